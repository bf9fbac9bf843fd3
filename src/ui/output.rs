//! Standard output, which may be a pipe that closes or a disk that fills.

use std::io::{self, ErrorKind, Write};

use crate::base::{Error, Result};

/// Writes `text` and tells whether anyone is still reading.
pub fn write(output: &mut impl Write, text: &str) -> Result<bool> {
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Ok(()) => Ok(true),
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => Ok(false),
        Err(cause) => Err(Error::Failed(format!("cannot write to standard output: {cause}"))),
    }
}

/// Writes `text` to standard output. A closed pipe is no error: its reader has had all that it wanted.
pub fn print(text: &str) -> Result<()> {
    write(&mut io::stdout(), text).map(drop)
}
