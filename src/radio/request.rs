//! What is asked of a radio, and the checks that come before any device is opened.

use super::{Arguments, Settings};
use crate::base::{Error, Result};
use crate::channel;
use crate::link::{Duplex, Role};

#[derive(Clone, Debug)]
pub struct Request {
    pub radio: Settings,
    /// What the emulated air does to the samples. A SoapySDR device has a channel of its own.
    pub channel: channel::Settings,
    pub sample_rate_hz: f64,
    pub tx_antennas: usize,
    pub rx_antennas: usize,
    /// Mean power of a frame, summed over the antennas, against which the emulated air sets its noise.
    pub transmit_power: f64,
    pub role: Role,
    pub duplex: Duplex,
    pub seed: u64,
}

impl Request {
    /// The lead on a SoapySDR device.
    pub(super) fn lead_s(&self) -> f64 {
        const DEFAULT_LEAD_S: f64 = 0.01;
        self.radio.lead_s.unwrap_or(DEFAULT_LEAD_S)
    }

    /// Refuses what no device could do, and a real radio that was not told where and how loud to transmit.
    pub fn check(&self) -> Result<()> {
        if self.radio.is_emulator() {
            return Ok(());
        }
        self.stream_arguments()?;
        if !self.device_arguments()?.may_name_a_real_radio() {
            return Ok(());
        }
        match self.rx_frequency_hz() {
            _ if !self.radio.receive_only => self.check_consent().and_then(|()| self.check_reverse_frequency()),
            (key, None) => Err(Error::BadInput(format!("{key} is not set, so the radio has nowhere to listen"))),
            _ => Ok(()),
        }
    }

    /// Whether this is our file device with nothing to play, so that no answer can ever come.
    pub fn has_no_way_back(&self) -> bool {
        self.device_arguments().is_ok_and(|it| it.get("driver") == Some("tonefill_file") && it.get("rx").is_none())
    }

    pub(super) fn device_arguments(&self) -> Result<Arguments> {
        let arguments = Arguments::parse("radio.device", &self.radio.device)?;
        if arguments.is_empty() {
            return Err(Error::BadInput(
                "radio.device is empty: give emulator, or arguments such as driver=uhd".into(),
            ));
        }
        Ok(arguments)
    }

    pub(super) fn stream_arguments(&self) -> Result<Arguments> {
        Arguments::parse("radio.stream_args", &self.radio.stream_args)
    }

    /// The key that sets this end's transmit frequency, and its value.
    pub(super) fn tx_frequency_hz(&self) -> (&'static str, Option<f64>) {
        self.frequency_hz(self.role == Role::B)
    }

    /// The key that sets this end's receive frequency, and its value.
    pub(super) fn rx_frequency_hz(&self) -> (&'static str, Option<f64>) {
        self.frequency_hz(self.role == Role::A)
    }

    /// Whether this end takes turns with another on one frequency.
    pub(super) fn takes_turns(&self) -> bool {
        self.role != Role::Loopback && self.duplex == Duplex::Tdd
    }

    fn frequency_hz(&self, from_b: bool) -> (&'static str, Option<f64>) {
        if from_b && self.duplex == Duplex::Fdd {
            ("radio.reverse_frequency_hz", self.radio.reverse_frequency_hz)
        } else {
            ("radio.frequency_hz", self.radio.frequency_hz)
        }
    }

    fn check_consent(&self) -> Result<()> {
        let missing = match (self.radio.frequency_hz, self.radio.tx_gain_db) {
            (Some(_), Some(_)) => return Ok(()),
            (None, Some(_)) => "radio.frequency_hz is",
            (Some(_), None) => "radio.tx_gain_db is",
            (None, None) => "radio.frequency_hz and radio.tx_gain_db are",
        };
        Err(Error::BadInput(format!(
            "{missing} not set, so the radio `{}` was not opened. A real radio transmits only when given both \
             radio.frequency_hz and radio.tx_gain_db: choose a frequency on which you are allowed to transmit, \
             and begin with a low gain. To listen only, set radio.receive_only=true",
            self.radio.device
        )))
    }

    fn check_reverse_frequency(&self) -> Result<()> {
        if self.role == Role::Loopback || self.takes_turns() {
            return Ok(());
        }
        let cause = match self.radio.frequency_hz.zip(self.radio.reverse_frequency_hz) {
            Some((forward, reverse)) if (forward - reverse).abs() >= self.sample_rate_hz => return Ok(()),
            Some(_) => "is closer to radio.frequency_hz than the sample rate, so the two directions overlap",
            None => "is not set",
        };
        Err(Error::BadInput(format!(
            "radio.reverse_frequency_hz {cause}. In FDD role b transmits on it; link.duplex=tdd needs one frequency"
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radio::testing::{refusal, request};

    #[test]
    fn a_real_radio_needs_both_frequency_and_gain() {
        let mut asked = request("driver=no_such_radio");
        asked.radio.tx_gain_db = None;
        refusal(&asked, 2, &["radio.tx_gain_db is not set"]);
        asked.radio.frequency_hz = None;
        refusal(&asked, 2, &["radio.frequency_hz and radio.tx_gain_db are not set"]);
        for device in ["emulator", "driver=null", "driver=tonefill_loopback", "driver=tonefill_file"] {
            asked.radio.device = device.into();
            asked.check().unwrap();
        }
        for device in ["serial=31", "driver=remote,remote:driver=null", ""] {
            asked.radio.device = device.into();
            assert!(asked.check().is_err(), "{device}");
        }
    }

    #[test]
    fn in_fdd_each_role_listens_where_the_other_transmits() {
        let mut a = Request { role: Role::A, ..request("driver=no_such_radio") };
        refusal(&a, 2, &["radio.reverse_frequency_hz is not set"]);
        a.radio.reverse_frequency_hz = Some(2.4501e9);
        refusal(&a, 2, &["overlap"]);
        a.radio.reverse_frequency_hz = Some(2.41e9);
        let b = Request { role: Role::B, ..a.clone() };
        let plan = |end: &Request| (end.tx_frequency_hz().1.unwrap(), end.rx_frequency_hz().1.unwrap());
        assert_eq!([plan(&a), plan(&b)], [(2.45e9, 2.41e9), (2.41e9, 2.45e9)]);
        assert_eq!(plan(&Request { duplex: Duplex::Tdd, ..b }), (2.45e9, 2.45e9));
    }

    #[test]
    #[cfg(not(feature = "soapy"))]
    fn a_build_without_radios_says_how_to_get_them() {
        refusal(&request("driver=uhd"), 2, &["libsoapysdr-dev", "--features soapy"]);
    }
}
