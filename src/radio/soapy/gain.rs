//! The gains of one direction: set at the start, moved while streaming, and turned down at the end.

use soapysdr::{Device, Direction};

use super::checks::{check_offered, check_range, name_of};
use super::errors::failed;
use super::search;
use crate::base::text::Unit::Decibels;
use crate::base::text::number;
use crate::base::{Error, MAX_ANTENNAS, Result};
use crate::radio::{Arguments, Gain, Settings};

/// A gain that reads back further off than this is reported. A LimeSDR's steps are up to 2 dB.
const TOLERANCE_DB: f64 = 2.0;
/// A transmit gain that reads back higher by less than this is the one that was given.
const SAME_DB: f64 = 0.05;

pub struct GainControl {
    device: Device,
    direction: Direction,
    /// The channels that carry antennas, and those that are only streamed.
    used: Vec<usize>,
    spares: Vec<usize>,
    trims_db: [f64; MAX_ANTENNAS],
    /// The gain before trims, as it was given or chosen.
    start_db: Option<f64>,
    elements: Vec<(String, f64)>,
    /// `None` if the device states no range, or if moving the total would undo the elements that were given.
    pub range: Option<Gain>,
}

impl GainControl {
    pub fn new(device: &Device, direction: Direction, channels: &[usize], antennas: usize) -> Self {
        Self {
            device: device.clone(),
            direction,
            used: channels[..antennas].into(),
            spares: channels[antennas..].into(),
            trims_db: [0.0; MAX_ANTENNAS],
            start_db: None,
            elements: Vec::new(),
            range: None,
        }
    }

    fn is_tx(&self) -> bool {
        self.direction == Direction::Tx
    }

    fn key(&self, ending: &str) -> String {
        format!("radio.{}_gain_{ending}", name_of(self.direction))
    }

    /// Each channel that carries an antenna, with its trim.
    fn antennas(&self) -> impl Iterator<Item = (usize, f64)> {
        self.used.iter().copied().zip(self.trims_db)
    }

    pub fn set_up(&mut self, radio: &Settings) -> Result<()> {
        let (given_db, elements);
        (given_db, self.trims_db, elements) = match self.direction {
            Direction::Tx => (radio.tx_gain_db, radio.tx_gain_trim_db, &radio.tx_gain_elements),
            Direction::Rx => (radio.rx_gain_db, radio.rx_gain_trim_db, &radio.rx_gain_elements),
        };
        let offered = search::spans(self.device.gain_range(self.direction, self.used[0]).map(|range| vec![range]));
        self.spares.iter().try_for_each(|&channel| self.mute(channel)).map_err(failed("mute a spare channel"))?;
        self.start_db = given_db.or(offered.first().map(|span| (span.min + span.max) / 2.0));
        if let Some(start_db) = self.start_db {
            check_range(&self.key("db"), start_db, Decibels, &offered)?;
            let trimmed = format!("{} with {}", self.key("db"), self.key("trim_db"));
            self.antennas()
                .try_for_each(|(_, trim_db)| check_range(&trimmed, start_db + trim_db, Decibels, &offered))?;
            // No antenna may leave the device's range, whatever its trim.
            let trims_db = || self.antennas().map(|(_, trim_db)| trim_db);
            let taken_db = self.set_total(start_db)?;
            self.range = offered.first().map(|span| Gain {
                start_db: taken_db,
                min_db: span.min - trims_db().fold(f64::INFINITY, f64::min),
                max_db: if self.is_tx() { start_db } else { span.max - trims_db().fold(f64::NEG_INFINITY, f64::max) },
            });
        }
        self.set_elements(elements)
    }

    fn set_elements(&mut self, text: &str) -> Result<()> {
        let (key, device, direction) = (self.key("elements"), &self.device, self.direction);
        self.elements.clear();
        for (name, value) in Arguments::parse(&key, text)?.iter() {
            check_offered(&key, name, &device.list_gains(direction, self.used[0]).unwrap_or_default())?;
            let gain_db =
                number(value, Decibels).map_err(|cause| Error::BadInput(format!("{key}: {name}: {cause}")))?;
            let offered = search::spans(device.gain_element_range(direction, self.used[0], name).map(|it| vec![it]));
            check_range(&format!("{key}: {name}"), gain_db, Decibels, &offered)?;
            let outcome = self.used.iter().try_for_each(|&it| device.set_gain_element(direction, it, name, gain_db));
            outcome.map_err(failed(&format!("apply {key}")))?;
            self.elements.push((name.into(), gain_db));
            self.range = None;
        }
        self.check_not_louder()
    }

    fn read(&self, channel: usize) -> Result<f64> {
        self.device.gain(self.direction, channel).map_err(failed("tell its gain"))
    }

    /// A device rounds to its own steps. Where that makes a transmitter louder, the step below is taken.
    ///
    /// Returns the gain as the device reads it back, before the trim.
    fn set_total(&self, gain_db: f64) -> Result<f64> {
        for (channel, trim_db) in self.antennas() {
            let wanted_db = gain_db + trim_db;
            for asked_db in [wanted_db, wanted_db.ceil() - 1.0, wanted_db.ceil() - 2.0] {
                self.device.set_gain(self.direction, channel, asked_db).map_err(failed("set its gain"))?;
                if !self.is_tx() || self.read(channel)? <= wanted_db + SAME_DB {
                    break;
                }
            }
        }
        Ok(self.read(self.used[0])? - self.trims_db[0])
    }

    fn check_not_louder(&self) -> Result<()> {
        let Some(given_db) = self.start_db.filter(|_| self.is_tx()) else { return Ok(()) };
        for (channel, trim_db) in self.antennas() {
            let (allowed_db, set_db) = (given_db + trim_db, self.read(channel)?);
            if set_db > allowed_db + SAME_DB {
                let advice = if self.elements.is_empty() { "" } else { ". Lower radio.tx_gain_elements" };
                return Err(Error::BadInput(format!(
                    "radio.tx_gain_db allows {allowed_db} dB, but tx channel {channel} has {set_db} dB, so nothing \
                     was sent{advice}"
                )));
            }
        }
        Ok(())
    }

    /// Adds a line for each gain that the device does not have.
    pub fn read_back(&self, not_taken: &mut Vec<String>) -> Result<()> {
        let (device, direction, side) = (&self.device, self.direction, name_of(self.direction));
        for (channel, trim_db) in self.antennas() {
            let mut compare = |key: String, asked_db: f64, set_db: f64| {
                not_taken.extend(
                    ((set_db - asked_db).abs() > TOLERANCE_DB)
                        .then(|| format!("{key}: asked for {asked_db} dB, {side} channel {channel} has {set_db} dB")),
                );
            };
            if let Some(start_db) = self.start_db.filter(|_| self.elements.is_empty()) {
                compare(self.key("db"), start_db + trim_db, self.read(channel)?);
            }
            for (name, gain_db) in &self.elements {
                let set_db = device.gain_element(direction, channel, name.as_str()).map_err(failed("tell its gain"))?;
                compare(format!("{}: {name}", self.key("elements")), *gain_db, set_db);
            }
        }
        self.check_not_louder()
    }

    pub fn move_to(&self, gain_db: f64) -> Result<f64> {
        let range = self.range.ok_or_else(|| Error::BadInput("its gain cannot be changed while it runs".into()))?;
        self.set_total(range.limit(gain_db))
    }

    fn mute(&self, channel: usize) -> Result<(), soapysdr::Error> {
        let Ok(range) = self.device.gain_range(self.direction, channel) else { return Ok(()) };
        self.device.set_gain(self.direction, channel, range.minimum)
    }
}

impl Drop for GainControl {
    /// Turns a transmitter's gain right down, since its carrier leaks even when it is sent nothing.
    fn drop(&mut self) {
        for &channel in self.used.iter().filter(|_| self.is_tx()) {
            // An unplugged device is silent already.
            self.mute(channel).ok();
        }
    }
}
