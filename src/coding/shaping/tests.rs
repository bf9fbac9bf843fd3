use rand::{Rng, RngExt};

use super::*;
use crate::base::simd::Isa;
use crate::coding::testing::rng;
use crate::coding::{Code, CodeRate, Coding, Encoder, scramble};

fn matched(block: ShapedBlock, payload: &[u8]) -> Vec<u8> {
    let mut matched = vec![0; block.block().bytes()];
    block.match_payload(Isa::best(), payload, &mut matched);
    matched
}

fn unmatched(block: ShapedBlock, matched: &[u8]) -> Vec<u8> {
    let mut payload = vec![0xa5; block.payload_bytes()];
    block.unmatch(Isa::Portable, matched, &mut payload);
    payload
}

#[test]
fn any_payload_comes_back_from_a_block_that_fits_its_classes() {
    let mut rng = rng(1);
    for trial in 0..3000 {
        let rate = [CodeRate::ThreeQuarters, CodeRate::FiveSixths, CodeRate::SevenEighths][trial / 3 % 3];
        let [paired, lone, fine, bare] = [(); 4].map(|()| rng.random_range(0..20_000) >> rng.random_range(0..16));
        let bits = [paired, paired, lone, fine, paired + lone + bare];
        let block = ShapedBlock::new(rate, bits);
        let used =
            Class::ALL.map(|class| block.places().map(|(_, places)| places[class as usize].len()).sum::<usize>());
        assert!(used.iter().zip(bits).all(|(&used, room)| used <= room), "{used:?} in {bits:?}");
        assert_eq!(used.iter().sum::<usize>(), Coding { code: Code::Ldpc, rate }.coded_bits(block.block().bytes()));
        for (bytes, [first, .., last]) in block.places() {
            assert_eq!(
                Coding { code: Code::Ldpc, rate }.coded_bits(bytes.len()),
                last.end - first.start,
                "it is a block too"
            );
        }

        // Zeros take the fewest bits for a byte, and ones the most.
        let mut payload = vec![[0, 0xff, 0][trial % 3]; block.payload_bytes()];
        if trial % 3 == 2 {
            rng.fill_bytes(&mut payload);
        }
        assert!(unmatched(block, &matched(block, &payload)) == payload, "{bits:?}");
    }
}

#[test]
fn a_wrong_codeword_spoils_only_its_own_payload() {
    let (block, mut rng) = (ShapedBlock::new(CodeRate::FiveSixths, [25_000, 25_000, 16_000, 9000, 41_000]), rng(2));
    let mut payload = vec![0; block.payload_bytes()];
    rng.fill_bytes(&mut payload);
    let codeword = block.places().nth(4).unwrap().0;
    for trial in 0..100 {
        let mut matched = matched(block, &payload);
        match trial {
            0 | 1 => matched[codeword.clone()].fill(255 * trial),
            _ => rng.fill_bytes(&mut matched[codeword.clone()]),
        }
        let heard = unmatched(block, &matched);
        let wrong: Vec<usize> = (0..payload.len()).filter(|&byte| heard[byte] != payload[byte]).collect();
        assert!(wrong[wrong.len() - 1] - wrong[0] < payload.len() / 10 + 4);
    }
}

#[test]
fn amplitudes_have_their_stated_shares_and_nearly_the_entropy_of_the_best_distribution() {
    let (rate, bits) = (CodeRate::ThreeQuarters, [1_000_000, 1_000_000, 600_000, 200_000, 1_600_000]);
    let (coding, block) = (Coding { code: Code::Ldpc, rate }, ShapedBlock::new(rate, bits));
    let expected = bits.iter().sum::<usize>() as f64 * coding.efficiency() - redundancy(bits);
    assert!((0.997..1.0).contains(&(8.0 * block.payload_bytes() as f64 / expected)));

    // Scrambled zeros, which fill a frame's empty slots, have a short period.
    for (is_random, tolerance) in [(true, 0.002), (false, 0.03)] {
        let mut payload = vec![0; block.payload_bytes()];
        if is_random {
            rng(3).fill_bytes(&mut payload)
        } else {
            scramble(1, &mut payload)
        }
        let mut coded = vec![0; coding.coded_bits(block.block().bytes())];
        Encoder::new(Isa::best()).encode(coding, &matched(block, &payload), &mut coded);
        let [halves, quarters, lone, fine, signs] = Class::ALL.map(|class| {
            block.places().flat_map(|(_, places)| &coded[places[class as usize].clone()]).copied().collect::<Vec<u8>>()
        });
        let share =
            |bits: &[u8], value: u8| bits.iter().filter(|&&bit| bit == value).count() as f64 / bits.len() as f64;
        let pairs: Vec<u8> = halves.iter().zip(quarters).map(|(half, quarter)| 2 * half + quarter).collect();
        let measured =
            [[2, 3, 1, 0].map(|pair| share(&pairs, pair)).to_vec(), [1, 0].map(|bit| share(&lone, bit)).to_vec()];
        for (measured, stated) in measured.iter().zip([&QUARTER_SHARES[..], &LONE_SHARES]) {
            assert!(measured.iter().zip(stated).all(|(a, b)| (a - b).abs() < tolerance), "{measured:?}");
        }
        assert!([fine, signs].iter().all(|bits| (share(bits, 0) - 0.5).abs() < 0.01));
    }

    // No distribution of the same energy has more entropy than Maxwell-Boltzmann's.
    for (shares, bits) in [(&QUARTER_SHARES[..], [1, 1, 0, 0, 0]), (&LONE_SHARES, [0, 0, 1, 0, 0])] {
        let energies = || (0..shares.len()).map(|level| (2 * level + 1).pow(2) as f64);
        let energy: f64 = energies().zip(shares).map(|(energy, share)| energy * share).sum();
        let bound =
            |nu: f64| (nu * energy + energies().map(|energy| (-nu * energy).exp()).sum::<f64>().ln()) / 2f64.ln();
        let most = (1..300).map(|step| bound(0.001 * f64::from(step))).fold(f64::MAX, f64::min);
        let loss = most - (bits.iter().sum::<usize>() as f64 - redundancy(bits));
        assert!((0.0..0.025).contains(&loss), "{loss} bits on an axis");
    }
}
