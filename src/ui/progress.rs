//! A bar for long work.

use indicatif::{ProgressBar, ProgressStyle};

use super::logging;
use crate::base::text::one_line;

/// Drawn on standard error if that is a terminal, and wiped when dropped. Threads may share it.
pub struct Progress(ProgressBar);

impl Progress {
    /// `total` is in any unit, and `None` if it is not known.
    pub fn new(task: &str, total: Option<u64>) -> Self {
        let (bar, template) = match total {
            Some(total) => (ProgressBar::new(total), "{msg} {wide_bar} {percent:>3}%, {eta} left"),
            None => (ProgressBar::no_length(), "{msg} {spinner} {elapsed}"),
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        let bar = bar.with_style(style).with_message(one_line(task));
        logging::write_above(&bar);
        Self(bar)
    }

    pub fn advance(&self, amount: u64) {
        self.0.inc(amount);
    }

    pub fn move_to(&self, done: u64) {
        self.0.set_position(done);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
        logging::release();
    }
}
