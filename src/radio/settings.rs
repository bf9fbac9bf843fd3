//! What a flowgraph can say about the radio.

use std::path::PathBuf;

const EMULATOR: &str = "emulator";

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// `radio.device`: `emulator`, or SoapySDR arguments such as `driver=uhd`.
    pub device: String,
    /// `radio.frequency_hz`, 1 kHz to 100 GHz: where role `a` transmits, and role `b` too in TDD.
    /// A real radio is not opened without it.
    pub frequency_hz: Option<f64>,
    /// `radio.reverse_frequency_hz`, 1 kHz to 100 GHz: where role `b` transmits in FDD.
    pub reverse_frequency_hz: Option<f64>,
    /// `radio.tx_gain_db`, -100 to 150 dB on the device's own scale. A real radio is not opened without it.
    pub tx_gain_db: Option<f64>,
    /// `radio.rx_gain_db`, -100 to 150 dB on the device's own scale. `None` takes the middle of its range.
    pub rx_gain_db: Option<f64>,
    /// `radio.tx_port`: an antenna port as `tonefill devices` names it. `None` chooses by frequency.
    pub tx_port: Option<String>,
    /// `radio.rx_port`: an antenna port as `tonefill devices` names it. `None` chooses by frequency.
    pub rx_port: Option<String>,
    /// `radio.bandwidth_hz`, 1 kHz to 1 GHz: the analog filters. `None` follows the sample rate.
    pub bandwidth_hz: Option<f64>,
    /// `radio.clock_source`: such as `external` or `gpsdo`. `None` leaves the device's choice.
    pub clock_source: Option<String>,
    /// `radio.stream_args`: SoapySDR stream arguments, `key=value` with commas between.
    pub stream_args: String,
    /// `radio.lead_s`, 0.0001 to 1 s: how far ahead of the newest received sample a burst is scheduled.
    /// `None` is 10 ms on a SoapySDR device and 2 ms on the emulated air.
    pub lead_s: Option<f64>,
    /// `radio.burst_padding_s`, 0 to 0.01 s: silence before a burst, in which a transmitter settles.
    pub burst_padding_s: f64,
    /// `radio.air`: the emulated air that roles `a` and `b` share. A name, or a folder if it holds a `/`.
    pub air: String,
    /// `radio.calibration`: the path of a profile that `tonefill calibrate` wrote.
    pub calibration: Option<PathBuf>,
    /// `radio.record`: the path of a SigMF recording to write the received samples to.
    pub record: Option<PathBuf>,
}

impl Settings {
    pub fn is_emulator(&self) -> bool {
        self.device == EMULATOR
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            device: EMULATOR.into(),
            frequency_hz: None,
            reverse_frequency_hz: None,
            tx_gain_db: None,
            rx_gain_db: None,
            tx_port: None,
            rx_port: None,
            bandwidth_hz: None,
            clock_source: None,
            stream_args: String::new(),
            lead_s: None,
            burst_padding_s: 60e-6,
            air: "default".into(),
            calibration: None,
            record: None,
        }
    }
}
