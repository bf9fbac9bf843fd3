//! The power delay profile, and from it the cyclic prefix to ask for and the place of the FFT window.
//!
//! The profile is the product of the impulse responses of the two trainings, in which noise has no mean. A path that
//! lies `e` samples outside the prefix turns `2e/N` of its power into interference (ISI and ICI).

use std::f32::consts::PI;
use std::sync::Arc;

use rustfft::{Fft, FftDirection};

use super::csi::ChannelEstimate;
use crate::base::Complex32;
use crate::phy::fft::Spectrum;
use crate::phy::frame::grid::{Grid, Side};
use crate::phy::frame::{Layout, Profile};
use crate::phy::settings::Settings;

/// After the first few frames, one in so many is measured, and the mean follows about as many of those.
const INTERVAL_FRAMES: u64 = 8;
/// Interference that follows the signal costs the strongest layer about this much more than white noise does.
const ISI_WEIGHT: f32 = 2.0;
/// Filters and fractional delays ring at the edges of the band, which the Hann window hides. Halving the prefix is
/// presumed to turn this share of the power into interference.
const RINGING: f32 = 5e-6;
/// What another prefix must gain to be asked for.
const HYSTERESIS: f32 = 1.005;
/// A symbol is never more than this much longer than the profile's, so that frames fit their buffers.
const LONGEST_SYMBOL: f32 = 1.21;

pub struct DelaySpread {
    adapts: bool,
    /// Whether the tones fill enough of the band, with no wide gap, to resolve the delays.
    is_measurable: bool,
    ifft: Arc<dyn Fft<f32>>,
    responses: [Vec<Complex32>; 2],
    scratch: Vec<Complex32>,
    /// The share of the power at each delay from the mean, in FFT order.
    profile: Vec<f32>,
    frames: u64,
    /// For each prefix: how early its window should start, and the share of the power that is then interference.
    windows: [(usize, f32); Profile::PREFIXES],
    /// Those before any frame has been heard.
    usual_windows: [(usize, f32); Profile::PREFIXES],
    prefix: u8,
}

impl DelaySpread {
    pub fn new(settings: &Settings) -> Self {
        let (profile, fft_size) = (&settings.profile, settings.profile.fft_size());
        let (tones, ifft) = (profile.data_tones(), settings.plan_fft(fft_size, FftDirection::Inverse));
        let usual_windows = std::array::from_fn(|prefix| (usual_advance(profile.prefix_samples_of(prefix as u8)), 0.0));
        Self {
            adapts: settings.adapts_prefix,
            is_measurable: 3 * tones.len() > 2 * fft_size && tones.windows(2).all(|pair| pair[1] - pair[0] <= 4),
            responses: std::array::from_fn(|_| vec![Complex32::ZERO; fft_size]),
            scratch: vec![Complex32::ZERO; ifft.get_inplace_scratch_len()],
            ifft,
            profile: vec![0.0; fft_size],
            frames: 0,
            windows: usual_windows,
            usual_windows,
            prefix: 0,
        }
    }

    pub fn forget(&mut self) {
        self.profile.fill(0.0);
        (self.frames, self.windows, self.prefix) = (0, self.usual_windows, 0);
    }

    /// How early the FFT window starts with a `prefix`. That much of it serves paths before the mean delay.
    pub fn advance_samples(&self, prefix: u8) -> usize {
        self.windows[usize::from(prefix)].0
    }

    /// Learns from a whole frame, and writes the prefix to ask for. A training that `is_hit` shows too little.
    pub fn learn(
        &mut self,
        grid: &Grid,
        (spectrum, layout): (&Spectrum, Layout),
        is_hit: bool,
        channel: &mut ChannelEstimate,
    ) {
        self.frames += u64::from(!is_hit);
        if self.is_measurable
            && !is_hit
            && (self.frames < INTERVAL_FRAMES || self.frames.is_multiple_of(INTERVAL_FRAMES))
        {
            self.measure(grid, spectrum, layout);
            self.choose(&grid.profile, layout, channel.snr);
        }
        channel.prefix = if self.adapts { self.prefix } else { 0 };
    }

    fn measure(&mut self, grid: &Grid, spectrum: &Spectrum, layout: Layout) {
        let (tones, fft_size) = (grid.profile.data_tones(), self.profile.len() as i32);
        let width = (tones[tones.len() - 1] - tones[0] + 2) as f32;
        let kept = 1.0 - (self.frames.min(INTERVAL_FRAMES) as f32).recip();
        self.profile.iter_mut().for_each(|power| *power *= kept);
        // A Hann window keeps each path's sidelobes out of the prefix. Pilots and DC are filled in from their neighbours.
        let turn = Complex32::cis(PI / width);
        for (port, antenna) in
            (0..layout.ports).flat_map(|port| (0..spectrum.antennas).map(move |antenna| (port, antenna)))
        {
            for (response, side) in self.responses.iter_mut().zip([Side::Opening, Side::Closing]) {
                response.fill(Complex32::ZERO);
                let (mut last_tone, mut last, mut sine) = (tones[0] - 1, Complex32::ZERO, Complex32::ONE);
                for (&tone, (block, lane)) in tones.iter().zip(grid.lanes.places()) {
                    let received = spectrum.block(layout.training(port, side), block)[antenna].lane(lane);
                    let estimate = received * grid.training(port, layout.points(side))[block].lane(lane).conj();
                    for between in last_tone + 1..=tone {
                        sine *= turn;
                        let value =
                            last + (estimate - last) * ((between - last_tone) as f32 / (tone - last_tone) as f32);
                        response[(between & (fft_size - 1)) as usize] = value * (sine.im * sine.im);
                    }
                    (last_tone, last) = (tone, estimate);
                }
                self.ifft.process_with_scratch(response, &mut self.scratch);
            }
            let pairs = || self.responses[0].iter().zip(&self.responses[1]);
            if layout.segments() == 1 {
                self.profile
                    .iter_mut()
                    .zip(pairs())
                    .for_each(|(power, (opening, closing))| *power += (opening * closing.conj()).re);
                continue;
            }
            // Two ends that need midambles between them are not alike. So their own powers are taken, less that where no path is.
            let (powers, third) = (|| pairs().map(|(a, b)| a.norm_sqr().midpoint(b.norm_sqr())), fft_size as usize / 3);
            let noise = powers().skip(third).take(third).sum::<f32>() / third as f32;
            self.profile.iter_mut().zip(powers()).for_each(|(power, own)| *power += own - noise);
        }
    }

    fn choose(&mut self, profile: &Profile, layout: Layout, snr: f32) {
        let (fft_size, total) = (self.profile.len(), self.profile.iter().sum::<f32>());
        if !total.is_normal() || total < 0.0 {
            return;
        }
        // A narrow interferer scatters whole runs of delays alike, so no power is believed under the scatter where no path is.
        let empty = &self.profile[fft_size / 3..2 * fft_size / 3];
        let scatter = (empty.iter().map(|power| power * power).sum::<f32>() / empty.len() as f32).sqrt();
        // The interference from the paths that lie more than so many samples before the mean, and after it.
        let [early, late] = &mut self.responses;
        for (beyond, direction) in [(&mut *early, fft_size - 1), (&mut *late, 1)] {
            let (mut power, mut moment) = (0.0, 0.0_f32);
            for delay in (0..=fft_size / 2).rev() {
                beyond[delay].re = 2.0 * moment.max(0.0) / (total * fft_size as f32);
                power += if delay < fft_size / 3 { self.profile[delay * direction % fft_size] - scatter } else { 0.0 };
                moment += power;
            }
        }
        for (prefix, window) in self.windows.iter_mut().enumerate() {
            let samples = profile.prefix_samples_of(prefix as u8);
            let isi = |advance: usize| early[advance].re + late[samples - advance].re;
            // Where it hardly matters, the usual place leaves room for the timing to wander.
            let cost = |advance: &usize| isi(*advance) * snr + 0.002 * advance.abs_diff(usual_advance(samples)) as f32;
            let advance = (1..samples).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(1);
            *window = (advance, isi(advance));
        }

        let noise = (snr.recip() - self.windows[usize::from(layout.prefix)].1).max(0.1 / snr);
        let rate = |prefix: &u8| {
            let symbol_samples = (fft_size + profile.prefix_samples_of(*prefix)) as f32;
            let shortening = profile.prefix_samples() as f32 / profile.prefix_samples_of(*prefix) as f32 - 1.0;
            let isi = self.windows[usize::from(*prefix)].1 + RINGING * shortening.max(0.0);
            let sinr = (noise + ISI_WEIGHT * isi).recip();
            // A prefix longer than the profile's takes one more training symbol.
            let symbols = layout.symbols() as f32 + f32::from(shortening < 0.0);
            let favour = if *prefix == self.prefix { HYSTERESIS } else { 1.0 };
            let fits = symbol_samples <= LONGEST_SYMBOL * profile.symbol_samples() as f32;
            f32::from(fits) * favour * (0.5 * sinr).ln_1p() / (symbol_samples * symbols)
        };
        self.prefix = (0..Profile::PREFIXES as u8).rev().max_by(|a, b| rate(a).total_cmp(&rate(b))).unwrap_or(0);
    }
}

pub fn usual_advance(prefix_samples: usize) -> usize {
    prefix_samples * 3 / 8
}
