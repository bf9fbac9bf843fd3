//! The link at and under the noise, with no key set for that.

use crate::support::{Folder, random_bytes, sets};

#[test]
fn losses_stay_under_twice_the_target_at_0_db() {
    // These rooms fade to about -4 dB.
    let runs = [3, 8].map(|seed| {
        Folder::new()
            .run(&format!(
                "--fast --json --seconds 0.2 --seed {seed} --set channel.snr_db=0 --set link.target_per=0.01"
            ))
            .succeeds()
    });
    let [lost, sent] =
        ["packets_lost", "packets_sent"].map(|field| runs.iter().map(|run| run.figure(field)).sum::<f64>());
    assert!(sent > 500.0 && lost < 0.02 * sent, "{lost} of {sent}");
}

#[test]
fn a_file_crosses_a_fading_room_at_minus_6_db() {
    for keys in ["loopback", "pair", "pair --set link.duplex=tdd --set phy.sample_rate=1e6"] {
        let (folder, bytes) = (Folder::new(), random_bytes(10_000, 1));
        folder.write("sent", &bytes);
        let weak = "--set channel.snr_db=-6 --set channel.carrier_offset_hz=31e3";
        folder.run(&format!("run --fast --json --send sent --receive got {weak} --set link.role={keys}")).succeeds();
        assert!(folder.read("got") == bytes, "{keys}");
    }
}

#[test]
fn a_packet_that_takes_many_rounds_in_a_fade_does_not_end_the_transfer() {
    let weak = "link.role=pair link.duplex=tdd phy.sample_rate=1e6 phy.tx=1 phy.rx=1 channel.snr_db=-6";
    for seed in [200, 202, 204, 206] {
        let folder = Folder::new();
        folder.write("sent", random_bytes(10_000, 1));
        folder.run(&format!("--fast --seed {seed} --send sent{}", sets(weak))).succeeds();
    }
}
