//! The length of a frame and the spacing of its training: those with the most expected goodput, by the fading model.
//!
//! A longer frame has less overhead, but its loading is older. Closer training takes air, but leaves less error between two.

use crate::link::settings::Design;
use crate::loading::Loading;
use crate::phy::{Fading, Layout};

/// However still the channel, a frame keeps no one waiting for longer than this, ...
pub const LONGEST_FRAME_S: f64 = 0.025;
/// ... unless the sample rate is so low that it would have fewer symbols than this, and so over a tenth of overhead.
const AMPLE_SYMBOLS: usize = 64;
/// So many frames of the age of feedback shrink with the frames: two in FDD, and three in TDD. Any more is the radios' own latency.
const FRAMES_OF_AGE: (f32, f32) = (2.0, 3.0);

/// What the plan is made for. The channel's `snr` is that of one receive antenna.
#[derive(Clone, Copy)]
pub struct Conditions {
    pub fading: Fading,
    pub snr: f32,
    /// That of the last frame.
    pub layout: Layout,
    /// The widest spacing of training that may be chosen, or 0 for any.
    pub most_spacing: usize,
    pub age_samples: Option<f32>,
    /// The shares of the rate that stale feedback costs: in proportion to the power that is unforeseen, and to its root.
    pub staleness: (f32, f32),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Training {
    pub spacing: usize,
    /// That of interpolation, as a share of the channel's power.
    pub error: f32,
    /// The share of the air that is payload, times the share of its rate that the error leaves.
    pub efficiency: f32,
}

pub struct FramePlanner {
    /// `link.frame_symbols`.
    fixed_symbols: Option<usize>,
    /// Whether the keys fix the length or the rate, so that no other loading can stand in for one that holds no packet.
    must_lengthen: bool,
    longest_samples: usize,
    /// The running mean of all but the payload and the midambles, since reports differ in length.
    pub overhead_symbols: f32,
}

impl FramePlanner {
    pub fn new(design: Design) -> Self {
        let by_time = (LONGEST_FRAME_S * design.phy.sample_rate_hz) as usize;
        let longest_samples =
            by_time.max(AMPLE_SYMBOLS * design.phy.profile.symbol_samples()).min(Layout::USUAL_PAYLOAD_SAMPLES);
        let fixed_symbols = design.link.frame_symbols;
        let must_lengthen = fixed_symbols.is_some() || !design.loading.is_adaptive();
        Self { fixed_symbols, must_lengthen, longest_samples, overhead_symbols: 0.0 }
    }

    /// The payload symbols of a full frame, and its training.
    pub fn choose(&self, conditions: Conditions) -> (usize, Training) {
        if let Some(symbols) = self.fixed_symbols {
            return (symbols, self.training(conditions, symbols, 1));
        }
        let Conditions { fading, layout, age_samples, staleness, .. } = conditions;
        let (symbol_samples, frame_samples) = (layout.symbol_samples() as f32, layout.samples() as f32);
        let age_frames = age_samples.map_or(0.0, |age| age / frame_samples).clamp(FRAMES_OF_AGE.0, FRAMES_OF_AGE.1);
        let latency_samples = age_samples.map_or(0.0, |age| age - age_frames * frame_samples).max(0.0);
        // Frames that step down show Doppler poorly, and a short payload would be lost in their overhead.
        let least =
            if layout.copies > 1 { self.overhead_symbols as usize / 2 } else { 0 }.max(Loading::LEAST_FRAME_SYMBOLS);
        let (mut symbols, mut best) =
            ((self.longest_samples / layout.symbol_samples()).max(least), (0.0, (least, Training::default())));
        while symbols >= least {
            let frame_symbols = symbols as f32 + self.overhead_symbols;
            let age = latency_samples + age_frames * frame_symbols * symbol_samples;
            // Prediction leaves about half of the change unforeseen.
            let unforeseen = -(-0.5 * fading.drift() * age * age).exp_m1();
            let freshness = (-staleness.0 * unforeseen - staleness.1 * unforeseen.sqrt()).exp();
            if freshness * symbols as f32 / frame_symbols > best.0 {
                let training = self.training(conditions, symbols, 1);
                if freshness * training.efficiency > best.0 {
                    best = (freshness * training.efficiency, (symbols, training));
                }
            }
            symbols -= symbols.div_ceil(8);
        }
        // Midambles count toward the longest payload.
        let (symbols, training) = best.1;
        let midambles = symbols.checked_div(training.spacing).unwrap_or(0) * layout.ports;
        let room = self.longest_samples / layout.symbol_samples();
        (symbols.min(room * symbols / (symbols + midambles)).max(least), training)
    }

    /// The best training for so many payload `symbols` of a block code with so many `slots`.
    pub fn training(&self, conditions: Conditions, symbols: usize, slots: usize) -> Training {
        let Conditions { fading, snr, layout, most_spacing, .. } = conditions;
        let (body, mut best) = (symbols + layout.control_symbols, Training::default());
        let is_close = |spacing: usize| most_spacing == 0 || (1..=most_spacing.max(slots)).contains(&spacing);
        let is_useful = |&spacing: &usize| spacing < 2 * body && spacing.is_multiple_of(slots) && is_close(spacing);
        for spacing in [0].into_iter().chain(Loading::TRAINING_SPACINGS[1..].iter().copied().rev()).filter(is_useful) {
            let segments = Layout::segments_of(body, spacing);
            let payload_share =
                symbols as f32 / (symbols as f32 + self.overhead_symbols + ((segments - 1) * layout.ports) as f32);
            if payload_share <= best.efficiency {
                break;
            }
            // A frame that is cut short may have longer segments, so the longest count.
            let longest = if spacing == 0 { body } else { segments * spacing - spacing / 2 };
            let segment_samples =
                ((longest + 1) as f32 / segments as f32 + layout.ports as f32) * layout.symbol_samples() as f32;
            let error = fading.interpolation_error(segments, segment_samples, snr);
            // A linear detector leaves each layer about its share of the SNR.
            let rate = |error: f32| ((1.0 - error).max(0.0) / (layout.ports as f32 * (snr.recip() + error))).ln_1p();
            let efficiency = payload_share * rate(error) / rate(0.0);
            best = if efficiency > best.efficiency { Training { spacing, error, efficiency } } else { best };
        }
        best
    }

    /// Gives `loading` the length near `best` that wastes the least on a part-filled codeword.
    pub fn fit(&self, loading: &mut Loading, best: usize) {
        loading.frame_symbols = self.fixed_symbols.unwrap_or_else(|| whole_codewords(loading, best));
        if self.must_lengthen {
            loading.frame_symbols = loading.frame_symbols_holding(Loading::LEAST_PAYLOAD_BYTES);
        }
    }
}

fn whole_codewords(loading: &Loading, best: usize) -> usize {
    let payload_bytes = loading.payload_sizer();
    // A codeword's worth may take longer than was planned, but less carries nothing at all.
    let longest =
        (best..4 * best).find(|&symbols| payload_bytes(symbols) >= Loading::USEFUL_PAYLOAD_BYTES).unwrap_or(best);
    let reach = (best / 8).clamp(2, 4);
    let lengths = best.saturating_sub(reach).max(Loading::LEAST_FRAME_SYMBOLS)
        ..=(longest + reach).min(Loading::MAX_FRAME_SYMBOLS);
    let held = lengths.map(|symbols| (symbols, payload_bytes(symbols)));
    held.max_by(|a, b| (a.1 * b.0).cmp(&(b.1 * a.0))).map_or(best, |(symbols, _)| symbols)
}
