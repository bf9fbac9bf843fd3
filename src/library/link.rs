//! An emulated link, as the library offers it.

use super::config::Config;
use crate::base::{Error, Result};
use crate::link::FrameReport;
use crate::loading::LoadingAlgorithm;
use crate::pipeline::{self, Run};

/// A link through the emulator that carries the test pattern, exactly as `tonefill run --fast` does from the same seed.
///
/// It iterates over the frames that the receiver hears; with `link.role=pair`, those of station `b`.
///
/// ```
/// let mut link = tonefill::Link::new(&tonefill::Config::default(), 1, 0.01)?;
/// let frame = link.nth(2).expect("a third frame")?;
/// assert_eq!(frame.cells.len(), frame.tones.len() * frame.layers);
/// assert!(link.finish()?.goodput_bits_per_sample > 1.0);
/// # Ok::<(), tonefill::Error>(())
/// ```
pub struct Link(pipeline::Link);

/// The figures of a whole run, as the program's JSON names them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The user's bytes that arrived correctly.
    pub bytes_delivered: u64,
    /// Those bytes over all the air time, in bit/s/Hz.
    pub goodput_bits_per_sample: f64,
    /// The channel's Shannon capacity with water-filling, in bit/s/Hz.
    pub capacity_bits_per_sample: f64,
    /// First transmissions.
    pub packets_sent: u64,
    /// First transmissions that did not arrive.
    pub packets_lost: u64,
}

impl Link {
    /// A link that will run for so much air time. It needs the emulator, `link.role` `loopback` or `pair`, and no `traffic`.
    pub fn new(config: &Config, seed: u64, air_seconds: f64) -> Result<Self> {
        let flowgraph = &config.0;
        if !flowgraph.radio.is_emulator() || flowgraph.link.role.is_one_end() || flowgraph.traffic.has_datagrams() {
            let needs = "a link needs radio.device emulator, link.role loopback or pair, and no traffic keys";
            return Err(Error::BadInput(needs.into()));
        }
        if !(air_seconds > 0.0 && air_seconds <= 1e9) {
            return Err(Error::BadInput(format!(
                "air time must be more than 0 and at most 1e9 seconds, not {air_seconds}"
            )));
        }
        let mut link = pipeline::Link::new(flowgraph, Run { seed, air_seconds: Some(air_seconds), ..Run::default() })?;
        link.receivers.halves[0].rx.receiver.measures_evm = true;
        link.receivers.halves[0].log.frames = Some(Vec::new());
        Ok(Self(link))
    }

    /// Has `algorithm` choose the loadings; of a pair, those from `a` to `b`. It fails if a key fixes the rate.
    pub fn set_loading_algorithm(&mut self, algorithm: impl LoadingAlgorithm + 'static) -> Result<()> {
        self.0.receivers.halves[0].rx.peer.feedback.set_algorithm(Box::new(algorithm))
    }

    /// Runs for a frame's time at most, even if none gets through, and reports on those that did. `None` at the end.
    pub fn step(&mut self) -> Result<Option<Vec<FrameReport>>> {
        Ok(self.0.step()?.then(|| self.0.receivers.halves[0].log.frames.replace(Vec::new()).unwrap_or_default()))
    }

    /// Runs for the rest of the air time.
    pub fn finish(mut self) -> Result<Summary> {
        self.0.receivers.halves[0].log.frames = None;
        let last = self.0.run_to_end()?;
        let (totals, samples) = (last.totals, last.totals.air_samples as f64);
        Ok(Summary {
            bytes_delivered: totals.bytes_delivered,
            goodput_bits_per_sample: totals.bytes_delivered as f64 / samples * last.goodput_bits_per_byte(),
            capacity_bits_per_sample: totals.capacity_bits / samples,
            packets_sent: totals.packets_sent,
            packets_lost: totals.packets_lost,
        })
    }
}

impl Iterator for Link {
    type Item = Result<FrameReport>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(frames) = self.0.receivers.halves[0].log.frames.as_mut().filter(|frames| !frames.is_empty()) {
                return Some(Ok(frames.remove(0)));
            }
            match self.0.step() {
                Ok(true) => {}
                ending => return ending.err().map(Err),
            }
        }
    }
}
