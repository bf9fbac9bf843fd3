//! Floating-point belief propagation on the expanded matrix, which shares only the standard's tables with the product.

use super::matrix::{FIVE_SIXTHS, HALF, THREE_QUARTERS, TWO_THIRDS};
use crate::coding::CodeRate;

const Z: usize = 81;
const BITS: usize = 1944;

/// The bits of each parity check.
pub struct Checks(Vec<Vec<usize>>);

impl Checks {
    pub fn new(rate: CodeRate) -> Self {
        let table: &[[i8; 24]] = match rate {
            CodeRate::Half => &HALF,
            CodeRate::TwoThirds => &TWO_THIRDS,
            CodeRate::ThreeQuarters => &THREE_QUARTERS,
            CodeRate::FiveSixths => &FIVE_SIXTHS,
        };
        let bits_of = |check: usize| {
            let blocks = table[check / Z].iter().enumerate().filter(|&(_, &shift)| shift >= 0);
            blocks.map(|(column, &shift)| column * Z + (check + shift as usize) % Z).collect()
        };
        Self((0..table.len() * Z).map(bits_of).collect())
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Puts `zero` in the places of a shortened codeword that were not sent.
    pub fn restore<T: Copy>(&self, sent: &[T], zero: T) -> Vec<T> {
        let (message, parity) = sent.split_at(sent.len() - self.count());
        [message, &vec![zero; BITS - sent.len()], parity].concat()
    }

    pub fn are_met_by(&self, bits: &[u8]) -> bool {
        self.0.iter().all(|check| check.iter().fold(0, |sum, &bit| sum ^ bits[bit]) == 0)
    }

    /// The tanh rule, on a layered schedule. Returns every bit that was sent.
    pub fn propagate(&self, nats: &[f32], max_iterations: usize) -> Vec<u8> {
        let mut beliefs = self.restore(&nats.iter().map(|&nats| f64::from(nats)).collect::<Vec<_>>(), 1e3);
        let mut replies: Vec<_> = self.0.iter().map(|check| vec![0.0; check.len()]).collect();
        let decided = |beliefs: &[f64]| beliefs.iter().map(|&belief| u8::from(belief < 0.0)).collect::<Vec<_>>();
        for _ in 0..max_iterations {
            if self.are_met_by(&decided(&beliefs)) {
                break;
            }
            self.0.iter().zip(&mut replies).for_each(|(check, replies)| update(check, replies, &mut beliefs));
        }
        beliefs.drain(nats.len() - self.count()..BITS - self.count());
        decided(&beliefs)
    }
}

fn update(check: &[usize], replies: &mut [f64], beliefs: &mut [f64]) {
    const ALMOST_ONE: f64 = 1.0 - 1e-15;
    for (&bit, reply) in check.iter().zip(replies.iter_mut()) {
        beliefs[bit] -= *reply;
        let tanh_of_half = 1.0 - 2.0 / (beliefs[bit].exp() + 1.0);
        *reply = tanh_of_half.abs().max(1e-12).copysign(tanh_of_half);
    }
    let product: f64 = replies.iter().product();
    for (&bit, reply) in check.iter().zip(replies) {
        let others = (product / *reply).clamp(-ALMOST_ONE, ALMOST_ONE);
        *reply = ((1.0 + others) / (1.0 - others)).ln();
        beliefs[bit] += *reply;
    }
}
