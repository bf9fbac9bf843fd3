//! The thread that moves one direction's gain and carrier. A step takes up to 18 ms, for which no stream can wait.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use crossbeam_channel::{Sender, bounded};

use super::side::Side;
use crate::base::Result;
use crate::link::{Tuned, Tuning};
use crate::radio::health::{self, Health};

/// Dropping it turns a transmitter's gain down.
pub struct Control {
    state: Arc<Mutex<State>>,
    /// Dropping the sender ends the thread.
    thread: Option<(Sender<()>, JoinHandle<()>)>,
    health: Arc<Health>,
}

struct State {
    wanted: Tuning,
    tuned: Tuned,
}

impl Control {
    pub fn start(side: Side, health: Arc<Health>) -> Result<Self> {
        let wanted = Tuning { gain_db: side.gain.range.map(|gain| gain.start_db), offset_hz: Some(0.0) };
        let mut tuned = Tuned::exactly(wanted);
        let (state, (wake, wakings)) = (Arc::new(Mutex::new(State { wanted, tuned })), bounded(1));
        let shared = state.clone();
        let thread = health::spawn("radio-control", move || {
            for () in wakings {
                let (wanted, Tuned { asked, taken }) = (lock(&shared).wanted, &mut tuned);
                follow(wanted.gain_db, &mut asked.gain_db, &mut taken.gain_db, |db| side.gain.move_to(db));
                follow(wanted.offset_hz, &mut asked.offset_hz, &mut taken.offset_hz, |hz| side.retune(hz));
                lock(&shared).tuned = tuned;
            }
        })?;
        Ok(Self { state, thread: Some((wake, thread)), health })
    }

    /// Only the newest wish is carried out.
    pub fn ask(&self, wanted: Tuning) {
        lock(&self.state).wanted = wanted;
        self.thread.iter().for_each(|(wake, _)| _ = wake.try_send(()));
    }

    pub fn tuned(&self) -> Tuned {
        lock(&self.state).tuned
    }
}

impl Drop for Control {
    fn drop(&mut self) {
        if let Some((wake, thread)) = self.thread.take() {
            drop(wake);
            self.health.wait_for(thread);
        }
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A setting that the radio refuses to move is left where it is from then on.
fn follow(wanted: Option<f64>, asked: &mut Option<f64>, taken: &mut Option<f64>, set: impl Fn(f64) -> Result<f64>) {
    let Some(value) = wanted.filter(|&value| asked.is_some_and(|asked| asked != value)) else { return };
    match set(value) {
        Ok(read_back) => (*asked, *taken) = (wanted, Some(read_back)),
        Err(error) => {
            tracing::info!("the radio stays as it is set: {error}");
            *asked = None;
        }
    }
}
