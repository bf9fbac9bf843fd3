//! What a station's receive half tells its transmit half.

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

pub fn queue() -> (Filler<Message>, Drainer<Message>) {
    let kind = Kind::Progress(Incoming::default());
    queue::of(MESSAGES_IN_QUEUE, || Message { kind, ready_sample: 0, bytes: Vec::with_capacity(USUAL_MESSAGE_BYTES) })
}

/// Says whether there was room for it.
pub fn post(queue: &Option<Filler<Message>>, kind: Kind, ready_sample: u64, bytes: &[u8]) -> bool {
    let Some((queue, Ok(mut message))) = queue.as_ref().map(|queue| (queue, queue.empty.try_recv())) else {
        return false;
    };
    bytes.clone_into(&mut message.bytes);
    queue.filled.send(Message { kind, ready_sample, ..message }).is_ok()
}
