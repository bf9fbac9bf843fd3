//! Where the power goes when loading by mutual information: which layers are on, and water-filling over them.

use super::sinr_prediction::SinrPredictor;
use crate::base::MAX_ANTENNAS;
use crate::base::lanes::LANES;

/// The range of SNRs that the modes on offer can use, with the margin in it.
#[derive(Clone, Copy)]
pub struct Reach {
    /// How much more than Shannon's SNR they need.
    pub gap: f32,
    /// Under this a cell is better off, and over that more power is wasted on it.
    pub least_snr: f32,
    pub most_snr: f32,
}

pub struct PowerPlanner {
    /// Indexed by `tone * layers + layer`: the SNR for each unit of power, and 0 for a cell that is off.
    pub gains: Vec<f32>,
    pub powers: Vec<f32>,
    /// For each tone, the best product of `1 + SNR / gap` so far.
    merits: Vec<f32>,
}

impl PowerPlanner {
    pub fn new(tones: usize) -> Self {
        let cells = || Vec::with_capacity(tones * MAX_ANTENNAS);
        Self { gains: cells(), powers: cells(), merits: vec![0.0; tones] }
    }

    /// Finds the gains with every layer on, at even power.
    pub fn measure(&mut self, predictor: &mut SinrPredictor, layers: usize, margin_per_layer: f32) {
        self.powers.clear();
        self.powers.resize(self.merits.len() * layers, (layers as f32).recip());
        let snrs = predictor.snrs_for_powers(self.powers.iter().copied(), margin_per_layer);
        self.gains.clear();
        self.gains.extend(snrs.iter().map(|snr| snr * layers as f32));
    }

    /// Where layers interfere, switches off a tone's weakest for as long as the others gain more than it carried.
    pub fn shed_layers(&mut self, predictor: &mut SinrPredictor, layers: usize, reach: Reach) {
        let merit = |snr: f32| 1.0 + snr.min(reach.most_snr) / reach.gap;
        for (best, gains) in self.merits.iter_mut().zip(self.gains.chunks_exact(layers)) {
            *best = gains.iter().map(|gain| merit(gain / layers as f32)).product();
        }
        for kept in (1..layers).rev() {
            let before = &predictor.snrs;
            for (powers, snrs) in self.powers.chunks_exact_mut(layers).zip(before.chunks_exact(layers)) {
                let weakest =
                    (0..layers).filter(|&layer| powers[layer] > 0.0).min_by(|&a, &b| snrs[a].total_cmp(&snrs[b]));
                for (layer, power) in powers.iter_mut().enumerate().filter(|(_, power)| **power > 0.0) {
                    *power = if Some(layer) == weakest { 0.0 } else { (kept as f32).recip() };
                }
            }
            let after = predictor.snrs_for_powers(self.powers.iter().copied(), 1.0);
            let tones = self.gains.chunks_exact_mut(layers).zip(after.chunks_exact(layers));
            for ((gains, snrs), best) in tones.zip(&mut self.merits) {
                let with_fewer: f32 = snrs.iter().map(|&snr| merit(snr)).product();
                if with_fewer > *best {
                    *best = with_fewer;
                    gains.iter_mut().zip(snrs).for_each(|(gain, snr)| *gain = snr * kept as f32);
                }
            }
        }
    }

    /// Water-filling with a gap, a floor and a ceiling, to a mean of about 1 on each tone. It uses up the gains.
    pub fn fill(&mut self, reach: Reach) {
        // A running sum for each lane lets the compiler use vectors.
        let cells = self.gains.len();
        self.gains.resize(cells.next_multiple_of(LANES), 0.0);
        self.gains.iter_mut().for_each(|gain| *gain = gain.max(1e-12).recip());
        let power = |level: f32, noise: f32| {
            let depth = level - reach.gap * noise;
            if depth >= reach.least_snr * noise { depth.min(reach.most_snr * noise) } else { 0.0 }
        };
        let (mut low, mut high) = (0.1_f32, 100.0_f32);
        for _ in 0..10 {
            let (level, mut sums) = ((low * high).sqrt(), [0.0; LANES]);
            for noises in self.gains.as_chunks::<LANES>().0 {
                sums.iter_mut().zip(noises).for_each(|(sum, &noise)| *sum += power(level, noise));
            }
            if sums.iter().sum::<f32>() < self.merits.len() as f32 { low = level } else { high = level }
        }
        self.powers.iter_mut().zip(&self.gains).for_each(|(share, &noise)| *share = power(high, noise));
        let scale = self.merits.len() as f32 / self.powers.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        self.powers.iter_mut().for_each(|share| *share *= scale);
    }
}
