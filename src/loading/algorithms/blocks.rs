//! The sets of subchannels that an algorithm loads as one.

use crate::loading::Table;

/// What a loading may not exceed.
#[derive(Clone, Copy, Debug)]
pub enum Limit {
    Bits(usize),
    Power(f64),
}

impl Limit {
    pub fn allows(self, bits: usize, power: f64) -> bool {
        match self {
            Self::Bits(most) => bits <= most,
            Self::Power(most) => bits == 0 || power <= most,
        }
    }
}

/// Subchannels that carry the same number of bits each.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    /// Its place in the order of tones.
    pub index: usize,
    pub subchannels: usize,
    /// The mean power that gives each of its subchannels an SNR of 1.
    pub inverse_gain: f64,
}

impl Block {
    pub fn bits(&self, table: &Table, level: usize) -> usize {
        self.subchannels * usize::from(table.bits()[level])
    }

    pub fn step_bits(&self, table: &Table, level: usize) -> usize {
        self.subchannels * table.step_bits(level)
    }

    pub fn power(&self, snr: f64) -> f64 {
        self.subchannels as f64 * snr * self.inverse_gain
    }
}

/// The blocks that can carry anything, and the level of each.
#[derive(Clone, Debug, Default)]
pub struct Blocks {
    /// The best first; of equals, the lowest tone.
    pub ranked: Vec<Block>,
    /// In the order of `ranked`.
    pub levels: Vec<usize>,
    /// How many blocks there are with the useless ones, to which scratch space is sized once and for all.
    pub room: usize,
    /// The subchannels of any block but those of a short last group.
    pub full_size: usize,
}

impl Blocks {
    /// Takes those of `blocks` that have a gain, all at level 0.
    pub fn refill(&mut self, blocks: impl ExactSizeIterator<Item = Block>, full_size: usize) {
        (self.room, self.full_size) = (blocks.len(), full_size);
        self.ranked.clear();
        self.ranked.reserve(self.room);
        self.ranked.extend(blocks.filter(|block| block.inverse_gain.is_finite()));
        // Positive floats sort as their bits do.
        self.ranked.sort_unstable_by_key(|block| (block.inverse_gain.to_bits(), block.index));
        self.levels.clear();
        self.levels.resize(self.room, 0);
        self.levels.truncate(self.ranked.len());
    }

    pub fn keep_best(&mut self, count: usize) {
        self.ranked.truncate(count);
        self.levels.truncate(count);
    }

    pub fn count(&self) -> usize {
        self.ranked.len()
    }

    pub fn subchannels(&self) -> usize {
        self.ranked.iter().map(|block| block.subchannels).sum()
    }

    pub fn with_levels(&self) -> impl Iterator<Item = (&Block, usize)> {
        self.ranked.iter().zip(self.levels.iter().copied())
    }

    pub fn bits(&self, table: &Table) -> usize {
        self.with_levels().map(|(block, level)| block.bits(table, level)).sum()
    }

    pub fn power(&self, table: &Table) -> f64 {
        self.with_levels().map(|(block, level)| block.power(table.snr()[level])).sum()
    }

    pub fn most_bits(&self, table: &Table) -> usize {
        self.subchannels() * usize::from(table.bits()[table.top_level()])
    }

    /// How many of the table's first step, taken by whole blocks, fit in `rate`.
    pub fn steps_in(&self, table: &Table, rate: usize) -> usize {
        (rate / (self.full_size * table.step_bits(0))).min(self.count() * table.top_level())
    }

    /// Sets the levels so that the best `above[level]` blocks are above `level`. `above` must not rise.
    pub fn set_staircase(&mut self, above: &[usize]) {
        self.levels.fill(0);
        for (level, &count) in above.iter().enumerate() {
            self.levels[..count].fill(level + 1);
        }
    }

    /// Shares at most `rate` bits as evenly as can be among the first `count` blocks.
    pub fn spread(&mut self, table: &Table, rate: usize, count: usize) {
        self.levels.fill(0);
        let mut left = rate;
        for from in 0..table.top_level() {
            for (block, level) in self.ranked.iter().zip(&mut self.levels).take(count) {
                if *level == from && block.step_bits(table, from) <= left {
                    left -= block.step_bits(table, from);
                    *level += 1;
                }
            }
        }
    }

    /// Moves single steps toward `rate` without passing it from below, visiting blocks by rank in `order`, round
    /// after round.
    pub fn step_toward(&mut self, table: &Table, rate: usize, order: impl Iterator<Item = usize> + Clone) {
        let mut bits = self.bits(table);
        let adding = bits < rate;
        for rank in (0..table.top_level()).flat_map(|_| order.clone()) {
            let (block, level) = (&self.ranked[rank], &mut self.levels[rank]);
            if bits == rate {
                return;
            } else if adding && *level < table.top_level() && bits + block.step_bits(table, *level) <= rate {
                bits += block.step_bits(table, *level);
                *level += 1;
            } else if bits > rate && *level > 0 {
                *level -= 1;
                bits -= block.step_bits(table, *level);
            }
        }
    }
}
