//! The header of a WAV file whose channels are I and Q, as SDR#, SDR++ and HDSDR save it.

use std::io::{self, Read};

use crate::base::MAX_ANTENNAS;

/// The bytes that [`is_wav`] looks at, and that come before the first chunk.
pub const SIGNATURE_BYTES: usize = 12;
pub const CHUNK_HEADER_BYTES: usize = 8;
const MAX_CHUNKS: usize = 256;
const INTEGER: u16 = 1;
const FLOAT: u16 = 3;
/// The real tag then begins the subformat.
const EXTENSIBLE: u16 = 0xfffe;

#[derive(Debug, PartialEq)]
pub struct Header {
    /// As SigMF would name it.
    pub datatype: &'static str,
    pub antennas: usize,
    pub sample_rate_hz: f64,
    /// `None` if the recorder could not go back to write it.
    pub data_bytes: Option<u64>,
}

pub fn is_wav(start: &[u8]) -> bool {
    matches!(start, [b'R', b'I', b'F', b'F', _, _, _, _, rest @ ..] | [b'R', b'F', b'6', b'4', _, _, _, _, rest @ ..] if rest.starts_with(b"WAVE"))
}

/// Whether these bytes begin a chunk of notes: a name of four letters, and a size under 16 MiB. Samples hardly ever do.
pub fn is_chunk(start: &[u8]) -> bool {
    matches!(start, [name @ .., _, _, _, 0] if name.iter().all(|&byte| byte.is_ascii_graphic() || byte == b' '))
}

/// Reads from the end of the signature to the first sample. The error is the cause, for the caller to put a path to.
pub fn read_header(input: &mut impl Read) -> Result<Header, String> {
    let cut_short = |_| "the WAV file is truncated before its first sample".to_owned();
    let (mut header, mut long_data_bytes) = (None, None);
    for _ in 0..MAX_CHUNKS {
        let (mut name, mut size, mut body) = ([0; 4], [0; 4], [0; 26]);
        input.read_exact(&mut name).and_then(|()| input.read_exact(&mut size)).map_err(cut_short)?;
        let size = u32::from_le_bytes(size);
        if &name == b"data" {
            let data_bytes = if size == u32::MAX { long_data_bytes } else { Some(size.into()) }.filter(|&it| it > 0);
            return Ok(Header { data_bytes, ..header.ok_or("the WAV file has no `fmt` chunk before its samples")? });
        }
        // Chunks are padded to an even length.
        let mut chunk = input.take(u64::from(size).next_multiple_of(2));
        let kept = body.len().min(size as usize);
        chunk.read_exact(&mut body[..kept]).and_then(|()| io::copy(&mut chunk, &mut io::sink())).map_err(cut_short)?;
        match &name {
            b"fmt " => header = Some(parse_format(&body)?),
            b"ds64" => long_data_bytes = body[8..].first_chunk().copied().map(u64::from_le_bytes),
            _ => (),
        }
    }
    Err(format!("the WAV file has no samples in its first {MAX_CHUNKS} chunks"))
}

fn parse_format(body: &[u8; 26]) -> Result<Header, String> {
    let field = |at: usize| u16::from_le_bytes([body[at], body[at + 1]]);
    let (tag, channels, bits) = (field(if field(0) == EXTENSIBLE { 24 } else { 0 }), usize::from(field(2)), field(14));
    let datatype = match (tag, bits) {
        (INTEGER, 8) => "cu8",
        (INTEGER, 16) => "ci16_le",
        (INTEGER, 24) => "ci24_le",
        (INTEGER, 32) => "ci32_le",
        (FLOAT, 32) => "cf32_le",
        (FLOAT, 64) => "cf64_le",
        _ => {
            return Err(format!("the WAV file has {bits}-bit samples in format {tag}, and must be plain PCM or float"));
        }
    };
    if channels % 2 != 0 || !(1..=MAX_ANTENNAS).contains(&(channels / 2)) {
        return Err(format!(
            "the WAV file has {channels} channel(s), and must have an I and a Q for each of 1 to {MAX_ANTENNAS} \
             antennas: record the baseband, and not the audio"
        ));
    }
    match u32::from(field(4)) | u32::from(field(6)) << 16 {
        0 => Err("the WAV file has a sample rate of 0".into()),
        rate_hz => Ok(Header { datatype, antennas: channels / 2, sample_rate_hz: rate_hz.into(), data_bytes: None }),
    }
}
