//! Where samples come from and go to: SoapySDR devices, the emulated air and SigMF recordings.

mod settings;
pub mod sigmf;
mod stream;

pub use settings::Settings;
pub use stream::{Radio, RadioEvents, RxChain, TxChain};
