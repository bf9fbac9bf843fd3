//! In every command, each key either changes the result, or draws the warning that it has no effect.

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde_json::Value;

use crate::support::{Folder, Outcome, random_bytes, sets};

/// A line for each key: a value for it, and after each `|` the other keys of a run to try it in, which may be none.
///
/// In each such run it must change the outcome or be warned of, and never both. In one of them at least it must change
/// the outcome, unless the line ends in a `#` that says why no short emulated run can show that.
const CASES: &str = "
phy.profile=wlan64 |
phy.sample_rate=10e6 |
phy.tx=1 |
phy.rx=1 |
phy.fft_size=128 |
phy.prefix_samples=32 |
phy.data_tones=200 |
phy.pilots=4 |
phy.tones_off=[5] |
phy.estimator=ls |
phy.backoff_db=15 |
phy.simd=portable # it changes only the speed
phy.decode_threads=2 # it changes only the speed
mimo.scheme=stbc |
mimo.filter=zf | mimo.scheme=vblast | mimo.scheme=svd
mimo.order=linear | mimo.scheme=vblast coding.code=conv | mimo.scheme=stbc
mimo.users=3 | | mimo.scheme=multiuser phy.tx=3 phy.rx=3
mimo.beam_group=16 | | mimo.scheme=vblast
mimo.beam_bits=4 | | mimo.scheme=vblast
mimo.wsfc_lag=4 | | mimo.scheme=wsfc phy.profile=wlan64 channel.snr_db=10
loading.algorithm=greedy |
loading.bits=4 | | loading.algorithm=greedy
loading.rate=400 |
loading.least_power=true | loading.rate=400 | loading.rate=400 loading.algorithm=fixed
loading.group=8 | | loading.algorithm=greedy
loading.group_gain=centre | | loading.group=16 | loading.group=16 loading.algorithm=greedy | loading.group=16 loading.bits=4
loading.layer_margin_db=3 | mimo.scheme=vblast | mimo.scheme=vblast loading.algorithm=greedy
loading.tones=50 | loading.algorithm=subset loading.rate=400 mimo.scheme=vblast
loading.frame_per=0.001 | loading.algorithm=greedy
coding.code=conv |
coding.rate=1/2 | | coding.code=none
link.role=a # the tests of stations
link.callsign=N0CALL |
link.network=7 # it changes only whose frames are taken, which the tests of integrity show
link.feedback=air | channel.snr_db=-3
link.feedback_listen=29001 | # the tests of stations
link.feedback_peer=29002 | # the tests of stations
link.duplex=tdd | | link.feedback=air
link.target_per=0.2 |
link.packet_bytes=500 |
link.frame_symbols=20 |
link.margin_db=5 |
link.feedback_delay=4 | | link.feedback=air
link.feedback_loss=0.5 | | link.feedback=air
link.give_up_s=0.1 # the tests of dead links
channel.model=awgn |
channel.snr_db=15 |
channel.doppler_hz=100 | | channel.model=awgn
channel.rician_k_db=10 | | channel.model=awgn
channel.tx_correlation=0.9 | | channel.model=awgn
channel.rx_correlation=0.9 | | channel.model=awgn | phy.rx=1
channel.trace=room.npy | | channel.model=awgn
channel.delay_spread_ns=200 | | channel.model=tdl-a
channel.redraw_s=0.001 | | channel.model=awgn
channel.snr_step_db=-5 | channel.snr_step_at_s=0.001
channel.snr_step_at_s=0.001 | | channel.snr_step_db=-5
channel.carrier_offset_hz=1000 |
channel.clock_offset_ppm=10 |
channel.drift_ppm_per_s=100 |
channel.drift_limit_ppm=0.01 | | channel.drift_ppm_per_s=100
channel.carrier_hz=5e9 | | channel.drift_ppm_per_s=100
channel.phase_noise_hz=10 |
channel.dc_db=-10 |
channel.spur_db=-10 |
channel.spur_hz=1e6 | | channel.spur_db=-10
channel.tx_iq_gain_db=1 |
channel.tx_iq_phase_deg=2 |
channel.tx_gain_db=[0,-3] |
channel.tx_delay_samples=[0,2] |
channel.rx_iq_gain_db=1 |
channel.rx_iq_phase_deg=2 |
channel.rx_gain_db=[0,-3] |
channel.rx_delay_samples=[0,2] |
channel.filters=true |
channel.tx_leak_db=-20 |
channel.drive_db=-5 |
channel.amplifier_saturation_db=-6 |
channel.level_db=-6 |
channel.clip_db=-10 |
channel.adc_bits=6 |
channel.adc_noise_db=-40 |
channel.drop_every_s=0.001 |
channel.drop_samples=100 | | channel.drop_every_s=0.001
channel.interferer=noise |
channel.interferer_file=loaded.sigmf-meta | channel.interferer=noise # a recording interferer does not run without one
channel.interferer_db=5 | | channel.interferer=noise
channel.interferer_duty=0.1 | | channel.interferer=noise
channel.interferer_burst_s=1e-4 | | channel.interferer=hopper
channel.interferer_width=0.2 | channel.interferer=noise | channel.interferer=hopper
channel.interferer_start_s=0.001 | | channel.interferer=noise
channel.interferer_stop_s=0.001 | | channel.interferer=noise
channel.interferers=2 | | channel.interferer=noise
radio.device=driver=null # the tests of radios
radio.calibration=profile.toml |
radio.record=live |
capture.sample_rate=25e6 # the tests of captures
capture.offset_hz=1e6 # the tests of captures
traffic.udp_listen=29003 # the tests of traffic
traffic.udp_forward=29004 # the tests of traffic
traffic.tun=10.77.0.1/24 # the tests of traffic
";

/// Each key of the manual, which a unit test holds to the program's list, with what it is read only with.
fn keys() -> impl Iterator<Item = (&'static str, &'static str)> {
    let rows = include_str!("../../docs/flowgraphs.md").split_once("\n## Keys\n").unwrap().1.lines();
    rows.filter_map(|row| Some((row.strip_prefix("| `")?.split_once('`')?.0, row.rsplit('|').nth(1)?.trim())))
}

/// Keys of radios and sockets need no case, as long as the emulated link warns of them.
fn is_of_the_outside(&(key, need): &(&str, &str)) -> bool {
    (key.starts_with("radio.") || key.starts_with("traffic.")) && !need.is_empty()
}

/// Holds the files that the cases name, and `heard`, a recording of `sent`.
fn inputs() -> Folder {
    let folder = Folder::new();
    for name in ["room.npy", "room.json", "profile.toml", "loaded.sigmf-meta", "loaded.sigmf-data"] {
        let stored = format!("{}/tests/data/version-1/{name}", env!("CARGO_MANIFEST_DIR"));
        std::fs::copy(stored, folder.path(name)).unwrap();
    }
    folder.write("sent", random_bytes(3000, 1));
    folder.run("tx --send sent --out frames").succeeds();
    folder.run("channel --in frames --out heard").succeeds();
    folder
}

/// What `command` with these keys reported and wrote, and how it ended.
fn outcome(inputs: &Folder, command: &str, keys: &str) -> ((Option<Value>, Vec<Vec<u8>>), Outcome) {
    let folder = Folder::new();
    for path in std::fs::read_dir(inputs.path("")).unwrap().map(|entry| entry.unwrap()) {
        std::os::unix::fs::symlink(path.path(), folder.path("").join(path.file_name())).unwrap();
    }
    let run = folder.run(&format!("{command} --json{}", sets(keys)));
    // A sweep's first line is its first point.
    let line = if command.starts_with("sweep") { run.stdout.lines().next() } else { run.stdout.lines().last() };
    let mut summary: Option<Value> = line.map(|line| line.parse().unwrap());
    let is_figure = |field: &String| !field.ends_with("_seconds") && field != "settings";
    summary.iter_mut().for_each(|it| it.as_object_mut().unwrap().retain(|field, _| is_figure(field)));
    let written = std::fs::read_dir(folder.path("")).unwrap().map(|entry| entry.unwrap().path());
    let mut written =
        Vec::from_iter(written.filter(|path| !path.is_symlink()).filter_map(|path| std::fs::read(path).ok()));
    written.sort();
    ((summary, written), run)
}

/// A line of the cases, less its comment: the key with its value, and the other keys of each run.
fn parse(line: &str) -> (&str, Vec<&str>) {
    let mut parts = line.split('#').next().unwrap().split('|').map(str::trim);
    (parts.next().unwrap(), parts.collect())
}

fn is_warned_of(given: &str, outcome: &Outcome) -> bool {
    [given, given.split_once('=').unwrap().0].iter().any(|key| outcome.stderr.contains(&format!("{key} has no effect")))
}

#[test]
fn every_key_has_a_case() {
    let cased: BTreeSet<&str> = CASES.lines().filter_map(|line| Some(line.split_once('=')?.0)).collect();
    let missing: Vec<_> = keys().filter(|key| !is_of_the_outside(key) && !cased.contains(key.0)).collect();
    assert!(keys().count() > 80 && missing.is_empty(), "add a line to CASES in {} for {missing:?}", file!());
}

#[test]
fn a_key_changes_the_run_or_is_warned_of() {
    let (inputs, mut baselines, mut faults) = (inputs(), std::collections::BTreeMap::new(), Vec::new());
    let run = |keys: &str| outcome(&inputs, "run --fast --seconds 0.008", keys);
    for line in CASES.lines().filter(|line| !line.is_empty()) {
        let ((given, contexts), mut ever_changed) = (parse(line), false);
        for others in contexts {
            let (with, ending) = run(&format!("{others} {given}"));
            assert_ne!(ending.status, Some(2), "{others} {given}: {}", ending.stderr);
            let changed = with != *baselines.entry(others).or_insert_with(|| run(others).0);
            if changed == is_warned_of(given, &ending) {
                faults.push(format!("{given} with [{others}]: changed the run: {changed}, and warned of alike"));
            }
            ever_changed |= changed;
        }
        if !ever_changed && !line.contains('#') {
            faults.push(format!("{given} changed no run"));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

/// Each command, and the keys that it reads although these inputs cannot show it.
const COMMANDS: [(&str, &str); 5] = [
    ("tx --send sent --out out", ""),
    ("rx --in heard --receive out", "phy.estimator"),
    ("rx --in heard --write-loading out", "mimo.wsfc_lag"),
    ("channel --in frames --out out", ""),
    ("calibrate --out out", "channel.model"),
];

#[test]
fn in_every_other_command_a_key_changes_the_result_or_is_warned_of_or_refused() {
    let (inputs, mut faults) = (inputs(), Vec::new());
    for (command, unseen) in COMMANDS {
        let cases = CASES.lines().filter(|line| !line.is_empty()).map(parse);
        let cases =
            cases.filter(|(given, _)| !["phy.simd", "phy.decode_threads"].iter().any(|it| given.starts_with(it)));
        let baseline = outcome(&inputs, command, "").0;
        faults.par_extend(Vec::from_iter(cases).into_par_iter().filter_map(|(given, contexts)| {
            let others = contexts.last().copied().unwrap_or_default();
            let (with, ending) = outcome(&inputs, command, &format!("{others} {given}"));
            let changed =
                with != if others.is_empty() { baseline.clone() } else { outcome(&inputs, command, others).0 };
            let is_unseen = unseen.split(' ').any(|key| Some(key) == given.split('=').next());
            let is_sound = ending.status == Some(2) || changed != is_warned_of(given, &ending) || is_unseen && !changed;
            (!is_sound)
                .then(|| format!("{command}: {given} with [{others}]: changed it: {changed}, and warned of alike"))
        }));
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn tx_warns_of_a_flowgraphs_modulation_and_of_nothing_else_in_it() {
    let folder = inputs();
    let outcome =
        folder.run("tx fixed-64qam --send sent --out out").ends_with(0, &["loading.bits has no effect", "--loading"]);
    assert!(!outcome.stderr.contains("channel."), "{}", outcome.stderr);
    for flowgraph in ["loopback", "b210 --set radio.frequency_hz=1e9"] {
        assert_eq!(folder.run(&format!("tx {flowgraph} --send sent --out out")).succeeds().stderr, "");
    }
}

#[test]
fn the_slower_commands_warn_of_what_they_do_not_read() {
    let folder = inputs();
    folder.run("rx --in heard --write-loading held.json").succeeds();
    let sweep = "sweep link-capacity --set trials=1 --set sweep.values=10 --set air_seconds=0.001";
    for (command, unread, read) in [
        ("run --fast --seconds 0.001 --loading held.json", "loading.bits=4 mimo.scheme=stbc", "link.packet_bytes=500"),
        (sweep, "traffic.udp_listen=29003 link.role=a mimo.users=3 link.give_up_s=1", "mimo.filter=zf"),
        ("bench b210", "link.feedback=udp radio.lead_s=0.1 traffic.queue_ms=5", "channel.snr_db=20"),
        ("doctor loopback --set phy.sample_rate=1e6", "radio.record=kept link.feedback=air", "channel.snr_db=20"),
    ] {
        let outcome = folder.run(&format!("{command} {} {}", sets(unread), sets(read)));
        assert!(unread.split(' ').all(|given| is_warned_of(given, &outcome)), "{command}: {}", outcome.stderr);
        assert!(!is_warned_of(read, &outcome), "{command}: {}", outcome.stderr);
    }
}

#[test]
fn the_emulated_link_warns_of_the_keys_of_radios_and_sockets() {
    let manual = include_str!("../../docs/flowgraphs.md");
    for (key, _) in keys().filter(is_of_the_outside) {
        let default = manual.split_once(&format!("| `{key}` | `")).unwrap().1.split_once('`').unwrap().0;
        let output = Folder::new().command("check --set").arg(format!("{key}={default}")).output().unwrap();
        Outcome::from(output).ends_with(0, &[&format!("{key} has no effect")]);
    }
}

#[test]
fn a_sweep_that_warns_of_a_traffic_key_does_ignore_it() {
    let sweep = "sweep link-capacity --json --set trials=1 --set sweep.values=10 --set air_seconds=0.005";
    let [without, with] = ["", "traffic.udp_listen=29003"].map(|keys| {
        let outcome = Folder::new().run(&format!("{sweep}{}", sets(keys))).succeeds();
        outcome.stdout.lines().next().unwrap().parse::<Value>().unwrap()["goodput"]["value"].as_f64().unwrap()
    });
    assert!(without > 0.0 && with == without, "{with} and {without}");
}
