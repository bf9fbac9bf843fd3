use std::sync::{Arc, Mutex};

use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::packet::{self, Packet, Slot};
use super::*;
use crate::base::Result;
use crate::base::bits::{BitReader, BitWriter};
use crate::link::stream::{Digest, Sink, Source};

const DIGEST: Digest = *b"12345678";

struct Bytes(std::vec::IntoIter<u8>);

impl Source for Bytes {
    fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        Ok(out.iter_mut().zip(&mut self.0).map(|(slot, byte)| *slot = byte).count())
    }

    fn digest(&self) -> Option<Digest> {
        (self.0.len() == 0).then_some(DIGEST)
    }

    fn restart(&mut self) -> Result<()> {
        unreachable!("no test restarts")
    }
}

/// Every write, in the order that it came.
#[derive(Clone, Default)]
struct Writes(Arc<Mutex<Vec<Write>>>);
type Write = (u64, Vec<u8>);

impl Sink for Writes {
    fn is_seekable(&self) -> bool {
        true
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.0.lock().unwrap().push((offset, bytes.to_vec()));
        Ok(())
    }

    fn restart(&mut self) -> Result<()> {
        unreachable!("no test restarts")
    }
}

/// Carries a stream in frames of random sizes, damaging a share of packets and losing that share of acknowledgements.
fn carry(first_offset: u64, length: usize, loss: f64, delivery: Delivery) -> (SendCounts, u64) {
    let (mut random, mut stream) = (Xoshiro256PlusPlus::seed_from_u64(length as u64), vec![0; length]);
    random.fill_bytes(&mut stream);
    let writes = Writes::default();
    let (mut sender, mut receiver) = (
        SendWindow::new(Box::new(Bytes(stream.clone().into_iter()))),
        ReceiveWindow::new(Box::new(writes.clone()), delivery),
    );
    sender.skip_to(first_offset);
    receiver.skip_to(first_offset);
    let mut damaged = 0;
    for frame in 0.. {
        assert!(frame < 20_000, "the stream never ends");
        let mut payload = vec![0; random.random_range(0..30_000)];
        let used = sender.fill(&mut payload, 700, frame).unwrap();
        for slot in payload[..used].chunks_mut(700) {
            slot[9] ^= u8::from(random.random_bool(loss));
            match packet::read(slot, 2) {
                Slot::Intact(packet) => receiver.accept(packet).unwrap(),
                _ => damaged += 1,
            }
        }
        if random.random_bool(0.002) {
            sender.give_up_waiting(frame + 1);
        } else if !random.random_bool(loss) {
            let mut bytes = Vec::new();
            receiver.ack(0).write(&mut BitWriter::new(&mut bytes));
            sender.settle(&Ack::read(&mut BitReader::new(&bytes), sender.acknowledged()).unwrap(), frame, |_| false);
        }
        if sender.is_done() {
            break;
        }
    }
    assert!(receiver.is_complete() && receiver.bytes_delivered == length as u64);
    let mut writes = writes.0.lock().unwrap();
    assert!(delivery == Delivery::AsTheyCome || writes.is_sorted());
    writes.sort();
    assert!(writes.iter().flat_map(|(_, bytes)| bytes).eq(&stream), "each byte comes once");
    (sender.counts, damaged)
}

#[test]
fn streams_of_any_length_arrive_once_through_heavy_loss() {
    for length in [0, 1, 680, 681, 688, 689, 100_000] {
        carry(0, length, 0.4, Delivery::InOrder);
        carry(0, length, 0.4, Delivery::AsTheyCome);
    }
}

#[test]
fn only_what_was_lost_is_repeated_as_offsets_wrap() {
    let (counts, damaged) = carry(0, 20_000_000, 0.05, Delivery::InOrder);
    assert!((0.045..0.058).contains(&(counts.lost as f64 / counts.packets as f64)), "{counts:?}");
    assert!(counts.repeats < damaged * 12 / 10, "{counts:?} for {damaged}");
}

#[test]
fn a_stream_goes_on_past_the_limit_of_the_packets_offset() {
    carry((1 << 48) - 50_000, 100_000, 0.3, Delivery::InOrder);
}

#[test]
fn a_packet_is_laid_out_as_documented() {
    let mut slot = [0; 30];
    assert_eq!(packet::write(&mut slot, 0x0102, [b"ab", b"c"], Some(DIGEST)), 23);
    // The CRCs are from Python's zlib.crc32.
    assert_eq!(slot[..23], *b"\x02\x01\0\0\0\0\x0b\x80abc12345678\x2e\x8c\x84\x18");
    let last = Packet { offset: 0x0102, bytes: b"abc", is_last: true, digest: Some(DIGEST) };
    assert_eq!(packet::read(&slot, 2), Slot::Intact(last));
    let of_version_1 = b"\x02\x01\0\0\0\0\x03\x80abc\x28\x37\xb5\xbc";
    assert_eq!(packet::read(of_version_1, 1), Slot::Intact(Packet { digest: None, ..last }));
    assert_eq!((packet::read(of_version_1, 2), packet::read(&[0; 20], 2)), (Slot::Damaged, Slot::Empty));
}
