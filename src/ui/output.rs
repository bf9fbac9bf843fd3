//! Standard output, which may be a pipe that closes or a disk that fills.

use std::io::{self, ErrorKind, Write};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::text::printable;
use crate::base::{Error, Result};

static CARRIES_PAYLOAD: AtomicBool = AtomicBool::new(false);

/// Sends to standard error all that would go to standard output, which carries the payload.
pub fn leave_stdout_to_payload() {
    CARRIES_PAYLOAD.store(true, Relaxed);
}

pub fn is_stdout_free() -> bool {
    !CARRIES_PAYLOAD.load(Relaxed)
}

/// Where rows, JSON and summaries go.
pub fn stream() -> Box<dyn Write> {
    if is_stdout_free() { Box::new(io::stdout()) } else { Box::new(io::stderr()) }
}

/// Writes `text` and tells whether anyone is still reading.
pub fn write(output: &mut impl Write, text: &str) -> Result<bool> {
    match output.write_all(printable(text).as_bytes()).and_then(|()| output.flush()) {
        Ok(()) => Ok(true),
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => Ok(false),
        Err(cause) => Err(Error::Failed(format!("cannot write to standard output: {cause}"))),
    }
}

/// Writes `text` to standard output. A closed pipe is no error: its reader has had all that it wanted.
pub fn print(text: &str) -> Result<()> {
    write(&mut stream(), text).map(drop)
}
