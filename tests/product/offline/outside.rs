//! Another program's idea of a radio channel: plain formulas in double precision, on a whole recording.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use nalgebra::DMatrix;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::support::Folder;

const TAPS: usize = 12;

pub struct Recording {
    antennas: Vec<Vec<Complex64>>,
    /// As sent, over all antennas. That is also the mean power at each receive antenna.
    power: f64,
}

fn gaussians(seed: u64) -> impl FnMut() -> Complex64 {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    move || Complex64::new(random.sample(StandardNormal), random.sample(StandardNormal)) / 2f64.sqrt()
}

fn linear(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

impl Recording {
    pub fn read(folder: &Folder, name: &str) -> Self {
        let meta: Value = serde_json::from_slice(&folder.read(&format!("{name}.sigmf-meta"))).unwrap();
        let count = meta["global"]["core:num_channels"].as_u64().unwrap() as usize;
        let bytes = folder.read(&format!("{name}.sigmf-data"));
        let parts: Vec<f64> = bytes.as_chunks().0.iter().map(|&part| f32::from_le_bytes(part).into()).collect();
        let antenna =
            |index: usize| parts.chunks(2).skip(index).step_by(count).map(|iq| Complex64::new(iq[0], iq[1])).collect();
        let power = parts.iter().map(|part| part * part).sum::<f64>() / (parts.len() / 2 / count) as f64;
        Self { antennas: (0..count).map(antenna).collect(), power }
    }

    pub fn write(&self, folder: &Folder, name: &str) {
        let global = json!({ "core:datatype": "cf32_le", "core:version": "1.0.0", "core:sample_rate": 20e6, "core:num_channels": self.antennas.len() });
        folder.write(
            &format!("{name}.sigmf-meta"),
            json!({ "global": global, "captures": [], "annotations": [] }).to_string(),
        );
        let samples =
            (0..self.antennas[0].len()).flat_map(|time| self.antennas.iter().map(move |antenna| antenna[time]));
        let bytes: Vec<u8> =
            samples.flat_map(|sample| [sample.re, sample.im]).flat_map(|part| (part as f32).to_le_bytes()).collect();
        folder.write(&format!("{name}.sigmf-data"), bytes);
    }

    pub fn power(&self) -> f64 {
        self.power
    }

    pub fn peak(&self) -> f64 {
        self.antennas.iter().flatten().map(|sample| sample.re.abs().max(sample.im.abs())).fold(0.0, f64::max)
    }

    fn each(&mut self, mut change: impl FnMut(usize, f64, Complex64) -> Complex64) {
        for (index, antenna) in self.antennas.iter_mut().enumerate() {
            antenna.iter_mut().enumerate().for_each(|(time, sample)| *sample = change(index, time as f64, *sample));
        }
    }

    pub fn map(&mut self, change: impl Fn(Complex64) -> Complex64) {
        self.each(|_, _, sample| change(sample));
    }

    /// An indoor channel: Rayleigh taps whose powers fall so that the rms delay is one sample.
    fn taps(&self, seed: u64) -> Vec<DMatrix<Complex64>> {
        let (ratio, size, mut draw) = ((3.0 - 5f64.sqrt()) / 2.0, self.antennas.len(), gaussians(seed));
        (0..TAPS)
            .map(|tap| DMatrix::from_fn(size, size, |_, _| draw() * ((1.0 - ratio) * ratio.powi(tap as i32)).sqrt()))
            .collect()
    }

    pub fn fade(&mut self, seed: u64) {
        let (taps, sent) = (self.taps(seed), self.antennas.clone());
        for (rx, heard) in self.antennas.iter_mut().enumerate() {
            heard.fill(Complex64::ZERO);
            for ((delay, tap), (tx, sent)) in
                taps.iter().enumerate().flat_map(|tap| sent.iter().enumerate().map(move |sent| (tap, sent)))
            {
                let gain = tap[(rx, tx)];
                heard[delay..].iter_mut().zip(sent).for_each(|(heard, sent)| *heard += gain * sent);
            }
        }
    }

    /// That of [`fade`](Self::fade), with water-filling over space and the whole band.
    pub fn capacity(&self, seed: u64, snr_db: f64) -> f64 {
        const POINTS: usize = 64;
        let taps = self.taps(seed);
        let response = |point: usize| -> DMatrix<Complex64> {
            taps.iter()
                .enumerate()
                .map(|(delay, tap)| tap * Complex64::cis(-TAU * (point * delay) as f64 / POINTS as f64))
                .sum()
        };
        let gains: Vec<f64> = (0..POINTS)
            .flat_map(|point| response(point).singular_values().map(|value| value * value).data.as_vec().clone())
            .collect();
        let (mut low, mut high) = (0.0, 1e6);
        for _ in 0..60 {
            let level = 0.5 * (low + high);
            let spent: f64 = gains.iter().map(|gain| (level - 1.0 / gain).max(0.0)).sum();
            if spent < linear(snr_db) * POINTS as f64 { low = level } else { high = level }
        }
        gains.iter().map(|gain| (high * gain).log2().max(0.0)).sum::<f64>() / POINTS as f64
    }

    pub fn add_noise(&mut self, snr_db: f64, seed: u64) {
        let (mut draw, amplitude) = (gaussians(!seed), (self.power / linear(snr_db)).sqrt());
        self.each(|_, _, sample| sample + draw() * amplitude);
    }

    pub fn shift(&mut self, turns_per_sample: f64) {
        self.each(|_, time, sample| sample * Complex64::cis(TAU * turns_per_sample * time));
    }

    /// A tone with a phase of its own on each antenna.
    pub fn add_tone(&mut self, turns_per_sample: f64, over_signal_db: f64) {
        let amplitude = (self.power * linear(over_signal_db)).sqrt();
        self.each(|index, time, sample| {
            sample + Complex64::from_polar(amplitude, TAU * turns_per_sample * time + 2.0 * index as f64)
        });
    }

    /// A random walk of the phase, shared by all antennas.
    pub fn wander(&mut self, rad_per_sample: f64, seed: u64) {
        let (mut draw, mut phase) = (gaussians(seed), 0.0);
        let mut step = |_| {
            phase += draw().re * 2f64.sqrt() * rad_per_sample;
            Complex64::cis(phase)
        };
        let walk: Vec<Complex64> = (0..self.antennas[0].len()).map(&mut step).collect();
        self.each(|_, time, sample| sample * walk[time as usize]);
    }

    /// Windowed-sinc interpolation, for a transmitter whose clock is fast by `offset`.
    pub fn resample(&mut self, offset: f64) {
        const REACH: i64 = 32;
        let sent = self.antennas.clone();
        self.each(|index, time, _| {
            let position = time * (1.0 + offset) + 1e-7;
            let term = |source: i64| {
                let distance = position - source as f64;
                let weight =
                    (PI * distance).sin() / (PI * distance) * (1.0 - (distance / REACH as f64).powi(2)).powi(2);
                Some(sent[index].get(usize::try_from(source).ok()?)? * weight)
            };
            (position as i64 + 1 - REACH..=position as i64 + REACH).filter_map(term).sum()
        });
    }

    pub fn unbalance(&mut self, gain_db: f64, phase_deg: f64) {
        let (sine, cosine) = phase_deg.to_radians().sin_cos();
        self.map(|sample| Complex64::new(sample.re, linear(gain_db).sqrt() * (sample.im * cosine + sample.re * sine)));
    }

    pub fn quantise(&mut self, bits: i32) {
        let round = |part: f64| (part.clamp(-1.0, 1.0) * 2f64.powi(bits - 1)).round() / 2f64.powi(bits - 1);
        self.map(|sample| Complex64::new(round(sample.re), round(sample.im)));
    }

    pub fn delay_antenna(&mut self, index: usize, samples: usize) {
        self.antennas[index].rotate_right(samples);
    }

    pub fn silence_antenna(&mut self, index: usize) {
        self.antennas[index].fill(Complex64::ZERO);
    }

    /// Silence before the first frame.
    pub fn pad(&mut self, samples: usize) {
        self.antennas.iter_mut().for_each(|antenna| drop(antenna.splice(..0, vec![Complex64::ZERO; samples])));
    }

    /// Overwrites the padding with `values` in turn.
    pub fn begin_with(&mut self, values: &[f64]) {
        self.each(|_, time, sample| if time < 320.0 { values[time as usize % values.len()].into() } else { sample });
    }

    pub fn cut(&mut self, range: Range<usize>) {
        self.antennas.iter_mut().for_each(|antenna| drop(antenna.drain(range.clone())));
    }
}
