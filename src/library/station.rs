//! A station, as the library offers it.

use std::path::Path;

use super::block::{self, Block};
use super::config::Config;
use super::stream::Stream;
use crate::base::{Complex32, Error, Result, Samples};
use crate::link::{self, FarEnd, FeedbackPath, FrameReport, Setup, Timing};
use crate::loading::LoadingAlgorithm;
use crate::pipeline::Narrator;
use crate::traffic::Files;

/// Several of the longest frames, so that a writer who tops it up after each block keeps the link full.
const MOST_QUEUED_BYTES: usize = 4 << 20;

/// One end of a link, with no threads, clocks or I/O. It carries one stream of bytes each way, as `--send` and
/// `--receive` do, and owns ARQ, feedback, link adaptation and the duplex schedule.
///
/// Its time is that of the samples that it [receives](Self::receive). After each block, take every burst that it has to
/// [transmit](Self::transmit). Blocks of up to half of `radio.lead_s` leave no gaps between frames.
/// `examples/two_stations.rs` carries a file.
pub struct Station {
    station: link::Station,
    narrator: Narrator,
    outgoing: Stream,
    incoming: Stream,
    burst: Samples,
    block: Samples,
}

impl Station {
    /// It needs `link.role` `a` or `b`, and feedback over the air. `seed` must differ from the last run's, if the far
    /// end may still remember that.
    pub fn new(config: &Config, seed: u64) -> Result<Self> {
        let (flowgraph, phy) = (&config.0, &config.0.phy);
        if !flowgraph.link.role.is_one_end() || flowgraph.link.feedback != FeedbackPath::Air {
            return Err(Error::BadInput("a station needs link.role a or b, and link.feedback air".into()));
        }
        let lead = Timing::emulated_lead(phy.sample_rate_hz, flowgraph.radio.lead_s);
        let timing = Timing::of_radio(phy, lead, flowgraph.radio.burst_padding_s);
        let setup = Setup::new(flowgraph.design(), timing, flowgraph.link.role, seed);
        let setup = Setup { far_end: FarEnd::Remote, sends_file: true, keeps_file: true, ..setup };
        let (outgoing, incoming) = (Stream::default(), Stream::default());
        let mut station = link::Station::new(setup, Box::new(outgoing.clone()), Box::new(incoming.clone()));
        station.rx.receiver.measures_evm = true;
        let name = Some(Path::new("the stream"));
        let narrator = Narrator::new(Files { send: name, receive: name }, flowgraph.link.role, station.tx.status());
        let [burst, block] = [phy.tx_antennas, phy.rx_antennas].map(|antennas| Samples::new(antennas, 0));
        Ok(Self { station, narrator, outgoing, incoming, burst, block })
    }

    /// Has `algorithm` choose how the far end sends to this one. It fails if a key fixes the rate.
    pub fn set_loading_algorithm(&mut self, algorithm: impl LoadingAlgorithm + 'static) -> Result<()> {
        self.station.rx.peer.feedback.set_algorithm(Box::new(algorithm))
    }

    /// Queues as many of `bytes` as there is room for, and returns their number. With 4 MiB waiting, it is 0.
    ///
    /// Room comes as the link carries them, so offer the rest again after the next [`transmit`](Self::transmit).
    /// It fails once the stream has been [ended](Self::end_stream).
    pub fn try_write(&mut self, bytes: &[u8]) -> Result<usize> {
        let count = bytes.len().min(MOST_QUEUED_BYTES.saturating_sub(self.outgoing.state().bytes.len()));
        self.write(&bytes[..count]).and(Ok(count))
    }

    /// Queues all of `bytes` to send, however many wait already.
    ///
    /// It fails once the stream has been [ended](Self::end_stream).
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let mut stream = self.outgoing.state();
        (!stream.has_ended).then(|| stream.bytes.extend(bytes)).ok_or(Error::BadInput("the stream has ended".into()))
    }

    /// Says that no more bytes will be written, so that the far end can check the whole.
    pub fn end_stream(&mut self) {
        self.outgoing.state().has_ended = true;
    }

    /// Takes the bytes that have arrived, in order. With 16 MiB unread, the far end waits.
    pub fn read(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.incoming.state().bytes).into()
    }

    /// Whether our stream has ended, and the far end has all of it.
    pub fn is_acknowledged(&self) -> bool {
        self.station.tx.framer.window.is_done()
    }

    /// Whether the far end's stream has ended, and all of it has arrived with the right digest.
    pub fn is_complete(&self) -> bool {
        self.station.rx.peer.window.is_complete()
    }

    /// Takes the next samples, and reports on each frame of the far end's that they complete. Time may jump forward.
    ///
    /// It fails if the samples are malformed, which changes nothing, or if the far end's stream is broken.
    pub fn receive(&mut self, start_sample: u64, antennas: &[impl AsRef<[Complex32]>]) -> Result<Vec<FrameReport>> {
        block::take(start_sample, antennas, self.station.rx.received().end, &mut self.block)?;
        let mut frames = Vec::new();
        self.station.rx.receive(start_sample, &self.block, &mut frames)?;
        self.station.tx.advance(self.station.rx.received().end, u64::MAX)?;
        self.narrator.follow(self.station.tx.status()).map(|()| frames)
    }

    /// The next burst, if it is time for one. It begins at least `radio.lead_s` after the last sample received.
    pub fn transmit(&mut self) -> Result<Option<Block>> {
        let Some(opportunity) = self.station.tx.next_burst()? else { return Ok(None) };
        self.burst.clear();
        self.station.tx.make_burst(opportunity, &mut self.burst)?;
        Ok(Some(Block::new(opportunity.start_sample, &self.burst)))
    }
}
