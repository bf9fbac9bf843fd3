//! The known signal: OFDM symbols on the link's own tones, from one antenna after another.

use std::f32::consts::TAU;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustfft::{Fft, FftPlanner};

use crate::base::{Complex32, Samples};
use crate::phy::Profile;

/// Each antenna's turn has about this many samples, prefixes apart.
const TURN_SAMPLES: usize = 1 << 14;
const LEAST_SYMBOLS: usize = 16;
const PREFIX_SAMPLES: usize = 64;
/// Between turns, so that chains with different delays do not overlap.
const PAUSE_SAMPLES: usize = 1024;

pub struct Probe {
    /// Of each tone, as a share of the sample rate.
    pub frequencies: Vec<f32>,
    bins: Vec<usize>,
    fft: Arc<dyn Fft<f32>>,
    pub turns: Vec<Turn>,
}

/// What one antenna sends.
pub struct Turn {
    /// Where it begins in the burst.
    pub start: usize,
    /// Of unit power.
    pub samples: Vec<Complex32>,
    pub symbols: Vec<Symbol>,
}

pub struct Symbol {
    /// Of unit size, for each tone.
    pub points: Vec<Complex32>,
    /// What IQ imbalance adds a share of to each tone: the conjugate of the opposite tone's point.
    pub images: Vec<Complex32>,
}

impl Probe {
    pub fn new(profile: &Profile, antennas: usize) -> Self {
        let (size, tones) = (profile.fft_size(), profile.data_tones());
        let mut probe = Self {
            frequencies: tones.iter().map(|&tone| tone as f32 / size as f32).collect(),
            bins: tones.iter().map(|tone| tone.rem_euclid(size as i32) as usize).collect(),
            fft: FftPlanner::new().plan_fft_forward(size),
            turns: Vec::new(),
        };
        probe.turns = (0..antennas).map(|antenna| probe.turn(antenna)).collect();
        probe
    }

    /// Every second symbol is the one before times j. That negates the image, which so stays out of the mean channel.
    fn turn(&self, antenna: usize) -> Turn {
        let (size, mut rng) = (self.fft.len(), Xoshiro256PlusPlus::seed_from_u64(antenna as u64));
        let count = (TURN_SAMPLES / size).max(LEAST_SYMBOLS);
        let start = antenna * (count * self.symbol_samples() + PAUSE_SAMPLES);
        let mut turn = Turn { start, samples: Vec::new(), symbols: Vec::new() };
        for _ in 0..count / 2 {
            let first: Vec<_> = self.bins.iter().map(|_| Complex32::cis(TAU * rng.random::<f32>())).collect();
            let second = first.iter().map(|point| point * Complex32::I).collect();
            self.append(first, &mut turn);
            self.append(second, &mut turn);
        }
        turn
    }

    fn append(&self, points: Vec<Complex32>, turn: &mut Turn) {
        let size = self.fft.len();
        // The forward transform of the mirrored spectrum is the inverse transform of the spectrum.
        let mut mirrored = vec![Complex32::ZERO; size];
        self.bins.iter().zip(&points).for_each(|(bin, &point)| mirrored[(size - bin) % size] = point);
        let images = self.bins.iter().map(|&bin| mirrored[bin].conj()).collect();
        self.fft.process(&mut mirrored);
        let scale = (points.len() as f32).sqrt().recip();
        turn.samples.extend(mirrored[size - PREFIX_SAMPLES..].iter().chain(&mirrored).map(|sample| sample * scale));
        turn.symbols.push(Symbol { points, images });
    }

    pub fn symbol_samples(&self) -> usize {
        PREFIX_SAMPLES + self.fft.len()
    }

    /// Each antenna is as loud as in a frame with this `power` over all antennas, and is clamped as that is.
    pub fn burst(&self, power: f64) -> Samples {
        let amplitude = self.amplitude(power);
        let mut burst = Samples::new(self.turns.len(), 0);
        burst.push_silence(self.turns.last().map_or(0, |turn| turn.start + turn.samples.len()));
        for (antenna, turn) in burst.antennas_mut().zip(&self.turns) {
            for (out, sample) in antenna[turn.start..].iter_mut().zip(&turn.samples) {
                let Complex32 { re, im } = sample * amplitude;
                *out = Complex32::new(re.clamp(-1.0, 1.0), im.clamp(-1.0, 1.0));
            }
        }
        burst
    }

    pub fn amplitude(&self, power: f64) -> f32 {
        (power / self.turns.len() as f64).sqrt() as f32
    }

    /// The tones of each symbol in `samples`, on a scale that gives a turn's own samples back as its points.
    ///
    /// The window begins in the middle of the prefix, which leaves room for paths on either side.
    pub fn analyse(&self, samples: &[Complex32]) -> impl Iterator<Item = Vec<Complex32>> {
        let (size, advance) = (self.fft.len(), PREFIX_SAMPLES / 2);
        let scale = (self.bins.len() as f32).sqrt() / size as f32;
        samples.chunks_exact(self.symbol_samples()).map(move |symbol| {
            let mut window = symbol[PREFIX_SAMPLES - advance..][..size].to_vec();
            window.rotate_left(advance);
            self.fft.process(&mut window);
            self.bins.iter().map(|&bin| window[bin] * scale).collect()
        })
    }

    /// The mean power of a tone, on that scale.
    pub fn noise_in(&self, silence: &[Complex32]) -> f64 {
        let energy: f64 = self.analyse(silence).flatten().map(|tone| f64::from(tone.norm_sqr())).sum();
        energy / (silence.len() / self.symbol_samples() * self.bins.len()) as f64
    }
}
