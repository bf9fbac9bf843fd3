//! The keys of one point of an ideal experiment, read with their types and ranges.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::str::FromStr;

use strum::VariantNames;

use crate::base::text::{self, Unit};

/// Keys and their values, as they would be typed after `--set`.
pub type Assignments = BTreeMap<String, String>;

/// Errors name the key and the cause.
pub struct Keys<'a> {
    given: &'a Assignments,
    asked: Vec<&'static str>,
}

impl<'a> Keys<'a> {
    pub fn new(given: &'a Assignments) -> Self {
        Self { given, asked: Vec::new() }
    }

    pub fn number(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Result<Option<f64>, String> {
        self.read(key, |word| number_in(word, if key.ends_with("_db") { Unit::Decibels } else { Unit::Ratio }, range))
    }

    pub fn count(&mut self, key: &'static str, range: RangeInclusive<usize>) -> Result<Option<usize>, String> {
        self.read(key, |word| count_in(word, range))
    }

    pub fn choice<T: FromStr + VariantNames>(&mut self, key: &'static str) -> Result<Option<T>, String> {
        self.read(key, choice)
    }

    /// Refuses any key that nothing has asked for.
    pub fn finish(self) -> Result<(), String> {
        let check = |key: &String| match text::choice(key, &self.asked)? {
            known if known == key => Ok(()),
            known => Err(format!("{} is written `{known}`", text::quoted(key))),
        };
        self.given.keys().try_for_each(check).map_err(|cause| format!("the key {cause}"))
    }

    fn read<T>(
        &mut self,
        key: &'static str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>, String> {
        self.asked.push(key);
        self.given.get(key).map(|word| parse(word).map_err(|cause| format!("{key}: {cause}"))).transpose()
    }
}

pub fn number_in(word: &str, unit: Unit, range: RangeInclusive<f64>) -> Result<f64, String> {
    let value = Some(text::number(word, unit)?).filter(|value| range.contains(value));
    value.ok_or_else(|| format!("{} is not from {} to {}", text::quoted(word), range.start(), range.end()))
}

pub fn count_in(word: &str, range: RangeInclusive<usize>) -> Result<usize, String> {
    let value = number_in(word, Unit::None, *range.start() as f64..=*range.end() as f64)?;
    if value.fract() == 0.0 { Ok(value as usize) } else { Err(format!("{} is not a whole number", text::quoted(word))) }
}

pub fn choice<T: FromStr + VariantNames>(word: &str) -> Result<T, String> {
    text::choice(word, T::VARIANTS)?.parse().map_err(|_| format!("{} is unknown", text::quoted(word)))
}
