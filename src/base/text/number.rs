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
    Milliseconds,
    Nanoseconds,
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
            Self::Milliseconds => "ms",
            Self::Nanoseconds => "ns",
            Self::Decibels => "dB",
            Self::Ppm => "ppm",
            Self::Degrees => "degrees",
        }
    }

    /// `value` as people write it, and as [`number`] reads it back: `20 MHz`.
    pub fn show(self, value: f64) -> String {
        let prefixes: &[(i32, &str)] = match self {
            Self::Hertz => &[(9, "G"), (6, "M"), (3, "k")],
            Self::Seconds => &[(0, ""), (-3, "m"), (-6, "µ"), (-9, "n")],
            _ => &[],
        };
        let fitting = prefixes.iter().find(|(exponent, _)| shift(value, -exponent).abs() >= 1.0);
        let (exponent, prefix) = fitting.unwrap_or(&(0, ""));
        format!("{} {prefix}{}", shift(value, -exponent), self.symbol()).trim_end().to_owned()
    }

    /// The power of ten that `suffix` stands for, if it is a way to write this unit.
    fn exponent(self, suffix: &str) -> Option<i32> {
        let spellings: &[&str] = match self {
            Self::None => &[],
            Self::Ratio => return (suffix == "%").then_some(-2),
            Self::Hertz => return frequency_exponent(suffix),
            Self::Seconds => return time_exponent(suffix),
            Self::Milliseconds => return Some(time_exponent(suffix)? + 3),
            Self::Nanoseconds => return Some(time_exponent(suffix)? + 9),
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
    Some(shift(value, exponent)).filter(|value| value.is_finite()).ok_or_else(|| format!("{shown} is too large"))
}

/// Moves the decimal point. Doing so in text rounds once, so 2.41 GHz is exactly 2.41e9.
fn shift(value: f64, exponent: i32) -> f64 {
    format!("{value}e{exponent}").parse().unwrap_or(value)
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
        assert_eq!(number("0.3 µs", Unit::Nanoseconds), Ok(300.0));
        assert_eq!(number("1.1 %", Unit::Ratio), Ok(0.011));
    }

    #[test]
    fn what_is_shown_reads_back() {
        for (value, unit, text) in [
            (2.41e9, Unit::Hertz, "2.41 GHz"),
            (-0.5, Unit::Hertz, "-0.5 Hz"),
            (60e-6, Unit::Seconds, "60 µs"),
            (0.0, Unit::Seconds, "0 s"),
            (0.01, Unit::Ratio, "0.01"),
        ] {
            assert_eq!(unit.show(value), text);
            assert_eq!(number(text, unit), Ok(value));
        }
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
