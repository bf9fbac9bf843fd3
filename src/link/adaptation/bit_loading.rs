//! Bit loading: makes the loading of one scheme for one outlook, with whichever algorithm the flowgraph names.

use arrayvec::ArrayVec;

use super::power::{PowerPlanner, Reach};
use super::scatter::Outlook;
use super::sinr_prediction::SinrPredictor;
use crate::base::bits::BitWriter;
use crate::base::{Error, MAX_ANTENNAS, Result, from_db, to_db};
use crate::coding::Coding;
use crate::link::Design;
use crate::loading::{
    self, Algorithm, Allocation, Allocator, Bin, Format, InformationLoader, Loading, LoadingAlgorithm, LoadingProblem,
    Mode, Problem, Table,
};
use crate::mimo::{BeamChooser, Beams, Forecast, Scheme};
use crate::phy::{ChannelEstimate, Layout};
use crate::qam::MAX_BITS;

/// Water-filling is flat around its optimum, so coarse steps lose little and feed back cheaply.
const COARSE_STEP_HALF_DB: u8 = 3;
const FINE_STEP_HALF_DB: u8 = 1;
/// A loading that misses its margin by more than this, which is under the width of a waterfall, is made again. A third try is rare.
const TOLERANCE_DB: f32 = 0.1;
const ATTEMPTS: usize = 3;
/// Modes are tabulated for spreads of whole decibels, up to the 5.6 of Rayleigh fading and one more.
const SPREADS: usize = 7;

/// How the SINRs of a loading's cells will differ from those on the mean channel.
#[derive(Clone, Copy, Debug, Default)]
pub struct Doubt {
    pub loss_db: f32,
    pub spread_db: f32,
}

pub struct BitLoader {
    settings: loading::Settings,
    /// One for each code rate, and then the shaped ones, which only loading by mutual information uses.
    /// There is such a list for each spread.
    modes: [Vec<Mode>; SPREADS],
    /// Rate 7/8 is always shaped, so where that is given, its one mode counts as plain.
    plain_modes: usize,
    beams: BeamChooser,
    pub predictor: SinrPredictor,
    planner: PowerPlanner,
    by_information: InformationLoader,
    allocator: Allocator,
    /// It stands in for the flowgraph's algorithm, until it fails.
    own_algorithm: Option<Box<dyn LoadingAlgorithm>>,
    pub failure: Option<Error>,
    allocation: Allocation,
    gains: Vec<f64>,
    bins: Vec<Bin>,
    report: Vec<u8>,
}

impl BitLoader {
    /// For a link that aims to lose a share `per` of its packets.
    pub fn new(design: Design, per: f64) -> Self {
        let (link, predictor) = (design.link, SinrPredictor::new(design));
        let rates = link.code_rate.as_ref().map_or(link.code.rates(), std::slice::from_ref);
        let cells = predictor.lanes.tones * MAX_ANTENNAS;
        let formats = rates.iter().flat_map(|&rate| Format::all_of(Coding { code: link.code, rate }));
        let mut modes: Vec<Mode> = formats.map(|format| Mode::new(format, per, link.packet_bytes)).collect();
        modes.sort_by_key(|mode| mode.format.is_shaped);
        Self {
            settings: design.loading.clone(),
            plain_modes: modes.partition_point(|mode| !mode.format.is_shaped).max(1),
            modes: std::array::from_fn(|db| modes.iter().map(|mode| mode.blurred(db as f32)).collect()),
            beams: BeamChooser::new(design.phy.isa, predictor.lanes, design.mimo),
            planner: PowerPlanner::new(predictor.lanes.tones),
            by_information: InformationLoader::new(design.phy.isa),
            // The order of detection differs from tone to tone, so its margin is in the gains instead.
            allocator: Allocator::new(&loading::Settings { layer_margin_db: 0.0, ..design.loading.clone() }),
            own_algorithm: None,
            failure: None,
            allocation: Allocation::default(),
            gains: Vec::with_capacity(cells),
            bins: Vec::with_capacity(cells),
            report: Vec::with_capacity(4 * cells),
            predictor,
        }
    }

    pub fn set_algorithm(&mut self, algorithm: Box<dyn LoadingAlgorithm>) -> Result<()> {
        let refusal = "an algorithm of one's own chooses the rate itself: leave out loading.rate and loading.bits";
        self.is_adaptive().then(|| self.own_algorithm = Some(algorithm)).ok_or(Error::BadInput(refusal.into()))
    }

    pub fn is_adaptive(&self) -> bool {
        self.settings.is_adaptive()
    }

    fn loads_by_information(&self) -> bool {
        self.settings.algorithm == Algorithm::MutualInformation && self.is_adaptive() && self.own_algorithm.is_none()
    }

    /// The slack of an earlier `loading`, if it still meets its margin as closely as a new one would have to.
    ///
    /// The textbook algorithms, and a user's own, are run on every frame.
    pub fn confirm(&mut self, loading: &Loading, forecast: &Forecast, doubt: Doubt, margin_db: f32) -> Option<f32> {
        self.loads_by_information().then_some(())?;
        self.predictor.set_precoder(loading);
        self.predictor.set_channel(forecast);
        Some(self.slack_db(loading, doubt)).filter(|slack_db| (slack_db - margin_db).abs() < TOLERANCE_DB)
    }

    /// Gives `loading` its beams, and finds how its cells would fare on the channel that was drawn.
    pub fn aim(&mut self, loading: &mut Loading, outlook: &Outlook) -> Doubt {
        self.beams.choose(loading.spatial, &outlook.mean, &mut loading.beams);
        if loading.beams.codes.is_empty() {
            // A scheme with no beams feeds back nothing of their keys.
            loading.beams = Beams { codes: std::mem::take(&mut loading.beams.codes), ..Beams::default() };
        }
        self.predictor.set_precoder(loading);
        self.predictor.set_channel(&outlook.mean);
        if !outlook.is_drawn {
            return Doubt::default();
        }
        self.planner.measure(&mut self.predictor, loading.spatial.layers, 1.0);
        self.plan_powers(loading, 1.0);
        self.predictor.set_channel(&outlook.draw);
        let drawn = self.predictor.snrs_for_powers(self.planner.powers.iter().copied(), 1.0);
        self.planner.gains.clear();
        self.planner.gains.extend(drawn);
        self.predictor.set_channel(&outlook.mean);
        let means = self.predictor.snrs_for_powers(self.planner.powers.iter().copied(), 1.0);
        let cells = means.iter().zip(&self.planner.gains).filter(|(mean, _)| **mean > 0.0);
        let losses_db = cells.map(|(mean, drawn)| 10.0 * (mean / drawn).min(1e3).log10());
        let sums = losses_db.fold([1e-9, 0.0, 0.0], |sums, db| [sums[0] + 1.0, sums[1] + db, sums[2] + db * db]);
        let loss_db = sums[1] / sums[0];
        Doubt { loss_db, spread_db: (sums[2] / sums[0] - loss_db * loss_db).max(0.0).sqrt() }
    }

    /// Fills in the `loading` that was last aimed, and gives its slack. `None` if it carries nothing.
    pub fn load(&mut self, loading: &mut Loading, doubt: Doubt, margin_db: f32) -> Option<f32> {
        (loading.group_tones, loading.backoff_half_db) = (self.settings.group_tones, 0);
        // Groups, rounded powers and interference can leave less than was asked for, so then more is asked.
        let (layers, mut asked_db, mut slack_db) = (loading.spatial.layers, margin_db + doubt.loss_db, None);
        for _ in 0..if self.is_adaptive() || self.settings.least_power { ATTEMPTS } else { 1 } {
            self.planner.measure(&mut self.predictor, layers, from_db(self.settings.layer_margin_db) as f32);
            if self.loads_by_information() {
                self.load_by_information(loading, from_db(asked_db.into()) as f32, doubt);
            } else {
                self.load_by_table(loading, asked_db, doubt);
            }
            slack_db = (loading.total_bits() > 0).then(|| self.slack_db(loading, doubt));
            match slack_db {
                Some(slack_db) if slack_db < margin_db - TOLERANCE_DB => asked_db += margin_db - slack_db,
                _ => break,
            }
        }
        slack_db
    }

    /// The slack of `loading` in dB over its threshold, with the predictor's present precoder and channel.
    fn slack_db(&mut self, loading: &Loading, doubt: Doubt) -> f32 {
        self.bins.clear();
        self.bins.extend(self.predictor.snrs_for_loading(loading).iter().map(|&snr| Bin::of(snr)));
        let modes = &self.modes[doubt.table()];
        let mode = modes.iter().find(|mode| mode.format == loading.format()).unwrap_or(&modes[0]);
        mode.slack_db(&loading.bits, &self.bins) - doubt.loss_db
    }

    /// The slack that `loading` had in a frame: on average if its codewords were spread in time, and otherwise at the worst time.
    pub fn slack_in_frame(
        &mut self,
        loading: &Loading,
        layout: Layout,
        channel: &ChannelEstimate,
        room: &mut Forecast,
    ) -> f32 {
        let (times, snr) = (2 * layout.segments().min(2), channel.strength() / channel.rx_antennas as f32);
        let (first, last) =
            (layout.place(layout.payload().start) as f32, layout.place(layout.payload().end) as f32 - 1.0);
        self.predictor.set_precoder(loading);
        let slacks = (0..times).map(|time| {
            let inset = f32::from(loading.spreads_in_time);
            let symbol = first + (last - first) * (time as f32 + 0.5 * inset) / ((times - 1) as f32 + inset);
            channel.recollect(symbol, room);
            room.self_noise = (channel.moment(symbol).error + channel.block_code_error(loading.stride().0)) * snr;
            self.predictor.set_channel(room);
            self.slack_db(loading, Doubt::default())
        });
        if loading.spreads_in_time { slacks.sum::<f32>() / times as f32 } else { slacks.fold(f32::MAX, f32::min) }
    }

    /// What `loading` takes in a report, with no base.
    pub fn feedback_bits(&mut self, loading: &Loading) -> usize {
        self.report.clear();
        loading.write(None, &mut BitWriter::new(&mut self.report));
        8 * self.report.len()
    }

    /// Water-fills the gains that the planner has measured.
    fn plan_powers(&mut self, loading: &Loading, margin: f32) {
        let (layers, group_tones) = (loading.spatial.layers, loading.group_tones);
        let (sturdiest, fastest) = (&self.modes[0][0], &self.modes[0][self.plain_modes - 1]);
        let qpsk = margin * sturdiest.thresholds[2] as f32;
        let reach = Reach {
            gap: qpsk / ((2.0 * sturdiest.format.coding.efficiency()).exp2() - 1.0) as f32,
            least_snr: 0.6 * qpsk,
            most_snr: 1.6 * margin * fastest.thresholds[usize::from(MAX_BITS)] as f32,
        };
        if loading.spatial.scheme != Some(Scheme::Svd) {
            self.planner.shed_layers(&mut self.predictor, layers, reach);
        }
        copy_group_centres(&mut self.planner.gains, layers, group_tones);
        self.planner.fill(reach);
    }

    fn load_by_information(&mut self, loading: &mut Loading, margin: f32, doubt: Doubt) {
        let (layers, group_tones) = (loading.spatial.layers, loading.group_tones);
        self.plan_powers(loading, margin);
        loading.set_powers(self.planner.powers.iter().copied(), COARSE_STEP_HALF_DB);
        loading.bits.clear();
        loading.bits.extend(self.planner.powers.iter().map(|&power| u8::from(power > 0.0)));

        // Cells that are given no bits hand their power to the rest, which may then take more.
        let margin_per_layer = from_db(self.settings.layer_margin_db) as f32;
        for _ in 0..ATTEMPTS {
            let powered = |loading: &Loading| loading.bits.iter().filter(|&&bits| bits > 0).count();
            let before = powered(loading);
            let snrs = self.predictor.snrs_for_powers(loading.powers(), margin_per_layer);
            self.bins.clear();
            self.bins.extend(snrs.iter().map(|snr| Bin::of(snr / margin)));
            copy_group_centres(&mut self.bins, layers, group_tones);
            let modes = &self.modes[doubt.table()];
            let mode = self.by_information.load(modes, &self.bins, (layers, group_tones), &mut loading.bits);
            loading.set_format(mode.format);
            if 100 * powered(loading) >= 99 * before {
                break;
            }
        }
    }

    /// Runs the algorithm with each code rate's thresholds, and keeps what carries the most within the margin.
    fn load_by_table(&mut self, loading: &mut Loading, margin_db: f32, doubt: Doubt) {
        self.gains.clear();
        self.gains.extend(self.planner.gains.iter().map(|&gain| f64::from(gain) / from_db(margin_db.into())));
        let best = if self.is_adaptive() {
            let payloads = (0..self.plain_modes).map(|mode| {
                self.allocate(mode, loading);
                (mode, loading.payload_bits_per_symbol())
            });
            payloads.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(mode, _)| mode)
        } else {
            (1..self.plain_modes).rev().find(|&mode| {
                self.allocate(mode, loading);
                self.slack_db(loading, doubt) + doubt.loss_db >= margin_db - TOLERANCE_DB || loading.backoff_half_db > 0
            })
        };
        self.allocate(best.unwrap_or(0), loading);
    }

    fn allocate(&mut self, mode: usize, loading: &mut Loading) {
        let (mode, sizes) = (&self.modes[0][mode], self.settings.algorithm.sizes());
        let snr: ArrayVec<f64, { MAX_BITS as usize + 1 }> =
            sizes.iter().map(|&bits| mode.thresholds[usize::from(bits)]).collect();
        let table = Table::new(sizes, &snr).expect("measured thresholds make a table");
        let budget = self.predictor.lanes.tones as f64;
        let (gains, layers) = (&self.gains[..], loading.spatial.layers);
        let problem = Problem { gains, layers, table: &table, goal: self.settings.goal(budget) };
        self.allocator.set_frame(loading.frame_symbols, mode.format.coding.efficiency());
        match &mut self.own_algorithm {
            // If a fade puts the rate out of reach, the most that can be reached is used.
            None => _ = self.allocator.allocate(&problem, &mut self.allocation),
            Some(algorithm) => {
                let problem = LoadingProblem { gains, layers, table: &table, power_budget: budget };
                if let Err(failure) = problem.solve(&mut **algorithm, &mut self.allocation) {
                    (self.failure, self.own_algorithm) = (Some(failure), None);
                }
            }
        }

        let headroom = budget / self.allocation.total_power();
        loading.set_format(mode.format);
        loading.bits.clone_from(&self.allocation.bits);
        loading.set_powers(self.allocation.power.iter().map(|power| (power * headroom) as f32), FINE_STEP_HALF_DB);
        loading.backoff_half_db = if self.settings.least_power { (2.0 * to_db(headroom)) as u8 } else { 0 };
        copy_group_centres(&mut loading.bits, loading.spatial.layers, loading.group_tones);
        copy_group_centres(&mut loading.power_steps, loading.spatial.layers, loading.group_tones);
    }
}

impl Doubt {
    fn table(self) -> usize {
        (self.spread_db.round() as usize).min(SPREADS - 1)
    }
}

/// Gives every tone of a group the values of its centre tone.
fn copy_group_centres<T: Copy>(cells: &mut [T], layers: usize, group_tones: usize) {
    for group in cells.chunks_mut(layers * group_tones).filter(|_| group_tones > 1) {
        let centre = group.len() / layers / 2 * layers;
        (0..group.len()).for_each(|cell| group[cell] = group[centre + cell % layers]);
    }
}
