//! Detects and decodes frames side by side, each on one of several threads.
//!
//! Frames are dealt to the threads in turn and taken back in the same turn, which keeps their order.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::{Receiver, Sender, TryRecvError, bounded};

use super::snapshot::StageSeconds;
use super::stopwatch::Stopwatch;
use crate::base::{Error, Result};
use crate::link::{Decoders, Design, Step, detect_and_decode};
use crate::phy::{Decoded, Estimated, Frame, PayloadDecoder};

/// Besides a frame for each thread, one is being estimated, and one waits so that a thread need not.
const SPARE_FRAMES: usize = 2;

/// The nanoseconds of CPU time that the threads have spent on detection, and on decoding.
#[derive(Clone, Default)]
pub struct DecoderTime(Arc<[AtomicU64; 2]>);

impl DecoderTime {
    fn add(&self, step: Step, seconds: f64) {
        self.0[usize::from(step == Step::Decode)].fetch_add((seconds * 1e9) as u64, Relaxed);
    }

    pub fn add_to(&self, seconds: &mut StageSeconds) {
        for (step, nanoseconds) in [Step::Detect, Step::Decode].into_iter().zip(&*self.0) {
            seconds.add(step, nanoseconds.load(Relaxed) as f64 * 1e-9);
        }
    }
}

/// The way to one thread, and the way back.
struct Lane {
    to_thread: Sender<Frame<Estimated>>,
    decoded: Receiver<Frame<Decoded>>,
}

/// Dropping it ends its threads.
pub struct DecoderThreads {
    lanes: Vec<Lane>,
    /// The lanes whose turn it is.
    next_in: usize,
    next_out: usize,
    /// It rings when a frame is ready to be taken.
    pub doorbell: Receiver<()>,
    /// A bell with nobody left to ring it would seem to ring for ever.
    _ring: Sender<()>,
}

impl DecoderThreads {
    pub fn start(design: Design, threads: usize, time: &DecoderTime) -> Result<Self> {
        let (ring, doorbell) = bounded(1);
        let lane = |_| {
            let ((to_thread, frames), (give_back, decoded)) = (bounded(1 + SPARE_FRAMES), bounded(1 + SPARE_FRAMES));
            let (mut decoder, time, ring) = (PayloadDecoder::new(design.phy, design.mimo), time.clone(), ring.clone());
            let work = move || {
                let mut stopwatch = Stopwatch::start();
                for frame in frames {
                    let frame = detect_and_decode(&mut decoder, frame, &mut |step| time.add(step, stopwatch.lap()));
                    give_back.send(frame).ok();
                    ring.try_send(()).ok();
                }
            };
            let started = std::thread::Builder::new().name("decoder".into()).spawn(work);
            started.map_err(|cause| Error::Failed(format!("phy.decode_threads: cannot start a thread: {cause}")))?;
            Ok(Lane { to_thread, decoded })
        };
        Ok(Self {
            lanes: (0..threads).map(lane).collect::<Result<_>>()?,
            next_in: 0,
            next_out: 0,
            doorbell,
            _ring: ring,
        })
    }
}

impl Decoders for DecoderThreads {
    fn capacity(&self) -> usize {
        self.lanes.len() + SPARE_FRAMES
    }

    fn submit(&mut self, frame: Frame<Estimated>, _finished: &mut dyn FnMut(Step)) {
        self.lanes[self.next_in].to_thread.send(frame).expect("a decoder thread has died");
        self.next_in = (self.next_in + 1) % self.lanes.len();
    }

    fn take(&mut self, waits: bool) -> Option<Frame<Decoded>> {
        let lane = &self.lanes[self.next_out].decoded;
        let frame = match lane.try_recv() {
            Err(TryRecvError::Empty) if !waits => return None,
            frame => frame.or_else(|_| lane.recv()).expect("a decoder thread has died"),
        };
        self.next_out = (self.next_out + 1) % self.lanes.len();
        Some(frame)
    }
}
