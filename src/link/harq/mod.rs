//! Hybrid ARQ with incremental redundancy.
//!
//! The receiver keeps the LLRs of each LDPC codeword that failed, and every report says how many more columns each one needs. The
//! sender keeps each frame's transport block for as long as the reports name it, and sends those columns ahead of a later frame's new bytes.
//! Each block has one *round* on its way at a time. What either end drops or has no room for is left to ARQ.

mod combiner;
mod increment;
mod sender;
#[cfg(test)]
mod tests;

pub use combiner::{Combiner, Mending};
pub use increment::Increments;
pub use sender::Sender;
