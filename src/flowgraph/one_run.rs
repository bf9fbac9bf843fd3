//! What a link may use only when it is the one that the user asked for.

use std::path::PathBuf;

use super::Flowgraph;
use crate::link::{FeedbackPath, Role};

/// A link keeps this many cores busy besides those that decode: with its transmitter, and its radio or emulator.
const OTHER_CORES_OF_LINK: usize = 2;
/// Past this many, the stages that must take frames in order set the pace.
pub const MOST_AUTOMATIC_DECODE_THREADS: usize = 4;

/// Sweeps run many links at once, so theirs is the default: no more threads, and no files.
#[derive(Clone, Debug, Default)]
pub struct OneRun {
    /// Threads that detect and decode side by side. With none, the receiver's own thread does it all.
    pub decoder_threads: usize,
    /// Whether that thread is one of them, as it may be where nobody waits for its reports.
    pub receiver_helps: bool,
    pub record: Option<PathBuf>,
    pub save_trace: Option<PathBuf>,
    pub log_frames: Option<PathBuf>,
    /// That of `channel.trace`, for the run's output.
    pub trace_fit_error_db: Option<f64>,
}

/// Where a receiver's samples come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feed {
    Link,
    Recording,
    Pipe,
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl Flowgraph {
    /// Puts `phy.decode_threads` and `radio.record` into effect.
    pub fn for_one_run(self, feed: Feed, save_trace: Option<PathBuf>, log_frames: Option<PathBuf>) -> Self {
        let (record, trace_fit_error_db) = (self.radio.record.clone(), self.trace_fit_error_db());
        let (decoder_threads, receiver_helps) = (self.decoder_threads(feed, cores()), feed != Feed::Link);
        Self {
            one_run: OneRun { decoder_threads, receiver_helps, record, save_trace, log_frames, trace_fit_error_db },
            ..self
        }
    }

    /// As [`OneRun::decoder_threads`], on a host with so many `cores`.
    pub fn decoder_threads(&self, feed: Feed, cores: usize) -> usize {
        let (link, free_cores) = (&self.link, cores.saturating_sub(OTHER_CORES_OF_LINK));
        let useful = match feed {
            Feed::Recording => cores,
            // While it paused, frames that other threads had decoded would not be delivered.
            Feed::Pipe => 1,
            Feed::Link if link.role.is_one_end() || !self.radio.is_emulator() => free_cores,
            // On virtual time, the next frames are not sent until the reports on earlier ones have been made.
            Feed::Link if link.role == Role::Pair || link.feedback == FeedbackPath::Air => 1,
            Feed::Link => free_cores.min(link.feedback_delay_frames + 1),
        };
        let threads = self.phy.decode_threads.unwrap_or(useful.min(MOST_AUTOMATIC_DECODE_THREADS));
        if threads > 1 { threads } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decoders_get_only_the_cores_that_they_can_use_and_none_in_a_sweep() {
        let threads = |key: &str, feed| {
            let flowgraph = Flowgraph::load(None, &[key.into()]).unwrap();
            assert_eq!(flowgraph.one_run.decoder_threads, 0);
            [1, 2, 3, 4, 5, 64].map(|cores| flowgraph.decoder_threads(feed, cores))
        };
        assert_eq!(threads("link.role=loopback", Feed::Recording), [0, 2, 3, 4, 4, 4]);
        assert_eq!(threads("link.role=a", Feed::Link), [0, 0, 0, 2, 3, 4]);
        assert_eq!(threads("link.role=loopback", Feed::Link), [0, 0, 0, 2, 2, 2]);
        assert_eq!(threads("link.role=pair", Feed::Link), [0; 6]);
        assert_eq!(threads("phy.decode_threads=3", Feed::Link), [3; 6]);
        assert_eq!(threads("phy.decode_threads=1", Feed::Recording), [0; 6]);
    }
}
