//! From tones to the log-likelihood ratios (LLRs) of their coded bits.

mod blind;
mod demapper;
pub mod equaliser;
pub mod evm;
pub mod soft_bits;
