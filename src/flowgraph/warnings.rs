//! Keys that are given to no effect, and files that do not suit the link.

use super::{Flowgraph, Key, keys};
use crate::base::from_db;
use crate::channel::Trace;

/// The keys that a command reads. Each is named in full, or by how it begins.
#[derive(Clone)]
pub struct Reading {
    command: &'static str,
    /// The last that matches a key holds for it.
    rules: Vec<(&'static str, Rule)>,
}

#[derive(Clone, Copy)]
enum Rule {
    /// Where the rest of the flowgraph gives it a meaning.
    Read,
    AlwaysRead,
    /// A flowgraph's file serves many commands, so only a `--set` of such a key is warned of.
    Unread,
    /// A user would expect it to be read, so it is warned of in a file too. The text is the reason.
    Overruled(&'static str),
}

impl Reading {
    /// Every key but those of `[capture]`.
    pub fn all(command: &'static str) -> Self {
        Self::only(command, &[""]).but(&["capture."])
    }

    pub fn only(command: &'static str, keys: &[&'static str]) -> Self {
        Self { command, rules: Vec::new() }.and(keys)
    }

    pub fn and(self, keys: &[&'static str]) -> Self {
        self.with(keys, Rule::Read)
    }

    /// Keys that it reads even where `run` would not.
    pub fn always(self, keys: &[&'static str]) -> Self {
        self.with(keys, Rule::AlwaysRead)
    }

    pub fn but(self, keys: &[&'static str]) -> Self {
        self.with(keys, Rule::Unread)
    }

    pub fn overrules(self, keys: &[&'static str], reason: &'static str) -> Self {
        self.with(keys, Rule::Overruled(reason))
    }

    fn with(mut self, keys: &[&'static str], rule: Rule) -> Self {
        self.rules.extend(keys.iter().map(|&start| (start, rule)));
        self
    }

    fn rule(&self, key: &str) -> Rule {
        self.rules.iter().rfind(|(start, _)| key.starts_with(start)).map_or(Rule::Unread, |&(_, rule)| rule)
    }
}

impl Flowgraph {
    /// Each key that was given to no effect, or names a file that does not suit the link, with the warning for it.
    pub fn warnings(&self, reading: &Reading) -> Vec<(&'static str, String)> {
        let given = keys::KEYS.iter().filter(|key| self.is_given(key.name));
        let mut warnings = Vec::from_iter(given.filter_map(|key| Some((key.name, self.why_unread(key, reading)?))));
        let mut misfit = |key: &'static str, causes: &dyn Fn() -> Vec<String>| {
            if matches!(reading.rule(key), Rule::Read) {
                warnings.extend(causes().into_iter().map(|cause| (key, format!("{} {cause}", self.draft.cite(key)))));
            }
        };
        misfit("radio.calibration", &|| {
            let misfits = self.calibration.iter().flat_map(|profile| profile.misfits(&self.phy, &self.radio));
            misfits.map(|misfit| format!("was measured with {misfit}")).collect()
        });
        misfit("channel.trace", &|| {
            let error_db = self.trace_fit_error_db().filter(|&error_db| error_db > Trace::POOR_FIT_DB);
            Vec::from_iter(error_db.map(|error_db| {
                format!(
                    "is not played as it is given: the error of the emulator's fit is {error_db:.1} dB, or {:.0}% of \
                     its power. {}",
                    100.0 * from_db(error_db),
                    Trace::POOR_FIT_ADVICE
                )
            }))
        });
        warnings
    }

    /// The power of what the emulator's fit misses of `channel.trace`, over that of the trace.
    pub fn trace_fit_error_db(&self) -> Option<f64> {
        self.channel.trace.as_ref()?.fit_error_db((&self.phy).into())
    }

    fn why_unread(&self, key: &Key, reading: &Reading) -> Option<String> {
        let (cited, assignment) = (self.draft.cite(key.name), self.draft.cite_override(key.name));
        let (cited, reason) = match reading.rule(key.name) {
            Rule::AlwaysRead => return None,
            Rule::Read => (cited, format!("it is read only with {}", key.unmet_need(self)?)),
            Rule::Unread => (assignment?, format!("`{}` does not read it", reading.command)),
            Rule::Overruled(_) if assignment.is_none() && key.value(self) == key.value(&Self::default()) => {
                return None;
            }
            Rule::Overruled(reason) => (assignment.unwrap_or(cited), reason.into()),
        };
        Some(format!("{cited} has no effect: {reason}"))
    }
}
