//! Where samples come from and go to: SoapySDR devices, the emulated air and SigMF recordings.

mod stream;

pub use stream::{Radio, RadioEvents, RxChain, TxChain};
