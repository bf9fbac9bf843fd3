//! The emulated air: a radio whose other end is this process, or another on the same machine.
//!
//! Time moves a block at a time, and only when the receiver asks. Each end sends the other its
//! transmitter's output a block ahead, and waits for the other's in return. So the two keep step with
//! each other always, and with the wall clock when the host is fast enough.

mod meeting;
mod peer;
mod schedule;
#[cfg(test)]
mod tests;
mod wire;

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Gain, Radio, RadioEvents, ReadBack, Request, RxChain};
use crate::base::{Complex32, Result, Samples};
use crate::channel::{Dimensions, Emulator};
use crate::link::{Role, Timing, Tuned, Tuning};
use peer::Peer;
use schedule::{Output, Schedule};

/// The receive gain at which the signal has `channel.level_db`.
pub const MID_GAIN_DB: f64 = 30.0;

pub fn open(request: &Request) -> Result<Radio> {
    let peer = (request.role != Role::Loopback).then(|| Peer::new(request, block_samples(request))).transpose()?;
    // The two directions fade independently.
    let seed = if request.role == Role::A { !request.seed } else { request.seed };
    let mut emulator = Emulator::new(&request.channel, dimensions(request), seed)?;
    emulated_gain(request).inspect(|gain| emulator.set_rx_gain_db(gain.start_db - MID_GAIN_DB));
    Ok(assemble(request, peer, Some(emulator)))
}

/// The receive gain of an emulated station. Without a converter, no level is better than another.
pub fn emulated_gain(Request { radio, channel, role, .. }: &Request) -> Option<Gain> {
    let (min_db, max_db) = (0.0, 2.0 * MID_GAIN_DB);
    let start_db = radio.rx_gain_db.unwrap_or(MID_GAIN_DB).clamp(min_db, max_db);
    (channel.has_converter() && *role != Role::Loopback).then_some(Gain { start_db, min_db, max_db })
}

/// A radio whose transmitter is joined straight to its own receiver.
pub fn cable(request: &Request) -> Radio {
    assemble(request, None, None)
}

fn dimensions(request: &Request) -> Dimensions {
    let &Request { sample_rate_hz, tx_antennas, rx_antennas, transmit_power, .. } = request;
    Dimensions { sample_rate_hz, tx_antennas, rx_antennas, transmit_power }
}

fn lead_samples(request: &Request) -> u64 {
    Timing::emulated_lead(request.sample_rate_hz, request.radio.lead_s).0
}

/// It fits a socket's buffer twice.
fn block_samples(request: &Request) -> usize {
    Timing::emulated_lead(request.sample_rate_hz, request.radio.lead_s).1 as usize
}

fn assemble(request: &Request, peer: Option<Peer>, emulator: Option<Emulator>) -> Radio {
    let (transmitter, schedule) = schedule::new(request.tx_antennas, request.takes_turns());
    let rx_gain = emulated_gain(request).filter(|_| emulator.is_some());
    let tuning = Tuning { gain_db: rx_gain.map(|gain| gain.start_db), offset_hz: emulator.as_ref().map(|_| 0.0) };
    let output = || Output::silent(request.tx_antennas, block_samples(request));
    let block_time = Duration::from_secs_f64(block_samples(request) as f64 / request.sample_rate_hz);
    let receiver = Receiver {
        schedule,
        current: output(),
        next: output(),
        next_is_ready: false,
        heard: output().samples,
        peer,
        emulator,
        tuning,
        deaf_while_transmitting: request.takes_turns(),
        air_sample: 0,
        rx_sample: 0,
        pace: Pace { block_time, due: Instant::now() },
    };
    Radio {
        tx: Box::new(transmitter),
        rx: Box::new(receiver),
        sample_rate_hz: request.sample_rate_hz,
        lead_samples: lead_samples(request),
        block_samples: block_samples(request),
        waits_for_host: true,
        rx_gain,
        tx_gain: None,
        read_back: ReadBack::default(),
        health: Arc::default(),
    }
}

struct Receiver {
    schedule: Schedule,
    /// Our own transmitter's output during the block being received, and during the one after.
    current: Output,
    next: Output,
    next_is_ready: bool,
    heard: Samples,
    peer: Option<Peer>,
    emulator: Option<Emulator>,
    tuning: Tuning,
    deaf_while_transmitting: bool,
    /// Samples into the emulator and out of it. They part when it shifts the clock or drops some.
    air_sample: u64,
    rx_sample: u64,
    pace: Pace,
}

impl Receiver {
    /// Fills `heard` with what is on the air during this block, unless that is not known yet.
    fn listen(&mut self) -> Result<bool> {
        if !self.next_is_ready {
            self.pace.wait();
            if !self.schedule.play(self.air_sample + self.heard.len() as u64, &mut self.next) {
                return Ok(false);
            }
            self.next_is_ready = true;
            if let Some(peer) = &mut self.peer {
                peer.offer(&self.current, &self.next)?;
            }
        }
        match &mut self.peer {
            Some(peer) => Ok(peer.listen(&mut self.heard)),
            None => {
                std::mem::swap(&mut self.heard, &mut self.current.samples);
                Ok(true)
            }
        }
    }
}

impl RxChain for Receiver {
    fn receive(&mut self, block: &mut Samples) -> Result<Option<u64>> {
        block.clear();
        if !self.listen()? {
            return Ok(None);
        }
        for busy in self.current.busy.iter().filter(|_| self.deaf_while_transmitting) {
            self.heard.antennas_mut().for_each(|antenna| antenna[busy.clone()].fill(Complex32::ZERO));
        }
        match &mut self.emulator {
            Some(emulator) => emulator.apply(&self.heard, block),
            None => join(&self.heard, block),
        }
        std::mem::swap(&mut self.current, &mut self.next);
        self.next_is_ready = false;

        let start = self.rx_sample;
        self.air_sample += self.heard.len() as u64;
        self.rx_sample += block.len() as u64;
        self.schedule.set_skew(self.air_sample as i64 - self.rx_sample as i64);
        Ok((!block.is_empty()).then_some(start))
    }

    fn tune(&mut self, wanted: Tuning) {
        let Some(emulator) = &mut self.emulator else { return };
        if let Some((now_db, wanted_db)) = self.tuning.gain_db.as_mut().zip(wanted.gain_db) {
            emulator.set_rx_gain_db(wanted_db - MID_GAIN_DB);
            *now_db = wanted_db;
        }
        if let Some(wanted_hz) = wanted.offset_hz.filter(|&hz| self.tuning.offset_hz != Some(hz)) {
            emulator.retune_receiver(wanted_hz);
            self.tuning.offset_hz = Some(wanted_hz);
        }
    }

    fn tuned(&self) -> Tuned {
        Tuned::exactly(self.tuning)
    }

    /// The air waits for its receiver, so nothing overflows.
    fn events(&self) -> RadioEvents {
        RadioEvents::default()
    }
}

/// Joins antennas in order. Where one side has more, the other's are used again.
fn join(sent: &Samples, received: &mut Samples) {
    received.push_silence(sent.len());
    for cable in 0..sent.antenna_count().max(received.antenna_count()) {
        let to = received.antenna_mut(cable % received.antenna_count());
        to.iter_mut().zip(sent.antenna(cable % sent.antenna_count())).for_each(|(to, from)| *to += from);
    }
}

/// Holds blocks to the wall clock.
struct Pace {
    block_time: Duration,
    due: Instant,
}

impl Pace {
    /// Time lost to a long frame or a busy host is made up, but no more than this.
    const MOST_DEBT: Duration = Duration::from_millis(100);

    fn wait(&mut self) {
        let now = Instant::now();
        std::thread::sleep(self.due.saturating_duration_since(now));
        self.due = self.due.max(now.checked_sub(Self::MOST_DEBT).unwrap_or(now)) + self.block_time;
    }
}
