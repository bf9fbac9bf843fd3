//! Text files in the encodings that editors and spreadsheets write.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::base::{Error, Result};

/// The [decoded](decode) text of a file of at most `max_bytes`.
pub fn read(path: &Path, max_bytes: u64) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(max_bytes.saturating_add(1)).read_to_end(&mut bytes))
        .map_err(|cause| Error::BadInput(format!("cannot read {}: {cause}", path.display())))?;
    let text = if bytes.len() as u64 > max_bytes {
        Err(format!("it is larger than the limit of {max_bytes} bytes"))
    } else {
        decode(&bytes)
    };
    text.map_err(|cause| Error::BadInput(format!("{}: {cause}", path.display())))
}

/// UTF-8, UTF-16 or Windows-1252 as text with no byte-order mark, and with `\n` ending its lines.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let (encoding, mark_bytes) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess_encoding(bytes), 0));
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark_bytes..])
        .ok_or_else(|| format!("it begins as {} text, but is damaged or cut short", encoding.name()))?;
    if text.contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or Windows-1252".into());
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// Only UTF-16 has zero bytes, and in Latin script they are the high halves of its units.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    let zeros_from = |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros_from(0), zeros_from(1));
    match even.max(odd) > bytes.len() / 8 {
        true if odd > even => UTF_16LE,
        true => UTF_16BE,
        false if str::from_utf8(bytes).is_ok() => UTF_8,
        false => WINDOWS_1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "# 50 µs – café\nrate = 1\n";

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        for saved in [CLEAN.to_owned(), CLEAN.replace('\n', "\r\n"), CLEAN.replace('\n', "\r")] {
            assert_eq!(decode(&WINDOWS_1252.encode(&saved).0).unwrap(), CLEAN);
            for text in [format!("\u{feff}{saved}"), saved] {
                let utf16 = |to_bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(to_bytes).collect::<Vec<_>>();
                for bytes in [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                    assert_eq!(decode(&bytes).unwrap(), CLEAN);
                }
            }
        }
        assert_eq!(decode(b"").unwrap(), "");
    }

    #[test]
    fn what_is_not_text_is_refused() {
        assert!(decode(&[0; 64]).unwrap_err().contains("not text"));
        assert!(decode(b"\xff\xfea\0b").unwrap_err().contains("cut short"));
    }

    #[test]
    fn an_endless_file_is_refused_by_name() {
        let error = read(Path::new("/dev/zero"), 1000).unwrap_err();
        assert_eq!(error.to_string(), "/dev/zero: it is larger than the limit of 1000 bytes");
        assert_eq!(error.exit_status(), 2);
    }
}
