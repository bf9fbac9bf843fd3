//! Numbers, and lists of them.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use serde_json::Value;

use super::{Format, Input};
use crate::base::MAX_ANTENNAS;
use crate::base::text::{Unit, number, quoted};
use crate::phy::Profile;

fn out_of_range(format: &impl Format, input: &Input) -> String {
    format!("{} is out of range: it must be {}", quoted(&input.text), format.describe())
}

pub struct Real(pub RangeInclusive<f64>, pub Unit);

impl Format for Real {
    type Value = f64;

    fn parse(&self, input: &Input) -> Result<f64, String> {
        Some(number(&input.text, self.1)?)
            .filter(|value| self.0.contains(value))
            .ok_or_else(|| out_of_range(self, input))
    }

    fn show(&self, value: &f64) -> Value {
        (*value).into()
    }

    fn describe(&self) -> String {
        format!("{} to {}", self.1.show(*self.0.start()), self.1.show(*self.0.end()))
    }

    fn unit(&self) -> Unit {
        self.1
    }
}

fn whole_number(text: &str) -> Result<i64, String> {
    let value = number(text, Unit::None)?;
    if value.fract() == 0.0 { Ok(value as i64) } else { Err(format!("{} is not a whole number", quoted(text))) }
}

pub struct Whole<T>(pub RangeInclusive<T>);

impl<T> Format for Whole<T>
where
    T: TryFrom<i64> + Into<Value> + PartialOrd + Copy + std::fmt::Display + Send + Sync + 'static,
{
    type Value = T;

    fn parse(&self, input: &Input) -> Result<T, String> {
        let value = T::try_from(whole_number(&input.text)?).ok();
        value.filter(|value| self.0.contains(value)).ok_or_else(|| out_of_range(self, input))
    }

    fn show(&self, value: &T) -> Value {
        (*value).into()
    }

    fn describe(&self) -> String {
        format!("{} to {}", self.0.start(), self.0.end())
    }
}

/// A real number, or the one infinity that has a meaning.
pub struct OrInfinite(pub Real, pub f64);

impl Format for OrInfinite {
    type Value = f64;

    fn parse(&self, input: &Input) -> Result<f64, String> {
        if input.text.trim().parse() == Ok(self.1) { Ok(self.1) } else { self.0.parse(input) }
    }

    fn show(&self, value: &f64) -> Value {
        if value.is_finite() { self.0.show(value) } else { value.to_string().into() }
    }

    fn describe(&self) -> String {
        format!("{}, or {}", self.0.describe(), self.1)
    }

    fn unit(&self) -> Unit {
        self.0.unit()
    }
}

fn list_items(text: &str) -> impl Iterator<Item = &str> {
    text.split([',', '[', ']']).map(|item| item.trim().trim_matches(['"', '\''])).filter(|item| !item.is_empty())
}

/// One number for every antenna, or a list in which those left out get 0.
pub struct PerAntenna<F>(pub F);

impl<F: Format<Value = f64>> Format for PerAntenna<F> {
    type Value = [f64; MAX_ANTENNAS];

    fn parse(&self, input: &Input) -> Result<Self::Value, String> {
        if !input.text.contains(['[', ',']) {
            return Ok([self.0.parse(input)?; MAX_ANTENNAS]);
        }
        let mut values = [0.0; MAX_ANTENNAS];
        for (antenna, item) in list_items(&input.text).enumerate() {
            let value = values.get_mut(antenna).ok_or(format!("there are at most {MAX_ANTENNAS} antennas"))?;
            *value = self.0.parse(&Input { text: item.into(), ..input.clone() })?;
        }
        Ok(values)
    }

    fn show(&self, values: &Self::Value) -> Value {
        match values.iter().all(|value| *value == values[0]) {
            true => self.0.show(&values[0]),
            false => values.iter().map(|value| self.0.show(value)).collect(),
        }
    }

    fn describe(&self) -> String {
        format!("{}; or a list by antenna", self.0.describe())
    }

    fn unit(&self) -> Unit {
        self.0.unit()
    }
}

/// Tone numbers and ranges of them: `-3, 10..20`.
pub struct Tones;

impl Format for Tones {
    type Value = Vec<i32>;

    fn parse(&self, input: &Input) -> Result<Vec<i32>, String> {
        let edge = *Profile::FFT_SIZES.end() as i64 / 2;
        let mut tones = BTreeSet::new();
        for item in list_items(&input.text) {
            let (first, last) = item.split_once("..").unwrap_or((item, item));
            let (first, last) = (whole_number(first)?, whole_number(last)?);
            if !(-edge <= first && first <= last && last < edge) {
                return Err(format!("{} is not a tone, or a rising range of tones, within ±{edge}", quoted(item)));
            }
            tones.extend(first as i32..=last as i32);
        }
        Ok(tones.into_iter().collect())
    }

    fn show(&self, value: &Vec<i32>) -> Value {
        value.as_slice().into()
    }

    fn describe(&self) -> String {
        r#"a list such as [-3, "10..20"]"#.into()
    }
}
