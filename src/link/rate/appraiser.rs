//! The SNR that each cell of a loading would be detected at, on a given channel.
//!
//! It goes through the quantised precoder and powers and the receiver's own filters, so all their faults count.

use crate::base::MAX_ANTENNAS;
use crate::base::lanes::{Column, Deal, Matrices, Reals};
use crate::base::simd::Isa;
use crate::coding::Code;
use crate::link::Design;
use crate::loading::Loading;
use crate::mimo::{self, Detection, Forecast, Propagation, Scheme, Spatial, Spread, matrix};

pub struct Appraiser {
    isa: Isa,
    pub deal: Deal,
    mimo: mimo::Settings,
    code: Code,
    spread: Spread,
    spatial: Spatial,
    precoder: Vec<Matrices>,
    port_gram: Vec<Matrices>,
    power_blocks: Vec<Column<Reals>>,
    snr_blocks: Vec<Column<Reals>>,
    /// The last prediction, indexed by `tone * layers + layer`.
    snrs: Vec<f32>,
}

impl Appraiser {
    pub fn new(design: Design) -> Self {
        let spread = Spread::new(design.phy.profile.data_tones(), design.phy.profile.fft_size());
        let deal = spread.deal();
        Self {
            isa: design.phy.isa,
            deal,
            mimo: design.mimo.clone(),
            code: design.link.code,
            spread,
            spatial: Spatial::spread(1),
            precoder: vec![Matrices::default(); deal.blocks],
            port_gram: vec![Matrices::default(); deal.blocks],
            power_blocks: vec![Column::default(); deal.blocks],
            snr_blocks: vec![Column::default(); deal.blocks],
            snrs: Vec::with_capacity(deal.tones * MAX_ANTENNAS),
        }
    }

    /// Takes the scheme and the beams of `loading`.
    pub fn aim(&mut self, loading: &Loading) {
        self.spatial = loading.spatial;
        self.spatial.write_precoder(&loading.beams, &self.spread, &mut self.precoder);
    }

    /// Takes the channel, for the scheme and beams that it was last aimed with.
    pub fn look(&mut self, forecast: &Forecast) {
        let shape = (self.spatial.tx_antennas, self.spatial.ports());
        matrix::project(self.isa, &forecast.gram, &self.precoder, shape, &mut self.port_gram);
    }

    pub fn set_powers(&mut self, mut powers: impl Iterator<Item = f32>) {
        for (block, lane) in self.deal.places() {
            for (layer, power) in self.power_blocks[block].iter_mut().zip(powers.by_ref().take(self.spatial.layers)) {
                layer.0[lane] = power;
            }
        }
    }

    /// The share of cancellation's gain that wrong decisions take back. A stronger code works where more are wrong.
    pub fn leak(&self) -> f32 {
        match self.code {
            _ if self.spatial.scheme == Some(Scheme::Wsfc) => 0.0,
            Code::None => 0.0,
            Code::Conv => 0.45,
            Code::Ldpc => 0.7,
        }
    }

    pub fn snrs(&mut self) -> &[f32] {
        self.snrs_with(Propagation { leak: self.leak(), margin_per_layer: 1.0 })
    }

    pub fn snrs_with(&mut self, propagation: Propagation) -> &[f32] {
        let detection = Detection::new(self.spatial, &self.mimo);
        detection.predict(self.isa, &self.port_gram, &self.power_blocks, propagation, &mut self.snr_blocks);
        self.snrs.resize(self.deal.tones * self.spatial.layers, 0.0);
        for ((block, lane), snrs) in self.deal.places().zip(self.snrs.chunks_exact_mut(self.spatial.layers)) {
            snrs.iter_mut().zip(&self.snr_blocks[block]).for_each(|(snr, layer)| *snr = layer.0[lane]);
        }
        &self.snrs
    }
}
