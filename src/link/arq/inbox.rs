//! The receiving half: hands each byte to the sink once, and knows what is missing.

use std::ops::Range;

use super::Ack;
use super::packet::Packet;
use super::ring::{Ring, WINDOW_BYTES};
use crate::base::Result;
use crate::link::Sink;

/// The most separate runs of bytes that are kept track of beyond the first hole.
const MAX_ISLANDS: usize = 1 << 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// Bytes wait for the holes before them, which repeats will fill.
    InOrder,
    /// For a recording, whose holes may be there to stay.
    AsTheyCome,
}

pub struct Inbox {
    sink: Box<dyn Sink>,
    /// Holds the islands, if bytes are delivered in order.
    ring: Option<Ring>,
    /// Nothing before this offset is waited for.
    delivered: u64,
    /// What has arrived beyond it: in rising order, and not touching.
    islands: Vec<Range<u64>>,
    length: Option<u64>,
    pub bytes_delivered: u64,
}

impl Inbox {
    pub fn new(sink: Box<dyn Sink>, delivery: Delivery) -> Self {
        let ring = (delivery == Delivery::InOrder).then(Ring::new);
        Self {
            sink,
            ring,
            delivered: 0,
            islands: Vec::with_capacity(MAX_ISLANDS + 1),
            length: None,
            bytes_delivered: 0,
        }
    }

    pub fn restart(&mut self) -> Result<()> {
        (self.delivered, self.length) = (0, None);
        self.islands.clear();
        self.sink.restart()
    }

    /// Whether what is missed will be sent again.
    pub fn is_live(&self) -> bool {
        self.ring.is_some()
    }

    /// Whether the stream has ended, and nothing of it is waited for.
    pub fn is_complete(&self) -> bool {
        self.length.is_some_and(|length| self.delivered > length)
    }

    /// One past the last byte known to exist.
    pub fn extent(&self) -> u64 {
        self.length.unwrap_or(self.islands.last().map_or(self.delivered, |last| last.end))
    }

    pub fn accept(&mut self, packet: Packet) -> Result<()> {
        let end = packet.offset + packet.bytes.len() as u64;
        let range = packet.offset.max(self.delivered)..end + u64::from(packet.is_last);
        let has_room = range.end <= self.delivered + WINDOW_BYTES
            && (self.islands.len() < MAX_ISLANDS || range.start == self.delivered);
        let contradicts = self
            .length
            .map_or(packet.is_last && end < self.extent(), |length| end > length || packet.is_last && end < length);
        if range.is_empty() || contradicts || self.ring.is_some() && !has_room {
            return Ok(());
        }
        self.length = self.length.or(packet.is_last.then_some(end));
        let bytes = |part: Range<u64>| {
            &packet.bytes[(part.start - packet.offset) as usize..(part.end - packet.offset) as usize]
        };

        let touching = self.islands.partition_point(|island| island.end < range.start)
            ..self.islands.partition_point(|island| island.start <= range.end);
        match &mut self.ring {
            Some(ring) => ring.write(range.start, bytes(range.start..end)),
            None => {
                let mut from = range.start;
                for island in self.islands[touching.clone()].iter().chain([&(end..end)]) {
                    let fresh = from..island.start.min(end);
                    if !fresh.is_empty() {
                        self.sink.write(fresh.start, bytes(fresh.clone()))?;
                        self.bytes_delivered += fresh.end - fresh.start;
                    }
                    from = from.max(island.end);
                }
            }
        }
        let first = touching.start;
        let merged = self
            .islands
            .drain(touching)
            .fold(range, |all, island| all.start.min(island.start)..all.end.max(island.end));
        self.islands.insert(first, merged);
        // A recording with more holes than can be tracked stops waiting for its oldest.
        if self.islands[0].start == self.delivered || self.islands.len() > MAX_ISLANDS {
            self.deliver_first_island()?;
        }
        Ok(())
    }

    fn deliver_first_island(&mut self) -> Result<()> {
        let Range { mut start, end } = self.islands.remove(0);
        self.delivered = end;
        let Some(ring) = &self.ring else { return Ok(()) };
        for piece in
            ring.pieces(start..end.min(self.length.unwrap_or(end))).into_iter().filter(|piece| !piece.is_empty())
        {
            self.sink.write(start, piece)?;
            start += piece.len() as u64;
            self.bytes_delivered += piece.len() as u64;
        }
        Ok(())
    }

    pub fn ack(&self, frame_number: u16) -> Ack {
        Ack {
            frame_number,
            delivered: self.delivered,
            islands: self.islands.iter().take(Ack::MAX_ISLANDS).cloned().collect(),
        }
    }

    /// Hands over what still waits behind holes, and ends the stream.
    pub fn finish(&mut self) -> Result<()> {
        while !self.islands.is_empty() {
            self.deliver_first_island()?;
        }
        self.sink.finish(self.length)
    }
}
