//! Made-up snapshots for tests.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::base::Complex32;
use crate::coding::{Code, CodeRate, Coding};
use crate::link::Cell;
use crate::mimo::Scheme;
use crate::pipeline::{Snapshot, StageSeconds, Totals};

const TONES: usize = 234;

/// A link at 20 MS/s that has delivered 8 of a possible 12.5 bit/s/Hz, and lost one packet in 200.
pub fn healthy(air_seconds: f64, layers: usize) -> Snapshot {
    Snapshot {
        totals: totals(air_seconds),
        sample_rate_hz: 20e6,
        wall_seconds: air_seconds,
        cpu_seconds: 1.5 * air_seconds,
        expects_feedback: true,
        snr_db: Some(24.6),
        carrier_offset_hz: Some(-12_345.0),
        clock_offset_ppm: Some(-5.1),
        doppler_hz: Some(3.2),
        margin_db: Some(0.8),
        feedback_age_s: Some(0.002),
        scheme: Some(Scheme::Svd),
        coding: Some(Coding { code: Code::Ldpc, rate: CodeRate::ThreeQuarters }),
        bits_per_symbol: 3020.0,
        layers,
        tones: tones(air_seconds, layers),
        emulator: Some((25.0, 3.0)),
        ..Snapshot::default()
    }
}

fn totals(seconds: f64) -> Totals {
    let at = |per_second: f64| (per_second * seconds).round() as u64;
    Totals {
        air_samples: at(20e6),
        bytes_delivered: at(20e6),
        stream_bytes_delivered: at(20e6),
        bytes_acknowledged: at(10e6),
        frames_sent: at(1e3),
        packets_sent: at(13e3),
        packets_lost: at(65.0),
        packets_repeated: at(66.0),
        codewords: at(1e4),
        codewords_short: at(300.0),
        codeword_tries: at(1.04e4),
        preambles: at(1e3),
        headers: at(1e3),
        packets_received: at(13e3),
        packets_damaged: at(66.0),
        feedback_made: at(1e3),
        feedback_bits: at(412e3),
        feedback_heard: at(1e3),
        samples_heard: at(40e6),
        energy_heard: 4e6 * seconds,
        varying_energy_heard: 4e6 * seconds,
        capacity_bits: 250e6 * seconds,
        stage_seconds: StageSeconds { channel: 0.4 * seconds, decode: 0.75 * seconds, ..StageSeconds::default() },
        ..Totals::default()
    }
}

fn tones(seconds: f64, layers: usize) -> Vec<Cell> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seconds.to_bits());
    let view = |index: usize| {
        let (tone, layer) = ((index / layers) as f32, (index % layers) as f32);
        let snr_db = 23.0 - 8.0 * layer + 7.0 * (tone / 25.0 + layer + seconds as f32).sin();
        let bits = 2 * (snr_db / 7.0).max(0.0) as u8;
        let side = 1 << (bits / 2);
        let scale = (1.5 / (side * side - 1).max(1) as f32).sqrt();
        let mut part =
            || (2 * random.random_range(0..side) + 1 - side) as f32 * scale + random.random_range(-0.02..0.02);
        let power = if bits == 0 { 0.0 } else { (1.3 - snr_db % 7.0 / 10.0) / layers as f32 };
        Cell { snr_db, bits, power, symbol: Complex32::new(part(), part()), evm: f32::NAN }
    };
    (0..TONES * layers).map(view).collect()
}
