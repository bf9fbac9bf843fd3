//! The mocks behind SoapyRemote. Each test runs again inside the server's namespace, as the client.

use std::thread;
use std::time::Duration;

use super::mock_radio::Remote;
use super::*;

#[test]
fn bursts_cross_soapy_remote() {
    if let Ok(device) = env::var(INSIDE) {
        let (antennas, delay) = if device.contains("mock_lime") { (1, 80) } else { (2, 40) };
        let asked = Request { tx_antennas: antennas, rx_antennas: antennas, ..unhurried(&device) };
        return assert_clean_crossing(&asked, delay);
    }
    let remote = Remote::start();
    for habits in ["usrp", "lime"] {
        let mock = Mock::new(habits, ROOMY);
        passes_in(&mut remote.command(env::current_exe().unwrap()), &Remote::device(&mock));
        mock.assert_well_treated();
    }
}

#[test]
fn a_remote_radio_closes_though_nobody_reads_it() {
    if let Ok(device) = env::var(INSIDE) {
        let _station = Station::open(&Request { sample_rate_hz: 10e6, ..request(&device) });
        return thread::sleep(Duration::from_millis(700));
    }
    let (remote, mock) = (Remote::start(), Mock::new("usrp", ""));
    passes_in(&mut remote.command(env::current_exe().unwrap()), &Remote::device(&mock));
    assert!(mock.log().contains("closed with transmit gain 0"), "{}", mock.log());
}

#[test]
fn a_server_that_dies_is_a_radio_unplugged() {
    if let Ok(device) = env::var(INSIDE) {
        return assert_ends_as_unplugged(&request(&device));
    }
    let (remote, mock) = (Remote::start(), Mock::new("usrp", "overflow_every=1"));
    let mut client = remote.command(env::current_exe().unwrap());
    thread::scope(|scope| {
        scope.spawn(|| {
            // The first overflow shows that the stream has run for a second.
            let streaming = || mock.log().contains("overflow");
            (0..2000).take_while(|_| !streaming()).for_each(|_| thread::sleep(Duration::from_millis(10)));
            drop(remote);
        });
        passes_in(&mut client, &Remote::device(&mock));
    });
}
