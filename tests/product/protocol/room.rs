//! Stations that come and go in one room, on virtual time.

use std::collections::VecDeque;

use tonefill::Result;
use tonefill::internals::Samples;
use tonefill::internals::channel::Emulator;
use tonefill::internals::flowgraph::Flowgraph;
use tonefill::internals::link::{FarEnd, HostLoad, Setup, Station, Timing};
use tonefill::internals::pipeline::{Narrator, Timeline};
use tonefill::internals::traffic::{self, Files, Waiting};

use crate::support::{Folder, random_bytes};

const RATE_HZ: f64 = 5e5;
const BLOCK_SAMPLES: usize = 500;
const KEYS: &str = "phy.sample_rate=5e5 phy.tx=1 phy.rx=1 channel.model=awgn channel.snr_db=20 radio.lead_s=0.004";

/// The blocks that may wait for a receiver: half a second, as on a radio.
const BACKLOG_BLOCKS: usize = 500;

/// A host whose receiver takes time. Unless it is given costs, it takes none.
#[derive(Default)]
pub struct Host {
    /// The share of the time that samples take whatever they hold, and the time for each byte that is decoded.
    pub fixed_share: f32,
    pub byte_s: f32,
    pub overflows: usize,
    waiting: VecDeque<(u64, Samples)>,
    owed_s: f32,
    now_sample: u64,
}

impl Host {
    /// Queues a `block`, and works for as long as it lasts.
    fn receive(&mut self, station: &mut Station, block: Samples) {
        let air_s = (block.len() as f64 / RATE_HZ) as f32;
        let start_sample = self.now_sample;
        self.now_sample += block.len() as u64;
        match self.waiting.len() {
            BACKLOG_BLOCKS => self.overflows += 1,
            _ => self.waiting.push_back((start_sample, block)),
        }
        self.owed_s = (self.owed_s - air_s).max(0.0);
        while self.owed_s < air_s
            && let Some((start_sample, block)) = self.waiting.pop_front()
        {
            let before = station.rx.peer.window.bytes_delivered;
            station.rx.receive(start_sample, &block, &mut Vec::new()).unwrap();
            let busy_s =
                self.fixed_share * air_s + self.byte_s * (station.rx.peer.window.bytes_delivered - before) as f32;
            station.rx.mind_host(HostLoad {
                air_s,
                busy_s,
                backlog: self.waiting.len() as f32 / BACKLOG_BLOCKS as f32,
            });
            self.owed_s += busy_s;
        }
    }
}

pub struct End {
    pub host: Host,
    pub station: Station,
    /// Only stations on one side of the wall hear each other.
    pub is_behind_wall: bool,
    pub is_deaf: bool,
    /// Once its run is over.
    pub outcome: Option<Result<Option<String>>>,
    narrator: Narrator,
    is_a: bool,
    timeline: Timeline,
    emulator: Emulator,
    sent: Samples,
}

pub struct Room {
    pub folder: Folder,
    pub ends: Vec<End>,
    seed: u64,
}

impl Room {
    /// With two files to send, `one` and `two`.
    pub fn new(bytes: usize) -> Self {
        let folder = Folder::new();
        folder.write("one", random_bytes(bytes, 1));
        folder.write("two", random_bytes(bytes / 3, 2));
        Self { folder, ends: Vec::new(), seed: 0 }
    }

    /// Starts a station, and gives its place. A word of `line` is a key, `<FILE` to send or `>FILE` to receive.
    pub fn start(&mut self, role: &str, line: &str) -> usize {
        let file =
            |mark| line.split_whitespace().find_map(|word| word.strip_prefix(mark)).map(|it| self.folder.path(it));
        let (send, receive, all) = (file('<'), file('>'), format!("{KEYS} link.role={role} {line}"));
        let keys = Vec::from_iter(all.split_whitespace().filter(|word| word.contains('=')).map(String::from));
        let (flowgraph, files) =
            (Flowgraph::load(None, &keys).unwrap(), Files { send: send.as_deref(), receive: receive.as_deref() });
        self.seed += 1000;
        let (source, sink) =
            traffic::open(&flowgraph.traffic, files, flowgraph.link.role, Waiting::Always, self.seed).unwrap();
        let timing = Timing::of_radio(&flowgraph.phy, Timing::emulated_lead(RATE_HZ, flowgraph.radio.lead_s), 0.0);
        let setup = Setup::new(flowgraph.design(), timing, flowgraph.link.role, self.seed);
        let setup =
            Setup { far_end: FarEnd::Remote, sends_file: send.is_some(), keeps_file: receive.is_some(), ..setup };
        let station = Station::new(setup, source, sink);
        self.ends.push(End {
            narrator: Narrator::new(files, flowgraph.link.role, station.tx.status()),
            station,
            host: Host::default(),
            is_behind_wall: false,
            is_deaf: false,
            outcome: None,
            is_a: role == "a",
            timeline: Timeline::new(1, 0),
            emulator: Emulator::new(&flowgraph.channel, (&flowgraph.phy).into(), self.seed).unwrap(),
            sent: Samples::new(1, 0),
        });
        self.ends.len() - 1
    }

    /// As SIGKILL would.
    pub fn kill(&mut self, end: usize) {
        self.ends[end].outcome = Some(Ok(None));
    }

    pub fn delivered(&self, end: usize) -> u64 {
        self.ends[end].station.rx.peer.window.bytes_delivered
    }

    pub fn run(&mut self, seconds: f64) {
        (0..(seconds * RATE_HZ) as usize / BLOCK_SAMPLES).for_each(|_| self.step());
    }

    /// Runs until that station has ended, and gives its exit status and all that it would say.
    #[track_caller]
    pub fn outcome(&mut self, end: usize) -> (u8, String) {
        for _ in 0..20 * RATE_HZ as usize / BLOCK_SAMPLES {
            let notes = String::from_iter(self.ends[end].narrator.notes());
            match &self.ends[end].outcome {
                Some(Ok(note)) => return (0, notes + note.as_deref().unwrap_or_default()),
                Some(Err(error)) => return (error.exit_status(), notes + &error.to_string()),
                None => self.step(),
            }
        }
        panic!("the station never ended");
    }

    #[track_caller]
    pub fn assert_arrived(&self, name: &str) {
        assert!(self.folder.read(name) == self.folder.read(&format!("{name}.got")), "{name} arrived wrong");
    }

    fn step(&mut self) {
        for end in self.ends.iter_mut().filter(|end| end.outcome.is_none()) {
            let Station { tx, rx } = &mut end.station;
            let advanced = tx.advance(end.timeline.now_sample, u64::MAX).and(end.narrator.follow(tx.status()));
            if advanced.is_err() || tx.is_over() {
                end.outcome = Some(advanced.and(end.narrator.verdict(rx.peer.window.finish())));
            }
            while let Some(opportunity) = tx.next_burst().unwrap() {
                tx.make_burst(opportunity, end.timeline.seek(opportunity.start_sample)).unwrap();
            }
            end.timeline.play(BLOCK_SAMPLES, &mut end.sent);
        }
        let mut on_air = Samples::new(1, BLOCK_SAMPLES);
        for index in (0..self.ends.len()).filter(|&index| self.ends[index].outcome.is_none()).collect::<Vec<_>>() {
            on_air.clear();
            on_air.push_silence(BLOCK_SAMPLES);
            let own = &self.ends[index];
            let is_audible = |other: &&End| {
                other.outcome.is_none() && other.is_a != own.is_a && other.is_behind_wall == own.is_behind_wall
            };
            for other in self.ends.iter().filter(is_audible).filter(|_| !own.is_deaf) {
                on_air.antenna_mut(0).iter_mut().zip(other.sent.antenna(0)).for_each(|(sum, sample)| *sum += sample);
            }
            let End { emulator, station, host, .. } = &mut self.ends[index];
            let mut received = Samples::new(1, BLOCK_SAMPLES);
            emulator.apply(&on_air, &mut received);
            host.receive(station, received);
        }
    }
}
