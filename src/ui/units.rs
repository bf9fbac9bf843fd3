//! Figures as short text.

use crate::coding::Code;
use crate::pipeline::Snapshot;

/// What stands for a figure that is not known.
pub const UNKNOWN: &str = "-";

/// `12.3 dB`.
pub fn fixed(value: Option<f64>, decimals: usize, unit: &str) -> String {
    value.map_or(UNKNOWN.into(), |value| format!("{value:.decimals$} {unit}").trim_end().into())
}

pub fn percent(share: Option<f64>, decimals: usize) -> String {
    share.map_or(UNKNOWN.into(), |share| format!("{:.decimals$}%", 100.0 * share))
}

/// `12.3 Mb/s`: three figures or so, and a prefix.
pub fn scaled(value: Option<f64>, unit: &str) -> String {
    let Some(value) = value else { return UNKNOWN.into() };
    let prefixes = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (scale, prefix) = prefixes.into_iter().find(|(scale, _)| value.abs() >= *scale).unwrap_or((1.0, ""));
    let decimals = [100.0, 10.0].into_iter().filter(|&bound| (value / scale).abs() < bound).count();
    format!("{:.decimals$} {prefix}{unit}", value / scale)
}

/// Loading 0 belongs to no scheme, and is called `robust`.
pub fn scheme_name(snapshot: &Snapshot) -> Option<&'static str> {
    snapshot.coding.map(|_| snapshot.scheme.map_or("robust", Into::into))
}

/// `ldpc 3/4`.
pub fn coding_name(snapshot: &Snapshot) -> Option<String> {
    snapshot.coding.map(|coding| match coding.code {
        Code::None => "uncoded".into(),
        code => format!("{} {}", <&str>::from(code), <&str>::from(coding.rate)),
    })
}
