//! What a file and the command line say, key by key, before it is checked as a whole.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::built_in::FLOWGRAPHS;
use super::format::Input;
use super::keys;
use crate::base::text::quoted;
use crate::base::{Error, Result};

/// The newest version of the file format.
const VERSION: &str = "1";
const MAX_FILE_BYTES: u64 = 64 * 1024;
const OVERRIDE: &str = "--set ";

/// One key's value, and where it was given.
#[derive(Clone, Debug)]
struct Assignment {
    input: Input,
    /// `FILE:LINE: ` or `--set `, to go before the key's name.
    origin: String,
}

/// The keys that have been given. A later value replaces an earlier one.
#[derive(Clone, Debug, Default)]
pub struct Draft {
    given: BTreeMap<&'static str, Assignment>,
    /// The file that was read, if one was.
    pub(super) file: Option<PathBuf>,
}

impl Draft {
    /// Reads a file, or failing that the built-in flowgraph of that name.
    pub fn open(name_or_path: &Path) -> Result<Self> {
        let draft = Self::parse(&FLOWGRAPHS.open(name_or_path, MAX_FILE_BYTES)?, name_or_path)?;
        Ok(Self { file: name_or_path.is_file().then(|| name_or_path.into()), ..draft })
    }

    /// Reads no file: `path` is for messages, and is where relative paths start.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let source = Source { text, path };
        let document = DeTable::parse(text).map_err(|error| source.syntax_error(&error))?;
        let mut entries = flatten(document.get_ref());
        // The version comes first, since it explains any key that is too new to be known.
        entries.sort_by_key(|(name, value)| (name != "version", value.span().start));
        let mut draft = Self::default();
        for (name, value) in entries {
            let origin = source.origin(value.span().start);
            draft.add_entry(&name, value.get_ref(), &origin, path).map_err(|cause| refusal(&origin, &cause))?;
        }
        Ok(draft)
    }

    /// Applies each `KEY=VALUE` in turn. Strings need no quotes.
    pub fn set_all(&mut self, overrides: &[String]) -> Result<()> {
        overrides.iter().try_for_each(|assignment| {
            let malformed = || refusal(OVERRIDE, &format!("{} should be KEY=VALUE", quoted(assignment)));
            let (name, value) = assignment.split_once('=').ok_or_else(malformed)?;
            self.set(name.trim(), unquoted(value.trim()), OVERRIDE)
        })
    }

    /// Gives one key a value. Messages put `origin` before the key's name.
    pub fn set(&mut self, name: &str, value: &str, origin: &str) -> Result<()> {
        let input = Input { text: value.into(), folder: PathBuf::new() };
        self.assign(name, input, origin).map_err(|cause| refusal(origin, &cause))
    }

    pub fn is_given(&self, name: &str) -> bool {
        debug_assert!(keys::find(name).is_ok(), "no key is called {name}");
        self.given.contains_key(name)
    }

    /// The key's name, after the place where it was given.
    pub(super) fn cite(&self, name: &str) -> String {
        format!("{}{name}", self.given.get(name).map_or("", |assignment| &assignment.origin))
    }

    /// The whole `--set KEY=VALUE`, if that is how the key was given.
    pub(super) fn cite_override(&self, name: &str) -> Option<String> {
        let assignment = self.given.get(name).filter(|assignment| assignment.origin == OVERRIDE)?;
        Some(format!("{OVERRIDE}{name}={}", assignment.input.text))
    }

    pub(super) fn input(&self, name: &str) -> Option<&Input> {
        self.given.get(name).map(|assignment| &assignment.input)
    }

    fn add_entry(&mut self, name: &str, value: &DeValue, origin: &str, path: &Path) -> Result<(), String> {
        if name == "version" {
            return check_version(&as_text(value)?);
        }
        if self.given.contains_key(keys::find(name)?.name) {
            return Err(format!("{name} is given twice"));
        }
        let text = as_text(value).map_err(|cause| format!("{name}: {cause}"))?;
        self.assign(name, Input { text, folder: path.parent().unwrap_or(path).to_owned() }, origin)
    }

    fn assign(&mut self, name: &str, input: Input, origin: &str) -> Result<(), String> {
        let key = keys::find(name)?;
        if input.text.contains(char::is_control) {
            return Err(format!("{name}: it holds a control character. Is there a \\ between double quotes?"));
        }
        self.given.insert(key.name, Assignment { input, origin: origin.into() });
        Ok(())
    }
}

fn refusal(origin: &str, cause: &str) -> Error {
    Error::BadInput(format!("{origin}{cause}"))
}

fn check_version(version: &str) -> Result<(), String> {
    match version {
        VERSION => Ok(()),
        other => Err(format!("version: {} is unknown. This release reads version {VERSION}", quoted(other))),
    }
}

fn unquoted(value: &str) -> &str {
    let within = |quote: char| value.strip_prefix(quote)?.strip_suffix(quote);
    within('"').or(within('\'')).unwrap_or(value)
}

/// Every `table.key` with its value. Anything deeper is left whole, and so is an empty table with a wrong name.
fn flatten<'a>(document: &'a DeTable<'a>) -> Vec<(String, &'a Spanned<DeValue<'a>>)> {
    let mut entries = Vec::new();
    for (outer, value) in document {
        match value.get_ref() {
            DeValue::Table(table) if !table.is_empty() || keys::is_table(outer.get_ref()) => {
                entries.extend(table.iter().map(|(inner, value)| (format!("{outer}.{inner}"), value)));
            }
            _ => entries.push((outer.to_string(), value)),
        }
    }
    entries
}

fn as_text(value: &DeValue) -> Result<String, String> {
    match value {
        DeValue::Array(items) => {
            let items = items.iter().map(|item| scalar_as_text(item.get_ref()));
            Ok(format!("[{}]", items.collect::<Result<Vec<_>, _>>()?.join(", ")))
        }
        scalar => scalar_as_text(scalar),
    }
}

fn scalar_as_text(value: &DeValue) -> Result<String, String> {
    match value {
        DeValue::String(text) => Ok(text.to_string()),
        DeValue::Integer(integer) => Ok(integer.to_string()),
        DeValue::Float(float) => Ok(float.to_string()),
        DeValue::Boolean(flag) => Ok(flag.to_string()),
        DeValue::Datetime(_) => Err("no key takes a date or a time of day".into()),
        DeValue::Array(_) | DeValue::Table(_) => Err("it is nested too deeply: a value is at most a plain list".into()),
    }
}

/// A file's text, for saying where in it something is.
struct Source<'a> {
    text: &'a str,
    path: &'a Path,
}

impl Source<'_> {
    fn line_index(&self, offset: usize) -> usize {
        self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }

    fn origin(&self, offset: usize) -> String {
        format!("{}:{}: ", self.path.display(), self.line_index(offset) + 1)
    }

    fn syntax_error(&self, error: &toml::de::Error) -> Error {
        let Some(span) = error.span() else {
            return Error::BadInput(format!("{}: {}", self.path.display(), error.message()));
        };
        let line = self.text.lines().nth(self.line_index(span.start)).unwrap_or_default().trim();
        let hint = syntax_hint(line).map(|hint| format!(". {hint}")).unwrap_or_default();
        refusal(&self.origin(span.start), &format!("{} is not valid TOML: {}{hint}", quoted(line), error.message()))
    }
}

/// The likely cure for a line that is not TOML.
fn syntax_hint(line: &str) -> Option<String> {
    if line.contains(['“', '”', '„', '‘', '’']) {
        return Some("Use straight quotes".into());
    }
    if line.contains(|letter: char| letter.is_whitespace() && !letter.is_ascii()) {
        return Some("It holds a no-break or other special space: type a plain one".into());
    }
    let (name, value) = line.split('#').next()?.split_once('=')?;
    let (name, value) = (name.trim(), value.trim());
    if value.is_empty() || value.contains(['"', '\'', '[', '{']) || DeValue::parse(value).is_ok() {
        return None;
    }
    Some(match value.split_once(',') {
        Some((whole, _)) if whole.parse::<i64>().is_ok() => "Use a point for decimals, and _ for thousands".into(),
        _ => format!("Words and units go in quotes: {}", quoted(&format!("{name} = \"{value}\""))),
    })
}
