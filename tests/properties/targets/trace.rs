//! A trace is refused, or plays back as finite samples.
//!
//! The input is the JSON file, a zero, and the `.npy` file.

use std::sync::Arc;

use num_complex::Complex32;
use tonefill::internals::Samples;
use tonefill::internals::channel::{Dimensions, Emulator, Model, Settings, Trace, TraceEncoder};

pub fn examples() -> Vec<Vec<u8>> {
    let encode = |(tones, antennas): (i32, usize)| {
        let tone_hz = (0..tones).map(|tone| f64::from(tone - tones / 2) * 1e6).collect();
        let (mut encoder, mut gains) = (TraceEncoder::new(tone_hz, antennas, antennas), Vec::new());
        for time_s in [0.0, 1e-5, 1.0] {
            let turns = (0..tones as usize * antennas * antennas).map(|index| Complex32::cis(index as f32 * 0.2));
            gains.extend_from_slice(encoder.snapshot(time_s, &Vec::from_iter(turns)));
        }
        [encoder.json(30.0).into_bytes(), vec![0], encoder.npy_header(3), gains].concat()
    };
    [(1, 1), (4, 2), (16, 1)].map(encode).into()
}

pub fn run(input: &[u8]) {
    let Some(zero) = input.iter().position(|&byte| byte == 0) else { return };
    let Ok(trace) = Trace::parse(&input[zero + 1..], &String::from_utf8_lossy(&input[..zero])) else { return };
    let (tx_antennas, rx_antennas) = (trace.tx_antennas().min(4), trace.rx_antennas().min(4));
    let dimensions = Dimensions { tx_antennas, rx_antennas, sample_rate_hz: 20e6, transmit_power: 0.1 };
    let settings = Settings { model: Model::Trace, trace: Some(Arc::new(trace)), ..Settings::default() };
    let Ok(mut emulator) = Emulator::new(&settings, dimensions, 1) else { return };
    let (mut sent, mut heard) = (Samples::new(tx_antennas, 0), Samples::new(rx_antennas, 0));
    sent.set_len(2000);
    sent.antennas_mut().for_each(|antenna| antenna.fill(Complex32::new(0.1, 0.2)));
    emulator.apply(&sent, &mut heard);
    assert!(heard.antennas().flatten().all(|sample| sample.is_finite()) && emulator.capacity_bits().is_finite());
}
