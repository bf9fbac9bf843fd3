//! Rate control: from each frame's channel to the loading that a later frame will use.

mod appraiser;
mod contest;
mod designer;
mod doppler;
mod margin;
mod power;

use contest::{Contest, Trial};
use designer::Designer;
use doppler::Doppler;
use margin::OuterLoop;

use super::Design;
use crate::loading::Loading;
use crate::mimo::{Forecast, Scheme};
use crate::phy::{Arrival, ChannelEstimate, Layout};

/// Losses come in clusters, so the link aims at this share of its target to stay under it.
const AIM_SHARE: f64 = 0.5;
/// However still the channel, a frame keeps no one waiting for longer than this, ...
const LONGEST_FRAME_S: f64 = 0.025;
/// ... unless the sample rate is so low that it would have fewer symbols than this.
const AMPLE_SYMBOLS: usize = 64;
/// A loading with more slack than this beyond its margin was held back by something else.
const TIGHT_DB: f32 = 1.0;
/// A frame with less room than this carries little but its packet's own header.
const LEAST_PAYLOAD_BYTES: usize = 32;
const AGE_WEIGHT: f32 = 0.125;

/// What became of a frame's payload.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    pub is_loading_known: bool,
    pub intact: u32,
    pub damaged: u32,
}

/// What was expected of a loading when it was sent back.
#[derive(Clone, Copy)]
struct Issue {
    trial: Trial,
    contender: usize,
    margin_db: f32,
}

pub struct RateControl {
    designer: Designer,
    contest: Contest,
    doppler: Doppler,
    outer_loop: OuterLoop,
    forecast: Forecast,
    /// BPSK on the header's own port, for when no scheme can keep its margin.
    last_resort: Loading,
    issues: Box<[Option<Issue>; 256]>,
    last_number: u8,
    frames: u64,
    /// From the centre of a frame to that of the one that uses its loading.
    age_symbols: Option<f32>,
    margin_db: f32,
    aim: f32,
    fixed_margin_db: Option<f32>,
    fixed_frame_symbols: Option<usize>,
    longest_frame_symbols: usize,
    symbol_samples: f32,
}

impl RateControl {
    pub fn new(design: Design) -> Self {
        let (aim, symbol_samples) = (AIM_SHARE * design.link.target_per, design.phy.profile.symbol_samples());
        let designer = Designer::new(design, aim);
        let by_time = ((LONGEST_FRAME_S * design.phy.sample_rate_hz) as usize / symbol_samples).max(AMPLE_SYMBOLS);
        Self {
            forecast: Forecast::new(designer.appraiser.deal.blocks, design.phy.rx_antennas),
            last_resort: Loading::robust(designer.appraiser.deal.tones, 1, design.link.robust_code(), 1),
            designer,
            contest: Contest::new(design),
            doppler: Doppler::default(),
            outer_loop: OuterLoop::new(design.mimo.scheme),
            issues: Box::new([None; 256]),
            last_number: 0,
            frames: 0,
            age_symbols: None,
            margin_db: 0.0,
            aim: aim as f32,
            fixed_margin_db: design.link.margin_db.map(|db| db as f32),
            fixed_frame_symbols: design.link.frame_symbols,
            longest_frame_symbols: by_time.min(Layout::USUAL_PAYLOAD_SAMPLES / symbol_samples),
            symbol_samples: symbol_samples as f32,
        }
    }

    /// Changes scheme, if the antennas and the code allow it. `None` is `auto`.
    pub fn set_scheme(&mut self, scheme: Option<Scheme>) {
        self.contest.set_scheme(scheme);
        self.issues.fill(None);
    }

    /// The greatest Doppler shift, as a share of the sample rate.
    pub fn doppler(&self) -> f64 {
        f64::from(self.doppler.rad_per_symbol() / self.symbol_samples) / std::f64::consts::TAU
    }

    pub fn margin_db(&self) -> f64 {
        self.margin_db.into()
    }

    pub fn feedback_age_samples(&self) -> Option<f64> {
        self.age_symbols.map(|symbols| f64::from(symbols * self.symbol_samples))
    }

    /// The SNR of each cell of `loading` on `channel`, were its power spread evenly.
    pub fn even_snrs(&mut self, loading: &Loading, channel: &ChannelEstimate) -> &[f32] {
        let appraiser = &mut self.designer.appraiser;
        channel.forecast(0.0, 0.0, &mut self.forecast);
        appraiser.aim(loading);
        appraiser.look(&self.forecast);
        appraiser.snrs_for_powers(std::iter::repeat((loading.spatial.layers as f32).recip()), 1.0)
    }

    /// The number for the next loading: never 0, nor one that is `taken`.
    pub(super) fn next_number(&mut self, taken: &[u8]) -> u8 {
        self.last_number = self.last_number.wrapping_add(1);
        while self.last_number == 0 || taken.contains(&self.last_number) {
            self.last_number = self.last_number.wrapping_add(1);
        }
        self.last_number
    }

    /// Learns from a frame that was sent with `loading`, if that is one of ours.
    pub(super) fn learn(
        &mut self,
        arrival: &Arrival,
        channel: &ChannelEstimate,
        loading: Option<&Loading>,
        outcome: Outcome,
    ) {
        if channel.tx_antennas != self.contest.tx_antennas {
            self.contest.reopen(channel.tx_antennas);
            self.issues.fill(None);
        }
        let Some(motion) = channel.motion else { return };
        self.doppler.learn(motion);
        let (Some(loading), Some(issue)) = (loading, self.issues[usize::from(arrival.header.loading)]) else { return };
        let age = centre_sample(arrival).saturating_sub(issue.trial.made_at_sample) as f32 / self.symbol_samples;
        self.age_symbols = Some(self.age_symbols.map_or(age, |before| before + AGE_WEIGHT * (age - before)));

        let mut worst_slack_db = |loading: &Loading| {
            self.designer.appraiser.aim(loading);
            let half_payload = 0.5 * arrival.layout.payload_symbols as f32;
            let [first, last] = [-half_payload, half_payload].map(|from_centre| {
                channel.forecast(from_centre, 0.0, &mut self.forecast);
                self.designer.appraiser.look(&self.forecast);
                self.designer.slack_db(loading)
            });
            first.min(last)
        };
        let shortfall_db = issue.trial.slack_db - worst_slack_db(loading);
        if !self.contest.contenders()[issue.contender].shortfall.learn(shortfall_db) {
            self.outer_loop.learn(outcome, self.aim, issue.trial.slack_db < issue.margin_db + TIGHT_DB);
        }
        for rival in self.contest.contenders() {
            if let Some(trial) = rival.trial.take_if(|trial| trial.made_at_sample <= issue.trial.made_at_sample) {
                rival.shortfall.learn(trial.slack_db - worst_slack_db(&rival.loading));
            }
        }
    }

    /// The loading to send back under `number`.
    pub(super) fn choose(&mut self, number: u8, arrival: &Arrival, channel: &ChannelEstimate) -> &Loading {
        let best = self.doppler.payload_symbols(arrival.layout, channel.snr).min(self.longest_frame_symbols);
        let frame_symbols = self.fixed_frame_symbols.unwrap_or(best);
        let first_age = 2.0 * (frame_symbols as f32 + arrival.layout.overhead_symbols());
        channel.forecast(self.age_symbols.unwrap_or(first_age), self.doppler.rad_per_symbol(), &mut self.forecast);
        self.frames += 1;

        let issue = self.hold_contest(frame_symbols, centre_sample(arrival));
        self.issues[usize::from(number)] = issue;
        let Some(Issue { contender, margin_db, .. }) = issue else {
            self.last_resort.spatial.tx_antennas = channel.tx_antennas;
            self.last_resort.frame_symbols =
                self.fixed_frame_symbols.unwrap_or(whole_codewords(&self.last_resort, best).0);
            return &self.last_resort;
        };
        self.margin_db = margin_db;
        &self.contest.contenders()[contender].loading
    }

    /// Tries the incumbent and any rivals that are due, and gives the winner's loading if that carries anything.
    fn hold_contest(&mut self, frame_symbols: usize, now: u64) -> Option<Issue> {
        let incumbent = self.contest.incumbent;
        self.contest.contenders().get(incumbent)?;
        let (mut issue, mut worth) = self.try_contender(incumbent, frame_symbols, now);
        for rival in 0..self.contest.contenders().len() {
            if rival != incumbent && self.contest.is_due(rival, self.frames) {
                let (rival_issue, rival_worth) = self.try_contender(rival, frame_symbols, now);
                if self.contest.compare(rival, rival_worth, worth) {
                    (issue, worth) = (rival_issue, rival_worth);
                } else if self.age_symbols.is_some() {
                    self.contest.contenders()[rival].trial = rival_issue.map(|issue| issue.trial);
                }
            }
        }
        issue
    }

    /// Gives a contender a loading for the forecast, and says what that is worth.
    fn try_contender(&mut self, index: usize, frame_symbols: usize, now_sample: u64) -> (Option<Issue>, f32) {
        let contender = &mut self.contest.contenders()[index];
        contender.shortfall.guess(self.forecast.unforeseen);
        let margin_db =
            self.fixed_margin_db.unwrap_or(contender.shortfall.margin_db(self.aim) + self.outer_loop.offset_db);
        let loading = &mut contender.loading;
        loading.frame_symbols = frame_symbols;
        let Some(slack_db) = self.designer.design(loading, &self.forecast, margin_db) else { return (None, 0.0) };
        let (symbols, bytes) = match self.fixed_frame_symbols {
            Some(symbols) => (symbols, loading.payload_bytes(symbols)),
            None => whole_codewords(loading, frame_symbols),
        };
        if bytes < LEAST_PAYLOAD_BYTES {
            return (None, 0.0);
        }
        loading.frame_symbols = symbols;
        let bytes_per_symbol = bytes as f32 / symbols as f32;

        // Where the rate is given, a scheme is better for its slack and its saving in power: 10% for each dB.
        let spare_db = slack_db - margin_db + 0.5 * f32::from(loading.backoff_half_db);
        let worth =
            if self.designer.is_adaptive() { bytes_per_symbol } else { bytes_per_symbol * (0.1 * spare_db).exp() };
        (Some(Issue { trial: Trial { made_at_sample: now_sample, slack_db }, contender: index, margin_db }), worth)
    }
}

fn centre_sample(arrival: &Arrival) -> u64 {
    arrival.start_sample() + arrival.layout.samples() as u64 / 2
}

/// The number of symbols near `best` that wastes the least on a part-filled codeword, and the bytes that they hold.
fn whole_codewords(loading: &Loading, best: usize) -> (usize, usize) {
    // A codeword's worth may take longer than the channel would like, but less carries nothing at all.
    let longest =
        (best..4 * best).find(|&symbols| loading.payload_bytes(symbols) >= 3 * LEAST_PAYLOAD_BYTES).unwrap_or(best);
    let reach = (best / 8).clamp(2, 4);
    let lengths = best.saturating_sub(reach).max(4)..=(longest + reach).min(Loading::MAX_FRAME_SYMBOLS);
    let held = lengths.map(|symbols| (symbols, loading.payload_bytes(symbols)));
    held.max_by(|a, b| (a.1 * b.0).cmp(&(b.1 * a.0))).unwrap_or((best, 0))
}
