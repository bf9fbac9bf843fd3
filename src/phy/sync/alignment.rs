//! Fine timing and CFO of a candidate preamble, by a matched filter for its known period.
//!
//! The autocorrelation gives only the fractional CFO, modulo one bin of the period's FFT. Each integer CFO is
//! tried, with the spectrum either way round, and the right one gathers the energy into a short impulse response.

use std::f64::consts::TAU;
use std::sync::Arc;

use rustfft::{Fft, FftDirection};

use super::input::Input;
use super::periods::Periods;
use super::search::Candidate;
use crate::base::Complex32;
use crate::phy::frame::preamble::{self, PERIOD};
use crate::phy::settings::Settings;

/// Whole bins tried on each side, which reaches ±13% of the sample rate.
const OFFSET_BINS: i32 = 8;
/// A true preamble has at least this share of its response in the best run of so many taps.
const LEAST_SHARE: f32 = 0.42;
const RUN_TAPS: usize = 8;
/// A long channel may instead have that share, and this much more, in a run three times as long.
const LONG_RUN_HANDICAP: f32 = 0.3;
/// A narrow signal has a compact response at any offset, and ours only at its own.
const LEAST_LEAD: f32 = 1.3;
/// With no more bins than this, our own preamble is too narrow for that lead in some channels.
const NARROW_BINS: usize = PERIOD / 3;
/// The most by which alignment moves a candidate, with the period that it reads before that.
pub const REACH_SAMPLES: u64 = 3 * PERIOD as u64;

/// A frame's place in time, frequency and level.
#[derive(Clone, Copy, Debug)]
pub struct Alignment {
    /// When the preamble began, on the channel's mean delay.
    pub start: u64,
    /// Once the spectrum is the right way round.
    pub cfo_turns_per_sample: f64,
    /// Whether I and Q are swapped, or one is negated, at one end.
    pub is_mirrored: bool,
    /// What takes the samples to unit power.
    pub gain: f32,
}

#[derive(Clone, Copy, Default)]
struct Hypothesis {
    bins: i32,
    is_mirrored: bool,
}

pub struct Aligner {
    /// The period's spectrum, and its mirror image.
    known: [[Complex32; PERIOD]; 2],
    periods: Periods,
    ifft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
    folded: Vec<[Complex32; PERIOD]>,
    /// That of the last preamble, which is tried first.
    last: Hypothesis,
}

impl Aligner {
    pub fn new(settings: &Settings) -> Self {
        let (known, ifft) = (preamble::spectrum(&settings.profile), settings.plan_fft(PERIOD, FftDirection::Inverse));
        Self {
            known: [known, std::array::from_fn(|bin| known[(PERIOD - bin) % PERIOD].conj())],
            periods: Periods::new(settings),
            scratch: vec![Complex32::ZERO; ifft.get_inplace_scratch_len()],
            ifft,
            folded: vec![[Complex32::ZERO; PERIOD]; settings.rx_antennas],
            last: Hypothesis::default(),
        }
    }

    /// `None` if the candidate is not our preamble after all. If it `nulls`, a loud interferer hides less.
    pub fn align(&mut self, input: &Input, candidate: Candidate, nulls: bool) -> Option<Alignment> {
        let turns_per_sample = |product: Complex32| f64::from(product.arg()) / (TAU * PERIOD as f64);
        let mut cfo = turns_per_sample(candidate.contrast);
        cfo += turns_per_sample(self.periods.load(input, candidate.start, cfo, nulls).product);
        self.periods.fold(&mut self.folded);
        let last = self.last;
        let near = (last.bins - 2..=last.bins + 2).map(|bins| Hypothesis { bins, ..last });
        let all = (-OFFSET_BINS..=OFFSET_BINS)
            .flat_map(|bins| [false, true].map(|is_mirrored| Hypothesis { bins, is_mirrored }));
        let near = self.best_of(near).filter(|&(_, share, _)| share >= LEAST_SHARE);
        let (best, _, rough_delay) = near.or_else(|| self.best_of(all.clone())).or_else(|| self.strongest_of(all))?;
        cfo += f64::from(best.bins) / PERIOD as f64;

        // The delay is known modulo a period, and the autocorrelation says which period it is.
        let [start, _] = {
            let mut starts = [0, -(PERIOD as i64) * rough_delay.signum()]
                .map(|period| candidate.start.saturating_add_signed(rough_delay + period))
                .map(|start| (start, self.periods.load(input, start, cfo, nulls).merit()));
            starts.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
            starts.map(|(start, _)| start)
        };
        cfo += turns_per_sample(self.periods.load(input, start, cfo, nulls).product);
        self.periods.fold(&mut self.folded);
        let (share, delay, _) = self.response(Hypothesis { bins: 0, ..best });
        if share < LEAST_SHARE || delay.unsigned_abs() > RUN_TAPS as u64 * 2 {
            return None;
        }
        self.last = Hypothesis { bins: best.bins.clamp(-OFFSET_BINS, OFFSET_BINS), ..best };
        Some(Alignment {
            start: start.saturating_add_signed(delay),
            cfo_turns_per_sample: if best.is_mirrored { -cfo } else { cfo },
            is_mirrored: best.is_mirrored,
            gain: self.periods.gain,
        })
    }

    /// The one that clearly gives the most compact response, with its share and its delay.
    fn best_of(&mut self, hypotheses: impl Iterator<Item = Hypothesis>) -> Option<(Hypothesis, f32, i64)> {
        let (mut best, mut runner_up) = ((Hypothesis::default(), 0.0, 0), 0.0_f32);
        for hypothesis in hypotheses {
            let (share, delay, _) = self.response(hypothesis);
            runner_up = runner_up.max(share.min(best.1));
            if share > best.1 {
                best = (hypothesis, share, delay);
            }
        }
        (best.1 >= LEAST_LEAD * runner_up).then_some(best)
    }

    /// For a narrow preamble, the one with the most power in a compact response. A wrong offset misses some bins.
    fn strongest_of(&mut self, hypotheses: impl Iterator<Item = Hypothesis>) -> Option<(Hypothesis, f32, i64)> {
        if self.known[0].iter().filter(|&&point| point != Complex32::ZERO).count() > NARROW_BINS {
            return None;
        }
        let responses = hypotheses.map(|hypothesis| (hypothesis, self.response(hypothesis)));
        let compact_power = |&(share, _, power): &(f32, i64, f32)| share * power;
        let (best, (share, delay, _)) = responses.max_by(|a, b| compact_power(&a.1).total_cmp(&compact_power(&b.1)))?;
        Some((best, share, delay))
    }

    /// The impulse response's compactness, mean delay and power, if the folded periods are a further hypothesis off.
    fn response(&mut self, Hypothesis { bins, is_mirrored }: Hypothesis) -> (f32, i64, f32) {
        let mut power = [0.0; PERIOD];
        for folded in &self.folded {
            let mut taps = *folded;
            taps.rotate_left(bins.rem_euclid(PERIOD as i32) as usize);
            taps.iter_mut().zip(&self.known[usize::from(is_mirrored)]).for_each(|(tap, known)| *tap *= known.conj());
            self.ifft.process_with_scratch(&mut taps, &mut self.scratch);
            power.iter_mut().zip(taps).for_each(|(power, tap)| *power += tap.norm_sqr());
        }
        let (short, long) = (best_run(&power, RUN_TAPS), best_run(&power, 3 * RUN_TAPS));
        let long = (long.0 - LONG_RUN_HANDICAP, long.1);
        let (share, delay) = if short.0 >= LEAST_SHARE.min(long.0) { short } else { long };
        (share, delay, power.iter().sum())
    }
}

/// The share of the `power` at each delay that lies in the best run of so many `taps`, and the mean delay around there.
fn best_run(power: &[f32; PERIOD], taps: usize) -> (f32, i64) {
    let tap = |delay: i64| power[delay.rem_euclid(PERIOD as i64) as usize];
    let (run, half, skirt) = (taps as i64, PERIOD as i64 / 2, RUN_TAPS as i64);
    let mut sum: f32 = (-half..run - half).map(tap).sum();
    let (mut best_sum, mut best_first) = (sum, -half);
    for first in 1 - half..half {
        sum += tap(first + run - 1) - tap(first - 1);
        if sum > best_sum {
            (best_sum, best_first) = (sum, first);
        }
    }
    let total: f32 = power.iter().sum::<f32>().max(f32::MIN_POSITIVE);
    let floor = (total - best_sum) / (PERIOD - taps) as f32;
    let (mut moment, mut weight) = (0.0, f32::MIN_POSITIVE);
    for delay in best_first - skirt..best_first + run + skirt {
        let excess = (tap(delay) - 2.0 * floor).max(0.0);
        (moment, weight) = (moment + excess * delay as f32, weight + excess);
    }
    (best_sum / total, ((moment / weight).round() as i64 + half).rem_euclid(PERIOD as i64) - half)
}
