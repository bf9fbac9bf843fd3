//! Whether a frame's closing training came, in its place. It does not when samples were dropped.

use crate::base::Complex32;
use crate::base::lanes::{Complex, Complexes, Reals};
use crate::base::simd::*;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::{Grid, Side};
use crate::phy::statistics::median;

/// A closing training with less signal than this share of the opening's, for its energy, was cut off.
const LEAST_SHARE: f32 = 0.2;
/// Standard errors by which it must fail.
const SIGNIFICANCE: f32 = 3.0;
/// One that lies this much earlier or later has slipped.
const GREATEST_SLIP_SAMPLES: f32 = 16.0;

/// Neighbouring tones have nearly the same channel, so the products of their LS estimates hold its power and its mean
/// delay, and no noise. The median over sub-bands ignores a narrow interferer.
pub fn is_closed(isa: Isa, grid: &Grid, spectrum: &Spectrum, layout: Layout) -> bool {
    let [opening, closing] = [Side::Opening, Side::Closing].map(|side| {
        let (mut sums, mut energies) = (Complexes::default(), Reals::default());
        vectorised!(isa, simd => for (port, antenna) in (0..layout.ports).flat_map(|port| (0..spectrum.antennas).map(move |antenna| (port, antenna))) {
            let mut before = Complex::zero(simd);
            for block in 0..grid.lanes.blocks {
                let estimate = spectrum.ls_estimate(simd, grid, layout, (port, side), block, antenna);
                sums.store(sums.load(simd).add_product(estimate, before.conj()));
                energies.store(energies.load(simd) + estimate.norm_sqr());
                before = estimate;
            }
        });
        let lanes = grid.lanes_in_use();
        let centre = Complex32::new(median(&mut { sums.re.0 }[..lanes]), median(&mut { sums.im.0 }[..lanes]));
        let mut deviations = sums.im.0.map(|value| (value - centre.im).abs());
        // The standard error of a median, from the median absolute deviation.
        (centre, 1.85 * median(&mut deviations[..lanes]) / (lanes as f32).sqrt(), median(&mut energies.0[..lanes]))
    });
    let greatest_turn =
        (std::f32::consts::TAU * GREATEST_SLIP_SAMPLES / grid.profile.fft_size() as f32).clamp(0.3, 1.2);
    let (size, relative) = (opening.0.norm(), closing.0 * Complex32::cis(-opening.0.arg()));
    // Where noise hides the answer, the frame is taken to be whole.
    let doubt = SIGNIFICANCE * (closing.1 + opening.1 * (closing.0.norm() / size).min(1.0));
    // A fade takes the energy down with the signal. Data or noise in the training's place does not, and silence has none.
    let faded = if closing.2 > 0.0 { (closing.2 / opening.2).min(1.0) } else { 1.0 };
    relative.re + doubt > LEAST_SHARE * size * faded
        && relative.im.abs() - doubt < greatest_turn.tan() * relative.re.max(doubt)
}
