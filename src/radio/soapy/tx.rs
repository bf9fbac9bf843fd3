//! The transmit stream: timed bursts that are padded, clamped and always ended.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arrayvec::ArrayVec;
use soapysdr::{ErrorCode, TxStream};

use super::{Clock, Side, failed, lost};
use crate::base::{Complex32, MAX_ANTENNAS, Result, Samples};
use crate::radio::{RadioEvents, TxChain};

/// Zeros after a burst. Some transmitters cut its last samples, and some hold the very last one.
const TAIL_SAMPLES: usize = 48;
/// Idle time between bursts. A LimeSDR rounds a burst's length up, by as many as 15 samples.
const GAP_SAMPLES: u64 = 16;
/// A LimeSDR's packet, of up to this many samples, keeps its time only if every write into it has one.
/// That matters on a stream that takes fewer at once, as SoapyRemote's does.
const LONGEST_PACKET: usize = 1360;
const WRITE_TIMEOUT_US: i64 = 100_000;
/// A device that takes no sample for this long after a burst's time is gone.
const PATIENCE: Duration = Duration::from_secs(2);
/// A LimeSDR reports an underflow whenever it has had nothing to send for 100 ms.
const IDLE_AFTER: Duration = Duration::from_millis(90);
/// Allowed at closing for the last burst to reach a device that lies behind a network.
const TRANSIT: Duration = Duration::from_millis(100);
const MOST_STATUSES_AT_ONCE: usize = 256;

pub struct Transmitter {
    /// Dropping these two turns the gain down, then stops and closes the stream.
    _side: Side,
    stream: TxStream<Complex32>,
    clock: Arc<Clock>,
    padding_samples: usize,
    /// The burst as the device gets it.
    padded: Samples,
    free_from_sample: u64,
    timed: bool,
    /// A write carries a time if it begins within this many samples of a burst's start.
    stamped_samples: usize,
    has_status: bool,
    last_write: Option<Instant>,
    /// When the last burst will have gone out.
    silent_from: Option<Instant>,
    underflows: u64,
    late: LateBursts,
}

/// Devices report lateness unreliably, so it is also judged from the receive stream.
#[derive(Default)]
struct LateBursts {
    never_written: u64,
    reported: u64,
    /// Their time had passed when the device took their first sample. It may have reported them too.
    overtaken: u64,
}

impl Transmitter {
    pub fn start(stream: TxStream<Complex32>, side: Side, clock: Arc<Clock>, padding_s: f64) -> Result<Self> {
        let takes_little = (1..LONGEST_PACKET).contains(&stream.mtu().unwrap_or(0));
        let mut transmitter = Self {
            stream,
            padded: Samples::new(side.channels().len(), 0),
            _side: side,
            padding_samples: clock.samples_in(padding_s) as usize,
            free_from_sample: 0,
            timed: clock.has_timestamps(),
            stamped_samples: if takes_little { LONGEST_PACKET } else { 1 },
            clock,
            has_status: true,
            last_write: None,
            silent_from: None,
            underflows: 0,
            late: LateBursts::default(),
        };
        transmitter.stream.activate(None).map_err(failed("start its transmit stream"))?;
        Ok(transmitter)
    }

    fn pad(&mut self, samples: &Samples) {
        // NaN becomes 0. Beyond ±1, some converters wrap round.
        let limit = |component: f32| if component.is_nan() { 0.0 } else { component.clamp(-1.0, 1.0) };
        self.padded.clear();
        self.padded.push_silence(self.padding_samples + samples.len() + TAIL_SAMPLES);
        for (to, from) in self.padded.antennas_mut().zip(samples.antennas()) {
            for (to, from) in to[self.padding_samples..].iter_mut().zip(from) {
                *to = Complex32::new(limit(from.re), limit(from.im));
            }
        }
    }

    /// By the receive stream, and no more than [`PATIENCE`].
    fn time_until(&self, sample: u64) -> Duration {
        let wait_s = self.clock.seconds_in(sample.saturating_sub(self.clock.newest_sample()));
        Duration::from_secs_f64(wait_s.min(PATIENCE.as_secs_f64()))
    }

    /// Offers all that is left of the burst each time, so that its end never comes in a call of its own.
    fn write_burst(&mut self, first_sample: u64) -> Result<()> {
        let patience = PATIENCE + self.time_until(first_sample);
        let (mut written, mut progressed) = (0, Instant::now());
        let mut stamped_samples = self.stamped_samples;
        while written < self.padded.len() {
            let stamped = self.timed && written < stamped_samples;
            let at_ns = self.clock.device_ns(first_sample + written as u64).filter(|_| stamped);
            let rest: ArrayVec<_, MAX_ANTENNAS> = self.padded.antennas().map(|antenna| &antenna[written..]).collect();
            let cause = match self.stream.write(&rest, at_ns, true, WRITE_TIMEOUT_US) {
                Ok(0) => soapysdr::Error { code: ErrorCode::Timeout, message: String::new() },
                Ok(count) => {
                    let overtaken = first_sample < self.clock.newest_sample();
                    self.late.overtaken += u64::from(stamped && written == 0 && overtaken);
                    (written, progressed) = (written + count, Instant::now());
                    continue;
                }
                Err(cause) => cause,
            };
            match cause.code {
                // A burst that has begun must still be ended.
                ErrorCode::TimeError if stamped && written > 0 => stamped_samples = 0,
                ErrorCode::TimeError if stamped => {
                    self.late.never_written += 1;
                    break;
                }
                ErrorCode::NotSupported if stamped => {
                    tracing::warn!("this radio cannot time its bursts, so each goes out as soon as it is written");
                    self.timed = false;
                }
                ErrorCode::Timeout | ErrorCode::TimeError | ErrorCode::Underflow if progressed.elapsed() < patience => {
                    self.underflows += u64::from(cause.code == ErrorCode::Underflow);
                }
                _ => return Err(lost("has stopped taking samples", &cause)),
            }
        }
        self.last_write = Some(Instant::now());
        self.silent_from = Some(Instant::now() + self.time_until(first_sample + self.padded.len() as u64));
        Ok(())
    }

    /// Never waits: not every device acknowledges a burst. A late one may be reported once for each packet.
    fn read_statuses(&mut self) {
        let (mut late, mut underflow) = (false, false);
        for _ in 0..MOST_STATUSES_AT_ONCE {
            if !self.has_status {
                break;
            }
            match self.stream.read_status(&mut 0, &mut 0, &mut 0, 0).map_err(|event| event.code) {
                Err(ErrorCode::Timeout) => break,
                Err(ErrorCode::NotSupported) => self.has_status = false,
                Err(ErrorCode::TimeError) => late = true,
                Err(ErrorCode::Underflow | ErrorCode::Corruption) => underflow = true,
                _ => {}
            }
        }
        // Whatever comes before the first burst is about none of ours.
        if let Some(last_write) = self.last_write {
            self.late.reported += u64::from(late);
            self.underflows += u64::from(underflow && last_write.elapsed() < IDLE_AFTER);
        }
    }
}

/// Lets the last burst end. Cut short, it would leave some transmitters holding a sample.
impl Drop for Transmitter {
    fn drop(&mut self) {
        if let Some(silent_from) = self.silent_from {
            std::thread::sleep((silent_from + TRANSIT).saturating_duration_since(Instant::now()));
        }
    }
}

impl TxChain for Transmitter {
    fn send(&mut self, samples: &Samples, start_sample: u64) -> Result<u64> {
        self.read_statuses();
        let padding = self.padding_samples as u64;
        let start_sample = start_sample.max(self.free_from_sample);
        let first_sample = start_sample.saturating_sub(padding);
        if self.timed && first_sample <= self.clock.newest_sample() {
            self.late.never_written += 1;
            return Ok(self.clock.newest_sample() + self.clock.lead_samples);
        }
        self.pad(samples);
        self.write_burst(first_sample)?;
        self.read_statuses();
        self.free_from_sample = first_sample + self.padded.len() as u64 + GAP_SAMPLES + padding;
        Ok(self.free_from_sample)
    }

    fn events(&self) -> RadioEvents {
        let late_bursts = self.late.never_written + self.late.reported.max(self.late.overtaken);
        RadioEvents { underflows: self.underflows, late_bursts, ..RadioEvents::default() }
    }
}
