//! What holds for every code.

use rand::RngExt;
use strum::VariantArray;

use super::testing::{bpsk, decode, encode, random_bytes, rng, saturated};
use super::*;
use crate::base::simd::Isa;

const SIZES: [usize; 16] = [0, 1, 2, 12, 64, 65, 121, 122, 162, 182, 183, 202, 1024, 1025, 2999, 5003];

fn codings() -> impl Iterator<Item = Coding> {
    Code::VARIANTS.iter().flat_map(|&code| CodeRate::VARIANTS.iter().map(move |&rate| Coding { code, rate }))
}

#[test]
fn bytes_that_fit_inverts_coded_bits() {
    for coding in codings() {
        assert_eq!(coding.coded_bits(0), 0);
        for bits in (0..9000).chain(2_400_000..2_404_000) {
            let bytes = coding.bytes_that_fit(bits);
            assert!(coding.coded_bits(bytes) <= bits && bits < coding.coded_bits(bytes + 1), "{coding:?}, {bits} bits");
        }
        let efficiency = 8.0 * 70_000.0 / coding.coded_bits(70_000) as f64;
        assert!((0.996..=1.0).contains(&(efficiency / coding.efficiency())), "{coding:?}: {efficiency}");
    }
}

#[test]
fn every_instruction_set_returns_clean_blocks_of_any_size() {
    let mut rng = rng(1);
    for isa in Isa::available() {
        let (mut encoder, mut decoder) = (Encoder::new(isa), Decoder::new(isa));
        for (coding, size) in codings().flat_map(|coding| SIZES.map(|size| (coding, size))) {
            let bytes = random_bytes(&mut rng, size);
            let mut coded = vec![7; coding.coded_bits(size)];
            encoder.encode(coding, &bytes, &mut coded);
            assert!(coded == encode(coding, &bytes), "{isa:?}, {coding:?}, {size} bytes");
            assert!(decode(&mut decoder, coding, &saturated(&coded)) == bytes, "{isa:?}, {coding:?}, {size} bytes");
        }
    }
}

#[test]
fn instruction_sets_agree_on_noisy_blocks_and_on_garbage() {
    let mut rng = rng(2);
    let mut decoders: Vec<_> = Isa::available().map(Decoder::new).collect();
    for (coding, size) in codings().flat_map(|coding| [12, 300, 5003].map(|size| (coding, size))) {
        let coded = encode(coding, &random_bytes(&mut rng, size));
        let garbage = coded.iter().map(|_| rng.random()).collect();
        let [poor, fair] = [1.0, 3.0].map(|eb_n0_db| bpsk(&mut rng, &coded, coding, eb_n0_db));
        for llrs in [garbage, poor, fair, vec![0; coded.len()], vec![i8::MIN; coded.len()]] {
            let whole = decode(&mut decoders[0], coding, &llrs);
            for decoder in &mut decoders {
                assert!(decode(decoder, coding, &llrs) == whole, "{coding:?}, {size} bytes");
            }
        }
    }
}

#[test]
fn a_bad_stretch_damages_only_nearby_bytes() {
    let mut rng = rng(3);
    let mut decoder = Decoder::new(Isa::best());
    for coding in codings() {
        let bytes = random_bytes(&mut rng, 6000);
        let mut llrs = saturated(&encode(coding, &bytes));
        llrs[coding.coded_bits(2000)..coding.coded_bits(2500)].fill_with(|| rng.random());
        let decoded = decode(&mut decoder, coding, &llrs);
        let reach = if coding.code == Code::Ldpc { 6 * 202 } else { 16 };
        assert!(decoded[2000..2500] != bytes[2000..2500]);
        assert!(decoded[..2000 - reach] == bytes[..2000 - reach], "{coding:?}");
        assert!(decoded[2500 + reach..] == bytes[2500 + reach..], "{coding:?}");
    }
}

#[test]
fn a_few_sure_but_wrong_values_are_overruled() {
    let mut rng = rng(4);
    let mut decoder = Decoder::new(Isa::best());
    for coding in codings().filter(|coding| coding.code != Code::None) {
        let bytes = random_bytes(&mut rng, 20_000);
        let mut llrs = saturated(&encode(coding, &bytes));
        llrs.iter_mut().step_by(211).for_each(|value| *value = -*value);
        assert!(decode(&mut decoder, coding, &llrs) == bytes, "{coding:?}");
    }
}

#[test]
fn uncoded_bits_go_least_significant_first() {
    let coding = Coding { code: Code::None, rate: CodeRate::Half };
    assert_eq!(encode(coding, &[0b1101; 9]), [1, 0, 1, 1, 0, 0, 0, 0].repeat(9));
}
