//! The feedback for one frame: who heard it, what has arrived, what redundancy is wanted, and the loading to use next.

use super::loading_table::LoadingTable;
use crate::base::bits::{BitReader, BitWriter};
use crate::link::arq::Ack;
use crate::link::harq::Increments;
use crate::phy::Header;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CsiReport {
    /// Drawn afresh whenever the receiver starts, so that the sender can tell.
    pub listener: u32,
    /// The session of the frame that was heard.
    pub session: u32,
    pub ack: Ack,
    /// The number of the loading to use next, and of the one that it is written as changes to. 0 is none.
    pub loading: u8,
    pub base: u8,
    /// The check on the base that was read. One that is written comes from the table.
    pub base_check: Option<u8>,
    pub protection: Protection,
}

/// What a report asks of frames, whatever their loading.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protection {
    /// Of the preamble, the header and the control section.
    pub copies: usize,
    /// Whether to send the control section twice in a frame with one copy.
    pub doubles_control: bool,
    /// The columns of redundancy that would bring a codeword at its first try, for a sender with air to spare.
    pub cover_columns: u8,
}

impl Default for Protection {
    fn default() -> Self {
        Self { copies: 1, doubles_control: false, cover_columns: 0 }
    }
}

impl CsiReport {
    /// `table` holds the loadings that this names.
    pub fn write(&self, requests: &Increments, table: &LoadingTable, bytes: &mut Vec<u8>) {
        bytes.clear();
        let mut out = BitWriter::new(bytes);
        out.put(self.listener.into(), Header::SESSION_BITS);
        out.put(self.session.into(), Header::SESSION_BITS);
        self.ack.write(&mut out);
        out.put(self.loading.into(), 8);
        out.put(self.base.into(), 8);
        out.put(table.check_of(self.base).into(), 8);
        out.put(Header::COPIES.partition_point(|&fewer| fewer < self.protection.copies) as u64, 2);
        out.put(self.protection.doubles_control.into(), 1);
        out.put_small(self.protection.cover_columns.into());
        requests.write(&mut out);
        if let Some(loading) = table.get(self.loading).filter(|_| self.loading != 0) {
            loading.write(table.get(self.base).filter(|_| self.base != 0), &mut out);
        }
    }

    /// Reads all but the loading itself, in this `version` of the air format. `acknowledged` is an offset known to be delivered.
    ///
    /// An earlier version is read only for its loading, and has no `requests`.
    pub fn read(input: &mut BitReader, version: u8, acknowledged: u64, requests: &mut Increments) -> Option<Self> {
        let mut report = Self {
            listener: input.take(Header::session_bits(version))?,
            session: input.take(Header::session_bits(version))?,
            ack: Ack::read(input, acknowledged)?,
            loading: input.take(8)?,
            base: input.take(8)?,
            ..Self::default()
        };
        if version >= 3 {
            report.base_check = Some(input.take(8)?);
            let copies = *Header::COPIES.get(input.take::<usize>(2)?)?;
            report.protection = Protection {
                copies,
                doubles_control: input.take::<u8>(1)? == 1,
                cover_columns: input.small()?.try_into().ok()?,
            };
            requests.read(input)?;
        }
        Some(report)
    }

    /// Whether `table` has the very base that this was written against. A number may have come round while a frame was on its way.
    pub fn has_base_in(&self, table: &LoadingTable) -> bool {
        self.base_check.is_none_or(|check| check == table.check_of(self.base))
    }

    /// Reads the loading that is next in `input` into `table`. After `Some`, the table has the loading.
    pub fn read_loading(
        &self,
        input: &mut BitReader,
        version: u8,
        table: &mut LoadingTable,
        tx_antennas: usize,
    ) -> Option<()> {
        if self.loading == 0 { Some(()) } else { table.read((self.loading, self.base), version, tx_antennas, input) }
    }
}
