//! The receiving half: hands each byte to the sink once, and knows what is missing.

use std::ops::Range;

use super::ack::Ack;
use super::packet::Packet;
use super::ring::{Ring, WINDOW_BYTES};
use crate::base::Result;
use crate::base::range_set::RangeSet;
use crate::link::stream::{Closing, End, Sink};

/// The most separate runs of bytes that are kept track of beyond the first hole.
const MAX_SACK_BLOCKS: usize = 1 << 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// Bytes wait for the holes before them, which repeats will fill.
    InOrder,
    /// For a recording, whose holes may be there to stay. A pipe still gets its bytes in order.
    AsTheyCome,
}

pub struct ReceiveWindow {
    pub sink: Box<dyn Sink>,
    /// Holds the bytes of the SACK blocks, if bytes are delivered in order.
    ring: Option<Ring>,
    /// Nothing before this offset is waited for.
    delivered: u64,
    /// Selective acknowledgement (SACK) blocks: what has arrived beyond it.
    sack_blocks: RangeSet,
    end: Option<End>,
    /// The sink would not keep this stream, so its end is never acknowledged.
    is_refused: bool,
    pub bytes_delivered: u64,
}

impl ReceiveWindow {
    pub fn new(sink: Box<dyn Sink>, delivery: Delivery) -> Self {
        let ring = (delivery == Delivery::InOrder || !sink.is_seekable()).then(Ring::new);
        let sack_blocks = RangeSet::with_capacity(MAX_SACK_BLOCKS + 1);
        Self { sink, ring, delivered: 0, sack_blocks, end: None, is_refused: false, bytes_delivered: 0 }
    }

    pub fn restart(&mut self) -> Result<()> {
        (self.delivered, self.end, self.is_refused) = (0, None, false);
        self.sack_blocks.clear();
        self.sink.restart()
    }

    #[cfg(test)]
    pub fn skip_to(&mut self, offset: u64) {
        self.delivered = offset;
    }

    fn length(&self) -> Option<u64> {
        self.end.map(|end| end.length)
    }

    /// Whether the stream has ended, and the sink has kept all of it.
    pub fn is_complete(&self) -> bool {
        self.length().is_some_and(|length| self.delivered > length)
    }

    /// The bytes of a stream that is not complete: those that the sink has, and those that wait here.
    pub fn unfinished_bytes(&self) -> (u64, u64) {
        let end = self.length().unwrap_or(u64::MAX);
        let waiting = self.sack_blocks.iter().map(|block| block.end.min(end) - block.start.min(end));
        if self.is_complete() { (0, 0) } else { (self.delivered, waiting.sum()) }
    }

    /// Whether bytes wait for room in the sink.
    pub fn is_held_up(&self) -> bool {
        self.sack_blocks.first().is_some_and(|first| first.start == self.delivered)
    }

    pub fn accept(&mut self, packet: Packet) -> Result<()> {
        let offset = packet.offset_near(self.delivered);
        let end = offset + packet.bytes.len() as u64;
        let range = offset.max(self.delivered)..end + u64::from(packet.is_last);
        let has_room = range.end <= self.delivered + WINDOW_BYTES
            && (self.sack_blocks.len() < MAX_SACK_BLOCKS || range.start == self.delivered);
        let extent = self.sack_blocks.end().unwrap_or(self.delivered);
        let contradicts = (self.length())
            .map_or(packet.is_last && end < extent, |length| end > length || packet.is_last && end < length);
        if range.is_empty() || contradicts || self.is_refused || self.ring.is_some() && !has_room {
            return Ok(());
        }
        self.end = self.end.or(packet.is_last.then_some(End { length: end, digest: packet.digest }));
        let bytes = |part: Range<u64>| &packet.bytes[(part.start - offset) as usize..(part.end - offset) as usize];

        match &mut self.ring {
            Some(ring) => ring.write(range.start, bytes(range.start..end)),
            None => {
                for fresh in self.sack_blocks.gaps_in(range.start..end) {
                    self.sink.write(fresh.start, bytes(fresh.clone()))?;
                    self.bytes_delivered += fresh.end - fresh.start;
                }
            }
        }
        self.sack_blocks.insert(range);
        // A recording with more holes than can be tracked stops waiting for its oldest.
        if self.sack_blocks.len() > MAX_SACK_BLOCKS {
            self.delivered = self.sack_blocks[0].start;
        }
        self.deliver()
    }

    /// Hands the sink what is next in order, as far as it has room, and after the last byte the stream's end.
    pub fn deliver(&mut self) -> Result<()> {
        if !self.is_held_up() {
            return Ok(());
        }
        let (block_end, room_bytes) = (self.sack_blocks[0].end, self.sink.room_bytes()? as u64);
        self.hand_over(block_end.min(self.delivered.saturating_add(room_bytes)))?;
        if let Some(end) = self.end.filter(|end| end.length == self.delivered) {
            match self.sink.close(end)? {
                Closing::Pending => {}
                Closing::Kept => self.delivered += 1,
                Closing::Refused => self.is_refused = true,
            }
        }
        self.sack_blocks.remove_before(if self.is_refused { block_end } else { self.delivered });
        Ok(())
    }

    /// Moves `delivered` on to `offset`, or to the last byte.
    fn hand_over(&mut self, offset: u64) -> Result<()> {
        let range = self.delivered..offset.min(self.length().unwrap_or(offset));
        let pieces = self.ring.as_ref().map_or([&[][..]; 2], |ring| ring.pieces(range.clone()));
        for piece in pieces.into_iter().filter(|piece| !piece.is_empty()) {
            self.sink.write(self.delivered, piece)?;
            self.delivered += piece.len() as u64;
            self.bytes_delivered += piece.len() as u64;
        }
        self.delivered = range.end;
        Ok(())
    }

    pub fn ack(&self, frame_number: u16) -> Ack {
        Ack {
            frame_number,
            delivered: self.delivered,
            sack_blocks: self.sack_blocks.iter().take(Ack::MAX_SACK_BLOCKS).cloned().collect(),
        }
    }

    /// Hands over what still waits, behind holes too, however long the sink takes, and ends the run.
    pub fn finish(&mut self) -> Result<Option<String>> {
        for block in std::mem::take(&mut self.sack_blocks).iter() {
            self.delivered = block.start;
            self.hand_over(block.end)?;
        }
        if let Some(end) = self.end.filter(|_| !self.is_complete() && !self.is_refused) {
            self.sink.close(end)?;
        }
        self.sink.finish(self.length())
    }
}
