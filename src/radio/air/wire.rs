//! What passes between the two ends: a greeting, then one message for each block.
//!
//! A message is a byte that says whether the block is silent, and if not, each antenna's samples in turn.

use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use super::schedule::Output;
use crate::base::{Complex32, Samples};

const SILENT: u8 = 0;
const SOUNDING: u8 = 1;
/// Both ends may be writing into full buffers, so neither waits long before it turns to reading.
const TURN: Duration = Duration::from_millis(5);

/// All that the two ends must agree on, in words, padded with spaces.
pub type Greeting = [u8; 128];

pub struct Wire {
    stream: UnixStream,
    unsent: Vec<u8>,
    /// Room for the longest message, and how much of the present one has come.
    message: Vec<u8>,
    received: usize,
}

impl Wire {
    /// Sends the greeting. Nothing waits until the other end's has been read.
    pub fn new(stream: UnixStream, greeting: &Greeting) -> io::Result<Self> {
        (&stream).write_all(greeting)?;
        stream.set_nonblocking(true)?;
        Ok(Self { stream, unsent: Vec::new(), message: vec![0; greeting.len()], received: 0 })
    }

    pub fn read_greeting(&mut self) -> io::Result<Option<Greeting>> {
        if !self.fill(size_of::<Greeting>())? {
            return Ok(None);
        }
        self.received = 0;
        self.stream.set_nonblocking(false)?;
        self.stream.set_read_timeout(Some(TURN))?;
        self.stream.set_write_timeout(Some(TURN))?;
        Ok(self.message.first_chunk().copied())
    }

    pub fn queue(&mut self, output: &Output) {
        if output.busy.is_empty() {
            return self.unsent.push(SILENT);
        }
        self.unsent.push(SOUNDING);
        output.samples.antennas().for_each(|antenna| self.unsent.extend_from_slice(bytemuck::cast_slice(antenna)));
    }

    /// Sends what it can, and reads the next block if it comes within a moment.
    pub fn exchange(&mut self, heard: &mut Samples) -> io::Result<bool> {
        self.flush()?;
        let antenna_bytes = heard.len() * size_of::<Complex32>();
        if !self.fill(1)? || (self.message[0] != SILENT && !self.fill(1 + heard.antenna_count() * antenna_bytes)?) {
            return Ok(false);
        }
        // Going on with our own blocks unsent would let them pile up behind an end that only talks.
        if self.unsent.len() > 4 * (1 + heard.antenna_count() * antenna_bytes) {
            return Ok(false);
        }
        self.received = 0;
        for (index, antenna) in heard.antennas_mut().enumerate() {
            match self.message[0] {
                SILENT => antenna.fill(Complex32::ZERO),
                _ => bytemuck::cast_slice_mut(antenna)
                    .copy_from_slice(&self.message[1 + index * antenna_bytes..][..antenna_bytes]),
            }
        }
        Ok(true)
    }

    fn flush(&mut self) -> io::Result<()> {
        while !self.unsent.is_empty() {
            let Some(count) = moved(self.stream.write(&self.unsent))? else { break };
            self.unsent.drain(..count);
        }
        Ok(())
    }

    /// Whether the first `len` bytes of the message have come.
    fn fill(&mut self, len: usize) -> io::Result<bool> {
        self.message.resize(self.message.len().max(len), 0);
        while self.received < len {
            let Some(count) = moved(self.stream.read(&mut self.message[self.received..len]))? else {
                return Ok(false);
            };
            self.received += count;
        }
        Ok(true)
    }
}

/// The bytes that a read or write moved, or `None` if it should be tried again later.
fn moved(outcome: io::Result<usize>) -> io::Result<Option<usize>> {
    match outcome {
        Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
        Ok(count) => Ok(Some(count)),
        Err(cause) if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(None),
        Err(cause) => Err(cause),
    }
}
