//! The scrambler of 802.11a, x⁷ + x⁴ + 1.

/// The sequence repeats after this many bits, and so after this many bytes too.
const PERIOD: usize = 127;
/// Bytes scrambled in one pass: whole periods, and enough of them to keep vectors full.
const RUN_BYTES: usize = 8 * PERIOD;

struct Sequence {
    bytes: [u8; PERIOD + RUN_BYTES],
    /// Where in `bytes` the register holds each state. 8 and 127 are coprime, so every state begins some byte.
    start_of_state: [u8; PERIOD + 1],
}

static SEQUENCE: Sequence = {
    let mut sequence = Sequence { bytes: [0; _], start_of_state: [0; _] };
    let mut state = 0x7f;
    let mut bit = 0;
    while bit < 8 * sequence.bytes.len() {
        if bit % 8 == 0 {
            sequence.start_of_state[state as usize] = (bit / 8 % PERIOD) as u8;
        }
        let output = (state >> 3 ^ state >> 6) & 1;
        state = (state << 1 | output) & 0x7f;
        sequence.bytes[bit / 8] |= output << (bit % 8);
        bit += 1;
    }
    sequence
};

/// Scrambles or descrambles `bytes`.
///
/// A seed from 1 to 127 is the register itself, with x1 as its lowest bit. Other seeds wrap onto those, modulo 127.
pub fn scramble(seed: u8, bytes: &mut [u8]) {
    let state = (usize::from(seed) + PERIOD - 1) % PERIOD + 1;
    let sequence = &SEQUENCE.bytes[usize::from(SEQUENCE.start_of_state[state])..];
    for run in bytes.chunks_mut(RUN_BYTES) {
        run.iter_mut().zip(sequence).for_each(|(byte, mask)| *byte ^= mask);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn sequence(seed: u8) -> Vec<u8> {
        let mut bytes = vec![0; 2 * RUN_BYTES + 5];
        scramble(seed, &mut bytes);
        bytes
    }

    #[test]
    fn every_seed_follows_the_polynomial_from_a_state_other_than_zero() {
        for seed in 0..=u8::MAX {
            let bytes = sequence(seed);
            let bit = |index: usize| bytes[index / 8] >> (index % 8) & 1;
            assert!((7..8 * bytes.len()).all(|index| bit(index) == bit(index - 4) ^ bit(index - 7)), "seed {seed}");
            assert_ne!(bytes[0], 0, "seed {seed}");
        }
        assert_eq!((1..=127).map(sequence).collect::<HashSet<_>>().len(), 127);
    }

    #[test]
    fn all_ones_start_the_sequence_of_the_standard() {
        assert_eq!(sequence(127)[..3], [0b0000_1110, 0b1111_0010, 0b1100_1001].map(u8::reverse_bits));
    }
}
