//! The library, through its public items alone.

use tonefill::{Allocation, Channel, Complex32, Config, Link, LoadingAlgorithm, LoadingProblem, Station};

use crate::support::{Folder, random_bytes};

fn config(keys: &str) -> Config {
    Config::default().with_all(&Vec::from_iter(keys.split_whitespace())).unwrap()
}

#[test]
fn lone_packets_to_a_walking_station_arrive_at_the_first_try() {
    let config = config("phy.sample_rate=2e6 channel.doppler_hz=10");
    let mut ends = [("a", 1), ("b", 2)].map(|(role, seed)| {
        (Station::new(&config.with("link.role", role).unwrap(), seed).unwrap(), Channel::new(&config, seed).unwrap())
    });
    // A step is half a millisecond. From the first second on, a ping's worth is written every 37 ms.
    let (mut written_in, mut delays) = (std::collections::VecDeque::new(), Vec::new());
    for step in 0..22_000 {
        if step >= 2000 && step % 74 == 0 {
            ends[0].0.write(&[1; 90]).unwrap();
            written_in.push_back(step);
        }
        for from in 0..2 {
            while let Some(burst) = ends[from].0.transmit().unwrap() {
                ends[from].1.send(burst.start_sample, &burst.antennas).unwrap();
            }
            let block = ends[from].1.advance(1000).unwrap();
            ends[1 - from].0.receive(block.start_sample, &block.antennas).unwrap();
        }
        delays.extend(written_in.drain(..ends[1].0.read().len() / 90).map(|written| step - written));
    }
    // The lead is four steps, a frame takes three, and another frame may be in the way. A further try would take fourteen more.
    assert!(delays.len() > 260 && delays.iter().all(|&steps| steps <= 10), "{delays:?}");
}

#[test]
fn two_stations_carry_a_stream_each_way_though_their_clocks_differ() {
    let sent = [random_bytes(100_000, 1), random_bytes(7, 2)];
    let mut ends = [("a", 30), ("b", -30)].map(|(role, ppm)| {
        let config =
            config(&format!("phy.sample_rate=1e6 link.duplex=tdd link.role={role} channel.clock_offset_ppm={ppm}"));
        (Station::new(&config, ppm as u64).unwrap(), Channel::new(&config, ppm as u64).unwrap(), Vec::new())
    });
    for ((station, ..), bytes) in ends.iter_mut().zip(&sent) {
        station.write(bytes).unwrap();
        station.end_stream();
        assert!(station.write(b"more").is_err());
    }
    for step in 0.. {
        assert!(step < 4000, "the streams never crossed");
        for from in 0..2 {
            while let Some(burst) = ends[from].0.transmit().unwrap() {
                ends[from].1.send(burst.start_sample, &burst.antennas).unwrap();
            }
            let (block, (station, _, received)) = (ends[from].1.advance(500).unwrap(), &mut ends[1 - from]);
            station.receive(block.start_sample, &block.antennas).unwrap();
            received.extend(station.read());
        }
        if ends.iter().all(|(station, ..)| station.is_acknowledged() && station.is_complete()) {
            break;
        }
    }
    assert!(ends[1].2 == sent[0] && ends[0].2 == sent[1]);
}

#[test]
fn a_link_gives_what_the_program_gives_and_a_pair_repeats_from_its_seed() {
    for keys in ["link.role=loopback", "link.role=pair", "link.role=pair --set link.duplex=tdd"] {
        let line = format!(
            "--json --fast --seed 5 --seconds 0.2 --set phy.sample_rate=2e6 --set channel.doppler_hz=0 --set {keys}"
        );
        let program = Folder::new().run(&line).succeeds();
        let mut link = Link::new(
            &config(&format!("phy.sample_rate=2e6 channel.doppler_hz=0 {}", keys.replace("--set", ""))),
            5,
            0.2,
        )
        .unwrap();
        let frame = link.nth(4).unwrap().unwrap();
        assert_eq!((frame.channel.len(), frame.cells.len()), (234 * 4, 234 * frame.layers));
        let summary = link.finish().unwrap();
        assert_eq!(summary.bytes_delivered as f64, program.figure("bytes_delivered"));
        assert!((summary.goodput_bits_per_sample / program.figure("goodput_bits_per_sample") - 1.0).abs() < 1e-12);
        // In FDD a pair's goodput is the mean of its directions, and in TDD their sum, so none can pass capacity.
        assert!((0.2..0.8).contains(&(summary.goodput_bits_per_sample / summary.capacity_bits_per_sample)), "{keys}");
    }
}

#[test]
fn a_wrong_configuration_or_block_is_an_error_that_names_the_cause() {
    let says =
        |error: Option<tonefill::Error>, words: &str| assert!(error.unwrap().to_string().contains(words), "{words}");
    says(Config::from_toml("[phy]\ntx = 9").err(), "phy.tx");
    says(Config::open("no-such-flowgraph").err(), "no-such-flowgraph");
    says(Station::new(&Config::default(), 1).err(), "link.role");
    says(Link::new(&config("link.role=a"), 1, 1.0).err(), "link.role");
    says(Link::new(&Config::default(), 1, f64::NAN).err(), "air time");

    let (mut station, mut channel) =
        (Station::new(&config("link.role=a"), 1).unwrap(), Channel::new(&Config::default(), 1).unwrap());
    let (good, nan) = (vec![Complex32::ONE; 9], vec![Complex32::new(f32::NAN, 0.0); 9]);
    for (start, block, words) in [
        (0, vec![&good[..]], "1 antennas"),
        (0, vec![&good[..], &good[1..]], "differ in length"),
        (0, vec![&good[..], &nan[..]], "not finite"),
        (u64::MAX, vec![&good[..]; 2], "begins at"),
    ] {
        says(station.receive(start, &block).err(), words);
        says(channel.send(start, &block).err(), words);
    }
    says(channel.send(1 << 40, &[&good, &good]).err(), "limit");
    says(channel.advance(usize::MAX).err(), "limit");
    station.receive(1 << 50, &[&good, &good]).unwrap();
    says(station.receive(5, &[&good, &good]).err(), "begins at");
    assert!(station.transmit().unwrap().unwrap().start_sample > 1 << 50);
}

/// So many bits on the first ten subchannels, with so many times their share of the power.
struct Ten(u8, f64);

impl LoadingAlgorithm for Ten {
    fn load(&mut self, problem: &LoadingProblem, answer: &mut Allocation) -> tonefill::Result<()> {
        answer.bits[..10].fill(self.0);
        answer.power[..10].fill(self.1 * problem.power_budget / 10.0);
        Ok(())
    }
}

#[test]
fn an_algorithm_of_ones_own_goes_on_the_air_if_it_keeps_the_rules() {
    let with = |algorithm| {
        let mut link = Link::new(&config("mimo.scheme=svd"), 1, 0.05).unwrap();
        link.set_loading_algorithm(algorithm).and(link.take(6).collect::<Result<Vec<_>, _>>())
    };
    let last = with(Ten(4, 1.0)).unwrap().pop().unwrap();
    assert!(last.cells.iter().enumerate().all(|(index, cell)| cell.bits == if index < 10 { 4 } else { 0 }));
    assert!(last.packets_intact > 0);
    for (algorithm, words) in [(Ten(4, 1.1), "over the budget"), (Ten(13, 1.0), "13 bits"), (Ten(2, f64::NAN), "NaN")] {
        assert!(with(algorithm).unwrap_err().to_string().contains(words));
    }
    assert!(Link::new(&config("loading.bits=4"), 1, 0.05).unwrap().set_loading_algorithm(Ten(4, 1.0)).is_err());
}

#[test]
fn try_write_takes_only_what_there_is_room_for_and_more_as_the_link_carries_it() {
    let sent = random_bytes(5_000_000, 1);
    let mut ends = [("a", 1), ("b", 2)].map(|(role, seed)| {
        let config = config(&format!("phy.sample_rate=2e6 link.role={role}"));
        (Station::new(&config, seed).unwrap(), Channel::new(&config, seed).unwrap())
    });
    let (mut written, mut received) = (ends[0].0.try_write(&sent).unwrap(), Vec::new());
    assert_eq!((written, ends[0].0.try_write(b"more").unwrap()), (4 << 20, 0));
    for step in 0.. {
        assert!(step < 20_000, "the stream never crossed");
        written += ends[0].0.try_write(&sent[written..]).unwrap();
        for from in 0..2 {
            while let Some(burst) = ends[from].0.transmit().unwrap() {
                ends[from].1.send(burst.start_sample, &burst.antennas).unwrap();
            }
            let block = ends[from].1.advance(2000).unwrap();
            ends[1 - from].0.receive(block.start_sample, &block.antennas).unwrap();
        }
        received.extend(ends[1].0.read());
        if received.len() == sent.len() {
            break;
        }
    }
    assert!(received == sent);
    ends[0].0.end_stream();
    assert!(ends[0].0.try_write(b"more").is_err());
}
