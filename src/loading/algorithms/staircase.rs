//! Loadings in which a better block never carries fewer bits, changed one step at a time.
//!
//! With the blocks ranked, the cheapest step out of each level is that of the best block still on it. So the next
//! step is found among a handful of candidates, with no heap.

use super::blocks::{Blocks, Limit};
use crate::loading::Table;
use crate::loading::table::MAX_LEVELS;

/// For each level, how many of the best blocks are above it.
pub type Counts = [usize; MAX_LEVELS];

/// One block's move between `level` and the next. Steps compare by price, and then by tone.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Step {
    /// Power per bit.
    pub price: f64,
    block_index: usize,
    level: usize,
}

pub struct Staircase<'a> {
    blocks: &'a Blocks,
    table: &'a Table,
    /// SNR per bit of each step, or of a dearer one before it: a step cannot be had without those.
    prices: [f64; MAX_LEVELS],
    /// The next step out of each level.
    rises: [Option<Step>; MAX_LEVELS],
    above: Counts,
    bits: usize,
    power: f64,
}

impl<'a> Staircase<'a> {
    /// Starts from as much of `above` as these blocks and this table have room for.
    pub fn new(blocks: &'a Blocks, table: &'a Table, above: &Counts) -> Self {
        let (prices, rises) = ([0.0; MAX_LEVELS], [None; MAX_LEVELS]);
        let mut staircase = Self { blocks, table, prices, rises, above: [0; MAX_LEVELS], bits: 0, power: 0.0 };
        let mut dearest = f64::MIN;
        for (level, &count) in above.iter().enumerate().take(table.top_level()) {
            dearest = dearest.max(table.step_snr(level) / table.step_bits(level) as f64);
            staircase.prices[level] = dearest;
            staircase.set(level, count.min(blocks.count()));
        }
        staircase.add_up();
        staircase
    }

    pub fn counts(&self) -> Counts {
        self.above
    }

    pub fn cheapest_rise(&self) -> Option<Step> {
        let rises = self.rises[..self.table.top_level()].iter().flatten().copied();
        rises.reduce(|cheapest, step| if step < cheapest { step } else { cheapest })
    }

    pub fn dearest_fall(&self) -> Option<Step> {
        let falls = (0..self.table.top_level()).filter_map(|level| self.step(level, self.above[level].checked_sub(1)?));
        falls.reduce(|dearest, step| if step > dearest { step } else { dearest })
    }

    pub fn rise(&mut self, step: Step) {
        let (bits, power) = self.cost(step.level, self.above[step.level]);
        (self.bits, self.power) = (self.bits + bits, self.power + power);
        self.set(step.level, self.above[step.level] + 1);
    }

    pub fn fall(&mut self, step: Step) {
        self.set(step.level, self.above[step.level] - 1);
        let (bits, power) = self.cost(step.level, self.above[step.level]);
        (self.bits, self.power) = (self.bits - bits, self.power - power);
    }

    /// Takes the cheapest step until it does not fit.
    pub fn rise_within(&mut self, limit: Limit) {
        while let Some(step) = self.cheapest_rise() {
            let (bits, power) = self.cost(step.level, self.above[step.level]);
            if !limit.allows(self.bits + bits, self.power + power) {
                return;
            }
            self.rise(step);
        }
    }

    /// Undoes the dearest step until the rest fits.
    pub fn fall_within(&mut self, limit: Limit) {
        // Taking a large power from the running sum leaves its rounding error behind, hence the fresh sums.
        self.add_up();
        while !limit.allows(self.bits, self.power) {
            while let Some(step) = self.dearest_fall().filter(|_| !limit.allows(self.bits, self.power)) {
                self.fall(step);
            }
            self.add_up();
        }
    }

    fn set(&mut self, level: usize, count: usize) {
        self.above[level] = count;
        self.rises[level] = self.step(level, count);
    }

    fn step(&self, level: usize, rank: usize) -> Option<Step> {
        let block = self.blocks.ranked.get(rank)?;
        Some(Step { price: self.prices[level] * block.inverse_gain, block_index: block.index, level })
    }

    fn cost(&self, level: usize, rank: usize) -> (usize, f64) {
        let block = &self.blocks.ranked[rank];
        (block.step_bits(self.table, level), block.power(self.table.step_snr(level)))
    }

    fn add_up(&mut self) {
        (self.bits, self.power) = (0, 0.0);
        for level in 1..=self.table.top_level() {
            for block in self.blocks.ranked.iter().take(self.above[level - 1]).skip(self.above[level]) {
                self.bits += block.bits(self.table, level);
                self.power += block.power(self.table.snr()[level]);
            }
        }
    }
}
