//! What a receiver knows of one frame, for those who watch the link.

use super::peer::Peer;
use super::rx_half::{Observer, Reception, RxHalf};
use crate::base::{Complex32, Result, to_db};
use crate::phy::Measurement;

/// One layer of one data tone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// The SINR after detection in dB, were power spread evenly.
    pub snr_db: f32,
    /// Coded bits in each symbol.
    pub bits: u8,
    /// Its share of the power of one tone, linear: the mean over tones of the sum over layers is 1.
    pub power: f32,
    /// The frame's last equalised symbol, scaled to unit mean energy.
    pub symbol: Complex32,
    /// The rms distance of the frame's symbols to their nearest points, over the rms point. NaN if it was not measured.
    pub evm: f32,
}

/// What the receiver measured on one frame, and how that frame was loaded.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FrameReport {
    /// When its preamble began, counted from the receiver's first sample.
    pub start_sample: u64,
    /// Signal power over noise power in dB, across the whole sample rate.
    pub snr_db: f64,
    /// The subcarrier index of each data tone, rising. 0 is the carrier.
    pub tones: Vec<i32>,
    /// The antennas that received it.
    pub rx_antennas: usize,
    /// The antennas that sent it.
    pub tx_antennas: usize,
    /// The channel estimate at the frame's centre, indexed `[tone][rx][tx]`. Its common phase and delay are arbitrary.
    pub channel: Vec<Complex32>,
    /// The spatial layers of its loading, or 0 if the receiver does not have that loading.
    pub layers: usize,
    /// Indexed `[tone][layer]`.
    pub cells: Vec<Cell>,
    /// Packets that passed their CRC.
    pub packets_intact: u32,
    /// Packets that failed it.
    pub packets_damaged: u32,
}

impl FrameReport {
    /// Becomes the report on `frame`, which `rx` has just committed, if that is its peer's.
    pub(crate) fn fill(&mut self, rx: &mut RxHalf, frame: &Reception) -> Option<()> {
        (self.packets_intact, self.packets_damaged) = frame.outcome.map(|it| (it.intact, it.damaged))?;
        let (channel, profile) = (&rx.peer.measured.channel, rx.receiver.profile());
        (self.start_sample, self.snr_db) = (frame.span.start, to_db(channel.snr.max(1e-3).into()));
        (self.rx_antennas, self.tx_antennas) = (channel.rx_antennas, channel.tx_antennas);
        profile.data_tones().clone_into(&mut self.tones);
        self.channel.clear();
        for (block, lane) in channel.lanes.places() {
            let entries = channel.centre[block][..self.rx_antennas].iter().flat_map(|row| &row[..self.tx_antennas]);
            self.channel.extend(entries.map(|entry| entry.lane(lane) / channel.gain));
        }
        rx.peer.describe_cells(&mut self.cells);
        if frame.header.payload_symbols == 0 {
            self.cells.iter_mut().for_each(|cell| cell.evm = f32::NAN);
        }
        self.layers = self.cells.len() / self.tones.len();
        Some(())
    }
}

impl Peer {
    /// Replaces `cells` with those of its last frame: none if its loading is unknown.
    pub fn describe_cells(&mut self, cells: &mut Vec<Cell>) {
        cells.clear();
        let Measurement { channel, symbols, evm, .. } = &self.measured;
        let loading = self.last_header.and_then(|header| self.feedback.table.get(header.loading));
        let loading = loading.filter(|it| it.spatial.tx_antennas == channel.tx_antennas);
        let Some(loading) = loading else { return };
        let loads = loading.places(channel.lanes).zip(loading.bits.iter().zip(loading.powers()));
        cells.extend(loads.zip(self.describer.even_snrs(loading, channel)).map(
            |(((block, lane, layer), (&bits, power)), &snr)| Cell {
                snr_db: to_db(snr.max(1e-3).into()) as f32,
                bits,
                power,
                symbol: symbols[block][layer].lane(lane),
                evm: evm.as_ref().filter(|_| bits > 0).map_or(f32::NAN, |meter| meter.evm(block, lane, layer)),
            },
        ));
    }
}

/// Keeps a report on each of the peer's frames.
impl Observer for Vec<FrameReport> {
    fn frame(&mut self, rx: &mut RxHalf, frame: &Reception) -> Result<()> {
        let mut report = FrameReport::default();
        self.extend(report.fill(rx, frame).map(|()| report));
        Ok(())
    }
}
