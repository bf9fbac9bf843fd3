use rand::RngExt;
use strum::VariantArray;

use super::matrix::{COLUMNS, Z};
use super::reference::Checks;
use super::{Decoder, Matrix};
use crate::base::simd::Isa;
use crate::coding::testing::{Channel, bpsk, encode, quantised, random_bytes, rng, saturated};
use crate::coding::{Code, CodeRate, Coding};

fn ldpc(rate: CodeRate) -> Coding {
    Coding { code: Code::Ldpc, rate }
}

/// A message that fills one codeword, and that codeword.
fn full_codeword(rate: CodeRate) -> (Vec<u8>, Vec<u8>) {
    let message = random_bytes(&mut rng(1), Matrix::of(rate).message_bytes());
    let coded = encode(ldpc(rate), &message);
    (message, coded)
}

fn decodes_to(decoder: &mut Decoder, rate: CodeRate, soft: &[i8], message: &[u8]) -> bool {
    let mut decoded = vec![0; message.len()];
    decoder.decode(rate, soft, &mut decoded);
    decoded == message
}

#[test]
#[ignore = "reads ../shared"]
fn the_matrices_are_those_of_the_standard() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/vectors/ieee80211n_ldpc.json");
    let tables: serde_json::Value = serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
    for &rate in CodeRate::VARIANTS {
        let mut codes = tables["codes"].as_array().unwrap().iter();
        let code = codes.find(|code| code["z"] == Z && code["rate"] == <&str>::from(rate)).unwrap();
        let rows = Matrix::of(rate).layers().map(|layer| {
            let mut shifts = vec![-1; COLUMNS];
            layer.iter().for_each(|block| shifts[usize::from(block.column)] = block.shift.into());
            shifts
        });
        assert_eq!(code["base"], serde_json::json!(rows.collect::<Vec<_>>()));
    }
}

#[test]
fn every_codeword_holds_its_share_of_the_bytes_and_meets_its_checks() {
    let mut rng = rng(2);
    for (&rate, most_bytes) in CodeRate::VARIANTS.iter().zip([121, 162, 182, 202]) {
        let checks = Checks::new(rate);
        for size in (1..=most_bytes + 1).chain([10_001]) {
            let bytes = random_bytes(&mut rng, size);
            let coded = encode(ldpc(rate), &bytes);
            let (mut rest, count) = (&coded[..], size.div_ceil(most_bytes));
            for index in 0..count {
                let message = &bytes[index * size / count..(index + 1) * size / count];
                let codeword = rest.split_off(..8 * message.len() + checks.count()).unwrap();
                assert!((0..8 * message.len()).all(|bit| codeword[bit] == message[bit / 8] >> (bit % 8) & 1));
                assert!(checks.are_met_by(&checks.restore(codeword, 0)), "{rate:?}, {size} bytes, codeword {index}");
            }
            assert!(rest.is_empty());
        }
    }
}

#[test]
fn decoding_is_within_a_tenth_of_a_decibel_of_belief_propagation() {
    let mut decoder = Decoder::new(Isa::best());
    for (&rate, (eb_n0_db, snr_db)) in
        CodeRate::VARIANTS.iter().zip([(1.0, 18.7), (1.8, 23.3), (2.3, 25.4), (3.0, 27.6)])
    {
        let (checks, (message, coded)) = (Checks::new(rate), full_codeword(rate));
        for channel in [Channel::Bpsk { eb_n0_db }, Channel::Qam1024 { snr_db }] {
            let (mut ours, mut floating) = (0, 0);
            for seed in 0..100 {
                let nats = |gain_db| channel.nats(seed, ldpc(rate), &coded, gain_db);
                let message_bits = ..8 * message.len();
                floating += u32::from(checks.propagate(&nats(0.0), 64)[message_bits] != coded[message_bits]);
                ours += u32::from(!decodes_to(&mut decoder, rate, &quantised(&nats(0.1)), &message));
            }
            assert!(
                (8..60).contains(&floating) && ours <= floating,
                "{rate:?}, {channel:?}: {ours} against {floating}"
            );
        }
    }
}

#[test]
fn saturation_leaves_no_error_floor() {
    const CODEWORDS: usize = 60_000;
    let (rate, mut rng) = (CodeRate::Half, rng(3));
    let mut decoder = Decoder::new(Isa::best());
    let (message, coded) = full_codeword(rate);
    let received_zeros = bpsk(&mut rng, &vec![0; 1 << 20], ldpc(rate), 2.2);
    let lost = (0..CODEWORDS).filter(|_| {
        let noisy = &received_zeros[rng.random_range(0..received_zeros.len() - coded.len())..];
        let soft: Vec<_> = coded.iter().zip(noisy).map(|(&bit, soft)| soft.wrapping_mul(1 - 2 * bit as i8)).collect();
        !decodes_to(&mut decoder, rate, &soft, &message)
    });
    assert!(lost.count() <= 2);
}

#[test]
fn erasures_are_filled_in_almost_to_capacity() {
    let (mut rng, mut decoder) = (rng(4), Decoder::new(Isa::best()));
    for (&rate, erased) in CodeRate::VARIANTS.iter().zip([0.40, 0.24, 0.17, 0.10]) {
        let (message, coded) = full_codeword(rate);
        for _ in 0..50 {
            let mut soft = saturated(&coded);
            soft.iter_mut().filter(|_| rng.random_bool(erased)).for_each(|soft| *soft = 0);
            assert!(decodes_to(&mut decoder, rate, &soft, &message), "{rate:?}");
        }
    }
}

#[test]
fn clean_and_hopeless_codewords_end_early() {
    let (mut rng, mut decoder) = (rng(5), Decoder::new(Isa::best()));
    for &rate in CodeRate::VARIANTS {
        let (mut message, coded) = full_codeword(rate);
        assert_eq!(decoder.decode(rate, &saturated(&coded), &mut message), 0);
        for loudness in [2, 12, 127] {
            let iterations = (0..100).map(|_| {
                let noise: Vec<_> = coded.iter().map(|_| rng.random_range(-loudness..=loudness)).collect();
                decoder.decode(rate, &noise, &mut message)
            });
            assert!(iterations.sum::<usize>() < 400, "{rate:?}, noise up to {loudness}");
        }
    }
}
