//! From subchannels to blocks and back: groups of tones, and the margin of each layer.

use super::blocks::{Block, Blocks};
use crate::base::from_db;
use crate::loading::{Allocation, GroupGain, Problem, Settings, Table};

/// Gains outside this range would let powers overflow. A smaller one counts as 0.
const LEAST_GAIN: f64 = 1e-100;
const MOST_GAIN: f64 = 1e100;

/// The gains of a problem, as seen by groups of adjacent tones. A cell is one layer of one group.
#[derive(Clone, Debug)]
pub struct Groups {
    group_tones: usize,
    group_gain: GroupGain,
    layer_margin: f64,
    whole_tones: bool,
    layers: usize,
    /// Of each subchannel, less its layer's margin.
    gains: Vec<f64>,
    /// Of each subchannel: the gain that stands for its cell.
    shared_gains: Vec<f64>,
}

impl Groups {
    pub fn new(settings: &Settings) -> Self {
        Self {
            group_tones: settings.group_tones.max(1),
            group_gain: settings.group_gain,
            layer_margin: from_db(settings.layer_margin_db),
            whole_tones: settings.algorithm.loads_whole_tones(),
            layers: 1,
            gains: Vec::new(),
            shared_gains: Vec::new(),
        }
    }

    pub fn measure(&mut self, problem: &Problem) {
        self.layers = problem.layers.max(1);
        self.gains.clear();
        self.gains.extend_from_slice(problem.gains);
        for tone in self.gains.chunks_mut(self.layers) {
            let mut share = 1.0;
            for gain in tone.iter_mut().rev() {
                *gain = if *gain * share >= LEAST_GAIN { MOST_GAIN.min(*gain * share) } else { 0.0 };
                share /= self.layer_margin;
            }
        }
        self.shared_gains.clone_from(&self.gains);
        if self.group_tones > 1 {
            for cell in 0..self.cells() {
                let gain = self.gain_of(cell);
                self.members(cell).for_each(|member| self.shared_gains[member] = gain);
            }
        }
    }

    pub fn shared_gains(&self) -> &[f64] {
        &self.shared_gains
    }

    pub fn form_blocks(&self, blocks: &mut Blocks) {
        let cells_each = self.cells_per_block();
        let block = |index: usize| {
            let members = self.members(index * cells_each);
            let subchannels = members.len() * cells_each;
            let first = members.min().unwrap_or_default();
            let inverse_sum: f64 = self.shared_gains[first..first + cells_each].iter().map(|gain| gain.recip()).sum();
            Block { index, subchannels, inverse_gain: inverse_sum / cells_each as f64 }
        };
        blocks.refill((0..self.cells() / cells_each).map(block), self.group_tones * cells_each);
    }

    /// The bits per subchannel that Shannon allows a block of one cell, when a gain of 1 gives an SNR of `snr`.
    pub fn capacity_bits(&self, block: &Block, snr: f64) -> f64 {
        if block.subchannels == 1 || self.group_gain == GroupGain::Centre {
            return (1.0 + snr / block.inverse_gain).log2();
        }
        let sum: f64 = self.members(block.index).map(|member| (1.0 + snr * self.gains[member]).log2()).sum();
        sum / block.subchannels as f64
    }

    pub fn write_least_power(&self, blocks: &Blocks, table: &Table, allocation: &mut Allocation) {
        allocation.bits.clear();
        allocation.bits.resize(self.gains.len(), 0);
        allocation.power.clear();
        allocation.power.resize(self.gains.len(), 0.0);
        let cells_each = self.cells_per_block();
        for (block, level) in blocks.with_levels() {
            for cell in block.index * cells_each..(block.index + 1) * cells_each {
                for member in self.members(cell) {
                    allocation.bits[member] = table.bits()[level];
                    allocation.power[member] = table.snr()[level] / self.shared_gains[member];
                }
            }
        }
    }

    fn cells(&self) -> usize {
        (self.gains.len() / self.layers).div_ceil(self.group_tones) * self.layers
    }

    fn cells_per_block(&self) -> usize {
        if self.whole_tones { self.layers } else { 1 }
    }

    /// The subchannels of a cell.
    fn members(&self, cell: usize) -> impl ExactSizeIterator<Item = usize> + use<> {
        let layers = self.layers;
        let (first, tones) = if self.group_tones == 1 {
            (cell, 1)
        } else {
            let first_tone = cell / layers * self.group_tones;
            (first_tone * layers + cell % layers, self.group_tones.min(self.gains.len() / layers - first_tone))
        };
        (0..tones).map(move |tone| first + tone * layers)
    }

    fn gain_of(&self, cell: usize) -> f64 {
        let mut gains = self.members(cell).map(|member| self.gains[member]);
        let count = gains.len();
        match self.group_gain {
            // At high SNR, the mean capacity is that of the geometric mean.
            GroupGain::Equivalent => (gains.map(f64::ln).sum::<f64>() / count as f64).exp(),
            GroupGain::Centre => gains.nth(count / 2).unwrap_or_default(),
        }
    }
}
