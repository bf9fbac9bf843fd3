//! Small changes to a good input, which get much further into a parser than random bytes do.

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};

const AWKWARD_NUMBERS: &str =
    "0 1 2 3 4 5 7 8 10 11 16 127 128 255 256 1024 4096 65536 4294967296 18446744073709551615 -1 0.5 1e-300 1e300 nan";

pub fn mutate(example: &[u8], random: &mut impl Rng) -> Vec<u8> {
    let mut bytes = example.to_vec();
    for _ in 0..1 << random.random_range(0..3) {
        // Most formats begin with the fields that steer the rest.
        let reach = if random.random_bool(0.3) { bytes.len().min(200) } else { bytes.len() };
        let start = random.random_range(0..=reach);
        let run = start..bytes.len().min(start + random.random_range(1..16));
        match random.random_range(0..8) {
            0 => drop(bytes.drain(run)),
            1 => drop(bytes.splice(start..start, bytes[run].to_vec())),
            2 => random.fill_bytes(&mut bytes[run]),
            3.. if example.is_ascii() => replace_number(&mut bytes, start, random),
            _ => bytes[run].iter_mut().take(1).for_each(|byte| *byte ^= 1 << random.random_range(0..8)),
        }
    }
    bytes
}

fn replace_number(text: &mut Vec<u8>, from: usize, random: &mut impl Rng) {
    let Some(start) = (from..text.len()).find(|&place| text[place].is_ascii_digit()) else { return };
    let digits = text[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    text.splice(start..start + digits, Vec::from_iter(AWKWARD_NUMBERS.split(' ')).choose(random).unwrap().bytes());
}
