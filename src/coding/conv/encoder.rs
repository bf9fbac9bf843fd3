//! Encodes a byte at a time. The code is linear, so a byte's coded bits are its own share XOR that of the state.

use strum::VariantArray;

use super::{STATES, outputs, puncturing};
use crate::coding::CodeRate;

/// Room for the coded bits of one byte.
type CodedByte = [u8; 16];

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
            let mut coded = CodedByte::default();
            for (bit, (step, output)) in coded.iter_mut().zip(sent()) {
                *bit = outputs(inputs >> step) >> output & 1;
            }
            coded
        };
        Self {
            of_state: std::array::from_fn(encode),
            of_byte: std::array::from_fn(|byte| encode(byte * STATES)),
            bits_sent: sent().count(),
        }
    }

    fn encode(&self, previous: u8, byte: u8) -> CodedByte {
        let (of_state, of_byte) = (self.of_state[usize::from(previous >> 2)], self.of_byte[usize::from(byte)]);
        std::array::from_fn(|bit| of_state[bit] ^ of_byte[bit])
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
        let mut phases = self.phases[rate as usize].iter().cycle();
        let (mut previous, mut position) = (0, 0);
        let mut encode_byte = |byte| {
            let Some(phase) = phases.next() else { return };
            let bits = phase.encode(previous, byte);
            let rest = &mut coded[position..];
            // What is written past this byte's bits, the next byte overwrites.
            match rest.first_chunk_mut() {
                Some(room) => *room = bits,
                None => rest.copy_from_slice(&bits[..rest.len()]),
            }
            (previous, position) = (byte, position + phase.bits_sent);
        };
        bytes.iter().for_each(|&byte| encode_byte(byte));
        encode_byte(0);
    }
}
