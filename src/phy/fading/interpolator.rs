//! Wiener interpolation in time, between the trainings of a frame that has midambles.

use super::model::{Fading, TAPS, Wiener};
use crate::phy::frame::Layout;

/// The weights of some consecutive groups of trainings in the channel at one time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Taps {
    pub first_group: usize,
    pub weights: [f32; TAPS],
    pub error: f32,
}

#[derive(Clone, Debug)]
pub struct Interpolator {
    symbol_samples: f64,
    ports: usize,
    /// The symbol with which each segment ends.
    ends: Vec<f32>,
    /// Indexed `[segment][port]`: the first group that the filter weighs, and the filter.
    filters: Vec<(usize, Wiener)>,
}

impl Interpolator {
    /// With room for frames of so many symbols. A segment has at least two, and a training for each port.
    pub fn new(symbols: usize) -> Self {
        Self {
            symbol_samples: 1.0,
            ports: 1,
            ends: Vec::with_capacity(symbols / 2),
            filters: Vec::with_capacity(symbols),
        }
    }

    /// Plans for the first so many `ports`. `error` gives that of each group's trainings.
    pub fn plan(
        &mut self,
        layout: Layout,
        ports: usize,
        fading: Fading,
        error: impl Fn(usize) -> f32,
        usual_error: f32,
    ) {
        let (groups, symbol_samples) = (layout.segments() + 1, layout.symbol_samples() as f64);
        (self.symbol_samples, self.ports) = (symbol_samples, ports);
        self.ends.clear();
        self.ends.extend((1..groups).map(|group| layout.training_of(group, 0) as f32));
        self.filters.clear();
        for segment in 0..layout.segments() {
            let first = (segment + 1).saturating_sub(TAPS / 2).min(groups.saturating_sub(TAPS));
            self.filters.extend((0..ports).map(|port| {
                let sighting = |group| (layout.training_of(group, port) as f64 * symbol_samples, error(group));
                (first, fading.filter((first..groups).map(sighting), usual_error))
            }));
        }
    }

    pub fn taps(&self, port: usize, symbol: f32) -> Taps {
        let segment = self.ends.partition_point(|&end| end < symbol).min(self.ends.len() - 1);
        let (first_group, filter) = &self.filters[segment * self.ports + port];
        let (weights, error) = filter.weights(f64::from(symbol) * self.symbol_samples);
        Taps { first_group: *first_group, weights, error }
    }
}
