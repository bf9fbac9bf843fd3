//! How the loading should meet bursts of interference, and so what noise the CSI reports.
//!
//! Each defence is given the rate that the channel would carry with it, by the gap approximation, and the best is used.

use super::bursts::{Excess, Vigilance};
use super::csi::ChannelEstimate;
use super::pauses::Pauses;
use crate::base::lanes::{Column, LANES, Reals};
use crate::mimo::{Forecast, eigen};
use crate::phy::frame::Layout;

/// The running means follow about this many symbols.
const MEMORY_SYMBOLS: f32 = 1200.0;
/// And that of the bursts' level, this many symbols that were hit, or four frames.
const MEMORY_HITS: f32 = 32.0;
/// Under this share of symbols hit, the band counts as clear.
const LEAST_BURST_SHARE: f32 = 0.004;
/// Bursts on this share of the symbols come from another transmitter. A clipping receiver makes up to about 4%.
const SHARED_BAND: f32 = 0.05;
/// A burst is rare after this many frames with none. Clipping hits a symbol or two in most frames.
const RARE_FRAMES: u32 = 16;
/// A hit counts toward that share from this noise over the steady noise and the ICI, whose own peaks are smaller.
const LEAST_BURST_RATIO: f32 = 8.0;
/// A packet and the codewords at its two ends, which a hit anywhere spoils.
const EXPOSED_BITS: f32 = 30_000.0;
/// The gap of the code and the constellations, and the most that a layer carries.
const GAP: f32 = 2.0;
const MOST_BITS: f32 = 10.0;
/// Redundancy costs more than the rate that it makes good, so a loss that varies counts as so many standard deviations more.
const COSTLY_DEVIATIONS: f32 = 0.5;
/// No margin is sought for a frame that is this many worse than the mean.
const BAD_DEVIATIONS: f32 = 1.5;
/// A spread codeword needs a round of redundancy after any burst, which leaves this share of the rate.
const SPREAD_EFFICIENCY: f32 = 0.95;
/// A burst takes reports and redundancy with it too, so goodput was measured to fall as this power of the share that it spares.
const LOSS_EXPONENT: f32 = 1.5;
/// What a rival must gain to take over.
const HYSTERESIS: f32 = 1.04;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Defence {
    /// Load for the quiet band, and repeat the packets that are hit. Best for rare bursts.
    #[default]
    Repeat,
    /// Load for the quiet band too, but spread each codeword over the frame, so that margin and redundancy cover all alike.
    Spread,
    /// Load as if the interferer were always on, which gives up a layer to null it.
    Null,
}

pub struct Defender {
    defence: Defence,
    burst_share: f32,
    /// Since the last payload with a hit that its defence did not cover.
    frames_since_hit: u32,
    /// The share of packets that no burst would touch.
    survival: f32,
    /// The mean excess of the symbols that were hit, over the steady noise: its geometric mean over frames.
    excess: Option<Excess>,
    /// For each dimension, the mean over a frame's cells of `ln(1 + excess / steady)`: its mean and mean square over frames.
    loss: Column<[f32; 2]>,
    pauses: Pauses,
    /// The weights of this frame's own steady noise.
    steady: Vec<Column<Reals>>,
    forecast: Forecast,
}

impl Defender {
    pub fn new(blocks: usize, rx_antennas: usize) -> Self {
        Self {
            defence: Defence::Repeat,
            burst_share: 0.0,
            frames_since_hit: 0,
            survival: 1.0,
            excess: None,
            loss: Column::default(),
            pauses: Pauses::new(blocks),
            steady: vec![Column::default(); blocks],
            forecast: Forecast::new(blocks, rx_antennas),
        }
    }

    pub fn forget(&mut self) {
        (self.burst_share, self.frames_since_hit) = (0.0, 0);
        self.pauses.forget();
        self.stand_down();
    }

    fn stand_down(&mut self) {
        (self.defence, self.survival, self.excess, self.loss) = (Defence::Repeat, 1.0, None, Column::default());
    }

    /// Whether bursts have been seen lately.
    pub fn is_wary(&self) -> bool {
        self.burst_share > LEAST_BURST_SHARE || self.pauses.share().is_some()
    }

    pub fn vigilance(&self) -> Vigilance {
        match self.is_wary() {
            true if self.burst_share > SHARED_BAND => Vigilance::Shared,
            true => Vigilance::Wary,
            false => Vigilance::Calm,
        }
    }

    /// Learns from the `hits` of a frame, and lowers the weights of its CSI to suit the best defence.
    pub fn plan(
        &mut self,
        hits: &[Option<Excess>],
        layout: Layout,
        ici_over_noise: f32,
        channel: &mut ChannelEstimate,
    ) {
        let least_ratio = LEAST_BURST_RATIO * (1.0 + ici_over_noise);
        let weight = (layout.symbols() as f32 / MEMORY_SYMBOLS).min(0.25);
        self.frames_since_hit = self.frames_since_hit.saturating_add(1);
        self.pauses.learn(channel);
        if !self.is_wary() && hits.iter().all(Option::is_none) {
            self.burst_share *= 1.0 - weight;
            return self.stand_down();
        }
        self.steady.copy_from_slice(&channel.weights[..channel.lanes.blocks]);
        self.allow_for(false, channel);
        let clear_rate = self.rate(channel, 1.0);
        let ratios = |excess: &Excess| -> Excess {
            let weights = &self.steady[0];
            std::array::from_fn(|dimension| {
                Reals(std::array::from_fn(|lane| excess[dimension].0[lane] * weights[dimension].0[lane]))
            })
        };
        let (antennas, lanes) = (channel.rx_antennas, channel.lanes.tones.div_ceil(channel.lanes.blocks));
        let exposed = (EXPOSED_BITS / (clear_rate * channel.lanes.tones as f32))
            .clamp(1.0, 0.5 * hits.len().max(2) as f32) as usize;

        // What each defence would have left uncovered in this frame's payload.
        let (mut bursts, mut loss, mut payload_hits, mut beyond_null) = (0.0, Column::<f32>::default(), 0.0, 0.0);
        let (mut quiet_run, mut survivors, mut excess) = (0, 0.0, Excess::default());
        for (symbol, hit) in hits.iter().enumerate() {
            quiet_run += 1;
            if let Some(ratios) = hit.as_ref().map(ratios) {
                let means = ratios.map(|ratios| ratios.0[..lanes].iter().sum::<f32>() / lanes as f32);
                let in_payload = f32::from(layout.extent(layout.payload()).contains(&symbol));
                let is_beyond = |dimension: usize| {
                    let planned =
                        self.excess.unwrap_or_default()[dimension].0[..lanes].iter().sum::<f32>() / lanes as f32;
                    means[dimension] > 30.0 * planned + least_ratio
                };
                beyond_null += in_payload * f32::from((0..antennas).any(is_beyond));
                payload_hits += in_payload;
                if means.iter().any(|&mean| mean > least_ratio) {
                    (bursts, quiet_run) = (bursts + 1.0, 0);
                    lanes_of(&mut excess, ratios).for_each(|(sum, ratio)| *sum += ratio);
                }
                for (loss, ratios) in loss.iter_mut().zip(ratios).take(antennas) {
                    *loss +=
                        ratios.0[..lanes].iter().map(|ratio| ratio.ln_1p()).sum::<f32>() / (lanes * hits.len()) as f32;
                }
            }
            survivors += f32::from(quiet_run >= exposed);
        }
        let survival = if hits.is_empty() { 1.0 } else { survivors / (hits.len() + 1 - exposed) as f32 };
        let is_beyond_spread =
            (0..antennas).any(|dimension| loss[dimension] > self.loss_at(dimension, BAD_DEVIATIONS) + 0.05);
        let uncovered = match self.defence {
            Defence::Spread if !is_beyond_spread => 0.0,
            Defence::Null => beyond_null,
            _ => payload_hits,
        };
        if bursts > 0.0 {
            let share = if self.excess.is_some() { (bursts / MEMORY_HITS).min(0.25) } else { 1.0 };
            for (usual, sum) in lanes_of(self.excess.get_or_insert_default(), excess) {
                *usual = (usual.ln_1p() * (1.0 - share) + (sum / bursts).ln_1p() * share).exp_m1();
            }
        }
        self.burst_share += weight * (bursts / layout.symbols() as f32 - self.burst_share);
        self.survival += weight * (survival - self.survival);
        for ([mean, square], loss) in self.loss.iter_mut().zip(loss) {
            (*mean, *square) = (*mean + weight * (loss - *mean), *square + weight * (loss * loss - *square));
        }

        let clear_share = 1.0 - self.pauses.share().unwrap_or(0.0);
        let mut rates = [
            (Defence::Repeat, clear_rate * (clear_share * self.survival).powf(LOSS_EXPONENT)),
            (Defence::Spread, 0.0),
            (Defence::Null, 0.0),
        ];
        if self.is_wary() {
            // A linear detector passes the loss of any dimension on to every layer.
            let loss: f32 = (0..antennas).map(|dimension| self.loss_at(dimension, COSTLY_DEVIATIONS)).sum();
            rates[1].1 = clear_share.powf(LOSS_EXPONENT) * SPREAD_EFFICIENCY * self.rate(channel, (-loss).exp());
            self.allow_for(true, channel);
            rates[2].1 = self.rate(channel, 1.0);
        }
        let merit = |(defence, rate): (Defence, f32)| if defence == self.defence { HYSTERESIS * rate } else { rate };
        self.defence =
            rates.into_iter().fold(rates[0], |best, rival| if merit(rival) > merit(best) { rival } else { best }).0;
        self.allow_for(self.defence == Defence::Null, channel);
        if self.defence == Defence::Null {
            // The null stands in every symbol, so that a burst which went unnoticed does no harm.
            for ((variances, weights), steady) in channel.variances.iter_mut().zip(&channel.weights).zip(&self.steady) {
                let added = std::array::from_fn(|row| {
                    Reals(std::array::from_fn(|lane| {
                        (weights[row].0[lane].recip() - steady[row].0[lane].recip()).max(0.0)
                    }))
                });
                lanes_of(variances, added).take(antennas * LANES).for_each(|(variance, added)| *variance += added);
            }
        }
        if self.is_wary() {
            // A codeword that is to be repeated if hit should be short in time.
            channel.spreads_in_time = self.defence != Defence::Repeat;
        }
        channel.interference.is_band_shared = self.vigilance() == Vigilance::Shared;
        if self.pauses.share().is_some() && self.defence != Defence::Null && channel.interference.steady_db > 0.0 {
            channel.interference.is_payload_hit = true;
        } else if uncovered > 0.0 {
            let is_rare = std::mem::take(&mut self.frames_since_hit) >= RARE_FRAMES;
            channel.interference.is_payload_hit = is_rare || channel.interference.is_band_shared;
        }
        channel.interference.burst_share = if self.is_wary() { self.burst_share } else { 0.0 };
    }

    /// The loss of a frame that is so many standard `deviations` worse than the mean.
    fn loss_at(&self, dimension: usize, deviations: f32) -> f32 {
        let [mean, square] = self.loss[dimension];
        mean + deviations * (square - mean * mean).max(0.0).sqrt()
    }

    /// Gives the `channel` the weights of the quiet band, or those that null the interferer.
    fn allow_for(&self, nulls: bool, channel: &mut ChannelEstimate) {
        let weights = &mut channel.weights[..self.steady.len()];
        if self.pauses.share().is_some() {
            return self.pauses.recall(nulls, channel.gain, weights);
        }
        weights.copy_from_slice(&self.steady);
        for (weights, excess) in
            weights.iter_mut().filter_map(|weights| Some((weights, self.excess.filter(|_| nulls)?)))
        {
            lanes_of(weights, excess).for_each(|(weight, excess)| *weight /= 1.0 + excess);
        }
    }

    /// The bits on a tone with the best number of eigenbeams, from one tone of each sub-band, at a `share` of its SNR.
    fn rate(&mut self, channel: &ChannelEstimate, share: f32) -> f32 {
        let (tx, mut vectors) = (channel.tx_antennas, Default::default());
        channel.recollect(channel.centre_symbol, &mut self.forecast);
        let gram = &mut self.forecast.gram[0];
        eigen::diagonalise(channel.isa, gram, tx, &mut vectors);
        let lanes = channel.lanes.tones.div_ceil(channel.lanes.blocks);
        let of_lane = |lane: usize| {
            let mut gains: Column<f32> =
                std::array::from_fn(|beam| if beam < tx { gram[beam][beam].re.0[lane].max(0.0) } else { 0.0 });
            gains.sort_unstable_by(|a, b| b.total_cmp(a));
            let bits = |gain: f32, beams: usize| (1.0 + share * gain / (GAP * beams as f32)).log2().min(MOST_BITS);
            (1..=tx).map(|beams| gains[..beams].iter().map(|&gain| bits(gain, beams)).sum::<f32>()).fold(1e-3, f32::max)
        };
        (0..lanes).map(of_lane).sum::<f32>() / lanes as f32
    }
}

fn lanes_of(targets: &mut Excess, values: Excess) -> impl Iterator<Item = (&mut f32, f32)> {
    targets.iter_mut().zip(values).flat_map(|(target, value)| target.0.iter_mut().zip(value.0))
}
