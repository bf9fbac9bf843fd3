use std::net::UdpSocket;

use super::*;
use crate::traffic::chunks::{self, CHUNK_BYTES, CHUNKS};
use crate::traffic::datagram::{Deframer, HEADER_BYTES, Kind, header};
use crate::traffic::delay_limit::DelayLimit;
use crate::traffic::fair_queue::FairQueue;

fn framed(kind: Kind, datagram: &[u8]) -> Vec<u8> {
    [&header(kind, datagram.len() as u16), datagram].concat()
}

fn socket(address: &str) -> UdpSocket {
    let socket = UdpSocket::bind((address, 0)).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    socket
}

fn receive(socket: &UdpSocket) -> (Vec<u8>, std::net::SocketAddr) {
    let mut buffer = vec![0; 1 << 16];
    let (len, sender) = socket.recv_from(&mut buffer).unwrap();
    (buffer[..len].to_vec(), sender)
}

/// An end that listens on a free port, and a client that is connected to it.
fn listening() -> (Ends, UdpSocket) {
    let client = socket("127.0.0.1");
    let address = socket("127.0.0.1").local_addr().unwrap();
    let settings = Settings { udp_listen: Some(UdpAddress(address)), ..Settings::default() };
    let ends = open(&settings, Files::default(), Role::A, 1).unwrap();
    client.connect(address).unwrap();
    (ends, client)
}

#[test]
fn datagrams_of_any_size_reach_a_server_and_its_replies_come_back() {
    let ((mut near_source, mut near_sink), client) = listening();
    let server = socket("127.0.0.1");
    let settings = Settings { udp_forward: Some(UdpAddress(server.local_addr().unwrap())), ..Settings::default() };
    let (mut far_source, mut far_sink) = open(&settings, Files::default(), Role::B, 1).unwrap();
    let mut offset = 0;
    for len in [0, 1, CHUNK_BYTES - HEADER_BYTES, CHUNK_BYTES, 65_507] {
        let carry = |source: &mut dyn Source, sink: &mut dyn Sink| {
            for (piece, start) in await_bytes(source, HEADER_BYTES + len).chunks(5).zip((offset..).step_by(5)) {
                sink.write(start, piece).unwrap();
            }
        };
        client.send(&pattern(1, len)).unwrap();
        carry(&mut *near_source, &mut *far_sink);
        let (request, sender) = receive(&server);
        assert!(request == pattern(1, len));

        socket("127.0.0.1").send_to(b"from a stranger", sender).unwrap();
        server.send_to(&pattern(2, len), sender).unwrap();
        carry(&mut *far_source, &mut *near_sink);
        assert!(receive(&client).0 == pattern(2, len));
        offset += (HEADER_BYTES + len) as u64;
    }
}

#[test]
fn a_restart_or_a_hole_drops_only_the_datagram_that_it_cuts() {
    let ((mut source, mut sink), client) = listening();
    client.send(&pattern(1, 5000)).and(client.send(b"whole")).unwrap();
    let cut = await_bytes(&mut *source, 100);
    sink.write(0, &cut).and(source.restart()).and(sink.restart()).unwrap();
    let whole = await_bytes(&mut *source, 11);
    sink.write(0, &[&whole[..], &cut].concat()).unwrap();
    sink.write(500, &[&cut[50..], &framed(Kind::Udp, b"next")].concat()).unwrap();
    assert_eq!([receive(&client).0, receive(&client).0], [&b"whole"[..], b"next"]);
}

#[test]
fn a_port_is_refused_while_in_use_and_free_once_the_ends_are_dropped() {
    let (ends, client) = listening();
    let settings = Settings { udp_listen: client.peer_addr().ok().map(UdpAddress), ..Settings::default() };
    assert!(open(&settings, Files::default(), Role::A, 1).err().unwrap().to_string().contains("traffic.udp_listen"));
    drop(ends);
    // A child that another test is starting may hold the socket for a moment.
    let is_free = |_| {
        std::thread::sleep(Duration::from_millis(10));
        open(&settings, Files::default(), Role::A, 1).is_ok()
    };
    assert!((0..500).any(is_free));
}

#[test]
fn other_traffic_is_never_taken_for_datagrams() {
    let mut deframer = Deframer::new(Kind::Udp);
    deframer.feed(&[pattern(1, 200_000), framed(Kind::Ip, b"packet")].concat(), |_| panic!("delivered"));
    assert!(deframer.stray_bytes() > 200_000);
}

#[test]
fn a_full_queue_drops_whole_messages() {
    let (producer, consumer) = chunks::queue();
    assert!((1..CHUNKS).all(|_| producer.push(b"a", 0)));
    assert!(!producer.push(&[b'b'; CHUNK_BYTES + 1], 0) && producer.push(b"c", 0) && !producer.push(b"d", 0));
    let mut out = Vec::new();
    while consumer.append_message(&mut out) {}
    assert_eq!((out.len(), out[CHUNKS - 1]), (CHUNKS, b'c'));
    assert!(producer.push(b"e", 0));
}

#[test]
fn a_sparse_flow_passes_bulk_ones_which_share_alike_and_alone_are_dropped() {
    let ((producer, consumer), now) = (chunks::queue(), Instant::now());
    let mut queue = FairQueue::new(consumer, Duration::from_secs(3600));
    assert!((0..900).all(|_| producer.push(&[1; 3000], 1)) && (0..200).all(|_| producer.push(&[2; 500], 2)));
    let mut out = vec![0; 60_000];
    assert_eq!(queue.read(&mut out, now), out.len());
    let second = out.iter().filter(|&&byte| byte == 2).count();
    assert!((27_000..=33_000).contains(&second) && queue.dropped == 104, "{second}, {}", queue.dropped);

    assert!(producer.push(b"ping", 3));
    queue.read(&mut out, now);
    assert!(out.windows(4).position(|it| it == b"ping").unwrap() <= 3000);
}

#[test]
fn a_flow_is_a_protocol_with_its_addresses_and_ports() {
    let flow = |change: usize| {
        let mut packet = *b"\x45\0\0\x1c\0\0\x40\0\x40\x11\0\0\x0a\0\0\x01\x0a\0\0\x02\0\x07\0\x09\0\x08\0\0";
        packet[change] ^= 1;
        Kind::Ip.flow(&packet)
    };
    let differs = [4, 8, 9, 15, 19, 21, 23, 25].map(|change| flow(change) != flow(27));
    assert_eq!(differs, [false, false, true, true, true, true, true, false]);
    assert!(
        (0..40).all(|length| Kind::Udp.flow(&[0x45; 40][..length]) == 0 && Kind::Ip.flow(&[0x4f; 40][..length]) != 1)
    );
}

#[test]
fn only_a_standing_queue_loses_its_old_datagrams() {
    let (start, mut limit) = (Instant::now(), DelayLimit::new(Duration::from_millis(20)));
    let at = |ms| start + Duration::from_millis(ms);
    let mut admits = |since, now, chunks_behind| limit.admits((at(since), chunks_behind), at(now));
    assert!((0..100).all(|step| admits(0, 10 * step, 200 - step as usize)), "a burst that takes a second");
    assert!(admits(1000, 1000, 2), "a short queue");
    assert!(admits(1000, 1030, 100) && admits(1050, 1100, 110), "a queue that has not yet stood for long");
    assert!(!admits(1080, 1140, 120), "an old datagram in a standing queue");
    assert!(admits(1130, 1140, 100), "a young one");
}

#[test]
fn every_datagram_of_a_flood_is_either_read_or_counted_and_a_key_frame_loses_none() {
    let ((mut source, sink), client) = listening();
    (0..152).for_each(|_| _ = client.send(&[1; 1316]).unwrap());
    assert_eq!(await_bytes(&mut *source, 152 * (HEADER_BYTES + 1316)).len(), 152 * (HEADER_BYTES + 1316));
    assert_eq!(sink.drops(), Default::default());

    const FLOOD: u64 = 20_000;
    (0..FLOOD).for_each(|_| _ = client.send(&[2; 994]).unwrap());
    let (start, mut bytes) = (Instant::now(), 0);
    while bytes / 1000 + sink.drops().in_queues + sink.drops().at_socket != FLOOD {
        assert!(start.elapsed() < Duration::from_secs(30), "{} read, and {:?}", bytes / 1000, sink.drops());
        bytes += source.read(&mut [0; 50_000]).unwrap() as u64;
        std::thread::sleep(Duration::from_millis(1));
    }
    assert!(bytes / 1000 < FLOOD / 2);
}

#[cfg(target_os = "linux")]
mod tun {
    use std::process::Command;

    use super::*;

    const INSIDE: &str = "TONEFILL_TEST_IN_NAMESPACE";

    /// Runs the calling test again under `unshare`, and is true only in that second run.
    fn is_in_own_namespace(options: &str) -> bool {
        if std::env::var_os(INSIDE).is_some() {
            return true;
        }
        let can_open_tun = std::fs::File::options().write(true).open("/dev/net/tun").is_ok();
        if !can_open_tun
            || !Command::new("unshare").args([options, "true"]).output().is_ok_and(|run| run.status.success())
        {
            eprintln!("not tested: this host gives no network namespace or no TUN device");
            return false;
        }
        let (program, test) = (std::env::current_exe().unwrap(), std::thread::current());
        let run = Command::new("unshare").arg(options).arg(program).arg(test.name().unwrap()).env(INSIDE, "1").output();
        let report = String::from_utf8(run.unwrap().stdout).unwrap();
        assert!(report.contains("ok. 1 passed"), "{report}");
        false
    }

    fn open_tun() -> Result<Ends> {
        open(&Settings { tun: "10.77.0.1/24".parse().ok(), ..Settings::default() }, Files::default(), Role::A, 1)
    }

    #[test]
    fn packets_leave_and_enter_through_the_interface() {
        if !is_in_own_namespace("-rn") {
            return;
        }
        let has_interface = || std::fs::read_to_string("/proc/net/dev").unwrap().contains("tonefill0");
        let (mut source, mut sink) = open_tun().unwrap();
        assert!(has_interface());
        let client = socket("10.77.0.1");
        client.send_to(b"ping", "10.77.0.2:7").unwrap();

        // The kernel sends packets of its own too.
        let (mut deframer, mut packet) = (Deframer::new(Kind::Ip), Vec::new());
        while !packet.ends_with(b"ping") {
            deframer.feed(&await_bytes(&mut *source, 1), |next| packet = next.to_vec());
        }
        // Swapping the addresses and the ports leaves both checksums right.
        packet[12..20].rotate_left(4);
        packet[20..24].rotate_left(2);
        sink.write(0, &[framed(Kind::Ip, b"not a packet"), framed(Kind::Ip, &packet)].concat()).unwrap();
        assert_eq!(receive(&client), (b"ping".to_vec(), "10.77.0.2:7".parse().unwrap()));
        drop((source, sink));
        assert!(!has_interface());
    }

    #[test]
    fn a_user_with_no_right_to_it_is_told_what_to_do() {
        if is_in_own_namespace("-Un") {
            assert!(open_tun().err().unwrap().to_string().contains("setcap"));
        }
    }
}
