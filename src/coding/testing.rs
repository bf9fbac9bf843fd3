//! Blocks and channels for the tests.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Coding, Decoder, Encoder, SOFT_UNITS_PER_NAT};
use crate::base::simd::Isa;

pub type Rng = Xoshiro256PlusPlus;

pub fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

pub fn random_bytes(rng: &mut Rng, count: usize) -> Vec<u8> {
    (0..count).map(|_| rng.random()).collect()
}

pub fn encode(coding: Coding, bytes: &[u8]) -> Vec<u8> {
    let mut coded = vec![0; coding.coded_bits(bytes.len())];
    Encoder::new(Isa::best()).encode(coding, bytes, &mut coded);
    coded
}

pub fn decode(decoder: &mut Decoder, coding: Coding, soft: &[i8]) -> Vec<u8> {
    let mut bytes = vec![0; coding.bytes_that_fit(soft.len())];
    decoder.decode(coding, soft, &mut bytes);
    bytes
}

pub fn saturated(coded: &[u8]) -> Vec<i8> {
    coded.iter().map(|&bit| if bit == 0 { i8::MAX } else { -i8::MAX }).collect()
}

pub fn quantised(nats: &[f32]) -> Vec<i8> {
    nats.iter().map(|nats| (nats * SOFT_UNITS_PER_NAT).round().clamp(-127.0, 127.0) as i8).collect()
}

/// The log-likelihood ratios of BPSK in white noise.
pub fn bpsk_nats(rng: &mut Rng, coded: &[u8], coding: Coding, eb_n0_db: f32) -> Vec<f32> {
    let mean = 4.0 * coding.efficiency() as f32 * 10_f32.powf(eb_n0_db / 10.0);
    let deviation = (2.0 * mean).sqrt();
    let noisy = |&bit| mean * (1.0 - 2.0 * f32::from(bit)) + deviation * rng.sample::<f32, _>(StandardNormal);
    coded.iter().map(noisy).collect()
}

pub fn bpsk(rng: &mut Rng, coded: &[u8], coding: Coding, eb_n0_db: f32) -> Vec<i8> {
    quantised(&bpsk_nats(rng, coded, coding, eb_n0_db))
}
