//! Finds a known signal in a capture, at any time and at any carrier offset.

use std::f64::consts::TAU;

use rustfft::FftPlanner;

use crate::base::Complex32;

/// The least correlation of envelopes that is a match: about 8 times the scatter that chance gives.
const LEAST_CORRELATION: f32 = 0.06;
/// The carrier is sought on a grid this much finer than the signal's length resolves.
const OVERSAMPLING: usize = 8;

pub struct Locator(FftPlanner<f32>);

impl Locator {
    pub fn new() -> Self {
        Self(FftPlanner::new())
    }

    /// Where `known` begins in `heard` on its strongest path, and that stretch with its carrier offset taken out.
    pub fn find(&mut self, known: &[Complex32], heard: &[Complex32]) -> Option<(usize, Vec<Complex32>)> {
        let start = self.best_start(known, heard)?;
        let stretch = &heard[start..][..known.len()];
        (correlation(&envelope(known), &envelope(stretch)) > LEAST_CORRELATION).then(|| {
            let cycles_per_sample = self.carrier_offset(known, stretch);
            let turn = |index: u32| Complex32::cis((-TAU * (cycles_per_sample * f64::from(index)).fract()) as f32);
            (start, stretch.iter().zip(0..).map(|(sample, index)| sample * turn(index)).collect())
        })
    }

    /// Matches envelopes, which no carrier offset changes.
    fn best_start(&mut self, known: &[Complex32], heard: &[Complex32]) -> Option<usize> {
        let size = heard.len().next_power_of_two();
        let [ours, mut theirs] = [known, heard].map(|it| self.spectrum(envelope(it).into_iter().map(Into::into), size));
        theirs.iter_mut().zip(ours).for_each(|(theirs, ours)| *theirs *= ours.conj());
        self.0.plan_fft_inverse(size).process(&mut theirs);
        (0..=heard.len().checked_sub(known.len())?).max_by(|&a, &b| theirs[a].re.total_cmp(&theirs[b].re))
    }

    /// What was heard, times the conjugate of what was sent, is a tone at the offset.
    fn carrier_offset(&mut self, known: &[Complex32], stretch: &[Complex32]) -> f64 {
        let size = (OVERSAMPLING * known.len()).next_power_of_two();
        let spectrum = self.spectrum(stretch.iter().zip(known).map(|(heard, known)| heard * known.conj()), size);
        let peak = (0..size).max_by(|&a, &b| spectrum[a].norm_sqr().total_cmp(&spectrum[b].norm_sqr())).unwrap_or(0);
        let [below, top, above] = [size - 1, 0, 1].map(|step| f64::from(spectrum[(peak + step) % size].norm()));
        let vertex = 0.5 * (above - below) / (2.0 * top - below - above).max(f64::MIN_POSITIVE);
        (peak as f64 + vertex) / size as f64
    }

    fn spectrum(&mut self, values: impl Iterator<Item = Complex32>, size: usize) -> Vec<Complex32> {
        let mut padded: Vec<_> = values.chain(std::iter::repeat(Complex32::ZERO)).take(size).collect();
        self.0.plan_fft_forward(size).process(&mut padded);
        padded
    }
}

/// The size of each sample, less the mean size.
fn envelope(samples: &[Complex32]) -> Vec<f32> {
    let sizes = samples.iter().map(|sample| sample.norm_sqr().sqrt());
    let mean = sizes.clone().map(f64::from).sum::<f64>() / samples.len() as f64;
    sizes.map(|size| size - mean as f32).collect()
}

fn correlation(a: &[f32], b: &[f32]) -> f32 {
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    dot(a, b) / (dot(a, a).sqrt() * dot(b, b).sqrt())
}
