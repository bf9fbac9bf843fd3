use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use tempfile::TempDir;

use crate::link::{Duplex, Role};
use crate::radio::testing::*;
use crate::radio::{Request, open};

const LEN: u64 = BURST_SAMPLES as u64;

/// One end of a 1x1 link, whose channel is then a plain gain.
fn end(air: &str, role: Role, duplex: Duplex) -> Request {
    let transmit_power = BURST_POWER.into();
    let mut asked = Request { role, duplex, tx_antennas: 1, rx_antennas: 1, transmit_power, ..request("emulator") };
    asked.radio.air = air.into();
    asked
}

fn path(air: &TempDir) -> &str {
    air.path().to_str().unwrap()
}

/// Both ends in one thread, taking blocks in turn.
struct Pair {
    a: Station,
    b: Station,
    _air: TempDir,
}

impl Pair {
    fn new(duplex: Duplex, change: impl Fn(&mut Request)) -> Self {
        let air = tempfile::tempdir().unwrap();
        let [b, a] = [Role::B, Role::A].map(|role| {
            let mut asked = end(path(&air), role, duplex);
            change(&mut asked);
            Station::open(&asked)
        });
        let mut pair = Self { a, b, _air: air };
        pair.run(40_000);
        pair
    }

    fn run(&mut self, samples: u64) {
        let until = self.a.now() + samples;
        while self.a.now() < until {
            self.a.listen();
            self.b.listen();
        }
    }
}

/// Where `station` heard the burst of this seed, from `from` on.
fn find(station: &Station, seed: u64, from: u64) -> Option<u64> {
    let sent = burst(1, seed);
    let last = station.now().checked_sub(LEN)?;
    let matches = |start: &u64, len| likeness(&sent.antenna(0)[..len], &station.heard_at(0, *start)[..len]) > 0.9;
    (from..last).find(|start| matches(start, 16) && matches(start, BURST_SAMPLES))
}

fn send_soon(station: &mut Station, seed: u64) -> u64 {
    let start = station.soon();
    assert_eq!(station.radio.tx.send(&burst(1, seed), start).unwrap(), start + LEN);
    start
}

#[test]
fn in_fdd_bursts_cross_both_ways_at_once_and_keep_their_spacing() {
    let mut pair = Pair::new(Duplex::Fdd, |_| {});
    let (from_a, from_b) = (send_soon(&mut pair.a, 1), send_soon(&mut pair.b, 2));
    pair.a.radio.tx.send(&burst(1, 3), from_a + LEN + 7).unwrap();
    pair.run(20_000);
    let (at_b, at_a) = (find(&pair.b, 1, 0).unwrap(), find(&pair.a, 2, 0).unwrap());
    assert_eq!(find(&pair.b, 3, 0), Some(at_b + LEN + 7));
    assert_eq!(find(&pair.a, 1, 0), None);
    // The two clocks have different origins, which cancel in a round trip.
    assert!((at_b + at_a).abs_diff(from_a + from_b) < 64);
}

#[test]
fn silence_is_noise_at_the_channels_snr() {
    let pair = Pair::new(Duplex::Fdd, |_| {});
    for start in [100, 30_000] {
        assert!((power(pair.b.heard_at(0, start)) / (1e-3 * BURST_POWER) - 1.0).abs() < 0.1);
    }
}

#[test]
fn in_tdd_bursts_that_overlap_are_lost_and_the_others_are_not() {
    let mut pair = Pair::new(Duplex::Tdd, |_| {});
    let start = send_soon(&mut pair.a, 1);
    send_soon(&mut pair.b, 2);
    pair.a.radio.tx.send(&burst(1, 3), start + 3 * LEN).unwrap();
    pair.run(20_000);
    assert_eq!((find(&pair.b, 1, 0), find(&pair.a, 2, 0)), (None, None));
    assert!(find(&pair.b, 3, 0).is_some());
}

#[test]
fn a_late_burst_is_counted_and_goes_out_only_in_fdd() {
    for (duplex, goes_out) in [(Duplex::Fdd, true), (Duplex::Tdd, false)] {
        let mut pair = Pair::new(duplex, |_| {});
        assert!(pair.a.radio.tx.send(&burst(1, 1), 10).unwrap() > pair.a.now());
        pair.run(10_000);
        assert_eq!((pair.a.radio.tx.events().late_bursts, find(&pair.b, 1, 0).is_some()), (1, goes_out));
    }
}

#[test]
fn both_ends_wait_for_a_burst_that_is_reserved() {
    let mut pair = Pair::new(Duplex::Tdd, |_| {});
    let start = pair.a.soon();
    pair.a.radio.tx.reserve(start);
    while pair.a.listen() | pair.b.listen() {}
    assert!(pair.a.now() <= start);
    pair.a.radio.tx.send(&burst(1, 1), start).unwrap();
    pair.run(10_000);
    assert_eq!(pair.a.radio.tx.events().late_bursts, 0);
    assert!(find(&pair.b, 1, 0).is_some());
}

#[test]
fn samples_that_the_channel_drops_do_not_eat_the_lead() {
    let mut pair = Pair::new(Duplex::Fdd, |asked| asked.channel.drop_every_s = Some(0.004));
    pair.run(40_000);
    send_soon(&mut pair.a, 1);
    assert_eq!(pair.a.radio.tx.events().late_bursts, 0);
}

#[test]
fn four_antennas_of_full_blocks_cross_both_ways_without_jamming_the_socket() {
    let air = tempfile::tempdir().unwrap();
    let done = std::sync::atomic::AtomicUsize::new(0);
    let talk = |role| {
        let asked = end(path(&air), role, Duplex::Fdd);
        let asked = Request { tx_antennas: 4, sample_rate_hz: 8e6, transmit_power: 0.5, ..asked };
        let (mut radio, sent) = (open(&asked).unwrap(), burst(4, 1));
        let (mut block, mut free, mut loud_blocks) = (burst(1, 0), 0, 0);
        while done.load(std::sync::atomic::Ordering::Relaxed) < 2 {
            let Some(now) = radio.rx.receive(&mut block).unwrap() else { continue };
            assert!(now < 80_000_000, "only {loud_blocks} blocks came");
            while free < now + radio.lead_samples {
                free = radio.tx.send(&sent, free).unwrap();
            }
            let loud = power(block.antenna(0)) > 0.1;
            loud_blocks += usize::from(loud);
            done.fetch_add(usize::from(loud && loud_blocks == 200), std::sync::atomic::Ordering::Relaxed);
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| talk(Role::A));
        talk(Role::B);
    });
}

#[test]
fn air_time_never_runs_ahead_of_the_wall_clock() {
    let began = Instant::now();
    Station::open(&request("emulator")).listen_until(100_000);
    assert!(began.elapsed() >= Duration::from_millis(99));
}

#[test]
fn an_end_that_is_taken_or_a_folder_that_is_no_good_is_refused() {
    let air = tempfile::tempdir().unwrap();
    let asked = end(path(&air), Role::A, Duplex::Fdd);
    let first = open(&asked).unwrap();
    refusal(&asked, 1, &["already role a"]);
    drop(first);
    for name in ["..", &format!("{}/a.lock", path(&air)), &format!("{}/{}", path(&air), "long".repeat(30))] {
        refusal(&end(name, Role::A, Duplex::Fdd), 2, &["radio.air"]);
    }
}

#[test]
fn ends_with_different_rates_are_told_so() {
    let air = tempfile::tempdir().unwrap();
    let mut a = open(&end(path(&air), Role::A, Duplex::Fdd)).unwrap();
    let mut b = open(&Request { sample_rate_hz: 2e6, ..end(path(&air), Role::B, Duplex::Fdd) }).unwrap();
    let mut block = burst(1, 0);
    let error = (0..1000).find_map(|_| a.rx.receive(&mut block).and_then(|_| b.rx.receive(&mut block)).err()).unwrap();
    assert!(["1e6 S/s", "2e6 S/s"].iter().all(|rate| error.to_string().contains(rate)), "{error}");
}

#[test]
fn time_goes_on_without_an_end_that_has_hung() {
    let mut pair = Pair::new(Duplex::Fdd, |_| {});
    let until = pair.a.now() + 10_000;
    assert!((0..200).any(|_| pair.a.listen() && pair.a.now() > until));
    pair.run(40_000);
    send_soon(&mut pair.b, 1);
    pair.run(10_000);
    assert!(find(&pair.a, 1, until).is_some());
}

#[test]
fn either_end_may_be_killed_and_started_again() {
    const BEACON: &str = "TONEFILL_TEST_BEACON";
    if let Some((role, air)) = env::var(BEACON).unwrap_or_default().split_once(' ') {
        let mut beacon = Station::open(&end(air, role.parse().unwrap(), Duplex::Fdd));
        while beacon.now() < 20_000_000 {
            let start = send_soon(&mut beacon, 1);
            beacon.listen_until(start + LEN);
        }
        return;
    }
    for (survivor, victim) in [(Role::A, "b"), (Role::B, "a")] {
        let air = tempfile::tempdir().unwrap();
        let mut station = Station::open(&end(path(&air), survivor, Duplex::Fdd));
        for _life in 0..2 {
            let mut command = Command::new(env::current_exe().unwrap());
            this_test_again(&mut command, BEACON, &format!("{victim} {}", path(&air))).stdout(Stdio::null());
            let mut beacon = command.spawn().unwrap();
            let heard = (0..500).any(|_| hears_beacon(&mut station));
            beacon.kill().unwrap();
            beacon.wait().unwrap();
            assert!(heard && !hears_beacon(&mut station));
        }
    }
}

fn hears_beacon(station: &mut Station) -> bool {
    let from = station.now();
    station.listen_until(from + 20_000);
    find(station, 1, from).is_some()
}
