//! A series of small numbers, sent as its changes: from each to the next, or from a base that the reader has.

use super::bits::{BitReader, BitWriter};

/// Every `stride`th value of a vector.
#[derive(Clone, Copy)]
pub struct Series {
    pub first: usize,
    pub stride: usize,
    /// Changes wrap around at this width.
    pub bits: u32,
}

impl Series {
    /// Calls `emit` with the length of each run of no change, and then the code of the change that ends it.
    fn changes(self, values: &[u8], base: Option<&[u8]>, mut emit: impl FnMut(u32)) {
        let (mut previous, mut run) = (0, 0);
        for index in (self.first..values.len()).step_by(self.stride) {
            let spare = 8 - self.bits;
            let change =
                (values[index].wrapping_sub(base.map_or(previous, |base| base[index])) << spare) as i8 >> spare;
            previous = values[index];
            if change == 0 {
                run += 1;
            } else {
                emit(std::mem::take(&mut run));
                emit(2 * (u32::from(change.unsigned_abs()) - 1) + u32::from(change < 0));
            }
        }
        if run > 0 {
            emit(run);
        }
    }

    pub fn write(self, values: &[u8], base: Option<&[u8]>, out: &mut BitWriter) {
        let cost = |base| {
            let mut bits = 0;
            self.changes(values, base, |code| bits += BitWriter::small_width(code));
            bits
        };
        let base = base.filter(|base| base.len() == values.len() && cost(Some(*base)) < cost(None));
        out.put_flag(base.is_some());
        self.changes(values, base, |code| out.put_small(code));
    }

    pub fn read(self, input: &mut BitReader, base: Option<&[u8]>, values: &mut [u8]) -> Option<()> {
        let base = if input.flag()? { Some(base.filter(|base| base.len() == values.len())?) } else { None };
        let (mut previous, mut run) = (0, None);
        for index in (self.first..values.len()).step_by(self.stride) {
            let left = run.or_else(|| input.small())?;
            run = left.checked_sub(1);
            let code = if left == 0 { Some(input.small()?) } else { None };
            let change = code.map_or(0, |code| if code % 2 == 0 { code / 2 + 1 } else { !(code / 2) }) as u8;
            previous = base.map_or(previous, |base| base[index]).wrapping_add(change) & (u8::MAX >> (8 - self.bits));
            values[index] = previous;
        }
        Some(())
    }
}
