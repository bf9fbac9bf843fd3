//! Loads the tones of a channel with one echo, and compares the power that some algorithms need.

use std::f64::consts::TAU;
use std::io::Write;

use tonefill::{Algorithm, Table, least_power};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let gains: Vec<f64> = (0..48).map(|tone| 1.81 + 1.8 * (TAU * f64::from(tone) / 24.0).cos()).collect();
    let table = Table::qam(&[0, 2, 4, 6], 1e-3)?;

    for algorithm in [Algorithm::Fixed, Algorithm::Greedy, Algorithm::Ubaa, Algorithm::Lagrange] {
        let loading = least_power(algorithm, &gains, &table, 96)?;
        let bits: String = loading.bits.iter().map(u8::to_string).collect();
        let power_db = 10.0 * loading.total_power().log10();
        writeln!(std::io::stdout(), "{bits}  {power_db:.2} dB  {algorithm:?}")?;
    }
    Ok(())
}
