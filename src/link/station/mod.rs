//! One end of the link, as a state machine on sample time, with no threads, clocks or I/O.
//!
//! Samples go into its [`RxHalf`] with their time, and bursts come out of its [`TxHalf`] with theirs. The halves share
//! only a queue of messages, so they may run on different threads.

mod association;
mod decoders;
mod describer;
mod frame_report;
mod framer;
mod message;
mod peer;
mod rx_half;
mod sample_clock;
mod setup;
mod transfer;
mod tuner;
mod tx_half;

pub use decoders::{Decoders, Step, detect_and_decode};
pub use frame_report::{Cell, FrameReport};
pub use peer::Peer;
pub use rx_half::{Observer, Reception, RxHalf};
pub use setup::{FarEnd, Setup};
pub use transfer::TransferStatus;
pub use tuner::{Tuned, Tuner, Tuning};
pub use tx_half::{SideChannel, TxHalf};

use super::arq::Delivery;
use super::feedback::WayBack;
use super::settings::Role;
use super::stream::{Sink, Source};

pub struct Station {
    pub tx: TxHalf,
    pub rx: RxHalf,
}

impl Station {
    pub fn new(setup: Setup, source: Box<dyn Source>, sink: Box<dyn Sink>) -> Self {
        let (to_tx, from_rx) = message::queue();
        let (mut tx, mut rx) = (TxHalf::new(setup, source), RxHalf::new(setup.design, sink, Delivery::InOrder));
        // With role `loopback` it sends as station `a` and receives as station `b`.
        rx.receiver.acquisition.own_station = Some((setup.role != Role::A).into());
        // A transfer of files ends when it is given up. Other traffic then goes on with whoever is there.
        let stranger_hold =
            if tx.transfer.carries_files() { u64::MAX } else { tx.transfer.give_up_samples(&tx.schedule) };
        rx.association =
            association::Association::new(setup.session(), tx.schedule.round_trip_samples(), stranger_hold);
        rx.peer.feedback.adapt(setup.design, WayBack::Reports);
        (rx.to_tx, tx.from_rx) = (to_tx, Some(from_rx));
        Self { tx, rx }
    }
}
