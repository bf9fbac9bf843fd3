//! Fields of any width packed into bytes, least significant bit first.

/// Appends fields to a vector of bytes.
pub struct BitWriter<'a> {
    bytes: &'a mut Vec<u8>,
    /// Unused bits in the last byte.
    spare: u32,
}

impl<'a> BitWriter<'a> {
    pub fn new(bytes: &'a mut Vec<u8>) -> Self {
        Self { bytes, spare: 0 }
    }

    /// Writes the low `width` bits of `value`.
    pub fn put(&mut self, mut value: u64, mut width: u32) {
        while width > 0 {
            if self.spare == 0 {
                self.bytes.push(0);
                self.spare = 8;
            }
            let taken = width.min(self.spare);
            let last = self.bytes.len() - 1;
            self.bytes[last] |= ((value & ((1 << taken) - 1)) << (8 - self.spare)) as u8;
            (value, width, self.spare) = (value >> taken, width - taken, self.spare - taken);
        }
    }

    pub fn put_flag(&mut self, flag: bool) {
        self.put(flag.into(), 1);
    }

    /// Writes an Exp-Golomb code, which is short for small values.
    pub fn put_small(&mut self, value: u32) {
        let shifted = u64::from(value) + 1;
        let extra = shifted.ilog2();
        self.put(1 << extra, extra + 1);
        self.put(shifted, extra);
    }

    /// How many bits [`put_small`](Self::put_small) spends on `value`.
    pub fn small_width(value: u32) -> u32 {
        2 * (u64::from(value) + 1).ilog2() + 1
    }
}

/// Reads what a [`BitWriter`] wrote. Every method gives `None` where the bytes run out.
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// The whole bytes that are left.
    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.position.div_ceil(8)..]
    }

    pub fn flag(&mut self) -> Option<bool> {
        let bit = self.bytes.get(self.position / 8)? >> (self.position % 8) & 1;
        self.position += 1;
        Some(bit == 1)
    }

    /// Reads `width` bits, and gives `None` too if their value does not fit in a `T`.
    pub fn take<T: TryFrom<u64>>(&mut self, width: u32) -> Option<T> {
        let value = (0..width).try_fold(0, |value, bit| Some(value | u64::from(self.flag()?) << bit))?;
        value.try_into().ok()
    }

    pub fn small(&mut self) -> Option<u32> {
        let mut extra = 0;
        while !self.flag()? {
            extra += 1;
            if extra > u32::BITS {
                return None;
            }
        }
        ((1 << extra | self.take::<u64>(extra)?) - 1).try_into().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_pack_from_the_low_bit_up() {
        let mut bytes = Vec::new();
        let mut writer = BitWriter::new(&mut bytes);
        writer.put(0b101, 3);
        writer.put(0x1ff, 9);
        writer.put_small(2);
        assert_eq!(bytes, [0b1111_1101, 0b0110_1111]);
    }

    #[test]
    fn small_values_read_back_at_their_stated_width() {
        for value in [0, 1, 2, 7, 1000, u32::MAX] {
            let mut bytes = Vec::new();
            BitWriter::new(&mut bytes).put_small(value);
            let mut reader = BitReader::new(&bytes);
            assert_eq!(reader.small(), Some(value));
            assert_eq!(reader.position as u32, BitWriter::small_width(value));
        }
        assert_eq!(BitReader::new(&[0; 16]).small(), None);
    }
}
