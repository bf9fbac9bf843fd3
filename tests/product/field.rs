//! Link adaptation between two stations on ordinary radios, in a band that they share.

use crate::support::{Folder, shared};

/// A metric of the one point of an experiment with these `lines`.
fn measure(lines: &str, metric: &str) -> f64 {
    let folder = Folder::new();
    let sweep = "[sweep]\nkey = 'phy.sample_rate'\nvalues = [1e6]";
    folder.write("case.toml", format!("version = 1\nmodel = 'waveform'\ntrials = 1\n{lines}\n{sweep}"));
    folder.run("sweep case.toml").succeeds();
    let table = String::from_utf8(folder.read("results/case.csv")).unwrap();
    table.split_once(&format!(",{metric},")).unwrap().1.split(',').next().unwrap().parse().unwrap()
}

/// The goodput of `field` during these `seconds`, with these keys of the channel, as a share of capacity.
fn share(seconds: std::ops::Range<f64>, keys: &str) -> f64 {
    let times = format!("settle_seconds = {}\nair_seconds = {}", seconds.start, seconds.end - seconds.start);
    measure(&format!("flowgraph = 'field'\n{times}\nset.channel = {{ {keys} }}"), "of_capacity")
}

#[test]
fn goodput_holds_up_under_bursts() {
    let share = share(1.0..2.5, "interferer = 'noise', interferer_duty = 0.05");
    assert!(share > 0.55, "{share}");
}

#[test]
fn goodput_is_back_a_second_after_a_hopper_stops() {
    let hopper = "interferer = 'hopper', interferer_db = 25, interferer_duty = 0.3, interferer_burst_s = 4e-4";
    let share = share(2.0..2.5, &format!("{hopper}, interferer_stop_s = 1"));
    assert!(share > 0.58, "{share}");
}

#[test]
fn goodput_holds_up_when_a_station_walks_cycles_or_drives() {
    for (doppler_hz, floor) in [(10, 0.38), (30, 0.31), (100, 0.2)] {
        let share = share(2.0..4.0, &format!("snr_db = 20, doppler_hz = {doppler_hz}"));
        assert!(share > floor, "{doppler_hz} Hz: {share}");
    }
}

#[test]
fn a_link_that_starts_in_fast_fading_has_training_enough_from_the_first() {
    let keys = "--set phy.sample_rate=250e3 --set channel.snr_db=20 --set channel.doppler_hz=80";
    let run = |seed| Folder::new().run(&format!("field --fast --json --seconds 1.5 --seed {seed} {keys}")).succeeds();
    let goodput = (1..=6).map(|seed| run(seed).figure("goodput_bits_per_sample")).sum::<f64>() / 6.0;
    assert!(goodput > 0.85, "{goodput}");
}

#[test]
fn dopplers_own_ici_is_cancelled() {
    // At 8% of the tone spacing, Jakes's spectrum leaks (π · 0.082)² / 6 of the power, which leaves an SNR under 19.6 dB.
    let keys = "--set channel.snr_db=32 --set channel.doppler_hz=320 --set phy.tx=1 --set phy.rx=1";
    let output = Folder::new().run(&format!("field --fast --json --seconds 2 {keys}")).succeeds();
    let snr_db = output.figure("snr_db");
    assert!(snr_db > 23.0, "{snr_db}");
}

#[test]
fn one_antenna_keeps_going_under_bursts_that_it_cannot_null() {
    let hopper = "interferer = 'hopper', interferer_db = 10, interferer_duty = 0.45, interferer_burst_s = 0.0016";
    let noise = "interferer = 'noise', interferer_db = 12, interferer_duty = 0.21, interferer_burst_s = 0.00015";
    for (bursts, floor) in [(hopper, 0.42), (noise, 0.27)] {
        let keys =
            format!("set.channel = {{ snr_db = 18, doppler_hz = 20, {bursts} }}\nset.phy = {{ tx = 1, rx = 1 }}");
        let share =
            measure(&format!("flowgraph = 'field'\nsettle_seconds = 1\nair_seconds = 3\n{keys}"), "of_capacity");
        assert!(share > floor, "{bursts}: {share}");
    }
}

#[test]
fn a_line_of_sight_is_still_foreseen_when_the_rest_moves_fast() {
    let [rayleigh, rician] =
        ["", ", rician_k_db = 20"].map(|key| share(1.5..3.0, &format!("snr_db = 20, doppler_hz = 60{key}")));
    assert!(rician > rayleigh, "{rician} and {rayleigh}");
}

#[test]
fn an_interferer_that_pauses_does_less_harm() {
    let bursts = "interferer = 'noise', interferer_db = 25, interferer_burst_s = 0.03";
    let [seldom, half, always] =
        [0.1, 0.5, 1.0].map(|duty| share(2.0..5.0, &format!("{bursts}, interferer_duty = {duty}")));
    assert!(seldom > always && half > 0.85 * always, "{seldom}, {half}, {always}");
}

#[test]
fn a_few_lost_samples_cost_less_than_many() {
    let [few, many] = [1, 510].map(|samples| share(1.0..2.5, &format!("drop_every_s = 0.1, drop_samples = {samples}")));
    assert!(few > many && many > 0.35, "{few}, {many}");
}

#[test]
fn an_overdriven_transmitter_is_backed_off() {
    let share = share(1.5..2.0, "drive_db = 15, level_db = -23");
    assert!(share > 0.55, "{share}");
}

#[test]
fn a_sweep_can_leave_out_the_first_seconds() {
    let step = "set.channel = { snr_db = 0, snr_step_db = 30, snr_step_at_s = 0.02, model = 'awgn' }";
    let capacity = measure(&format!("settle_seconds = 0.03\nair_seconds = 0.1\n{step}"), "capacity");
    assert!((capacity - 2.0 * 1001f64.log2()).abs() < 0.01, "{capacity}");
}

#[test]
#[ignore = "reads ../shared"]
fn real_wifi_bursts_leave_most_of_the_goodput() {
    let clear = share(2.0..4.0, "");
    for name in ["wifi_26mbps.sc16", "wifi_6.5mbps.sc16"] {
        let file = shared("interference").join(name);
        let share = share(2.0..4.0, &format!("interferer_file = '{}', interferer_duty = 0.1", file.display()));
        assert!(share > 0.52 && share > 0.75 * clear, "{name}: {share} of {clear}");
    }
}
