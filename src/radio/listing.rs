//! What a search says about each device.

use serde::Serialize;

use crate::base::text::Unit;

#[derive(Clone, Debug, Serialize)]
pub struct Listing {
    /// A value for `radio.device`.
    pub device: String,
    pub label: String,
    pub real_radio: bool,
    #[serde(flatten)]
    pub capabilities: Option<Capabilities>,
    /// Why the device could not be asked for its capabilities.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Capabilities {
    pub hardware: String,
    pub clock_sources: Vec<String>,
    pub tx: Chains,
    pub rx: Chains,
}

/// The channels of one direction, with the ranges of the first. A range that the device does not state is empty.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Chains {
    pub channels: usize,
    pub ports: Vec<String>,
    pub frequency_hz: Vec<Span>,
    pub sample_rate_hz: Vec<Span>,
    pub bandwidth_hz: Vec<Span>,
    pub gain_db: Vec<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Span {
    pub min: f64,
    pub max: f64,
}

impl Span {
    /// `spans` as words, such as "50 MHz to 6 GHz".
    pub fn describe(spans: &[Self], unit: Unit) -> String {
        let words = spans.iter().map(|span| format!("{} to {}", unit.show(span.min), unit.show(span.max)));
        words.collect::<Vec<_>>().join(", ")
    }
}
