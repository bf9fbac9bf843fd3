//! Link adaptation: from each frame's channel to the loading that a later frame will use.

mod bit_loading;
mod channel_prediction;
mod doppler;
mod drive;
mod frame_length;
mod loss_curve;
mod mode_selection;
mod olla;
mod power;
mod prediction_error;
mod sinr_prediction;
mod step_down;
#[cfg(test)]
mod tests;
mod throttle;
mod trials;

use bit_loading::BitLoader;
use channel_prediction::{ChannelPredictor, Sighting};
use doppler::Doppler;
use drive::{DriveControl, Request};
use frame_length::FrameLength;
use mode_selection::{Candidate, ModeSelector};
use olla::Olla;
pub use olla::Outcome;
pub use throttle::HostLoad;
use throttle::Throttle;
use trials::{Plan, Trials};

use crate::base::{from_db, to_db};
use crate::link::settings::Design;
use crate::loading::Loading;
use crate::mimo::{Forecast, Scheme};
use crate::phy::{Arrival, ChannelEstimate, Motion};

/// Losses come in clusters, so the link aims at this share of its target to stay under it.
const AIM_SHARE: f64 = 0.5;
/// A loading with more slack than this beyond its margin was held back by something else.
const TIGHT_DB: f32 = 1.0;
/// What sways mode selection besides the bytes carried, as shares of them.
const WORTH_PER_SPARE_DB: f32 = 0.1;
const DOUBT_PER_DB: f32 = 0.05;
const DOUBT_OF_STALE_BEAMS: f32 = 0.25;
/// A further layer costs a slow host nearly as much whatever its bits, so it counts for less with each decibel of throttle.
const COST_PER_LAYER_AND_DB: f32 = 0.03;
/// The throttle takes at most this share of the usual strength in decibels, but may always take so many. More would
/// give up most of the bits that are left for little time.
const MOST_THROTTLE_SHARE: f32 = 0.6;
const FIRST_THROTTLE_DB: f32 = 1.0;
/// The first loadings are the worst foreseen. They have this much more margin, or less after more than two frames, and
/// later ones do not learn from them.
const FIRST_MARGIN_DB: f32 = 1.0;
/// A loading that still meets its margin is asked for again, until the channel has turned this far or this many frames have
/// passed. By then other beams and bits would carry more, though these may have the same slack.
const MOST_KEPT_RAD: f32 = 0.15;
const MOST_KEPT_FRAMES: f32 = 8.0;
const AGE_WEIGHT: f32 = 0.125;
const STRENGTH_FRAMES: u64 = 64;
/// While the error target is out of reach, this share of frames may have less slack than is best.
const LOOSE_AIM: f32 = 0.2;

/// A loading that was sent back. The last resort has no plan.
#[derive(Clone, Copy)]
struct Issue {
    made_at_sample: u64,
    plan: Option<Plan>,
}

pub struct RateControl {
    pub loader: BitLoader,
    selector: ModeSelector,
    doppler: Doppler,
    channel_predictor: ChannelPredictor,
    frame_length: FrameLength,
    drive: DriveControl,
    olla: Olla,
    pub throttle: Throttle,
    forecast: Forecast,
    /// BPSK on the header's own port, on as many tones as it has the power for. It is for when no scheme can keep its margin.
    last_resort: Loading,
    issues: Box<[Option<Issue>; 256]>,
    trials: Trials,
    last_number: u8,
    frames: u64,
    /// From the centre of a frame to that of the one that uses its loading.
    age_symbols: Option<f32>,
    /// What it is taken to be until it has been measured.
    first_age_frames: f32,
    usual_strength: f32,
    margin_db: f32,
    is_margin_capped: bool,
    aim: f32,
    fixed_margin_db: Option<f32>,
    symbol_samples: f32,
    sample_rate_hz: f32,
    /// The centre of the newest whole frame.
    heard_at_sample: u64,
}

impl RateControl {
    pub fn new(design: Design) -> Self {
        let (aim, symbol_samples) = (AIM_SHARE * design.link.target_per, design.phy.profile.symbol_samples());
        let loader = BitLoader::new(design, aim);
        let last_resort = || Loading::robust(design.phy.profile.data_tones().len(), 1, design.link.robust_code(), 1);
        Self {
            forecast: Forecast::new(loader.predictor.lanes.blocks, design.phy.rx_antennas),
            last_resort: last_resort(),
            trials: Trials::new(last_resort),
            loader,
            selector: ModeSelector::new(design),
            doppler: Doppler::new((symbol_samples as f64 / design.phy.sample_rate_hz) as f32),
            channel_predictor: ChannelPredictor::new(design.phy),
            frame_length: FrameLength::new(design),
            drive: DriveControl::new(),
            olla: Olla::new(design, aim as f32),
            throttle: Throttle::default(),
            issues: Box::new([None; 256]),
            last_number: 0,
            frames: 0,
            age_symbols: None,
            first_age_frames: (design.link.least_feedback_delay_frames() + 1) as f32,
            usual_strength: 0.0,
            margin_db: 0.0,
            is_margin_capped: false,
            aim: aim as f32,
            fixed_margin_db: design.link.margin_db.map(|db| db as f32),
            sample_rate_hz: design.phy.sample_rate_hz as f32,
            heard_at_sample: 0,
            symbol_samples: symbol_samples as f32,
        }
    }

    /// Starts afresh for another far end, in the same memory. What the user chose stays, and so does what was learnt of the host.
    ///
    /// Numbers go on too, so that none means one loading to this end and an earlier one to the other.
    pub fn forget(&mut self) {
        self.selector.reopen(self.selector.tx_antennas);
        self.doppler.forget();
        self.channel_predictor.forget();
        self.frame_length.forget();
        self.olla.forget();
        self.forget_plans();
        self.drive = DriveControl::new();
        (self.frames, self.age_symbols, self.usual_strength, self.margin_db, self.is_margin_capped) =
            Default::default();
    }

    /// Changes scheme, if the antennas and the code allow it. `None` is `auto`.
    pub fn set_scheme(&mut self, scheme: Option<Scheme>) {
        self.selector.set_scheme(scheme);
        self.forget_plans();
    }

    fn forget_plans(&mut self) {
        self.issues.fill(None);
        self.trials.conclude_until(u64::MAX, |_, _| ());
    }

    /// The greatest Doppler shift, as a share of the sample rate.
    pub fn doppler(&self) -> f64 {
        f64::from(self.doppler.rad_per_symbol() / self.symbol_samples) / std::f64::consts::TAU
    }

    pub fn margin_db(&self) -> f64 {
        (self.margin_db + self.throttle.margin_db()).into()
    }

    /// How many copies of its preamble, header and control section the frame after one with this `channel` needs.
    pub fn copies(&self, channel: &ChannelEstimate) -> usize {
        step_down::copies(channel, self.usual_strength, self.margin_db)
    }

    /// Whether packets are being lost to something that margin does not cure, or only at too great a cost, so that the link loads for the most goodput.
    pub fn is_target_out_of_reach(&self) -> bool {
        self.olla.is_target_out_of_reach() || self.is_margin_capped && self.fixed_margin_db.is_none()
    }

    /// How far the transmitter is asked to back off, because its amplifier compresses.
    pub fn drive_backoff_db(&self) -> u8 {
        self.drive.backoff_db()
    }

    pub fn feedback_age_samples(&self) -> Option<f64> {
        self.age_symbols.map(|symbols| f64::from(symbols * self.symbol_samples))
    }

    /// The SNR of each cell of `loading` on `channel`, were its power spread evenly.
    pub fn even_snrs(&mut self, loading: &Loading, channel: &ChannelEstimate) -> &[f32] {
        let predictor = &mut self.loader.predictor;
        channel.recollect(0.0, &mut self.forecast);
        predictor.set_precoder(loading);
        predictor.set_channel(&self.forecast);
        predictor.snrs_for_powers(std::iter::repeat((loading.spatial.layers as f32).recip()), 1.0)
    }

    /// The number for the next loading: never 0, nor one that is `taken`.
    pub fn next_number(&mut self, taken: &[u8]) -> u8 {
        self.last_number = self.last_number.wrapping_add(1);
        while self.last_number == 0 || taken.contains(&self.last_number) {
            self.last_number = self.last_number.wrapping_add(1);
        }
        self.last_number
    }

    /// Learns from a frame that was sent with `loading`, if that is one of ours.
    pub fn learn(&mut self, arrival: &Arrival, channel: &ChannelEstimate, loading: Option<&Loading>, outcome: Outcome) {
        if channel.tx_antennas != self.selector.tx_antennas {
            self.selector.reopen(channel.tx_antennas);
            self.forget_plans();
        }
        let Some(motion) = channel.motion else { return };
        self.follow_channel(arrival, channel, motion, loading.map_or(0, |loading| loading.drive_backoff_db));
        let (Some(loading), Some(issue)) = (loading, self.issues[usize::from(arrival.header.loading)]) else { return };
        let age = self.heard_at_sample.saturating_sub(issue.made_at_sample) as f32 / self.symbol_samples;
        self.age_symbols = Some(self.age_symbols.map_or(age, |before| before + AGE_WEIGHT * (age - before)));

        let drive_backoff_db = loading.drive_backoff_db;
        // Gives the slack that a loading had on this frame's channel, and whether its losses are accounted for.
        let mut judge = |plan: Plan, loading: &Loading| {
            self.loader.predictor.set_precoder(loading);
            let half_payload = 0.5 * arrival.layout.payload_symbols as f32;
            let [first, last] = [-half_payload, half_payload].map(|from_centre| {
                channel.recollect(from_centre, &mut self.forecast);
                self.loader.predictor.set_channel(&self.forecast);
                self.loader.slack_db(loading)
            });
            let slack_db = if loading.spreads_in_time { 0.5 * (first + last) } else { first.min(last) };
            let error = &mut self.selector.candidates()[plan.candidate].prediction_error;
            (
                slack_db,
                plan.is_first || plan.drive_backoff_db != drive_backoff_db || error.learn(plan.slack_db, slack_db),
            )
        };
        let verdict = issue.plan.map(|plan| (plan, judge(plan, loading)));
        self.trials.conclude_until(issue.made_at_sample, |plan, loading| _ = judge(plan, loading));
        if let Some((plan, (slack_db, is_accounted_for))) = verdict {
            self.olla.observe(outcome, loading, slack_db, channel.interference.is_band_shared);
            // Margin is not worth its cost against a burst.
            let is_hit = channel.interference.is_payload_hit;
            if !(is_accounted_for || is_hit || plan.is_capped && outcome.damaged > 0) {
                self.olla.learn(outcome, plan.is_tight);
            }
        }
    }

    /// Learns what a whole frame shows of the channel, whatever its loading.
    fn follow_channel(&mut self, arrival: &Arrival, channel: &ChannelEstimate, motion: Motion, drive_backoff_db: u8) {
        let centre_sample = arrival.start_sample() + arrival.layout.samples() as u64 / 2;
        let elapsed_s = centre_sample.saturating_sub(self.heard_at_sample) as f32 / self.sample_rate_hz;
        self.heard_at_sample = centre_sample;
        self.frames += 1;
        self.doppler.learn(Motion { span_symbols: motion.span_symbols * self.stretch(arrival), ..motion });
        self.drive.learn(drive_backoff_db, to_db(channel.snr.into()) as f32, elapsed_s);
        self.channel_predictor.learn(channel, self.sighting(arrival));

        let strength = channel.strength();
        self.usual_strength += (strength - self.usual_strength) / self.frames.min(STRENGTH_FRAMES) as f32;
        // Fading seldom strays further from the mean than this, so the mean itself must have moved.
        self.usual_strength = self.usual_strength.min(8.0 * strength);
    }

    /// The length of a frame's symbols, over that with the profile's own prefix.
    fn stretch(&self, arrival: &Arrival) -> f32 {
        arrival.layout.symbol_samples() as f32 / self.symbol_samples
    }

    fn sighting(&self, arrival: &Arrival) -> Sighting {
        Sighting {
            centre_symbol: self.heard_at_sample as f64 / f64::from(self.symbol_samples),
            stretch: self.stretch(arrival),
            drive: from_db(-0.5 * f64::from(self.drive.heard_backoff_db())) as f32,
            doppler_rad_per_symbol: self.doppler.cautious_rad_per_symbol(),
            horizon_symbols: self.age_symbols.unwrap_or(0.0),
        }
    }

    /// The loading to send back under `number`, on the frame that was last learnt from.
    pub fn choose(&mut self, number: u8, arrival: &Arrival, channel: &ChannelEstimate) -> &Loading {
        let (mut sighting, layout) = (self.sighting(arrival), arrival.layout);
        let Sighting { stretch, doppler_rad_per_symbol: doppler, .. } = sighting;
        let age_symbols = self.age_symbols.map(|age| age / stretch);
        let frame_symbols = self.frame_length.choose(layout, channel.snr, doppler * stretch, age_symbols);
        let first_age = self.first_age_frames * (frame_symbols as f32 + layout.overhead_symbols()) * stretch;
        sighting.horizon_symbols = self.age_symbols.unwrap_or(first_age);
        self.channel_predictor.predict(channel, sighting, self.usual_strength, &mut self.forecast);

        let age_s = sighting.horizon_symbols * self.symbol_samples / self.sample_rate_hz;
        self.throttle.follow(age_s, self.most_throttle_db());
        // Even a hard limiter leaves more signal than distortion, so a link under the noise gains nothing by backing off.
        let may_try = self.age_symbols.is_some() && (channel.snr > 1.0 || self.drive.backoff_db() > 0);
        let request = self.drive.request(self.loader.is_adaptive() && may_try);
        let plan = self.select_mode(frame_symbols, request);
        self.issues[usize::from(number)] = Some(Issue { made_at_sample: self.heard_at_sample, plan });
        let loading = match plan {
            Some(plan) => {
                (self.margin_db, self.is_margin_capped) = (plan.margin_db, plan.is_capped);
                &mut self.selector.candidates()[plan.candidate].loading
            }
            None => {
                self.last_resort.spatial.tx_antennas = channel.tx_antennas;
                step_down::thin_out(&mut self.last_resort, channel.strength().min(self.usual_strength), self.margin_db);
                self.frame_length.fit(&mut self.last_resort, frame_symbols);
                &mut self.last_resort
            }
        };
        (loading.prefix, loading.spreads_in_time) = (channel.prefix, channel.spreads_in_time);
        loading.drive_backoff_db = request.backoff_db;
        loading
    }

    fn most_throttle_db(&self) -> f32 {
        let is_free = self.loader.is_adaptive() && self.fixed_margin_db.is_none();
        let spare_db = to_db(self.usual_strength.into()) as f32 - self.margin_db;
        if is_free { (MOST_THROTTLE_SHARE * spare_db).max(FIRST_THROTTLE_DB) } else { 0.0 }
    }

    /// Tries the incumbent and any rivals that are due, and gives the winner's plan if that carries anything.
    fn select_mode(&mut self, frame_symbols: usize, request: Request) -> Option<Plan> {
        let incumbent = self.selector.incumbent;
        self.selector.candidates().get(incumbent)?;
        let mut winner = self.try_candidate(incumbent, frame_symbols, request);
        for rival in 0..self.selector.candidates().len() {
            if rival != incumbent && self.selector.is_due(rival, self.frames) {
                let mut loser = self.try_candidate(rival, frame_symbols, request);
                if self.selector.compare(rival, loser.1, winner.1) {
                    std::mem::swap(&mut winner, &mut loser);
                }
                self.keep_for_trial(loser.0);
            }
        }
        if winner.1 > 0.0 {
            return winner.0;
        }
        self.keep_for_trial(winner.0);
        None
    }

    fn keep_for_trial(&mut self, plan: Option<Plan>) {
        // With no loading of ours in use, as in a probe, no frame would ever end the trial.
        if let Some(plan) = plan.filter(|_| self.age_symbols.is_some()) {
            self.trials.add(self.heard_at_sample, plan, &self.selector.candidates()[plan.candidate].loading);
        }
    }

    /// Gives a candidate a loading for the forecast, and says what that is worth.
    fn try_candidate(&mut self, candidate: usize, frame_symbols: usize, request: Request) -> (Option<Plan>, f32) {
        let Candidate { loading, made_at_sample, prediction_error, .. } = &mut self.selector.candidates()[candidate];
        prediction_error.guess(self.forecast.unforeseen);
        let aim = if self.olla.is_target_out_of_reach() { LOOSE_AIM } else { self.aim };
        let is_first = self.age_symbols.is_none();
        let first_db = if is_first { FIRST_MARGIN_DB * (2.0 / self.frames as f32).min(1.0) } else { 0.0 };
        let wanted_db = prediction_error.margin_db(aim) + self.olla.offset_db() + first_db;
        let needed_db =
            wanted_db.min(step_down::most_margin_db(self.usual_strength).max(prediction_error.margin_db(LOOSE_AIM)));
        let least_db = olla::least_db(loading, self.aim);
        let own_margin_db = self.fixed_margin_db.unwrap_or(needed_db.max(least_db));
        // The forecast is for the drive of the newest frame.
        let (throttle_db, drive_backoff_db) = (self.throttle.margin_db(), self.drive.heard_backoff_db());
        let margin_db = own_margin_db + throttle_db - request.snr_change_db;
        let is_tight = |slack_db| throttle_db == 0.0 && needed_db > least_db && slack_db < margin_db + TIGHT_DB;
        let plan = |slack_db| Plan {
            candidate,
            slack_db,
            margin_db: own_margin_db,
            drive_backoff_db,
            is_capped: needed_db < wanted_db,
            is_tight: is_tight(slack_db),
            is_first,
        };
        loading.frame_symbols = frame_symbols;
        let is_recent = made_at_sample.is_some_and(|sample| {
            let symbols = self.heard_at_sample.saturating_sub(sample) as f32 / self.symbol_samples;
            symbols * self.doppler.cautious_rad_per_symbol() < MOST_KEPT_RAD
                && symbols < MOST_KEPT_FRAMES * frame_symbols as f32
        });
        let confirmed =
            (is_recent && !is_first).then(|| self.loader.confirm(loading, &self.forecast, margin_db)).flatten();
        let Some(slack_db) = confirmed.or_else(|| {
            let slack_db = self.loader.load(loading, &self.forecast, margin_db);
            *made_at_sample = slack_db.and(Some(self.heard_at_sample));
            slack_db
        }) else {
            // Trying one with no margin is the only way to learn that this much is not needed.
            return (self.loader.load(loading, &self.forecast, 0.0).map(plan), 0.0);
        };
        self.frame_length.fit(loading, frame_symbols);
        let bytes =
            Some(loading.payload_bytes(loading.frame_symbols)).filter(|&bytes| bytes >= Loading::LEAST_PAYLOAD_BYTES);
        let bytes_per_symbol = bytes.unwrap_or(0) as f32 / loading.frame_symbols as f32;

        // Where the rate is given, a scheme is better for its slack and its saving in power.
        let spare_db = if self.loader.is_adaptive() {
            0.0
        } else {
            slack_db - margin_db + 0.5 * f32::from(loading.backoff_half_db)
        };
        // A wide margin is an uncertain one, and beams that cannot be foreseen only look as if they helped.
        let stale_beams = if loading.beams.codes.is_empty() { 0.0 } else { self.forecast.unforeseen };
        let favour = WORTH_PER_SPARE_DB * spare_db
            - DOUBT_PER_DB * prediction_error.deviation_db()
            - DOUBT_OF_STALE_BEAMS * stale_beams
            - COST_PER_LAYER_AND_DB * throttle_db * (loading.spatial.layers - 1) as f32;
        (Some(plan(slack_db)), bytes_per_symbol * favour.exp())
    }
}
