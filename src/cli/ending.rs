//! How the commands that run a link come to their end.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::base::{Error, Result};
use crate::pipeline::{Ending, Totals, signals};
use crate::ui::{self, Mode};

/// The flag that Ctrl-C sets.
pub fn stop_flag() -> Result<Arc<AtomicBool>> {
    signals::stop_flag(|| {
        ui::restore_terminal();
        writeln!(std::io::stderr(), "tonefill: told to stop, but still blocked on a file or a device").ok();
        std::process::exit(1)
    })
}

/// Prints the summary, and adds to missing data the reason why it is missing.
pub fn conclude(mode: Mode, Ending { last, outcome }: Ending) -> Result<()> {
    let summarised = ui::summarise(mode, &last);
    match (outcome, ui::diagnose(&Totals::default(), &last).filter(|diagnosis| diagnosis.is_fatal())) {
        (Err(Error::Incomplete(missing)), Some(diagnosis)) => Err(Error::Incomplete(format!("{missing}\n{diagnosis}"))),
        (outcome, _) => outcome.and(summarised),
    }
}
