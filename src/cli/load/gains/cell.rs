//! The number in one cell, with either decimal mark.

use crate::base::text::{self, Unit, quoted};

pub const MISSING: &str = "the gain is missing; write 0 for a subchannel that carries nothing";

pub fn is_number(cell: &str) -> bool {
    plain(cell).parse::<f64>().is_ok()
}

pub fn gain(cell: &str) -> Result<f64, String> {
    if cell.is_empty() {
        return Err(MISSING.into());
    }
    match text::number(&if is_number(cell) { plain(cell) } else { cell.to_owned() }, Unit::None)? {
        gain if gain < 0.0 => Err(format!("{} is negative, but a gain is a linear ratio, not dB", quoted(cell))),
        gain => Ok(gain),
    }
}

/// `cell` with a decimal point, and with nothing between its thousands.
fn plain(cell: &str) -> String {
    let cell = cell.replace(['\u{a0}', '\u{202f}', '\'', '_'], "").replace('−', "-");
    match (cell.rfind(','), cell.rfind('.')) {
        (Some(comma), Some(point)) if comma < point => cell.replace(',', ""),
        (Some(_), _) => cell.replace('.', "").replace(',', "."),
        _ => cell,
    }
}
