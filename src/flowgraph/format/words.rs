//! Names, text, paths and addresses.

use std::marker::PhantomData;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde_json::Value;
use strum::VariantNames;

use super::{AUTO, Format, Input};
use crate::base::simd::Isa;
use crate::base::text::{choice, nearest, quoted};

pub struct Flag;

impl Format for Flag {
    type Value = bool;

    fn parse(&self, input: &Input) -> Result<bool, String> {
        Ok(choice(&input.text, &["true", "false"])? == "true")
    }

    fn show(&self, value: &bool) -> Value {
        (*value).into()
    }

    fn describe(&self) -> String {
        "true, false".into()
    }
}

/// One of the names of an enum.
pub struct Named<T>(PhantomData<fn() -> T>);

pub fn named<T>() -> Named<T> {
    Named(PhantomData)
}

impl<T: VariantNames + FromStr + Into<&'static str> + Copy + 'static> Format for Named<T> {
    type Value = T;

    fn parse(&self, input: &Input) -> Result<T, String> {
        choice(&input.text, T::VARIANTS)?.parse().map_err(|_| format!("it must be one of {}", self.describe()))
    }

    fn show(&self, value: &T) -> Value {
        Into::<&str>::into(*value).into()
    }

    fn describe(&self) -> String {
        T::VARIANTS.join(", ")
    }

    fn words(&self) -> &'static [&'static str] {
        T::VARIANTS
    }
}

/// Text whose length in bytes is within this range.
pub struct Text(pub RangeInclusive<usize>);

impl Format for Text {
    type Value = String;

    fn parse(&self, input: &Input) -> Result<String, String> {
        let text = input.text.trim();
        let refusal = || format!("{} must be {} to {} bytes long", quoted(text), self.0.start(), self.0.end());
        self.0.contains(&text.len()).then(|| text.to_owned()).ok_or_else(refusal)
    }

    fn show(&self, value: &String) -> Value {
        value.as_str().into()
    }

    fn describe(&self) -> String {
        format!("text of up to {} bytes", self.0.end())
    }
}

pub struct FilePath;

impl Format for FilePath {
    type Value = PathBuf;

    fn parse(&self, input: &Input) -> Result<PathBuf, String> {
        if input.text.is_empty() {
            return Err("the path is empty".into());
        }
        // No shell expands a tilde in a file, nor after `KEY=`.
        Ok(match (Path::new(&input.text).strip_prefix("~"), std::env::home_dir()) {
            (Ok(rest), Some(home)) => home.join(rest),
            _ => input.folder.join(&input.text),
        })
    }

    fn show(&self, value: &PathBuf) -> Value {
        value.to_string_lossy().into()
    }

    fn describe(&self) -> String {
        "a path".into()
    }
}

pub struct InstructionSet;

impl InstructionSet {
    const NAMES: [&str; 4] = [AUTO, "avx512", "avx2", "portable"];
}

impl Format for InstructionSet {
    type Value = Option<Isa>;

    fn parse(&self, input: &Input) -> Result<Option<Isa>, String> {
        match choice(&input.text, &Self::NAMES)? {
            AUTO => Ok(None),
            name => Isa::available()
                .find(|isa| isa.name() == name)
                .map(Some)
                .ok_or_else(|| format!("this CPU lacks {name}; its best is {}", Isa::best().name())),
        }
    }

    fn show(&self, value: &Option<Isa>) -> Value {
        value.map_or(AUTO, Isa::name).into()
    }

    fn describe(&self) -> String {
        Self::NAMES.join(", ")
    }
}

/// A type that reads itself: the words for what it accepts, and how to write it.
pub struct Parsed<T>(pub &'static str, pub fn(&T) -> String);

impl<T: FromStr<Err = &'static str> + 'static> Format for Parsed<T> {
    type Value = T;

    fn parse(&self, input: &Input) -> Result<T, String> {
        input.text.trim().parse().map_err(|cause| format!("{}: {cause}", quoted(&input.text)))
    }

    fn show(&self, value: &T) -> Value {
        self.1(value).into()
    }

    fn describe(&self) -> String {
        self.0.into()
    }
}

/// SoapySDR's `key=value,key=value`, or this one word in their place.
pub struct DeviceArguments(pub &'static str);

impl Format for DeviceArguments {
    type Value = String;

    fn parse(&self, input: &Input) -> Result<String, String> {
        let text = input.text.trim();
        if text.eq_ignore_ascii_case(self.0) {
            return Ok(self.0.into());
        }
        // SoapySDR would drop such a piece without a word, and might then open some other radio.
        match (text.trim_end_matches(',').split(',').find(|piece| !piece.contains('=')), nearest(text, [self.0])) {
            (None, _) => Ok(text.into()),
            (Some(_), Some(word)) => Err(format!("{} is unknown. Did you mean `{word}`?", quoted(text))),
            (Some(piece), None) => Err(format!("{} is not KEY=VALUE, as in `driver=uhd`", quoted(piece))),
        }
    }

    fn show(&self, value: &String) -> Value {
        value.as_str().into()
    }

    fn describe(&self) -> String {
        format!("KEY=VALUE pairs with commas between, or {}", if self.0.is_empty() { "nothing" } else { self.0 })
    }
}
