//! Orthogonal space-time block codes: Alamouti's for two ports, and Tarokh's H3 and H4.

use std::f32::consts::FRAC_1_SQRT_2 as S;

use crate::base::lanes::{Column, Complex};
use crate::base::simd::*;

/// What one port sends in one slot: a multiple of the real part of one symbol, and of the
/// imaginary part of one. Each pair is the symbol's index and the factor.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub re: (usize, f32),
    pub im: (usize, f32),
}

/// A code whose matrix `X` has `XᴴX = Σ|x|²·I`, so that a matched filter separates its symbols.
#[derive(Debug)]
pub struct BlockCode {
    pub ports: usize,
    /// Symbols in one codeword.
    pub symbols: usize,
    /// Indexed `[slot][port]`; a slot is one OFDM symbol. Only the first `ports` of a slot are sent.
    pub slots: &'static [&'static [Entry]],
}

const fn plain(symbol: usize, factor: f32) -> Entry {
    Entry { re: (symbol, factor), im: (symbol, factor) }
}

const fn conjugate(symbol: usize, factor: f32) -> Entry {
    Entry { re: (symbol, factor), im: (symbol, -factor) }
}

const fn mixed(re: (usize, f32), im: (usize, f32)) -> Entry {
    Entry { re, im }
}

pub const ALAMOUTI: BlockCode = BlockCode {
    ports: 2,
    symbols: 2,
    slots: &[&[plain(0, 1.0), plain(1, 1.0)], &[conjugate(1, -1.0), conjugate(0, 1.0)]],
};

pub const H4: BlockCode = BlockCode {
    ports: 4,
    symbols: 3,
    slots: &[
        &[plain(0, 1.0), plain(1, 1.0), plain(2, S), plain(2, S)],
        &[conjugate(1, -1.0), conjugate(0, 1.0), plain(2, S), plain(2, -S)],
        &[conjugate(2, S), conjugate(2, S), mixed((0, -1.0), (1, 1.0)), mixed((1, -1.0), (0, 1.0))],
        &[conjugate(2, S), conjugate(2, -S), mixed((1, 1.0), (0, 1.0)), mixed((0, -1.0), (1, -1.0))],
    ],
};

/// H4 without its last port.
pub const H3: BlockCode = BlockCode { ports: 3, ..H4 };

impl BlockCode {
    pub fn for_ports(ports: usize) -> Option<&'static Self> {
        [&ALAMOUTI, &H3, &H4].into_iter().find(|code| code.ports == ports)
    }

    /// Symbols in each slot.
    pub fn rate(&self) -> f32 {
        self.symbols as f32 / self.slots.len() as f32
    }

    /// What the ports send in `slot`.
    #[inline(always)]
    pub fn scatter<V: Simd>(&self, slot: usize, symbols: &Column<Complex<V>>) -> Column<Complex<V>> {
        let mut ports = *symbols;
        for (port, Entry { re, im }) in ports.iter_mut().zip(self.slots[slot]) {
            *port = Complex { re: symbols[re.0].re * re.1, im: symbols[im.0].im * im.1 };
        }
        ports
    }

    /// Adds to `symbols` what the matched filter of each port found in `slot`.
    #[inline(always)]
    pub fn gather<V: Simd>(&self, slot: usize, matched: &Column<Complex<V>>, symbols: &mut Column<Complex<V>>) {
        for (matched, Entry { re, im }) in matched.iter().zip(self.slots[slot]).take(self.ports) {
            symbols[re.0].re += matched.re * re.1;
            symbols[im.0].im += matched.im * im.1;
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::base::Complex32;

    #[test]
    fn every_code_is_orthogonal() {
        let x = [Complex32::new(0.3, -1.1), Complex32::new(-0.7, 0.2), Complex32::new(1.3, 0.9)];
        for code in [&ALAMOUTI, &H3, &H4] {
            let matrix = DMatrix::from_fn(code.slots.len(), code.ports, |slot, port| {
                let Entry { re, im } = code.slots[slot][port];
                Complex32::new(x[re.0].re * re.1, x[im.0].im * im.1)
            });
            let energy: f32 = x[..code.symbols].iter().map(Complex32::norm_sqr).sum();
            let expected = DMatrix::identity(code.ports, code.ports) * Complex32::from(energy);
            assert!((matrix.adjoint() * matrix - expected).norm() < 1e-5, "{} ports", code.ports);
        }
    }
}
