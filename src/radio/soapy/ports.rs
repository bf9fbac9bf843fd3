//! The choice of an antenna port. SoapySDR gives only the ports' names, not their bands.

/// Ports that suit only some frequencies, best first, each with its lowest and highest in Hz.
///
/// A board that offers `Auto` knows best: the LimeSDR Mini's two transmit bands are the other way round.
const BANDS: [(&str, f64, f64); 6] = [
    ("Auto", 0.0, f64::INFINITY),
    ("BAND1", 0.0, 1.95e9),
    ("BAND2", 1.95e9, f64::INFINITY),
    ("LNAL", 0.0, 0.95e9),
    ("LNAH", 1.95e9, f64::INFINITY),
    ("LNAW", 0.0, f64::INFINITY),
];

/// The best of `offered` at this frequency, or `None` to leave the driver's own choice.
pub fn choose(offered: &[String], frequency_hz: f64) -> Option<&'static str> {
    let suits = |&&(name, low, high): &&(&str, f64, f64)| {
        (low..high).contains(&frequency_hz) && offered.iter().any(|port| port == name)
    };
    BANDS.iter().find(suits).map(|&(name, ..)| name)
}

#[test]
fn the_port_follows_the_band() {
    let choice = |offered: &str, hz| choose(&offered.split(' ').map(String::from).collect::<Vec<_>>(), hz);
    assert_eq!(choice("NONE LNAH LNAL LNAW", 868e6), Some("LNAL"));
    assert_eq!(choice("NONE LNAH LNAL LNAW", 1.3e9), Some("LNAW"));
    assert_eq!(choice("NONE LNAH LNAL LNAW", 2.45e9), Some("LNAH"));
    assert_eq!(choice("NONE BAND1 BAND2", 2.45e9), Some("BAND2"));
    assert_eq!(choice("NONE BAND1 BAND2 Auto", 2.45e9), Some("Auto"));
    assert_eq!(choice("TX/RX RX2", 2.45e9), None);
}
