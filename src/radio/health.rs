//! Whether a radio is gone, and how long its driver may then hold the program up.
//!
//! A driver whose device was unplugged may block for many seconds, or throw on a thread of its own. So only threads
//! that can be left behind call a driver that streams.

use std::fmt::Display;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::base::{Error, Result};

/// A radio that has moved no samples for this long, restarts and all, is gone.
pub const PATIENCE: Duration = Duration::from_millis(1800);
/// What a driver gets to close a radio that works, and in all for one that is gone.
const CLOSING_TIME: Duration = Duration::from_secs(5);
const CLOSING_TIME_ONCE_GONE: Duration = Duration::from_millis(250);
const POLL: Duration = Duration::from_millis(2);

/// What a driver threw where nothing could catch it.
pub(super) static CRASH: OnceLock<String> = OnceLock::new();
/// Whether a driver was left in a state in which its destructors must not run.
pub(super) static IS_ABANDONED: AtomicBool = AtomicBool::new(false);

#[derive(Default)]
pub struct Health {
    /// Since when the radio is gone, and the message for its first symptom.
    gone: OnceLock<(Instant, String)>,
}

impl Health {
    /// Declares the radio gone. Every thread then gets the same error.
    pub fn give_up(&self, symptom: impl Display) -> Error {
        self.fail(gone(symptom))
    }

    /// The same, where the cause is known and is no unplugged cable.
    pub fn fail(&self, cause: impl Display) -> Error {
        IS_ABANDONED.store(true, Relaxed);
        Error::Failed(self.gone.get_or_init(|| (Instant::now(), cause.to_string())).1.clone())
    }

    pub fn check(&self) -> Result<()> {
        match (self.gone.get(), CRASH.get()) {
            (Some((_, message)), _) => Err(self.fail(message)),
            (None, Some(symptom)) => Err(self.give_up(symptom)),
            (None, None) => Ok(()),
        }
    }

    /// Waits for a thread that has been told to end. Gives `None` if the driver holds it, and it is left behind.
    pub fn wait_for<T>(&self, thread: JoinHandle<T>) -> Option<T> {
        // Polls are counted, so that time for which the whole process was stopped is not held against the driver.
        for _ in 0..CLOSING_TIME.as_millis() / POLL.as_millis() {
            if thread.is_finished() {
                return Some(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            if self.check().is_err() && self.gone.get().is_some_and(|gone| gone.0.elapsed() > CLOSING_TIME_ONCE_GONE) {
                return None;
            }
            thread::sleep(POLL);
        }
        self.give_up("does not close");
        None
    }
}

pub(super) fn gone(symptom: impl Display) -> Error {
    Error::Failed(format!(
        "the radio {symptom}. It may have been unplugged: check its cable and power, then start again"
    ))
}

pub fn spawn<T: Send + 'static>(name: &str, work: impl FnOnce() -> T + Send + 'static) -> Result<JoinHandle<T>> {
    let thread = thread::Builder::new().name(name.into()).spawn(work);
    thread.map_err(|cause| Error::Failed(format!("cannot start a thread for the radio: {cause}")))
}

#[test]
fn a_thread_that_a_driver_holds_is_left_behind_and_the_first_symptom_stands() {
    let (health, (_keep, never)) = (Health::default(), crossbeam_channel::bounded::<()>(0));
    assert_eq!(health.wait_for(spawn("prompt", || 7).unwrap()), Some(7));
    assert!(health.check().is_ok());
    health.give_up("has stopped giving samples");
    assert!(health.wait_for(spawn("held", move || never.recv()).unwrap()).is_none());
    assert!(health.give_up("does not close").to_string().contains("has stopped giving samples"));
}
