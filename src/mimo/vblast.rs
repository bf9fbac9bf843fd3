//! Ordered V-BLAST: decide one layer of a tone, cancel it, and go on to the next.
//!
//! The linear filter estimates every layer at once, with errors whose covariance is the inverse of
//! the Gram matrix. Deciding a layer reveals its error, and so the part of the others' errors that
//! goes with it. That equals filtering again without the layer, and lets every lane have its own order.

use super::{Filter, Order, matrix};
use crate::base::MAX_ANTENNAS;
use crate::base::lanes::{Column, Complex, Complexes, Matrices, Real, Reals};
use crate::base::simd::*;

/// One decision, and its cancellation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stage {
    /// 1 for the layer that each lane decides, else 0.
    pub decides: Column<Reals>,
    /// How much of that layer's error is in each layer still to come.
    pub coupling: Column<Complexes>,
}

/// The order of a block's layers, and the error that each is left with.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cancellation {
    pub stages: [Stage; MAX_ANTENNAS - 1],
    /// Mean squared error if every earlier decision is right, and with no cancellation at all.
    pub error: Column<Reals>,
    linear_error: Column<Reals>,
    /// How many layers are decided after each.
    followers: Column<Reals>,
}

/// What to allow for wrong decisions when predicting a layer's SNR.
#[derive(Clone, Copy, Debug)]
pub struct Propagation {
    /// The share of cancellation's gain that they take back: 0 if all are right.
    pub leak: f32,
    /// A layer's SNR is divided by this once for each layer decided after it.
    pub margin_per_layer: f32,
}

impl Filter {
    /// Turns the Gram matrix of `power.len()` layers into the covariance of the linear filter's errors.
    #[inline(always)]
    pub(super) fn error_covariance<S: Simd>(self, simd: S, gram: &mut Matrices, power: &[Reals]) {
        let one = Real::splat(simd, 1.0);
        for (layer, power) in power.iter().enumerate() {
            let diagonal = gram[layer][layer].re.load(simd);
            let loaded = match self {
                Self::Mmse => diagonal + 1.0,
                // A trace of loading keeps a singular tone finite.
                Self::Zf => power.load(simd).simd_gt(0.0).select(diagonal * (1.0 + 1e-6), one),
            };
            gram[layer][layer].re.store(loaded);
        }
        matrix::invert(gram, power.len(), if self == Self::Mmse { one } else { one * 1e-6 });
    }

    /// How much of the symbol is in an estimate with this mean squared error.
    #[inline(always)]
    pub(super) fn bias<S: Simd>(self, error: Real<S>) -> Real<S> {
        match self {
            Self::Mmse => (-error + 1.0).max(1e-6),
            Self::Zf => Real::splat(error.simd, 1.0),
        }
    }
}

impl Cancellation {
    /// Orders the layers, using up the error `covariance`.
    ///
    /// Strength is judged per unit of power, so that loading the power does not change the order.
    #[inline(always)]
    pub fn plan<S: Simd>(&mut self, simd: S, covariance: &mut Matrices, power: &[Reals], filter: Filter, order: Order) {
        let layers = power.len();
        let mut waiting = [Real::splat(simd, 1.0); MAX_ANTENNAS];
        for layer in 0..layers {
            self.linear_error[layer] = covariance[layer][layer].re;
            self.followers[layer] = Reals::default();
        }
        for (index, stage) in self.stages[..order.stages(layers)].iter_mut().enumerate() {
            let mut best = Real::splat(simd, f32::MIN);
            let mut chosen = Real::splat(simd, 0.0);
            for layer in 0..layers {
                let error = covariance[layer][layer].re.load(simd);
                let strength = filter.bias(error) / (error * power[layer].load(simd).max(1e-6));
                let merit = match order {
                    Order::StrongestFirst => strength,
                    Order::WeakestFirst => -strength,
                    Order::Natural | Order::Linear => Real::splat(simd, 0.0),
                };
                // Near ties go to the lowest layer, whatever the rounding.
                let wins = waiting[layer].simd_gt(0.0) & merit.abs().mul_add(-1e-5, merit).simd_gt(best);
                best = wins.select(merit, best);
                chosen = wins.select(Real::splat(simd, layer as f32), chosen);
            }
            for (layer, waiting) in waiting.iter_mut().enumerate().take(layers) {
                let decides = chosen.simd_eq(layer as f32).select(*waiting, Real::splat(simd, 0.0));
                *waiting -= decides;
                stage.decides[layer].store(decides);
                let followers = decides.mul_add((layers - 1 - index) as f32, self.followers[layer].load(simd));
                self.followers[layer].store(followers);
            }
            stage.condition(covariance, &waiting[..layers]);
        }
        for layer in 0..layers {
            self.error[layer] = covariance[layer][layer].re;
        }
    }

    /// The unbiased SNR to expect of a layer.
    #[inline(always)]
    pub fn snr<S: Simd>(&self, simd: S, layer: usize, filter: Filter, propagation: Propagation) -> Real<S> {
        let ideal = self.error[layer].load(simd);
        let error = (self.linear_error[layer].load(simd) - ideal).mul_add(propagation.leak, ideal);
        let mut snr = filter.bias(error) / error;
        for follower in 0..self.stages.len() {
            let has_follower = self.followers[layer].load(simd).simd_gt(follower as f32);
            snr = has_follower.select(snr * propagation.margin_per_layer.recip(), snr);
        }
        snr
    }
}

impl Stage {
    /// Takes the decided layer's error out of the covariance of those still `waiting`.
    #[inline(always)]
    fn condition<S: Simd>(&mut self, covariance: &mut Matrices, waiting: &[Real<S>]) {
        let (simd, layers) = (waiting[0].simd, waiting.len());
        let mut error = Real::splat(simd, 0.0);
        for (layer, decides) in self.decides.iter().enumerate().take(layers) {
            error = decides.load(simd).mul_add(covariance[layer][layer].re.load(simd), error);
        }
        for ((coupling, row), &waiting) in self.coupling.iter_mut().zip(&*covariance).zip(waiting) {
            let mut shared = Complex::zero(simd);
            for (entry, decides) in row.iter().zip(&self.decides).take(layers) {
                shared = shared.add_scaled(entry.load(simd), decides.load(simd));
            }
            coupling.store(shared.scale(waiting / error));
        }
        for (index, row) in covariance.iter_mut().enumerate().take(layers) {
            let before = row[index].re.load(simd);
            let factor = self.coupling[index].load(simd).scale(-error);
            for (entry, coupling) in row.iter_mut().zip(&self.coupling).take(layers) {
                entry.store(entry.load(simd).add_product(factor, coupling.load(simd).conj()));
            }
            // On a singular tone, rounding could take the variance through zero.
            row[index].re.store(row[index].re.load(simd).max(before * 1e-6));
        }
    }
}

impl Order {
    /// How many of `layers` are cancelled.
    pub(super) fn stages(self, layers: usize) -> usize {
        if self == Self::Linear { 0 } else { layers - 1 }
    }
}
