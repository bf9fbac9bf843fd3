//! The list of redundancy that a report asks for, and that a frame says it carries.

use std::ops::{Deref, DerefMut};

use arrayvec::ArrayVec;

use crate::base::bits::{BitReader, BitWriter};
use crate::base::series::Series;

/// A frame whose length the link chooses has no more, even at 4x4. A longer one is left to ARQ.
pub const MAX_CODEWORDS: usize = 256;
/// The blocks that a receiver waits on at once.
pub const MAX_BLOCKS: usize = 64;
const COLUMNS: Series = Series { first: 0, stride: 1, bits: 6 };

/// A count for each codeword of a block.
pub type Counts = ArrayVec<u8, MAX_CODEWORDS>;

/// One round of redundancy for one transport block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Increment {
    /// How long before the frame that carries it, or that the report is on, the block was sent.
    pub frames_ago: u16,
    /// How many rounds of it have arrived before.
    pub round: u8,
    /// From a sender, an empty list says that it no longer has the block.
    pub columns: Counts,
    /// Its length in a frame, so that a receiver which lacks the block can pass over it. A report has 0.
    pub bits: u32,
}

/// The oldest block first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Increments(Vec<Increment>);

impl Default for Increments {
    /// With room for all that a report asks for, and one for a frame's own block.
    fn default() -> Self {
        Self(Vec::with_capacity(MAX_BLOCKS + 1))
    }
}

impl Deref for Increments {
    type Target = Vec<Increment>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Increments {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl Increments {
    pub fn bits(&self) -> u64 {
        self.iter().map(|increment| u64::from(increment.bits)).sum()
    }

    pub fn write(&self, out: &mut BitWriter) {
        out.put_small(self.len() as u32);
        for Increment { frames_ago, round, columns, bits } in self.iter() {
            [(*frames_ago).into(), (*round).into(), *bits, columns.len() as u32]
                .into_iter()
                .for_each(|value| out.put_small(value));
            COLUMNS.write(columns, None, out);
        }
    }

    /// Becomes the list that `input` holds. After `None` it is empty.
    pub fn read(&mut self, input: &mut BitReader) -> Option<()> {
        self.clear();
        let whole = (0..input.small().filter(|&count| count as usize <= MAX_BLOCKS + 1)?).try_for_each(|_| {
            let (frames_ago, round, bits) =
                (input.small()?.try_into().ok()?, input.small()?.try_into().ok()?, input.small()?);
            let count = Some(input.small()? as usize).filter(|&count| count <= MAX_CODEWORDS)?;
            let mut columns: Counts = std::iter::repeat_n(0, count).collect();
            COLUMNS.read(input, None, &mut columns)?;
            self.push(Increment { frames_ago, round, columns, bits });
            Some(())
        });
        whole.or_else(|| {
            self.clear();
            None
        })
    }

    /// Takes the list that a control `message` of version 3 begins with, and gives the rest.
    pub fn split_off<'a>(&mut self, message: &'a [u8]) -> Option<&'a [u8]> {
        let mut input = BitReader::new(message);
        self.read(&mut input).map(|()| input.rest())
    }
}
