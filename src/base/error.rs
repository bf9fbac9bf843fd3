//! The crate's one error type, sorted by what the user should do about it.

use super::text::printable;

/// Why something could not be done. The message names the file or key, and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The usage or the input is wrong, and would be again.
    #[error("{}", printable(.0))]
    BadInput(String),
    /// The input was sound but the work failed: a full disk, an unplugged radio.
    #[error("{}", printable(.0))]
    Failed(String),
    /// Some of the data did not arrive.
    #[error("{}", printable(.0))]
    Incomplete(String),
}

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// The status that the `tonefill` command exits with for this error.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Failed(_) => 1,
            Self::BadInput(_) => 2,
            Self::Incomplete(_) => 3,
        }
    }
}
