//! Mode selection: which spatial scheme to use. Now and then each rival is given a loading for the same outlook as the
//! incumbent, and the one with the most expected goodput takes over.

use super::bit_loading::Doubt;
use super::memory::{SHORT_FRAMES, follow};
use crate::coding::Code;
use crate::link::Design;
use crate::loading::{Algorithm, Loading};
use crate::mimo::{self, Order, Scheme, Spatial};

/// Enough for any antennas: SVD, two block codes, V-BLAST with up to four layers, and the same layered.
const MOST_CANDIDATES: usize = 8;
/// A rival must carry this much more to take over, which was tuned to keep equals from trading places.
const WINNING_RATIO: f32 = 1.015;
/// A rival is tried on every third frame, and less often by this times the share that it is behind. Each try costs 3% of a frame's time.
const FRAMES_PER_SHORTFALL: f32 = 32.0;

pub struct Candidate {
    /// Its latest loading.
    pub loading: Loading,
    /// The centre of the frame that it was made on, if it carries anything within its margin.
    pub made_at_sample: Option<u64>,
    pub doubt: Doubt,
    record: Record,
}

/// What a rival and the incumbent were worth on the same channels, on average.
#[derive(Clone, Copy, Default)]
struct Record {
    rival: f32,
    incumbent: f32,
    comparisons: f32,
}

impl Record {
    fn standing(self) -> f32 {
        self.rival / self.incumbent.max(f32::MIN_POSITIVE)
    }
}

pub struct ModeSelector {
    /// Only the first `count` are in the running.
    pub candidates: Vec<Candidate>,
    pub count: usize,
    pub incumbent: usize,
    pub tx_antennas: usize,
    rx_antennas: usize,
    mimo: mimo::Settings,
    algorithm: Algorithm,
    is_rate_free: bool,
    code: Code,
    /// A first layer that fails costs little only with HARQ.
    may_layer: bool,
}

impl ModeSelector {
    pub fn new(design: Design, uses_harq: bool) -> Self {
        let candidate = |_| Candidate {
            loading: Loading::robust(design.phy.profile.data_tones().len(), 1, design.link.code, 2),
            made_at_sample: None,
            doubt: Doubt::default(),
            record: Record::default(),
        };
        let mut selector = Self {
            candidates: (0..MOST_CANDIDATES).map(candidate).collect(),
            count: 0,
            incumbent: 0,
            tx_antennas: 0,
            rx_antennas: design.phy.rx_antennas,
            mimo: design.mimo.clone(),
            algorithm: design.loading.algorithm,
            is_rate_free: design.loading.rate_bits.is_none(),
            code: design.link.code,
            may_layer: uses_harq && design.link.target_per.is_none() && design.mimo.order != Order::Linear,
        };
        selector.reopen(design.phy.tx_antennas);
        selector
    }

    /// Changes to `scheme` if the antennas and the code allow it. `None` is `auto`.
    pub fn set_scheme(&mut self, scheme: Option<Scheme>) {
        let suits_code = |scheme: Scheme| scheme.rules().joint.as_ref().is_none_or(|joint| joint.code == self.code);
        if scheme.is_none_or(|scheme| self.fullest(scheme).is_some() && suits_code(scheme)) {
            self.mimo.scheme = scheme;
            self.reopen(self.tx_antennas);
        }
    }

    fn fullest(&self, scheme: Scheme) -> Option<Spatial> {
        Spatial::fullest(scheme, self.tx_antennas, self.rx_antennas, self.mimo.users)
    }

    /// Starts afresh with every scheme that is allowed on so many transmit antennas.
    pub fn reopen(&mut self, tx_antennas: usize) {
        use Scheme::{BeamAlamouti, Stbc, Svd, Vblast};
        let chooses_layers = self.algorithm == Algorithm::MutualInformation && self.is_rate_free;
        (self.count, self.incumbent, self.tx_antennas) = (0, 0, tx_antennas);
        let given = self.mimo.scheme;
        let schemes = match &given {
            Some(scheme) => std::slice::from_ref(scheme),
            None if tx_antennas == 1 || self.algorithm == Algorithm::Fixed => &[Vblast],
            None if self.is_rate_free => &[Svd, Vblast, BeamAlamouti, Stbc],
            None => &[Svd, Vblast],
        };
        for &scheme in schemes {
            let Some(spatial) = self.fullest(scheme) else { continue };
            let fewest = if chooses_layers && scheme == Vblast { 1 } else { spatial.layers };
            (fewest..=spatial.layers).rev().for_each(|layers| self.enter(Spatial { layers, ..spatial }, false));
            if fewest < spatial.layers && self.may_layer && given.is_none() {
                self.enter(spatial, true);
            }
        }
    }

    fn enter(&mut self, spatial: Spatial, is_layered: bool) {
        let Candidate { loading, made_at_sample, doubt, record } = &mut self.candidates[self.count];
        (loading.spatial, loading.is_layered, self.count) = (spatial, is_layered, self.count + 1);
        loading.lag_tones = if spatial.rules().joint.is_some() { self.mimo.wsfc_lag_tones } else { 0 };
        (*made_at_sample, *doubt, *record) = Default::default();
    }

    /// Whether `rival` is due a new loading on this `frame`. Those far behind are tried less often, to save time.
    pub fn is_due(&self, rival: usize, frame: u64) -> bool {
        let record = self.candidates[rival].record;
        let period = (3.0 + (1.0 - record.standing()) * FRAMES_PER_SHORTFALL).max(1.0) as u64;
        record.comparisons < 0.5 * SHORT_FRAMES || (frame + 5 * rival as u64).is_multiple_of(period)
    }

    /// Notes what `rival` and the incumbent are worth on one channel, and says whether the rival takes over.
    pub fn compare(&mut self, rival: usize, rival_worth: f32, incumbent_worth: f32) -> bool {
        let record = &mut self.candidates[rival].record;
        record.comparisons += 1.0;
        follow(&mut record.rival, rival_worth, record.comparisons.min(SHORT_FRAMES));
        follow(&mut record.incumbent, incumbent_worth, record.comparisons.min(SHORT_FRAMES));
        let record = *record;
        if record.standing() <= WINNING_RATIO {
            return false;
        }
        self.candidates.iter_mut().for_each(|other| other.record.incumbent *= record.standing().min(2.0));
        self.candidates[self.incumbent].record = Record { rival: record.incumbent, incumbent: record.rival, ..record };
        self.incumbent = rival;
        true
    }
}
