//! The radio, receiving only: it opens, takes its settings, holds the rate, keeps time and shows a sane level.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use num_complex::Complex64;
use serde_json::json;

use super::report::{Finding, Report};
use crate::base::text::Unit::Hertz;
use crate::base::{Complex32, Error, Result, Samples, to_db};
use crate::flowgraph::Flowgraph;
use crate::link::{Duplex, Role};
use crate::radio::{self, Radio, RadioEvents, ReadBack};

/// Where to listen if no frequency is given. Every supported radio tunes to it.
const ANY_FREQUENCY_HZ: f64 = 915e6;
const LISTENING_S: f64 = 1.0;
/// The host's clock shows no smaller error of rate within a second.
const RATE_TOLERANCE: f64 = 0.02;
/// Of each block, this many samples count towards the levels, so that the sums keep up at any rate.
const LEVEL_SAMPLES: usize = 512;
/// Levels with nothing of ours on the air. Under the first no converter is at work; over the last no frame has room.
const DEAD_DBFS: f64 = -130.0;
const LOUD_DBFS: f64 = -30.0;
const OVERLOADED_DBFS: f64 = -12.0;
const LARGE_DC_DBFS: f64 = -40.0;
const RUINOUS_DC_DBFS: f64 = -20.0;

pub fn examine(report: &mut Report, given: &Flowgraph, looped: &Flowgraph, stop: &AtomicBool) -> Result<()> {
    let mut request = looped.radio_request(1);
    request.radio.receive_only = true;
    request.radio.frequency_hz.get_or_insert(ANY_FREQUENCY_HZ);
    let mut radio = report.step_giving("open", || {
        let radio = radio::open_without_warnings(&request)?;
        let name = Some(&radio.read_back.hardware).filter(|name| !name.is_empty()).unwrap_or(&request.radio.device);
        Ok((Finding::ok(format!("{name}, receiving only")), radio))
    })?;
    report.attach("radio", json!(radio.read_back));
    report.step("settings", || settings(&radio.read_back, "rx"))?;
    let heard = report.step_giving("rate", || {
        let heard = Capture::listen(&mut radio, request.rx_antennas, stop)?;
        Ok((heard.judge_rate(&radio)?, heard))
    })?;
    let takes_turns = given.link.duplex == Duplex::Tdd && given.link.role != Role::Loopback;
    report.step("timestamps", || heard.judge_timestamps(&radio, takes_turns))?;
    report.step("levels", || heard.judge_levels(!radio.waits_for_host))
}

/// What the device read back, with the channels of one `side`.
pub fn settings(read_back: &ReadBack, side: &str) -> Result<Finding> {
    if !read_back.not_taken.is_empty() {
        let misfits = read_back.not_taken.join("\n");
        return Err(Error::Failed(format!(
            "{misfits}\nGive a value that it takes: `tonefill devices` lists its ranges"
        )));
    }
    let channels: Vec<_> = read_back.channels.iter().filter(|line| line.starts_with(side)).cloned().collect();
    let facts = if channels.is_empty() { "It has none to read back".into() } else { channels.join("\n") };
    Ok(Finding::of(facts, (!read_back.cautions.is_empty()).then(|| read_back.cautions.join("\n"))))
}

/// A second of the receive stream.
#[derive(Default)]
struct Capture {
    /// For each block, the device's time at its end, and how far the host's clock was then ahead, in seconds.
    arrivals: Vec<(f64, f64)>,
    events: RadioEvents,
    /// The back end turns a stamp that goes back into a break of one sample. No driver loses so little.
    slips: u64,
    levels: Vec<Level>,
}

#[derive(Clone, Default)]
struct Level {
    sum: Complex64,
    energy: f64,
    count: f64,
}

impl Capture {
    fn listen(radio: &mut Radio, antennas: usize, stop: &AtomicBool) -> Result<Self> {
        let mut heard = Self { levels: vec![Level::default(); antennas], ..Self::default() };
        let (mut block, began, mut span) = (Samples::new(antennas, 0), Instant::now(), None);
        while heard.arrivals.last().is_none_or(|&(time_s, _)| time_s < LISTENING_S) && !stop.load(Ordering::Relaxed) {
            let Some(start) = radio.rx.receive(&mut block)? else { continue };
            let (first, expected) = span.unwrap_or((start, start));
            let end = start + block.len() as u64;
            span = Some((first, end));
            let time_s = (end - first) as f64 / radio.sample_rate_hz;
            heard.arrivals.push((time_s, began.elapsed().as_secs_f64() - time_s));
            heard.slips += u64::from(start == expected + 1 && !radio.read_back.lacks_timestamps);
            heard.levels.iter_mut().zip(block.antennas()).for_each(|(level, antenna)| level.add(antenna));
        }
        Ok(Self { events: radio.rx.events(), ..heard })
    }

    /// The device's rate over the one that it states. A block can only be delayed on its way, so the least delayed of
    /// the first third and of the last are compared.
    fn speed(&self) -> f64 {
        let third = self.arrivals.len().div_ceil(3);
        let promptest =
            |part: &[(f64, f64)]| part.iter().copied().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let [early, late] = [&self.arrivals[..third], &self.arrivals[self.arrivals.len() - third..]].map(promptest);
        (late.0 - early.0) / (late.0 + late.1 - early.0 - early.1)
    }

    fn judge_rate(&self, radio: &Radio) -> Result<Finding> {
        let (rate, RadioEvents { overflows, gaps, .. }) = (Hertz.show(radio.sample_rate_hz), self.events);
        if overflows > 0 || gaps > 0 && self.slips == 0 {
            return Err(Error::Failed(format!(
                "samples were lost in a second at {rate}: {overflows} overflows and {gaps} gaps. Lower \
                 phy.sample_rate, or use a USB 3 port that the radio has to itself. On a B210, put \
                 num_recv_frames=512 in radio.device"
            )));
        }
        if !radio.waits_for_host && self.slips == 0 && (self.speed() - 1.0).abs() > RATE_TOLERANCE {
            return Err(Error::Failed(format!(
                "the radio states a rate of {rate}, but its samples come at {:.0}% of that. Lower phy.sample_rate, \
                 and check radio.clock_source",
                100.0 * self.speed()
            )));
        }
        Ok(Finding::ok(format!("{rate} for a second, with no overflow")))
    }

    fn judge_timestamps(&self, radio: &Radio, takes_turns: bool) -> Result<Finding> {
        match radio.read_back.lacks_timestamps {
            true if takes_turns => {
                Err(Error::BadInput("link.duplex=tdd needs timestamps, and this radio gives none: use fdd".into()))
            }
            true => {
                Ok(Finding::warning("It gives no timestamps, so only FDD works, and it is timed by the host's clock"))
            }
            false if self.slips > 0 => Err(Error::Failed(format!(
                "the timestamps went back or slipped {} times in a second, so bursts cannot be timed. Update the \
                 radio's firmware and driver, and close any other program that uses it",
                self.slips
            ))),
            false => Ok(Finding::ok("Each follows from the one before")),
        }
    }

    fn judge_levels(&self, has_noise: bool) -> Result<Finding> {
        let (mut lines, mut warning) = (Vec::new(), None);
        for (level, antenna) in self.levels.iter().zip(1..) {
            let (varying_dbfs, dc_dbfs) = level.varying_and_dc_dbfs();
            let facts = format!("antenna {antenna} has a level of {varying_dbfs:.1} dBFS and DC at {dc_dbfs:.1} dBFS");
            let too_loud = "Lower radio.rx_gain_db, or choose a quieter frequency";
            let much_dc = "Remove the DC with `tonefill calibrate`, or move it out of the band with radio.lo_offset_hz";
            let fault = match () {
                () if has_noise && varying_dbfs < DEAD_DBFS => Some(
                    "That is not even noise, so its chain is dead. Check radio.rx_port, and raise radio.rx_gain_db",
                ),
                () if varying_dbfs > OVERLOADED_DBFS => Some("The receiver is overloaded: lower radio.rx_gain_db"),
                () => (dc_dbfs > RUINOUS_DC_DBFS).then_some(much_dc),
            };
            fault.map_or(Ok(()), |fault| Err(Error::Failed(format!("{facts}. {fault}"))))?;
            warning = warning.or((varying_dbfs > LOUD_DBFS && has_noise).then_some(too_loud));
            warning = warning.or((dc_dbfs > LARGE_DC_DBFS).then_some(much_dc));
            lines.push(facts);
        }
        Ok(Finding::of(lines.join("\n"), warning))
    }
}

impl Level {
    fn add(&mut self, samples: &[Complex32]) {
        for sample in samples.iter().take(LEVEL_SAMPLES).filter(|sample| sample.is_finite()) {
            self.sum += Complex64::new(sample.re.into(), sample.im.into());
            self.energy += f64::from(sample.norm_sqr());
            self.count += 1.0;
        }
    }

    fn varying_and_dc_dbfs(&self) -> (f64, f64) {
        let count = self.count.max(1.0);
        let dc_power = (self.sum / count).norm_sqr();
        (to_db((self.energy / count - dc_power).max(0.0)), to_db(dc_power))
    }
}
