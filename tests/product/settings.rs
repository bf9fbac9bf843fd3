//! Whatever the settings, a clean link delivers a file, or the settings are refused.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::support::{Folder, Outcome, random_bytes, sets};

const STILL_TDD: &str = "link.role=pair link.duplex=tdd channel.doppler_hz=0";

/// Carries a file of so many `bytes`. The limit on air time ends a run that would not end by itself.
fn carry(bytes: usize, keys: &str) -> Outcome {
    let (folder, sent) = (Folder::new(), random_bytes(bytes, 1));
    folder.write("sent", &sent);
    let outcome = folder.run(&format!("--fast --json --seconds 2e4 --send sent --receive got {}", sets(keys)));
    assert!(outcome.status != Some(0) || folder.read("got") == sent, "{keys}");
    outcome
}

#[test]
fn tx_lengthens_a_frame_that_would_hold_no_packet() {
    let folder = Folder::new();
    folder.write("sent", "hello\n");
    for keys in ["phy.profile=wlan64 phy.sample_rate=2e5", "phy.data_tones=24 link.frame_symbols=4"] {
        // If it went on for ever, the pipe would close.
        let line = format!(r#""$0" tx --send sent --out - {} | head -c 1000000 > air.cf32"#, sets(keys));
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &line, crate::support::TONEFILL]).current_dir(folder.path("")).output().unwrap();
        assert!(folder.read("air.cf32").len() < 500_000, "{keys}");
        folder.run(&format!("rx --in air.cf32 --receive got {}", sets(keys))).succeeds();
        assert_eq!(folder.read("got"), b"hello\n");
    }
}

#[test]
fn a_live_link_lengthens_it_too_and_keeps_the_bits_that_were_given() {
    let keys = "phy.profile=wlan64 phy.sample_rate=2e5 link.frame_symbols=4 loading.bits=1 channel.doppler_hz=0";
    let outcome = Folder::new().run(&format!("--fast --json --seconds 0.5 {}", sets(keys))).succeeds();
    assert!(outcome.figure("bytes_delivered") > 1000.0, "{}", outcome.summary());
    assert_eq!(outcome.figure("bits_per_symbol"), 2.0 * 48.0);
    carry(3000, keys).succeeds();
    carry(3000, &format!("{keys} {STILL_TDD}")).succeeds();
    carry(100, "loading.rate=1").ends_with(2, &["loading.rate", "holds a packet"]);
}

#[test]
fn tdd_keeps_its_acknowledgements_when_frames_are_long() {
    [
        (100_000, "phy.sample_rate=48e3 phy.tx=4"),
        (4_000_000, "phy.sample_rate=250e3 phy.fft_size=2048"),
        (4_000_000, "phy.sample_rate=250e3 link.frame_symbols=256"),
        (1_000_000, "phy.sample_rate=100e3 phy.profile=wimax512"),
    ]
    .into_par_iter()
    .for_each(|(bytes, keys)| {
        let outcome = carry(bytes, &format!("{STILL_TDD} {keys}")).succeeds();
        assert!(outcome.figure("packets_repeated") < 0.1 * outcome.figure("packets_sent"), "{}", outcome.summary());
    });
}

#[test]
fn feedback_that_is_many_long_frames_late_is_waited_for() {
    let keys = "channel.doppler_hz=0 phy.sample_rate=1e5 phy.profile=wimax512 phy.fft_size=2048 link.feedback_delay=32";
    let outcome = carry(60_000, keys).succeeds();
    assert!(outcome.figure("packets_repeated") <= outcome.figure("packets_damaged"), "{}", outcome.summary());
}

/// The antennas' delays spread such a narrow preamble as far as a wrong carrier offset does.
#[test]
fn a_narrow_tone_plan_is_heard_from_four_antennas() {
    let keys = "channel.doppler_hz=0 phy.sample_rate=48e3 phy.tx=4 phy.rx=1 phy.fft_size=128 phy.data_tones=24";
    for seed in [10, 22, 41, 55] {
        let outcome = Folder::new().run(&format!("--fast --json --seconds 6 --seed {seed} {}", sets(keys)));
        assert_eq!(outcome.figure("headers"), outcome.figure("frames_sent"), "{seed}");
    }
}

#[test]
fn the_highest_modes_of_the_link_can_be_given() {
    for (keys, coding, bits) in
        [("coding.rate=7/8", "7/8", None), ("loading.bits=12 coding.rate=7/8", "7/8", Some(12.0))]
    {
        let outcome = carry(300_000, &format!("{keys} channel.model=awgn channel.snr_db=45")).succeeds();
        assert!(outcome.summary()["coding"].as_str().unwrap().contains(coding), "{}", outcome.summary());
        assert!(bits.is_none_or(|bits| outcome.figure("bits_per_symbol") == bits * 2.0 * 234.0));
    }
    carry(1, "coding.rate=7/8 coding.code=conv").ends_with(2, &["only ldpc has rate 7/8"]);
}

/// Each key is given in the share of draws that its line begins with, and takes one of the values after it.
const DRAWS: &str = "
1.0 phy.sample_rate 8e3 48e3 1e5 2e5 2.5e5 1e6 2e6 5e6 20e6 61.44e6
0.5 phy.profile wide256 wlan64 wimax256 wimax512
0.5 phy.tx 1 2 3 4
0.5 phy.rx 1 2 3 4
0.3 phy.fft_size 64 128 256 512 1024 2048
0.2 phy.prefix_samples 16 24 32 64 128
0.2 phy.data_tones 24 30 40 100 200
0.1 phy.pilots 2 3 8 16
0.1 phy.tones_off [3..9] [-20..-10,15]
0.1 phy.estimator ls
0.3 mimo.scheme svd vblast stbc beam-alamouti wsfc multiuser
0.1 mimo.filter zf
0.1 mimo.beam_group 1 4 64
0.2 loading.algorithm greedy levin-campello chow lagrange piazzo subset
0.1 loading.bits 1 2
0.15 loading.rate 1 4 12 48 96
0.15 loading.group 2 8 24
0.3 coding.code none conv ldpc
0.2 coding.rate 1/2 2/3 3/4 5/6 7/8
0.6 link.role pair
0.2 link.feedback air
0.6 link.duplex tdd
0.3 link.frame_symbols 4 5 8 16 64 256 1024
0.3 link.packet_bytes 64 100 500 4000 16384
0.1 link.feedback_delay 2 8 32
0.1 link.feedback_loss 0.2
0.1 link.target_per 1e-4 0.1
0.1 link.give_up_s 0.01 0.5
0.2 link.callsign N0CALL XX9XXX/MM-12345
0.2 radio.lead_s 0.0005 0.01 0.05
0.1 radio.burst_padding_s 0 0.001
0.5 channel.model awgn
";

fn draw(seed: u64) -> (usize, String) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut keys = "channel.snr_db=30 channel.doppler_hz=0".to_owned();
    for words in DRAWS.lines().skip(1).map(|line| Vec::from_iter(line.split(' '))) {
        if random.random_bool(words[0].parse().unwrap()) {
            keys += &format!(" {}={}", words[1], words[2..].choose(&mut random).unwrap());
        }
    }
    // A fixed rate cannot give way in a fade, so it gets a channel that has none. With fewer antennas to receive than to
    // send, the cyclic delays make fades of their own.
    if keys.contains("loading.bits") || keys.contains("loading.rate") {
        keys += " channel.model=awgn phy.rx=4";
    }
    // At a few bits in a symbol, a larger file would take hours of air time.
    let sizes: &[usize] = if keys.contains("loading.rate") { &[0, 6, 300] } else { &[0, 6, 3000, 20_000, 60_000] };
    (*sizes.choose(&mut random).unwrap(), keys)
}

/// `TONEFILL_DRAWS=1000..4000` tries other seeds.
#[test]
fn at_30_db_a_small_file_is_delivered_or_the_settings_are_refused() {
    let seeds = std::env::var("TONEFILL_DRAWS").unwrap_or("0..300".into());
    let [first, end] = <[&str; 2]>::from(seeds.split_once("..").unwrap()).map(|seed| seed.parse::<u64>().unwrap());
    let outcomes: Vec<_> = (first..end).into_par_iter().map(draw).map(|it| (carry(it.0, &it.1), it)).collect();
    let failed = outcomes.iter().filter(|(outcome, _)| !matches!(outcome.status, Some(0 | 2)));
    let failed = Vec::from_iter(failed.map(|(outcome, draw)| format!("{draw:?}: {:?}", outcome.stderr.lines().last())));
    assert!(failed.is_empty(), "{} failed:\n{}", failed.len(), failed.join("\n"));
    let delivered = outcomes.iter().filter(|(outcome, _)| outcome.status == Some(0)).count();
    assert!(2 * delivered > outcomes.len(), "only {delivered} were not refused");
}
