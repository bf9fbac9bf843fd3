//! `tx` and `rx`, across a channel that shares no code with the product.

mod outside;

use outside::Recording;

use crate::support::{Folder, Outcome, random_bytes};

/// Sends a file with `sending` options, changes the recording, and receives it with `receiving` options.
fn cross(
    folder: &Folder,
    bytes: &[u8],
    [sending, receiving]: [&str; 2],
    change: impl FnOnce(&mut Recording),
) -> Outcome {
    folder.write("sent", bytes);
    folder.run(&format!("tx --send sent --out tx.sigmf-meta {sending}")).succeeds();
    let mut recording = Recording::read(folder, "tx");
    change(&mut recording);
    recording.write(folder, "rx");
    folder.run(&format!("rx --in rx.sigmf-meta --receive got --json {receiving}"))
}

/// Loading 0 at 25 dB, with `before` applied ahead of the noise and `after` behind it.
#[track_caller]
fn survives(before: impl Fn(&mut Recording), after: impl Fn(&mut Recording)) {
    for (seed, profile) in [(1, "wide256"), (2, "wide256"), (3, "wlan64"), (4, "wimax512")] {
        let (folder, bytes, options) =
            (Folder::new(), random_bytes(20_000, seed), format!("--set phy.profile={profile}"));
        let outcome = cross(&folder, &bytes, [&options; 2], |recording| {
            recording.pad(333);
            recording.fade(seed);
            before(recording);
            recording.add_noise(25.0, seed);
            after(recording);
        });
        assert_eq!(outcome.succeeds().figure("packets_lost"), 0.0, "{profile}");
        assert!(folder.read("got") == bytes);
    }
}

#[test]
fn any_carrier_offset_up_to_three_percent_is_removed() {
    for tones in [0.4, 0.5, 1.0, 1.5, 2.0, 3.0, 6.0, 7.68] {
        survives(|recording| recording.shift(tones / 256.0), |_| ());
        survives(|recording| recording.shift(-tones / 256.0), |_| ());
    }
}

#[test]
fn a_carrier_offset_out_of_range_delivers_nothing() {
    let folder = Folder::new();
    let outcome = cross(&folder, &random_bytes(5000, 1), ["", ""], |recording| recording.shift(0.2));
    assert_eq!(outcome.ends_with(3, &["nothing arrived"]).figure("bytes_delivered"), 0.0);
}

#[test]
fn a_clock_offset_is_followed() {
    survives(|recording| recording.resample(40e-6), |_| ());
    survives(|recording| recording.resample(-40e-6), |recording| recording.shift(0.03));
}

#[test]
fn dc_as_strong_as_the_signal_is_ignored() {
    survives(|_| (), |recording| recording.add_tone(0.0, 0.0));
    survives(|recording| recording.shift(0.0123), |recording| recording.add_tone(0.0, 5.0));
}

#[test]
fn a_spur_is_worked_around() {
    // On a pilot, between two tones, beside DC, and as strong as the signal.
    for (frequency, over_signal_db) in [(22.0 / 256.0, -10.0), (-0.2129, -10.0), (0.003, -10.0), (0.1337, 0.0)] {
        survives(|_| (), |recording| recording.add_tone(frequency, over_signal_db));
    }
}

#[test]
fn phase_noise_is_followed() {
    survives(|recording| recording.wander(0.01, 5), |_| ());
}

#[test]
fn iq_imbalance_is_borne() {
    survives(|recording| recording.shift(0.004), |recording| recording.unbalance(1.0, 5.0));
}

#[test]
fn antennas_may_be_a_few_samples_apart() {
    survives(|recording| recording.delay_antenna(1, 6), |_| ());
}

#[test]
fn one_receive_antenna_may_be_dead() {
    survives(|recording| recording.silence_antenna(0), |_| ());
    survives(|_| (), |recording| recording.silence_antenna(1));
}

#[test]
fn the_level_does_not_matter() {
    for factor in [1e-12, 1e-4, 3e4, 1e12] {
        survives(|_| (), |recording| recording.map(|sample| sample * factor));
    }
}

#[test]
fn eight_bits_are_enough() {
    survives(|_| (), |recording| recording.quantise(8));
}

#[test]
fn nan_before_the_signal_is_passed_over() {
    survives(|_| (), |recording| recording.begin_with(&[f64::NAN, f64::INFINITY, -3e38]));
}

#[test]
fn an_untouched_recording_decodes_whatever_its_size() {
    for size in [0, 1, 1524, 100_000] {
        let (folder, bytes) = (Folder::new(), random_bytes(size, 9));
        cross(&folder, &bytes, ["", ""], |_| ()).succeeds();
        assert!(folder.read("got") == bytes);
    }
}

#[test]
fn the_receiver_learns_the_transmit_antennas_and_the_code_from_the_air() {
    let (folder, bytes) = (Folder::new(), random_bytes(5000, 9));
    cross(&folder, &bytes, ["--set phy.tx=3 --set coding.code=conv", ""], |recording| recording.fade(1)).succeeds();
    assert!(folder.read("got") == bytes);
}

#[test]
fn dropped_samples_cost_only_their_own_frame() {
    let (folder, bytes) = (Folder::new(), random_bytes(20_000, 9));
    let outcome = cross(&folder, &bytes, ["", ""], |recording| recording.cut(25_000..26_020));
    let delivered = outcome.ends_with(3, &["missing"]).figure("bytes_delivered");
    assert!((19_000.0..20_000.0).contains(&delivered), "{delivered}");
    let partial = folder.read("got.partial");
    assert!(partial.iter().zip(&bytes).all(|(got, sent)| got == sent || *got == 0) && !folder.path("got").exists());
}

/// Goodput and capacity, in bits for each sample, with the loop closed through files from one probe.
fn closed_loop(snr_db: f64, seed: u64, options: &str) -> (f64, f64) {
    let (folder, mut powers, mut capacity) = (Folder::new(), Vec::new(), 0.0);
    let mut channel = |recording: &mut Recording| {
        powers.push(recording.power());
        capacity = recording.capacity(seed, snr_db);
        recording.fade(seed);
        recording.add_noise(snr_db, seed + powers.len() as u64);
    };
    cross(&folder, &random_bytes(10_000, seed), [options, &format!("{options} --write-loading loading")], &mut channel);
    let loaded = format!("{options} --loading loading");
    let outcome = cross(&folder, &random_bytes(400_000, seed), [&loaded; 2], &mut channel);
    assert!(powers[1] < 1.02 * powers[0], "loaded frames are louder: {powers:?}");
    assert!(outcome.figure("packets_lost") <= 0.04 * outcome.figure("packets_sent"), "{}", outcome.stdout);
    (outcome.figure("goodput_bits_per_sample"), capacity)
}

#[track_caller]
fn reaches(shares: [f64; 3], options: &str) {
    for (snr_db, share) in [10.0, 20.0, 30.0].into_iter().zip(shares) {
        let draws: Vec<(f64, f64)> = (0..6).map(|seed| closed_loop(snr_db, seed, options)).collect();
        let reached = draws.iter().map(|draw| draw.0).sum::<f64>() / draws.iter().map(|draw| draw.1).sum::<f64>();
        println!("{snr_db} dB: {reached:.3} of capacity");
        assert!(reached >= share, "{snr_db} dB: {reached}");
    }
}

#[test]
fn through_files_the_default_link_nears_capacity() {
    const FLOORS: [f64; 3] = [0.659, 0.721, 0.742];
    reaches(FLOORS, "");
}

#[test]
fn through_files_vblast_and_viterbi_reach_their_share() {
    const FLOORS: [f64; 3] = [0.379, 0.487, 0.542];
    reaches(FLOORS, "--set mimo.scheme=vblast --set coding.code=conv");
}

#[test]
fn a_fixed_loading_carries_its_nominal_rate_and_needs_its_file() {
    let (folder, bytes) = (Folder::new(), random_bytes(500_000, 1));
    let fixed = "--set loading.algorithm=fixed --set loading.bits=6 --set coding.rate=3/4";
    cross(&folder, &bytes[..3000], [fixed, &format!("{fixed} --write-loading loading")], |_| ()).succeeds();
    let outcome = cross(&folder, &bytes, ["--loading loading"; 2], |_| ()).succeeds();
    let nominal = 2.0 * 6.0 * 0.75 * 234.0 / 272.0;
    assert!((0.94 * nominal..nominal).contains(&outcome.figure("goodput_bits_per_sample")), "{}", outcome.stdout);
    assert!(folder.read("got") == bytes);
    folder.run("rx --in rx.sigmf-meta").ends_with(3, &["--loading"]);
}

#[test]
fn i_and_q_stay_within_full_scale_even_for_zeros_sent_loud() {
    for options in ["", "--set phy.tx=1 --set phy.backoff_db=3"] {
        cross(&Folder::new(), &[0; 50_000], [options, ""], |recording| assert!(recording.peak() <= 1.0)).succeeds();
    }
}

#[test]
fn halves_of_two_recordings_do_not_make_a_file() {
    let folder = Folder::new();
    let [first, second] = [1, 2].map(|seed| {
        folder.write("sent", random_bytes(20_000, seed));
        folder.run("tx --send sent --out tx.sigmf-meta").succeeds();
        folder.read("tx.sigmf-data")
    });
    let overlap = 16 * 30_000;
    folder.write("tx.sigmf-data", [&first[..4 * overlap], &second[3 * overlap..]].concat());
    folder.run("rx --in tx.sigmf-meta --receive got").ends_with(3, &["missing"]);
    assert!(!folder.path("got").exists());
}

/// The most memory that a command is seen to have held, in kilobytes.
fn peak_kb(folder: &Folder, line: &str) -> u64 {
    let (mut child, mut peak) = (folder.command(line).stdout(std::process::Stdio::null()).spawn().unwrap(), 0);
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let seen =
            status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse().ok());
        peak = seen.unwrap_or(peak);
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    assert!(child.wait().unwrap().success(), "{line}");
    peak
}

#[test]
fn memory_does_not_grow_with_the_file() {
    let lines = [
        "tx --send sent --out tx.sigmf-meta",
        "rx --in tx.sigmf-meta --receive got",
        "--fast --send sent --receive got",
    ];
    let [small, large] = [400_000, 4_000_000].map(|size| {
        let folder = Folder::new();
        folder.write("sent", random_bytes(size, 1));
        let live_too = |line: &str| {
            // The live link needs a longer file to reach its longest frames.
            if line.starts_with("--fast") {
                folder.write("sent", random_bytes(10 * size, 1));
            }
            peak_kb(&folder, line)
        };
        lines.map(live_too)
    });
    for (small, large) in small.into_iter().zip(large) {
        assert!(0 < large && large < 200_000 && large < small + 3000, "{small} kB, then {large} kB");
    }
}

#[test]
fn the_default_link_peaks_under_66_megabytes_with_the_most_threads_that_any_host_gives_it() {
    let peak_kb = peak_kb(&Folder::new(), "--fast --seconds 0.3 --set phy.decode_threads=2");
    assert!(0 < peak_kb && peak_kb * 1024 < 66_000_000, "{peak_kb} kB");
}
