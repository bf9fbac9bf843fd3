//! How stations meet, carry files and part, on virtual time.

mod room;

use room::Room;

const DUPLEXES: [&str; 2] = ["link.duplex=fdd", "link.duplex=tdd"];

#[track_caller]
fn assert_ends(room: &mut Room, end: usize, status: u8, words: &[&str]) {
    let (actual, said) = room.outcome(end);
    assert!(actual == status && words.iter().all(|word| said.contains(word)), "{actual}: {said}");
}

#[test]
fn files_cross_both_ways_whoever_starts_first_though_feedback_is_lost() {
    for keys in ["link.duplex=fdd", "link.duplex=tdd", "link.duplex=tdd phy.profile=wlan64"] {
        for roles in [["a", "b"], ["b", "a"]] {
            let (mut room, keys) = (Room::new(60_000), format!("{keys} link.feedback_loss=0.3 link.give_up_s=0.1"));
            let first = room.start(roles[0], &format!("<one >two.got {keys}"));
            room.run(1.5);
            let second = room.start(roles[1], &format!("<two >one.got {keys}"));
            [first, second].into_iter().for_each(|end| assert_ends(&mut room, end, 0, &[]));
            room.assert_arrived("one");
            room.assert_arrived("two");
        }
    }
}

#[test]
fn a_station_whose_peer_dies_gives_up_says_so_and_keeps_what_arrived() {
    for (victim, duplex, words) in [(0, DUPLEXES[1], "one.got.partial"), (1, DUPLEXES[0], "acknowledged its first")] {
        let mut room = Room::new(2_000_000);
        room.start("a", &format!("<one {duplex}"));
        room.start("b", &format!(">one.got {duplex}"));
        room.run(0.4);
        room.kill(victim);
        assert_ends(&mut room, 1 - victim, 3, &[words, "gone quiet"]);
        assert!(!room.folder.path("one.got").exists());
        assert!(victim == 1 || room.folder.read("one.got.partial")[..1000] == room.folder.read("one")[..1000]);
    }
}

#[test]
fn with_no_feedback_the_sender_does_not_claim_success() {
    let mut room = Room::new(300_000);
    let [a, b] = [("a", "<one"), ("b", ">one.got")]
        .map(|(role, file)| room.start(role, &format!("{file} link.feedback_loss=1")));
    assert_ends(&mut room, a, 3, &["its first 0 bytes"]);
    assert_ends(&mut room, b, 3, &["incomplete"]);
}

#[test]
fn a_send_or_a_receive_with_no_counterpart_is_no_success() {
    let mut room = Room::new(9000);
    for end in [room.start("a", "<one"), room.start("b", "<two")] {
        assert_ends(&mut room, end, 3, &["the far end has no --receive", "this end has no --receive"]);
    }
    let mut room = Room::new(9000);
    let (a, b) = (room.start("a", "<one >two"), room.start("b", ">one.got"));
    assert_ends(&mut room, a, 3, &["the far end has no --send"]);
    assert_ends(&mut room, b, 0, &[]);
    assert_eq!(room.folder.read("two").len(), 3000);
    let mut room = Room::new(9000);
    let (_, b) = (room.start("a", ""), room.start("b", ">one.got"));
    assert_ends(&mut room, b, 2, &["the far end carries no file"]);
}

#[test]
fn the_pattern_flows_again_within_half_a_second_of_a_restart_at_either_end() {
    for (duplex, roles) in DUPLEXES.into_iter().flat_map(|duplex| [(duplex, ["a", "b"]), (duplex, ["b", "a"])]) {
        let mut room = Room::new(0);
        let survivor = room.start(roles[0], duplex);
        for _ in 0..3 {
            let (before, victim) = (room.delivered(survivor), room.start(roles[1], duplex));
            room.run(if duplex == DUPLEXES[0] { 0.5 } else { 1.0 });
            assert!(room.delivered(victim) > 5000 && room.delivered(survivor) > before + 5000, "{duplex} {roles:?}");
            room.kill(victim);
        }
    }
}

/// For a second, `b` hears only another pair's `a`, which is on the same network and still talks to its own `b`.
#[test]
fn a_neighbour_costs_a_transfer_nothing_but_time() {
    for duplex in DUPLEXES {
        let mut room = Room::new(500_000);
        let keys = format!("{duplex} link.give_up_s=5");
        let [a, b] = [("a", "<one"), ("b", ">one.got")].map(|(role, file)| room.start(role, &format!("{file} {keys}")));
        for role in ["a", "b"] {
            let neighbour = room.start(role, duplex);
            room.ends[neighbour].is_behind_wall = true;
        }
        room.run(0.6);
        room.ends[b].is_behind_wall = true;
        room.run(1.0);
        assert!(room.ends[b].station.rx.counts.neighbour_frames > 5);
        room.ends[b].is_behind_wall = false;
        [a, b].into_iter().for_each(|end| assert_ends(&mut room, end, 0, &[]));
        room.assert_arrived("one");
        assert_eq!(room.delivered(b), 500_000, "it started again");
    }
}

/// A third station would send its own file, or keep ours. For 0.6 s one end of a transfer hears it, and not its peer.
#[test]
fn a_station_that_cannot_be_the_peer_is_not_turned_to_in_a_fade() {
    for (duplex, role, file) in [(0, "a", "<two"), (1, "a", "<two"), (0, "b", ">stolen"), (1, "b", ">stolen")] {
        // In TDD a lone `b` is silent, so only its call sign can give it away.
        for is_heard_before in [false, true].into_iter().filter(|&is| !is || (duplex, role) != (1, "b")) {
            let (mut room, case) = (Room::new(600_000), format!("{duplex} {role} {is_heard_before}"));
            let keys = format!("{} link.give_up_s=5 link.callsign=N0CALL", DUPLEXES[duplex]);
            let ends =
                [("a", "<one"), ("b", ">one.got")].map(|(role, file)| room.start(role, &format!("{file} {keys}")));
            room.run(0.6);
            let callsign = if is_heard_before { "N0CALL" } else { "N1CALL" };
            let third = room.start(role, &format!("{file} {keys} link.callsign={callsign}"));
            room.ends[third].is_behind_wall = true;
            let listener = ends[usize::from(role == "a")];
            if is_heard_before {
                // It is deaf as yet, so it does not answer.
                room.ends[third].is_deaf = true;
                room.ends[listener].is_behind_wall = true;
                room.run(0.1);
                room.ends[listener].is_behind_wall = false;
                room.run(0.5);
                room.ends[third].is_deaf = false;
            }
            room.ends[listener].is_behind_wall = true;
            room.run(0.6);
            room.ends[listener].is_behind_wall = false;
            room.kill(third);
            for end in ends {
                assert_eq!(room.outcome(end), (0, String::new()), "{case}");
            }
            room.assert_arrived("one");
            assert!(room.delivered(ends[1]) == 600_000 && room.delivered(third) == 0, "{case}");
        }
    }
}

#[test]
fn a_peer_that_restarts_is_found_again_and_what_that_discarded_is_reported() {
    for (duplex, victim) in DUPLEXES.into_iter().flat_map(|duplex| [(duplex, 0), (duplex, 1)]) {
        let mut room = Room::new(400_000);
        // With few losses nothing waits behind a gap, so all that was received has been delivered.
        let keys = "link.give_up_s=5 link.callsign=N0CALL link.target_per=0.001";
        let lines = ["<one", ">one.got"].map(|file| format!("{file} {duplex} {keys}"));
        let roles = ["a", "b"];
        let ends = [0, 1].map(|end| room.start(roles[end], &lines[end]));
        room.run(0.7);
        room.kill(ends[victim]);
        room.run(0.05);
        let crossed = match victim {
            0 => format!("discarded {} bytes that had been received", room.delivered(ends[1])),
            _ => "0 bytes that had been received and".into(),
        };
        assert!(room.delivered(ends[1]) > 10_000);
        let again = room.start(roles[victim], &lines[victim]);
        assert_ends(&mut room, ends[1 - victim], 0, &["the far end changed once", &crossed]);
        assert_eq!(room.outcome(ends[1 - victim]).1.contains("and 0 that had been sent"), victim == 0);
        assert_eq!(room.outcome(again), (0, String::new()), "{duplex} {victim}");
        room.assert_arrived("one");
    }
}

#[test]
fn endless_traffic_takes_a_stranger_only_once_the_peer_is_given_up() {
    let mut room = Room::new(0);
    let (a, b) = (room.start("a", "link.callsign=N0CALL"), room.start("b", ""));
    room.run(0.5);
    room.kill(a);
    room.start("a", "link.callsign=N1CALL");
    room.run(0.1);
    let before = room.delivered(b);
    room.run(1.5);
    assert_eq!(room.delivered(b), before);
    room.run(1.0);
    assert!(room.delivered(b) > before + 5000);
}

/// A lone station on the same network looks just like the peer after a restart, unless `link.network` differs.
#[test]
fn a_direction_recovers_within_a_second_of_a_lone_neighbour() {
    for (keys, is_taken_for_the_peer) in [("", true), ("link.duplex=tdd", true), ("link.network=7", false)] {
        let (mut room, duplex) = (Room::new(0), if keys.contains("tdd") { keys } else { "" });
        let (a, b) = (room.start("a", duplex), room.start("b", duplex));
        room.run(0.5);
        room.ends[a].is_behind_wall = true;
        let (before, neighbour) = (room.delivered(b), room.start("a", keys));
        room.run(1.0);
        assert_eq!(room.delivered(b) > before + 20_000, is_taken_for_the_peer, "{keys}");
        room.kill(neighbour);
        room.ends[a].is_behind_wall = false;
        let before = [a, b].map(|end| room.delivered(end));
        room.run(1.0);
        assert!(room.delivered(a) > before[0] + 5000 && room.delivered(b) > before[1] + 5000, "{keys}");
    }
}

#[test]
fn an_idle_link_sends_fifty_frames_a_second() {
    let mut room = Room::new(0);
    let a = room.start("a", ">one.got");
    room.run(1.0);
    assert!((45..=52).contains(&room.ends[a].station.tx.framer.window.counts.frames));
}

/// The host's costs are those of a rate a third over what it holds, and half of them do not depend on the bits.
#[test]
fn a_slow_host_gets_fewer_bits_and_no_overflow_and_gets_them_back() {
    let mut room = Room::new(0);
    let [_, b] = ["a", "b"].map(|role| room.start(role, "link.target_per=0.01"));
    let bytes_per_s = |room: &mut Room, seconds: f64| {
        let before = room.delivered(b);
        room.run(seconds);
        (room.delivered(b) - before) as f32 / seconds as f32
    };
    room.run(1.0);
    let full = bytes_per_s(&mut room, 1.0);
    (room.ends[b].host.fixed_share, room.ends[b].host.byte_s) = (0.667, 0.667 / full);
    room.run(1.0);
    // With no time to spare it could carry half.
    let throttled = bytes_per_s(&mut room, 4.0);
    assert!(room.ends[b].host.overflows == 0 && throttled > 0.2 * full, "{throttled} of {full}");
    room.ends[b].host.byte_s = 0.0;
    room.run(4.0);
    assert!(bytes_per_s(&mut room, 1.0) > 0.95 * full);
    let counts = Vec::from_iter(room.ends.iter().map(|end| end.station.tx.framer.window.counts));
    // The link aims at half of its error target, 1%, and a run as short as this strays far from that aim.
    assert!(counts.iter().all(|counts| 100 * counts.lost < counts.packets), "{counts:?}");
}

#[test]
fn stations_find_each_other_and_a_file_crosses_6_db_under_the_noise() {
    for duplex in DUPLEXES {
        let mut room = Room::new(3000);
        let keys = format!("{duplex} channel.snr_db=-6 channel.carrier_offset_hz=17e3");
        let [a, b] = [("a", "<one"), ("b", ">one.got")].map(|(role, file)| room.start(role, &format!("{file} {keys}")));
        [a, b].into_iter().for_each(|end| assert_ends(&mut room, end, 0, &[]));
        room.assert_arrived("one");
    }
}

#[test]
fn a_sender_that_hears_the_far_end_weakly_and_is_not_heard_gives_up() {
    let mut room = Room::new(3000);
    let a = room.start("a", "<one channel.snr_db=-3");
    room.start("b", ">one.got channel.snr_db=-40");
    assert_ends(&mut room, a, 3, &["its first 0 bytes"]);
}
