//! Each cause of a dead link, provoked through the command, is named in rows, in the summary and in JSON.

use num_complex::Complex32;
use rustfft::FftPlanner;
use serde_json::Value;

use crate::support::{Folder, Outcome, random_bytes, sets, shared};

const SLOW_LINK: &str = "--fast --set phy.sample_rate=5e5";
const NOT_SENDING: &str = "channel.tx_gain_db=[-inf,-inf] channel.snr_db=60";

#[track_caller]
fn assert_live_diagnosis(keys: &str, name: &str, phrases: [&str; 2]) {
    let settings = sets(keys);
    let run = |mode: &str| Folder::new().run(&format!("{SLOW_LINK} --seconds 1.2 {mode}{settings}")).succeeds().stdout;
    let (rows, json) = (run(""), run("--json"));
    for start in ["! ", "Diagnosis"] {
        let says_why = |row: &str| row.starts_with(start) && phrases.iter().all(|phrase| row.contains(phrase));
        assert!(rows.lines().any(says_why), "{rows}");
    }
    // On a busy host, a line may come before there is anything to judge.
    let lines = json.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let judged = Vec::from_iter(lines.filter(|line| line["interval_seconds"].as_f64() > Some(0.9)));
    assert!(!judged.is_empty() && judged.iter().all(|line| line["diagnosis"] == name), "{json}");
}

#[test]
fn no_signal_even_with_dc_and_a_spur() {
    assert_live_diagnosis(NOT_SENDING, "no-signal", ["No signal", "channel.tx_gain_db"]);
    let keys = format!("{NOT_SENDING} channel.dc_db=0 channel.spur_db=-20");
    assert_live_diagnosis(&keys, "no-signal", ["No signal", "channel.tx_gain_db"]);
}

#[test]
fn loud_noise_or_a_carrier_far_off_hides_the_preamble() {
    assert_live_diagnosis("channel.snr_db=-30", "no-preamble", ["Signal but no preamble", "raise channel.snr_db"]);
    assert_live_diagnosis("channel.carrier_offset_hz=1e5", "no-preamble", ["Signal but no preamble", "carrier offset"]);
}

#[test]
fn clipping_whether_it_kills_the_link_or_only_cripples_it() {
    for keys in ["channel.level_db=40 channel.clip_db=0 channel.dc_db=20", "channel.level_db=30 channel.adc_bits=12"] {
        assert_live_diagnosis(keys, "clipping", ["is clipping", "Lower channel.level_db"]);
    }
}

#[test]
fn headers_but_no_payload() {
    let keys = "mimo.scheme=vblast loading.bits=10 coding.rate=5/6 channel.snr_db=10";
    assert_live_diagnosis(keys, "no-payload", ["Headers but no payload", "loading.bits"]);
}

#[test]
fn no_feedback() {
    assert_live_diagnosis("link.feedback_loss=1", "no-feedback", ["No feedback", "link.feedback_loss"]);
}

#[test]
fn a_host_that_cannot_keep_pace() {
    let outcome =
        Folder::new().run("--seconds 0.03 --set phy.sample_rate=1e9 --set channel.snr_db=10 --json").succeeds();
    assert_eq!(outcome.summary()["diagnosis"], "slower-than-real-time");
    assert!(outcome.summary()["advice"].as_str().unwrap().contains("tonefill bench"));
}

#[test]
fn a_working_link_has_no_diagnosis() {
    let outcome = Folder::new().run(&format!("{SLOW_LINK} --seconds 1.2 --json")).succeeds();
    assert_eq!(outcome.summary().get("diagnosis"), None);
}

#[test]
fn a_file_that_cannot_cross_is_status_3_and_leaves_the_old_file_alone() {
    let folder = Folder::new();
    let sent = random_bytes(2_000_000, 1);
    folder.write("sent", &sent);
    folder.write("received", "mine");
    let fade = "--set channel.snr_step_db=-60 --set channel.snr_step_at_s=0.2";
    let outcome = folder.run(&format!("{SLOW_LINK} --send sent --receive received {fade}"));
    outcome.ends_with(3, &["incomplete", "received.partial"]);
    assert_eq!(folder.read("received"), b"mine");
    let partial = folder.read("received.partial");
    assert!(partial.len() > 1000 && partial[..1000] == sent[..1000]);
}

#[track_caller]
fn assert_recording_diagnosis(folder: &Folder, options: &str, name: &str, phrase: &str) {
    let line = format!("rx --receive received {options}");
    assert!(folder.run(&line).ends_with(3, &[phrase]).stdout.contains(phrase));
    let summary = folder.run(&format!("{line} --json")).summary();
    assert!(summary["diagnosis"] == name && summary["bytes_delivered"] == 0, "{summary}");
    assert!(!folder.path("received").exists());
}

#[test]
fn a_recording_of_another_profile_or_loading_or_of_nothing() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(10_000, 1));
    folder.run("tx --send sent --out probe.sigmf-meta").succeeds();
    let other_profile = "--in probe.sigmf-meta --set phy.profile=wlan64";
    assert_recording_diagnosis(&folder, other_profile, "other-profile", "the same [phy] table");

    folder.run("rx --in probe.sigmf-meta --write-loading loading.json").succeeds();
    folder.run("tx --send sent --out loaded.sigmf-meta --loading loading.json").succeeds();
    assert_recording_diagnosis(&folder, "--in loaded.sigmf-meta", "unknown-loading", "--loading");

    folder.write("probe.sigmf-data", vec![0; 1 << 20]);
    assert_recording_diagnosis(&folder, "--in probe.sigmf-meta", "no-signal", "cables");
}

/// Turns the first header of a `wide256` recording of one antenna into a sound one of version 4, going by
/// `docs/air-format.md` alone. The scrambler, the CRC and the code are linear, so that only negates some tones.
fn raise_air_format(recording: &mut [Complex32]) {
    let mut change = [0; 14];
    change[0] = 3 ^ 4;
    let check = crc32fast::hash(&change[..11]) ^ crc32fast::hash(&[0; 11]);
    change[11..13].copy_from_slice(&check.to_le_bytes()[..2]);
    let registers = (0..110).scan(0_u8, |register, bit| {
        *register = *register >> 1 | (change[bit / 8] >> (bit % 8) & 1) << 6;
        Some(*register)
    });
    let flips = registers.flat_map(|register| [0o133, 0o171].map(|taps| (register & taps).count_ones() % 2 == 1));

    let tones = Vec::from_iter((-122_i32..=122).filter(|tone| ![0, 1, 22, 48, 90, 116].contains(&tone.abs())));
    let dealt = (0..15).flat_map(|block| (0..16).map(move |turn| 7 * turn % 16 * 15 + block));
    let (symbol, mut planner) = (&mut recording[320 + 272..][..272], FftPlanner::new());
    planner.plan_fft_forward(256).process(&mut symbol[16..]);
    for (tone, is_flipped) in dealt.filter_map(|index| tones.get(index)).zip(flips.cycle()) {
        symbol[16 + tone.rem_euclid(256) as usize] *= if is_flipped { -1.0 } else { 1.0 };
    }
    planner.plan_fft_inverse(256).process(&mut symbol[16..]);
    symbol.iter_mut().for_each(|sample| *sample /= 256.0);
    symbol.copy_within(256.., 0);
}

#[test]
fn a_recording_of_a_later_air_format() {
    let folder = Folder::new();
    folder.write("sent", "hello");
    folder.run("tx --send sent --out later.sigmf-meta --set phy.tx=1").succeeds();
    let mut recording: Vec<Complex32> =
        folder.read("later.sigmf-data").chunks(8).map(bytemuck::pod_read_unaligned).collect();
    raise_air_format(&mut recording);
    folder.write("later.sigmf-data", bytemuck::cast_slice::<_, u8>(&recording));
    assert_recording_diagnosis(&folder, "--in later.sigmf-meta", "other-air-format", "the same release");
}

#[test]
#[ignore = "reads ../shared"]
fn another_systems_signal_delivers_nothing() {
    let recording = shared("sigmf/nbiot_uplink.sigmf-meta");
    let folder = Folder::new();
    let outcome = Outcome::from(folder.command("rx --json --in").arg(recording).output().unwrap());
    assert_eq!(outcome.figure("bytes_delivered"), 0.0);
    assert!(outcome.summary()["advice"].as_str().unwrap().contains("system"));
    outcome.ends_with(3, &["nothing arrived"]);
}

#[test]
fn a_dead_link_loses_every_packet_however_short_the_run() {
    let folder = Folder::new();
    for keys in ["", "link.feedback=air", "link.feedback_delay=8"] {
        let outcome = folder.run(&format!("--fast --json --seconds 0.05 --set channel.snr_db=-30 {}", sets(keys)));
        assert!(outcome.figure("packets_sent") > 50.0, "{keys}");
        assert_eq!(outcome.figure("packets_lost"), outcome.figure("packets_sent"), "{keys}");
    }
    let sweep = folder.run("sweep link-capacity --json --set sweep.values=-20 --set trials=2").succeeds();
    assert_eq!(sweep.stdout.lines().next().unwrap().parse::<Value>().unwrap()["per"]["value"], 1.0);
}

#[test]
fn a_packet_that_arrived_is_not_counted_as_lost_because_its_report_was() {
    let outcome = Folder::new().run(&format!("{SLOW_LINK} --json --seconds 1 --set link.feedback_loss=1"));
    assert!(outcome.figure("packets_sent") > 10.0 && outcome.figure("packets_lost") == 0.0, "{}", outcome.summary());
}

#[test]
fn no_interval_loses_more_packets_than_it_sent() {
    let keys = sets("phy.sample_rate=1e5 channel.doppler_hz=0 channel.snr_step_db=-60 channel.snr_step_at_s=1.8");
    let outcome = Folder::new().run(&format!("--json --seconds 6 {keys}"));
    let lines = Vec::from_iter(outcome.stdout.lines().map(|line| line.parse::<Value>().unwrap()));
    assert!(lines.len() > 5 && outcome.figure("packets_lost") > 10.0, "{}", outcome.stdout);
    assert!(
        lines.iter().all(|line| line["packets_lost"].as_u64() <= line["packets_sent"].as_u64()),
        "{}",
        outcome.stdout
    );
}

#[test]
fn a_trace_that_cannot_be_fitted_is_named_with_the_error_of_the_fit() {
    const TONES: usize = 256;
    let folder = Folder::new();
    let header = format!("{{'descr': '<c8', 'fortran_order': False, 'shape': (1, {TONES}, 2, 2), }}");
    let gains = random_bytes(8 * TONES, 1).into_iter().flat_map(|byte| (f32::from(byte) - 127.5).to_le_bytes());
    folder.write(
        "iid.npy",
        Vec::from_iter(b"\x93NUMPY\x01\0\x76\0".iter().copied().chain(format!("{header:117}\n").bytes()).chain(gains)),
    );
    let tone_hz = Vec::from_iter((0..TONES).map(|tone| (tone as f64 / TONES as f64 - 0.5) * 20e6));
    folder.write("iid.json", serde_json::json!({ "tone_hz": tone_hz }).to_string());
    let run = folder
        .run("--fast --json --seconds 0.05 --set channel.trace=iid.npy")
        .ends_with(0, &["error of the emulator's fit is -3."]);
    // The 129 taps can hold that many of the 246 independent tones in the band, and the rest is missed.
    assert!(
        (run.figure("trace_fit_error_db") - 10.0 * (1.0 - 129.0 / 246.0f64).log10()).abs() < 0.4,
        "{}",
        run.summary()
    );
    assert!(run.summary()["diagnosis"] == "poor-trace-fit" && !run.stdout.contains("snr_db,"), "{}", run.summary());
    folder.run("check --set channel.trace=iid.npy").ends_with(0, &["error of the emulator's fit"]);
}
