//! The parts of link adaptation, each against a model that shares no code with it.

use std::collections::VecDeque;
use std::f32::consts::{PI, TAU};

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::bit_loading::{BitLoader, Doubt};
use super::channel_prediction::ChannelPredictor;
use super::drive::DriveControl;
use super::frame_plan::{Conditions, FramePlanner};
use super::mode_selection::ModeSelector;
use super::objective::Risk;
use super::outer_loop::{OuterLoop, Plan};
use super::power::{PowerPlanner, Reach};
use super::scatter::{Outlook, Scatter};
use super::sinr_prediction::SinrPredictor;
use super::step_down;
use super::throttle::{HostLoad, Throttle};
use crate::base::Complex32;
use crate::base::lanes::{LaneLayout, Matrices, Reals};
use crate::coding::Code;
use crate::flowgraph::Flowgraph;
use crate::link::harq::Mending;
use crate::loading::Loading;
use crate::mimo::{Forecast, Scheme, Spatial};
use crate::phy::{ChannelEstimate, Fading, Layout, Motion};

const TONES: usize = 234;

fn normal(rng: &mut Xoshiro256PlusPlus) -> f32 {
    rng.sample(StandardNormal)
}

#[test]
fn the_objective_agrees_with_codewords_drawn_one_by_one_and_harq_needs_less_margin() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let [arq, harq, slow_harq] = [(0.0, 0.0), (1.0, 0.0), (1.0, 0.2)].map(|(share, cost_of_waiting)| Risk {
        middle_db: 1.0,
        deviation_db: 2.0,
        cost_per_db: 0.06,
        harq: Mending { share, cost_of_waiting },
    });
    for slack_db in [-1.0, 1.0, 4.0] {
        let lacks_db =
            Vec::from_iter((0..50_000).map(|_| 1.0 + 2.0 * normal(&mut rng) - slack_db).filter(|&db| db > 0.0));
        let redundancy: f32 = lacks_db.iter().map(|db| 0.06 + 1.3 * (0.06 * db).exp_m1()).sum();
        assert!((arq.delivered(slack_db) - (1.0 - lacks_db.len() as f32 / 50_000.0)).abs() < 0.01);
        assert!((harq.delivered(slack_db) - 50_000.0 / (50_000.0 + redundancy)).abs() < 0.005);
    }
    assert!(arq.best_margin_db() > 3.0 && harq.best_margin_db() < 1.5);
    assert!((harq.best_margin_db() + 0.5..arq.best_margin_db()).contains(&slow_harq.best_margin_db()));
}

/// Over the later half of a run: the mean margin, and the share of frames lost. Each falls short of its plan by an error that the
/// receiver can measure, and by `hidden_db` that it cannot.
fn settled(outer_loop: &mut OuterLoop, (bias_db, deviation_db): (f32, f32), hidden_db: f32) -> (f32, f32) {
    let (mut rng, loading) = (Xoshiro256PlusPlus::seed_from_u64(2), Loading::robust(TONES, 1, Code::Ldpc, 6));
    let send = |_| {
        let risk = outer_loop.risk(0.0, &loading);
        let plan = Plan { slack_db: outer_loop.margin_db(risk, &loading, 30.0).0, spread_db: 0.0, risk };
        let slack_db = plan.slack_db - bias_db - deviation_db * normal(&mut rng);
        let lost = f32::from(slack_db - hidden_db + 0.5 < 0.2 * normal(&mut rng));
        outer_loop.learn_slack(plan, slack_db);
        outer_loop.learn_losses(plan, lost);
        (plan.slack_db, lost)
    };
    let frames = Vec::from_iter((0..20_000).map(send));
    frames[10_000..].iter().fold((0.0, 0.0), |sums, frame| (sums.0 + 1e-4 * frame.0, sums.1 + 1e-4 * frame.1))
}

#[test]
fn the_outer_loop_holds_a_target_whatever_the_model_misses() {
    let flowgraph = Flowgraph::default();
    for (error, hidden_db) in [((0.0, 0.1), 0.0), ((2.0, 1.5), 0.0), ((-1.0, 0.5), 3.0)] {
        let (_, lost) = settled(&mut OuterLoop::new(flowgraph.design(), 0.02, true), error, hidden_db);
        assert!((0.01..0.03).contains(&lost), "{error:?}, {hidden_db}: {lost}");
    }
}

#[test]
fn with_harq_the_outer_loop_aims_at_the_mean_channel() {
    let mut outer_loop = OuterLoop::new(Flowgraph::default().design(), 0.005, false);
    outer_loop.harq.share = 1.0;
    let (margin_db, lost) = settled(&mut outer_loop, (2.0, 2.0), 0.0);
    assert!((0.0..3.0).contains(&margin_db) && (0.25..0.75).contains(&lost), "{margin_db}, {lost}");
}

#[test]
fn training_comes_closer_with_doppler_and_within_nyquist_while_frames_stay_long() {
    let flowgraph = Flowgraph::default();
    let (mut planner, layout) = (FramePlanner::new(flowgraph.design()), Layout::bare(&flowgraph.phy.profile, 2));
    planner.overhead_symbols = 8.0;
    let spacings = [0.0, 0.01, 0.05, 0.25].map(|rad_per_symbol: f32| {
        let rad_per_sample = rad_per_symbol / layout.symbol_samples() as f32;
        let fading = Fading { rad_per_sample, moving_share: 1.0, allowance: 0.2 };
        let (symbols, training) = planner.choose(Conditions {
            fading,
            snr: 100.0,
            layout,
            most_spacing: 0,
            age_samples: Some(1e6),
            staleness: (0.2, 0.0),
        });
        assert!(symbols > 100 && rad_per_symbol * ((training.spacing + 2) as f32) < PI, "{symbols}, {training:?}");
        training.spacing
    });
    assert!(spacings[0] == 0 && spacings[1] > spacings[2] && spacings[2] > spacings[3], "{spacings:?}");
}

#[test]
fn power_is_water_filled() {
    let mut planner = PowerPlanner::new(4);
    (planner.gains, planner.powers) = (vec![10.0, 2.0, 1.0, 0.1], vec![0.0; 4]);
    planner.fill(Reach { gap: 1.0, least_snr: 0.0, most_snr: 1e6 });
    // The level is (4 + 0.1 + 0.5 + 1) / 3, which leaves the last tone dry.
    for (power, noise) in planner.powers.iter().zip([0.1_f32, 0.5, 1.0, 10.0]) {
        assert!((power - (5.6 / 3.0 - noise).max(0.0)).abs() < 0.02, "{:?}", planner.powers);
    }
}

fn blank_outlook() -> Outlook {
    let forecast = Forecast::new(LaneLayout::new(TONES).blocks, 2);
    Outlook { mean: forecast.clone(), draw: forecast, is_drawn: false }
}

#[test]
fn a_loading_keeps_its_margin_near_shannon_and_carries_less_in_doubt() {
    let flowgraph = Flowgraph::default();
    let (mut loader, mut outlook) = (BitLoader::new(flowgraph.design(), 0.005), blank_outlook());
    // Two beams that do not interfere, each with an SNR of 20 dB at half of the power.
    outlook.mean.gram.iter_mut().for_each(|gram| (0..2).for_each(|beam| gram[beam][beam].re = Reals::splat(200.0)));
    let spatial = Spatial::fullest(Scheme::Vblast, 2, 2, 1).unwrap();
    let [sure, safe, doubtful] = [(0.0, 0.0), (3.0, 0.0), (0.0, 5.0)].map(|(margin_db, spread_db)| {
        let mut loading = Loading { spatial, ..Loading::robust(TONES, 2, Code::Ldpc, 2) };
        loader.aim(&mut loading, &outlook);
        let slack_db = loader.load(&mut loading, Doubt { loss_db: 0.5 * spread_db, spread_db }, margin_db).unwrap();
        assert!((slack_db - margin_db).abs() < 0.5, "{slack_db}");
        loading.payload_bits_per_symbol() as f32 / (2 * TONES) as f32
    });
    let shannon = 101f32.log2();
    assert!((shannon - 0.8..shannon).contains(&sure) && (0.8..1.2).contains(&(sure - safe)), "{sure}, {safe}");
    assert!(doubtful < sure - 0.7, "{doubtful}");
}

#[test]
fn sinrs_are_those_of_linear_mmse_and_self_noise_caps_them() {
    let flowgraph = Flowgraph::default();
    let (mut predictor, mut forecast) = (SinrPredictor::new(flowgraph.design()), blank_outlook().mean);
    // This channel is alike in every direction, so each of two layers gets half of its SNR whatever the precoder.
    forecast.gram.iter_mut().for_each(|gram| (0..2).for_each(|port| gram[port][port].re = Reals::splat(200.0)));
    let spatial = Spatial::fullest(Scheme::Vblast, 2, 2, 1).unwrap();
    predictor.set_precoder(&Loading { spatial, ..Loading::robust(TONES, 2, Code::Ldpc, 2) });
    for (self_noise, expected) in [(0.0, 100.0), (3.0, 25.0)] {
        forecast.self_noise = self_noise;
        predictor.set_channel(&forecast);
        assert!(
            predictor
                .snrs_for_powers(std::iter::repeat(0.5), 1.0)
                .iter()
                .all(|snr| (snr / expected - 1.0).abs() < 1e-3)
        );
    }
    // Where both antennas take one path, each layer is the other's noise.
    forecast.gram.iter_mut().flatten().flatten().for_each(|entry| entry.re = Reals::splat(100.0));
    forecast.self_noise = 0.0;
    predictor.set_channel(&forecast);
    assert!(predictor.snrs_for_powers(std::iter::repeat(0.5), 1.0).iter().all(|snr| (snr - 50.0 / 51.0).abs() < 1e-3));
}

#[test]
fn scatter_has_the_directions_of_what_moves_and_the_power_that_is_unforeseen() {
    let (settings, lanes, mut rng) =
        (Flowgraph::default().phy, LaneLayout::new(TONES), Xoshiro256PlusPlus::seed_from_u64(5));
    let (mut estimate, mut scatter, mut outlook) =
        (ChannelEstimate::new(&settings), Scatter::new(lanes), blank_outlook());
    estimate.tx_antennas = 2;
    estimate.weights.fill([Reals::splat(1.0); _]);
    scatter.forget();
    let (still, mut moved) = (vec![Matrices::default(); lanes.blocks], vec![Matrices::default(); lanes.blocks]);
    for _ in 0..300 {
        // Only the first transmit antenna's paths move.
        for ((block, lane), row) in lanes.places().flat_map(|place| [(place, 0), (place, 1)]) {
            moved[block][row][0].set_lane(lane, Complex32::new(normal(&mut rng), normal(&mut rng)));
        }
        scatter.learn(settings.isa, &estimate, [&still, &moved]);
    }
    outlook.is_drawn = true;
    scatter.add_to(settings.isa, &estimate, &still, (5.0, 10.0), &mut outlook);
    for forecast in [&outlook.mean, &outlook.draw] {
        let [first, second] = [0, 1].map(|antenna| {
            lanes.places().map(|(block, lane)| forecast.gram[block][antenna][antenna].lane(lane).re).sum::<f32>()
                / TONES as f32
        });
        assert!((17.0..23.0).contains(&first) && second < 0.2, "{first}, {second}");
    }
}

#[test]
fn a_better_scheme_takes_over_and_equals_seldom_trade_places() {
    let (mut selector, mut rng) =
        (ModeSelector::new(Flowgraph::default().design(), true), Xoshiro256PlusPlus::seed_from_u64(4));
    let mut changes = |worths: [f32; 2], frames: usize| {
        let is_changed = |_: &usize| {
            let rival = 1 - selector.incumbent;
            selector.compare(rival, worths[rival] + 0.01 * normal(&mut rng), worths[1 - rival])
        };
        ((0..frames).filter(is_changed).count(), selector.incumbent)
    };
    assert!(changes([1.0, 1.0], 1000).0 < 3);
    assert_eq!([changes([1.0, 1.1], 10).1, changes([1.1, 1.0], 10).1], [1, 0]);
}

#[test]
fn a_weak_link_gives_up_tones_and_a_cancelled_port() {
    let tones = [10.0, 0.25, 1e-6].map(|strength| {
        let mut loading = Loading::robust(TONES, 1, Code::Ldpc, 1);
        step_down::thin_out(&mut loading, strength, 0.0);
        loading.total_bits()
    });
    assert_eq!(tones, [234, 39, 15]);
    assert_eq!([[1.0, 2.0, 0.0, 0.0], [0.01, 2.0, 0.0, 0.0]].map(|ports| step_down::port_rotation(ports, 0)), [0, 1]);
}

#[test]
fn the_throttle_finds_the_margin_at_which_the_host_keeps_up() {
    let mut throttle = Throttle::default();
    for (busy_share, least_db, most_db) in [(1.3, 8.0, 10.0), (0.5, 0.0, 0.0)] {
        for _ in 0..400 {
            let busy_s = 0.025 * (busy_share - 0.05 * throttle.margin_db());
            throttle.add(HostLoad { air_s: 0.025, busy_s, backlog: 0.0 });
            throttle.follow(0.02, Some(30.0));
        }
        assert!((least_db..=most_db).contains(&throttle.margin_db()), "{}", throttle.margin_db());
    }
}

#[test]
fn the_channel_is_predicted_through_steps_of_phase_timing_and_gain() {
    const RAD_PER_SYMBOL: f32 = 0.005;
    let (settings, mut rng) = (Flowgraph::default().phy, Xoshiro256PlusPlus::seed_from_u64(3));
    let (tones, lanes) = (settings.profile.data_tones(), LaneLayout::new(TONES));
    let mut layout = Layout::bare(&settings.profile, 2);
    layout.payload_symbols = 56;
    let (symbol_samples, frame_symbols) = (layout.symbol_samples() as f32, 70);
    // For each pair of antennas, four paths of eight rays.
    let rays = Vec::from_iter(
        (0..128).map(|_| (RAD_PER_SYMBOL * (PI * rng.random::<f32>()).cos(), TAU * rng.random::<f32>())),
    );
    let gain = |pair: usize, tone: i32, symbol: f32| {
        let phase = |(ray, (shift, phase)): (usize, &(f32, f32))| {
            shift * symbol + phase - TAU * (ray / 8) as f32 * tone as f32 / 256.0
        };
        rays[32 * pair..][..32].iter().enumerate().map(phase).map(Complex32::cis).sum::<Complex32>() / 32f32.sqrt()
    };
    let mut estimate = ChannelEstimate::new(&settings);
    (estimate.tx_antennas, estimate.snr, estimate.centre_symbol) = (2, 1e4, 0.5 * (layout.symbols() - 1) as f32);
    estimate.motion = Some(Motion { span_symbols: 60.0, relative_change: 0.05, standard_error: 0.0 });
    estimate.fading = Fading { rad_per_sample: RAD_PER_SYMBOL / symbol_samples, moving_share: 1.0, allowance: 0.2 };
    let (mut predictor, mut outlook, mut squared_errors) =
        (ChannelPredictor::new(&settings), blank_outlook(), [0.0; 2]);
    for frame in 0..40 {
        let (start_sample, level) =
            (frame * frame_symbols * layout.symbol_samples(), if frame / 7 % 2 == 0 { 1.0 } else { 0.6 });
        let centre = (start_sample + layout.offset_samples(layout.symbols() / 2)) as f32 / symbol_samples;
        let turns = [(); 2].map(|()| (TAU * rng.random::<f32>(), rng.random_range(-0.1..0.1)));
        estimate.weights.fill([Reals::splat(1.0 / (level * level)); _]);
        for (((block, lane), &tone), pair) in
            lanes.places().zip(tones).flat_map(|it| (0..4).map(move |pair| (it, pair)))
        {
            let turn = Complex32::from_polar(level, turns[pair / 2].0 + turns[pair / 2].1 * tone as f32);
            let [first, last] = [-30.0, 30.0].map(|from| gain(pair, tone, centre + from) * turn);
            estimate.centre[block][pair / 2][pair % 2].set_lane(lane, (first + last) / 2.0);
            estimate.slope[block][pair / 2][pair % 2].set_lane(lane, (last - first) / 60.0);
        }
        predictor.learn((start_sample as u64, layout), &estimate, 1.0, 200.0 * symbol_samples);
        predictor.predict(&estimate, ((centre + 200.0) * symbol_samples).into(), &mut outlook);
        estimate.recollect(estimate.centre_symbol, &mut outlook.draw);
        for (forecast, squared_error) in
            [&outlook.mean, &outlook.draw].iter().zip(&mut squared_errors).filter(|_| frame > 4)
        {
            for ((block, lane), &tone) in lanes.places().zip(tones).step_by(16) {
                let product = |pair| gain(pair, tone, centre + 200.0).conj() * gain(pair + 1, tone, centre + 200.0);
                *squared_error += (forecast.gram[block][0][1].lane(lane) - product(0) - product(2)).norm_sqr();
            }
        }
    }
    assert!(squared_errors[0] < 0.25 * squared_errors[1], "{squared_errors:?}");
}

/// Runs 25 ms frames with feedback three frames late, of which every `heard`th arrives, and gives each one's back-off.
fn backoffs(control: &mut DriveControl, frames: usize, heard: usize, snr_db: impl Fn(f32) -> f32) -> Vec<u8> {
    let (mut rng, mut in_use) = (Xoshiro256PlusPlus::seed_from_u64(1), control.backoff_db);
    let mut reports = VecDeque::from([in_use; 3]);
    let send = |frame: usize| {
        let report = reports.pop_front().unwrap();
        in_use = if frame.is_multiple_of(heard) { report } else { in_use };
        control.learn(in_use, snr_db(in_use.into()) + rng.random_range(-0.4..0.4), 0.025);
        reports.push_back(control.request(true).backoff_db);
        in_use
    };
    (0..frames).map(send).collect()
}

#[test]
fn a_compressing_transmitter_is_backed_off_to_its_best_snr_and_brought_back() {
    // Third-order distortion over noise: the best drive is where the distortion is half of the noise, 10 dB down.
    let snr_db =
        |db: f32| -10.0 * (10f32.powf((db - 45.0) / 10.0) + 0.5 * 10f32.powf((-2.0 * db - 15.0) / 10.0)).log10();
    for heard in [1, 3] {
        let mut control = DriveControl::default();
        backoffs(&mut control, 60 * heard, heard, snr_db);
        assert!((8..=12).contains(&control.backoff_db), "{} dB", control.backoff_db);
        backoffs(&mut control, 400 * heard, heard, |db| 20.0 - db);
        assert_eq!(control.backoff_db, 0);
    }
}

#[test]
fn a_linear_transmitter_is_hardly_ever_turned_down() {
    let sent = backoffs(&mut DriveControl::default(), 4000, 1, |db| 30.0 - db);
    assert!((10..40).contains(&sent.iter().filter(|&&db| db > 0).count()) && sent.iter().all(|&db| db <= 2));
}
