//! Link adaptation: from each frame's channel to the loading that a later frame will use.
//!
//! The fading model foresees the channel, the [`objective`] chooses what carries the most on it, and the [`outer_loop`] corrects the model's bias.

mod bit_loading;
mod channel_prediction;
mod drive;
mod frame_plan;
mod memory;
mod mode_selection;
mod objective;
mod outer_loop;
mod power;
mod scatter;
mod sinr_prediction;
mod step_down;
#[cfg(test)]
mod tests;
mod throttle;

use bit_loading::BitLoader;
use channel_prediction::ChannelPredictor;
use drive::{DriveControl, Request};
use frame_plan::{Conditions, FramePlanner, Training};
use memory::{SHORT_FRAMES, follow};
use mode_selection::{Candidate, ModeSelector};
use outer_loop::{OuterLoop, Plan};
use scatter::Outlook;
use sinr_prediction::FIRST_LAYER_MARGIN_DB;
pub use sinr_prediction::SinrPredictor;
pub use throttle::HostLoad;
use throttle::Throttle;

use crate::base::{from_db, to_db};
use crate::coding::{Code, REPEAT_COLUMNS};
use crate::link::settings::{Design, FeedbackPath};
use crate::loading::{Loading, Threshold};
use crate::mimo::Forecast;
use crate::phy::{Arrival, ChannelEstimate, Fading, Header};

/// Losses come in clusters, so the link aims at this share of its target to stay under it.
const AIM_SHARE: f64 = 0.5;
/// A loading that still meets its margin is asked for again, for a few frames or until this share of the channel's power has changed.
/// By then other beams and bits would carry a tenth of a point more.
const MOST_KEPT_CHANGE: f32 = 0.01;

/// A loading that was sent back. The last resort has no plan.
#[derive(Clone, Copy)]
struct Issue {
    made_at_sample: u64,
    /// That of the frame whose channel it was made for.
    drive_backoff_db: u8,
    plan: Option<Plan>,
}

pub struct RateControl {
    pub loader: BitLoader,
    pub selector: ModeSelector,
    predictor: ChannelPredictor,
    planner: FramePlanner,
    pub drive: DriveControl,
    pub outer_loop: OuterLoop,
    pub throttle: Throttle,
    outlook: Outlook,
    /// BPSK on the header's own port, on as many tones as it has the power for. It is for when no scheme can keep its margin.
    last_resort: Loading,
    issues: Box<[Option<Issue>; 256]>,
    learnt: Learnt,
    pub uses_harq: bool,
    /// Whether a loading takes air on its way back.
    is_fed_back_by_air: bool,
    fixed_margin_db: Option<f32>,
    /// The age of feedback until it has been measured.
    first_age_frames: f32,
    sample_rate_hz: f32,
}

#[derive(Clone, Copy, Default)]
struct Learnt {
    frames: u64,
    /// The centre of the newest whole frame.
    heard_at_sample: u64,
    fading: Fading,
    /// From the centre of a frame to that of the one that uses its loading.
    age_samples: Option<f32>,
    /// Of the newest loading.
    port_rotation: usize,
    choice: Option<Choice>,
}

/// One candidate's loading, as the objective sees it.
#[derive(Clone, Copy)]
struct Choice {
    plan: Plan,
    margin_db: f32,
    is_target_given_up: bool,
}

impl RateControl {
    pub fn new(design: Design, has_way_back: bool) -> Self {
        let Design { phy, link, loading, .. } = design;
        // Goodput can be sought only where the rate is free and losses are made good.
        let is_free = has_way_back && loading.is_adaptive();
        let aim = AIM_SHARE * link.target_per.unwrap_or(Threshold::PER);
        let (loader, uses_harq) = (BitLoader::new(design, aim), is_free && link.code == Code::Ldpc);
        let forecast = Forecast::new(loader.predictor.lanes.blocks, phy.rx_antennas);
        Self {
            outlook: Outlook { mean: forecast.clone(), draw: forecast, is_drawn: false },
            last_resort: Loading::robust(phy.profile.data_tones().len(), 1, link.robust_code(), 1),
            loader,
            selector: ModeSelector::new(design, uses_harq),
            predictor: ChannelPredictor::new(phy),
            planner: FramePlanner::new(design),
            drive: DriveControl::default(),
            outer_loop: OuterLoop::new(design, aim as f32, link.target_per.is_some() || !is_free),
            throttle: Throttle::default(),
            issues: Box::new([None; 256]),
            learnt: Learnt::default(),
            uses_harq,
            is_fed_back_by_air: link.feedback == FeedbackPath::Air,
            fixed_margin_db: link.margin_db.map(|db| db as f32),
            first_age_frames: (link.least_feedback_delay_frames() + 1) as f32,
            sample_rate_hz: phy.sample_rate_hz as f32,
        }
    }

    /// Starts afresh for another far end, in the same memory. What the user chose stays, and so does what was learnt of the host.
    pub fn forget(&mut self) {
        self.selector.reopen(self.selector.tx_antennas);
        self.predictor.forget();
        self.outer_loop.forget();
        self.issues.fill(None);
        (self.drive, self.learnt) = (DriveControl::default(), Learnt::default());
    }

    pub fn doppler_hz(&self) -> f64 {
        f64::from(self.learnt.fading.rad_per_sample * self.sample_rate_hz) / std::f64::consts::TAU
    }

    pub fn margin_db(&self) -> f64 {
        (self.learnt.choice.map_or(0.0, |choice| choice.margin_db) + self.throttle.margin_db()).into()
    }

    /// How far the slack may fall under what was foreseen, in all but a few frames.
    fn fade_db(&self) -> f32 {
        self.learnt.choice.map_or(0.0, |choice| choice.plan.risk.fade_db())
    }

    /// How many copies of its preamble, header and control section the frame after one with this `channel` needs.
    pub fn copies(&self, channel: &ChannelEstimate) -> usize {
        step_down::copies(channel, self.predictor.usual_strength, self.fade_db())
    }

    /// The columns of redundancy with which a lone codeword would arrive at its first try.
    pub fn cover_columns(&self) -> u8 {
        let share =
            self.learnt.choice.filter(|_| self.uses_harq).map_or(0.0, |it| it.plan.risk.cover(it.plan.slack_db));
        (share * f32::from(REPEAT_COLUMNS)) as u8
    }

    /// Whether the error target is beyond what margin cures, or what the link can afford, so that it loads for goodput instead.
    pub fn is_target_out_of_reach(&self) -> bool {
        self.fixed_margin_db.is_none() && self.learnt.choice.is_some_and(|choice| choice.is_target_given_up)
    }

    pub fn feedback_age_s(&self) -> Option<f32> {
        Some(self.learnt.age_samples? / self.sample_rate_hz)
    }

    /// Learns from a frame that was sent with `loading`, if that is one of ours. It `lost` a share of its packets, if that shows.
    pub fn learn(
        &mut self,
        arrival: &Arrival,
        channel: &ChannelEstimate,
        loading: Option<&Loading>,
        lost: Option<f32>,
    ) {
        if channel.tx_antennas != self.selector.tx_antennas {
            self.selector.reopen(channel.tx_antennas);
            self.issues.fill(None);
        }
        if channel.motion.is_none() {
            return;
        }
        self.follow_channel(arrival, channel, loading.map_or(0, |loading| loading.drive_backoff_db));
        let (Some(loading), Some(issue)) = (loading, self.issues[usize::from(arrival.header.loading)]) else { return };
        let age = self.learnt.heard_at_sample.saturating_sub(issue.made_at_sample) as f32;
        follow(self.learnt.age_samples.get_or_insert(age), age, SHORT_FRAMES);
        let Some(plan) = issue.plan else { return self.outer_loop.relax() };
        if issue.drive_backoff_db != loading.drive_backoff_db {
            return;
        }
        let slack_db = self.loader.slack_in_frame(loading, arrival.layout, channel, &mut self.outlook.draw);
        let is_usual = self.outer_loop.learn_slack(plan, slack_db);
        // No margin is worth its cost against a sudden change of the channel, or a burst that is not spread over all codewords.
        let is_curable = is_usual && (channel.spreads_in_time || !channel.interference.is_payload_hit);
        if let Some(lost) = lost.filter(|_| is_curable) {
            self.outer_loop.learn_losses(plan, lost);
        }
    }

    /// Learns what a whole frame shows of the channel, whatever its loading.
    fn follow_channel(&mut self, arrival: &Arrival, channel: &ChannelEstimate, drive_backoff_db: u8) {
        let Learnt { frames, heard_at_sample, fading, age_samples, .. } = &mut self.learnt;
        let centre_sample = arrival.start_sample() + arrival.layout.samples() as u64 / 2;
        let elapsed_s = centre_sample.saturating_sub(*heard_at_sample) as f32 / self.sample_rate_hz;
        (*frames, *heard_at_sample, *fading) = (*frames + 1, centre_sample, channel.fading);
        follow(&mut self.planner.overhead_symbols, arrival.layout.overhead_symbols(), SHORT_FRAMES.min(*frames as f32));
        self.drive.learn(drive_backoff_db, to_db(channel.snr.into()) as f32, elapsed_s);
        let drive = from_db(-0.5 * f64::from(drive_backoff_db)) as f32;
        self.predictor.learn((arrival.start_sample(), arrival.layout), channel, drive, age_samples.unwrap_or(0.0));
    }

    /// The loading to send back under `number`, on the frame that was last learnt from.
    pub fn choose(&mut self, number: u8, arrival: &Arrival, channel: &ChannelEstimate) -> &Loading {
        let (Learnt { fading, age_samples, heard_at_sample, .. }, layout) = (self.learnt, arrival.layout);
        let snr = (self.predictor.usual_strength / channel.rx_antennas as f32).max(f32::MIN_POSITIVE);
        let staleness = self.learnt.choice.map_or((0.0, 0.0), |choice| self.outer_loop.staleness(choice.plan.risk));
        // The first frames show Doppler poorly. Where even the reports that would mend that need midambles, loading 0's are kept.
        let Header { loading: heard, training_spacing, .. } = arrival.header;
        let most_spacing = if heard == 0 && training_spacing <= layout.control().end { training_spacing } else { 0 };
        let conditions = Conditions { fading, snr, layout, most_spacing, age_samples, staleness };
        let (frame_symbols, training) = self.planner.choose(conditions);
        let frame_samples = (frame_symbols as f32 + self.planner.overhead_symbols) * layout.symbol_samples() as f32;
        let horizon_samples = age_samples.unwrap_or(self.first_age_frames * frame_samples);
        self.predictor.predict(channel, heard_at_sample as f64 + f64::from(horizon_samples), &mut self.outlook);

        let strengths = self.loader.predictor.port_strengths(&self.outlook.mean, channel.tx_antennas);
        self.learnt.port_rotation = step_down::port_rotation(strengths, self.learnt.port_rotation);
        let is_free = self.loader.is_adaptive() && self.fixed_margin_db.is_none();
        let own_margin_db = self.learnt.choice.map_or(0.0, |choice| choice.margin_db);
        let spare_db = to_db(self.predictor.usual_strength.into()) as f32 - own_margin_db;
        self.throttle.follow(horizon_samples / self.sample_rate_hz, is_free.then_some(spare_db));
        // Even a hard limiter leaves more signal than distortion, so a link under the noise gains nothing by backing off.
        let may_try = age_samples.is_some() && (channel.snr > 1.0 || self.drive.backoff_db > 0);
        let request = self.drive.request(self.loader.is_adaptive() && may_try);

        let (choice, worth) = self.select_mode(&Brief { channel, conditions, frame_symbols, training, request });
        self.learnt.choice = choice;
        let (plan, fade_db) = (choice.filter(|_| worth > 0.0).map(|choice| choice.plan), self.fade_db());
        let drive_backoff_db = self.drive.heard_backoff_db;
        self.issues[usize::from(number)] = Some(Issue { made_at_sample: heard_at_sample, drive_backoff_db, plan });
        let loading = if plan.is_some() {
            &mut self.selector.candidates[self.selector.incumbent].loading
        } else {
            self.last_resort.spatial.tx_antennas = channel.tx_antennas;
            step_down::thin_out(&mut self.last_resort, channel.strength().min(self.predictor.usual_strength), fade_db);
            self.planner.fit(&mut self.last_resort, frame_symbols);
            &mut self.last_resort
        };
        loading.training_spacing = self.planner.training(conditions, loading.frame_symbols, loading.stride().0).spacing;
        // Spread over a frame in which the channel moves, all codewords meet the same fades and need the same redundancy.
        loading.spreads_in_time = channel.spreads_in_time || loading.training_spacing > 0;
        (loading.prefix, loading.drive_backoff_db) = (channel.prefix, request.backoff_db);
        loading.port_rotation = self.learnt.port_rotation % channel.tx_antennas;
        loading
    }

    /// Tries the incumbent and any rivals that are due. Gives the winner, which is then the incumbent, and its worth.
    fn select_mode(&mut self, brief: &Brief) -> (Option<Choice>, f32) {
        let (incumbent, count) = (self.selector.incumbent, self.selector.count);
        let mut winner = if count > 0 { self.try_candidate(incumbent, brief) } else { (None, 0.0) };
        for rival in 0..count {
            // With fresh beams there is nothing left to cancel.
            let may_win = self.outlook.is_drawn || !self.selector.candidates[rival].loading.is_layered;
            if rival != incumbent && may_win && self.selector.is_due(rival, self.learnt.frames) {
                let tried = self.try_candidate(rival, brief);
                winner = if self.selector.compare(rival, tried.1, winner.1) { tried } else { winner };
            }
        }
        winner
    }

    /// Gives a candidate a loading for the outlook, and says what goodput to expect of it, in bytes a symbol.
    fn try_candidate(&mut self, candidate: usize, brief: &Brief) -> (Option<Choice>, f32) {
        let Brief { channel, conditions, frame_symbols, training, request } = *brief;
        let Candidate { loading, made_at_sample, doubt, .. } = &mut self.selector.candidates[candidate];
        let self_noise = (training.error + channel.block_code_error(loading.stride().0)) * conditions.snr;
        (self.outlook.mean.self_noise, self.outlook.draw.self_noise) = (self_noise, self_noise);
        let is_recent = self.learnt.age_samples.is_some()
            && made_at_sample.is_some_and(|sample| {
                let samples = self.learnt.heard_at_sample.saturating_sub(sample) as f32;
                conditions.fading.drift() * samples * samples < MOST_KEPT_CHANGE
                    && samples < SHORT_FRAMES * (frame_symbols * conditions.layout.symbol_samples()) as f32
            });
        let margin_for = |spread_db: f32, last: &Loading| {
            let risk = self.outer_loop.risk(spread_db, last);
            let (margin_db, is_target_given_up) =
                self.outer_loop.margin_db(risk, last, step_down::most_margin_db(self.predictor.usual_strength));
            let margin_db = self.fixed_margin_db.unwrap_or(margin_db);
            // The outlook is for the drive of the newest frame.
            let slack_db = margin_db + self.throttle.margin_db() - request.snr_change_db;
            Choice { plan: Plan { slack_db, spread_db, risk }, margin_db, is_target_given_up }
        };
        loading.frame_symbols = frame_symbols;
        let mut choice = margin_for(doubt.spread_db, loading);
        let mut slack_db =
            is_recent.then(|| self.loader.confirm(loading, &self.outlook.mean, *doubt, choice.plan.slack_db)).flatten();
        if slack_db.is_none() {
            *doubt = self.loader.aim(loading, &self.outlook);
            choice = margin_for(doubt.spread_db, loading);
            slack_db = self.loader.load(loading, *doubt, choice.plan.slack_db);
            *made_at_sample = slack_db.and(Some(self.learnt.heard_at_sample));
        }
        let Some(slack_db) = slack_db else { return (Some(choice), 0.0) };
        let spare_db = slack_db - choice.plan.slack_db + 0.5 * f32::from(loading.backoff_half_db);
        choice.plan.slack_db = slack_db + request.snr_change_db;
        self.planner.fit(loading, frame_symbols);
        let bytes =
            Some(loading.payload_bytes(loading.frame_symbols)).filter(|&bytes| bytes >= Loading::LEAST_PAYLOAD_BYTES);
        let mut symbols = loading.frame_symbols as f32;
        if self.is_fed_back_by_air {
            // The way back is taken to be like this one, so its control section would have as many bits on a tone, at rate 1/2.
            let control_bits = self.loader.predictor.lanes.tones * usize::from(Header::control_bits_for(loading));
            symbols += 2.0 * self.loader.feedback_bits(loading) as f32 / control_bits as f32;
        }
        // A layered payload has about a third of its bits in layers with more margin.
        let Plan { risk, slack_db, .. } = choice.plan;
        let slack_db = slack_db + f32::from(loading.is_layered) * FIRST_LAYER_MARGIN_DB / 3.0;
        // Where the rate is given, a scheme is better for the rate that its slack and its saving in power could have bought.
        let share =
            if self.loader.is_adaptive() { risk.delivered(slack_db) } else { (risk.cost_per_db * spare_db).exp() };
        (Some(choice), bytes.unwrap_or(0) as f32 / symbols * share * self.throttle.favour(loading.spatial.layers))
    }
}

/// What every candidate is loaded for.
#[derive(Clone, Copy)]
struct Brief<'a> {
    channel: &'a ChannelEstimate,
    conditions: Conditions,
    frame_symbols: usize,
    training: Training,
    request: Request,
}
