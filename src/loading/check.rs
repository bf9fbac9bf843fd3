//! Which settings have a meaning together.

use super::{Algorithm, Allocation, Allocator, Problem, Settings, Table};

impl Settings {
    /// Says why these settings have no meaning on `tones` by `layers`, or why their rate cannot be carried there.
    pub fn check(&self, tones: usize, layers: usize) -> Result<(), String> {
        self.check_combination(tones)?;
        let Some(rate) = self.rate_bits else { return Ok(()) };
        let sizes = self.algorithm.sizes();
        let snr: Vec<f64> = sizes.iter().map(|&bits| f64::from(bits).exp2() - 1.0).collect();
        let table = Table::new(sizes, &snr).map_err(|error| error.to_string())?;
        let flat = Problem { gains: &vec![1.0; tones * layers], layers, table: &table, goal: self.goal(1.0) };
        Allocator::new(self).allocate(&flat, &mut Allocation::default()).map_err(|unreachable| {
            let (name, group) = (self.algorithm.name(), self.group_tones);
            let groups = if group > 1 { format!(" in groups of {group}") } else { String::new() };
            format!(
                "loading.rate: {name} cannot put {rate} bits on {tones} tones{groups} by {layers} layers: {unreachable}"
            )
        })
    }

    fn check_combination(&self, tones: usize) -> Result<(), String> {
        use Algorithm::{Fixed, Greedy, GroupLambert, Subset};
        let (algorithm, name, has_rate) = (self.algorithm, self.algorithm.name(), self.rate_bits.is_some());
        let reason = if algorithm.needs_rate() && !has_rate {
            format!("loading.algorithm: {name} shares out a given rate, so it needs loading.rate")
        } else if self.least_power && !has_rate {
            "loading.least_power: the least power is that for a given rate, so it needs loading.rate".into()
        } else if self.rate_bits == Some(0) {
            "loading.rate: a symbol must carry at least 1 bit".into()
        } else if !(1..=tones).contains(&self.group_tones) {
            format!("loading.group: a group has 1 to {tones} tones, not {}", self.group_tones)
        } else if algorithm == Fixed && !algorithm.sizes()[1..].contains(&self.fixed_bits) {
            format!("loading.bits: a tone carries 1 to 12 bits, not {}", self.fixed_bits)
        } else if algorithm == Fixed && self.layer_margin_db != 0.0 && !self.least_power {
            "loading.layer_margin_db: fixed gives every layer the same bits and power, so it keeps no margin".into()
        } else if self.active_tones.is_some() && !matches!(algorithm, Subset | GroupLambert) {
            format!("loading.tones: only subset and group-lambert keep a given number of tones, not {name}")
        } else if self.active_tones.is_some_and(|active| !(1..=tones).contains(&active)) {
            format!("loading.tones: 1 to {tones} tones can be kept")
        } else if self.frame_per.is_some() && (algorithm != Greedy || has_rate) {
            "loading.frame_per: it lowers the rate that greedy chooses, so it needs greedy and no loading.rate".into()
        } else if self.frame_per.is_some_and(|per| !(per > 0.0 && per < 1.0)) {
            "loading.frame_per: a share of frames lies between 0 and 1".into()
        } else {
            return Ok(());
        };
        Err(reason)
    }
}
