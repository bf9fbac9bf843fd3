//! Numbers with an optional unit: `20e6`, `20_000_000`, `20 MHz`.

use super::quoted;

/// What a number measures, and so what may be written after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// A count or a plain factor.
    None,
    /// A part of a whole, which may be written in percent.
    Ratio,
    Hertz,
    Seconds,
    Decibels,
    Ppm,
    Degrees,
}

impl Unit {
    /// How a value that was given with no unit is meant.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::None | Self::Ratio => "",
            Self::Hertz => "Hz",
            Self::Seconds => "s",
            Self::Decibels => "dB",
            Self::Ppm => "ppm",
            Self::Degrees => "degrees",
        }
    }

    /// The power of ten that `suffix` stands for, if it is a way to write this unit.
    fn exponent(self, suffix: &str) -> Option<i32> {
        let spellings: &[&str] = match self {
            Self::None => &[],
            Self::Ratio => return (suffix == "%").then_some(-2),
            Self::Hertz => return frequency_exponent(suffix),
            Self::Seconds => return time_exponent(suffix),
            Self::Decibels => &["dB", "dBc", "dBFS"],
            Self::Ppm => &["ppm"],
            Self::Degrees => &["°", "deg", "degree", "degrees"],
        };
        spellings.iter().any(|spelling| spelling.eq_ignore_ascii_case(suffix)).then_some(0)
    }
}

fn frequency_exponent(suffix: &str) -> Option<i32> {
    if suffix == "mHz" {
        return Some(-3);
    }
    let suffix = suffix.to_ascii_lowercase();
    let prefix = ["hz", "sps", "s/s", "sa/s"].iter().find_map(|name| suffix.strip_suffix(name)).unwrap_or(&suffix);
    ["", "k", "m", "g"].iter().position(|known| *known == prefix).map(|thousands| 3 * thousands as i32)
}

fn time_exponent(suffix: &str) -> Option<i32> {
    match suffix {
        "s" | "sec" | "second" | "seconds" => Some(0),
        "ms" => Some(-3),
        "us" | "µs" | "μs" => Some(-6),
        "ns" => Some(-9),
        _ => None,
    }
}

/// The finite number that `text` stands for, in `unit`.
pub fn number(text: &str, unit: Unit) -> Result<f64, String> {
    let shown = quoted(text);
    let plain = text.trim().replace('_', "").replace('−', "-");
    let digits_end = plain.find(|letter| !matches!(letter, '0'..='9' | '+' | '-' | '.' | 'e' | 'E'));
    let (digits, suffix) = plain.split_at(digits_end.unwrap_or(plain.len()));
    let (value, suffix) = (digits.parse::<f64>().map_err(|_| format!("{shown} is not a number"))?, suffix.trim_start());
    if suffix.starts_with(',') {
        return Err(format!(
            "{shown} is ambiguous, as a comma may mark decimals or thousands: use a point for decimals and _ for thousands"
        ));
    }
    let exponent = if suffix.is_empty() { Some(0) } else { unit.exponent(suffix) };
    let exponent = exponent.ok_or_else(|| match unit.symbol() {
        "" => format!("{shown} should be a plain number, with no unit"),
        symbol => format!("{shown} should be in {symbol}"),
    })?;
    // Scaling the decimal text rounds once, so 2.41 GHz is exactly 2.41e9.
    let scaled = format!("{value}e{exponent}").parse::<f64>();
    scaled.ok().filter(|value| value.is_finite()).ok_or_else(|| format!("{shown} is too large"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_writing_gives_the_same_number() {
        for text in ["20e6", "20_000_000", "20 MHz", "20mhz", " 20\u{a0}MS/s", "20 Msps", "20M", "0.02 GHz", "+2E7 Hz"]
        {
            assert_eq!(number(text, Unit::Hertz), Ok(20e6), "{text}");
        }
        assert_eq!(number("−25 dB", Unit::Decibels), Ok(-25.0));
        assert_eq!(number("50 ns", Unit::Seconds), Ok(50e-9));
        assert_eq!(number("1.1 %", Unit::Ratio), Ok(0.011));
    }

    #[test]
    fn a_refusal_gives_its_cause() {
        for (text, unit, cause) in [
            ("25 dB", Unit::Hertz, "should be in Hz"),
            ("3 dBm", Unit::Decibels, "should be in dB"),
            ("2 Hz", Unit::None, "no unit"),
            ("2,400 MHz", Unit::Hertz, "ambiguous"),
            ("NaN", Unit::None, "not a number"),
            ("inf", Unit::None, "not a number"),
            ("", Unit::None, "not a number"),
            ("1e999", Unit::None, "too large"),
            ("1e308 GHz", Unit::Hertz, "too large"),
        ] {
            assert!(number(text, unit).unwrap_err().contains(cause), "{text}");
        }
    }
}
