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
        let trace =
            Trace::parse(&npy, &json).map_err(|cause| Error::BadInput(format!("{}: {cause}", path.display())))?;
        let (tx_antennas, rx_antennas) = (trace.tx_antennas(), trace.rx_antennas());
        Ok(Self { path: path.into(), trace: Arc::new(trace), tx_antennas, rx_antennas })
    }
}
