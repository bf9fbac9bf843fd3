//! Stations in network namespaces of their own: IP across the link, and feedback by UDP.

mod wireguard;

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::Value;

use super::{Station, assert_arrived, eventually, folder_with_files};
use crate::devices::mock_radio::{Running, beside, isolated};
use crate::support::{Folder, Outcome, TONEFILL};

/// A network with nothing but loopback, which outlives the stations in it.
struct Namespace(Running);

impl Namespace {
    fn new() -> Self {
        let mut keeper = isolated("sh");
        keeper.args(["-c", "echo ready && exec cat"]).stdin(Stdio::piped());
        Self(start_and_await(keeper))
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = beside(&self.0, words.next().unwrap());
        command.args(words);
        command
    }

    fn station(&self, folder: &Folder, role: &str, line: &str) -> Station {
        Station::on_air_with(beside(&self.0, TONEFILL), folder, role, line)
    }

    /// Ping checks each byte of the reply, and says so if one is wrong or a reply comes twice.
    fn await_ping(&self, address: &str) {
        eventually("a ping is answered", || {
            let ping = Outcome::from(self.command(&format!("ping -c 1 -W 0.5 -s 1200 {address}")).output().unwrap());
            assert!(!ping.stdout.contains("wrong data") && !ping.stdout.contains("DUP"), "{}", ping.stdout);
            ping.status == Some(0)
        });
    }
}

/// Returns once `command` has written a line.
fn start_and_await(mut command: Command) -> Running {
    let mut process = Running(command.stdout(Stdio::piped()).spawn().unwrap());
    assert!(BufReader::new(process.0.stdout.as_mut().unwrap()).lines().next().is_some(), "{command:?} did not start");
    process
}

fn ip_crosses_and_survives_restarts(duplex: &str) {
    let (folder, here, there) = (Folder::new(), Namespace::new(), Namespace::new());
    let start_a = || here.station(&folder, "a", &format!("station-a link.duplex={duplex}"));
    let start_b = || there.station(&folder, "b", &format!("station-b link.duplex={duplex}"));
    let (a, b) = (start_a(), start_b());
    here.await_ping("10.77.0.2");

    let _server = start_and_await(there.command("iperf3 --server --one-off --forceflush --bind 10.77.0.2"));
    let client = here.command("timeout 100 iperf3 --client 10.77.0.2 --bytes 512K --json").output().unwrap();
    let result: Value = Outcome::from(client).succeeds().stdout.parse().unwrap();
    assert!(result["end"]["sum_received"]["bytes"].as_u64() > Some(100_000), "{result}");

    drop(b);
    let b = start_b();
    here.await_ping("10.77.0.2");
    drop(a);
    let a = start_a();
    there.await_ping("10.77.0.1");
    for station in [a, b] {
        station.signal("INT");
        station.outcome().succeeds();
    }
}

#[test]
fn ping_and_tcp_cross_in_fdd() {
    ip_crosses_and_survives_restarts("fdd");
}

#[test]
fn ping_and_tcp_cross_in_tdd() {
    ip_crosses_and_survives_restarts("tdd");
}

#[test]
fn pings_pass_bulk_tcp_both_ways_whose_drops_are_counted() {
    let (folder, here, there) = (Folder::new(), Namespace::new(), Namespace::new());
    let a = here.station(&folder, "a", "station-a link.duplex=tdd");
    let _b = there.station(&folder, "b", "station-b link.duplex=tdd");
    here.await_ping("10.77.0.2");
    let _server = start_and_await(there.command("iperf3 --server --one-off --forceflush --bind 10.77.0.2"));
    let _client = start_and_await(here.command("iperf3 --client 10.77.0.2 --bidir --time 100 --forceflush"));
    eventually("TCP overloads the link", || a.rows().iter().any(|row| row["datagrams_dropped"].as_u64() > Some(0)));
    // With a deadline, ping sends more until so many are answered. A lost one leaves a hole in the numbers.
    let ping = Outcome::from(here.command("ping -c 30 -i 0.1 -w 100 10.77.0.2").output().unwrap()).succeeds();
    assert!((1..=30).all(|number| ping.stdout.contains(&format!("icmp_seq={number} "))), "{}", ping.stdout);
}

#[test]
fn feedback_by_udp_needs_no_way_back_over_the_air() {
    let (folder, namespace) = (folder_with_files(100_000), Namespace::new());
    let a = namespace.station(&folder, "a", "--send one link.feedback=udp channel.snr_db=-40");
    let b = namespace.station(&folder, "b", "--receive one.got link.feedback=udp link.give_up_s=0.5");
    let a = a.outcome().succeeds();
    assert!(a.figure("headers") == 0.0 && a.figure("feedback_heard") > 0.0);
    b.outcome().succeeds();
    assert_arrived(&folder, "one");
}

#[test]
fn feedback_by_udp_goes_to_the_addresses_given() {
    let (folder, namespace) = (folder_with_files(60_000), Namespace::new());
    let keys =
        |own, peer| format!("link.duplex=tdd link.feedback=udp link.feedback_listen={own} link.feedback_peer={peer}");
    let a =
        namespace.station(&folder, "a", &format!("--send one --receive two.got {}", keys("7001", "127.0.0.2:7002")));
    let b =
        namespace.station(&folder, "b", &format!("--send two --receive one.got {}", keys("127.0.0.2:7002", "7001")));
    for (station, name) in [(a, "two"), (b, "one")] {
        station.outcome().succeeds();
        assert_arrived(&folder, name);
    }
}

#[test]
fn feedback_is_not_sent_from_loopback_to_another_host() {
    let (folder, namespace) = (Folder::new(), Namespace::new());
    let station = namespace.station(&folder, "a", "link.feedback=udp link.feedback_peer=10.77.0.2:7002");
    station.outcome().ends_with(2, &["link.feedback_listen", "cannot reach"]);
}

#[test]
fn datagrams_to_a_multicast_group_cross_and_count_without_their_framing() {
    let (folder, network) = (Folder::new(), Namespace::new());
    assert!(network.command("ip route add 224.0.0.0/4 dev lo").status().unwrap().success());
    let b = network.station(&folder, "b", "traffic.udp_forward=29005");
    let a = network.station(&folder, "a", "traffic.udp_listen=239.1.2.3:29006");
    let total =
        |station: &Station, field: &str| station.rows().iter().filter_map(|row| row[field].as_u64()).sum::<u64>();
    eventually("they have met", || total(&a, "feedback_heard") > 0);
    let send =
        network.command("bash -c").arg("for n in 1 2 3; do printf %100s > /dev/udp/239.1.2.3/29006; done").status();
    assert!(send.unwrap().success());
    eventually("they have crossed", || total(&a, "bytes_acknowledged") >= 300 && total(&b, "bytes_delivered") >= 300);
    assert_eq!((total(&a, "bytes_acknowledged"), total(&b, "bytes_delivered")), (300, 300));
}

/// The shell's socket is connected, as most clients' are, so it drops a reply from any other address.
#[test]
fn a_reply_leaves_from_the_address_that_was_written_to() {
    for any in ["0.0.0.0", "[::]"] {
        let (folder, network) = (Folder::new(), Namespace::new());
        let line = format!("phy.sample_rate=1e6 traffic.udp_listen={any}:29006");
        let link = Station::start(beside(&network.0, TONEFILL), &folder, "link", &line);
        eventually("the link runs", || !link.rows().is_empty());
        for address in ["127.0.0.2", "127.0.0.3"] {
            let script = format!("exec 3<> /dev/udp/{address}/29006; printf ping >&3; timeout 30 head -c 4 <&3");
            assert_eq!(network.command("bash -c").arg(script).output().unwrap().stdout, b"ping", "{any} {address}");
        }
    }
}
