use std::sync::{Arc, Mutex};

use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::packet::{self, Packet, Slot};
use super::*;
use crate::base::Result;
use crate::base::bits::{BitReader, BitWriter};
use crate::link::{Sink, Source};

struct Bytes(std::vec::IntoIter<u8>);

impl Source for Bytes {
    fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        Ok(out.iter_mut().zip(&mut self.0).map(|(slot, byte)| *slot = byte).count())
    }

    fn is_exhausted(&self) -> bool {
        self.0.len() == 0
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
    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.0.lock().unwrap().push((offset, bytes.to_vec()));
        Ok(())
    }

    fn restart(&mut self) -> Result<()> {
        unreachable!("no test restarts")
    }

    fn finish(&mut self, _: Option<u64>) -> Result<()> {
        Ok(())
    }
}

/// Carries a stream in frames of random sizes, damaging a share of packets and losing that share of acknowledgements.
fn carry(length: usize, loss: f64, delivery: Delivery) -> (SendCounts, u64) {
    let (mut random, mut stream) = (Xoshiro256PlusPlus::seed_from_u64(length as u64), vec![0; length]);
    random.fill_bytes(&mut stream);
    let writes = Writes::default();
    let (mut outbox, mut inbox) =
        (Outbox::new(Box::new(Bytes(stream.clone().into_iter()))), Inbox::new(Box::new(writes.clone()), delivery));
    let mut damaged = 0;
    for frame in 0.. {
        assert!(frame < 20_000, "the stream never ends");
        let mut payload = vec![0; random.random_range(0..30_000)];
        let used = outbox.fill(&mut payload, 700, frame).unwrap();
        for slot in payload[..used].chunks_mut(700) {
            slot[9] ^= u8::from(random.random_bool(loss));
            match packet::read(slot) {
                Slot::Intact(packet) => inbox.accept(packet).unwrap(),
                _ => damaged += 1,
            }
        }
        if random.random_bool(0.002) {
            outbox.give_up_waiting();
        } else if !random.random_bool(loss) {
            let mut bytes = Vec::new();
            inbox.ack(0).write(&mut BitWriter::new(&mut bytes));
            outbox.settle(&Ack::read(&mut BitReader::new(&bytes), outbox.acknowledged()).unwrap(), frame);
        }
        if outbox.is_done() {
            break;
        }
    }
    assert!(inbox.is_complete() && inbox.bytes_delivered == length as u64);
    let mut writes = writes.0.lock().unwrap();
    assert!(delivery == Delivery::AsTheyCome || writes.is_sorted());
    writes.sort();
    assert!(writes.iter().flat_map(|(_, bytes)| bytes).eq(&stream), "each byte comes once");
    (outbox.counts, damaged)
}

#[test]
fn streams_of_any_length_arrive_once_through_heavy_loss() {
    for length in [0, 1, 688, 689, 100_000] {
        carry(length, 0.4, Delivery::InOrder);
        carry(length, 0.4, Delivery::AsTheyCome);
    }
}

#[test]
fn only_what_was_lost_is_repeated_as_offsets_wrap() {
    let (counts, damaged) = carry(20_000_000, 0.05, Delivery::InOrder);
    assert!((0.045..0.058).contains(&(counts.lost as f64 / counts.packets as f64)), "{counts:?}");
    assert!(counts.repeats < damaged * 12 / 10, "{counts:?} for {damaged}");
}

#[test]
fn a_packet_is_laid_out_as_documented() {
    let mut slot = [0; 20];
    assert_eq!(packet::write(&mut slot, 0x0102, [b"ab", b"c"], true), 15);
    // The CRC is from Python's zlib.crc32.
    assert_eq!(slot[..15], [2, 1, 0, 0, 0, 0, 3, 0x80, b'a', b'b', b'c', 0x28, 0x37, 0xb5, 0xbc]);
    assert_eq!(packet::read(&slot), Slot::Intact(Packet { offset: 0x0102, bytes: b"abc", is_last: true }));
    assert_eq!(packet::read(&[0; 20]), Slot::Empty);
}
