//! What a runner tells a station of its circumstances.

use crate::link::duplex::Timing;
use crate::link::settings::{Design, Role};
use crate::phy::Header;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FarEnd {
    InProcess,
    Remote,
    /// It cannot be heard, so what is sent is taken for delivered.
    OutOfReach,
}

#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub design: Design<'a>,
    pub timing: Timing,
    /// `A`, `B`, or `Loopback` for a station that hears itself.
    pub role: Role,
    pub far_end: FarEnd,
    /// Whether the stream that it sends is a file, and whether it keeps the one that it receives as a file.
    pub sends_file: bool,
    pub keeps_file: bool,
    /// Must differ from the last run's, if the far end may still remember that.
    pub nonce: u32,
    /// Of the feedback that is dropped on purpose.
    pub seed: u64,
}

impl<'a> Setup<'a> {
    /// With no files, and with the far end in the same process.
    pub fn new(design: Design<'a>, timing: Timing, role: Role, seed: u64) -> Self {
        Self {
            design,
            timing,
            role,
            far_end: FarEnd::InProcess,
            sends_file: false,
            keeps_file: false,
            nonce: seed as u32,
            seed,
        }
    }

    pub(super) fn session(&self) -> u32 {
        self.nonce % (1 << Header::SESSION_BITS)
    }
}
