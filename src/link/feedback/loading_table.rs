//! The loadings that one end of the link remembers, by number.

use crate::base::bits::BitReader;
use crate::link::settings::Settings;
use crate::loading::Loading;
use crate::phy;

/// A frame with loading 0 is short, since nothing is known of the channel: at most this long, ...
const ROBUST_FRAME_SAMPLES: f64 = 8704.0;
const ROBUST_FRAME_S: f64 = 4e-3;
/// ... but with at least this many symbols, and room for a packet.
const ROBUST_FRAME_LEAST_SYMBOLS: usize = 8;

pub struct LoadingTable {
    entries: Vec<Loading>,
    is_known: [bool; 256],
    scratch: Loading,
}

impl LoadingTable {
    /// Knows only loading 0: QPSK on one spread layer, at rate 1/2.
    pub fn new(phy: &phy::Settings, link: &Settings) -> Self {
        let code = link.robust_code();
        let samples = ROBUST_FRAME_SAMPLES.min(ROBUST_FRAME_S * phy.sample_rate_hz) as usize;
        let with_length = |frame_symbols| Loading {
            frame_symbols,
            ..Loading::robust(phy.profile.data_tones().len(), phy.tx_antennas, code, 2)
        };
        let frame_symbols = link.frame_symbols.unwrap_or_else(|| {
            let symbols = (samples / phy.profile.symbol_samples()).max(ROBUST_FRAME_LEAST_SYMBOLS);
            with_length(symbols).frame_symbols_holding(Loading::USEFUL_PAYLOAD_BYTES)
        });
        let robust = |_| with_length(frame_symbols);
        let mut table =
            Self { entries: (0..=u8::MAX).map(robust).collect(), is_known: [false; 256], scratch: robust(0) };
        table.forget_all_but(0);
        table
    }

    /// Loading 0 is never forgotten.
    pub fn forget_all_but(&mut self, kept: u8) {
        self.is_known =
            std::array::from_fn(|number| number == 0 || number == usize::from(kept) && self.is_known[number]);
    }

    pub fn get(&self, number: u8) -> Option<&Loading> {
        self.is_known[usize::from(number)].then(|| &self.entries[usize::from(number)])
    }

    /// The low byte of the CRC-32 of a loading's bits, powers and beams. It is 0 for loading 0, and for one that is unknown.
    pub fn check_of(&self, number: u8) -> u8 {
        self.get(number).filter(|_| number != 0).map_or(0, |loading| {
            let mut hasher = crc32fast::Hasher::new();
            [&loading.bits, &loading.power_steps, &loading.beams.codes]
                .into_iter()
                .for_each(|part| hasher.update(part));
            hasher.finalize() as u8
        })
    }

    /// Loading 0, for a transmitter with so many antennas.
    pub fn robust(&mut self, tx_antennas: usize) -> &Loading {
        self.entries[0].spatial.tx_antennas = tx_antennas;
        &self.entries[0]
    }

    /// Reads loading `number`, which is written as changes to loading `base` unless that is 0.
    pub fn read(
        &mut self,
        (number, base): (u8, u8),
        version: u8,
        tx_antennas: usize,
        input: &mut BitReader,
    ) -> Option<()> {
        let base = (base != 0 && self.is_known[usize::from(base)]).then(|| &self.entries[usize::from(base)]);
        self.scratch.spatial.tx_antennas = tx_antennas;
        self.scratch.read(input, version, base, self.entries[0].bits.len())?;
        self.entries[usize::from(number)].copy_from(&self.scratch);
        self.is_known[usize::from(number)] = true;
        Some(())
    }

    /// Number 0 never changes.
    pub fn insert(&mut self, number: u8, loading: &Loading) {
        if number != 0 {
            self.entries[usize::from(number)].copy_from(loading);
            self.is_known[usize::from(number)] = true;
        }
    }
}
