//! `run`: the whole loop through the emulator.

use crate::support::{Folder, Outcome, random_bytes, sets, shared};

const TARGET: &str = "link.target_per=0.01";

#[track_caller]
fn carries_a_file(keys: &str, size: usize) -> Outcome {
    let (folder, bytes) = (Folder::new(), random_bytes(size, 1));
    folder.write("sent", &bytes);
    let outcome = folder.run(&format!("run --fast --json --send sent --receive got{}", sets(keys)));
    assert_eq!(outcome.status, Some(0), "{keys}: {}", outcome.stderr);
    assert!(folder.read("got") == bytes, "{keys}");
    outcome
}

/// Sums over runs with different seeds.
struct Runs(Vec<Outcome>);

impl Runs {
    fn of(keys: &str, seconds: f64, seeds: u64) -> Self {
        let run = |seed| {
            Folder::new().run(&format!("--fast --json --seconds {seconds} --seed {seed}{}", sets(keys))).succeeds()
        };
        Self((1..=seeds).map(run).collect())
    }

    fn mean(&self, field: &str) -> f64 {
        self.0.iter().map(|run| run.figure(field)).sum::<f64>() / self.0.len() as f64
    }

    fn goodput(&self) -> f64 {
        self.mean("goodput_bits_per_sample")
    }

    fn per(&self) -> f64 {
        self.mean("packets_lost") / self.mean("packets_sent")
    }
}

#[test]
fn a_file_crosses_with_any_antennas() {
    for (tx, rx) in [(1, 1), (1, 2), (2, 1), (2, 2), (3, 2), (3, 3), (4, 4)] {
        carries_a_file(&format!("phy.tx={tx} phy.rx={rx}"), 300_000);
    }
}

#[test]
fn a_file_crosses_with_any_tone_plan() {
    let custom = [
        "phy.fft_size=2048 phy.prefix_samples=128 phy.data_tones=1200 phy.pilots=16",
        "phy.tones_off=[-3,22,40,41,42]",
    ];
    for keys in ["phy.profile=wlan64", "phy.profile=wimax256", "phy.profile=wimax512"].into_iter().chain(custom) {
        carries_a_file(keys, 300_000);
    }
}

#[test]
fn a_file_crosses_poor_channels() {
    for keys in [
        "channel.snr_db=10 channel.doppler_hz=20",
        "link.feedback_loss=0.333",
        "channel.drop_every_s=0.003",
        "channel.model=itu-pedestrian-b",
        "channel.snr_db=2 phy.estimator=ls",
        "link.feedback=air link.duplex=tdd phy.tx=1 link.packet_bytes=64",
    ] {
        carries_a_file(keys, 500_000);
    }
    carries_a_file("", 0);
}

#[test]
fn a_file_crosses_with_each_scheme_on_its_own_precoder() {
    for scheme in ["vblast", "svd", "stbc", "beam-alamouti", "wsfc", "multiuser"] {
        for antennas in [2, 3, 4] {
            let outcome = carries_a_file(&format!("mimo.scheme={scheme} phy.tx={antennas} phy.rx={antennas}"), 150_000);
            assert_eq!(outcome.summary()["scheme"], scheme);
        }
    }
    for keys in ["mimo.order=weakest-first", "mimo.filter=zf", "coding.code=none"] {
        carries_a_file(&format!("mimo.scheme=vblast {keys}"), 150_000);
    }
}

#[test]
fn each_algorithm_carries_a_file_at_the_rate_asked_for() {
    for algorithm in [
        "mutual-information",
        "fixed",
        "greedy",
        "levin-campello",
        "chow",
        "piazzo",
        "ubaa",
        "lagrange",
        "subset",
        "group-lambert",
    ] {
        for group in [1, 4] {
            let keys = format!(
                "mimo.scheme=vblast phy.profile=wlan64 loading.rate=192 loading.algorithm={algorithm} loading.group={group}"
            );
            assert_eq!(carries_a_file(&keys, 60_000).figure("bits_per_symbol"), 192.0, "{keys}");
        }
    }
}

#[test]
fn least_power_is_quieter_and_still_delivers() {
    let keys = "loading.algorithm=greedy loading.rate=400 channel.doppler_hz=0";
    let [full, least] = ["", "loading.least_power=true"].map(|key| Runs::of(&format!("{keys} {key}"), 0.1, 1));
    assert!(least.mean("level_dbfs") < full.mean("level_dbfs") - 6.0 && least.per() < 0.02);
}

#[test]
#[ignore = "reads ../shared"]
fn a_file_crosses_each_measured_channel() {
    for name in ["atheros_kitchen_2x2", "atheros_static_3x2", "intel_ap_3x2", "intel_selective_3x3"] {
        carries_a_file(&format!("channel.trace={}", shared(&format!("channels/{name}.npy")).display()), 1_000_000);
    }
}

#[test]
fn goodput_reaches_its_share_of_capacity() {
    const FLOORS: [(&str, [f64; 3]); 2] =
        [("", [0.715, 0.745, 0.76]), ("mimo.scheme=vblast coding.code=conv", [0.402, 0.484, 0.541])];
    for (keys, shares) in FLOORS {
        for (snr_db, share) in [10, 20, 30].into_iter().zip(shares) {
            let runs = Runs::of(&format!("{keys} channel.snr_db={snr_db}"), 0.1, 6);
            let reached = runs.goodput() / runs.mean("capacity_bits_per_sample");
            assert!((share..1.0).contains(&reached), "{keys} at {snr_db} dB: {reached}");
        }
    }
}

#[test]
fn losses_stay_under_twice_the_target_and_goodput_falls_with_doppler() {
    for snr_db in [5, 30] {
        let runs = [0, 30, 150]
            .map(|doppler| Runs::of(&format!("{TARGET} channel.snr_db={snr_db} channel.doppler_hz={doppler}"), 1.0, 1));
        assert!(runs.iter().all(|run| run.per() < 0.02), "{snr_db} dB: {:?}", runs.each_ref().map(Runs::per));
        let shares = runs.map(|run| run.goodput() / run.mean("capacity_bits_per_sample"));
        assert!(shares[0] > shares[1] && shares[1] > shares[2] && shares[2] > 0.45 * shares[0], "{shares:?}");
    }
}

#[test]
fn redundancy_mends_first_tries_and_a_recording_of_it_decodes_whole() {
    let (folder, bytes) = (Folder::new(), random_bytes(1_500_000, 1));
    folder.write("sent", &bytes);
    let keys = sets("channel.snr_db=15 channel.doppler_hz=150 link.feedback_delay=8 radio.record=air");
    let run = folder.run(&format!("run --fast --json --send sent{keys}")).succeeds();
    let [short, tries] = ["share_needing_redundancy", "mean_tries"].map(|field| run.figure(field));
    assert!(short > 0.2 && (1.0 + 0.8 * short..1.0 + 2.0 * short).contains(&tries), "{short}, {tries}");
    assert!(run.figure("packets_repeated") < 0.05 * run.figure("packets_lost"), "{}", run.summary());
    folder.run("rx --in air --receive got").succeeds();
    assert!(folder.read("got") == bytes);
}

#[test]
fn transmit_chains_that_cancel_in_a_line_of_sight_carry_about_what_one_does() {
    let sight = "phy.sample_rate=1e6 phy.rx=1 channel.rician_k_db=40 channel.doppler_hz=0 channel.snr_db=20";
    let one = Runs::of(&format!("{sight} phy.tx=1"), 3.0, 1).goodput();
    for seed in 1..=6 {
        let line =
            format!("--fast --json --seconds 3 --seed {seed}{} --set channel.tx_delay_samples=[2,0]", sets(sight));
        let two = Folder::new().run(&line).succeeds().figure("goodput_bits_per_sample");
        assert!(two > 0.95 * one, "{seed}: {two} and {one}");
    }
}

#[test]
fn the_target_sets_the_losses() {
    let [loose, strict] = [0.1, 0.002].map(|per| Runs::of(&format!("link.target_per={per}"), 1.0, 1).per());
    assert!((0.02..0.2).contains(&loose) && strict < 0.004, "{loose}, {strict}");
}

#[test]
fn auto_keeps_up_with_the_best_scheme_whether_feedback_is_fresh_or_stale() {
    // With one packet in a frame the margin wanders slowly, and a single second's goodput strays by a tenth.
    let stale = "channel.snr_db=5 channel.doppler_hz=150 link.feedback_delay=16";
    for (keys, seconds) in [("channel.snr_db=20", 1.0), (stale, 4.0)] {
        let goodput =
            |scheme: &str| Runs::of(&format!("phy.sample_rate=10e6 mimo.scheme={scheme} {keys}"), seconds, 1).goodput();
        let best = ["vblast", "svd", "stbc", "beam-alamouti"].map(goodput).into_iter().fold(0.0, f64::max);
        assert!(goodput("auto") > 0.95 * best, "{keys}: {} against {best}", goodput("auto"));
    }
}

#[test]
fn losses_are_back_at_the_target_a_tenth_of_a_second_after_a_drop() {
    // A seeded run repeats, so the longer one goes on from where the shorter one stopped.
    let [early, late] = [0.3, 0.8]
        .map(|seconds| Runs::of(&format!("{TARGET} channel.snr_step_db=-15 channel.snr_step_at_s=0.2"), seconds, 2));
    let after = |field| late.mean(field) - early.mean(field);
    assert!(early.mean("packets_lost") > 40.0, "the drop must have cost something");
    assert!(after("packets_lost") < 0.01 * after("packets_sent"));
}

#[test]
fn the_margin_follows_real_errors_where_the_signal_looks_strong() {
    let faults = "channel.rx_iq_gain_db=1 channel.rx_iq_phase_deg=3 channel.phase_noise_hz=30 channel.clip_db=-6";
    let runs = Runs::of(&format!("{TARGET} channel.snr_db=40 {faults}"), 1.0, 3);
    assert!(runs.per() < 0.02 && runs.goodput() > 4.0, "{}, {}", runs.per(), runs.goodput());
}

#[test]
fn a_still_and_very_clean_link_gets_no_midambles_to_spoil_its_first_frames() {
    let room = "phy.sample_rate=1e6 channel.snr_db=50 channel.doppler_hz=0";
    let runs = Runs::of(&format!("link.target_per=0.002 link.feedback_delay=2 {room}"), 0.5, 3);
    assert_eq!(runs.per(), 0.0);
}

#[test]
fn drifting_oscillators_are_followed_with_long_frames_and_dense_constellations() {
    let runs = Runs::of(
        &format!(
            "{TARGET} channel.snr_db=35 channel.doppler_hz=0 channel.drift_ppm_per_s=80 channel.drift_limit_ppm=10"
        ),
        0.5,
        1,
    );
    assert!(runs.per() < 0.02 && runs.goodput() > 11.0, "{}, {}", runs.per(), runs.goodput());
}

#[test]
fn feedback_over_the_air_keeps_most_of_the_goodput() {
    let direct = Runs::of("", 0.2, 2).goodput();
    for (duplex, share) in [("fdd", 0.97), ("tdd", 0.90)] {
        assert!(
            Runs::of(&format!("link.feedback=air link.duplex={duplex}"), 0.2, 2).goodput() > share * direct,
            "{duplex}"
        );
    }
}

#[test]
fn larger_groups_need_less_feedback() {
    let bits = [1, 4, 16].map(|group| {
        Runs::of(&format!("mimo.scheme=vblast loading.algorithm=greedy loading.group={group}"), 0.05, 1)
            .mean("feedback_bits_per_frame")
    });
    assert!(bits[0] > bits[1] && bits[1] > bits[2], "{bits:?}");
}

#[test]
fn a_seeded_run_repeats_exactly_and_another_seed_differs() {
    let figures = |seed: u64| {
        let mut summary = Folder::new()
            .run(&format!("--fast --json --seconds 0.1 --seed {seed} --set link.feedback_loss=0.2"))
            .summary();
        summary
            .as_object_mut()
            .unwrap()
            .retain(|field, _| !["cpu_seconds", "wall_seconds", "stage_seconds"].contains(&field.as_str()));
        summary
    };
    assert_eq!(figures(7), figures(7));
    assert_ne!(figures(7), figures(8));
}

/// The share of capacity in the second second, on a pair of ordinary radios, and that second's line.
fn in_the_field(keys: &str) -> (f64, serde_json::Value) {
    let sets = sets(keys);
    let outcome = Folder::new().run(&format!("run field --fast --json --seconds 2.01 --seed 3{sets}")).succeeds();
    let line: serde_json::Value = outcome.stdout.lines().nth_back(1).unwrap().parse().unwrap();
    (line["goodput_bits_per_sample"].as_f64().unwrap() / line["capacity_bits_per_sample"].as_f64().unwrap(), line)
}

#[test]
fn the_receive_gain_looks_after_itself_unless_a_number_fixes_it() {
    for level in ["channel.level_db=12", "channel.level_db=-42"] {
        let ((automatic, line), (fixed, _)) =
            (in_the_field(level), in_the_field(&format!("{level} radio.rx_gain_db=30")));
        assert!(automatic > 0.55 && automatic > fixed + 0.15, "{level}: {automatic} and {fixed}");
        assert!((-30.0..-14.0).contains(&line["level_dbfs"].as_f64().unwrap()), "{line}");
    }
}

#[test]
fn a_cheap_crystal_is_tuned_out_and_an_interferer_is_named() {
    let (share, line) = in_the_field("channel.carrier_offset_hz=110e3");
    assert!(share > 0.5 && (line["carrier_offset_hz"].as_f64().unwrap() - 110e3).abs() < 500.0, "{line}");
    assert_eq!(line.get("diagnosis"), None);
    assert_eq!(in_the_field("channel.interferer=noise channel.interferer_duty=0.05").1["diagnosis"], "interference");
}

#[test]
fn a_run_holds_the_loading_that_it_is_given() {
    let folder = Folder::new();
    folder.write("sent", "a probe");
    folder.run("tx --send sent --out probe.sigmf-meta --set link.callsign=n0call/p").succeeds();
    let probe = folder.run("rx --in probe --write-loading fixed.json --json --set loading.bits=2").succeeds();
    assert_eq!(probe.summary()["peer_callsign"], "N0CALL/P");
    let run = "run --fast --json --seconds 0.02 --loading fixed.json --set channel.snr_db=35";
    assert_eq!(folder.run(run).succeeds().figure("bits_per_symbol"), 234.0 * 2.0 * 2.0);
    folder.run(&format!("{run} --set phy.tx=1")).ends_with(2, &["fixed.json", "phy.tx is 1"]);
}
