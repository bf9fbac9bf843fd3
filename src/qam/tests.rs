use fearless_simd::u32x16;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;

use super::*;
use crate::base::lanes::{Complexes, LANES, Real};
use crate::base::simd::*;
use crate::base::{Complex32, from_db};

#[derive(Deserialize)]
struct Known {
    target_ber: Vec<f64>,
    constellations: Vec<KnownConstellation>,
}

#[derive(Deserialize)]
struct KnownConstellation {
    bits: u8,
    energy_on_odd_grid: f64,
    required_esn0: Vec<f64>,
    esn0_db: Vec<f64>,
    ber: Vec<f64>,
}

fn known() -> Known {
    serde_json::from_str(include_str!("../../tests/data/qam.json")).unwrap()
}

#[test]
fn theory_matches_the_known_answers() {
    let known = known();
    for case in &known.constellations {
        assert_eq!(grid_energy(case.bits), case.energy_on_odd_grid);
        for (&db, &ber) in case.esn0_db.iter().zip(&case.ber) {
            assert!((bit_error_ratio(case.bits, from_db(db)) / ber - 1.0).abs() < 1e-6, "{} bits, {db} dB", case.bits);
        }
        for (&ber, &snr) in known.target_ber.iter().zip(&case.required_esn0) {
            assert!((required_snr(case.bits, ber) / snr - 1.0).abs() < 1e-6);
        }
    }
}

/// Sends random bits through noise, and gives the soft values, signed so that positive is right.
fn soft_values(isa: Isa, bits: u8, snr: f64, claimed_snr: f32, blocks: usize) -> Vec<i8> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(bits.into());
    let constellations = Constellations::new(&[bits; LANES]);
    let mut values = Vec::new();
    for _ in 0..blocks {
        let sent: [[u32; LANES]; WORDS] = random.random::<[[u32; LANES]; WORDS]>().map(|w| w.map(|w| w & 0x0101_0101));
        let mut noise = Complexes::default();
        for lane in 0..LANES {
            let draw = Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal));
            noise.set_lane(lane, draw * (0.5 / snr as f32).sqrt());
        }
        let heard: [[u32; LANES]; WORDS] = vectorised!(isa, simd => {
            let symbols = constellations.map(simd, &sent.map(|word| u32x16::load_array(simd, word)));
            constellations.demap(symbols + noise.load(simd), Real::splat(simd, claimed_snr)).map(|word| word.to_array())
        });
        for (lane, bit) in (0..LANES).flat_map(|lane| (0..usize::from(bits)).map(move |bit| (lane, bit))) {
            let byte = |words: &[[u32; LANES]; WORDS]| words[bit / 4][lane].to_le_bytes()[bit % 4] as i8;
            values.push(byte(&heard) * (1 - 2 * byte(&sent)));
        }
    }
    values
}

#[test]
fn uncoded_errors_match_the_known_ratio() {
    for case in known().constellations {
        // A huge claimed SNR keeps soft values from rounding to zero.
        let values = soft_values(Isa::best(), case.bits, case.required_esn0[0], 1e9, 30_000 / usize::from(case.bits));
        let ber = values.iter().filter(|&&value| value < 0).count() as f64 / values.len() as f64;
        assert!((ber / 0.01 - 1.0).abs() < 0.06, "{} bits: {ber}", case.bits);
    }
}

#[test]
fn soft_values_are_likelihood_ratios() {
    let snr = from_db(17.0);
    let values = soft_values(Isa::best(), 6, snr, snr as f32, 8000);
    let count = |wanted: i8| values.iter().filter(|&&value| value == wanted).count() as f64;
    let nats = (count(8) / count(-8)).ln();
    assert!((nats - 2.0).abs() < 0.12, "{nats}");
}

#[test]
fn every_instruction_set_agrees_with_the_portable_one() {
    for (isa, bits) in Isa::available().flat_map(|isa| (1..=MAX_BITS).map(move |bits| (isa, bits))) {
        let [fast, portable] = [isa, Isa::Portable].map(|isa| soft_values(isa, bits, 100.0, 100.0, 20));
        assert!(fast.iter().zip(&portable).all(|(a, b)| a.abs_diff(*b) <= 1), "{} with {bits} bits", isa.name());
    }
}

#[test]
fn mean_soft_values_give_the_information_of_bpsk() {
    // A binary input carries half a bit at Es/N0 = -2.82 dB.
    let information = mean_over_soft_values(2, from_db(-2.82), |nats| 1.0 - (-nats).exp().ln_1p() / 2f32.ln());
    assert!((information - 0.5).abs() < 2e-3, "{information}");
}
