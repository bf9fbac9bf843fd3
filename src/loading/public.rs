//! The part of loading that the library offers.

pub use super::{Algorithm, Allocation, Table};
use super::{Allocator, Goal, Problem, Settings, Unreachable};
use crate::base::{Error, Result};
use crate::qam;

/// The most subchannels in one problem.
const MAX_GAINS: usize = 1 << 16;

/// Loads subchannels with as many bits as `power` allows, and gives each the least power that carries its bits.
///
/// A gain is the linear SNR that one unit of power gives. [`Algorithm::Fixed`] takes the largest size that fits
/// everywhere.
///
/// ```
/// use tonefill::{Algorithm, Table, most_bits};
///
/// let table = Table::new(&[0, 2, 4], &[0.0, 10.0, 50.0])?;
/// let loading = most_bits(Algorithm::Greedy, &[10.0, 2.0, 0.1], &table, 12.0)?;
/// assert_eq!(loading.bits, [4, 2, 0]);
/// assert_eq!(loading.power, [5.0, 5.0, 0.0]);
/// # Ok::<(), tonefill::Error>(())
/// ```
///
/// # Errors
///
/// If the algorithm is defined only for a given rate, if the power or a gain is negative or not finite, or if there
/// are more than 65,536 gains.
pub fn most_bits(algorithm: Algorithm, gains: &[f64], table: &Table, power: f64) -> Result<Allocation> {
    check(algorithm, gains, table)?;
    if algorithm.needs_rate() {
        let name = algorithm.name();
        let others = "only fixed, greedy and levin-campello find the most bits for a power";
        return Err(Error::BadInput(format!("{name} shares out a given rate; {others}")));
    }
    if !(power.is_finite() && power >= 0.0) {
        return Err(Error::BadInput(format!("the power must be a finite number, 0 or more, not {power}")));
    }
    if algorithm != Algorithm::Fixed {
        return Ok(solve(algorithm, gains, table, Goal::MostBits { power }).0);
    }
    let usable = gains.iter().filter(|&&gain| gain > 0.0).count();
    let everywhere = |&bits: &u8| solve(algorithm, gains, table, Goal::LeastPower { bits: usable * usize::from(bits) });
    let mut loadings = table.bits().iter().rev().map(everywhere).map(|(loading, _)| loading);
    Ok(loadings.find(|loading| loading.total_power() <= power).unwrap_or_default())
}

/// Shares exactly `bits` among subchannels, and gives each the least power that carries its share.
///
/// A gain is the linear SNR that one unit of power gives.
///
/// ```
/// use tonefill::{Algorithm, Table, least_power};
///
/// let table = Table::qam(&[0, 2, 4, 6], 1e-3)?;
/// let loading = least_power(Algorithm::Ubaa, &[40.0, 9.0, 0.5, 7.0], &table, 8)?;
/// assert_eq!(loading.bits, [4, 2, 0, 2]);
/// # Ok::<(), tonefill::Error>(())
/// ```
///
/// # Errors
///
/// If `bits` cannot be reached, in which case the message names the most that can; if the algorithm is not defined
/// for the table's sizes; if a gain is negative or not finite; or if there are more than 65,536 gains.
pub fn least_power(algorithm: Algorithm, gains: &[f64], table: &Table, bits: usize) -> Result<Allocation> {
    check(algorithm, gains, table)?;
    let (loading, outcome) = solve(algorithm, gains, table, Goal::LeastPower { bits });
    outcome.map_err(|reason| Error::BadInput(format!("a rate of {bits} bits cannot be carried: {reason}")))?;
    Ok(loading)
}

impl Table {
    /// The table of uncoded Gray QAM at the bit error ratio `ber`. An odd number of bits makes a rectangle.
    ///
    /// # Errors
    ///
    /// Unless `bits` rises from 0 to at most 16, and `ber` is from 1e-15 to 0.2.
    pub fn qam(bits: &[u8], ber: f64) -> Result<Self> {
        if !(1e-15..=0.2).contains(&ber) {
            return Err(Error::BadInput(format!("the bit error ratio must be from 1e-15 to 0.2, not {ber}")));
        }
        // The sizes are checked before any work is done for them.
        Self::new(bits, &bits.iter().map(|&bits| f64::from(bits)).collect::<Vec<_>>())?;
        Self::new(bits, &bits.iter().map(|&bits| qam::required_snr(bits, ber)).collect::<Vec<_>>())
    }
}

fn solve(algorithm: Algorithm, gains: &[f64], table: &Table, goal: Goal) -> (Allocation, Result<(), Unreachable>) {
    let mut loading = Allocation::default();
    let mut allocator = Allocator::new(&Settings { algorithm, ..Settings::default() });
    let outcome = allocator.allocate(&Problem { gains, layers: 1, table, goal }, &mut loading);
    (loading, outcome)
}

fn check(algorithm: Algorithm, gains: &[f64], table: &Table) -> Result<()> {
    let name = algorithm.name();
    let reason = if algorithm == Algorithm::MutualInformation {
        format!("{name} chooses a code rate too, so only the link can run it")
    } else if algorithm.needs_three_sizes() && !table.has_three_equal_steps() {
        format!("{name} is defined for four equally spaced sizes such as 0,2,4,6, not for {:?}", table.bits())
    } else if gains.len() > MAX_GAINS {
        format!("{} gains are more than the limit of {MAX_GAINS}", gains.len())
    } else if let Some(index) = gains.iter().position(|gain| !(gain.is_finite() && *gain >= 0.0)) {
        format!("a gain is a finite number, 0 or more, but that at index {index} is {}", gains[index])
    } else {
        return Ok(());
    };
    Err(Error::BadInput(reason))
}
