//! What some drivers need and SoapySDR has no word for, told from how a device describes itself.
//!
//! The driver's name in `radio.device` would not do: behind SoapyRemote it is `remote`.

use soapysdr::{Device, Direction};

pub struct Habits {
    /// The board's name.
    pub hardware: String,
    /// Lime's chip has one synthesiser for both channels, and on one frequency for both directions.
    pub is_lms7002m: bool,
    /// LimeSuite waits up to 100 ms for a packet of each transmit channel in turn. A burst that comes during the
    /// second wait leaves that channel a packet ahead for good, so the stream must never be idle for that long.
    pub slips_when_idle: bool,
    /// LimeSuiteNG does not calibrate when a stream starts, as LimeSuite does.
    pub needs_calibrating: bool,
    /// libbladeRF fills a burst's last buffer with zeros, and stamps two channels only with `meta=meta`. The FPGA
    /// sends a late burst late.
    pub is_bladerf: bool,
    /// A Pluto receives in buffers of up to 33 ms, which would make feedback that old, unless `bufflen` is given.
    pub is_pluto: bool,
    /// A USRP reaches its rate by dividing the master clock, with half-band filters only for the factors of two.
    pub divides_master_clock: bool,
}

impl Habits {
    pub fn of(device: &Device) -> Self {
        let ports = device.antennas(Direction::Tx, 0).unwrap_or_default();
        let has_port = |name: &str| ports.iter().any(|port| port == name);
        let [hardware, driver] = [device.hardware_key(), device.driver_key()].map(Result::unwrap_or_default);
        let is_named = |word: &str| [&hardware, &driver].iter().any(|name| name.to_lowercase().contains(word));
        Self {
            is_lms7002m: has_port("BAND1") || has_port("Band1"),
            slips_when_idle: has_port("BAND1"),
            needs_calibrating: has_port("Band1"),
            is_bladerf: is_named("bladerf"),
            is_pluto: is_named("pluto"),
            divides_master_clock: has_port("TX/RX"),
            hardware,
        }
    }
}
