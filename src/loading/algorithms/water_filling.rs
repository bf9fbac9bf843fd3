//! Water-filling: the bound on every loading, reached when bits need not be whole.
//!
//! A subchannel of gain `g` gets the power `max(0, level - 1/g)`. For an SNR gap, divide the gains by it.

/// The level that spends `power`.
pub fn level(gains: &[f64], power: f64) -> f64 {
    // Each round drops the subchannels that lie above the water, which lowers it.
    let mut level = f64::INFINITY;
    loop {
        let floors = gains.iter().map(|gain| gain.recip()).filter(|&floor| floor > 0.0 && floor < level);
        let (count, sum) = floors.fold((0.0, 0.0), |(count, sum), floor| (count + 1.0, sum + floor));
        match (power + sum) / count {
            lower if lower < level => level = lower,
            _ => return if level.is_finite() { level } else { 0.0 },
        }
    }
}

/// The bits that all subchannels together can carry with `power`.
pub fn capacity_bits(gains: &[f64], power: f64) -> f64 {
    let level = level(gains, power);
    gains.iter().map(|gain| (level * gain).max(1.0).log2()).sum()
}
