//! A measured channel's two files.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::{Error, Result, text};
use crate::channel::Trace;

#[derive(Clone, Debug)]
pub struct TraceFile {
    pub path: PathBuf,
    pub trace: Arc<Trace>,
    pub tx_antennas: usize,
    pub rx_antennas: usize,
}

impl TraceFile {
    /// Reads `NAME.npy` and the `NAME.json` beside it.
    pub fn read(path: &Path) -> Result<Self> {
        let mut npy = Vec::new();
        File::open(path)
            .and_then(|file| file.take(Trace::MAX_NPY_BYTES as u64 + 1).read_to_end(&mut npy))
            .map_err(|cause| Error::BadInput(format!("cannot read {}: {cause}", path.display())))?;
        let json = text::read(&path.with_extension("json"), Trace::MAX_JSON_BYTES as u64)?;
        let refuse = |cause: String| Error::BadInput(format!("{}: {cause}", path.display()));
        let trace = Trace::parse(&npy, &json).map_err(|cause| refuse(cause.to_string()))?;
        let (rx_antennas, tx_antennas) = last_two_axes(&npy).ok_or_else(|| refuse("it gives no shape".into()))?;
        Ok(Self { path: path.into(), trace: Arc::new(trace), tx_antennas, rx_antennas })
    }
}

/// From the header's line of text. `npyz` would take exponential time over a header with nested lists.
fn last_two_axes(npy: &[u8]) -> Option<(usize, usize)> {
    let after_name = &npy[npy.windows(5).position(|word| word == b"shape")?..];
    let axes = str::from_utf8(after_name.split(|byte| b"()".contains(byte)).nth(1)?).ok()?;
    let mut axes = axes.rsplit(',').filter_map(|axis| axis.trim().parse().ok());
    let last = axes.next()?;
    Some((axes.next()?, last))
}
