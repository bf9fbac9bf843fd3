//! The two ends of the byte stream that the link carries.

use crate::base::Result;

/// Where the bytes to send come from. Its methods run on the sample path, so they never wait.
pub trait Source: Send {
    /// Fills the start of `out` with the next bytes and returns their number: 0 if none is ready.
    fn read(&mut self, out: &mut [u8]) -> Result<usize>;

    /// Whether every byte has been read. True as soon as the last one has.
    fn is_exhausted(&self) -> bool;

    /// Begins a new stream, because the far end restarted and has lost its place in this one.
    fn restart(&mut self) -> Result<()>;
}

/// Where received bytes go.
pub trait Sink: Send {
    /// Takes bytes of the stream, each once. A live link writes them in order, and leaves holes
    /// only when it gives up. A recording has no repeats, so it leaves a hole for each lost packet.
    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()>;

    /// Begins a new stream at offset 0, because the far end restarted.
    fn restart(&mut self) -> Result<()>;

    /// Ends the stream, whose length is known if its last packet arrived.
    ///
    /// A sink that needs every byte returns [`Incomplete`](crate::Error::Incomplete) if it lacks any.
    fn finish(&mut self, length: Option<u64>) -> Result<()>;
}
