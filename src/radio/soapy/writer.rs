//! The thread that writes bursts to the transmit stream, and judges whether they were on time.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use soapysdr::{Device, ErrorCode};

use super::clock::Clock;
use super::errors::timeout;
use super::habits::Habits;
use super::streams::{Streams, Stumbles, Tx};
use super::tally::{Burst, FILLER_SAMPLES, GAP_SAMPLES, Statuses, Tally};
use super::untimed::Timeline;
use crate::base::Samples;
use crate::radio::health::PATIENCE;

/// A LimeSDR's packet, of up to this many samples, keeps its time only if every write into it has one.
/// That matters on a stream that takes fewer at once, as SoapyRemote's does.
const LONGEST_PACKET: usize = 1360;
/// With no burst for this long, statuses are read, and a stream that must not idle is sent zeros.
const FEED_INTERVAL: Duration = Duration::from_millis(25);
/// A stream that takes no sample for this long past a burst's own time has stumbled. libbladeRF loses its place in a
/// write that times out.
const WRITE_TIMEOUT: Duration = Duration::from_millis(500);
/// A LimeSDR reports an underflow, and its channels may slip, once it has had nothing to send for 100 ms.
const IDLE_AFTER: Duration = Duration::from_millis(90);
/// Allowed at closing for the last burst to reach a device that lies behind a network.
const TRANSIT: Duration = Duration::from_millis(100);
/// What samples need to cross USB both ways, on a device that would send them however late they came.
const USB_ROUND_TRIP_S: f64 = 0.001;

pub struct Writer {
    device: Device,
    pub streams: Arc<Streams>,
    pub clock: Arc<Clock>,
    pub tally: Arc<Tally>,
    pub lead_samples: u64,
    is_timed: bool,
    sends_late_bursts: bool,
    /// A write carries a time if it begins within this many samples of a burst's start.
    stamped_samples: usize,
    zeros: Arc<Samples>,
    /// The time just after all that has been written, and when the stream was last given anything.
    end_sample: u64,
    fed: Instant,
    /// The last of the link's bursts: when it was written, and when it will have gone out.
    last_burst: Option<(Instant, Instant)>,
    /// Whether a report of lateness would be news about one of the link's bursts.
    awaits_verdict: bool,
    statuses: Statuses,
}

enum Fate {
    Taken,
    /// Taken, but only after its time.
    Overtaken,
    Refused,
}

impl Writer {
    pub fn new(device: &Device, streams: Arc<Streams>, clock: Arc<Clock>, lead_samples: u64, habits: &Habits) -> Self {
        let (is_timed, takes_little) = (clock.has_timestamps(), (1..LONGEST_PACKET).contains(&streams.tx_mtu));
        let must_not_idle = habits.slips_when_idle && is_timed && streams.tx_order.len() > 1;
        let tally = Tally {
            rounding_samples: if habits.is_bladerf { streams.tx_buffer_samples() } else { 0 }.into(),
            feed_samples: must_not_idle.then(|| clock.samples_in(FEED_INTERVAL.as_secs_f64()).max(1)),
            ..Tally::default()
        };
        let mut zeros = Samples::new(streams.tx_order.len(), 0);
        zeros.push_silence(FILLER_SAMPLES as usize);
        Self {
            device: device.clone(),
            streams,
            clock,
            tally: Arc::new(tally),
            lead_samples,
            is_timed,
            sends_late_bursts: habits.is_bladerf,
            stamped_samples: if takes_little { LONGEST_PACKET } else { 1 },
            zeros: Arc::new(zeros),
            end_sample: 0,
            fed: Instant::now(),
            last_burst: None,
            awaits_verdict: false,
            statuses: Statuses::default(),
        }
    }

    /// Writes `bursts` until there can be no more, and hands each buffer back.
    pub fn run(mut self, bursts: &Receiver<Burst>, recycle: &Sender<Samples>) {
        let (streams, mut stumbles) = (self.streams.clone(), Stumbles::default());
        while self.is_timed {
            let burst = match bursts.recv_deadline(self.fed + FEED_INTERVAL) {
                Err(RecvTimeoutError::Disconnected) => return self.let_the_last_burst_out(),
                burst => burst.ok(),
            };
            match streams.with_tx(|stream| self.serve(stream, burst.as_ref())) {
                Some(Ok(false)) => {}
                Some(outcome) => stumbles.judge(&streams, outcome.map(drop)),
                // While the streams are started again, the link's time stands still and its last bursts are lost.
                None => self.fed = Instant::now(),
            }
            burst.into_iter().for_each(|burst| _ = recycle.send(burst.samples));
        }
        Timeline::new(&streams, &self.clock, &self.tally).run(bursts, recycle);
    }

    /// Cut short, it would leave some transmitters holding a sample.
    fn let_the_last_burst_out(&self) {
        if let Some((_, silent_from)) = self.last_burst.filter(|_| !self.streams.is_halted()) {
            std::thread::sleep((silent_from + TRANSIT).saturating_duration_since(Instant::now()));
        }
    }

    /// Whether the device took a burst of the link's.
    fn serve(&mut self, stream: &mut Tx, burst: Option<&Burst>) -> Result<bool, soapysdr::Error> {
        self.read_statuses(stream);
        if self.tally.feed_samples.is_some() && self.fed.elapsed() > IDLE_AFTER {
            // This thread was kept waiting, so the channels may slip at the next write. A restart empties both.
            stream.deactivate(None).and_then(|()| stream.activate(None))?;
            self.fed = Instant::now();
        }
        let was_taken = match burst {
            Some(burst) => self.write_burst(stream, burst)?,
            None => self.feed(stream).map(|()| false)?,
        };
        if was_taken || burst.is_none() {
            self.fed = Instant::now();
        }
        self.read_statuses(stream);
        Ok(was_taken)
    }

    /// By the receive stream, and no more than [`PATIENCE`].
    fn time_until(&self, sample: u64) -> Duration {
        let wait_s = self.clock.seconds_in(sample.saturating_sub(self.clock.newest_sample()));
        Duration::from_secs_f64(wait_s.min(PATIENCE.as_secs_f64()))
    }

    /// The receive stream's time will not do for a device that sends late, since a stalled host holds it up too.
    fn is_past(&self, sample: u64) -> bool {
        match self.sends_late_bursts {
            true => sample <= self.clock.present_sample() + self.clock.samples_in(USB_ROUND_TRIP_S),
            false => sample <= self.clock.newest_sample(),
        }
    }

    /// Whether the device took it.
    fn write_burst(&mut self, stream: &mut Tx, burst: &Burst) -> Result<bool, soapysdr::Error> {
        let &Burst { first_sample, ref samples } = burst;
        let is_punctual = !self.is_past(first_sample) && first_sample >= self.end_sample;
        let fate = if is_punctual { self.write(stream, samples, first_sample)? } else { Fate::Refused };
        if let Fate::Refused = fate {
            // A driver that refuses a time just past the end of the last burst has filled that burst's buffer.
            let buffer_samples = self.streams.tx_buffer_samples();
            if is_punctual && first_sample < self.end_sample + buffer_samples {
                self.tally.rounding_samples.store(buffer_samples, Relaxed);
            }
            self.tally.never_written.fetch_add(1, Relaxed);
            return Ok(false);
        }
        self.tally.overtaken.fetch_add(matches!(fate, Fate::Overtaken).into(), Relaxed);
        self.last_burst = Some((Instant::now(), Instant::now() + self.time_until(self.end_sample)));
        self.awaits_verdict = true;
        self.end_sample += GAP_SAMPLES;
        Ok(true)
    }

    /// Sends a stream that must not idle a few zeros, at a time that none of the link's bursts can want.
    fn feed(&mut self, stream: &mut Tx) -> Result<(), soapysdr::Error> {
        if self.tally.feed_samples.is_none() {
            return Ok(());
        }
        // The device's own clock moves on even while nobody reads.
        let device_sample = self.device.get_hardware_time(None).map_or(0, |ns| self.clock.sample_at(ns));
        let now_sample = self.clock.newest_sample().max(device_sample);
        let mut first_sample = now_sample + self.lead_samples / 2;
        let reserved_sample = self.tally.reserved_sample.load(Relaxed);
        if reserved_sample > now_sample.max(self.end_sample) {
            first_sample = first_sample.min(reserved_sample.saturating_sub(FILLER_SAMPLES));
        }
        self.awaits_verdict &= self.last_burst.is_some_and(|(_, silent_from)| Instant::now() < silent_from);
        self.write(stream, &self.zeros.clone(), first_sample.max(self.end_sample)).map(drop)
    }

    /// Offers all that is left of the burst each time, so that its end never comes in a call of its own.
    fn write(&mut self, stream: &mut Tx, samples: &Samples, first_sample: u64) -> Result<Fate, soapysdr::Error> {
        let end_sample = first_sample + samples.len() as u64;
        let patience = WRITE_TIMEOUT + self.time_until(end_sample);
        let (mut written, mut progressed, mut fate) = (0, Instant::now(), Fate::Taken);
        let mut stamped_samples = self.stamped_samples;
        while written < samples.len() {
            if self.sends_late_bursts && written > 0 && self.is_past(first_sample + written as u64) {
                // The rest would go out late, and perhaps in the peer's turn.
                (written, fate) = (written.max(samples.len() - 1), Fate::Overtaken);
            }
            let stamped = written < stamped_samples;
            let at_ns = self.clock.device_ns(first_sample + written as u64).filter(|_| stamped);
            let rest = self.streams.tx_order.arrange(samples.antennas().map(|antenna| &antenna[written..]));
            let cause = match stream.write(&rest, at_ns, true, patience.as_micros() as i64) {
                Ok(0) => timeout(),
                Ok(count) => {
                    // A punctual write may block well past its first sample's time, but never past its last one's.
                    if written == 0 && first_sample + (count as u64) < self.clock.newest_sample() {
                        fate = Fate::Overtaken;
                    }
                    (written, progressed) = (written + count, Instant::now());
                    continue;
                }
                Err(cause) => cause,
            };
            let may_pass = progressed.elapsed() < patience && !self.streams.is_halted();
            match cause.code {
                // A burst that has begun must still be ended.
                ErrorCode::TimeError if stamped && written > 0 => stamped_samples = 0,
                ErrorCode::TimeError if stamped => return Ok(Fate::Refused),
                ErrorCode::NotSupported if stamped => {
                    tracing::warn!("this radio cannot time its bursts, so they are timed by the host's clock");
                    self.is_timed = false;
                    return Ok(Fate::Refused);
                }
                ErrorCode::Timeout | ErrorCode::TimeError | ErrorCode::Underflow if may_pass => {
                    self.tally.underflows.fetch_add((cause.code == ErrorCode::Underflow).into(), Relaxed);
                }
                _ => return Err(cause),
            }
        }
        self.end_sample = end_sample;
        Ok(fate)
    }

    fn read_statuses(&mut self, stream: &mut Tx) {
        let news = self.statuses.read(stream);
        let is_sending = self.last_burst.is_some_and(|(written, _)| written.elapsed() < IDLE_AFTER);
        self.tally.underflows.fetch_add((news.ran_dry && is_sending).into(), Relaxed);
        self.tally.reported.fetch_add((news.was_late && std::mem::take(&mut self.awaits_verdict)).into(), Relaxed);
    }
}
