//! The thread that takes samples from the radio, and tells the time by them.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crossbeam_channel::{Receiver, Sender, TryRecvError, TrySendError};

use crate::base::queue::{self, Drainer, Filler};
use crate::base::{Result, Samples};
use crate::link::{Timing, Tuned, Tuning};
use crate::radio::{self, Radio, RadioEvents, RxChain};

/// How much may wait for the RX thread while a radio runs on, and a bound on the memory that this takes.
const BACKLOG_S: f64 = 0.5;
const MOST_BACKLOG_SAMPLES: u64 = 1 << 21;
const BLOCKS_IN_QUEUE: std::ops::RangeInclusive<u64> = 4..=4096;
/// With more of the queue waiting than this, the RX thread is far behind.
pub const SWAMPED_BACKLOG: f32 = 0.25;

/// What the other threads tell the TX thread, of which only the newest matters.
#[derive(Default)]
pub struct Clock {
    /// The time just after the newest sample received.
    pub now_sample: AtomicU64,
    /// Whether the RX thread is far behind the radio, and no loading would help it.
    pub is_swamped: AtomicBool,
    /// Set by the first thread to end, for one that cannot tell from its queues.
    pub has_ended: AtomicBool,
}

pub struct Block {
    pub samples: Samples,
    pub start_sample: u64,
    pub events: RadioEvents,
    pub tuned: Tuned,
}

/// A radio that waits gets a short queue, since a slow host would keep any queue full and feedback stale.
pub fn blocks(radio: &Radio, antennas: usize, timing: &Timing) -> (Filler<Block>, Drainer<Block>) {
    let backlog = timing.samples_in(BACKLOG_S).min(MOST_BACKLOG_SAMPLES);
    let samples = if radio.waits_for_host { timing.decoding.min(backlog) } else { backlog };
    let count = (samples / timing.step).clamp(*BLOCKS_IN_QUEUE.start(), *BLOCKS_IN_QUEUE.end());
    // Short reads are joined, and the emulator's clock may run fast, so a block can be longer than usual.
    let samples = || Samples::new(antennas, radio.block_samples * 3 / 2);
    queue::of(count as usize, || Block {
        samples: samples(),
        start_sample: 0,
        events: RadioEvents::default(),
        tuned: Tuned::default(),
    })
}

pub struct Reader {
    pub rx: Box<dyn RxChain>,
    pub waits_for_host: bool,
    pub tunings: Receiver<Tuning>,
    /// The air time after which the run ends.
    pub most_samples: u64,
    pub to_rx_thread: Filler<Block>,
    /// Wakes the TX thread. With a radio that waits, it also keeps time within two blocks of what the TX thread has seen.
    pub tick: Sender<()>,
}

impl Reader {
    /// The others hear of the end before the radio is closed, which a driver may take long over.
    pub fn run(mut self, clock: &Clock, outcome: Sender<Result<()>>) {
        outcome.send(self.keep_reading(clock)).ok();
        clock.has_ended.store(true, Relaxed);
        let Self { rx, to_rx_thread, tick, .. } = self;
        drop((to_rx_thread, tick));
        drop(rx);
    }

    fn keep_reading(&mut self, clock: &Clock) -> Result<()> {
        if !self.waits_for_host {
            radio::ask_for_priority();
        }
        let Ok(mut block) = self.to_rx_thread.empty.recv() else { return Ok(()) };
        let (mut last_sample, mut overflows, mut is_shedding) = (None, 0, false);
        loop {
            if let Some(start_sample) = self.rx.receive(&mut block.samples)? {
                let last_sample = *last_sample.get_or_insert(start_sample.saturating_add(self.most_samples));
                let now_sample = last_sample.min(start_sample + block.samples.len() as u64);
                block.samples.set_len(now_sample.saturating_sub(start_sample) as usize);
                block.start_sample = start_sample.min(now_sample);
                (block.events, block.tuned) = (self.rx.events(), self.rx.tuned());
                block.events.overflows += overflows;
                if now_sample == last_sample {
                    self.to_rx_thread.filled.send(block).ok();
                    return Ok(());
                }
                match self.next_empty(is_shedding) {
                    Ok(empty) => {
                        self.to_rx_thread.filled.send(std::mem::replace(&mut block, empty)).ok();
                        is_shedding = false;
                    }
                    Err(TryRecvError::Empty) => overflows += u64::from(!std::mem::replace(&mut is_shedding, true)),
                    Err(TryRecvError::Disconnected) => return Ok(()),
                }
                clock.now_sample.store(now_sample, Relaxed);
            }
            if !self.wake_tx_thread() || clock.has_ended.load(Relaxed) {
                return Ok(());
            }
            if let Ok(wanted) = self.tunings.try_recv() {
                self.rx.tune(wanted);
            }
        }
    }

    /// Once samples must be thrown away, many are: a gap here and there would leave no frame whole.
    fn next_empty(&self, is_shedding: bool) -> Result<Block, TryRecvError> {
        if self.waits_for_host {
            self.to_rx_thread.empty.recv().map_err(TryRecvError::from)
        } else if is_shedding && self.to_rx_thread.backlog() > SWAMPED_BACKLOG {
            Err(TryRecvError::Empty)
        } else {
            self.to_rx_thread.empty.try_recv()
        }
    }

    /// False once the TX thread has ended.
    fn wake_tx_thread(&self) -> bool {
        if self.waits_for_host {
            self.tick.send(()).is_ok()
        } else {
            self.tick.try_send(()) != Err(TrySendError::Disconnected(()))
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    /// A radio that never waits. At its hundredth block, the RX thread fails.
    struct Endless(u64, Arc<Clock>);

    impl RxChain for Endless {
        fn receive(&mut self, block: &mut Samples) -> Result<Option<u64>> {
            assert!(self.0 < 100, "the reader, and so the transmitter, outlived the receiver");
            self.0 += 1;
            self.1.has_ended.store(self.0 == 100, Relaxed);
            block.set_len(16);
            Ok(Some(16 * self.0))
        }

        fn tune(&mut self, _: Tuning) {}

        fn tuned(&self) -> Tuned {
            Tuned::default()
        }

        fn events(&self) -> RadioEvents {
            RadioEvents::default()
        }
    }

    #[test]
    fn a_reader_that_sheds_samples_still_ends_with_the_receiver() {
        let (events, tuned, clock) = (RadioEvents::default(), Tuned::default(), Arc::<Clock>::default());
        let (to_rx_thread, unread) =
            queue::of(8, || Block { samples: Samples::new(1, 16), start_sample: 0, events, tuned });
        let (rx, (tick, _ticks)) = (Box::new(Endless(0, clock.clone())), crossbeam_channel::bounded(1));
        let tunings = crossbeam_channel::never();
        let mut reader = Reader { rx, waits_for_host: false, tunings, most_samples: u64::MAX, to_rx_thread, tick };
        reader.keep_reading(&clock).unwrap();
        assert_eq!((unread.filled.len(), clock.now_sample.load(Relaxed)), (7, 1616));
    }
}
