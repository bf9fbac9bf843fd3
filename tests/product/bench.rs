//! `tonefill bench`. The figures depend on the machine, so only their relations are checked.

use crate::support::Folder;

#[test]
fn the_rates_follow_from_the_stages_and_no_radio_is_opened() {
    let summary = Folder::new()
        .run("bench limesdr-mini --set channel.snr_db=15 --set phy.decode_threads=1 --json")
        .succeeds()
        .summary();
    let figure = |path: &str| summary.pointer(path).and_then(|it| it.as_f64()).unwrap_or_else(|| panic!("{path}"));
    let [transmitter, receiver, together, with_emulator] = ["transmitter", "receiver", "together", "with_emulator"]
        .map(|name| figure(&format!("/highest_sample_rate/{name}")));
    assert!(0.0 < with_emulator && with_emulator <= together && together <= transmitter.min(receiver));
    let [two, four, eight] =
        [0, 1, 2].map(|index| figure(&format!("/estimated_sample_rates/{index}/receiver")) / receiver);
    assert!(1.0 < two && two <= 2.000_001 && two <= four && four <= eight && eight < 5.0, "{two}, {four}, {eight}");
    assert_eq!(figure("/estimated_sample_rates/2/cores"), 8.0);
    assert!((transmitter * figure("/stage_seconds/transmit") / figure("/air_samples") - 1.0).abs() < 1e-9);
    let shares: f64 = summary["stage_shares"].as_object().unwrap().values().filter_map(|it| it.as_f64()).sum();
    assert!((shares - 1.0).abs() < 1e-9);
    assert!(figure("/feedback_turnaround/cpu/median_s") <= figure("/feedback_turnaround/cpu/percentile_99_s"));
    assert!(figure("/bytes_delivered") > 0.0 && figure("/idle_sample_rate") > 0.0);
}

#[test]
fn a_dead_link_is_not_passed_off_as_a_fast_one() {
    let outcome = Folder::new().run("bench --set phy.tx=1 --set phy.rx=1 --set channel.snr_db=-30").succeeds();
    assert!(outcome.stdout.contains("The link was dead") && outcome.stdout.contains("No frame was answered"));
    assert!(outcome.stdout.contains("An estimate") && outcome.stdout.contains("8 cores"));
}
