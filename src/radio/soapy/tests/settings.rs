//! Each setting reaches the device, as the mock's own log shows, or is reported.

use super::*;
use crate::link::{Tuned, Tuning};
use crate::radio::{ChannelList, Gain};

type Change = fn(&mut Request);

/// Opens a mock with `change` made, and returns its log, and what it did not take or could not confirm.
fn set_up(habits: &str, faults: &str, change: Change) -> (String, String) {
    let mock = Mock::new(habits, &format!("elastic=1,{faults}"));
    let antennas = if habits == "lime" { 1 } else { 2 };
    let mut asked = Request { tx_antennas: antennas, rx_antennas: antennas, ..request(mock.device()) };
    change(&mut asked);
    let read_back = open(&asked).unwrap().read_back;
    mock.assert_well_treated();
    (mock.log(), [read_back.not_taken, read_back.cautions].concat().join("\n"))
}

#[test]
fn each_setting_reaches_the_device() {
    let offset: Change = |asked| asked.radio.lo_offset_hz = -3e6;
    let moved = ["tx 1 on", "at 2450000000 Hz, oscillator 2447000000, gain 20,"];
    let cases: [(&str, Change, &[&str]); 10] = [
        ("usrp", offset, &moved),
        ("limeng", offset, &[moved[0], moved[1], "filter 7000000"]),
        (
            "usrp",
            |asked| asked.radio.correction_ppm = 10.0,
            &["tx 0 on TX/RX at 2449975500", "rx 0 on RX2 at 2449975500"],
        ),
        ("usrp", |asked| asked.radio.time_source = Some("external".into()), &["time set at UNKNOWN_PPS from external"]),
        ("usrp", |asked| asked.radio.tx_gain_trim_db[1] = -3.0, &["gain 20, filter 160000000\nnote: tx 1", "gain 17,"]),
        (
            "usrp",
            |asked| asked.radio.rx_gain_trim_db[0] = 2.0,
            &["gain 17.75, filter 160000000\nnote: rx 1", "gain 15.75,"],
        ),
        ("limeng", |asked| asked.radio.rx_gain_elements = "LNA=30,TIA=9,PGA=-2 dB".into(), &["gain 37,"]),
        ("limeng", |asked| asked.radio.tx_gain_elements = "PAD=25,IAMP=-6".into(), &["gain 19,"]),
        (
            "limeng",
            |asked| asked.radio.device_settings = "CALIBRATE_TX=8e6,OVERSAMPLING=4.0".into(),
            &["CALIBRATE_TX 8e6"],
        ),
        // The device would round this up.
        (
            "lime",
            |asked| asked.radio.tx_gain_db = Some(20.7),
            &["tx 0 on Auto at 2450000000 Hz, oscillator 2450000000, gain 20,"],
        ),
    ];
    with_mocks(|| {
        for (habits, change, lines) in cases {
            let (log, reported) = set_up(habits, "", change);
            assert!(lines.iter().all(|line| log.contains(line)) && reported.is_empty(), "{lines:?}:\n{log}{reported}");
        }
    });
}

#[test]
fn a_setting_that_was_not_taken_is_reported() {
    let cases: [(&str, &str, Change, &str); 5] = [
        ("usrp", "ignores=gain", |_| {}, "radio.rx_gain_db: asked for 15.75 dB, rx channel 1 has 0 dB"),
        (
            "limeng",
            "ignores=bandwidth",
            |it| it.radio.bandwidth_hz = Some(6e6),
            "asked for 6 MHz, tx channel 0 has 20 MHz",
        ),
        ("limeng", "ignores=port", |_| {}, "radio.tx_port: asked for Band2, tx channel 0 has None"),
        ("lime", "", |it| it.radio.device_settings = "OVERSAMPLING=64".into(), "asked for 64, the radio has 32"),
        ("usrp", "", |it| it.radio.device_settings = "biastee=true".into(), "does not read biastee back"),
    ];
    with_mocks(|| {
        for (habits, faults, change, words) in cases {
            let (_, reported) = set_up(habits, faults, change);
            assert!(reported.contains(words), "{words}: {reported}");
        }
    });
}

#[test]
fn a_value_that_the_radio_lacks_is_refused_with_its_choices() {
    let cases: [(&str, Change, &str); 16] = [
        (
            "usrp",
            |asked| asked.radio.frequency_hz = Some(7e9),
            "radio.frequency_hz: 7 GHz is out of this radio's range",
        ),
        ("usrp", |asked| asked.radio.tx_gain_db = Some(95.0), "choose from 0 dB to 31.5 dB"),
        ("usrp", |asked| asked.radio.rx_gain_db = Some(-1.0), "radio.rx_gain_db"),
        ("usrp", |asked| asked.radio.tx_gain_trim_db[1] = -30.0, "radio.tx_gain_trim_db: -10 dB"),
        ("usrp", |asked| asked.radio.bandwidth_hz = Some(1e3), "radio.bandwidth_hz"),
        ("usrp", |asked| asked.radio.rx_port = Some("LNAH".into()), "choose from TX/RX, RX2"),
        ("usrp", |asked| asked.radio.clock_source = Some("gps".into()), "internal, external, gpsdo"),
        ("usrp", |asked| asked.radio.time_source = Some("pps".into()), "none, internal, external, gpsdo"),
        ("limeng", |asked| asked.sample_rate_hz = 70e6, "100 kHz to 61.44 MHz"),
        ("usrp", |asked| asked.tx_antennas = 3, "set phy.tx=2"),
        ("usrp", |asked| asked.radio.channels = Some(ChannelList(vec![1, 2])), "no tx channel 2"),
        ("usrp", |asked| asked.radio.channels = Some(ChannelList(vec![1])), "too few channels for phy.tx=2"),
        ("limeng", |asked| asked.radio.rx_gain_elements = "VGA=3".into(), "choose from TIA, LNA, PGA"),
        ("limeng", |asked| asked.radio.tx_gain_elements = "PAD=40".into(), "allows 20 dB, but tx channel 0 has 40 dB"),
        ("limeng", |asked| asked.radio.device_settings = "CALIBRATE=1".into(), "refused CALIBRATE=1"),
        ("limeng", |asked| asked.radio.lo_offset_hz = 40e6, "radio.lo_offset_hz: 40 MHz is out of"),
    ];
    with_mocks(|| {
        for (habits, change, words) in cases {
            let mock = Mock::new(habits, "");
            let mut asked = request(mock.device());
            change(&mut asked);
            refusal(&asked, 2, &[words]);
            assert!(!mock.log().contains("note: tx"), "{}", mock.log());
        }
        let mut asked = request("driver=mock_usrp,no_reference=1");
        asked.radio.time_source = Some("external".into());
        refusal(&asked, 1, &["no pulse from `external`"]);
        asked.radio.clock_source = Some("external".into());
        refusal(&asked, 1, &["does not lock to `external`"]);
    });
}

#[test]
fn antennas_take_the_channels_that_are_named() {
    with_mocks(|| {
        let mock = Mock::new("usrp", "elastic=1,dc=0.5");
        let mut asked = Request { tx_antennas: 1, ..request(mock.device()) };
        asked.radio.channels = Some(ChannelList(vec![1, 0]));
        let mut station = Station::open(&asked);
        let start = station.soon();
        cross(&mut station, 1, 1, 40);
        // The mock's DC is on channel 1, which is now the first antenna each way.
        let without_dc: Vec<_> = station.heard_at(0, start + 40).iter().map(|sample| sample - 0.5).collect();
        assert!((power(&without_dc) / (0.25 * BURST_POWER) - 1.0).abs() < 0.05);
        assert!(mock.log().contains("gain 0, filter 160000000\nnote: tx 1"), "{}", mock.log());
    });
}

/// Listens until the radio has answered, and returns what it took.
fn tune(station: &mut Station, wanted: Tuning) -> Tuning {
    let before = station.radio.rx.tuned();
    station.radio.rx.tune(wanted);
    while station.radio.rx.tuned() == before {
        station.listen();
    }
    station.radio.rx.tuned().taken
}

#[test]
fn gains_move_while_the_stream_goes_on_but_never_past_the_transmit_gain_that_was_given() {
    with_mocks(|| {
        let mock = Mock::new("limeng", "elastic=1,slow_control=0.01");
        let mut asked = request(mock.device());
        asked.radio.rx_gain_trim_db[1] = 5.0;
        let mut station = Station::open(&asked);
        assert_eq!(station.radio.tx_gain, Some(Gain { start_db: 20.0, min_db: -12.0, max_db: 20.0 }));
        // The middle of the range is 24.5 dB, and the device has only whole ones.
        assert_eq!(station.radio.rx_gain, Some(Gain { start_db: 25.0, min_db: -12.0, max_db: 56.0 }));
        for (asked_db, taken_db) in [(11.0, 11.0), (50.0, 20.0), (f64::NAN, -12.0), (12.6, 12.0)] {
            let before = station.radio.tx.gain_db();
            station.radio.tx.set_gain_db(asked_db);
            while station.radio.tx.gain_db() == before {
                station.listen();
            }
            assert_eq!(station.radio.tx.gain_db(), Some(taken_db));
        }
        let taken = [40.2, 99.0].map(|db| tune(&mut station, Tuning { gain_db: Some(db), offset_hz: None }).gain_db);
        assert_eq!((taken, cross(&mut station, 2, 2, 80)), ([Some(40.0), Some(56.0)], 2));
        drop(station);
        mock.assert_well_treated();

        asked.radio.rx_gain_elements = "LNA=30".into();
        let radio = open(&asked).unwrap();
        assert_eq!(
            (radio.rx_gain, radio.rx.tuned()),
            (None, Tuned::exactly(Tuning { gain_db: None, offset_hz: Some(0.0) }))
        );
    });
}

#[test]
fn a_radio_that_only_receives_needs_no_transmit_gain_and_has_no_transmit_stream() {
    on_each_radio("", |mut asked, _, mock| {
        (asked.radio.receive_only, asked.radio.tx_gain_db) = (true, None);
        asked.radio.device_settings = "CALIBRATE_TX=5e6".into();
        let mut station = Station::open(&asked);
        station.listen_until(50_000);
        assert!(station.radio.tx.send(&burst(2, 0), station.heard.len() as u64 + 20_000).is_err());
        assert!(mock.log().contains("note: rx 1") && !mock.log().to_lowercase().contains("tx "), "{}", mock.log());
        asked.radio.frequency_hz = None;
        refusal(&asked, 2, &["radio.frequency_hz is not set"]);
    });
}

#[test]
fn a_retune_moves_only_the_receivers_digital_mixer_while_the_stream_goes_on() {
    on_each_radio("slow_control=0.01", |mut asked, delay, mock| {
        asked.radio.lo_offset_hz = 700e3;
        let mut station = Station::open(&asked);
        let mut retune = |hz| tune(&mut station, Tuning { offset_hz: Some(hz), gain_db: None }).offset_hz;
        assert_eq!([80e3, -49e3].map(&mut retune), [Some(80e3), Some(-49e3)]);
        assert_eq!((cross(&mut station, 2, 2, delay), station.radio.rx.events().gaps), (2, 0));
        drop(station);
        assert!(mock.log().contains("listening at 2449951000, sending at 2450000000"), "{}", mock.log());
        assert!(!mock.log().contains("synthesiser moved"), "{}", mock.log());
    });
}
