//! The two ends of the byte stream that the link carries.

use sha2::{Digest as _, Sha256};

use crate::base::Result;

pub const DIGEST_BYTES: usize = 8;
/// The start of a whole stream's SHA-256. It guards against accidents, and is short enough for the smallest frame.
pub type Digest = [u8; DIGEST_BYTES];

#[derive(Clone, Default)]
pub struct Digester(Sha256);

impl Digester {
    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    pub fn digest(&self) -> Digest {
        let hash = self.0.clone().finalize();
        std::array::from_fn(|index| hash[index])
    }
}

/// What the last packet says of its stream. Version 1 of the air format has no digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End {
    pub length: u64,
    pub digest: Option<Digest>,
}

/// What a sink makes of a stream that has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Closing {
    /// It is still writing, and must be asked again.
    Pending,
    Kept,
    /// It is not what was sent, or there is no place for it.
    Refused,
}

/// Datagrams that this host has dropped, in either direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Drops {
    pub in_queues: u64,
    pub at_socket: u64,
}

/// How often one direction's stream has begun again for a new far end, and how far the old streams had got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Restarts {
    pub count: u64,
    /// Bytes that had crossed in order, which only a file loses, and those that were on their way.
    pub crossed_bytes: u64,
    pub pending_bytes: u64,
}

impl Restarts {
    pub fn add(&mut self, crossed_bytes: u64, pending_bytes: u64) {
        self.count += 1;
        self.crossed_bytes += crossed_bytes;
        self.pending_bytes += pending_bytes;
    }
}

/// Where the bytes to send come from. Its methods run on the sample path, so on a clock they never wait.
pub trait Source: Send {
    /// Fills the start of `out` with the next bytes and returns their number: 0 if none is ready.
    fn read(&mut self, out: &mut [u8]) -> Result<usize>;

    /// The digest of the whole stream, once every byte has been read. An endless stream never has one.
    fn digest(&self) -> Option<Digest> {
        None
    }

    /// Sees each byte again once it is acknowledged, and says how many of the user's own bytes that completes.
    fn count_acknowledged(&mut self, bytes: &[u8]) -> u64 {
        bytes.len() as u64
    }

    /// Begins a new stream, because the far end restarted and has lost its place in this one.
    fn restart(&mut self) -> Result<()> {
        Ok(())
    }
}

/// Where received bytes go. Like a source, it never waits on a clock.
pub trait Sink: Send {
    /// How many more bytes it can take now. The rest wait in the receive window, which holds the sender back.
    fn room_bytes(&mut self) -> Result<usize> {
        Ok(usize::MAX)
    }

    /// Whether bytes may be written before those that precede them.
    fn is_seekable(&self) -> bool {
        false
    }

    /// Takes bytes of the stream, each once. A live link writes them in order, and leaves holes
    /// only when it gives up. A recording may have no repeats, so it leaves a hole for each lost packet.
    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()>;

    /// No more bytes of this stream will come. The sender hears that it has arrived only once it is `Kept`.
    fn close(&mut self, _end: End) -> Result<Closing> {
        Ok(Closing::Kept)
    }

    /// Begins a new stream at offset 0, because the far end restarted.
    fn restart(&mut self) -> Result<()> {
        Ok(())
    }

    /// Ends the run, with the stream's length if its last packet arrived. Gives anything that the user should know.
    ///
    /// A sink that needs every byte returns [`Incomplete`](crate::Error::Incomplete) if it lacks any.
    fn finish(&mut self, _length: Option<u64>) -> Result<Option<String>> {
        Ok(None)
    }

    /// The user's own bytes among all that have been written, if the stream has framing too.
    fn unframed_bytes(&self) -> Option<u64> {
        None
    }

    fn drops(&self) -> Drops {
        Drops::default()
    }
}

/// For an end that carries only feedback. It has no stream, not even an empty one.
pub struct Nothing;

impl Source for Nothing {
    fn read(&mut self, _out: &mut [u8]) -> Result<usize> {
        Ok(0)
    }
}

impl Sink for Nothing {
    fn write(&mut self, _offset: u64, _bytes: &[u8]) -> Result<()> {
        Ok(())
    }
}
