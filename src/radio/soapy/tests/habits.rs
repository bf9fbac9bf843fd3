//! What each driver does that the others do not.

use std::thread::sleep;
use std::time::Duration;

use super::*;

/// The boards on an LMS7002M: a driver, and the argument that picks the board.
const BOARDS: [(&str, &str); 4] = [("lime", ""), ("limeng", ""), ("limeng", "board=mini"), ("limeng", "board=xtrx")];

#[test]
fn a_mini_that_idles_between_bursts_has_no_underflow() {
    with_mocks(|| {
        let mock = Mock::new("lime", "elastic=1");
        let mut station = Station::open(&Request { tx_antennas: 1, rx_antennas: 1, ..request(mock.device()) });
        for pause_samples in [130_000, 0, 350_000] {
            station.listen_until(station.now() + pause_samples);
            assert_eq!(cross(&mut station, 1, 2, 80), 2, "after {pause_samples}");
        }
        assert_eq!(station.radio.tx.events(), RadioEvents::default());
        mock.assert_well_treated();
    });
}

#[test]
fn an_x310_whose_own_restart_comes_too_late_is_started_again() {
    with_mocks(|| {
        let mock = Mock::new("usrp", "elastic=1,overflow_every=0.2,late_restart=1");
        let mut station = Station::open(&request(mock.device()));
        while station.radio.rx.events().restarts < 2 {
            station.listen();
        }
        assert_eq!((cross(&mut station, 2, 3, 40), station.radio.rx.events().overflows), (3, 2));
        mock.assert_well_treated();
    });
}

#[test]
fn a_write_that_blocks_holds_up_neither_the_link_nor_counts_as_late() {
    with_mocks(|| {
        let mock = Mock::new("usrp", "elastic=1,queue=20000");
        let mut station = Station::open(&request(mock.device()));
        let mut long = Samples::new(2, 0);
        (0..20).for_each(|seed| long.extend_from(&burst(2, seed), 0..BURST_SAMPLES));
        // The clock stands still until this thread listens, so a send that waited for the queue would be late.
        let first = station.soon() + 50_000;
        let second = station.radio.tx.send(&long, first).unwrap();
        let end = station.radio.tx.send(&long, second).unwrap();
        station.listen_until(end);
        station.radio.tx.flush().unwrap();
        for start in [first, second].map(|start| start + 40 + 19 * BURST_SAMPLES as u64) {
            assert!(likeness(burst(2, 19).antenna(0), station.heard_at(0, start)) > 0.97);
        }
        assert_eq!(station.radio.tx.events(), RadioEvents::default());
    });
}

#[test]
fn a_wait_before_the_first_read_causes_no_overflow_and_no_late_burst() {
    with_mocks(|| {
        let mock = Mock::new("usrp", "");
        let mut asked = request(mock.device());
        asked.radio.lead_s = Some(0.2);
        let mut radio = open(&asked).unwrap();
        sleep(Duration::from_millis(500));
        let now = radio.rx.receive(&mut Samples::new(2, 0)).unwrap().unwrap();
        radio.tx.send(&burst(2, 0), now + radio.lead_samples).and_then(|_| radio.tx.flush()).unwrap();
        assert!(!mock.log().contains("late") && !mock.log().contains("overflow"), "{}", mock.log());
    });
}

#[test]
fn a_usrp_that_listens_on_its_transmit_port_draws_a_caution_unless_it_takes_turns() {
    with_mocks(|| {
        let cautions =
            [(Role::Loopback, Duplex::Tdd), (Role::A, Duplex::Fdd), (Role::A, Duplex::Tdd)].map(|(role, duplex)| {
                let mut asked = Request { role, duplex, ..request("driver=mock_usrp,elastic=1") };
                asked.radio.rx_port = Some("TX/RX".into());
                asked.radio.reverse_frequency_hz = (duplex == Duplex::Fdd).then_some(2.41e9);
                open(&asked).unwrap().read_back.cautions.concat().contains("listens on RX2 while it transmits")
            });
        assert_eq!(cautions, [true, true, false]);
    });
}

#[test]
fn an_odd_divisor_and_a_reference_that_cannot_be_checked_draw_a_caution() {
    with_mocks(|| {
        let cautions = |device: &str, sample_rate_hz, clock_source: Option<&str>| {
            let asked = request(&format!("driver=mock_{device},elastic=1"));
            let mut asked = Request { sample_rate_hz, tx_antennas: 1, rx_antennas: 1, ..asked };
            asked.radio.clock_source = clock_source.map(String::from);
            open(&asked).unwrap().read_back.cautions.join("\n")
        };
        assert!(cautions("usrp", 1.6e6, None).contains("over 125. At an odd divisor"));
        assert!(cautions("lime", 1e6, Some("external")).contains("cannot tell whether the reference is there"));
        assert_eq!([cautions("usrp", 2e6, Some("external")), cautions("limeng", 1.6e6, None)], ["", ""]);
    });
}

#[test]
fn the_port_suits_the_band_and_the_board_unless_one_is_named() {
    with_mocks(|| {
        let level_db = |(habits, board): (&str, &str), frequency_hz, rx_port: Option<&str>| {
            let mock = Mock::new(habits, &format!("elastic=1,{board}"));
            let mut asked = Request { tx_antennas: 1, rx_antennas: 1, ..request(mock.device()) };
            (asked.radio.frequency_hz, asked.radio.rx_port) = (Some(frequency_hz), rx_port.map(String::from));
            let mut station = Station::open(&asked);
            let start = station.soon();
            cross(&mut station, 1, 1, 80);
            10.0 * (power(station.heard_at(0, start + 80)) / BURST_POWER).log10()
        };
        for board in BOARDS {
            assert!(
                [868e6, 2.45e9, 3.4e9].iter().all(|&hz| (level_db(board, hz, None) + 6.0).abs() < 0.5),
                "{board:?}"
            );
        }
        assert!((level_db(BOARDS[1], 2.45e9, Some("LNAL")) + 46.0).abs() < 0.5);
    });
}

#[test]
fn limesuite_ng_is_calibrated_counts_an_underflow_once_and_outlives_either_half() {
    with_mocks(|| {
        let mock = Mock::new("limeng", "elastic=1,stall_burst=3");
        assert_eq!(stall(&request(mock.device()), 80), (1, 5));
        assert!(mock.log().contains("CALIBRATE_RX 2500000") && mock.log().contains("CALIBRATE_TX 5000000"));

        let mut station = Station::open(&request(mock.device()));
        assert!(station.radio.read_back.channels.join("\n").contains("does not tell whether it worked"));
        let (mut tx, mut rx) = (station.radio.tx, station.radio.rx);
        std::thread::scope(|scope| {
            let sender = scope.spawn(move || {
                (0..20).fold(station.heard.len() as u64 + 100_000, |start, _| tx.send(&burst(2, 0), start).unwrap());
                tx.flush().unwrap();
                tx.events().underflows
            });
            while !sender.is_finished() {
                assert!(rx.receive(&mut station.block).unwrap().is_some());
            }
            assert_eq!(sender.join().unwrap(), 1);
        });
        assert!(rx.receive(&mut station.block).unwrap().is_some());
        drop(rx);
        mock.assert_well_treated();
    });
}

#[test]
fn a_driver_that_fills_its_last_buffer_unbeknown_costs_one_burst() {
    on_each_radio("rounds=4096", |asked, delay, _| {
        let mut station = Station::open(&asked);
        cross(&mut station, 2, 2, delay);
        assert_eq!((cross(&mut station, 2, 20, delay), station.radio.tx.events().late_bursts), (20, 1));
    });
}
