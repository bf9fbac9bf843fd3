//! Takes a layer that has been decoded out of the received tones: codeword-level successive interference cancellation.

use std::ops::Range;

use crate::base::MAX_ANTENNAS;
use crate::base::lanes::{Complexes, Matrices};
use crate::base::simd::*;
use crate::mimo::matrix;
use crate::phy::estimation::csi::ChannelEstimate;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::Grid;
use crate::phy::frame::mapping::Mapping;
use crate::phy::settings::Settings;
use crate::phy::tx::coder::Coder;

pub struct LayerCanceller {
    /// That of the layer.
    pub mapping: Mapping,
    coder: Coder,
    /// What each transmit antenna sent of it in one symbol.
    sent: Vec<Complexes>,
}

impl LayerCanceller {
    pub fn new(settings: &Settings, grid: &Grid) -> Self {
        Self {
            mapping: Mapping::unset(grid),
            coder: Coder::new(settings),
            sent: vec![Complexes::default(); grid.lanes.blocks * MAX_ANTENNAS],
        }
    }

    /// Sends the layer's `message` again, as it was sent in these `symbols`, through the `channel`, and subtracts that.
    pub fn cancel(
        &mut self,
        message: &[u8],
        (layout, symbols): (Layout, Range<usize>),
        channel: &ChannelEstimate,
        spectrum: &mut Spectrum,
    ) {
        let (tx, rx, [mut gains, mut room]) = (channel.tx_antennas, channel.rx_antennas, [Matrices::default(); 2]);
        self.coder.encode(&self.mapping, self.mapping.loading.coding, message, symbols.len());
        let sent = &mut self.sent[..channel.lanes.blocks * tx];
        for (stride, symbol) in symbols.map(|symbol| layout.place(symbol)).enumerate() {
            self.coder.map(&self.mapping, stride, sent);
            let (moment, heard) = (channel.moment(symbol as f32), spectrum.symbol_mut(symbol));
            vectorised!(channel.isa, simd => for (block, (heard, sent)) in heard.chunks_exact_mut(rx).zip(sent.chunks_exact(tx)).enumerate() {
                channel.at(simd, block, &moment, &mut room, &mut gains);
                for (heard, gains) in heard.iter_mut().zip(&gains) {
                    heard.store(heard.load(simd) - matrix::dot(simd, gains, sent));
                }
            });
        }
    }
}
