//! The phase and the delay by which two measurements of one channel differ.

use std::f32::consts::TAU;

use crate::base::Complex32;

/// Whole delays are tried out to this many samples on either side.
const REACH_SAMPLES: i16 = 24;
const REFINEMENTS: usize = 3;

/// A response that is so shifted is `cis(phase − 2π · frequency · delay)` times what it was.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shift {
    pub phase_rad: f32,
    pub delay_samples: f32,
}

/// For each tone, one response times the conjugate of the other.
#[derive(Clone, Copy)]
pub struct Agreement<'a> {
    /// As shares of the sample rate.
    pub frequencies: &'a [f32],
    pub products: &'a [Complex32],
}

impl Shift {
    /// What takes the shift out of a tone at this share of the sample rate.
    pub fn undo(self, frequency: f32) -> Complex32 {
        Complex32::cis(TAU * frequency * self.delay_samples - self.phase_rad)
    }
}

impl Agreement<'_> {
    /// The shift that best explains the products.
    pub fn shift(self) -> Shift {
        let mut sums = [Complex32::ZERO; 2 * REACH_SAMPLES as usize + 1];
        let earliest = Shift { phase_rad: 0.0, delay_samples: (-REACH_SAMPLES).into() };
        for (frequency, mut term) in self.without(earliest) {
            let step = Complex32::cis(TAU * frequency);
            for sum in &mut sums {
                *sum += term;
                term *= step;
            }
        }
        let best = sums.iter().zip(-REACH_SAMPLES..).max_by(|a, b| a.0.norm_sqr().total_cmp(&b.0.norm_sqr()));
        self.shift_near(best.map_or(0.0, |(_, delay)| delay.into()))
    }

    /// The same, where the delay is known to within half a sample: Newton's method on the size of the sum.
    pub fn shift_near(self, delay_samples: f32) -> Shift {
        (0..REFINEMENTS).fold(self.shift_at(delay_samples), |shift, _| {
            let (mut slope, mut moments) = (0.0, [0.0; 3]);
            for (frequency, term) in self.without(shift) {
                slope += frequency * term.im;
                moments
                    .iter_mut()
                    .zip([1.0, frequency, frequency * frequency])
                    .for_each(|(sum, by)| *sum += by * term.re);
            }
            let curvature = moments[2] - moments[1] * moments[1] / moments[0];
            let step = if curvature > 0.0 { (-slope / (TAU * curvature)).clamp(-0.35, 0.35) } else { 0.0 };
            self.shift_at(shift.delay_samples + step)
        })
    }

    /// The best shift with just this delay.
    pub fn shift_at(self, delay_samples: f32) -> Shift {
        let sum: Complex32 = self.without(Shift { phase_rad: 0.0, delay_samples }).map(|(_, term)| term).sum();
        Shift { phase_rad: sum.arg(), delay_samples }
    }

    fn without(self, shift: Shift) -> impl Iterator<Item = (f32, Complex32)> {
        let tones = self.frequencies.iter().zip(self.products);
        tones.map(move |(&frequency, product)| (frequency, product * shift.undo(frequency)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_known_shift_is_found_on_a_lopsided_band() {
        let frequencies: Vec<f32> = (-60..120i8).map(|tone| f32::from(tone) / 256.0).collect();
        for delay in [0.0, 0.5, -7.3, 19.51] {
            let product = |frequency: &f32| Complex32::from_polar(1.0 + frequency, 2.0 - TAU * frequency * delay);
            let products: Vec<_> = frequencies.iter().map(product).collect();
            let shift = Agreement { frequencies: &frequencies, products: &products }.shift();
            assert!((shift.delay_samples - delay).abs() < 2e-3 && (shift.phase_rad - 2.0).abs() < 2e-3, "{shift:?}");
        }
    }
}
