//! From the paths between chains to the chains themselves.

use num_complex::Complex64;

use super::iq::Imbalance;
use super::quiet::Quiet;
use super::sounding::{Path, Sounding};
use crate::flowgraph::{Calibration, Chain};

const ROUNDS: usize = 50;
const NOT_ALL_JOINED: &str = "Not every transmit chain reaches every receive chain, so a path's gain and delay may be \
                              put down to the wrong end of it. A combiner and a splitter would tell.";

/// A figure of each path, as the sum of one for each of its two chains and one for the loop.
struct Split {
    /// Over the first chain that carried anything.
    tx: Vec<Option<f64>>,
    rx: Vec<Option<f64>>,
    whole_loop: f64,
}

impl Split {
    /// Least squares, by turns. What the paths leave open goes to the receive chains.
    fn of(paths: &[Path], (tx_antennas, rx_antennas): (usize, usize), figure: fn(&Path) -> f64) -> Self {
        let (mut tx, mut rx) = (vec![None; tx_antennas], vec![None; rx_antennas]);
        for _ in 0..ROUNDS {
            for (index, chain) in rx.iter_mut().enumerate() {
                *chain = mean(paths.iter().filter(|it| it.rx == index).map(|it| figure(it) - tx[it.tx].unwrap_or(0.0)));
            }
            for (index, chain) in tx.iter_mut().enumerate() {
                *chain = mean(paths.iter().filter(|it| it.tx == index).map(|it| figure(it) - rx[it.rx].unwrap_or(0.0)));
            }
        }
        let whole_loop = rounded(take_out_first(&mut tx) + take_out_first(&mut rx), 2);
        Self { tx, rx, whole_loop }
    }
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

fn take_out_first(chains: &mut [Option<f64>]) -> f64 {
    let first = chains.iter().flatten().next().copied().unwrap_or(0.0);
    chains.iter_mut().flatten().for_each(|chain| *chain = rounded(*chain - first, 2));
    first
}

/// Adding zero turns -0 into 0.
fn rounded(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
}

/// Writes into `profile` all that was measured.
pub fn describe(sounding: &Sounding, quiet: &[Quiet], profile: &mut Calibration) {
    let (paths, antennas) = (&sounding.paths[..], (sounding.tx_antennas, quiet.len()));
    let gains = Split::of(paths, antennas, |path| path.gain_db);
    let delays = Split::of(paths, antennas, |path| path.delay_samples);
    let chain = |Imbalance { gain_db: iq_gain_db, phase_deg }, dc, gain_db, delay_samples| Chain {
        iq_gain_db: rounded(iq_gain_db, 3),
        iq_phase_deg: rounded(phase_deg, 2),
        dc,
        gain_db,
        delay_samples,
    };
    for tx in 0..antennas.0 {
        profile.tx.push(chain(tx_imbalance(paths, tx), None, gains.tx[tx], delays.tx[tx]));
    }
    for (rx, Quiet { dc, imbalance }) in quiet.iter().enumerate() {
        let dc = Some(dc.map(|part| rounded(part, 8)));
        profile.rx.push(chain(imbalance.unwrap_or_default(), dc, gains.rx[rx], delays.rx[rx]));
    }
    (profile.backoff_db, profile.loop_sinr_db) = (sounding.backoff_db, rounded(sounding.sinr_db, 1));
    (profile.loop_gain_db, profile.loop_latency_samples) = (gains.whole_loop, delays.whole_loop);

    for (side, chains) in [("Transmit", &gains.tx), ("Receive", &gains.rx)] {
        let silent = chains.iter().zip(1..).filter(|(gain, _)| gain.is_none());
        profile
            .notes
            .extend(silent.map(|(_, number)| format!("{side} chain {number} carried nothing: check its cable.")));
    }
    let joinable = gains.tx.iter().flatten().count() * gains.rx.iter().flatten().count();
    profile.notes.extend((paths.len() < joinable).then(|| NOT_ALL_JOINED.into()));
}

/// From every path that leaves the chain, the stronger counting for more.
fn tx_imbalance(paths: &[Path], tx: usize) -> Imbalance {
    let leaving = || paths.iter().filter(|path| path.tx == tx);
    let weight = leaving().map(|path| path.signal).sum::<f64>();
    Imbalance::from_image(leaving().map(|path| path.image * path.signal / weight).sum::<Complex64>())
}
