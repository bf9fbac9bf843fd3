//! Detects and decodes frames side by side, each on one of several threads.
//!
//! Each frame goes to the thread with the fewest, and all are taken back in the order in which they came.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::snapshot::StageSeconds;
use super::stopwatch::Stopwatch;
use crate::base::{Error, Result};
use crate::link::{Decoders, Design, Step, detect_and_decode};
use crate::phy::{Decoded, Estimated, Frame, PayloadDecoder};

/// Besides a frame for each thread, one is being estimated, and one waits so that a thread need not.
const SPARE_FRAMES: usize = 2;
/// A caller that helps decodes a frame itself when every thread has this many, which last them until it is back.
const FRAMES_OF_BUSY_THREAD: usize = 3;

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
    /// Frames that it was given and that have not been taken back.
    held: usize,
}

impl Lane {
    fn undecoded_frames(&self) -> usize {
        self.held - self.decoded.len()
    }
}

#[expect(clippy::large_enum_variant, reason = "a box would allocate for each frame")]
enum Place {
    Lane(usize),
    Here(Frame<Decoded>),
}

/// Dropping it ends its threads.
pub struct DecoderThreads {
    lanes: Vec<Lane>,
    /// The caller's own, if it helps.
    own_decoder: Option<PayloadDecoder>,
    /// Where each frame is, the oldest first.
    places: VecDeque<Place>,
    capacity: usize,
    /// It rings when a frame is ready to be taken.
    pub doorbell: Receiver<()>,
    /// A bell with nobody left to ring it would seem to ring for ever.
    _ring: Sender<()>,
}

impl DecoderThreads {
    /// If the `caller_helps`, it is one of the `threads`. Then an earlier frame may wait for a later one to be decoded.
    pub fn start(design: Design, threads: usize, caller_helps: bool, time: &DecoderTime) -> Result<Self> {
        let capacity = threads + SPARE_FRAMES + if caller_helps { FRAMES_OF_BUSY_THREAD - 1 } else { 0 };
        let (ring, doorbell) = bounded(1);
        let lane = |_| {
            let ((to_thread, frames), (give_back, decoded)) = (bounded(capacity), bounded(capacity));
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
            Ok(Lane { to_thread, decoded, held: 0 })
        };
        Ok(Self {
            lanes: (usize::from(caller_helps)..threads).map(lane).collect::<Result<_>>()?,
            own_decoder: caller_helps.then(|| PayloadDecoder::new(design.phy, design.mimo)),
            places: VecDeque::with_capacity(capacity),
            capacity,
            doorbell,
            _ring: ring,
        })
    }
}

impl Decoders for DecoderThreads {
    fn capacity(&self) -> usize {
        self.capacity
    }

    fn submit(&mut self, frame: Frame<Estimated>, finished: &mut dyn FnMut(Step)) {
        let idlest = self.lanes.iter_mut().enumerate().min_by_key(|(_, lane)| lane.undecoded_frames());
        let (index, lane) = idlest.expect("there is a thread besides the caller's");
        self.places.push_back(match &mut self.own_decoder {
            Some(decoder) if lane.undecoded_frames() >= FRAMES_OF_BUSY_THREAD => {
                Place::Here(detect_and_decode(decoder, frame, finished))
            }
            _ => {
                lane.held += 1;
                lane.to_thread.send(frame).expect("a decoder thread has died");
                Place::Lane(index)
            }
        });
    }

    fn take(&mut self, waits: bool) -> Option<Frame<Decoded>> {
        if matches!(self.places.front(), Some(&Place::Lane(index)) if !waits && self.lanes[index].decoded.is_empty()) {
            return None;
        }
        Some(match self.places.pop_front()? {
            Place::Here(frame) => frame,
            Place::Lane(index) => {
                self.lanes[index].held -= 1;
                self.lanes[index].decoded.recv().expect("a decoder thread has died")
            }
        })
    }
}
