//! Bytes to samples and back with no feedback, as `tonefill tx` and `tonefill rx` do it.

use super::block::{self, Block};
use super::config::Config;
use super::stream::Stream;
use crate::base::{Complex32, Error, Result, Samples};
use crate::link::{Delivery, FrameReport, RxHalf};
use crate::pipeline::offline::OneWay;

/// Iterates over the frames that carry some bytes: back to back, and with the robust loading 0.
///
/// ```
/// use tonefill::{Config, Demodulator, Modulator};
///
/// let config = Config::default();
/// let mut demodulator = Demodulator::new(&config);
/// for frame in Modulator::new(&config, b"hello", 1) {
///     demodulator.receive(&frame?.antennas)?;
/// }
/// assert_eq!(demodulator.finish()?, b"hello");
/// # Ok::<(), tonefill::Error>(())
/// ```
pub struct Modulator {
    sender: OneWay,
    frame: Samples,
    next_sample: u64,
}

impl Modulator {
    /// Its samples are those that `tonefill tx` writes for a file of these bytes, from the same seed.
    pub fn new(config: &Config, bytes: &[u8], seed: u64) -> Self {
        let source = Stream::default();
        source.state().bytes.extend(bytes);
        source.state().has_ended = true;
        let sender = OneWay::new(&config.0, Box::new(source), crc32fast::hash(bytes), seed);
        Self { sender, frame: Samples::new(config.0.phy.tx_antennas, 0), next_sample: 0 }
    }
}

impl Iterator for Modulator {
    type Item = Result<Block>;

    fn next(&mut self) -> Option<Self::Item> {
        let made = self
            .sender
            .next_frame(&mut self.frame)
            .map(|is_made| is_made.then(|| Block::new(self.next_sample, &self.frame)));
        self.next_sample += self.frame.len() as u64;
        made.transpose()
    }
}

/// Decodes what a [`Modulator`] made, from `phy.rx` antennas.
pub struct Demodulator {
    rx: RxHalf,
    stream: Stream,
    block: Samples,
    bytes: Vec<u8>,
}

impl Demodulator {
    /// A receiver that has heard nothing yet.
    pub fn new(config: &Config) -> Self {
        let (design, stream) = (config.0.design(), Stream::default());
        let mut rx = RxHalf::new(design, Box::new(stream.clone()), Delivery::AsTheyCome);
        rx.receiver.measures_evm = true;
        Self { rx, stream, block: Samples::new(design.phy.rx_antennas, 0), bytes: Vec::new() }
    }

    /// Takes the next samples, and reports on each frame that they complete. It fails if a second stream begins.
    pub fn receive(&mut self, antennas: &[impl AsRef<[Complex32]>]) -> Result<Vec<FrameReport>> {
        let (start_sample, mut frames) = (self.rx.received().end, Vec::new());
        block::take(start_sample, antennas, 0, &mut self.block)?;
        self.rx.receive(start_sample, &self.block, &mut frames)?;
        self.bytes.extend(self.stream.state().bytes.drain(..));
        Ok(frames)
    }

    /// The bytes, once there are no more samples. It fails unless they are whole, and match the sender's digest.
    pub fn finish(mut self) -> Result<Vec<u8>> {
        self.rx.bridge(u64::MAX, &mut Vec::new())?;
        self.bytes.extend(self.stream.state().bytes.drain(..));
        match self.rx.peer.window.is_complete() {
            true => Ok(self.bytes),
            false => Err(Error::Incomplete(format!("bytes are missing, the first of them at {}", self.bytes.len()))),
        }
    }
}
