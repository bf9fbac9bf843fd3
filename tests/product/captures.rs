//! Captures as other tools save them, the bare files that `tx` writes for those tools, and `tonefill channel`.

use std::f64::consts::TAU;
use std::fs::File;
use std::process::Stdio;

use num_complex::Complex64;
use rustfft::FftPlanner;
use serde_json::{Value, json};

use crate::support::{Folder, Outcome, random_bytes};

/// Holds `sent`, and gives the I and Q of its frames on two antennas, with a little noise.
fn captured() -> (Folder, [Vec<f64>; 2]) {
    let folder = Folder::new();
    folder.write("sent", random_bytes(6000, 1));
    folder.run("tx --send sent --out tx").succeeds();
    folder.run("channel --in tx --out air --set channel.model=awgn").succeeds();
    let parts = floats(&folder.read("air.sigmf-data"));
    (folder, [0, 1].map(|antenna| parts.chunks(2).skip(antenna).step_by(2).flatten().copied().collect()))
}

fn floats(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&part| f32::from_le_bytes(part).into()).collect()
}

fn encode(parts: &[f64], format: &str) -> Vec<u8> {
    let bytes = |&part: &f64| match format {
        "f32" => (part as f32).to_le_bytes().to_vec(),
        "f64" => part.to_le_bytes().to_vec(),
        "i24" => ((part * 8e6) as i32).to_le_bytes()[..3].to_vec(),
        "i16" => ((part * 32767.0) as i16).to_le_bytes().to_vec(),
        "i8" => vec![(part * 127.0).round() as i8 as u8],
        _ => vec![(part * 127.5 + 127.5).round() as u8],
    };
    parts.iter().flat_map(bytes).collect()
}

/// With a chunk of odd length in front, as SDR# has its `auxi`, and one behind that is not samples.
fn wav(tag: u16, channels: u16, bits: u16, data: &[u8]) -> Vec<u8> {
    let chunk = |name: &[u8], body: &[u8]| [name, &(body.len() as u32).to_le_bytes(), body].concat();
    let format = [tag, channels, 0x4b40, 0x4c, 0, 0, channels * bits / 8, bits].map(u16::to_le_bytes).concat();
    let chunks =
        [chunk(b"fmt ", &format), chunk(b"auxi", b"odd"), vec![0], chunk(b"data", data), chunk(b"LIST", &[9; 40])];
    chunk(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat())
}

fn write_meta(folder: &Folder, name: &str, global: Value) {
    folder
        .write(&format!("{name}.sigmf-meta"), json!({"global": global, "captures": [], "annotations": []}).to_string());
}

#[track_caller]
fn decodes(folder: &Folder, options: &str) -> Outcome {
    std::fs::remove_file(folder.path("got")).ok();
    let outcome = folder.run(&format!("rx --receive got --json {options}")).succeeds();
    assert!(folder.read("got") == folder.read("sent") && outcome.stderr.is_empty(), "{options}: {}", outcome.stderr);
    outcome
}

fn rate_hz(outcome: &Outcome) -> f64 {
    (outcome.figure("air_samples") / outcome.figure("air_seconds")).round()
}

#[test]
fn bare_samples_and_wav_files_decode_by_their_names() {
    let (folder, [parts, _]) = captured();
    for (name, format) in
        [("a.cfile", "f32"), ("a.CF32", "f32"), ("a.cs16", "i16"), ("a.sc16", "i16"), ("a.cs8", "i8"), ("a.cu8", "u8")]
    {
        folder.write(name, encode(&parts, format));
        assert_eq!(rate_hz(&decodes(&folder, &format!("--in {name} --set phy.sample_rate=3e6"))), 3e6);
    }
    for (tag, bits, format) in [(1, 8, "u8"), (1, 16, "i16"), (1, 24, "i24"), (3, 32, "f32")] {
        folder.write("a.wav", wav(tag, 2, bits, &encode(&parts, format)));
        let outcome = decodes(&folder, "--in a.wav");
        assert_eq!((rate_hz(&outcome), outcome.figure("air_samples")), (5e6, (parts.len() / 2) as f64));
    }
}

#[test]
fn sigmf_with_no_byte_order_or_with_i_and_q_as_channels_decodes() {
    let (folder, [parts, _]) = captured();
    folder.write("a.sigmf-data", encode(&parts, "i16"));
    for global in [json!({"core:datatype": "ci16"}), json!({"core:datatype": "ri16_le", "core:num_channels": 2})] {
        write_meta(&folder, "a", global);
        decodes(&folder, "--in a");
    }
}

#[test]
fn sigmf_counts_may_be_written_with_a_point() {
    let (folder, [parts, _]) = captured();
    folder.write("a.sigmf-data", [&[9; 3], &encode(&parts, "i16")[..]].concat());
    let write = |header_bytes: f64| {
        let capture = json!({"core:sample_start": 0.0, "core:global_index": 0.0, "core:header_bytes": header_bytes});
        folder.write("a.sigmf-meta", json!({"global": {"core:datatype": "ci16"}, "captures": [capture]}).to_string());
    };
    write(3.0);
    decodes(&folder, "--in a");
    write(2.5);
    folder.run("rx --in a").ends_with(2, &["2.5 is not a count"]);
}

#[test]
fn a_damaged_or_mislabelled_capture_is_told_its_cause() {
    let (folder, [parts, _]) = captured();
    let (floats, shorts) = (encode(&parts, "f32"), encode(&parts, "i16"));
    let whole = wav(1, 2, 16, &shorts);
    write_meta(&folder, "wrong", json!({"core:datatype": "cf32_le"}));
    std::fs::create_dir(folder.path("folder")).unwrap();
    for (name, contents, status, cause) in [
        ("a.cfile", &shorts[..], 3, "look like cs16"),
        ("a.cfile", &encode(&parts, "f64"), 3, "look like cf64"),
        ("a.cs16", &floats, 3, "look like cf32"),
        ("a.cs16", &encode(&parts, "i8"), 3, "look like cs8"),
        ("a.cs8", &encode(&parts, "u8"), 3, "look like cu8"),
        ("wrong.sigmf-data", &shorts, 3, "core:datatype"),
        ("a.cfile", &floats[..floats.len() / 16 * 8 + 3], 3, "ends inside a sample"),
        ("a.cfile", &[], 3, "holds no samples"),
        ("a.wav", &whole[..whole.len() / 2], 3, "truncated"),
        ("a.wav", &whole[..30], 2, "truncated before its first sample"),
        ("a.wav", &wav(1, 1, 16, &shorts), 2, "1 channel"),
        ("a.wav", &wav(2, 2, 4, &shorts), 2, "plain PCM"),
        ("a.wav", &shorts, 2, "no WAV header"),
        ("uhd.dat", &shorts, 2, "looks like cs16. Give --format"),
        ("lone.sigmf-data", &floats, 2, "no SigMF metadata"),
    ] {
        folder.write(name, contents);
        let outcome = folder.run(&format!("rx --in {name}")).ends_with(status, &[name, cause]);
        assert!(!outcome.stderr.contains("No such file"));
    }
    folder.run("rx --in folder").ends_with(2, &["is a folder"]);
    folder.run("rx --in absent.cfile").ends_with(2, &["absent.cfile: No such file"]);
}

#[test]
fn channel_adds_the_noise_asked_for_and_repeats_from_its_seed() {
    let (folder, _) = captured();
    let pass = |options: &str| {
        let outcome = folder.run(&format!("channel --in tx --out air --json {options}")).succeeds();
        (outcome, folder.read("air.sigmf-data"))
    };
    let [quiet, noisy] = ["inf", "10"].map(|snr| floats(&pass(&format!("--set channel.snr_db={snr}")).1));
    let noise_power = quiet.iter().zip(&noisy).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / (quiet.len() / 2) as f64;
    assert!((10.0 * noise_power.log10() + 12.0 + 10.0).abs() < 0.1, "{noise_power}");
    assert!(pass("--seed 2").1 == pass("--seed 2").1 && pass("--seed 2").1 != pass("--seed 3").1);

    assert_eq!(pass("--set phy.rx=3 --set channel.model=itu-vehicular-a --set channel.filters=true").0.stderr, "");
    decodes(&folder, "--in air");
    assert_eq!(folder.read("air.sigmf-data").len() / 24, folder.read("tx.sigmf-data").len() / 16 + 256);
    pass("--set phy.backoff_db=2").0.ends_with(0, &["so its SNR is 15."]);
    folder.run("channel --in tx --out tx.sigmf-data").ends_with(2, &["--out", "--in"]);
    folder.run("channel --in tx --out a.cs8 --set phy.rx=2").ends_with(2, &["phy.rx", "--out for each"]);
}

#[test]
fn each_antenna_may_have_a_file_of_any_name() {
    let (folder, [first, second]) = captured();
    folder.write("uhd0.dat", encode(&first, "i16"));
    folder.write("uhd1.dat", encode(&second, "i16"));
    decodes(&folder, "--in uhd0.dat --in uhd1.dat --format sc16 --save-trace both.npy");
    assert!(String::from_utf8_lossy(&folder.read("both.npy")[..128]).contains(", 2, 2)"));
    folder.write("uhd1.dat", encode(&second[..20_000], "i16"));
    folder.run("rx --in uhd0.dat --in uhd1.dat --format sc16").ends_with(3, &["differ in length", "10000"]);
    folder.run("rx --in uhd0.dat --format sc61").ends_with(2, &["cs16"]);
    folder.run("rx --in air --format cs16").ends_with(2, &["leave out --format"]);
    folder.run("rx --in uhd0.dat --format cs16 --receive uhd0.dat").ends_with(2, &["--receive", "--in"]);
}

#[test]
fn a_wider_capture_is_shifted_and_resampled() {
    let (folder, [parts, _]) = captured();
    // Padding the spectrum interpolates exactly: from 20 MS/s to 50, with a strong neighbour where it would alias.
    let mut samples: Vec<Complex64> = parts.chunks(2).map(|iq| Complex64::new(iq[0], iq[1])).collect();
    let narrow = samples.len().next_power_of_two();
    samples.resize(narrow, Complex64::ZERO);
    FftPlanner::new().plan_fft_forward(narrow).process(&mut samples);
    samples.splice(narrow / 2..narrow / 2, vec![Complex64::ZERO; 3 * narrow / 2]);
    FftPlanner::new().plan_fft_inverse(samples.len()).process(&mut samples);
    let turn = |time: usize, megahertz: f64| Complex64::cis(TAU * megahertz / 50.0 * time as f64);
    let mixed =
        samples.iter().enumerate().map(|(time, it)| it / narrow as f64 * turn(time, 7.0) + 3.0 * turn(time, -9.0));
    folder.write("wide.sigmf-data", encode(&mixed.flat_map(|it| [it.re, it.im]).collect::<Vec<_>>(), "f32"));
    write_meta(&folder, "wide", json!({"core:datatype": "cf32_le", "core:sample_rate": 50e6}));

    let tuned = decodes(&folder, "--in wide --set phy.sample_rate=20e6 --set capture.offset_hz=7MHz");
    assert_eq!((rate_hz(&tuned), tuned.figure("air_samples")), (20e6, narrow as f64));
    assert!(tuned.figure("snr_db") > 21.0 && tuned.figure("carrier_offset_hz").abs() < 200.0, "{}", tuned.stdout);
    folder.write("link.toml", "phy.sample_rate = 20e6\n[capture]\nsample_rate = 50e6\noffset_hz = 7e6");
    decodes(&folder, "link.toml --in wide.sigmf-data --format cf32");
    folder.run("rx --in wide --set capture.offset_hz=26MHz").ends_with(2, &["capture.offset_hz", "25 MHz"]);

    // The rate in a flowgraph is no reason to resample what `tx` wrote, and a slower recording keeps its own.
    decodes(&folder, "station-a --in air");
    folder.run("rx --in air --set phy.sample_rate=30e6").ends_with(0, &["taken to be 20 MHz"]);
    folder.run("--fast --seconds 0.001 --set capture.offset_hz=5").ends_with(0, &["capture.offset_hz=5 has no effect"]);
}

#[test]
fn tx_writes_bare_samples_for_one_antenna_or_several() {
    let (folder, _) = captured();
    folder.run("tx --send sent --out one --set phy.tx=1").succeeds();
    let expected = floats(&folder.read("one.sigmf-data"));
    folder.run("tx --send sent --out a.cfile").succeeds();
    assert!(floats(&folder.read("a.cfile")) == expected);
    for (options, name, zero) in [("", "a.cs8", 0), ("--format cu8", "a.bin", 128)] {
        folder.run(&format!("tx --send sent --out {name} {options}")).succeeds();
        let parts = folder.read(name).into_iter().map(|byte| f64::from((byte ^ zero) as i8) / 128.0);
        assert!(parts.len() == expected.len() && parts.zip(&expected).all(|(a, b)| (a - b).abs() < 0.008));
    }
    folder.run("tx --send sent --out a.cs16 --out b.cs16").succeeds();
    decodes(&folder, "--in a.cs16 --in b.cs16");
    folder.run("tx --send sent --out a.cs8 --set phy.tx=2").ends_with(2, &["phy.tx", "--out for each"]);
    folder.run("tx --send sent --out a.cs8 --out a.cs8").ends_with(2, &["same file"]);
    folder.run("tx --send sent --out a.wav").ends_with(2, &["only read"]);
}

#[test]
fn the_three_commands_make_a_pipeline() {
    let (folder, [parts, _]) = captured();
    let start = |line: &str, input: Stdio| {
        folder.command(line).stdin(input).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
    };
    let mut tx = start("tx --send sent --out - --format cs16", Stdio::null());
    let mut channel = start("channel --in - --format cs16 --out -", tx.stdout.take().unwrap().into());
    let rx = start("rx --in - --receive -", channel.stdout.take().unwrap().into()).wait_with_output().unwrap();
    assert!(tx.wait().unwrap().success() && channel.wait().unwrap().success() && rx.status.success());
    assert!(rx.stdout == folder.read("sent"));

    // A recorder that writes to a pipe cannot go back to give the length.
    let mut endless = wav(1, 2, 16, &[])[..56].to_vec();
    endless[52..].fill(0xff);
    folder.write("piped", [endless, encode(&parts, "i16")].concat());
    let rx = start("rx --in - --receive -", File::open(folder.path("piped")).unwrap().into());
    assert!(rx.wait_with_output().unwrap().stdout == folder.read("sent"));
}

#[test]
fn a_wav_file_that_is_longer_than_its_header_says_is_read_to_its_end() {
    let (folder, [parts, _]) = captured();
    let data = encode(&parts, "i16");
    let mut file = wav(1, 2, 16, &data[..40_000]);
    file.truncate(file.len() - 48);
    folder.write("long.wav", [&file, &data[40_000..]].concat());
    let mut cat =
        std::process::Command::new("cat").arg(folder.path("long.wav")).stdout(Stdio::piped()).spawn().unwrap();
    let piped = folder.command("rx --in - --receive piped").stdin(cat.stdout.take().unwrap()).output();
    cat.wait().unwrap();
    for (outcome, name) in [(folder.run("rx --in long.wav --receive got"), "got"), (piped.unwrap().into(), "piped")] {
        outcome.ends_with(0, &["longer than its WAV header says"]);
        assert!(folder.read(name) == folder.read("sent"));
    }
}

#[test]
fn a_capture_that_is_laid_out_otherwise_gets_the_options_that_decode_it() {
    let (folder, [first, second]) = captured();
    let both = Vec::from_iter(first.chunks(2).zip(second.chunks(2)).flat_map(|(a, b)| [a, b].concat()));
    let quiet = Vec::from_iter(both.iter().map(|part| part / 16.0));
    let swapped = |format: &str, width| {
        Vec::from_iter(encode(&first, format).chunks(width).flat_map(|it| it.iter().rev().copied()))
    };
    let offset_binary = encode(&first, "i16").chunks(2).flat_map(|it| [it[0], it[1] ^ 0x80]).collect();
    write_meta(&folder, "one", json!({"core:datatype": "cf32_le", "core:sample_rate": 2e6}));
    for (name, bytes, options) in [
        ("late.cs8", encode(&first, "i8")[1..].to_vec(), "--format cs8 --skip-bytes 1"),
        ("two.cs16", encode(&quiet, "i16"), "--format cs16 --channels 2"),
        (
            "header.cf32",
            [&[b'#'; 21][..], &[0; 1 << 20], &encode(&first, "f32")].concat(),
            "--format cf32 --skip-bytes 5",
        ),
        ("big.cs16", swapped("i16", 2), "--format cs16_be"),
        ("big.cf32", swapped("f32", 4), "--format cf32_be"),
        ("unsigned.cs16", offset_binary, "--format cu16"),
        ("wide.cs8", encode(&first, "f64"), "--format cf64"),
        (
            "float.wav",
            wav(1, 2, 16, &encode(&first, "f32")),
            "--format cf32 --skip-bytes 56 --set capture.sample_rate=5000000",
        ),
        ("one.sigmf-data", encode(&both, "f32"), "--format cf32 --channels 2 --set capture.sample_rate=2000000"),
    ] {
        folder.write(name, bytes);
        let outcome = folder.run(&format!("rx --in {name} --json")).ends_with(3, &[&format!("{options}\n")]);
        assert!(outcome.summary()["diagnosis"] == "misread" && !outcome.stderr.contains("SNR"), "{}", outcome.stderr);
        folder.run(&format!("rx --in {name} {options} --receive {name}.got")).succeeds();
        assert!(folder.read(&format!("{name}.got")) == folder.read("sent"), "{name}");
    }
}

#[test]
fn no_other_layout_is_named_for_noise_or_for_a_capture_that_is_only_too_weak() {
    let (folder, _) = captured();
    folder.write("noise.cs16", random_bytes(200_000, 1));
    folder.run("channel --in tx --out weak.cs16 --set channel.model=awgn --set channel.snr_db=-1").succeeds();
    for name in ["noise.cs16", "weak.cs16"] {
        let outcome = folder.run(&format!("rx --in {name} --json")).ends_with(3, &[]);
        assert!(
            outcome.figure("packets_received") == 0.0 && !outcome.stderr.contains("--format"),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn tx_writes_every_format_that_rx_reads() {
    let (folder, _) = captured();
    for format in ["cu16", "cs32", "cf32_be", "cf64_be", "cs16_be", "cu16_be", "cs32_be"] {
        folder.run(&format!("tx --send sent --out bare --format {format}")).succeeds();
        decodes(&folder, &format!("--in bare --format {format}"));
    }
}
