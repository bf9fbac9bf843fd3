//! Plays a trace as paths: forward to its end and then backward, so that it loops with no jump.

use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::Trace;
use super::fit::{Fit, fit};
use crate::base::{Error, Result, to_db};
use crate::channel::Dimensions;
use crate::channel::fir::widen;
use crate::channel::propagation::paths::{Pace, Paths};

/// The most measured gains that the delays and the mean gain are worked out from.
const EXAMPLE_GAINS: usize = 1 << 17;
/// Snapshots closer than this are played this far apart.
const SHORTEST_GAP_SAMPLES: f64 = 64.0;
const STEPS_PER_GAP: f64 = 16.0;
const LONGEST_STEP_SAMPLES: f64 = 8192.0;

pub struct Playback {
    trace: Arc<Trace>,
    dimensions: Dimensions,
    fit: Fit,
    /// The taps of the snapshots on either side of the present, and of the present itself.
    behind: Vec<Complex64>,
    ahead: Vec<Complex64>,
    gains: Vec<Complex64>,
    /// Snapshots passed since the start.
    passed: usize,
    since_passed_samples: f64,
}

impl Playback {
    pub fn new(trace: Arc<Trace>, dimensions: Dimensions) -> Result<Self> {
        check_antennas(&trace, dimensions)?;
        let fit = fit_with_unit_gain(&trace, dimensions).ok_or_else(|| {
            Error::BadInput(
                "channel.trace has no gain between the antennas, and in the band, that the link uses".into(),
            )
        })?;
        let gains = vec![Complex64::ZERO; dimensions.pairs() * fit.delays_samples.len()];
        let (behind, ahead) = (gains.clone(), gains.clone());
        let mut playback = Self { trace, dimensions, fit, behind, ahead, gains, passed: 0, since_passed_samples: 0.0 };
        playback.load_ahead(0);
        playback.load_ahead(playback.snapshot_at(1));
        playback.advance(0);
        Ok(playback)
    }

    fn snapshot_at(&self, position: usize) -> usize {
        let last = self.trace.snapshots() - 1;
        last - last.abs_diff(position.checked_rem(2 * last).unwrap_or(0))
    }

    fn gap_samples(&self) -> f64 {
        let time_s = |position: usize| self.trace.time_s[self.snapshot_at(position)];
        let gap_s = (time_s(self.passed + 1) - time_s(self.passed)).abs();
        (gap_s * self.dimensions.sample_rate_hz).max(SHORTEST_GAP_SAMPLES)
    }

    fn load_ahead(&mut self, snapshot: usize) {
        std::mem::swap(&mut self.behind, &mut self.ahead);
        self.ahead.fill(Complex64::ZERO);
        let tx_antennas = self.dimensions.tx_antennas;
        for (pair, taps) in self.ahead.chunks_exact_mut(self.fit.delays_samples.len()).enumerate() {
            let response = self.trace.response(snapshot, pair / tx_antennas, pair % tx_antennas);
            for (gain, weights) in response.zip(self.fit.tones_to_taps.column_iter()) {
                taps.iter_mut().zip(&weights).for_each(|(tap, weight)| *tap += weight * widen(gain));
            }
        }
        // Each snapshot was measured at a carrier phase of its own. Blending two that disagree
        // would make a fade that the room never had.
        let agreement: Complex64 =
            self.behind.iter().zip(&self.ahead).map(|(behind, ahead)| behind * ahead.conj()).sum();
        let turn = if agreement == Complex64::ZERO { Complex64::ONE } else { Complex64::cis(agreement.arg()) };
        self.ahead.iter_mut().for_each(|tap| *tap *= turn);
    }
}

impl Paths for Playback {
    fn delays_samples(&self) -> &[f64] {
        &self.fit.delays_samples
    }

    fn gains(&self) -> &[Complex64] {
        &self.gains
    }

    fn pace(&self) -> Pace {
        if self.trace.snapshots() == 1 {
            return Pace::STILL;
        }
        let steady_samples = self.gap_samples() / STEPS_PER_GAP;
        let step_samples = (self.gap_samples() - self.since_passed_samples).min(LONGEST_STEP_SAMPLES).ceil();
        Pace { step_samples: step_samples as u64, ramps: true, steady_samples: steady_samples as u64 }
    }

    fn advance(&mut self, samples: u64) {
        if self.trace.snapshots() > 1 {
            self.since_passed_samples += samples as f64;
        }
        while self.since_passed_samples >= self.gap_samples() {
            self.since_passed_samples -= self.gap_samples();
            self.passed += 1;
            self.load_ahead(self.snapshot_at(self.passed + 1));
        }
        let share = self.since_passed_samples / self.gap_samples();
        for ((gain, behind), ahead) in self.gains.iter_mut().zip(&self.behind).zip(&self.ahead) {
            *gain = behind + (ahead - behind) * share;
        }
    }
}

fn check_antennas(trace: &Trace, dimensions: Dimensions) -> Result<()> {
    let (tx_antennas, rx_antennas) = (trace.tx_antennas(), trace.rx_antennas());
    if dimensions.tx_antennas <= tx_antennas && dimensions.rx_antennas <= rx_antennas {
        return Ok(());
    }
    Err(Error::BadInput(format!(
        "channel.trace was measured with {tx_antennas} transmit and {rx_antennas} receive antennas: \
         set phy.tx to at most {tx_antennas} and phy.rx to at most {rx_antennas}"
    )))
}

impl Trace {
    /// The power of what playing misses, over that of the trace. `None` if it has nothing in the link's band.
    pub fn fit_error_db(&self, dimensions: Dimensions) -> Option<f64> {
        check_antennas(self, dimensions).ok()?;
        let (tones, examples) = examples(self, dimensions);
        Some(to_db(fit(&tones, &examples)?.error(&tones, &examples))).filter(|error_db| error_db.is_finite())
    }
}

/// The tones as shares of the sample rate, and a column for each of some responses from all through the trace.
fn examples(trace: &Trace, dimensions: Dimensions) -> (Vec<f64>, DMatrix<Complex64>) {
    let Dimensions { tx_antennas, sample_rate_hz, .. } = dimensions;
    let tones: Vec<f64> = trace.tone_hz.iter().map(|hz| hz / sample_rate_hz).collect();
    let snapshots = (EXAMPLE_GAINS / (tones.len() * dimensions.pairs())).clamp(1, trace.snapshots());
    let columns = snapshots * dimensions.pairs();
    let responses = (0..columns).flat_map(|column| {
        let (example, pair) = (column / dimensions.pairs(), column % dimensions.pairs());
        trace.response(example * trace.snapshots() / snapshots, pair / tx_antennas, pair % tx_antennas)
    });
    let examples = DMatrix::from_iterator(tones.len(), columns, responses.map(widen));
    (tones, examples)
}

fn fit_with_unit_gain(trace: &Trace, dimensions: Dimensions) -> Option<Fit> {
    let (tones, examples) = examples(trace, dimensions);
    let mut fit = fit(&tones, &examples)?;
    let mean_gain = (&fit.tones_to_taps * &examples).norm_squared() / examples.ncols() as f64;
    fit.tones_to_taps.unscale_mut(mean_gain.sqrt());
    mean_gain.is_normal().then_some(fit)
}
