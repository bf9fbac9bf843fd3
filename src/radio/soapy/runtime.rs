//! What drivers do to a process behind SoapySDR's back: they write to standard error, and throw where nothing catches.

use std::ffi::{CStr, c_char, c_int};
use std::io::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use crate::radio::health::{CRASH, IS_ABANDONED, gone};
use crate::radio::host;

/// SoapySDR's levels. Lower ones are graver, and the highest is a letter for each event of a stream.
const FATAL: c_int = 1;
const WARNING: c_int = 4;
const INFO: c_int = 6;
/// How long a run has to notice a crash, and to take the ending into its own hands.
const CRASH_NOTICE: Duration = Duration::from_secs(1);

/// While a radio streams, its troubles are counted and its end has one message, so its driver's words are only notes.
pub(super) static IS_STREAMING: AtomicBool = AtomicBool::new(false);

unsafe extern "C" {
    safe fn tonefill_adopt_drivers(
        log: unsafe extern "C" fn(c_int, *const c_char),
        crash: unsafe extern "C" fn(*const c_char),
    );
    safe fn _exit(status: c_int) -> !;
}

/// Takes drivers' output into our log. It sets an environment variable, so it must come before any thread.
pub fn adopt_drivers() {
    tonefill_adopt_drivers(log, crash);
}

/// Ends the process here if a driver was abandoned, since its static destructors could hang or abort.
pub fn exit_if_abandoned(status: u8) {
    if IS_ABANDONED.load(Relaxed) {
        std::io::stdout().flush().ok();
        _exit(status.into());
    }
}

/// # Safety
/// `text` must be a C string.
unsafe extern "C" fn log(level: c_int, text: *const c_char) {
    static LAST_LINE: Mutex<String> = Mutex::new(String::new());
    let text = unsafe { CStr::from_ptr(text) }.to_string_lossy();
    let (line, Ok(mut last_line)) = (text.trim(), LAST_LINE.lock()) else { return };
    if line.is_empty() || *last_line == line {
        return;
    }
    line.clone_into(&mut last_line);
    host::note_driver_message(line);
    match level {
        FATAL => tracing::error!(target: "driver", "{line}"),
        ..=WARNING if !IS_STREAMING.load(Relaxed) => tracing::warn!(target: "driver", "{line}"),
        ..=INFO => tracing::info!(target: "driver", "{line}"),
        _ => tracing::debug!(target: "driver", "{line}"),
    }
}

/// Holds the thread that threw for good, so that the others can save what they have.
///
/// # Safety
/// `text` must be a C string.
unsafe extern "C" fn crash(text: *const c_char) {
    let text = unsafe { CStr::from_ptr(text) }.to_string_lossy();
    let symptom = CRASH.get_or_init(|| format!("has made its driver fail ({})", text.lines().next().unwrap_or("")));
    std::thread::sleep(CRASH_NOTICE);
    if !IS_ABANDONED.swap(true, Relaxed) {
        writeln!(std::io::stderr(), "tonefill: {}", gone(symptom)).ok();
        _exit(1);
    }
    loop {
        std::thread::park();
    }
}
