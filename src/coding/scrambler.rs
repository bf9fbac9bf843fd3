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
