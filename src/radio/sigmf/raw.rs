//! Files of bare samples, as GNU Radio, UHD, `hackrf_transfer` and `rtl_sdr` save them.

use std::path::Path;
use std::str::FromStr;

use strum::{EnumString, IntoStaticStr, VariantArray, VariantNames};

use super::datatype::Datatype;
use crate::base::{Complex32, text};

/// How a file with no SigMF metadata stores a sample: I and then Q, little-endian unless its name ends in `_be`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, EnumString, VariantArray, VariantNames)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Raw {
    #[strum(to_string = "cf32", serialize = "cfile", serialize = "fc32", serialize = "cf32_le")]
    Cf32,
    #[strum(to_string = "cf64", serialize = "fc64", serialize = "cf64_le")]
    Cf64,
    #[strum(to_string = "cs16", serialize = "sc16", serialize = "ci16", serialize = "ci16_le")]
    Cs16,
    #[strum(to_string = "cs8", serialize = "sc8", serialize = "ci8")]
    Cs8,
    Cu8,
    #[strum(to_string = "cu16", serialize = "cu16_le")]
    Cu16,
    #[strum(to_string = "cs32", serialize = "ci32", serialize = "ci32_le")]
    Cs32,
    #[strum(to_string = "cf32_be")]
    Cf32Be,
    #[strum(to_string = "cf64_be")]
    Cf64Be,
    #[strum(to_string = "cs16_be", serialize = "ci16_be")]
    Cs16Be,
    #[strum(to_string = "cu16_be")]
    Cu16Be,
    #[strum(to_string = "cs32_be", serialize = "ci32_be")]
    Cs32Be,
}

/// What the user says of a file of bare samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    /// `None` goes by its name.
    pub format: Option<Raw>,
    /// Antennas whose samples are interleaved. `None` is one.
    pub channels: Option<usize>,
    /// What comes before the first sample.
    pub skip_bytes: u64,
}

impl Raw {
    /// Those that [`guess`](Self::guess) tells apart.
    pub(super) const GUESSED: [Self; 5] = [Self::Cf32, Self::Cf64, Self::Cs16, Self::Cs8, Self::Cu8];

    /// The value of `--format`.
    pub fn named(name: &str) -> Result<Self, String> {
        Self::from_str(name)
            .or_else(|_| text::choice(name, <Self as VariantNames>::VARIANTS)?.parse().map_err(|_| String::new()))
    }

    pub(super) fn of_extension(path: &Path) -> Option<Self> {
        path.extension()?.to_str()?.parse().ok()
    }

    /// Its name in SigMF.
    pub(super) fn datatype(self) -> &'static str {
        match self {
            Self::Cf32 => "cf32_le",
            Self::Cf64 => "cf64_le",
            Self::Cs16 => "ci16_le",
            Self::Cs8 => "ci8",
            Self::Cu8 => "cu8",
            Self::Cu16 => "cu16_le",
            Self::Cs32 => "ci32_le",
            Self::Cf32Be => "cf32_be",
            Self::Cf64Be => "cf64_be",
            Self::Cs16Be => "ci16_be",
            Self::Cu16Be => "cu16_be",
            Self::Cs32Be => "ci32_be",
        }
    }

    /// Of I and Q together.
    pub fn sample_bytes(self) -> usize {
        Datatype::named(self.datatype()).expect("each is a SigMF datatype").sample_bytes
    }

    /// Appends `samples` to `bytes`. Integers are rounded, and clip at a full scale of ±1.
    pub(super) fn encode(self, samples: &[Complex32], bytes: &mut Vec<u8>) {
        let (parts, start) = (bytemuck::cast_slice::<_, f32>(samples).iter(), bytes.len());
        match self {
            Self::Cf32 | Self::Cf32Be => bytes.extend(parts.flat_map(|part| part.to_le_bytes())),
            Self::Cf64 | Self::Cf64Be => bytes.extend(parts.flat_map(|&part| f64::from(part).to_le_bytes())),
            Self::Cs16 | Self::Cs16Be => {
                bytes.extend(parts.flat_map(|part| ((part * 32768.0).round() as i16).to_le_bytes()))
            }
            Self::Cs8 => bytes.extend(parts.map(|part| (part * 128.0).round() as i8 as u8)),
            Self::Cu8 => bytes.extend(parts.map(|part| (part * 128.0 + 128.0).round() as u8)),
            Self::Cu16 | Self::Cu16Be => {
                bytes.extend(parts.flat_map(|part| ((part * 32768.0 + 32768.0).round() as u16).to_le_bytes()));
            }
            Self::Cs32 | Self::Cs32Be => {
                bytes.extend(parts.flat_map(|part| ((part * 2_147_483_648.0).round() as i32).to_le_bytes()));
            }
        }
        if self.datatype().ends_with("_be") {
            bytes[start..].chunks_exact_mut(self.sample_bytes() / 2).for_each(<[u8]>::reverse);
        }
    }

    /// The format that these bytes of a radio's signal or noise look like, if that is plain.
    ///
    /// Floats keep within a few decades, where integers read as floats scatter over all of them. Of integers, the
    /// high byte stays near its zero, while the low byte of 16 bits is another matter.
    pub(super) fn guess(bytes: &[u8]) -> Option<Self> {
        const LEAST_WORDS: usize = 512;
        let words: Vec<[u8; 8]> =
            bytes.as_chunks().0.iter().copied().filter(|word| *word != [0; 8]).take(8192).collect();
        if words.len() < LEAST_WORDS {
            return None;
        }
        let is_sane = |value: f64| value == 0.0 || (1e-17..1e17).contains(&value.abs());
        let mostly =
            |test: &dyn Fn(&[u8; 8]) -> bool| 20 * words.iter().filter(|word| test(word)).count() > 19 * words.len();
        if mostly(&|word| word.as_chunks().0.iter().all(|&half| is_sane(f32::from_le_bytes(half).into()))) {
            return Some(Self::Cf32);
        } else if mostly(&|&word| is_sane(f64::from_le_bytes(word))) {
            return Some(Self::Cf64);
        }
        let mean_size = |first: usize| {
            let bytes = words.as_flattened().iter().skip(first).step_by(2);
            bytes.map(|&byte| f64::from((byte as i8).unsigned_abs())).sum::<f64>() / (4 * words.len()) as f64
        };
        match (mean_size(0), mean_size(1)) {
            (low, high) if high < 48.0 && low > 1.5 * high + 1.0 => Some(Self::Cs16),
            (i, q) if i.max(q) > 1.2 * i.min(q) => None,
            (..48.0, _) => Some(Self::Cs8),
            (80.0.., _) => Some(Self::Cu8),
            _ => None,
        }
    }
}
