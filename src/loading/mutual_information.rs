//! Loading by mutual information: the code rate and the bits that carry the most while the codeword as
//! a whole, rather than each tone, meets its threshold.
//!
//! Each cell takes the size with the most surplus plus a price for each bit, and the price is raised
//! until no surplus is left. Cells of equal SNR choose alike, so the search runs on a histogram.

use super::information::{BINS, Bin, Mode, SIZES};
use crate::base::lanes::{LANES, Real, Reals};
use crate::base::simd::*;

const ROWS: usize = BINS / LANES;
/// At the lower price no cell carries anything; at the higher, surplus hardly counts.
const PRICES: (f32, f32) = (-2.0, 14.0);
const BISECTIONS: usize = 14;
/// A higher code rate decodes far faster, so it wins unless the next lower one carries this much more.
const FAVOUR_OF_HIGHER_RATE: f32 = 1.008;

/// The size that the cells of each bin take at some price.
type Choice = [Reals; ROWS];

pub struct InformationLoader {
    isa: Isa,
    histogram: [Reals; ROWS],
    occupied_rows: std::ops::Range<usize>,
}

/// Two prices close together: at the first the surplus is not negative, and at the second it is.
struct Bracket {
    prices: (f32, f32),
    /// Bits at the price between them that leaves no surplus.
    bits: f32,
}

impl InformationLoader {
    pub fn new(isa: Isa) -> Self {
        Self { isa, histogram: [Reals::default(); ROWS], occupied_rows: 0..0 }
    }

    /// Writes the `bits` of each cell and gives the best of `modes`. Cells of a group of `group_tones` have equal `snrs`.
    pub fn load<'a>(
        &mut self,
        modes: &'a [Mode],
        snrs: &[Bin],
        (layers, group_tones): (usize, usize),
        bits: &mut [u8],
    ) -> &'a Mode {
        self.histogram = [Reals::default(); ROWS];
        for &Bin(bin) in snrs.iter().filter(|snr| snr.0 > 0) {
            self.histogram[usize::from(bin) / LANES].0[usize::from(bin) % LANES] += 1.0;
        }
        let is_occupied = |row: &Reals| *row != Reals::default();
        let first = self.histogram.iter().position(is_occupied).unwrap_or(0);
        self.occupied_rows = first..self.histogram.iter().rposition(is_occupied).map_or(0, |last| last + 1);

        // The last modes win most often, and once one has set a mark, most others are soon seen to fall short of it.
        let (mut mode, mut prices, mut most_payload) = (&modes[0], PRICES, f32::MIN);
        for rival in modes.iter().rev() {
            let worth =
                rival.format.coding.efficiency() as f32 * FAVOUR_OF_HIGHER_RATE.powi(rival.format.coding.rate as i32);
            if let Some(bracket) = self.bracket(rival, most_payload / worth) {
                (mode, prices, most_payload) = (rival, bracket.prices, bracket.bits * worth);
            }
        }
        let [safe, bold] = [prices.0, prices.1].map(|price| {
            let mut choice = [Reals::default(); ROWS];
            self.choose(mode, price, &mut choice);
            move |Bin(bin): Bin| {
                if bin > 0 { choice[usize::from(bin) / LANES].0[usize::from(bin) % LANES] as u8 } else { 0 }
            }
        });

        // On a flat channel all cells change size at one price, so the surplus is spent group by group.
        bits.iter_mut().zip(snrs).for_each(|(bits, &snr)| *bits = safe(snr));
        let mut surplus: f32 = bits.iter().zip(snrs).map(|(&bits, &snr)| mode.surplus(bits, snr)).sum();
        for (bits, snrs) in bits.chunks_mut(layers * group_tones).zip(snrs.chunks(layers * group_tones)) {
            for (layer, &snr) in snrs.iter().enumerate().take(layers).filter(|(_, snr)| bold(**snr) != safe(**snr)) {
                let cost = (mode.surplus(safe(snr), snr) - mode.surplus(bold(snr), snr)) * (snrs.len() / layers) as f32;
                if cost <= surplus {
                    surplus -= cost;
                    bits[layer..].iter_mut().step_by(layers).for_each(|bits| *bits = bold(snr));
                }
            }
        }
        mode
    }

    /// `None` unless the mode carries more than `bits_to_beat`.
    fn bracket(&self, mode: &Mode, bits_to_beat: f32) -> Option<Bracket> {
        let mut choice = [Reals::default(); ROWS];
        let (mut prices, mut safe, mut bold) = (PRICES, (0.0, 0.0), None);
        for _ in 0..BISECTIONS {
            let price = 0.5 * (prices.0 + prices.1);
            match self.choose(mode, price, &mut choice) {
                // At any positive price, this Lagrangian bounds the bits of all choices that have surplus left.
                (bits, surplus) if price > 0.0 && bits + surplus / price < bits_to_beat => return None,
                outcome @ (_, 0.0..) => (prices.0, safe) = (price, outcome),
                outcome => (prices.1, bold) = (price, Some(outcome)),
            }
        }
        let gained = bold.map_or(0.0, |bold| (bold.0 - safe.0) * safe.1 / (safe.1 - bold.1));
        Some(Bracket { prices, bits: safe.0 + gained }).filter(|bracket| bracket.bits > bits_to_beat)
    }

    /// Makes the `choice` at `price`, and gives its total bits and surplus.
    fn choose(&self, mode: &Mode, price: f32, choice: &mut Choice) -> (f32, f32) {
        vectorised!(self.isa, simd => {
            let zero = Real::splat(simd, 0.0);
            let (mut bits, mut surplus) = (zero, zero);
            for row in self.occupied_rows.clone() {
                let (mut best, mut size, mut carried) = (zero, zero, zero);
                for candidate in 1..SIZES {
                    let worth = mode.surplus[candidate][row].load(simd) + price * mode.worth_bits[candidate];
                    let is_better = worth.simd_gt(best);
                    size = is_better.select(Real::splat(simd, candidate as f32), size);
                    carried = is_better.select(Real::splat(simd, mode.worth_bits[candidate]), carried);
                    best = best.max(worth);
                }
                let count = self.histogram[row].load(simd);
                bits = carried.mul_add(count, bits);
                surplus = carried.mul_add(-price, best).mul_add(count, surplus);
                choice[row].store(size);
            }
            (bits.reduce_sum(), surplus.reduce_sum())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::from_db;
    use crate::coding::{Code, CodeRate, Coding};
    use crate::loading::Format;

    #[test]
    fn loadings_just_meet_the_target_and_come_near_capacity() {
        let modes: Vec<Mode> = CodeRate::OF_LDPC
            .iter()
            .flat_map(|&rate| Format::all_of(Coding { code: Code::Ldpc, rate }))
            .map(|format| Mode::new(format, 0.01, 1536))
            .collect();
        for (lowest_db, step_db) in [(14.0, 0.0), (2.0, 0.1)] {
            let snrs: Vec<f64> = (0..200).map(|cell| from_db(lowest_db + step_db * f64::from(cell))).collect();
            let bins: Vec<Bin> = snrs.iter().map(|&snr| Bin::of(snr as f32)).collect();
            let loadings: Vec<_> = Isa::available()
                .map(|isa| {
                    let mut bits = vec![0; bins.len()];
                    let mode = InformationLoader::new(isa).load(&modes, &bins, (1, 1), &mut bits);
                    assert!((0.0..0.1).contains(&mode.slack_db(&bits, &bins)));
                    bits.iter().map(|&bits| mode.format.payload_bits(bits)).sum::<f64>()
                })
                .collect();
            let capacity = |gap_db| snrs.iter().map(|snr| (1.0 + snr / from_db(gap_db)).log2()).sum::<f64>();
            assert!((capacity(2.2)..capacity(1.0)).contains(&loadings[0]), "{loadings:?} of {}", capacity(0.0));
            assert!(loadings.iter().all(|carried| (carried - loadings[0]).abs() < 2.0), "{loadings:?}");
        }
    }
}
