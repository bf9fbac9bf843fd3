//! SINR prediction: the SINR that each cell of a loading would be detected at, on a given channel.
//!
//! It goes through the quantised precoder and powers and the receiver's own filters, so all their faults count.

use crate::base::MAX_ANTENNAS;
use crate::base::lanes::{Column, LANES, LaneLayout, Matrices, Reals};
use crate::base::simd::Isa;
use crate::coding::Code;
use crate::link::Design;
use crate::loading::Loading;
use crate::mimo::{self, Detection, Forecast, Load, Order, Spatial, Spread, matrix};
use crate::qam::{MAX_BITS, Shaping};

/// A layered payload's first layer has this much more margin than its last, so that it can be cancelled. Tuned on `field`.
pub const FIRST_LAYER_MARGIN_DB: f32 = 5.0;

pub struct SinrPredictor {
    isa: Isa,
    pub lanes: LaneLayout,
    mimo: mimo::Settings,
    code: Code,
    /// Of each shaping and size of constellation.
    grid_energies: [[f32; MAX_BITS as usize + 1]; Shaping::ALL.len()],
    spread: Spread,
    spatial: Spatial,
    is_layered: bool,
    pub first_layer_margin_db: f32,
    precoder: Vec<Matrices>,
    port_gram: Vec<Matrices>,
    self_noise: f32,
    loads: Vec<Load>,
    snr_blocks: Vec<Column<Reals>>,
    /// The last prediction, indexed by `tone * layers + layer`.
    pub snrs: Vec<f32>,
}

impl SinrPredictor {
    pub fn new(design: Design) -> Self {
        let spread = Spread::new(design.phy.profile.data_tones(), design.phy.profile.fft_size());
        let energies = |shaping: Shaping| std::array::from_fn(|bits| shaping.grid_energy(bits as u8).max(1.0) as f32);
        let lanes = spread.lanes();
        Self {
            isa: design.phy.isa,
            lanes,
            mimo: design.mimo.clone(),
            code: design.link.code,
            grid_energies: Shaping::ALL.map(energies),
            spread,
            spatial: Spatial::spread(1),
            is_layered: false,
            first_layer_margin_db: FIRST_LAYER_MARGIN_DB,
            precoder: vec![Matrices::default(); lanes.blocks],
            port_gram: vec![Matrices::default(); lanes.blocks],
            self_noise: 0.0,
            loads: vec![Load::default(); lanes.blocks],
            snr_blocks: vec![Column::default(); lanes.blocks],
            snrs: Vec::with_capacity(lanes.tones * MAX_ANTENNAS),
        }
    }

    /// Takes the scheme and the beams of `loading`.
    pub fn set_precoder(&mut self, loading: &Loading) {
        (self.spatial, self.is_layered) = (loading.spatial, loading.is_layered);
        self.spatial.write_precoder(&loading.beams, &self.spread, &mut self.precoder);
    }

    /// Takes the channel, for the scheme and beams that were last set.
    pub fn set_channel(&mut self, forecast: &Forecast) {
        let shape = (self.spatial.tx_antennas, self.spatial.ports());
        self.self_noise = forecast.self_noise;
        matrix::project(self.isa, &forecast.gram, &self.precoder, shape, &mut self.port_gram);
    }

    /// The SNR on the `forecast` of each port of so many `tx_antennas`, summed over the tones.
    pub fn port_strengths(&mut self, forecast: &Forecast, tx_antennas: usize) -> Column<f32> {
        let ports = self.spread.matrices(tx_antennas);
        matrix::project(self.isa, &forecast.gram, ports, (tx_antennas, tx_antennas), &mut self.port_gram);
        std::array::from_fn(|port| {
            self.port_gram.iter().flat_map(|gram| gram[port][port].re.0).sum::<f32>() * f32::from(port < tx_antennas)
        })
    }

    /// The SNRs of cells with these `powers`, were their bits chosen to suit them.
    pub fn snrs_for_powers(&mut self, powers: impl Iterator<Item = f32>, margin_per_layer: f32) -> &[f32] {
        // Only with no code are decisions at the threshold reliable enough to be cancelled.
        let trust = f32::from(self.code == Code::None);
        self.set_cells(powers.map(|power| (power, power)));
        self.predict(Some(trust), margin_per_layer)
    }

    /// The SNRs of the cells of `loading`, whose scheme and beams were last set.
    pub fn snrs_for_loading(&mut self, loading: &Loading) -> &[f32] {
        let energies = self.grid_energies[loading.format().shaping() as usize];
        self.set_cells(loading.powers().zip(loading.bits.iter().map(|&bits| energies[usize::from(bits)])));
        self.predict(None, 1.0)
    }

    /// Each cell is its power and its grid energy.
    fn set_cells(&mut self, mut cells: impl Iterator<Item = (f32, f32)>) {
        for (block, lane) in self.lanes.places() {
            let load = &mut self.loads[block];
            for (layer, (power, energy)) in cells.by_ref().take(self.spatial.layers).enumerate() {
                (load.power[layer].0[lane], load.grid_energy[layer].0[lane]) = (power, energy.max(1e-6));
            }
        }
        // Noise in proportion to a tone's power is the same as less of that power.
        for Load { power, .. } in &mut self.loads {
            let layers = &mut power[..self.spatial.layers];
            let noise: [f32; LANES] =
                std::array::from_fn(|lane| 1.0 + self.self_noise * layers.iter().map(|it| it.0[lane]).sum::<f32>());
            layers.iter_mut().for_each(|layer| layer.0 = std::array::from_fn(|lane| layer.0[lane] / noise[lane]));
        }
    }

    fn predict(&mut self, trust: Option<f32>, mut margin_per_layer: f32) -> &[f32] {
        let mut detection = Detection::new(self.spatial, &self.mimo);
        detection.cancelling.trust = detection.cancelling.trust.or(trust);
        if self.is_layered {
            (detection.cancelling.order, detection.cancelling.trust) = (Order::Natural, Some(1.0));
            margin_per_layer = 10f32.powf(0.1 * self.first_layer_margin_db / (self.spatial.layers - 1) as f32);
        }
        detection.predict(self.isa, &self.port_gram, &self.loads, margin_per_layer, &mut self.snr_blocks);
        self.snrs.resize(self.lanes.tones * self.spatial.layers, 0.0);
        for ((block, lane), snrs) in self.lanes.places().zip(self.snrs.chunks_exact_mut(self.spatial.layers)) {
            snrs.iter_mut().zip(&self.snr_blocks[block]).for_each(|(snr, layer)| *snr = layer.0[lane]);
        }
        &self.snrs
    }
}
