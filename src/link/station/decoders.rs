//! Where a frame's payload is detected and decoded. The runner chooses, and the results are the same.

use crate::link::settings::Design;
use crate::mimo;
use crate::phy::{self, Decoded, Estimated, Frame, FrameBuffers, PayloadDecoder};

/// The stages that each frame goes through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Sync,
    Estimate,
    Detect,
    Decode,
    /// The two halves of the commit: packets go to the sink, and then the next loading is chosen.
    Deliver,
    Load,
}

/// Takes a frame through the two stages that any thread may run, and tells when each has `finished`.
pub fn detect_and_decode(
    decoder: &mut PayloadDecoder,
    frame: Frame<Estimated>,
    finished: &mut dyn FnMut(Step),
) -> Frame<Decoded> {
    let detected = decoder.detect(frame);
    finished(Step::Detect);
    let decoded = decoder.decode(detected);
    finished(Step::Decode);
    decoded
}

/// Runs [`detect_and_decode`] on frames, and gives them back in the order in which they came.
pub trait Decoders: Send {
    /// The most frames that it may be given before one is taken back.
    fn capacity(&self) -> usize;

    /// `finished` hears only of work that is done on the caller's thread.
    fn submit(&mut self, frame: Frame<Estimated>, finished: &mut dyn FnMut(Step));

    /// The oldest frame, if it has been decoded or the caller `waits` for that. There must be one.
    fn take(&mut self, waits: bool) -> Option<Frame<Decoded>>;
}

/// Decodes each frame at once, on the caller's thread.
struct InPlace {
    decoder: PayloadDecoder,
    decoded: Option<Frame<Decoded>>,
}

impl Decoders for InPlace {
    fn capacity(&self) -> usize {
        1
    }

    fn submit(&mut self, frame: Frame<Estimated>, finished: &mut dyn FnMut(Step)) {
        self.decoded = Some(detect_and_decode(&mut self.decoder, frame, finished));
    }

    fn take(&mut self, _waits: bool) -> Option<Frame<Decoded>> {
        self.decoded.take()
    }
}

/// The decoders, and the memory for as many frames as they can hold.
pub struct FramePool {
    pub decoders: Box<dyn Decoders>,
    #[expect(clippy::vec_box, reason = "each goes from stage to stage as a pointer")]
    pub spares: Vec<Box<FrameBuffers>>,
    phy: phy::Settings,
    mimo: mimo::Settings,
}

impl FramePool {
    pub fn in_place(design: Design) -> Self {
        let decoders = Box::new(InPlace { decoder: PayloadDecoder::new(design.phy, design.mimo), decoded: None });
        Self {
            decoders,
            spares: vec![FrameBuffers::new(design.phy, design.mimo)],
            phy: design.phy.clone(),
            mimo: design.mimo.clone(),
        }
    }

    /// There is one unless the decoders are full, or an error has ended a frame half way and lost its memory.
    pub fn take_spare(&mut self) -> Box<FrameBuffers> {
        self.spares.pop().unwrap_or_else(|| FrameBuffers::new(&self.phy, &self.mimo))
    }

    /// No frame may be on its way.
    pub fn replace_decoders(&mut self, decoders: Box<dyn Decoders>) {
        self.spares.resize_with(decoders.capacity(), || FrameBuffers::new(&self.phy, &self.mimo));
        self.decoders = decoders;
    }
}
