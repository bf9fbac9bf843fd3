//! Files and the test pattern between stations `a` and `b`, on the wall clock. `protocol` has the rest.

use std::io::Write;

use super::{Station, assert_arrived, eventually, folder_with_files};
use crate::support::Folder;

#[test]
fn files_cross_both_ways_though_feedback_is_lost() {
    for keys in ["link.duplex=fdd", "link.duplex=tdd", "link.duplex=tdd phy.decode_threads=2"] {
        let (folder, keys) = (folder_with_files(150_000), format!("{keys} link.feedback_loss=0.3"));
        let a = Station::on_air(&folder, "a", &format!("--send one --receive two.got {keys}"));
        let b = Station::on_air(&folder, "b", &format!("--send two --receive one.got {keys}"));
        let [a, b] = [a, b].map(|station| station.outcome().succeeds());
        assert_arrived(&folder, "one");
        assert_arrived(&folder, "two");
        let heard = a.figure("feedback_heard");
        assert!(heard > 0.0 && heard < b.figure("feedback_made"), "{keys}");
    }
}

#[test]
fn a_wait_ends_with_the_seconds_or_a_signal() {
    let folder = folder_with_files(1000);
    let alone = Station::on_air(&folder, "a", "--send one --seconds 0.2").outcome();
    assert_eq!(alone.ends_with(3, &["one may not have arrived", "never heard"]).figure("air_seconds"), 0.2);

    let receiver = Station::on_air(&folder, "b", "--receive one.got");
    receiver.await_words("waiting for station a");
    receiver.signal("INT");
    receiver.outcome().ends_with(3, &["one.got is incomplete", "never heard"]);
    assert!(!folder.path("one.got").exists());
}

#[test]
fn a_pipe_that_pauses_is_no_dead_link() {
    let folder = folder_with_files(20_000);
    let mut a = Station::on_air(&folder, "a", "--send - link.give_up_s=0.1");
    let b = Station::on_air(&folder, "b", "--receive one.got link.give_up_s=0.1");
    let heard_rows = || b.rows().into_iter().filter(|row| row["headers"].as_u64() > Some(0)).collect::<Vec<_>>();
    eventually("the link has idled for a whole second", || heard_rows().len() >= 2);

    a.child.stdin.take().unwrap().write_all(&folder.read("one")).unwrap();
    for station in [a, b] {
        station.outcome().succeeds();
    }
    assert_arrived(&folder, "one");
}

#[test]
fn stations_that_do_not_match_say_so() {
    let folder = folder_with_files(1000);
    let a = Station::on_air(&folder, "a", "link.duplex=fdd");
    let b = Station::on_air(&folder, "b", "link.duplex=tdd");
    b.await_words("another link.duplex");
    drop(a);
}

#[test]
fn what_cannot_apply_is_refused_or_warned_of() {
    let folder = Folder::new();
    let run = |line: &str| Station::on_air(&folder, "a", line).outcome();
    run("--fast").ends_with(2, &["--fast needs"]);
    run("link.feedback=udp link.feedback_peer=28701").ends_with(2, &["link.feedback_peer", "to itself"]);
    let warnings = ["link.feedback_delay has no effect", "link.feedback_listen has no effect"];
    let outcome = run("--seconds 0.01 link.feedback_delay=2 link.feedback_listen=9").succeeds();
    for (key, cause) in warnings.map(|warning| warning.split_once(' ').unwrap()) {
        assert!(outcome.stderr.lines().any(|line| line.contains(key) && line.contains(cause)), "{}", outcome.stderr);
    }

    let taken = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    run(&format!("link.feedback=udp link.feedback_listen={port}")).ends_with(2, &["link.feedback_listen: cannot"]);
}

#[test]
fn feedback_through_a_socket_does_what_direct_feedback_does() {
    let folder = Folder::new();
    let [direct, udp] = ["direct", "udp"].map(|path| {
        let line = format!("--json --fast --seconds 0.05 --set link.feedback={path} --set link.feedback_loss=0.3");
        let outcome = folder.run(&line).succeeds();
        ["bytes_delivered", "feedback_heard"].map(|field| outcome.figure(field))
    });
    assert!(udp == direct && udp[1] > 0.0, "{udp:?} against {direct:?}");
}

#[test]
fn a_sender_shows_what_it_delivered_and_says_when_its_peer_has_gone_quiet() {
    let folder = Folder::new();
    let a = Station::on_air(&folder, "a", "");
    let b = Station::on_air(&folder, "b", "--seconds 0.5").outcome().succeeds();
    eventually("the silence is named", || a.rows().iter().any(|row| row["diagnosis"] == "peer-quiet"));
    a.signal("TERM");
    let acknowledged = a.outcome().succeeds().figure("bytes_acknowledged");
    assert!(acknowledged > 0.0 && acknowledged <= b.figure("bytes_delivered"));
}
