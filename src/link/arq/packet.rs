//! A packet: a 48-bit offset, a 15-bit length and an end flag; the bytes; a CRC-32.
//!
//! A frame's payload is cut into slots of one size, the last being shorter, and each begins with a packet
//! or is all zeros. So a damaged packet cannot hide the next.

const HEADER_BYTES: usize = 8;
const OFFSET_BITS: u32 = 48;
pub const OVERHEAD_BYTES: usize = HEADER_BYTES + 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    pub offset: u64,
    pub bytes: &'a [u8],
    /// Whether the stream ends after these bytes.
    pub is_last: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot<'a> {
    Intact(Packet<'a>),
    Damaged,
    Empty,
}

/// Writes a packet of `pieces` at the start of `slot`, and gives its size.
pub fn write(slot: &mut [u8], offset: u64, pieces: [&[u8]; 2], is_last: bool) -> usize {
    let length = pieces[0].len() + pieces[1].len();
    let header = offset | (length as u64) << OFFSET_BITS | u64::from(is_last) << 63;
    let mut end = 0;
    for part in [&header.to_le_bytes()[..], pieces[0], pieces[1]] {
        slot[end..end + part.len()].copy_from_slice(part);
        end += part.len();
    }
    let check = crc32fast::hash(&slot[..end]);
    slot[end..end + 4].copy_from_slice(&check.to_le_bytes());
    end + 4
}

pub fn read(slot: &[u8]) -> Slot<'_> {
    let Some((&header, _)) = slot.split_first_chunk().filter(|_| slot.len() > OVERHEAD_BYTES) else {
        return Slot::Empty;
    };
    let header = u64::from_le_bytes(header);
    let length = (header << 1 >> (OFFSET_BITS + 1)) as usize;
    match slot.split_at_checked(HEADER_BYTES + length) {
        _ if header == 0 => Slot::Empty,
        Some((checked, rest)) if rest.starts_with(&crc32fast::hash(checked).to_le_bytes()) => Slot::Intact(Packet {
            offset: header % (1 << OFFSET_BITS),
            bytes: &checked[HEADER_BYTES..],
            is_last: header >> 63 == 1,
        }),
        _ => Slot::Damaged,
    }
}
