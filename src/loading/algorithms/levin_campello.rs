//! Levin-Campello loading: make any loading efficient by swaps, then tighten it to the limit.
//!
//! It starts from its last answer, so a channel that moves slowly costs few swaps.

use super::blocks::{Blocks, Limit};
use super::exchange::Exchange;
use super::staircase::{Counts, Staircase};
use crate::loading::Table;

/// Single swaps end close to the optimum, so very few exchanges find anything.
const MOST_EXCHANGES: usize = 8;

#[derive(Clone, Debug, Default)]
pub struct LevinCampello {
    last: Counts,
}

impl LevinCampello {
    pub fn load(&mut self, blocks: &mut Blocks, table: &Table, limit: Limit, exchange: &mut Exchange) {
        let mut staircase = Staircase::new(blocks, table, &self.last);
        while let (Some(rise), Some(fall)) = (staircase.cheapest_rise(), staircase.dearest_fall())
            && rise < fall
        {
            staircase.fall(fall);
            staircase.rise(rise);
        }
        staircase.fall_within(limit);
        staircase.rise_within(limit);
        self.last = staircase.counts();
        blocks.set_staircase(&self.last);

        // With unlike steps, several moves together can save power though no single swap does.
        if !table.is_convex() || blocks.subchannels() != blocks.count() * blocks.full_size {
            (0..MOST_EXCHANGES).all(|_| exchange.improve(blocks, table, limit));
        }
    }
}
