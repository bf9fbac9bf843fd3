//! What a station's receive half tells its transmit half.

use std::collections::VecDeque;

use crate::base::queue::{self, Drainer, Filler};
use crate::link::stream::Restarts;

/// More are lost, as they might have been on the air.
const MESSAGES_IN_QUEUE: usize = 128;
/// Room for any message but those of the largest tone plans, for which a buffer grows once.
pub const USUAL_MESSAGE_BYTES: usize = 1 << 13;

/// The state of the stream that this end receives.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Incoming {
    pub bytes: u64,
    pub is_complete: bool,
    pub is_held_up: bool,
    pub restarts: Restarts,
}

#[derive(Clone, Copy)]
pub enum Kind {
    /// The far end's control message, and when its frame began, unless samples were lost since.
    Control {
        start_sample: Option<u64>,
        frame_samples: u64,
        is_of_peer: bool,
    },
    /// Our report on a frame, and the copies that it asks for.
    Report {
        copies: usize,
        had_payload: bool,
        is_of_peer: bool,
    },
    Progress(Incoming),
}

pub struct Message {
    pub kind: Kind,
    /// When the receive half has it ready.
    pub ready_sample: u64,
    pub bytes: Vec<u8>,
}

pub fn queue() -> (Outbox, Drainer<Message>) {
    let kind = Kind::Progress(Incoming::default());
    let message = || Message { kind, ready_sample: 0, bytes: Vec::with_capacity(USUAL_MESSAGE_BYTES) };
    let (filler, drainer) = queue::of(MESSAGES_IN_QUEUE, message);
    (Outbox { queue: Some(filler), held: VecDeque::with_capacity(MESSAGES_IN_QUEUE), ..Outbox::default() }, drainer)
}

/// The receive half's end of the queue. By default there is no transmit half, and messages go nowhere.
#[derive(Default)]
pub struct Outbox {
    queue: Option<Filler<Message>>,
    /// Messages that wait for so many frames to be committed, so that their order is that of one thread.
    held: VecDeque<(u64, Message)>,
    posted: Incoming,
}

impl Outbox {
    pub fn is_open(&self) -> bool {
        self.queue.is_some()
    }

    fn write(&self, kind: Kind, ready_sample: u64, bytes: &[u8]) -> Option<Message> {
        let mut message = self.queue.as_ref()?.empty.try_recv().ok()?;
        bytes.clone_into(&mut message.bytes);
        Some(Message { kind, ready_sample, ..message })
    }

    fn send(&self, message: Message) -> bool {
        self.queue.as_ref().is_some_and(|queue| queue.filled.send(message).is_ok())
    }

    /// Says whether there was room for it.
    pub fn post(&self, kind: Kind, ready_sample: u64, bytes: &[u8]) -> bool {
        self.write(kind, ready_sample, bytes).is_some_and(|message| self.send(message))
    }

    /// Posts it if it is news.
    pub fn post_progress(&mut self, incoming: Incoming, ready_sample: u64) {
        if incoming != self.posted && self.post(Kind::Progress(incoming), ready_sample, &[]) {
            self.posted = incoming;
        }
    }

    /// Holds a message until it is [released](Self::release) with so many `frames` committed.
    pub fn post_after(&mut self, frames: u64, kind: Kind, ready_sample: u64, bytes: &[u8]) {
        self.held.extend(self.write(kind, ready_sample, bytes).map(|message| (frames, message)));
    }

    pub fn release(&mut self, committed_frames: u64) {
        while self.held.front().is_some_and(|&(frames, _)| frames <= committed_frames)
            && let Some((_, message)) = self.held.pop_front()
        {
            self.send(message);
        }
    }
}
