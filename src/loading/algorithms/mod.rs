//! The loading algorithms, one file each, and what they share.
//!
//! [`Groups`] turns subchannels into [`Blocks`], the things that are loaded as one. An algorithm gives each block a
//! level, which is an index into the table, and the levels are then turned back into bits and powers.

mod blocks;
mod chow;
mod exchange;
mod fixed;
mod frame_target;
mod greedy;
mod group_lambert;
mod groups;
mod lagrange;
pub mod lambert;
mod levin_campello;
mod piazzo;
mod staircase;
mod subset;
#[cfg(test)]
mod tests;
mod ubaa;
pub mod water_filling;

use super::{Algorithm, Allocation, Goal, Problem, Settings, Table, Unreachable};
use blocks::{Blocks, Limit};
use chow::Chow;
use exchange::Exchange;
use groups::Groups;
use levin_campello::LevinCampello;

/// Runs one algorithm again and again. It allocates only when a problem is larger than any before it.
#[derive(Clone, Debug)]
pub struct Allocator {
    settings: Settings,
    frame_bits_per_loaded_bit: f64,
    groups: Groups,
    blocks: Blocks,
    exchange: Exchange,
    chow: Chow,
    levin_campello: LevinCampello,
}

impl Allocator {
    /// For [`Algorithm::MutualInformation`], which needs more than a table, it loads greedily.
    pub fn new(settings: &Settings) -> Self {
        Self {
            settings: settings.clone(),
            frame_bits_per_loaded_bit: 1.0,
            groups: Groups::new(settings),
            blocks: Blocks::default(),
            exchange: Exchange::default(),
            chow: Chow::default(),
            levin_campello: LevinCampello::default(),
        }
    }

    /// Says how long a frame is, which [`Settings::frame_per`] needs to know.
    pub fn set_frame(&mut self, payload_symbols: usize, code_rate: f64) {
        self.frame_bits_per_loaded_bit = payload_symbols as f64 * code_rate;
    }

    /// Solves `problem`. If its rate cannot be reached, `allocation` carries the rate that the error names.
    pub fn allocate(&mut self, problem: &Problem, allocation: &mut Allocation) -> Result<(), Unreachable> {
        self.groups.measure(problem);
        self.groups.form_blocks(&mut self.blocks);
        let outcome = self.load(problem.table, problem.goal, allocation);
        let frame_bits = allocation.total_bits() as f64 * self.frame_bits_per_loaded_bit;
        match self.settings.frame_per.and_then(|per| frame_target::extra_snr(frame_bits, per)) {
            Some(factor) => self.load(&problem.table.scaled(factor), problem.goal, allocation),
            None => outcome,
        }
    }

    fn load(&mut self, table: &Table, goal: Goal, allocation: &mut Allocation) -> Result<(), Unreachable> {
        self.blocks.levels.fill(0);
        match goal {
            Goal::MostBits { power } => self.choose_most_bits(table, power),
            Goal::LeastPower { bits } | Goal::LeastErrors { bits, .. } => self.choose_for_rate(table, bits),
        }
        self.groups.write_least_power(&self.blocks, table, allocation);
        match (self.settings.algorithm, goal) {
            (Algorithm::Fixed, Goal::MostBits { power } | Goal::LeastErrors { power, .. }) => {
                allocation.spend_evenly(power);
            }
            (Algorithm::GroupLambert, Goal::LeastErrors { power, .. }) => {
                lambert::share_power(self.groups.shared_gains(), power, allocation);
            }
            (_, Goal::LeastErrors { power, .. }) => allocation.spend(power),
            _ => {}
        }
        let most_bits = allocation.total_bits();
        if goal.rate_bits().is_some_and(|rate| rate != most_bits) { Err(Unreachable { most_bits }) } else { Ok(()) }
    }

    fn choose_most_bits(&mut self, table: &Table, power: f64) {
        let (blocks, limit) = (&mut self.blocks, Limit::Power(power));
        match self.settings.algorithm {
            Algorithm::Fixed => fixed::load_size(blocks, table, self.settings.fixed_bits),
            Algorithm::LevinCampello => self.levin_campello.load(blocks, table, limit, &mut self.exchange),
            _ => greedy::load(blocks, table, limit),
        }
    }

    fn choose_for_rate(&mut self, table: &Table, rate: usize) {
        let algorithm = self.settings.algorithm;
        let blocks = &mut self.blocks;
        let kept = self.settings.active_tones.map(|tones| tones.div_ceil(self.settings.group_tones.max(1)));
        if let Some(kept) = kept {
            blocks.keep_best(kept);
        }
        let rate = rate.min(blocks.most_bits(table));
        let fits_table = !algorithm.needs_three_sizes() || table.has_three_equal_steps();
        match algorithm {
            Algorithm::Fixed => fixed::load_rate(blocks, table, rate),
            Algorithm::LevinCampello => self.levin_campello.load(blocks, table, Limit::Bits(rate), &mut self.exchange),
            Algorithm::Chow => self.chow.load(blocks, table, rate, &self.groups),
            Algorithm::Piazzo if fits_table => piazzo::load(blocks, table, rate),
            Algorithm::Ubaa if fits_table => ubaa::load(blocks, table, rate),
            Algorithm::Lagrange => lagrange::load(blocks, table, rate),
            Algorithm::Subset => subset::load(blocks, table, rate, kept),
            Algorithm::GroupLambert if fits_table => group_lambert::load(blocks, table, rate, kept),
            _ => greedy::load(blocks, table, Limit::Bits(rate)),
        }
        // Uneven steps, or a short last group, can make an algorithm step over its rate.
        while blocks.bits(table) != rate && self.exchange.improve(blocks, table, Limit::Bits(rate)) {}
    }
}
