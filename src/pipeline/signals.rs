//! Turns Ctrl-C and its kin into a request to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};

use crate::base::{Error, Result};

/// How long a run may take to stop, should it be blocked on a pipe or in a driver.
const GRACE: Duration = Duration::from_secs(5);

/// A flag that SIGINT, SIGTERM, SIGHUP or SIGQUIT sets. If the process outlives that for long, `last_resort` ends it.
pub fn stop_flag(last_resort: fn() -> !) -> Result<Arc<AtomicBool>> {
    let failed = |cause: std::io::Error| Error::Failed(format!("cannot listen for Ctrl-C: {cause}"));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().map_err(failed)?;
    let listen = |kind| runtime.block_on(async { signal(kind) }).map_err(failed);
    let (mut interrupt, mut terminate) = (listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?);
    let (mut hangup, mut quit) = (listen(SignalKind::hangup())?, listen(SignalKind::quit())?);
    let stop = Arc::new(AtomicBool::new(false));
    let flag = stop.clone();
    let wait = move || {
        runtime.block_on(async {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
                _ = hangup.recv() => {}
                _ = quit.recv() => {}
            }
        });
        flag.store(true, Ordering::Relaxed);
        std::thread::sleep(GRACE);
        last_resort()
    };
    std::thread::Builder::new().name("signals".into()).spawn(wait).map_err(failed)?;
    Ok(stop)
}
