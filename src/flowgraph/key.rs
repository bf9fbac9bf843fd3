//! One key: its name, its place in the settings, and when it is read.

use serde_json::Value;

use super::Flowgraph;
use super::format::{Format, Input};
use crate::base::text::Unit;

/// A configuration in which some key is read: the words that complete "read only with", and the test.
#[derive(Clone, Copy)]
pub struct Condition(pub &'static str, pub fn(&Flowgraph) -> bool);

type Place<T> = fn(&mut Flowgraph) -> &mut T;

/// A format joined to the place that its value goes, with the value's type hidden.
trait Field: Send + Sync {
    fn set(&self, flowgraph: &mut Flowgraph, input: &Input) -> Result<(), String>;
    fn get(&self, flowgraph: &mut Flowgraph) -> Value;
}

impl<F: Format> Field for (F, Place<F::Value>) {
    fn set(&self, flowgraph: &mut Flowgraph, input: &Input) -> Result<(), String> {
        *self.1(flowgraph) = self.0.parse(input)?;
        Ok(())
    }

    fn get(&self, flowgraph: &mut Flowgraph) -> Value {
        self.0.show(self.1(flowgraph))
    }
}

pub struct Key {
    /// `table.key`.
    pub name: &'static str,
    pub help: &'static str,
    /// The values that are allowed, in words.
    pub values: String,
    pub unit: Unit,
    /// It is read when all of these hold.
    pub conditions: Vec<Condition>,
    field: Box<dyn Field>,
}

impl Key {
    pub fn new<F: Format>(name: &'static str, format: F, place: Place<F::Value>) -> Self {
        let (values, unit) = (format.describe(), format.unit());
        Self { name, help: "", values, unit, conditions: Vec::new(), field: Box::new((format, place)) }
    }

    pub fn help(self, help: &'static str) -> Self {
        Self { help, ..self }
    }

    pub fn only_with(mut self, needs: Condition) -> Self {
        self.conditions.push(needs);
        self
    }

    /// The table, and the name within it.
    pub fn parts(&self) -> (&'static str, &'static str) {
        self.name.split_once('.').expect("every key is in a table")
    }

    /// What `flowgraph` lacks for this key to be read.
    pub fn unmet_need(&self, flowgraph: &Flowgraph) -> Option<&'static str> {
        self.conditions.iter().rev().find(|condition| !(condition.1)(flowgraph)).map(|condition| condition.0)
    }

    pub(super) fn set(&self, flowgraph: &mut Flowgraph, input: &Input) -> Result<(), String> {
        self.field.set(flowgraph, input)
    }

    pub fn value(&self, flowgraph: &Flowgraph) -> Value {
        self.field.get(&mut flowgraph.clone())
    }

    /// The value as a flowgraph would give it.
    pub fn toml_value(&self, flowgraph: &Flowgraph) -> String {
        let value = self.value(flowgraph);
        match value.as_f64().map(|number| self.unit.show(number)) {
            Some(number) if self.unit.symbol().is_empty() => number,
            Some(quantity) => format!("\"{quantity}\""),
            None => value.to_string(),
        }
    }
}
