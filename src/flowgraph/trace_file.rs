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
        let header = npyz::NpyHeader::from_reader(npy.as_slice()).map_err(|cause| refuse(cause.to_string()))?;
        let &[_, _, rx, tx] = header.shape() else {
            return Err(refuse("its shape is not [snapshot, tone, rx, tx]".into()));
        };
        Ok(Self { path: path.into(), trace: Arc::new(trace), tx_antennas: tx as usize, rx_antennas: rx as usize })
    }
}
