//! Which scheme to use. Each contender is given loadings that are never sent, and is judged on how those
//! would have fared, so a scheme is known to be better before the link moves to it.

use super::margin::Shortfall;
use crate::coding::Code;
use crate::link::Design;
use crate::loading::{Algorithm, Loading};
use crate::mimo::{Scheme, Spatial};

/// Enough for any antennas: SVD, two block codes, and V-BLAST with up to four layers.
const MOST_CONTENDERS: usize = 7;
/// A rival must carry this much more to take over, which keeps equals from trading places.
const WINNING_RATIO: f32 = 1.015;
/// The weight of each comparison in a rival's standing.
const COMPARISON_WEIGHT: f32 = 0.125;

pub struct Contender {
    /// Its latest loading.
    pub loading: Loading,
    pub shortfall: Shortfall,
    pub trial: Option<Trial>,
    /// What it carries over what the incumbent does, and how many comparisons that rests on.
    standing: f32,
    comparisons: f32,
}

/// A rival's loading that waits for the frame that it would have been used on.
#[derive(Clone, Copy)]
pub struct Trial {
    pub made_at_sample: u64,
    pub slack_db: f32,
}

pub struct Contest {
    /// Only the first `count` are in the running.
    contenders: Vec<Contender>,
    count: usize,
    pub incumbent: usize,
    /// `None` is `auto`.
    scheme: Option<Scheme>,
    pub tx_antennas: usize,
    rx_antennas: usize,
    users: usize,
    algorithm: Algorithm,
    is_rate_free: bool,
    code: Code,
}

impl Contest {
    pub fn new(design: Design) -> Self {
        let contender = |_| Contender {
            loading: Loading {
                lag_tones: design.mimo.wsfc_lag_tones,
                ..Loading::robust(design.phy.profile.data_tones().len(), 1, design.link.code, 2)
            },
            shortfall: Shortfall::default(),
            trial: None,
            standing: 1.0,
            comparisons: 0.0,
        };
        let mut contest = Self {
            contenders: (0..MOST_CONTENDERS).map(contender).collect(),
            count: 0,
            incumbent: 0,
            scheme: design.mimo.scheme,
            tx_antennas: 0,
            rx_antennas: design.phy.rx_antennas,
            users: design.mimo.users,
            algorithm: design.loading.algorithm,
            is_rate_free: design.loading.rate_bits.is_none(),
            code: design.link.code,
        };
        contest.reopen(design.phy.tx_antennas);
        contest
    }

    pub fn contenders(&mut self) -> &mut [Contender] {
        &mut self.contenders[..self.count]
    }

    /// Changes to `scheme` if the antennas and the code allow it.
    pub fn set_scheme(&mut self, scheme: Option<Scheme>) {
        let is_possible = |scheme| Spatial::fullest(scheme, self.tx_antennas, self.rx_antennas, self.users).is_some();
        if scheme.is_none_or(|scheme| is_possible(scheme) && (scheme != Scheme::Wsfc || self.code == Code::Conv)) {
            self.scheme = scheme;
            self.reopen(self.tx_antennas);
        }
    }

    /// Starts afresh with every scheme that is allowed on so many transmit antennas.
    pub fn reopen(&mut self, tx_antennas: usize) {
        use Scheme::{BeamAlamouti, Stbc, Svd, Vblast};
        let chooses_layers = self.algorithm == Algorithm::MutualInformation && self.is_rate_free;
        let schemes = match &self.scheme {
            Some(scheme) => std::slice::from_ref(scheme),
            None if tx_antennas == 1 || self.algorithm == Algorithm::Fixed => &[Vblast],
            None if self.is_rate_free => &[Svd, Vblast, BeamAlamouti, Stbc],
            None => &[Svd, Vblast],
        };
        let fullest =
            schemes.iter().filter_map(|&scheme| Spatial::fullest(scheme, tx_antennas, self.rx_antennas, self.users));
        let spatials = fullest.flat_map(|spatial| {
            // With `auto`, the block codes are better on one layer.
            let fewest = if self.scheme.is_some() { 1 } else { 2 };
            let fewest = if chooses_layers && spatial.scheme == Some(Vblast) {
                spatial.layers.min(fewest)
            } else {
                spatial.layers
            };
            (fewest..=spatial.layers).rev().map(move |layers| Spatial { layers, ..spatial })
        });
        (self.count, self.incumbent, self.tx_antennas) = (0, 0, tx_antennas);
        for (contender, spatial) in self.contenders.iter_mut().zip(spatials) {
            contender.loading.spatial = spatial;
            (contender.shortfall, contender.trial, contender.standing, contender.comparisons) =
                (Shortfall::default(), None, 1.0, 0.0);
            self.count += 1;
        }
    }

    /// Notes that `rival` was worth `ratio` times the incumbent on one channel.
    pub fn compare(&mut self, rival: usize, ratio: f32) {
        let rival = &mut self.contenders[rival];
        rival.comparisons += 1.0;
        rival.standing += rival.comparisons.recip().max(COMPARISON_WEIGHT) * (ratio.min(2.0) - rival.standing);
    }

    /// Whether `rival` is due a new loading on this `frame`. Those far behind are tried less often, to save time.
    pub fn is_due(&self, rival: usize, frame: u64) -> bool {
        let Contender { standing, comparisons, trial, .. } = self.contenders[rival];
        let period = if standing > 0.95 {
            4
        } else if standing > 0.75 {
            8
        } else {
            16
        };
        rival != self.incumbent
            && trial.is_none()
            && (comparisons < 8.0 || (frame + 3 * rival as u64).is_multiple_of(period))
    }

    /// Lets `rival` take over, if it has shown itself better.
    pub fn promote_if_better(&mut self, rival: usize) -> bool {
        let standing = self.contenders[rival].standing;
        if standing > WINNING_RATIO {
            self.contenders().iter_mut().for_each(|contender| contender.standing /= standing);
            self.incumbent = rival;
        }
        self.incumbent == rival
    }
}
