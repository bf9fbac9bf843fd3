//! Recordings: in the Signal Metadata Format, as WAV files, or as bare samples.

mod captures;
mod datatype;
mod excerpt;
mod files;
mod metadata;
mod pair;
mod raw;
mod reader;
pub mod sidecar;
mod stream;
#[cfg(test)]
mod tests;
mod tuner;
mod wav;
mod writer;

#[cfg(feature = "internals")]
pub use metadata::{Collection, Metadata};
pub use raw::{Layout, Raw};
pub use reader::Reader;
pub use writer::{Destination, Writer, files_written};

/// Samples move to and from a file this many bytes at a time, which stay in cache.
const BUFFER_BYTES: usize = 1 << 18;
