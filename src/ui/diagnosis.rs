//! Why a link is dead or ailing, judged from its counts alone, and what to try.

use std::fmt;

use strum::IntoStaticStr;

use super::interval::Interval;
use crate::channel::Trace;

/// Under this level there is taken to be nothing but a receiver's own noise.
const QUIET_DBFS: f64 = -55.0;
/// Nor is there more than DC and spurs, if what varies lies this far under the whole.
const STEADY_DB: f64 = 10.0;
/// With more of its samples at full scale, a frame is badly distorted.
const HEAVY_CLIPPING: f64 = 0.01;
/// Noise passes for a preamble now and then, but not this often.
const MOST_SAMPLES_PER_PREAMBLE: u64 = 2_000_000;
/// With more damaged packets than this for each whole one, the link is as good as dead.
const MOST_DAMAGED_PER_WHOLE: u64 = 10;
/// A radio that loses samples this many times a second leaves little whole.
const RUINOUS_EVENTS_PER_SECOND: f64 = 5.0;
/// With more margin than this for the sake of the host, the link carries noticeably less.
const NOTABLE_CPU_MARGIN_DB: f64 = 1.0;
/// The first feedback takes a few frames to come back.
const FRAMES_BEFORE_FEEDBACK: u64 = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Cause {
    Misread,
    PoorTraceFit,
    NoSignal,
    Clipping,
    NoPreamble,
    OtherProfile,
    OtherAirFormat,
    OtherNetwork,
    OtherPair,
    PeerQuiet,
    UnknownLoading,
    NoPayload,
    NoDelivery,
    ReaderPaused,
    NoFeedback,
    Interference,
    TargetOutOfReach,
    /// The link carries less, so that the host keeps up.
    CpuLimited,
    /// Samples are lost or late at the radio.
    HostTooSlow,
    /// An emulated run is behind the clock, and none the worse for it.
    SlowerThanRealTime,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Diagnosis {
    pub cause: Cause,
    is_fatal: bool,
    /// Both ends then share one flowgraph, and there are no cables or gains to check.
    is_emulated: bool,
    other_network: u16,
}

impl Diagnosis {
    pub(super) fn of(interval: &Interval) -> Option<Self> {
        let only_transmits =
            interval.count(|totals| totals.samples_heard) == 0 && interval.count(|totals| totals.frames_sent) > 0;
        if only_transmits || interval.now.is_deaf || interval.count(|totals| totals.air_samples) == 0 {
            return None;
        }
        let fault = reception_fault(interval).map(|fault| upstream_cause(interval).unwrap_or(fault));
        let fatal = is_reader_paused(interval).then_some(Cause::ReaderPaused).or(fault);
        let fatal = fatal.or_else(|| lacks_feedback(interval).then_some(Cause::NoFeedback));
        let slow = || match radio_losses(interval) {
            0 => Cause::SlowerThanRealTime,
            _ => Cause::HostTooSlow,
        };
        let cause = (fatal.or_else(|| upstream_cause(interval)).or_else(|| ailment(interval)))
            .or_else(|| interval.now.falling_behind.then(slow))?;
        let (is_emulated, other_network) = (interval.now.emulator.is_some(), interval.now.other_network);
        Some(Self { cause, is_fatal: fatal.is_some(), is_emulated, other_network })
    }

    pub fn describe(self) -> String {
        match self.cause {
            Cause::OtherNetwork => format!("{}, link.network {}", self.cause.describe(), self.other_network),
            cause => cause.describe().into(),
        }
    }

    /// Whether data stops, rather than slows.
    pub fn is_fatal(self) -> bool {
        self.is_fatal
    }

    pub fn advice(self) -> &'static str {
        self.cause.advice_in_emulator().filter(|_| self.is_emulated).unwrap_or(self.cause.advice())
    }
}

impl Cause {
    fn describe(self) -> &'static str {
        match self {
            Self::Misread => "The capture is not laid out as it says",
            Self::PoorTraceFit => "The emulator cannot fit channel.trace, and plays long echoes in its place",
            Self::NoSignal => "No signal",
            Self::Clipping => "The receiver is clipping",
            Self::NoPreamble => "Signal but no preamble",
            Self::OtherProfile => "Preambles but no header: another profile or system, or too weak a signal",
            Self::OtherAirFormat => "The frames are of another air format",
            Self::OtherNetwork => "The frames are of another network",
            Self::OtherPair => "The frames are of another pair of stations on this network",
            Self::PeerQuiet => "The far end has gone quiet",
            Self::NoDelivery => "Packets arrive whole, but none is the next one that is needed",
            Self::ReaderPaused => "The link is waiting for whatever --receive writes to",
            Self::UnknownLoading => "Headers but no payload: the frames use a loading that this end does not have",
            Self::NoPayload => "Headers but no payload, or hardly any",
            Self::NoFeedback => "No feedback reaches the transmitter",
            Self::Interference => "Another transmitter is in the band, so the link carries less and loses more",
            Self::TargetOutOfReach => {
                "No margin meets link.target_per, so the link carries the most and repeats what is lost"
            }
            Self::CpuLimited => "The CPU is the limit, so the link asks for loadings that decode faster and carry less",
            Self::HostTooSlow => "The host is too slow for the radio",
            Self::SlowerThanRealTime => "The host is too slow, so the run is slower than real time",
        }
    }

    fn advice_in_emulator(self) -> Option<&'static str> {
        Some(match self {
            Self::NoSignal => "Raise channel.level_db, channel.tx_gain_db or channel.rx_gain_db",
            Self::Clipping => "Lower channel.level_db, or raise channel.clip_db",
            Self::NoPreamble => {
                "Noise may hide it: raise channel.snr_db. The carrier offset must be within 12% of the sample rate"
            }
            Self::OtherProfile => "Raise channel.snr_db, or lower channel.doppler_hz",
            Self::NoPayload => {
                "Raise channel.snr_db, lower channel.doppler_hz, or ask for less in loading.bits or loading.rate"
            }
            Self::NoFeedback => "Lower link.feedback_loss, or if feedback goes over the air, raise channel.snr_db",
            _ => return None,
        })
    }

    fn advice(self) -> &'static str {
        match self {
            Self::Misread => "Read it with the options that the note names",
            Self::PoorTraceFit => Trace::POOR_FIT_ADVICE,
            Self::NoSignal => {
                "Check that the other end is running on this radio.frequency_hz, then the cables, ports and gains"
            }
            Self::Clipping => "Lower radio.rx_gain_db or the sender's radio.tx_gain_db, or add an attenuator",
            Self::NoPreamble => {
                "It may be noise or another system. Match phy.profile, phy.sample_rate and the frequency, or raise the SNR"
            }
            Self::OtherProfile => "Give both ends the same [phy] table, or raise the SNR",
            Self::OtherAirFormat => "Run the same release of tonefill at both ends",
            Self::OtherNetwork => "If they are the far end's, give both ends the same link.network",
            Self::OtherPair => "See that the far end is running, and give each pair a link.network of its own",
            Self::PeerQuiet => "It has stopped, or is out of range. The link goes on when it is heard again",
            Self::NoDelivery => {
                "See whether the far end hears this one's feedback, and whether both have the same keys"
            }
            Self::ReaderPaused => "Nothing is lost: it goes on when the pipe is read or the disk catches up",
            Self::UnknownLoading => "Give rx the --loading file that tx had, and both ends the same flowgraph",
            Self::NoPayload => {
                "Raise the SNR, ask for less in loading.bits or loading.rate, or choose a profile with a longer prefix"
            }
            Self::NoFeedback => {
                "See whether the other end hears this one, and check link.feedback and link.duplex at both"
            }
            Self::Interference => "Try another frequency; the radio page shows the band",
            Self::TargetOutOfReach => {
                "The channel may move too fast for its feedback: raise phy.sample_rate, or lower radio.lead_s"
            }
            Self::HostTooSlow => {
                "Lower phy.sample_rate or raise radio.lead_s; `tonefill bench` tells what this host holds"
            }
            Self::CpuLimited | Self::SlowerThanRealTime => {
                "Lower phy.sample_rate; `tonefill bench` tells what this host holds"
            }
        }
    }
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}. {}.", self.describe(), self.advice())
    }
}

/// The first step of reception that nothing got past. Headers with no packets behind them are an idle link.
fn reception_fault(interval: &Interval) -> Option<Cause> {
    let any = |total| interval.count(total) > 0;
    let preambles = interval.count(|totals| totals.preambles);
    let whole = interval.count(|totals| totals.packets_received);
    if whole * MOST_DAMAGED_PER_WHOLE > interval.count(|totals| totals.packets_damaged) {
        (!any(|totals| totals.stream_bytes_delivered) && !interval.now.is_complete).then_some(Cause::NoDelivery)
    } else if any(|totals| totals.foreign_headers) {
        Some(Cause::OtherAirFormat)
    } else if any(|totals| totals.unknown_loadings) {
        Some(Cause::UnknownLoading)
    } else if any(|totals| totals.packets_damaged) {
        Some(Cause::NoPayload)
    } else if any(|totals| totals.neighbour_frames) && !any(|totals| totals.peer_frames) {
        Some(Cause::OtherPair)
    } else if any(|totals| totals.headers) {
        None
    } else if interval.now.is_station && interval.since.peer_frames > 0 {
        (!interval.now.is_complete || interval.now.expects_feedback).then_some(Cause::PeerQuiet)
    } else if any(|totals| totals.other_network_headers) {
        Some(Cause::OtherNetwork)
    } else if preambles.saturating_mul(MOST_SAMPLES_PER_PREAMBLE) >= interval.count(|totals| totals.air_samples) {
        Some(Cause::OtherProfile)
    } else if has_signal(interval) {
        Some(Cause::NoPreamble)
    } else {
        Some(Cause::NoSignal)
    }
}

/// Why a link that works carries less, or loses more, than it might.
fn ailment(interval: &Interval) -> Option<Cause> {
    let is_losing = interval.now.is_target_out_of_reach && interval.count(|totals| totals.packets_damaged) > 0;
    let is_throttled = interval.now.cpu_margin_db.is_some_and(|db| db > NOTABLE_CPU_MARGIN_DB);
    let cause =
        interval.now.has_interference.then_some(Cause::Interference).or(is_throttled.then_some(Cause::CpuLimited));
    cause.or(is_losing.then_some(Cause::TargetOutOfReach)).filter(|_| interval.count(|totals| totals.headers) > 0)
}

/// At this end or at the far one.
fn is_reader_paused(interval: &Interval) -> bool {
    let is_far = interval.count(|totals| totals.feedback_held_up) > 0 && interval.now.totals.bytes_acknowledged > 0;
    interval.now.is_held_up && interval.count(|totals| totals.bytes_delivered) == 0
        || is_far && interval.count(|totals| totals.bytes_acknowledged) == 0
}

fn has_signal(interval: &Interval) -> bool {
    let levels = interval.varying_level_dbfs().zip(interval.level_dbfs());
    levels.is_some_and(|(varying, whole)| varying > QUIET_DBFS.max(whole - STEADY_DB))
}

/// What would make any step of reception fail.
fn upstream_cause(interval: &Interval) -> Option<Cause> {
    let is_dead = matches!(reception_fault(interval), Some(Cause::NoPreamble | Cause::OtherProfile | Cause::NoPayload));
    if interval.now.is_misread {
        Some(Cause::Misread)
    } else if interval.count(|totals| totals.foreign_headers + totals.unknown_loadings) > 0 {
        None
    } else if interval.now.trace_fit_error_db.is_some_and(|error_db| error_db > Trace::POOR_FIT_DB) && is_dead {
        Some(Cause::PoorTraceFit)
    } else if interval.share_clipped().is_some_and(|share| share > HEAVY_CLIPPING) {
        Some(Cause::Clipping)
    } else {
        is_losing_samples(interval).then_some(Cause::HostTooSlow)
    }
}

/// Underflows are left out: some radios report one whenever the transmitter is idle.
fn radio_losses(interval: &Interval) -> u64 {
    interval.count(|totals| totals.radio.overflows + totals.radio.late_bursts)
}

fn is_losing_samples(interval: &Interval) -> bool {
    radio_losses(interval) as f64 >= RUINOUS_EVENTS_PER_SECOND * interval.seconds().max(1.0)
}

fn lacks_feedback(interval: &Interval) -> bool {
    interval.now.expects_feedback
        && interval.now.totals.frames_sent >= FRAMES_BEFORE_FEEDBACK
        && interval.count(|totals| totals.frames_sent) > 0
        && interval.count(|totals| totals.feedback_heard) == 0
}

#[cfg(test)]
mod tests {
    use super::Cause::*;
    use super::*;
    use crate::pipeline::{Snapshot, Totals};
    use crate::ui::fixtures::healthy;

    fn diagnose(since: &Totals, now: &Snapshot) -> Option<Cause> {
        crate::ui::diagnose(since, now).map(|diagnosis| diagnosis.cause)
    }

    fn after(changes: &[fn(&mut Totals)]) -> Option<Cause> {
        let mut snapshot = healthy(1.0, 2);
        changes.iter().for_each(|change| change(&mut snapshot.totals));
        diagnose(&Totals::default(), &snapshot)
    }

    const IDLE: fn(&mut Totals) = |totals| (totals.packets_received, totals.packets_damaged) = (0, 0);
    const DAMAGED: fn(&mut Totals) = |totals| totals.packets_received = 0;
    const NO_HEADERS: fn(&mut Totals) = |totals| totals.headers = 0;
    const ONE_PREAMBLE: fn(&mut Totals) = |totals| totals.preambles = 1;
    const CLIPPED: fn(&mut Totals) = |totals| totals.samples_clipped = totals.samples_heard / 10;

    #[test]
    fn the_first_step_that_fails_is_named() {
        let only_dc = |totals: &mut Totals| totals.varying_energy_heard = 1.0;
        assert_eq!(after(&[IDLE, NO_HEADERS, ONE_PREAMBLE, only_dc]), Some(NoSignal));
        assert_eq!(after(&[IDLE, NO_HEADERS, ONE_PREAMBLE]), Some(NoPreamble));
        assert_eq!(after(&[IDLE, NO_HEADERS]), Some(OtherProfile));
        assert_eq!(after(&[IDLE, |totals| totals.foreign_headers = 9]), Some(OtherAirFormat));
        assert_eq!(after(&[IDLE, CLIPPED, |totals| totals.unknown_loadings = 9]), Some(UnknownLoading));
        assert_eq!(after(&[DAMAGED]), Some(NoPayload));
        assert_eq!(after(&[|totals| totals.packets_received = 2]), Some(NoPayload));
        assert_eq!(after(&[|totals| totals.feedback_heard = 0]), Some(NoFeedback));
        assert_eq!(after(&[|totals| totals.stream_bytes_delivered = 0]), Some(NoDelivery));
        assert_eq!(after(&[IDLE, |totals| totals.neighbour_frames = 9]), Some(OtherPair));
        assert_eq!(after(&[IDLE, NO_HEADERS, |totals| totals.other_network_headers = 9]), Some(OtherNetwork));
    }

    #[test]
    fn clipping_and_lost_samples_explain_the_failures_after_them() {
        assert_eq!(after(&[CLIPPED]), Some(Clipping));
        assert_eq!(after(&[DAMAGED, CLIPPED]), Some(Clipping));
        assert_eq!(after(&[IDLE, NO_HEADERS, |totals| totals.radio.late_bursts = 500]), Some(HostTooSlow));
    }

    #[test]
    fn a_working_idle_or_transmit_only_link_is_not_dead() {
        assert_eq!(after(&[]), None);
        assert_eq!(after(&[|totals| totals.radio.overflows = 1]), None);
        assert_eq!(after(&[IDLE]), None);
        assert_eq!(after(&[IDLE, NO_HEADERS, |totals| totals.samples_heard = 0]), None);
        assert_eq!(diagnose(&Totals::default(), &Snapshot::default()), None);
        let behind = Snapshot { falling_behind: true, ..healthy(1.0, 2) };
        let lossy = Snapshot { is_target_out_of_reach: true, ..healthy(1.0, 2) };
        assert_eq!(diagnose(&Totals::default(), &lossy), Some(TargetOutOfReach));
        let throttled = |db| diagnose(&Totals::default(), &Snapshot { cpu_margin_db: Some(db), ..healthy(1.0, 2) });
        assert_eq!([throttled(0.5), throttled(3.0)], [None, Some(CpuLimited)]);
        assert_eq!(diagnose(&Totals::default(), &behind), Some(SlowerThanRealTime));
    }

    #[test]
    fn only_the_interval_is_judged() {
        let (before, mut now) = (healthy(1.0, 2), healthy(2.0, 2));
        now.totals.packets_received = before.totals.packets_received;
        assert_eq!(diagnose(&before.totals, &now), Some(NoPayload));
        assert_eq!(diagnose(&Totals::default(), &now), None);
    }
}
