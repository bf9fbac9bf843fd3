use rand::RngExt;
use strum::VariantArray;

use super::matrix::{COLUMNS, Lifted, MAX_UNITS, UNIT_ROWS};
use super::reference::Checks;
use super::{Decoder, Patience, Shortfall};
use crate::base::simd::Isa;
use crate::coding::testing::{Channel, bpsk, encode, quantised, random_bytes, rng, saturated};
use crate::coding::{Code, CodeRate, Coding};

fn ldpc(rate: CodeRate) -> Coding {
    Coding { code: Code::Ldpc, rate }
}

/// A message that fills one codeword, and that codeword.
fn full_codeword(code: Lifted) -> (Vec<u8>, Vec<u8>) {
    let message = random_bytes(&mut rng(1), code.message_bytes());
    let coded = encode(ldpc(code.rate), &message);
    (message, coded)
}

fn decodes_to(decoder: &mut Decoder, code: Lifted, llrs: &[i8], message: &[u8]) -> bool {
    let mut decoded = vec![0; message.len()];
    decoder.decode(code, llrs, &mut decoded, Patience::Long);
    decoded == message
}

#[test]
#[ignore = "reads ../shared"]
fn the_matrices_of_one_unit_are_those_of_the_standard() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/vectors/ieee80211n_ldpc.json");
    let tables: serde_json::Value = serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
    for &rate in CodeRate::VARIANTS {
        let mut codes = tables["codes"].as_array().unwrap().iter();
        let code = codes.find(|code| code["z"] == UNIT_ROWS && code["rate"] == <&str>::from(rate)).unwrap();
        let rows = Lifted { rate, units: 1 }.layers().map(|layer| {
            let mut shifts = vec![-1; COLUMNS];
            layer.for_each(|(column, shift)| shifts[column] = shift as i32);
            shifts
        });
        assert_eq!(code["base"], serde_json::json!(rows.collect::<Vec<_>>()));
    }
}

#[test]
fn every_codeword_holds_its_share_of_the_bytes_and_meets_its_checks() {
    let mut rng = rng(2);
    for (&rate, most_bytes) in CodeRate::OF_LDPC.iter().zip([121, 162, 182, 202, 212]) {
        let checks = [1, 2, 3, 4, 5, 6].map(|units| Checks::new(rate, units));
        let longer = (2..=13).flat_map(|units| [units * most_bytes, units * most_bytes + 1]);
        for size in (1..=most_bytes + 1).chain(longer).chain([10_001]) {
            let bytes = random_bytes(&mut rng, size);
            let coded = encode(ldpc(rate), &bytes);
            let (mut rest, units) = (&coded[..], size.div_ceil(most_bytes));
            let count = units.div_ceil(6);
            for (first, end) in (0..count).map(|index| (index * units / count, (index + 1) * units / count)) {
                let (message, checks) = (&bytes[first * size / units..end * size / units], &checks[end - first - 1]);
                let codeword = rest.split_off(..8 * message.len() + checks.count()).unwrap();
                assert!((0..8 * message.len()).all(|bit| codeword[bit] == message[bit / 8] >> (bit % 8) & 1));
                assert!(checks.are_met_by(&checks.restore(codeword, 0)), "{rate:?}, {size} bytes, from unit {first}");
            }
            assert!(rest.is_empty());
        }
    }
}

/// `points` has the Eb/N0 of BPSK and the SNR of 1024-QAM for each rate, where some codewords are lost and some not.
fn assert_within_a_tenth_of_a_decibel_of_belief_propagation(units: usize, points: [(f32, f32); 4], codewords: u32) {
    let mut decoder = Decoder::new(Isa::best());
    for (&rate, (eb_n0_db, snr_db)) in CodeRate::VARIANTS.iter().zip(points) {
        let code = Lifted { rate, units };
        let (checks, (message, coded)) = (Checks::new(rate, units), full_codeword(code));
        for channel in [Channel::Bpsk { eb_n0_db }, Channel::Qam1024 { snr_db }] {
            let (mut ours, mut floating) = (0, 0);
            for seed in 0..codewords {
                let nats = |gain_db| channel.nats(seed.into(), ldpc(rate), &coded, gain_db);
                let message_bits = ..8 * message.len();
                floating += u32::from(checks.propagate(&nats(0.0), 64)[message_bits] != coded[message_bits]);
                ours += u32::from(!decodes_to(&mut decoder, code, &quantised(&nats(0.1)), &message));
            }
            assert!(
                (codewords / 12..codewords * 4 / 5).contains(&floating) && ours <= floating,
                "{rate:?}, {channel:?}: {ours} against {floating}"
            );
        }
    }
}

#[test]
fn the_standard_codes_are_decoded_as_well_as_by_belief_propagation() {
    let points = [(1.0, 18.7), (1.8, 23.3), (2.3, 25.4), (3.0, 27.6)];
    assert_within_a_tenth_of_a_decibel_of_belief_propagation(1, points, 100);
}

#[test]
fn the_longest_codes_are_decoded_as_well_as_by_belief_propagation() {
    let points = [(0.72, 18.3), (1.55, 22.9), (2.1, 25.1), (2.85, 27.4)];
    assert_within_a_tenth_of_a_decibel_of_belief_propagation(MAX_UNITS, points, 30);
}

#[test]
fn the_longest_codes_gain_half_a_decibel() {
    let mut decoder = Decoder::new(Isa::best());
    let [standard, longest] = [(1, 2.9), (MAX_UNITS, 2.45)].map(|(units, eb_n0_db)| {
        let code = Lifted { rate: CodeRate::ThreeQuarters, units };
        lost_of(24_000 / units, &mut decoder, code, eb_n0_db)
    });
    assert!(standard >= 10 && longest <= standard, "{longest} against {standard}");
}

/// How many of so many `codewords` are lost with BPSK.
fn lost_of(codewords: usize, decoder: &mut Decoder, code: Lifted, eb_n0_db: f32) -> usize {
    let (mut rng, (message, coded)) = (rng(3), full_codeword(code));
    let received_zeros = bpsk(&mut rng, &vec![0; 1 << 22], ldpc(code.rate), eb_n0_db);
    let lost = (0..codewords).filter(|_| {
        let noisy = &received_zeros[rng.random_range(0..received_zeros.len() - coded.len())..];
        let llrs: Vec<_> = coded.iter().zip(noisy).map(|(&bit, llr)| llr.wrapping_mul(1 - 2 * bit as i8)).collect();
        !decodes_to(decoder, code, &llrs, &message)
    });
    lost.count()
}

#[test]
fn saturation_leaves_no_error_floor() {
    let mut decoder = Decoder::new(Isa::best());
    for units in [1, MAX_UNITS] {
        assert!(lost_of(60_000 / units, &mut decoder, Lifted { rate: CodeRate::Half, units }, 2.2) <= 2);
    }
}

#[test]
fn erasures_are_filled_in_almost_to_capacity() {
    let (mut rng, mut decoder) = (rng(4), Decoder::new(Isa::best()));
    for code in Lifted::all() {
        let ((message, coded), erased) = (full_codeword(code), [0.40, 0.24, 0.17, 0.10, 0.06][code.rate as usize]);
        for _ in 0..50 {
            let mut llrs = saturated(&coded);
            llrs.iter_mut().filter(|_| rng.random_bool(erased)).for_each(|llr| *llr = 0);
            assert!(decodes_to(&mut decoder, code, &llrs, &message), "{code:?}");
        }
    }
}

#[test]
fn clean_and_hopeless_codewords_end_early() {
    let (mut rng, mut decoder) = (rng(5), Decoder::new(Isa::best()));
    for code in Lifted::all() {
        let (mut message, coded) = full_codeword(code);
        assert_eq!(decoder.decode(code, &saturated(&coded), &mut message, Patience::Long).iterations, 0);
        for loudness in [2, 12, 127] {
            // One in twenty lasts ten iterations or more, so the mean takes many draws.
            let iterations = (0..500).map(|_| {
                let noise: Vec<_> = coded.iter().map(|_| rng.random_range(-loudness..=loudness)).collect();
                decoder.decode(code, &noise, &mut message, Patience::Long).iterations
            });
            assert!(iterations.sum::<usize>() < 4 * 500, "{code:?}, noise up to {loudness}");
        }
    }
}

/// A full codeword, and then so many further columns.
fn extended_codeword(code: Lifted, columns: usize) -> (Vec<u8>, Vec<u8>) {
    let ((message, mut coded), mut encoder) = (full_codeword(code), super::Encoder::new(Isa::best()));
    encoder.encode(code, &message, &mut coded);
    for index in 0..columns {
        let mut bits = vec![0; code.rows()];
        encoder.extend(code, index, &mut bits);
        coded.extend(bits);
    }
    (message, coded)
}

#[test]
fn each_further_column_meets_its_checks_and_the_last_reaches_a_quarter() {
    for code in Lifted::all() {
        let (masks, z) = (code.extension_masks(), code.rows());
        let (_, coded) = extended_codeword(code, masks.len());
        assert_eq!(COLUMNS + masks.len(), 4 * code.message_columns());
        let bits = Checks::new(code.rate, code.units).restore(&coded[..coded.len() - masks.len() * z], 0);
        for (index, (mask, column)) in masks.iter().zip(coded[coded.len() - masks.len() * z..].chunks(z)).enumerate() {
            // As `docs/coding.md` defines the shifts.
            let shift =
                |column: usize| ((24 * index + column + 1).pow(2) as u64 * 2_654_435_761 % (1 << 32) / 65_536) as usize;
            let sum = |row: usize| {
                (0..24).filter(|c| mask >> c & 1 == 1).fold(0, |sum, c| sum ^ bits[c * z + (row + shift(c)) % z])
            };
            assert!((0..z).all(|row| column[row] == sum(row)), "{code:?}, column {index}");
        }
    }
}

/// The mutual information of BPSK whose LLRs have this `mean`, by integration.
fn bpsk_information(mean: f32) -> f32 {
    let llrs = (-600..=600).map(|step| (step as f32 / 100.0, mean + step as f32 / 100.0 * (2.0 * mean).sqrt()));
    1.0 - llrs.map(|(x, llr)| 0.003_989 * (-0.5 * x * x).exp() * (1.0 + (-llr).exp()).log2()).sum::<f32>()
}

#[test]
fn further_columns_stay_near_capacity_and_the_shortfall_says_when_they_suffice() {
    for (isa, &rate) in std::iter::repeat_with(Isa::available).flatten().zip(CodeRate::OF_LDPC) {
        let (code, mut decoder) = (Lifted { rate, units: MAX_UNITS }, Decoder::new(isa));
        for columns in [0, 1, 4, 12, code.extension_masks().len()] {
            let (message, coded) = extended_codeword(code, columns);
            // The signal steps down after each codeword that is decoded, and up after each that is not.
            let (mut eb_n0_db, mut decoded, mut tries) = (3.0, message.clone(), Vec::new());
            for seed in 0..60 {
                let llrs = quantised(&Channel::Bpsk { eb_n0_db }.nats(seed, ldpc(rate), &coded, 0.0));
                let shortfall = Shortfall::of(isa, code, &llrs, coded.len() - columns * code.rows());
                let has_converged = decoder.decode(code, &llrs, &mut decoded, Patience::Extended).has_converged;
                assert!(!has_converged || decoded == message && !shortfall.is_hopeless(), "{rate:?} and {columns}");
                tries.extend((seed >= 30).then_some([eb_n0_db, shortfall.columns(1.0)]));
                eb_n0_db += if has_converged { -1.0 } else { 1.0 } * if seed < 22 { 0.4 } else { 0.05 };
            }
            let [eb_n0_db, shortfall] = [0, 1].map(|part| tries.iter().map(|it| it[part]).sum::<f32>() / 30.0);
            let information = bpsk_information(4.0 * ldpc(rate).efficiency() as f32 * 10_f32.powf(eb_n0_db / 10.0));
            let efficiency = 8.0 * message.len() as f32 / (information * coded.len() as f32);
            assert!((0.85..1.0).contains(&efficiency), "{rate:?} and {columns}: {efficiency}");
            assert!(shortfall.abs() < 0.25 + 0.01 * columns as f32, "{rate:?} and {columns}: {shortfall}");
        }
    }
}

#[test]
fn a_few_llrs_that_are_sure_and_wrong_are_doubted_in_a_second_try() {
    let (code, mut decoder) = (Lifted { rate: CodeRate::ThreeQuarters, units: MAX_UNITS }, Decoder::new(Isa::best()));
    let ((message, coded), mut decoded) = (full_codeword(code), [0; 2]);
    for seed in 0..20 {
        let mut rng = rng(seed);
        let mut llrs = bpsk(&mut rng, &coded, ldpc(code.rate), 4.5);
        for (llr, sure) in llrs.iter_mut().zip(saturated(&coded)).filter(|_| rng.random_bool(0.008)) {
            *llr = -sure;
        }
        decoded[0] += usize::from(decodes_to(&mut decoder, code, &llrs, &message));
        let (mut guess, shortfall) = (vec![0; message.len()], Shortfall::of(Isa::best(), code, &llrs, llrs.len()));
        decoded[1] += usize::from(
            decoder.decode_warily(code, (&llrs, || shortfall), &mut guess, Patience::Long) && guess == message,
        );
    }
    assert!(decoded[0] < 10 && decoded[1] > 17, "{decoded:?}");
}
