//! Messages of any length between two threads, cut into the chunks of a recycling queue.

use std::time::Instant;

use crate::base::queue::{self, Drainer, Filler};

/// Holds a full Ethernet frame, so that most messages take one chunk.
pub const CHUNK_BYTES: usize = 2048;
pub const CHUNKS: usize = 2048;

pub struct Chunk {
    pub bytes: Vec<u8>,
    /// Whether more of its message follows.
    pub continues: bool,
    pub flow: u32,
    pub queued_at: Instant,
}

pub fn queue() -> (Filler<Chunk>, Drainer<Chunk>) {
    let queued_at = Instant::now();
    queue::of(CHUNKS, || Chunk { bytes: Vec::with_capacity(CHUNK_BYTES), continues: false, flow: 0, queued_at })
}

impl Filler<Chunk> {
    /// Queues the whole message, or none of it if there is no room.
    pub fn push(&self, mut message: &[u8], flow: u32) -> bool {
        let (chunks, queued_at) = (message.len().div_ceil(CHUNK_BYTES).max(1), Instant::now());
        self.empty.len() >= chunks
            && (0..chunks).all(|_| {
                let Ok(Chunk { mut bytes, .. }) = self.empty.recv() else { return false };
                let (part, rest) = message.split_at(message.len().min(CHUNK_BYTES));
                part.clone_into(&mut bytes);
                message = rest;
                self.filled.send(Chunk { bytes, continues: !rest.is_empty(), flow, queued_at }).is_ok()
            })
    }
}

impl Drainer<Chunk> {
    /// Appends what there is of the next message, with no wait, and says whether that completed it.
    pub fn append_message(&self, message: &mut Vec<u8>) -> bool {
        self.filled.try_iter().any(|chunk| {
            let is_last = !chunk.continues;
            message.extend_from_slice(&chunk.bytes);
            self.recycle(chunk);
            is_last
        })
    }
}
