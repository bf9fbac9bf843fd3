//! The sending half: what has been read, what is in flight, and what must go again.

use std::collections::VecDeque;
use std::ops::Range;

use super::ring::{Ring, WINDOW_BYTES};
use super::{ack::Ack, packet};
use crate::base::Result;
use crate::link::stream::{DIGEST_BYTES, Restarts, Source};

/// New packets wait once this many are unsettled, which keeps the queues at the size that they were made.
const MAX_UNSETTLED: usize = 1 << 14;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SendCounts {
    pub frames: u64,
    /// First tries whose fate is known, and those of them that did not arrive. The two are counted together.
    pub packets: u64,
    pub lost: u64,
    pub repeats: u64,
    /// The user's own, with no framing.
    pub bytes_acknowledged: u64,
    pub reports: u64,
    /// Reports which said that the far end's reader or disk was behind.
    pub reports_held_up: u64,
}

struct Flight {
    frame: u64,
    range: Range<u64>,
    /// Whether it is a first try whose fate has yet to be counted.
    is_uncounted: bool,
}

impl Flight {
    /// Whether it arrived, if an `ack` that was made after `frame` says.
    fn fate(&self, ack: &Ack, frame: u64) -> Option<bool> {
        if self.frame <= frame { ack.holds(&self.range) } else { None }
    }

    fn count(&mut self, has_arrived: bool, counts: &mut SendCounts) {
        if std::mem::take(&mut self.is_uncounted) {
            (counts.packets, counts.lost) = (counts.packets + 1, counts.lost + u64::from(!has_arrived));
        }
    }
}

pub struct SendWindow {
    source: Box<dyn Source>,
    ring: Ring,
    /// Offsets before these have been acknowledged, sent once, and read from the source.
    acknowledged: u64,
    sent: u64,
    read: u64,
    in_flight: VecDeque<Flight>,
    to_repeat: VecDeque<Range<u64>>,
    pub counts: SendCounts,
    pub restarts: Restarts,
}

impl SendWindow {
    pub fn new(source: Box<dyn Source>) -> Self {
        Self {
            source,
            ring: Ring::new(),
            acknowledged: 0,
            sent: 0,
            read: 0,
            in_flight: VecDeque::with_capacity(2 * MAX_UNSETTLED),
            to_repeat: VecDeque::with_capacity(2 * MAX_UNSETTLED),
            counts: SendCounts::default(),
            restarts: Restarts::default(),
        }
    }

    pub fn restart(&mut self) -> Result<()> {
        let sent = self.sent.min(self.read);
        self.restarts.add(self.acknowledged.min(sent), sent.saturating_sub(self.acknowledged));
        (self.acknowledged, self.sent, self.read) = (0, 0, 0);
        self.in_flight.clear();
        self.to_repeat.clear();
        self.source.restart()
    }

    pub fn acknowledged(&self) -> u64 {
        self.acknowledged
    }

    #[cfg(test)]
    pub fn skip_to(&mut self, offset: u64) {
        (self.acknowledged, self.sent, self.read) = (offset, offset, offset);
    }

    /// One past the last offset that there is to send so far, the end of the stream's included.
    fn available(&self) -> u64 {
        self.read + u64::from(self.source.digest().is_some())
    }

    /// Whether the whole stream has been acknowledged.
    pub fn is_done(&self) -> bool {
        self.acknowledged > self.read
    }

    /// Whether anything has been sent and not yet acknowledged.
    pub fn is_waiting(&self) -> bool {
        self.acknowledged < self.sent
    }

    /// Whether anything has been read and not yet sent.
    pub fn has_unsent(&self) -> bool {
        self.sent < self.available()
    }

    /// Reads from the source until so many bytes wait to be sent, and says whether there is anything to send.
    pub fn read_ahead(&mut self, bytes: usize) -> Result<bool> {
        let limit = (self.sent + bytes as u64).min(self.acknowledged + WINDOW_BYTES - 1);
        while self.read < limit && self.source.digest().is_none() {
            match self.source.read(self.ring.first_piece_mut(self.read..limit))? {
                0 => break,
                count => self.read += count as u64,
            }
        }
        Ok(!self.to_repeat.is_empty() || self.has_unsent())
    }

    /// Fills slots of `payload` for `frame`, repeats first, and gives the length up to the end of the last packet.
    pub fn fill(&mut self, payload: &mut [u8], slot_bytes: usize, frame: u64) -> Result<usize> {
        self.read_ahead(payload.len())?;
        let mut used = 0;
        for (index, slot) in payload.chunks_mut(slot_bytes).enumerate() {
            let Some(flight) = self.next_flight(slot.len().saturating_sub(packet::OVERHEAD_BYTES) as u64, frame) else {
                break;
            };
            let Range { start, end } = flight.range;
            let digest = self.source.digest().filter(|_| end > self.read);
            let size = packet::write(slot, start, self.ring.pieces(start..end.min(self.read)), digest);
            slot[size..].fill(0);
            used = index * slot_bytes + size;
            self.in_flight.push_back(flight);
        }
        Ok(used)
    }

    fn next_flight(&mut self, room: u64, frame: u64) -> Option<Flight> {
        let read = self.read;
        // The end of the stream goes with the last bytes if its digest fits there too.
        let cut = |range: Range<u64>| {
            let bytes = range.end.min(read) - range.start.min(read);
            let fits = bytes + if range.end > read { DIGEST_BYTES as u64 } else { 0 } <= room;
            Some(if fits { range } else { range.start..range.start + bytes.min(room) }).filter(|it| !it.is_empty())
        };
        if let Some(whole) = self.to_repeat.front_mut() {
            let range = cut(whole.clone())?;
            whole.start = range.end;
            if whole.is_empty() {
                self.to_repeat.pop_front();
            }
            self.counts.repeats += 1;
            return Some(Flight { frame, range, is_uncounted: false });
        }
        let range = cut(self.sent..self.available()).filter(|_| self.in_flight.len() < MAX_UNSETTLED)?;
        self.sent = range.end;
        Some(Flight { frame, range, is_uncounted: true })
    }

    /// Settles what was sent up to `frame`, the one that `ack` was made after.
    ///
    /// What is missing from a frame that `is_pending` has lost its first try, but is not repeated while HARQ may still bring it.
    pub fn settle(&mut self, ack: &Ack, frame: u64, is_pending: impl Fn(u64) -> bool) {
        if ack.delivered > self.sent {
            return;
        }
        for piece in self.ring.pieces(self.acknowledged.min(self.read)..ack.delivered.min(self.read)) {
            self.counts.bytes_acknowledged += self.source.count_acknowledged(piece);
        }
        self.acknowledged = ack.delivered;
        self.counts.reports_held_up += u64::from(ack.is_held_up());
        self.resolve(|flight| flight.fate(ack, frame), is_pending);
        self.to_repeat.retain_mut(|range| {
            range.start = range.start.max(ack.delivered);
            !range.is_empty() && ack.holds(range) != Some(true)
        });
    }

    /// Only counts the first tries up to `frame`, by an `ack` that the link itself never got.
    pub fn count_first_tries(&mut self, ack: &Ack, frame: u64) {
        for flight in &mut self.in_flight {
            flight.fate(ack, frame).into_iter().for_each(|has_arrived| flight.count(has_arrived, &mut self.counts));
        }
    }

    /// Takes what was sent before `frame` for lost, because nothing has been heard of it.
    pub fn give_up_waiting(&mut self, frame: u64) {
        self.resolve(|flight| (flight.frame < frame).then_some(false), |_| false);
        self.to_repeat.retain_mut(|range| {
            range.start = range.start.max(self.acknowledged);
            !range.is_empty()
        });
    }

    /// Takes all that was sent for delivered, where there is no way back to say otherwise.
    pub fn assume_delivered(&mut self) {
        self.settle(&Ack { delivered: self.sent, ..Ack::default() }, u64::MAX, |_| false);
    }

    /// `arrived` says what became of a packet, if that is known.
    fn resolve(&mut self, arrived: impl Fn(&Flight) -> Option<bool>, is_pending: impl Fn(u64) -> bool) {
        self.in_flight.retain_mut(|flight| {
            let fate = arrived(flight);
            fate.into_iter().for_each(|has_arrived| flight.count(has_arrived, &mut self.counts));
            let fate = fate.filter(|&has_arrived| has_arrived || !is_pending(flight.frame));
            if fate == Some(false) {
                // The oldest bytes go first, as nothing behind them can be delivered or acknowledged.
                let place = self.to_repeat.partition_point(|range| range.start < flight.range.start);
                self.to_repeat.insert(place, flight.range.clone());
            }
            fate.is_none()
        });
    }
}
