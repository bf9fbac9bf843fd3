//! The loadings that one end of the link remembers, by number.

use crate::coding::Code;
use crate::loading::Loading;
use crate::phy;

use super::Settings;

/// A frame with loading 0 is short, since nothing is known of the channel: at most this long, ...
const ROBUST_FRAME_SAMPLES: f64 = 8704.0;
const ROBUST_FRAME_S: f64 = 4e-3;
/// ... but with at least this many symbols.
const ROBUST_FRAME_LEAST_SYMBOLS: usize = 8;

impl Settings {
    /// The code of loading 0, which has one even if the link has none.
    pub(super) fn robust_code(&self) -> Code {
        if self.code == Code::None { Code::Conv } else { self.code }
    }
}

pub struct Book {
    pages: Vec<Loading>,
    is_known: [bool; 256],
}

impl Book {
    /// Knows only loading 0: QPSK on one spread layer, at rate 1/2.
    pub fn new(phy: &phy::Settings, link: &Settings) -> Self {
        let code = link.robust_code();
        let samples = ROBUST_FRAME_SAMPLES.min(ROBUST_FRAME_S * phy.sample_rate_hz) as usize;
        let frame_symbols =
            link.frame_symbols.unwrap_or((samples / phy.profile.symbol_samples()).max(ROBUST_FRAME_LEAST_SYMBOLS));
        let robust =
            |_| Loading { frame_symbols, ..Loading::robust(phy.profile.data_tones().len(), phy.tx_antennas, code, 2) };
        let mut book = Self { pages: (0..=u8::MAX).map(robust).collect(), is_known: [false; 256] };
        book.forget();
        book
    }

    /// Forgets all but loading 0.
    pub fn forget(&mut self) {
        self.is_known = std::array::from_fn(|number| number == 0);
    }

    pub fn get(&self, number: u8) -> Option<&Loading> {
        self.is_known[usize::from(number)].then(|| &self.pages[usize::from(number)])
    }

    /// Loading 0, for a transmitter with so many antennas.
    pub fn robust(&mut self, tx_antennas: usize) -> &Loading {
        self.pages[0].spatial.tx_antennas = tx_antennas;
        &self.pages[0]
    }

    /// Number 0 never changes.
    pub fn insert(&mut self, number: u8, loading: &Loading) {
        if number != 0 {
            self.pages[usize::from(number)].copy_from(loading);
            self.is_known[usize::from(number)] = true;
        }
    }
}
