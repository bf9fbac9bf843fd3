//! Encodes a byte at a time. The code is linear, so a byte's coded bits are its own share XOR that of the state.

use strum::VariantArray;

use super::{STATES, outputs, puncturing};
use crate::coding::CodeRate;

/// The coded bits of one byte: a byte for each, lowest first.
type CodedByte = u128;

/// The tables for a byte that starts at one place in the puncturing period.
struct Phase {
    of_state: [CodedByte; STATES],
    of_byte: [CodedByte; 256],
    bits_sent: usize,
}

impl Phase {
    fn new(rate: CodeRate, first_step: usize) -> Self {
        let pattern = puncturing(rate);
        let sent = || {
            let all = (0..8).flat_map(|step| [(step, 0), (step, 1)]);
            all.filter(|&(step, output)| pattern[(first_step + step) % pattern.len()][output])
        };
        let encode = |inputs: usize| {
            let mut coded = [0; _];
            for (bit, (step, output)) in coded.iter_mut().zip(sent()) {
                *bit = outputs(inputs >> step) >> output & 1;
            }
            CodedByte::from_le_bytes(coded)
        };
        Self {
            of_state: std::array::from_fn(encode),
            of_byte: std::array::from_fn(|byte| encode(byte * STATES)),
            bits_sent: sent().count(),
        }
    }

    fn encode(&self, previous: u8, byte: u8) -> CodedByte {
        self.of_state[usize::from(previous >> 2)] ^ self.of_byte[usize::from(byte)]
    }
}

pub struct Encoder {
    /// For each rate, the phases in the order in which bytes meet them.
    phases: Vec<Vec<Phase>>,
}

impl Encoder {
    pub fn new() -> Self {
        let phases_of = |&rate| (0..puncturing(rate).len()).map(|byte| Phase::new(rate, 8 * byte)).collect();
        Self { phases: CodeRate::VARIANTS.iter().map(phases_of).collect() }
    }

    pub fn encode(&self, rate: CodeRate, bytes: &[u8], coded: &mut [u8]) {
        let phases = &self.phases[rate as usize];
        let (mut previous, mut phase, mut position) = (0, 0, 0);
        // The tail is the start of one more byte.
        for byte in bytes.iter().copied().chain([0]) {
            let bits = phases[phase].encode(previous, byte);
            let rest = &mut coded[position..];
            // What is written past this byte's bits, the next byte overwrites.
            match rest.first_chunk_mut() {
                Some(room) => *room = bits.to_le_bytes(),
                None => write_start(bits, rest),
            }
            position += phases[phase].bits_sent;
            (previous, phase) = (byte, if phase + 1 < phases.len() { phase + 1 } else { 0 });
        }
    }
}

#[cold]
fn write_start(bits: CodedByte, coded: &mut [u8]) {
    coded.copy_from_slice(&bits.to_le_bytes()[..coded.len()]);
}
