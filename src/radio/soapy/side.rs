//! One direction of a device: its channels, port, carrier and filter.

use soapysdr::{Device, Direction};

use super::checks::{check_offered, check_range, locks, name_of};
use super::errors::failed;
use super::gain::GainControl;
use super::habits::Habits;
use super::{ports, search};
use crate::base::text::Unit::Hertz;
use crate::base::{Error, Result};
use crate::radio::{Chains, ReadBack, Request};

/// A carrier that lands further off than this share of the sample rate is refused.
const FREQUENCY_TOLERANCE: f64 = 0.01;
/// A filter that is off by more than this share is reported.
const BANDWIDTH_TOLERANCE: f64 = 0.1;
/// The digital mixer alone makes a shift of up to this share of the analogue filter's width.
const MOST_DIGITAL_SHIFT: f64 = 0.1;

pub struct Side {
    device: Device,
    pub direction: Direction,
    offered: Chains,
    /// The channel of each antenna, and then spares. Some devices refuse unequal counts in the two directions, and
    /// some fall silent.
    pub channels: Vec<usize>,
    port: Option<String>,
    /// How far the oscillator lies above the frequency that the driver reports, where it hides our shift.
    hidden_shift_hz: f64,
    /// The carrier that was asked for, and how far the oscillator lies above it.
    tuning_hz: Option<(f64, f64)>,
    has_shared_synthesiser: bool,
    /// How far the digital mixer may shift the carrier, if there is one.
    digital_reach_hz: f64,
    pub gain: GainControl,
}

impl Side {
    pub fn new(device: &Device, direction: Direction, request: &Request) -> Result<Self> {
        let offered = search::chains(device, direction)?;
        let used = if direction == Direction::Tx { request.tx_antennas } else { request.rx_antennas };
        let streamed = if request.radio.receive_only { used } else { request.tx_antennas.max(request.rx_antennas) };
        let (name, count) = (name_of(direction), offered.channels);
        let mut channels = request.radio.channels.as_ref().map_or_else(|| (0..count).collect(), |list| list.0.clone());
        let fault = match channels.iter().take(used).find(|&&channel| channel >= count) {
            _ if count == 0 => Some(format!("radio.device: this radio has no {name} channel, and the link needs one")),
            _ if used > count => {
                Some(format!("phy.{name} is {used}, but this radio has only {count} there: set phy.{name}={count}"))
            }
            Some(channel) => {
                Some(format!("radio.channels: this radio has no {name} channel {channel}; its last is {}", count - 1))
            }
            None => {
                (channels.len() < used).then(|| format!("radio.channels names too few channels for phy.{name}={used}"))
            }
        };
        fault.map_or(Ok(()), |fault| Err(Error::BadInput(fault)))?;
        channels.truncate(streamed);
        channels.retain(|&channel| channel < count);
        let gain = GainControl::new(device, direction, &channels, used);
        Ok(Self {
            device: device.clone(),
            direction,
            offered,
            channels,
            port: None,
            hidden_shift_hz: 0.0,
            tuning_hz: None,
            has_shared_synthesiser: false,
            digital_reach_hz: 0.0,
            gain,
        })
    }

    pub fn name(&self) -> &'static str {
        name_of(self.direction)
    }

    fn set(&self, key: &str, set_channel: impl FnMut(usize) -> Result<(), soapysdr::Error>) -> Result<()> {
        self.channels.iter().copied().try_for_each(set_channel).map_err(failed(&format!("apply {key}")))
    }

    /// The key that sets this side's carrier, and what to ask of a synthesiser whose reference is off.
    fn carrier_hz(&self, request: &Request) -> (&'static str, Option<f64>) {
        let is_tx = self.direction == Direction::Tx;
        let (key, hz) = if is_tx { request.tx_frequency_hz() } else { request.rx_frequency_hz() };
        (key, hz.map(|hz| hz / (1.0 + 1e-6 * request.radio.correction_ppm)))
    }

    pub fn set_front_end(&mut self, request: &Request, habits: &Habits) -> Result<()> {
        let (key, carrier_hz) = self.carrier_hz(request);
        let port = if self.direction == Direction::Tx { &request.radio.tx_port } else { &request.radio.rx_port };
        let suited = || ports::choose(&habits.hardware, &self.offered.ports, carrier_hz?).map(String::from);
        self.port = port.clone().or_else(suited);
        if let Some(port) = self.port.as_deref() {
            let key = format!("radio.{}_port", self.name());
            check_offered(&key, port, &self.offered.ports)?;
            self.set(&key, |channel| self.device.set_antenna(self.direction, channel, port))?;
        }
        if let Some(carrier_hz) = carrier_hz {
            self.set_carrier(key, carrier_hz, request.radio.lo_offset_hz)?;
            self.check_lock(key, carrier_hz)?;
            self.tuning_hz = Some((carrier_hz, request.radio.lo_offset_hz));
            self.has_shared_synthesiser = habits.is_lms7002m;
            let filter_hz = self.bandwidth_hz(request).unwrap_or(request.sample_rate_hz);
            self.digital_reach_hz = if self.has_digital_mixer() { MOST_DIGITAL_SHIFT * filter_hz } else { 0.0 };
        }
        self.set_bandwidth(request)?;
        self.set_automatic_controls()?;
        // Last, since a bladeRF's range of gain depends on the frequency.
        self.gain.set_up(&request.radio)
    }

    fn has_digital_mixer(&self) -> bool {
        self.device.list_frequencies(self.direction, self.channels[0]).is_ok_and(|all| all.iter().any(|it| it == "BB"))
    }

    /// With an offset, the oscillator moves aside and the device's own digital mixer shifts the signal back.
    fn set_carrier(&mut self, key: &str, carrier_hz: f64, offset_hz: f64) -> Result<()> {
        let (device, direction, first) = (&self.device, self.direction, self.channels[0]);
        check_range(key, carrier_hz, Hertz, &self.offered.frequency_hz)?;
        if offset_hz == 0.0 {
            return self.set(key, |channel| device.set_frequency(direction, channel, carrier_hz, ()));
        }
        const KEY: &str = "radio.lo_offset_hz";
        if !self.has_digital_mixer() {
            return Err(Error::BadInput(format!(
                "{KEY}: this radio has no digital mixer to shift back with; remove the key"
            )));
        }
        let offset = format!("OFFSET={offset_hz}");
        let tune = |channel| device.set_frequency(direction, channel, carrier_hz, offset.as_str());
        // One channel shows whether that works. LimeSuite would change its rate if two were ever tuned a little apart.
        tune(first).map_err(failed(&format!("apply {key}")))?;
        let stage_hz =
            |stage: &str| device.component_frequency(direction, first, stage).map_err(failed("tell its tuning"));
        if (stage_hz("RF")? - carrier_hz).abs() > offset_hz.abs() / 2.0 {
            return self.set(key, tune);
        }
        // Both LimeSuites ignore the argument, and leave a shift of ours out of the frequency that they report.
        // LimeSuiteNG fails if the stage `RF` is set by name.
        check_range(KEY, offset_hz, Hertz, &search::spans(device.component_frequency_range(direction, first, "BB")))?;
        self.set(KEY, |channel| device.set_frequency(direction, channel, carrier_hz + offset_hz, ()))?;
        self.set(KEY, |channel| device.set_component_frequency(direction, channel, "BB", -offset_hz, ()))?;
        let reported_hz = device.frequency(direction, first).map_err(failed("tell its frequency"))?;
        if (reported_hz - carrier_hz).abs() > offset_hz.abs() / 2.0 {
            self.hidden_shift_hz = stage_hz("BB")?.abs().copysign(offset_hz);
        }
        Ok(())
    }

    /// Moves the carrier by `shift_hz` from where it was set, while streaming, and returns the shift as it is read back.
    pub fn retune(&self, shift_hz: f64) -> Result<f64> {
        let (device, direction, first) = (&self.device, self.direction, self.channels[0]);
        let fixed = || Error::BadInput("it cannot be retuned while it runs".into());
        let (carrier_hz, lo_offset_hz) = self.tuning_hz.filter(|_| shift_hz.is_finite()).ok_or_else(fixed)?;
        if self.has_shared_synthesiser {
            // Only the digital mixer moves. The synthesiser may serve the transmitter too, and LimeSuite changes the
            // rate when one channel is tuned a little apart from the other.
            let mixer_hz = shift_hz - lo_offset_hz;
            self.set("a retune", |channel| device.set_component_frequency(direction, channel, "BB", mixer_hz, ()))?;
            let set_hz = device.component_frequency(direction, first, "BB").map_err(failed("tell its tuning"))?;
            return Ok(set_hz.abs().copysign(mixer_hz) + lo_offset_hz);
        }
        let tune = |arguments: &str| {
            self.set("a retune", |channel| device.set_frequency(direction, channel, carrier_hz + shift_hz, arguments))?;
            Ok(device.frequency(direction, first).map_err(failed("tell its frequency"))? - carrier_hz)
        };
        // Retuning a B210's synthesiser stops its transmitter too. A driver may not know the argument.
        let is_near = |set_hz: &f64| (set_hz - shift_hz).abs() < FREQUENCY_TOLERANCE * self.digital_reach_hz;
        let digital_hz = (shift_hz.abs() < self.digital_reach_hz).then(|| tune("RF=IGNORE").ok()).flatten();
        let offset = if lo_offset_hz == 0.0 { String::new() } else { format!("OFFSET={lo_offset_hz}") };
        digital_hz.filter(is_near).map_or_else(|| tune(&offset), Ok)
    }

    /// Asked at once, since a LimeSDR powers its receive synthesiser down when the transmitter joins it on one frequency.
    fn check_lock(&self, key: &str, carrier_hz: f64) -> Result<()> {
        let (device, direction) = (&self.device, self.direction);
        let is_locked = |&channel: &usize| {
            let sensors = device.list_channel_sensors(direction, channel).unwrap_or_default();
            let sensor = sensors.iter().find(|sensor| *sensor == "lo_locked");
            sensor.is_none_or(|sensor| locks(|| device.read_channel_sensor(direction, channel, sensor)))
        };
        if self.channels.iter().all(is_locked) {
            return Ok(());
        }
        Err(Error::Failed(format!(
            "{key}: the radio's oscillator does not lock at {}. Check its reference clock, or try another frequency",
            Hertz.show(carrier_hz.round())
        )))
    }

    /// The filter to ask for. It lies about the oscillator, so an offset widens it.
    pub fn bandwidth_hz(&self, request: &Request) -> Option<f64> {
        let needed_hz = request.sample_rate_hz + 2.0 * request.radio.lo_offset_hz.abs();
        let wide_enough = self.offered.bandwidth_hz.iter().filter(|span| span.max >= needed_hz);
        request.radio.bandwidth_hz.or(wide_enough.map(|span| span.min.max(needed_hz)).reduce(f64::min))
    }

    /// Making a stream can undo settings: a B210 resets its filters when that changes its master clock.
    pub fn set_again(&mut self, request: &Request) -> Result<()> {
        self.set_bandwidth(request)?;
        self.gain.set_up(&request.radio)
    }

    fn set_bandwidth(&self, request: &Request) -> Result<()> {
        let Some(hz) = self.bandwidth_hz(request) else { return Ok(()) };
        check_range("radio.bandwidth_hz", hz, Hertz, &self.offered.bandwidth_hz)?;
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

    /// A wrong carrier is an error. Whatever else was not taken is only noted.
    pub fn read_back(&self, request: &Request, read_back: &mut ReadBack) -> Result<()> {
        let (device, direction, name) = (&self.device, self.direction, self.name());
        for &channel in &self.channels {
            let carrier_hz = self.read_carrier_hz(request, channel)?;
            let port = device.antenna(direction, channel).unwrap_or_default();
            let filter_hz = device.bandwidth(direction, channel).unwrap_or(0.0);
            let mut misfit = |key: &str, asked: &str, has: &str| {
                read_back.not_taken.push(format!("{key}: asked for {asked}, {name} channel {channel} has {has}"));
            };
            // `Auto` reads back as the port that it chose.
            if let Some(asked) = self.port.as_ref().filter(|&it| *it != port && it != "Auto" && !port.is_empty()) {
                misfit(&format!("radio.{name}_port"), asked, &port);
            }
            let is_missed = |hz: &f64| filter_hz > 0.0 && (filter_hz / hz - 1.0).abs() > BANDWIDTH_TOLERANCE;
            let matters = |hz: &f64| request.radio.bandwidth_hz.is_some() || filter_hz < *hz;
            if let Some(asked_hz) = self.bandwidth_hz(request).filter(is_missed).filter(matters) {
                misfit("radio.bandwidth_hz", &Hertz.show(asked_hz), &Hertz.show(filter_hz));
            }
            let (offset_hz, lo_hz) = (request.radio.lo_offset_hz, device.component_frequency(direction, channel, "RF"));
            let set_offset_hz = lo_hz.map_or(offset_hz, |lo_hz| lo_hz - carrier_hz);
            if offset_hz != 0.0 && (set_offset_hz - offset_hz).abs() > request.sample_rate_hz * FREQUENCY_TOLERANCE {
                misfit("radio.lo_offset_hz", &Hertz.show(offset_hz), &Hertz.show(set_offset_hz));
            }
            let (carrier, filter) = (Hertz.show(carrier_hz.round()), Hertz.show(filter_hz));
            let gain_db = device.gain(direction, channel).unwrap_or(f64::NAN);
            let line = format!("{name} channel {channel}: port {port}, {carrier}, gain {gain_db} dB, filter {filter}");
            read_back.channels.extend((!port.is_empty()).then_some(line));
        }
        self.gain.read_back(&mut read_back.not_taken)
    }

    fn read_carrier_hz(&self, request: &Request, channel: usize) -> Result<f64> {
        let (device, direction) = (&self.device, self.direction);
        let tuned_hz =
            device.frequency(direction, channel).map_err(failed("tell its frequency"))? - self.hidden_shift_hz;
        let (key, Some(wanted_hz)) = self.carrier_hz(request) else { return Ok(tuned_hz) };
        let wanted = Hertz.show(wanted_hz.round());
        if (tuned_hz - wanted_hz).abs() > request.sample_rate_hz * FREQUENCY_TOLERANCE {
            let tuned = Hertz.show(tuned_hz.round());
            return Err(Error::BadInput(format!("{key}: asked for {wanted}, the radio tuned to {tuned}")));
        }
        Ok(tuned_hz)
    }
}
