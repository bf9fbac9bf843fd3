//! Keeping a live run, as samples or as a trace of its channel, and playing it again.

use crate::support::{Folder, Outcome, random_bytes};

const RECORD: &str = "run --fast --json --send sent --set radio.record=live";
const REPLAY: &str = "rx --json --in live.sigmf-meta --receive got";

fn folder_with_file(bytes: usize) -> Folder {
    let folder = Folder::new();
    folder.write("sent", random_bytes(bytes, 1));
    folder
}

fn files_in(folder: &Folder) -> usize {
    std::fs::read_dir(folder.path("")).unwrap().count()
}

#[test]
fn a_replay_delivers_what_the_live_run_did_repeats_included() {
    let folder = folder_with_file(300_000);
    let lossy = "--set link.margin_db=0 --set link.feedback_loss=0.3 --set channel.doppler_hz=50";
    let live = folder.run(&format!("{RECORD} {lossy}")).succeeds();
    assert!(live.figure("packets_lost") > 0.0, "{}", live.summary());
    let replay = folder.run(REPLAY).succeeds();
    assert!(folder.read("got") == folder.read("sent"));
    assert_eq!(replay.figure("air_seconds"), live.figure("air_seconds"));
}

#[test]
fn a_replay_needs_no_flowgraph() {
    let folder = folder_with_file(60_000);
    folder.run(&format!("{RECORD} --set phy.profile=wlan64 --set phy.tx=3 --set phy.tones_off=[3,4]")).succeeds();
    folder.run(REPLAY).succeeds();
    assert!(folder.read("got") == folder.read("sent"));
}

#[test]
fn a_sidecar_that_is_missing_cut_or_foreign_is_named() {
    let folder = folder_with_file(100_000);
    folder.run(RECORD).succeeds();
    let sidecar = folder.read("live.tonefill-reports");
    let header_bytes = sidecar.iter().position(|&byte| byte == b'\n').unwrap() + 1;

    folder.write("live.tonefill-reports", &sidecar[..header_bytes + 20]);
    folder.run(REPLAY).ends_with(3, &["live.tonefill-reports is truncated"]);
    folder.write("live.tonefill-reports", [&sidecar[..header_bytes], &[0xff; 12]].concat());
    folder.run(REPLAY).ends_with(2, &["live.tonefill-reports", "damaged"]);
    folder.write("live.tonefill-reports", "{\"version\": 2}\n");
    folder.run(REPLAY).ends_with(2, &["live.tonefill-reports", "version 2"]);
    std::fs::remove_file(folder.path("live.tonefill-reports")).unwrap();
    folder.run(REPLAY).ends_with(3, &["loadings", "unknown", ".tonefill-reports"]);
}

#[test]
fn a_new_recording_takes_the_old_sidecar_away() {
    let folder = folder_with_file(5000);
    folder.run(&format!("{RECORD} --set phy.profile=wlan64")).succeeds();
    folder.run("tx --send sent --out live.sigmf-meta").succeeds();
    folder.run(REPLAY).succeeds();
}

#[test]
fn a_full_disk_ends_the_run_and_leaves_nothing_behind() {
    let folder = Folder::new();
    let output = folder.command_on_full_disk("run --fast --seconds 100 --set radio.record=live").output().unwrap();
    Outcome::from(output).ends_with(1, &["live.sigmf-data", "File too large"]);
    assert_eq!(files_in(&folder), 0);
}

#[test]
fn a_saved_trace_plays_as_the_room_did() {
    let folder = Folder::new();
    let run = "run --fast --json --seconds 0.15";
    // The offsets give each frame a phase and a timing of its own.
    let offsets = "--set channel.carrier_offset_hz=3000 --set channel.clock_offset_ppm=10";
    let room = "--set channel.snr_db=18 --set channel.doppler_hz=10";
    let live = folder.run(&format!("{run} {room} {offsets} --save-trace room.npy")).succeeds();
    let snr_db = serde_json::from_slice::<serde_json::Value>(&folder.read("room.json")).unwrap()["snr_db"].clone();
    let played = folder.run(&format!("{run} --set channel.trace=room.npy --set channel.snr_db={snr_db}")).succeeds();
    for field in ["capacity_bits_per_sample", "goodput_bits_per_sample"] {
        let ratio = played.figure(field) / live.figure(field);
        assert!((0.93..1.07).contains(&ratio), "{field}: {ratio}");
    }
}

#[test]
fn rx_saves_a_trace_only_if_it_heard_a_frame() {
    let folder = folder_with_file(5000);
    folder.run("tx --send sent --out frames").succeeds();
    folder.run("rx --in frames --save-trace room.txt").ends_with(2, &["room.txt", ".npy"]);
    let before = files_in(&folder);
    folder.run("rx --in frames --set phy.profile=wlan64 --save-trace room.npy").ends_with(3, &[]);
    assert_eq!(files_in(&folder), before);
    folder.run("rx --in frames --save-trace room.npy").succeeds();
    folder.run("run --fast --send sent --set channel.trace=room.npy").succeeds();
}

/// The fields of `frames.npy`, as its header gives them.
pub fn frame_log_fields(folder: &Folder) -> Vec<npyz::Field> {
    let header = npyz::NpyHeader::from_reader(&folder.read("frames.npy")[..]).unwrap();
    let npyz::DType::Record(fields) = header.dtype() else { panic!("a structured array") };
    fields
}

/// One field of every row of a frame log, read by the offsets that its header gives.
pub fn logged(folder: &Folder, field: &str) -> Vec<Vec<f32>> {
    let bytes = folder.read("frames.npy");
    let mut data = &bytes[..];
    let (header, fields) = (npyz::NpyHeader::from_reader(&mut data).unwrap(), frame_log_fields(folder));
    let (size, index) =
        (|it: &npyz::Field| it.dtype.num_bytes().unwrap(), fields.iter().position(|it| it.name == field));
    let Some(index) = index else { return Vec::new() };
    let rows = data.chunks(fields.iter().map(size).sum());
    assert_eq!(rows.len() as u64, header.shape()[0]);
    let cells = rows.map(|row| &row[fields[..index].iter().map(size).sum()..][..size(&fields[index])]);
    let floats = |cell: &[u8]| cell.as_chunks().0.iter().map(|&it| f32::from_le_bytes(it)).collect();
    cells.map(|cell| if field == "bits" { cell.iter().map(|&it| it.into()).collect() } else { floats(cell) }).collect()
}

#[test]
fn the_frame_log_has_the_true_channel_beside_the_estimate() {
    let folder = Folder::new();
    let moving = "--set channel.doppler_hz=100 --set channel.carrier_offset_hz=5e3 --set channel.snr_db=30";
    for role in ["loopback", "pair"] {
        folder
            .run(&format!("run --fast --seconds 0.02 {moving} --set link.role={role} --log-frames frames.npy"))
            .succeeds();
        let (estimates, truths) = (logged(&folder, "channel"), logged(&folder, "true_channel"));
        let distance =
            |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f32>() / a.len() as f32;
        // The first frames are sent before the Doppler is known.
        let worst = estimates.iter().zip(&truths).skip(3).map(|(a, b)| distance(a, b)).fold(0.0, f32::max);
        let moved = distance(&truths[0], truths.last().unwrap());
        assert!(truths.len() > 10 && 0.0 < worst && worst < 2e-3 && moved > 0.1, "{role}: {worst}, {moved}");
    }
    folder.run("run --fast --seconds 0.01 --log-frames frames.csv").ends_with(2, &["frames.csv", ".npy"]);
    folder.run("run --fast --log-frames a.npy --save-trace a.npy").ends_with(2, &["same file"]);
}

#[test]
fn a_replay_logs_what_the_live_run_did_and_the_evm_is_that_of_the_sinr() {
    let folder = folder_with_file(100_000);
    let robust = "--set mimo.scheme=svd --set link.margin_db=10 --set channel.snr_db=30";
    let run = folder.run(&format!("{RECORD} {robust} --log-frames frames.npy")).succeeds();
    let fields = || ["sinr_db", "power", "evm", "bits"].map(|field| logged(&folder, field));
    let live = fields();
    assert_eq!(live[0].len() as f64, run.figure("headers"));
    let [sinrs, powers, evms, bits] = live.each_ref().map(|rows| &rows[rows.len() / 2]);
    let loaded = (0..bits.len()).filter(|&cell| bits[cell] > 0.0);
    let excess_db = loaded.map(|cell| 10.0 * (evms[cell].powi(2) * 2.0 * powers[cell]).log10() + sinrs[cell]);
    let excess_db: Vec<f32> = excess_db.collect();
    let mean_db = excess_db.iter().sum::<f32>() / excess_db.len() as f32;
    assert!(excess_db.len() > 200 && mean_db.abs() < 1.0, "{mean_db}");

    folder.run(&format!("{REPLAY} --log-frames frames.npy")).succeeds();
    assert!(format!("{:.2?}", fields()) == format!("{live:.2?}") && logged(&folder, "true_channel").is_empty());
}
