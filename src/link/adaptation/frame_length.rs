//! How long a frame should be: its overhead against the channel's moving on, and then whole codewords.

use crate::link::settings::Design;
use crate::loading::Loading;
use crate::phy::Layout;

/// However still the channel, a frame keeps no one waiting for longer than this, ...
const LONGEST_FRAME_S: f64 = 0.025;
/// ... unless the sample rate is so low that it would have fewer symbols than this.
const AMPLE_SYMBOLS: usize = 64;
const LEAST_PAYLOAD_SYMBOLS: usize = 4;
/// The share of goodput that ageing takes, for each square radian of Doppler over the age of feedback.
const AGEING_COST: f32 = 0.3;
/// So much of the age of feedback shrinks with the frames. Any more is the radios' own latency.
const FRAMES_OF_AGE: (f32, f32) = (2.0, 3.0);
/// The most that the channel's curve may stray from a straight line through the frame, over the noise.
const CURVATURE_BUDGET: f32 = 0.15;

pub struct FrameLength {
    /// `link.frame_symbols`.
    pub fixed_symbols: Option<usize>,
    /// Whether the keys fix the length or the rate, so that no other loading can stand in for one that holds no packet.
    must_lengthen: bool,
    longest_samples: usize,
    /// The running mean of all but the payload, since reports differ in length.
    overhead_symbols: Option<f32>,
}

impl FrameLength {
    pub fn new(design: Design) -> Self {
        let by_time = (LONGEST_FRAME_S * design.phy.sample_rate_hz) as usize;
        let longest_samples =
            by_time.max(AMPLE_SYMBOLS * design.phy.profile.symbol_samples()).min(Layout::USUAL_PAYLOAD_SAMPLES);
        let fixed_symbols = design.link.frame_symbols;
        let must_lengthen = fixed_symbols.is_some() || !design.loading.is_adaptive();
        Self { fixed_symbols, must_lengthen, longest_samples, overhead_symbols: None }
    }

    pub fn forget(&mut self) {
        self.overhead_symbols = None;
    }

    /// The payload symbols for a frame like that of `layout`, at `snr`, with Doppler and age in its own symbols.
    pub fn choose(&mut self, layout: Layout, snr: f32, doppler_rad_per_symbol: f32, age_symbols: Option<f32>) -> usize {
        let overhead = self.overhead_symbols.get_or_insert(layout.overhead_symbols());
        *overhead += 0.125 * (layout.overhead_symbols() - *overhead);
        let (speed, frame) = (doppler_rad_per_symbol.max(1e-9), layout.payload_symbols as f32 + *overhead);
        let age_frames = age_symbols.map_or(0.0, |age| age / frame).clamp(FRAMES_OF_AGE.0, FRAMES_OF_AGE.1);
        let by_ageing = (*overhead / (2.0 * AGEING_COST * (speed * age_frames).powi(2))).cbrt();
        // A straight line misses a curve of x radians by a mean square of x⁴/320.
        let by_curvature = (320.0 * CURVATURE_BUDGET / snr.max(1.0)).powf(0.25) / speed;
        let between_trainings = (layout.symbols() - layout.payload_symbols - layout.ports) as f32;
        // Frames that step down show Doppler poorly, and a short payload would be lost in their overhead.
        let least = if layout.copies > 1 { *overhead as usize / 2 } else { LEAST_PAYLOAD_SYMBOLS };
        let best = ((by_ageing.min(by_curvature) - between_trainings) as usize).max(least);
        self.fixed_symbols.unwrap_or(best.min(self.longest_samples / layout.symbol_samples()))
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
    // A codeword's worth may take longer than the channel would like, but less carries nothing at all.
    let longest =
        (best..4 * best).find(|&symbols| payload_bytes(symbols) >= Loading::USEFUL_PAYLOAD_BYTES).unwrap_or(best);
    let reach = (best / 8).clamp(2, 4);
    let lengths = best.saturating_sub(reach).max(4)..=(longest + reach).min(Loading::MAX_FRAME_SYMBOLS);
    let held = lengths.map(|symbols| (symbols, payload_bytes(symbols)));
    held.max_by(|a, b| (a.1 * b.0).cmp(&(b.1 * a.0))).map_or(best, |(symbols, _)| symbols)
}
