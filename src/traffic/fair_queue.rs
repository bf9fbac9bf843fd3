//! The send queue, with the scheduler of FQ-CoDel (RFC 8290).
//!
//! Each flow has a queue and a delay limit of its own. Deficit round robin shares the link among them, and a flow that
//! had nothing queued goes first. So a ping or a key press passes a bulk transfer, and only that transfer loses packets.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::chunks::{CHUNKS, Chunk};
use super::delay_limit::DelayLimit;
use crate::base::queue::Drainer;

/// Further flows share these.
const FLOWS: usize = 32;
const QUANTUM_BYTES: isize = 1514;
/// Past this the longest flow loses its oldest datagram, so that there is always room for the others.
const MOST_CHUNKS: usize = CHUNKS * 7 / 8;

struct Flow {
    key: u32,
    chunks: VecDeque<Chunk>,
    deficit_bytes: isize,
    limit: DelayLimit,
    /// Whether it is among the new or the old flows.
    is_active: bool,
    /// Whether its next chunks are the rest of a datagram that is being dropped.
    is_dropping: bool,
}

pub struct FairQueue {
    consumer: Drainer<Chunk>,
    flows: Vec<Flow>,
    /// The new flows, and the old.
    rounds: [VecDeque<usize>; 2],
    chunks: usize,
    /// The flows whose datagrams are half way in, and half way out.
    filling: Option<usize>,
    draining: Option<usize>,
    /// A chunk, and how much of it has been read.
    current: Option<(Chunk, usize)>,
    pub dropped: u64,
}

impl FairQueue {
    pub fn new(consumer: Drainer<Chunk>, limit: Duration) -> Self {
        let flow = |_| Flow {
            key: 0,
            chunks: VecDeque::with_capacity(CHUNKS),
            deficit_bytes: 0,
            limit: DelayLimit::new(limit),
            is_active: false,
            is_dropping: false,
        };
        let (flows, rounds) = ((0..FLOWS).map(flow).collect(), [(); 2].map(|()| VecDeque::with_capacity(FLOWS)));
        Self { consumer, flows, rounds, chunks: 0, filling: None, draining: None, current: None, dropped: 0 }
    }

    /// Fills the start of `out` with datagrams end to end.
    pub fn read(&mut self, out: &mut [u8], now: Instant) -> usize {
        self.sort_arrivals();
        let mut filled = 0;
        while filled < out.len()
            && let Some((chunk, start)) = self.current.take().or_else(|| Some((self.next_chunk(now)?, 0)))
        {
            let count = (chunk.bytes.len() - start).min(out.len() - filled);
            out[filled..][..count].copy_from_slice(&chunk.bytes[start..][..count]);
            filled += count;
            if start + count < chunk.bytes.len() {
                self.current = Some((chunk, start + count));
            } else {
                self.consumer.recycle(chunk);
            }
        }
        filled
    }

    /// Drops the rest of a datagram that has been read in part.
    pub fn drop_partial_datagram(&mut self) {
        self.current.take().into_iter().for_each(|(chunk, _)| self.consumer.recycle(chunk));
        self.draining.take().into_iter().for_each(|index| self.drop_datagram(index));
    }

    fn sort_arrivals(&mut self) {
        while let Ok(chunk) = self.consumer.filled.try_recv() {
            let own = || self.flows.iter().position(|flow| flow.is_active && flow.key == chunk.flow);
            let free = || self.flows.iter().position(|flow| !flow.is_active);
            let index = self.filling.or_else(own).or_else(free).unwrap_or(chunk.flow as usize % FLOWS);
            let flow = &mut self.flows[index];
            self.filling = chunk.continues.then_some(index);
            if flow.is_dropping {
                flow.is_dropping = chunk.continues;
                self.consumer.recycle(chunk);
                continue;
            }
            if !std::mem::replace(&mut flow.is_active, true) {
                (flow.key, flow.deficit_bytes) = (chunk.flow, QUANTUM_BYTES);
                self.rounds[0].push_back(index);
            }
            flow.chunks.push_back(chunk);
            self.chunks += 1;
        }
        while self.chunks > MOST_CHUNKS
            && let Some(longest) = (0..FLOWS).max_by_key(|&index| self.flows[index].chunks.len())
            && self.draining != Some(longest)
        {
            self.drop_datagram(longest);
        }
    }

    fn drop_datagram(&mut self, index: usize) {
        let flow = &mut self.flows[index];
        (flow.is_dropping, self.dropped) = (true, self.dropped + 1);
        while let Some(chunk) = flow.is_dropping.then(|| flow.chunks.pop_front()).flatten() {
            (flow.is_dropping, self.chunks) = (chunk.continues, self.chunks - 1);
            self.consumer.recycle(chunk);
        }
    }

    fn next_chunk(&mut self, now: Instant) -> Option<Chunk> {
        let index = self.draining.or_else(|| self.next_flow(now))?;
        let chunk = self.flows[index].chunks.pop_front()?;
        self.flows[index].deficit_bytes -= chunk.bytes.len() as isize;
        (self.draining, self.chunks) = (chunk.continues.then_some(index), self.chunks - 1);
        Some(chunk)
    }

    /// The flow whose first datagram goes next.
    fn next_flow(&mut self, now: Instant) -> Option<usize> {
        loop {
            let round = self.rounds.iter().position(|round| !round.is_empty())?;
            let index = self.rounds[round][0];
            let flow = &mut self.flows[index];
            match flow.chunks.front().map(|first| (first.queued_at, flow.chunks.len() - 1)) {
                _ if flow.deficit_bytes <= 0 => flow.deficit_bytes += QUANTUM_BYTES,
                Some(waiting) if flow.limit.admits(waiting, now) => return Some(index),
                Some(_) => {
                    self.drop_datagram(index);
                    continue;
                }
                // A new flow that has run dry waits a round among the old, or it could starve them.
                None => flow.is_active = round == 0,
            }
            self.rounds[round].pop_front();
            self.rounds[1].extend(flow.is_active.then_some(index));
        }
    }
}
