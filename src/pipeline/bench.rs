//! How fast this machine runs a flowgraph's modem.

use std::sync::Arc;
use std::time::Instant;

use super::monitor::Monitor;
use super::run::{Ending, Run, join};
use super::snapshot::{Snapshot, StageSeconds};
use super::stopwatch::{Stopwatch, process_cpu_seconds};
use super::virtual_time::Link;
use crate::base::Result;
use crate::channel::{self, ChainFaults, Model};
use crate::flowgraph::{self, Feed, Flowgraph, MOST_AUTOMATIC_DECODE_THREADS};
use crate::link::{FeedbackPath, Role};
use crate::phy::Receiver;

// Each trial does a fixed amount of work, so that runs compare, unless a slow host would need longer than this.
const TRIAL_CPU_SECONDS: f64 = 3.0;
const LINK_SAMPLES: f64 = 10e6;
const TIMED_FRAMES: usize = 300;
const IDLE_FRAMES: usize = 300;
/// Frames in which the link leaves its robust start.
const WARM_UP_FRAMES: usize = 10;
/// The size of the blocks that bring a timed frame.
const BLOCK_SAMPLES: usize = 1024;

pub const TRIALS: usize = 3;

pub struct Findings {
    pub cores: usize,
    pub decoder_threads: usize,
    /// The end of a run on the link's own threads, as fast as they go.
    pub link: Snapshot,
    /// From a frame's last sample to its feedback, on one thread. `None` if no frame was answered.
    pub turnaround: Option<Turnaround>,
    pub idle_samples_per_cpu_second: f64,
}

pub struct Turnaround {
    pub frames: usize,
    pub clock: Quantiles,
    pub cpu: Quantiles,
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct Quantiles {
    pub median_s: f64,
    pub percentile_99_s: f64,
}

impl Quantiles {
    fn of(mut seconds: Vec<f64>) -> Option<Self> {
        seconds.sort_by(f64::total_cmp);
        let at = |percent: usize| seconds.get((seconds.len() * percent).div_ceil(100).checked_sub(1)?).copied();
        Some(Self { median_s: at(50)?, percentile_99_s: at(99)? })
    }
}

/// Samples a second that the stages' CPU times allow.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct Rates {
    pub transmitter: f64,
    pub receiver: f64,
    pub together: f64,
    pub with_emulator: f64,
}

/// What the stages' CPU times would allow on a host with so many cores, and as many threads to decode as are of use.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct Estimate {
    pub cores: usize,
    pub receiver: f64,
    pub together: f64,
}

impl Findings {
    pub fn rates(&self) -> Rates {
        let StageSeconds { transmit, channel, .. } = self.link.totals.stage_seconds;
        let rate = |others: &[f64]| self.rate(others, self.decoder_threads, self.cores);
        Rates {
            transmitter: self.link.totals.air_samples as f64 / transmit,
            receiver: self.rate(&[], 0, 1),
            together: rate(&[transmit]),
            with_emulator: rate(&[transmit, channel]),
        }
    }

    pub fn estimates(&self) -> [Estimate; 3] {
        [2, 4, 8].map(|cores| {
            let rate = |others: &[f64]| self.rate(others, cores.min(MOST_AUTOMATIC_DECODE_THREADS), cores);
            Estimate { cores, receiver: rate(&[]), together: rate(&[self.link.totals.stage_seconds.transmit]) }
        })
    }

    /// That of the receiver, beside `others` that have a thread each.
    fn rate(&self, others: &[f64], decoder_threads: usize, cores: usize) -> f64 {
        let threads = [others, &receiver_threads(self.link.totals.stage_seconds, decoder_threads)].concat();
        self.link.totals.air_samples as f64 / least_seconds(&threads, cores)
    }
}

/// The seconds of each of a receiver's threads.
fn receiver_threads(seconds: StageSeconds, decoder_threads: usize) -> Vec<f64> {
    let StageSeconds { sync, estimate, detect, decode, deliver, load, .. } = seconds;
    let (in_order, side_by_side) = (sync + estimate + deliver + load, detect + decode - deliver);
    match decoder_threads {
        0 => vec![in_order + side_by_side],
        count => [vec![in_order], vec![side_by_side / count as f64; count]].concat(),
    }
}

/// Threads finish no sooner than the busiest of them, nor than all their work shared evenly among the cores.
fn least_seconds(threads: &[f64], cores: usize) -> f64 {
    threads.iter().copied().fold(threads.iter().sum::<f64>() / cores as f64, f64::max)
}

/// The link that is measured: one direction on the emulator, which opens no radio, socket or file.
pub fn emulated(flowgraph: &Flowgraph) -> Flowgraph {
    let mut flowgraph = flowgraph.clone();
    (flowgraph.radio, flowgraph.traffic) = Default::default();
    (flowgraph.link.role, flowgraph.link.feedback) = (Role::Loopback, FeedbackPath::Direct);
    flowgraph
}

/// Runs the trials, and tells `progress` how many are done.
pub fn measure(flowgraph: &Flowgraph, seed: u64, progress: &dyn Fn(f64)) -> Result<Findings> {
    let flowgraph = emulated(flowgraph);
    let trial = |number: f64| Trial { flowgraph: &flowgraph, seed, number, progress, began: process_cpu_seconds() };
    let cores = flowgraph::cores();
    let decoder_threads = flowgraph.decoder_threads(Feed::Link, cores);
    Ok(Findings {
        cores,
        decoder_threads,
        link: trial(0.0).run_link(decoder_threads)?,
        turnaround: trial(1.0).time_feedback()?,
        idle_samples_per_cpu_second: trial(2.0).listen_to_idle_band()?,
    })
}

struct Trial<'a> {
    flowgraph: &'a Flowgraph,
    seed: u64,
    number: f64,
    progress: &'a dyn Fn(f64),
    began: f64,
}

impl Trial<'_> {
    /// Reports that `share` of the work is done, and says whether there is time for more.
    fn goes_on(&self, share: f64) -> bool {
        let share_of_time = (process_cpu_seconds() - self.began) / TRIAL_CPU_SECONDS;
        (self.progress)(self.number + share.max(share_of_time).min(1.0));
        share_of_time < 1.0
    }

    fn steps(&self, count: usize) -> impl Iterator<Item = usize> {
        (0..count).take_while(move |&step| step == 0 || self.goes_on(step as f64 / count as f64))
    }

    fn link(&self, flowgraph: &Flowgraph, air_seconds: Option<f64>) -> Result<Link> {
        Link::new(flowgraph, Run { seed: self.seed, air_seconds, ..Run::default() })
    }

    fn run_link(&self, decoder_threads: usize) -> Result<Snapshot> {
        let mut flowgraph = self.flowgraph.clone();
        flowgraph.one_run.decoder_threads = decoder_threads;
        let link = self.link(&flowgraph, Some(LINK_SAMPLES / self.flowgraph.phy.sample_rate_hz))?;
        let (monitor, reporter) = Monitor::pair(Arc::default());
        let Ending { last, outcome } = std::thread::scope(|scope| {
            let link = scope.spawn(move || link.run_watched(&reporter, true));
            for snapshot in &monitor.snapshots {
                if !self.goes_on(snapshot.totals.air_samples as f64 / LINK_SAMPLES) {
                    monitor.stop();
                }
            }
            join(link)
        });
        outcome.map(|()| last)
    }

    fn time_feedback(&self) -> Result<Option<Turnaround>> {
        let (mut link, mut clock_seconds, mut cpu_seconds) = (self.link(self.flowgraph, None)?, Vec::new(), Vec::new());
        link.transmitters.most_step_samples = BLOCK_SAMPLES;
        let reports = |link: &Link| link.receivers.halves[0].rx.counts.reports;
        for frame in self.steps(WARM_UP_FRAMES + TIMED_FRAMES) {
            while link.transmitters.counts()[0].frames <= frame as u64 + 1 && link.transmit(None)? {
                let (before, began, mut stopwatch) = (reports(&link), Instant::now(), Stopwatch::start());
                link.receive()?;
                if frame >= WARM_UP_FRAMES && reports(&link) > before {
                    cpu_seconds.push(stopwatch.lap());
                    clock_seconds.push(began.elapsed().as_secs_f64());
                }
            }
        }
        let (frames, quantiles) = (cpu_seconds.len(), Quantiles::of(clock_seconds).zip(Quantiles::of(cpu_seconds)));
        Ok(quantiles.map(|(clock, cpu)| Turnaround { frames, clock, cpu }))
    }

    /// The band has DC 25 dB over its noise, and a spur 15 dB over it.
    fn listen_to_idle_band(&self) -> Result<f64> {
        let channel = channel::Settings {
            tx: ChainFaults { gain_db: [f64::NEG_INFINITY; _], ..Default::default() },
            model: Model::Awgn,
            snr_db: 25.0,
            dc_db: Some(0.0),
            spur_db: Some(-10.0),
            ..Default::default()
        };
        let mut flowgraph = self.flowgraph.clone();
        (flowgraph.channel, flowgraph.link.frame_symbols) =
            (channel, Some(Receiver::USUAL_PUSH_SAMPLES / flowgraph.phy.profile.symbol_samples()));
        let mut link = self.link(&flowgraph, None)?;
        self.steps(IDLE_FRAMES).try_for_each(|_| link.step().map(drop))?;
        let totals = link.end(Ok(())).last.totals;
        Ok(totals.air_samples as f64 / totals.stage_seconds.sync)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_by_nearest_rank() {
        let quantiles = Quantiles::of((1..=200).rev().map(f64::from).collect());
        assert_eq!(quantiles, Some(Quantiles { median_s: 100.0, percentile_99_s: 198.0 }));
        assert_eq!(Quantiles::of(Vec::new()), None);
    }

    #[test]
    fn the_busiest_thread_or_the_cores_set_the_pace() {
        assert_eq!([1, 2, 8].map(|cores| least_seconds(&[2.0, 3.0, 3.0], cores)), [8.0, 4.0, 3.0]);
        let (sync, estimate, detect, decode, deliver, load) = (1.0, 2.0, 3.0, 10.0, 1.0, 1.0);
        let seconds = StageSeconds { sync, estimate, detect, decode, deliver, load, ..StageSeconds::default() };
        assert_eq!([0, 3].map(|count| receiver_threads(seconds, count)), [vec![17.0], vec![5.0, 4.0, 4.0, 4.0]]);
    }
}
