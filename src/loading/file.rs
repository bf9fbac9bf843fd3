//! The loading file: one frame's feedback as JSON, which closes the loop through recordings.

use std::str::FromStr;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use strum::VariantNames;

use super::Loading;
use crate::base::bits::BitWriter;
use crate::base::text;
use crate::coding::Coding;
use crate::mimo::{Beams, Spatial};

const FORMAT: &str = "tonefill-loading";
/// A loading is written in the earliest version that holds it.
const VERSION: u32 = 3;
/// Four times the largest loading.
pub const MAX_BYTES: u64 = 1 << 20;

/// The part of the file that every version has.
#[derive(Deserialize)]
struct Envelope {
    format: String,
    version: u32,
}

#[derive(Serialize, Deserialize)]
struct Contents {
    format: String,
    version: u32,
    number: u8,
    fft_size: usize,
    data_tones: usize,
    tx_antennas: usize,
    scheme: Option<String>,
    layers: usize,
    code: String,
    code_rate: String,
    frame_symbols: usize,
    group_tones: usize,
    lag_tones: usize,
    step_half_db: u8,
    backoff_half_db: u8,
    bits: Vec<u8>,
    power_steps: Vec<u8>,
    beams: Beams,
    #[serde(default)]
    prefix: u8,
    #[serde(default)]
    spreads_in_time: bool,
    #[serde(default)]
    drive_backoff_db: u8,
    #[serde(default)]
    shaped: bool,
    #[serde(default)]
    training_spacing: usize,
    #[serde(default)]
    port_rotation: usize,
    #[serde(default)]
    layered: bool,
}

/// A loading, with the number that frames name it by and the FFT size that it was made for.
#[derive(Clone, Debug, PartialEq)]
pub struct LoadingFile {
    pub number: u8,
    pub fft_size: usize,
    pub loading: Loading,
}

impl LoadingFile {
    /// The number follows from the contents, so that a recording will seldom accept the wrong file.
    pub fn new(loading: Loading, fft_size: usize) -> Self {
        let mut bytes = Vec::new();
        loading.write_as_version_2(None, &mut BitWriter::new(&mut bytes));
        Self { number: (crc32fast::hash(&bytes) % u32::from(u8::MAX)) as u8 + 1, fft_size, loading }
    }

    pub fn data_tones(&self) -> usize {
        self.loading.bits.len() / self.loading.spatial.layers
    }

    pub fn to_json(&self) -> String {
        let Loading { spatial, coding, frame_symbols, group_tones, lag_tones, step_half_db, backoff_half_db, .. } =
            self.loading;
        let contents = Contents {
            format: FORMAT.into(),
            version: if self.loading.training_spacing + self.loading.port_rotation > 0 || self.loading.is_layered {
                VERSION
            } else {
                1 + u32::from(self.loading.is_extended())
            },
            number: self.number,
            fft_size: self.fft_size,
            data_tones: self.data_tones(),
            tx_antennas: spatial.tx_antennas,
            scheme: spatial.scheme.map(|scheme| <&str>::from(scheme).into()),
            layers: spatial.layers,
            code: <&str>::from(coding.code).into(),
            code_rate: <&str>::from(coding.rate).into(),
            frame_symbols,
            group_tones,
            lag_tones,
            step_half_db,
            backoff_half_db,
            bits: self.loading.bits.clone(),
            power_steps: self.loading.power_steps.clone(),
            beams: self.loading.beams.clone(),
            prefix: self.loading.prefix,
            spreads_in_time: self.loading.spreads_in_time,
            drive_backoff_db: self.loading.drive_backoff_db,
            shaped: self.loading.is_shaped,
            training_spacing: self.loading.training_spacing,
            port_rotation: self.loading.port_rotation,
            layered: self.loading.is_layered,
        };
        serde_json::to_string(&contents).expect("numbers and strings serialise") + "\n"
    }

    /// The error says what is wrong, but not in which file.
    pub fn parse(text: &str) -> Result<Self, String> {
        let foreign =
            |cause: &dyn std::fmt::Display| format!("it is not a file from `tonefill rx --write-loading`: {cause}");
        let mut fields: Map<String, Value> = serde_json::from_str(text).map_err(|cause| foreign(&cause))?;
        fields.values_mut().for_each(make_whole);
        let Envelope { format, version } = typed(&fields).map_err(|cause| foreign(&cause))?;
        if format != FORMAT {
            return Err(foreign(&"it names another format"));
        }
        if !(1..=VERSION).contains(&version) {
            return Err(format!("it has version {version}, and this tonefill reads versions 1 to {VERSION}"));
        }
        let file: Contents = typed(&fields)?;
        let scheme = file.scheme.as_deref().map(|name| named("scheme", name)).transpose()?;
        let rate = file.code_rate.parse().or_else(|_| named("code_rate", &file.code_rate))?;
        let loading = Loading {
            spatial: Spatial { scheme, tx_antennas: file.tx_antennas, layers: file.layers },
            coding: Coding { code: named("code", &file.code)?, rate },
            frame_symbols: file.frame_symbols,
            group_tones: file.group_tones,
            bits: file.bits,
            power_steps: file.power_steps,
            step_half_db: file.step_half_db,
            backoff_half_db: file.backoff_half_db,
            lag_tones: file.lag_tones,
            beams: file.beams,
            prefix: file.prefix,
            spreads_in_time: file.spreads_in_time,
            drive_backoff_db: file.drive_backoff_db,
            is_shaped: file.shaped,
            training_spacing: file.training_spacing,
            port_rotation: file.port_rotation,
            is_layered: file.layered,
        };
        loading.check(file.data_tones)?;
        if file.number == 0 {
            return Err("number: it is 0, which is that of the robust loading".into());
        }
        Ok(Self { number: file.number, fft_size: file.fft_size, loading })
    }
}

/// Turns 4.0 into 4, as a file that has been through NumPy or MATLAB needs.
fn make_whole(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(make_whole),
        Value::Object(fields) => fields.values_mut().for_each(make_whole),
        _ => {
            if let Some(number) = value.as_f64().filter(|number| number.fract() == 0.0 && number.abs() < 1e15) {
                *value = (number as i64).into();
            }
        }
    }
}

/// An error names its key. Serde gives only a line, so each key is written on one of its own.
fn typed<T: DeserializeOwned>(fields: &Map<String, Value>) -> Result<T, String> {
    let lines: Vec<String> = fields.iter().map(|(key, value)| format!("{}:{value} ", json!(key))).collect();
    serde_json::from_str(&format!("{{{}\n}}", lines.join(",\n"))).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let key = fields.keys().nth(error.line().saturating_sub(1));
        key.map_or(cause.into(), |key| format!("{}: {cause}", key.escape_default()))
    })
}

fn named<T: FromStr + VariantNames>(key: &str, name: &str) -> Result<T, String> {
    let name = text::choice(name, T::VARIANTS).map_err(|cause| format!("{key}: {cause}"))?;
    name.parse().map_err(|_| format!("{key}: {} is unknown", text::quoted(name)))
}
