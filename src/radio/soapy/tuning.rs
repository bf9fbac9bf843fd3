//! Sets a device up, in the order that the drivers need, and reads each setting back.

use std::time::Duration;

use soapysdr::{Device, Direction};

use super::{failed, ports, search};
use crate::base::text::Unit::{self, Decibels, Hertz};
use crate::base::{Error, Result};
use crate::radio::{Chains, Request, Span};

/// A rate that the device rounds by more than this share is refused.
const RATE_TOLERANCE: f64 = 0.05;
/// A carrier that lands further off than this share of the sample rate is refused.
const FREQUENCY_TOLERANCE: f64 = 0.01;
const LOCK_POLLS: usize = 100;
const LOCK_POLL_INTERVAL: Duration = Duration::from_millis(10);

/// One direction of a device.
pub struct Side {
    device: Device,
    direction: Direction,
    pub offered: Chains,
    /// Channels that carry the link's antennas.
    used: usize,
    /// Channels in the stream. Some devices refuse unequal counts in the two directions, and some fall silent.
    streamed: usize,
}

/// Returns the sample rate that the device settled on.
pub fn tune(device: &Device, tx: &Side, rx: &Side, request: &Request) -> Result<f64> {
    tx.check_channels()?;
    rx.check_channels()?;
    if !device.full_duplex(Direction::Tx, 0).unwrap_or(true) {
        return Err(Error::BadInput(
            "radio.device: this radio cannot receive while its transmit stream is open, which the link needs".into(),
        ));
    }
    if let Some(source) = &request.radio.clock_source {
        choose_clock(device, source)?;
    }
    let rate_hz = set_sample_rate(tx, rx, request.sample_rate_hz)?;
    rx.set_front_end(request, rate_hz)?;
    tx.set_front_end(request, rate_hz)?;
    Ok(rate_hz)
}

fn choose_clock(device: &Device, source: &str) -> Result<()> {
    check_offered("radio.clock_source", source, &device.list_clock_sources().unwrap_or_default())?;
    device.set_clock_source(source).map_err(failed("take its clock from radio.clock_source"))?;
    let mut sensors = device.list_sensors().unwrap_or_default();
    sensors.retain(|sensor| source != "internal" && matches!(sensor.as_str(), "ref_locked" | "clock_locked"));
    if sensors.iter().all(|sensor| locks(|| device.read_sensor(sensor))) {
        return Ok(());
    }
    Err(Error::Failed(format!("radio.clock_source: the radio does not lock to `{source}`; check the reference")))
}

fn set_sample_rate(tx: &Side, rx: &Side, wanted_hz: f64) -> Result<f64> {
    for side in [rx, tx] {
        check_range("phy.sample_rate", wanted_hz, Hertz, &side.offered.sample_rate_hz)?;
        side.set("phy.sample_rate", |channel| side.device.set_sample_rate(side.direction, channel, wanted_hz))?;
    }
    let read_back = |side: &Side| side.device.sample_rate(side.direction, 0).map_err(failed("tell its sample rate"));
    let (tx_hz, rx_hz) = (read_back(tx)?, read_back(rx)?);
    let rounding = (rx_hz / wanted_hz - 1.0).abs();
    let [wanted, tx_rate, rx_rate] = [wanted_hz, tx_hz, rx_hz].map(|hz| Hertz.show(hz));
    if !(rounding <= RATE_TOLERANCE && (tx_hz / rx_hz - 1.0).abs() < 1e-6) {
        return Err(Error::BadInput(format!(
            "phy.sample_rate: asked for {wanted}, the radio transmits at {tx_rate} and receives at {rx_rate}. \
             Choose a rate that it can make"
        )));
    }
    if rounding > 1e-6 {
        tracing::warn!("phy.sample_rate: the radio rounded {wanted} to {rx_rate}; the other end must run at that rate");
    }
    Ok(rx_hz)
}

impl Side {
    pub fn new(device: &Device, direction: Direction, request: &Request) -> Result<Self> {
        let offered = search::chains(device, direction)?;
        let used = if direction == Direction::Tx { request.tx_antennas } else { request.rx_antennas };
        let streamed = request.tx_antennas.max(request.rx_antennas).min(offered.channels);
        Ok(Self { device: device.clone(), direction, offered, used, streamed })
    }

    pub fn channels(&self) -> Vec<usize> {
        (0..self.streamed).collect()
    }

    fn mute_channel(&self, channel: usize) -> Result<(), soapysdr::Error> {
        self.offered.gain_db.first().map_or(Ok(()), |gain| self.device.set_gain(self.direction, channel, gain.min))
    }

    fn name(&self) -> &'static str {
        if self.direction == Direction::Tx { "tx" } else { "rx" }
    }

    fn check_channels(&self) -> Result<()> {
        let (name, used, offered) = (self.name(), self.used, self.offered.channels);
        match offered {
            0 => {
                Err(Error::BadInput(format!("radio.device: this radio has no {name} channel, and the link needs one")))
            }
            _ if used > offered => Err(Error::BadInput(format!(
                "phy.{name} is {used}, but this radio has only {offered} there: set phy.{name}={offered}"
            ))),
            _ => Ok(()),
        }
    }

    fn set(&self, key: &str, set_channel: impl FnMut(usize) -> Result<(), soapysdr::Error>) -> Result<()> {
        (0..self.streamed).try_for_each(set_channel).map_err(failed(&format!("apply {key}")))
    }

    fn set_front_end(&self, request: &Request, rate_hz: f64) -> Result<()> {
        let radio = &request.radio;
        let ((key, frequency_hz), port, gain_db) = match self.direction {
            Direction::Tx => (request.tx_frequency_hz(), &radio.tx_port, radio.tx_gain_db),
            Direction::Rx => (request.rx_frequency_hz(), &radio.rx_port, radio.rx_gain_db),
        };
        if let Some(port) = port.as_deref().or_else(|| ports::choose(&self.offered.ports, frequency_hz?)) {
            let key = format!("radio.{}_port", self.name());
            check_offered(&key, port, &self.offered.ports)?;
            self.set(&key, |channel| self.device.set_antenna(self.direction, channel, port))?;
        }
        if let Some(frequency_hz) = frequency_hz {
            self.set_frequency(key, frequency_hz, rate_hz * FREQUENCY_TOLERANCE)?;
        }
        self.set_bandwidth(radio.bandwidth_hz, rate_hz)?;
        self.set_automatic_controls()?;
        self.set_gain(gain_db)?;
        self.log_settings();
        Ok(())
    }

    fn set_frequency(&self, key: &str, wanted_hz: f64, tolerance_hz: f64) -> Result<()> {
        let Self { device, direction, .. } = self;
        let wanted = Hertz.show(wanted_hz);
        check_range(key, wanted_hz, Hertz, &self.offered.frequency_hz)?;
        self.set(key, |channel| device.set_frequency(*direction, channel, wanted_hz, ()))?;
        for channel in 0..self.streamed {
            let tuned_hz = device.frequency(*direction, channel).map_err(failed("tell its frequency"))?;
            if (tuned_hz - wanted_hz).abs() > tolerance_hz {
                let tuned = Hertz.show(tuned_hz);
                return Err(Error::BadInput(format!("{key}: asked for {wanted}, the radio tuned to {tuned}")));
            }
            let sensors = device.list_channel_sensors(*direction, channel).unwrap_or_default();
            let lock_sensor = sensors.iter().find(|sensor| *sensor == "lo_locked");
            if lock_sensor.is_some_and(|sensor| !locks(|| device.read_channel_sensor(*direction, channel, sensor))) {
                return Err(Error::Failed(format!(
                    "{key}: the radio's oscillator does not lock at {wanted}. Check its reference clock, \
                     or try another frequency"
                )));
            }
        }
        Ok(())
    }

    fn set_bandwidth(&self, wanted_hz: Option<f64>, rate_hz: f64) -> Result<()> {
        let offered = &self.offered.bandwidth_hz;
        if let Some(hz) = wanted_hz {
            check_range("radio.bandwidth_hz", hz, Hertz, offered)?;
        }
        let wide_enough = offered.iter().filter(|span| span.max >= rate_hz).map(|span| span.min.max(rate_hz));
        let Some(hz) = wanted_hz.or(wide_enough.reduce(f64::min)) else { return Ok(()) };
        self.set("radio.bandwidth_hz", |channel| self.device.set_bandwidth(self.direction, channel, hz))
    }

    /// A gain that moves within a frame would spoil its channel estimate. Removing DC only helps.
    fn set_automatic_controls(&self) -> Result<()> {
        let Self { device, direction, .. } = self;
        self.set("its automatic controls", |channel| {
            if device.has_gain_mode(*direction, channel)? {
                device.set_gain_mode(*direction, channel, false)?;
            }
            if *direction == Direction::Rx && device.has_dc_offset_mode(*direction, channel)? {
                device.set_dc_offset_mode(*direction, channel, true)?;
            }
            Ok(())
        })
    }

    fn set_gain(&self, wanted_db: Option<f64>) -> Result<()> {
        let key = format!("radio.{}_gain_db", self.name());
        let middle = self.offered.gain_db.first().map(|span| (span.min + span.max) / 2.0);
        let Some(gain_db) = wanted_db.or(middle) else { return Ok(()) };
        check_range(&key, gain_db, Decibels, &self.offered.gain_db)?;
        self.set(&key, |channel| {
            if channel < self.used {
                self.device.set_gain(self.direction, channel, gain_db)
            } else {
                self.mute_channel(channel)
            }
        })?;
        let set_db = self.device.gain(self.direction, 0).map_err(failed("tell its gain"))?;
        if (set_db - gain_db).abs() > 1.0 {
            tracing::warn!("{key}: asked for {gain_db} dB, the radio set {set_db} dB");
        }
        Ok(())
    }

    fn log_settings(&self) {
        let Self { device, direction, .. } = self;
        let Some(port) = device.antenna(*direction, 0).ok().filter(|port| !port.is_empty()) else { return };
        tracing::info!(
            "{}: port {port}, {}, gain {} dB, filter {}",
            self.name(),
            Hertz.show(device.frequency(*direction, 0).unwrap_or(f64::NAN)),
            device.gain(*direction, 0).unwrap_or(f64::NAN),
            Hertz.show(device.bandwidth(*direction, 0).unwrap_or(f64::NAN)),
        );
    }
}

impl Drop for Side {
    /// Turns a transmitter's gain right down, since its carrier leaks even when it is sent nothing.
    fn drop(&mut self) {
        for channel in (0..self.streamed).filter(|_| self.direction == Direction::Tx) {
            // An unplugged device is silent already.
            self.mute_channel(channel).ok();
        }
    }
}

/// Waits about a second for a lock sensor. One that cannot be read is no evidence of a fault.
fn locks(read_sensor: impl Fn() -> Result<String, soapysdr::Error>) -> bool {
    (0..LOCK_POLLS).any(|_| {
        let unlocked = read_sensor().is_ok_and(|reading| reading == "false");
        if unlocked {
            std::thread::sleep(LOCK_POLL_INTERVAL);
        }
        !unlocked
    })
}

fn check_range(key: &str, value: f64, unit: Unit, offered: &[Span]) -> Result<()> {
    if offered.is_empty() || offered.iter().any(|span| (span.min..=span.max).contains(&value)) {
        return Ok(());
    }
    let (value, range) = (unit.show(value), Span::describe(offered, unit));
    Err(Error::BadInput(format!("{key}: {value} is out of this radio's range; choose from {range}")))
}

fn check_offered(key: &str, name: &str, offered: &[String]) -> Result<()> {
    match offered {
        _ if offered.iter().any(|choice| choice == name) => Ok(()),
        [] => Err(Error::BadInput(format!("{key}: this radio offers no choice; remove the key"))),
        _ => Err(Error::BadInput(format!("{key}: this radio has no `{name}`; choose from {}", offered.join(", ")))),
    }
}
