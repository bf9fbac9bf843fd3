//! The MAC header: what a station says of itself, ahead of the report in each control message.
//!
//! A little-endian 32-bit word of flags and addressee, in TDD two 32-bit counts of samples, and any call sign.

use crate::link::settings::Callsign;

const SENDS_FILE: u32 = 1;
const KEEPS_FILE: u32 = 1 << 1;
const IS_WAITING: u32 = 1 << 2;
const IS_FINISHED: u32 = 1 << 3;
const IS_MID_STREAM: u32 = 1 << 4;
const SEEKS_PEER: u32 = 1 << 5;
const IS_ONE_WAY: u32 = 1 << 6;
const IS_ADDRESSED: u32 = 1 << 7;
const GRANT: u32 = 1 << 8;
const REQUEST: u32 = 1 << 9;
const HAS_CALLSIGN: u32 = 1 << 10;
const ADDRESSEE_SHIFT: u32 = 13;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MacHeader {
    /// Whether it was given `--send`, and `--receive`.
    pub sends_file: bool,
    pub keeps_file: bool,
    /// Whether it has sent bytes that are not yet acknowledged.
    pub is_waiting: bool,
    /// Whether all of its files have crossed, so that it stays only for the other's sake.
    pub is_finished: bool,
    /// Whether part of its stream has been acknowledged, and so will not be sent again.
    pub is_mid_stream: bool,
    /// Whether reports have stopped, so that it would welcome those of a restarted peer.
    pub seeks_peer: bool,
    /// Whether it can hear nothing, and so takes what it sends for delivered.
    pub is_one_way: bool,
    /// The receiver whose reports it follows, once there is one.
    pub addressee: Option<u32>,
    pub slots: Option<Slots>,
    pub callsign: Option<Callsign>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slots {
    /// From `a`: `b` may transmit, from so long after the start of this frame.
    Grant { after_samples: u32, turn_samples: u32 },
    /// From `b`, a scheduling request: the turn that it would like, and how long before its start it must hear of it.
    Request { turn_samples: u32, notice_samples: u32 },
}

impl MacHeader {
    /// The most bytes that it takes with this call sign.
    pub fn most_bytes(callsign: Option<Callsign>) -> usize {
        12 + callsign.map_or(0, |callsign| 1 + callsign.as_str().len())
    }

    /// Replaces `message` with this header and then `report`, which may be empty.
    pub fn write(&self, report: &[u8], message: &mut Vec<u8>) {
        let (kind, counts) = match self.slots {
            None => (0, None),
            Some(Slots::Grant { after_samples, turn_samples }) => (GRANT, Some([after_samples, turn_samples])),
            Some(Slots::Request { turn_samples, notice_samples }) => (REQUEST, Some([turn_samples, notice_samples])),
        };
        let flags = [
            (self.sends_file, SENDS_FILE),
            (self.keeps_file, KEEPS_FILE),
            (self.is_waiting, IS_WAITING),
            (self.is_finished, IS_FINISHED),
            (self.is_mid_stream, IS_MID_STREAM),
            (self.seeks_peer, SEEKS_PEER),
            (self.is_one_way, IS_ONE_WAY),
            (self.addressee.is_some(), IS_ADDRESSED),
            (self.callsign.is_some(), HAS_CALLSIGN),
        ];
        let flags = flags.iter().filter(|(is_set, _)| *is_set).fold(kind, |all, (_, flag)| all | flag);
        let word = flags | self.addressee.unwrap_or(0) << ADDRESSEE_SHIFT;
        message.clear();
        message.extend([word].into_iter().chain(counts.into_iter().flatten()).flat_map(u32::to_le_bytes));
        if let Some(text) = self.callsign.as_ref().map(Callsign::as_str) {
            message.extend([text.len() as u8].into_iter().chain(text.bytes()));
        }
        message.extend(report);
    }

    /// The header that `message` begins with, and the report after it.
    pub fn read(mut message: &[u8]) -> Option<(Self, &[u8])> {
        let mut next = || Some(u32::from_le_bytes(message.split_off(..4)?.try_into().ok()?));
        let word = next()?;
        let slots = match word & (GRANT | REQUEST) {
            0 => None,
            GRANT => Some(Slots::Grant { after_samples: next()?, turn_samples: next()? }),
            REQUEST => Some(Slots::Request { turn_samples: next()?, notice_samples: next()? }),
            _ => return None,
        };
        let has = |flag| word & flag != 0;
        let mut callsign = None;
        if has(HAS_CALLSIGN) {
            let length = usize::from(*message.split_off_first()?);
            callsign = str::from_utf8(message.split_off(..length)?).ok().and_then(|text| text.parse().ok());
        }
        let header = Self {
            callsign,
            sends_file: has(SENDS_FILE),
            keeps_file: has(KEEPS_FILE),
            is_waiting: has(IS_WAITING),
            is_finished: has(IS_FINISHED),
            is_mid_stream: has(IS_MID_STREAM),
            seeks_peer: has(SEEKS_PEER),
            is_one_way: has(IS_ONE_WAY),
            addressee: has(IS_ADDRESSED).then_some(word >> ADDRESSEE_SHIFT),
            slots,
        };
        Some((header, message))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_has_these_bytes_and_a_short_one_is_refused() {
        let slots = Some(Slots::Grant { after_samples: 0x0102, turn_samples: 3 });
        let header = MacHeader { sends_file: true, is_finished: true, addressee: Some(1), slots, ..Default::default() };
        let mut message = Vec::new();
        header.write(&[0xaa], &mut message);
        assert_eq!(message, [0b1000_1001, 0b10_0001, 0, 0, 2, 1, 0, 0, 3, 0, 0, 0, 0xaa]);
        assert_eq!(MacHeader::read(&message), Some((header, &[0xaa][..])));
        assert!((0..MacHeader::most_bytes(None)).all(|length| MacHeader::read(&message[..length]).is_none()));

        MacHeader { callsign: "n0call".parse().ok(), ..Default::default() }.write(&[0xaa], &mut message);
        assert_eq!(message, b"\0\x04\0\0\x06N0CALL\xaa");
        message[5] = 0x1b;
        assert_eq!(MacHeader::read(&message), Some((MacHeader::default(), &[0xaa][..])), "an escape is not shown");
    }
}
