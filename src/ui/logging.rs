//! Log lines on standard error, kept from tearing whatever else is drawn there.

use std::collections::VecDeque;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use indicatif::ProgressBar;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::base::text::printable;

/// A level such as `debug`, or a list such as `warn,tonefill::link=trace`.
const LEVEL_VARIABLE: &str = "TONEFILL_LOG";
/// The newest lines that are kept while the dashboard has the screen.
const MAX_HELD_LINES: usize = 200;

enum Destination {
    Stderr,
    AboveBar(ProgressBar),
    Held(VecDeque<String>),
}

static DESTINATION: Mutex<Destination> = Mutex::new(Destination::Stderr);

fn destination() -> MutexGuard<'static, Destination> {
    DESTINATION.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Takes one whole line in each write, as `tracing_subscriber` gives them.
struct LineWriter;

impl Write for LineWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let text = printable(&String::from_utf8_lossy(line));
        // Standard error may be a closed pipe, and then there is nobody left to tell.
        let write = || drop(io::stderr().write_all(text.as_bytes()));
        match &mut *destination() {
            Destination::Stderr => write(),
            Destination::AboveBar(bar) => bar.suspend(write),
            Destination::Held(lines) => {
                if lines.len() == MAX_HELD_LINES {
                    lines.pop_front();
                }
                lines.push_back(text);
            }
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Sends warnings to standard error, or whatever `TONEFILL_LOG` asks for.
pub fn start_logging() {
    let asked = std::env::var(LEVEL_VARIABLE).ok().filter(|level| !level.is_empty());
    let filter = asked.as_deref().and_then(parse_filter);
    let is_misspelt = asked.is_some() && filter.is_none();
    let lines = tracing_subscriber::fmt::layer().with_writer(|| LineWriter).with_ansi(false);
    let lines = match filter {
        Some(filter) => lines.with_timer(tracing_subscriber::fmt::time::uptime()).with_filter(filter).boxed(),
        None => lines.without_time().with_target(false).with_filter(LevelFilter::WARN).boxed(),
    };
    // A program that embeds the library may have a subscriber already.
    tracing_subscriber::registry().with(lines).try_init().ok();
    if is_misspelt {
        tracing::warn!("{LEVEL_VARIABLE} is ignored: it should be off, error, warn, info, debug or trace");
    }
}

/// `Targets` would take a misspelt level for a module's name, and silence everything else.
fn parse_filter(text: &str) -> Option<Targets> {
    let is_clear = |part: &str| part.contains('=') || part.parse::<LevelFilter>().is_ok();
    text.parse().ok().filter(|_| text.split(',').all(is_clear))
}

/// Keeps lines back until [`release`], unless they are going somewhere other than the screen.
pub fn hold() {
    if io::stderr().is_terminal() {
        *destination() = Destination::Held(VecDeque::new());
    }
}

pub fn write_above(bar: &ProgressBar) {
    *destination() = Destination::AboveBar(bar.clone());
}

pub fn newest_held_line() -> Option<String> {
    match &*destination() {
        Destination::Held(lines) => lines.back().map(|line| line.trim().to_owned()),
        _ => None,
    }
}

/// Writes the lines that were held, and later ones as they come.
pub fn release() {
    if let Destination::Held(lines) = std::mem::replace(&mut *destination(), Destination::Stderr) {
        io::stderr().write_all(String::from_iter(lines).as_bytes()).ok();
    }
}
