//! The loading that `--loading` names.

use std::path::Path;

use crate::base::{Error, Result, text};
use crate::loading::Loading;
use crate::loading::file::{self, LoadingFile};
use crate::phy;

/// Checks it against the tone plan, and against the transmit antennas if they are known.
pub fn read(path: &Path, phy: &phy::Settings, tx_antennas: Option<usize>) -> Result<LoadingFile> {
    let refuse = |cause: String| Error::BadInput(format!("{}: {cause}", path.display()));
    let file = LoadingFile::parse(&text::read(path, file::MAX_BYTES)?).map_err(refuse)?;
    let ((tones, fft_size), antennas) = ((file.data_tones(), file.fft_size), file.loading.spatial.tx_antennas);
    let (our_tones, our_fft_size) = (phy.profile.data_tones().len(), phy.profile.fft_size());
    if (tones, fft_size) != (our_tones, our_fft_size) {
        return Err(refuse(format!(
            "it is for {tones} data tones of {fft_size}, but phy.profile has {our_tones} of {our_fft_size}"
        )));
    }
    if file.loading.payload_bytes(phy.assured_payload_symbols()) < Loading::LEAST_PAYLOAD_BYTES {
        return Err(refuse("it has so few bits that not even the longest frame would hold a packet".into()));
    }
    match tx_antennas.filter(|&ours| ours != antennas) {
        Some(ours) => Err(refuse(format!("it is for {antennas} transmit antennas, but phy.tx is {ours}"))),
        None => Ok(file),
    }
}
