//! What a station says of itself, ahead of the report in each control message.
//!
//! A byte of flags, and in TDD two little-endian 32-bit counts of samples.

const CARRIES_FILES: u8 = 1;
const IS_WAITING: u8 = 1 << 1;
const IS_FINISHED: u8 = 1 << 2;
const GRANT: u8 = 1 << 3;
const WISH: u8 = 1 << 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Note {
    pub carries_files: bool,
    /// Whether it has sent bytes that are not yet acknowledged.
    pub is_waiting: bool,
    /// Whether all of its files have crossed, so that it stays only for the other's sake.
    pub is_finished: bool,
    pub slots: Option<Slots>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slots {
    /// From `a`: `b` may transmit, from so long after the start of this frame.
    Grant { after_samples: u32, turn_samples: u32 },
    /// From `b`: the turn that it would like, and how long before its start it must hear of it.
    Wish { turn_samples: u32, notice_samples: u32 },
}

impl Note {
    pub const MAX_BYTES: usize = 9;

    /// Replaces `message` with this note and then `report`, which may be empty.
    pub fn write(&self, report: &[u8], message: &mut Vec<u8>) {
        let (kind, counts) = match self.slots {
            None => (0, None),
            Some(Slots::Grant { after_samples, turn_samples }) => (GRANT, Some([after_samples, turn_samples])),
            Some(Slots::Wish { turn_samples, notice_samples }) => (WISH, Some([turn_samples, notice_samples])),
        };
        let flags =
            [(self.carries_files, CARRIES_FILES), (self.is_waiting, IS_WAITING), (self.is_finished, IS_FINISHED)];
        message.clear();
        message.push(flags.iter().filter(|(is_set, _)| *is_set).fold(kind, |all, (_, flag)| all | flag));
        message.extend(counts.into_iter().flatten().flat_map(u32::to_le_bytes));
        message.extend(report);
    }

    /// The note that `message` begins with, and the report after it.
    pub fn read(message: &[u8]) -> Option<(Self, &[u8])> {
        let (&flags, mut rest) = message.split_first()?;
        let mut count = || Some(u32::from_le_bytes(rest.split_off(..4)?.try_into().ok()?));
        let slots = match flags & (GRANT | WISH) {
            0 => None,
            GRANT => Some(Slots::Grant { after_samples: count()?, turn_samples: count()? }),
            WISH => Some(Slots::Wish { turn_samples: count()?, notice_samples: count()? }),
            _ => return None,
        };
        let [carries_files, is_waiting, is_finished] =
            [CARRIES_FILES, IS_WAITING, IS_FINISHED].map(|flag| flags & flag != 0);
        Some((Self { carries_files, is_waiting, is_finished, slots }, rest))
    }
}
