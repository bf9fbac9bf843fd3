//! Sets a device up, in the order that the drivers need, and reads each setting back once the streams exist.

use soapysdr::{Device, Direction};

use super::checks::{check_offered, check_range, locks};
use super::errors::{describe, failed};
use super::habits::Habits;
use super::search;
use super::side::Side;
use super::streams::Streams;
use crate::base::text::Unit::Hertz;
use crate::base::{Error, Result};
use crate::radio::{Arguments, ReadBack, Request, Span};

/// A rate that the device rounds by more than this share is refused.
const RATE_TOLERANCE: f64 = 0.05;
/// Rates that differ by less than this share are the same.
const SAME_RATE: f64 = 1e-6;
/// The narrowest band that an LMS7002M can be calibrated for.
const LEAST_CALIBRATION_HZ: f64 = 2.5e6;

pub struct Tuner<'a> {
    pub device: &'a Device,
    pub habits: &'a Habits,
    pub request: &'a Request,
    pub read_back: ReadBack,
}

impl Tuner<'_> {
    /// Returns the streams, not yet started, and the sample rate that the device settled on.
    pub fn tune(&mut self, mut tx: Option<&mut Side>, rx: &mut Side) -> Result<(Streams, f64)> {
        let Self { device, habits, request, .. } = *self;
        if tx.is_some() && !device.full_duplex(Direction::Tx, 0).unwrap_or(true) {
            return Err(Error::BadInput(
                "radio.device: this radio cannot receive while its transmit stream is open, which the link needs"
                    .into(),
            ));
        }
        self.choose_clock()?;
        // All this comes before the streams, since making one may switch the transmitter's carrier on.
        for side in [Some(&*rx), tx.as_deref()].into_iter().flatten() {
            self.set_sample_rate(side)?;
        }
        for side in [Some(&mut *rx), tx.as_deref_mut()].into_iter().flatten() {
            side.set_front_end(request, habits)?;
        }
        let mut arguments = request.stream_arguments()?;
        if habits.is_bladerf {
            arguments.suggest("meta", "meta");
        }
        if habits.is_pluto {
            // It queues four of them, so a longer lead also lets the reader be kept waiting for longer.
            let samples = (request.lead_s() / 2.0 * request.sample_rate_hz) as usize;
            arguments.suggest("bufflen", &samples.next_power_of_two().to_string());
        }
        let streams = Streams::make(device, tx.as_deref(), rx, &arguments)?;

        [Some(&mut *rx), tx.as_deref_mut()].into_iter().flatten().try_for_each(|side| side.set_again(request))?;
        let sides: Vec<&Side> = [Some(&*rx), tx.as_deref()].into_iter().flatten().collect();
        self.write_device_settings(&sides, arguments.get("skipCal") == Some("true"))?;
        self.choose_time()?;
        let rate_hz = self.judge_sample_rate(&sides)?;
        sides.iter().try_for_each(|side| side.read_back(request, &mut self.read_back))?;
        self.read_versions();
        self.read_back.cautions.extend(deaf_port_caution(request).filter(|_| tx.is_some()));
        Ok((streams, rate_hz))
    }

    fn choose_clock(&mut self) -> Result<()> {
        const KEY: &str = "radio.clock_source";
        let (device, Some(source)) = (self.device, self.request.radio.clock_source.as_deref()) else { return Ok(()) };
        check_offered(KEY, source, &device.list_clock_sources().unwrap_or_default())?;
        device.set_clock_source(source).map_err(failed("take its clock from radio.clock_source"))?;
        self.compare(KEY, source, device.get_clock_source().ok());
        if source == "internal" {
            return Ok(());
        }
        let sensors = device.list_sensors().unwrap_or_default();
        let has = |wanted: &str| sensors.iter().any(|sensor| sensor == wanted);
        if ["ref_locked", "clock_locked"].iter().any(|sensor| has(sensor) && !locks(|| device.read_sensor(sensor))) {
            return Err(Error::Failed(format!("{KEY}: the radio does not lock to `{source}`; check the reference")));
        }
        // A LimeSDR's `clock_locked` is about its own synthesiser, and is true with no reference at all.
        self.read_back.cautions.extend((!has("ref_locked")).then(|| {
            format!(
                "{KEY}: this radio cannot tell whether the reference is there. With both ends on it, the carrier \
                 offset should read near 0"
            )
        }));
        Ok(())
    }

    /// Zeroes the device's time on a pulse from the source, which also shows that there are pulses.
    fn choose_time(&mut self) -> Result<()> {
        const KEY: &str = "radio.time_source";
        let (device, Some(source)) = (self.device, self.request.radio.time_source.as_deref()) else { return Ok(()) };
        check_offered(KEY, source, &device.list_time_sources().unwrap_or_default())?;
        device.set_time_source(source).map_err(failed("take its time from radio.time_source"))?;
        self.compare(KEY, source, device.get_time_source().ok());
        if source == "none" || !device.has_hardware_time(Some("PPS")).unwrap_or(false) {
            return Ok(());
        }
        device.set_hardware_time(Some("UNKNOWN_PPS"), 0).map_err(|cause| {
            Error::Failed(format!("{KEY}: the radio sees no pulse from `{source}` ({}); check it", describe(&cause)))
        })
    }

    /// The range is read only afterwards: a B210's follows its master clock, which follows the rate.
    fn set_sample_rate(&self, side: &Side) -> Result<()> {
        let wanted_hz = self.request.sample_rate_hz;
        let outcome =
            side.channels.iter().try_for_each(|&it| self.device.set_sample_rate(side.direction, it, wanted_hz));
        outcome.map_err(|cause| {
            let (wanted, cause) = (Hertz.show(wanted_hz), describe(&cause));
            Error::BadInput(format!("phy.sample_rate: the radio refused {wanted}: {cause}. Choose another rate"))
        })?;
        let offered = search::chains(self.device, side.direction)?.sample_rate_hz;
        let is_near = |span: &Span| (wanted_hz.clamp(span.min, span.max) / wanted_hz - 1.0).abs() <= RATE_TOLERANCE;
        if offered.iter().any(is_near) { Ok(()) } else { check_range("phy.sample_rate", wanted_hz, Hertz, &offered) }
    }

    fn judge_sample_rate(&mut self, sides: &[&Side]) -> Result<f64> {
        let read = |side: &&Side| self.device.sample_rate(side.direction, side.channels[0]);
        let rates_hz: Vec<f64> = sides.iter().map(read).collect::<Result<_, _>>().map_err(failed("tell its rate"))?;
        let (wanted_hz, rx_hz, tx_hz) = (self.request.sample_rate_hz, rates_hz[0], rates_hz[rates_hz.len() - 1]);
        let rounding = (rx_hz / wanted_hz - 1.0).abs();
        let [wanted, tx_rate, rx_rate] = [wanted_hz, tx_hz, rx_hz].map(|hz| Hertz.show(hz));
        if !(rounding <= RATE_TOLERANCE && (tx_hz / rx_hz - 1.0).abs() < SAME_RATE) {
            let transmits = if tx_hz == rx_hz { String::new() } else { format!(" but transmits at {tx_rate}") };
            return Err(Error::BadInput(format!(
                "phy.sample_rate: asked for {wanted}, the radio runs at {rx_rate}{transmits}. Choose a rate that it \
                 can make"
            )));
        }
        self.read_back.cautions.extend((rounding > SAME_RATE).then(|| {
            format!("phy.sample_rate: the radio rounded {wanted} to {rx_rate}; the other end must run at that rate")
        }));
        let clock_hz = self.device.get_master_clock_rate().unwrap_or(0.0);
        let divisor = (clock_hz / rx_hz).round();
        if self.habits.divides_master_clock && divisor > 1.0 && divisor % 2.0 == 1.0 {
            let [slower, faster] = [divisor + 1.0, divisor - 1.0].map(|even| Hertz.show(clock_hz / even));
            self.read_back.cautions.push(format!(
                "phy.sample_rate: {rx_rate} is the master clock over {divisor}. At an odd divisor no half-band filter \
                 is used, and the edge tones droop: choose {slower} or {faster}"
            ));
        }
        Ok(rx_hz)
    }

    /// After the streams exist, since LimeSuite would otherwise repeat a calibration with its own bandwidth.
    fn write_device_settings(&mut self, sides: &[&Side], skips_calibration: bool) -> Result<()> {
        const KEY: &str = "radio.device_settings";
        let given = Arguments::parse(KEY, &self.request.radio.device_settings)?;
        // Some of a transmitter's settings, such as its calibration and its test signals, make it radiate.
        let is_allowed = |name: &str| !(self.request.radio.receive_only && name.to_lowercase().contains("tx"));
        for (name, value) in given.iter().filter(|(name, _)| is_allowed(name)).collect::<Vec<_>>() {
            // The bindings call whatever the driver throws here a timeout.
            self.device.write_setting(name, value).map_err(|cause| {
                Error::BadInput(format!("{KEY}: the radio refused {name}={value}. {}", cause.message))
            })?;
            match self.device.read_setting(name) {
                // A driver that objects to reading a setting would have objected to writing one that it lacks.
                Err(_) => {}
                Ok(read) if read.is_empty() => self.read_back.cautions.push(format!(
                    "{KEY}: the radio does not read {name} back, so it may have ignored it; check the spelling"
                )),
                Ok(read) => self.compare(&format!("{KEY}: {name}"), value, Some(read)),
            }
        }
        for side in sides.iter().filter(|_| self.habits.needs_calibrating && !skips_calibration) {
            let name = format!("CALIBRATE_{}", side.name().to_uppercase());
            let band_hz = side.bandwidth_hz(self.request).unwrap_or(0.0).max(LEAST_CALIBRATION_HZ).to_string();
            match given.get(&name).is_none().then(|| self.device.write_setting(&*name, &*band_hz)) {
                Some(Err(_)) => {
                    self.read_back.cautions.push(format!("{name} failed, so the radio's DC and image may be large"));
                }
                // LimeSuiteNG discards the result.
                Some(Ok(())) => self.read_back.channels.push(format!(
                    "{} calibration: asked for, but the driver does not tell whether it worked",
                    side.name()
                )),
                None => {}
            }
        }
        Ok(())
    }

    fn compare(&mut self, key: &str, given: &str, read: Option<String>) {
        let is_same = |read: &String| {
            read.eq_ignore_ascii_case(given) || read.parse::<f64>().is_ok_and(|number| given.parse() == Ok(number))
        };
        let misfit = read.filter(|read| !read.is_empty() && !is_same(read));
        self.read_back.not_taken.extend(misfit.map(|read| format!("{key}: asked for {given}, the radio has {read}")));
    }

    fn read_versions(&mut self) {
        let Ok(info) = self.device.hardware_info() else { return };
        let versions = info.iter().filter(|(key, _)| key.to_lowercase().contains("version"));
        self.read_back.versions = versions.map(|(key, value)| (key.into(), value.into())).collect();
    }
}

/// A USRP switches its receiver to `RX2` whenever that channel transmits.
fn deaf_port_caution(request: &Request) -> Option<String> {
    (request.radio.rx_port.as_deref() == Some("TX/RX") && !request.takes_turns()).then(|| {
        "radio.rx_port: the radio listens on RX2 while it transmits, so on TX/RX it is deaf for most of the time. Use \
         RX2, or two stations with link.duplex=tdd"
            .into()
    })
}
