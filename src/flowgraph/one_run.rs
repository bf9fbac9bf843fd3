//! What a link may use only when it is the one that the user asked for.

use std::path::PathBuf;

use super::Flowgraph;

/// A link keeps this many threads busy before any decoder is added: transmit, channel and receive.
const PIPELINE_THREADS: usize = 3;
/// Past this many, the steps that one thread does take most of the time.
const MOST_AUTOMATIC_DECODE_THREADS: usize = 4;

/// Sweeps and benchmarks run many links at once, so theirs is the default: no more threads, and no files.
#[derive(Clone, Debug, Default)]
pub struct OneRun {
    /// Threads that do nothing but detect and decode. With none, the receiver's own thread does.
    pub decoder_threads: usize,
    pub record: Option<PathBuf>,
    pub save_trace: Option<PathBuf>,
    pub log_frames: Option<PathBuf>,
    /// That of `channel.trace`, for the run's output.
    pub trace_fit_error_db: Option<f64>,
}

impl Flowgraph {
    /// Puts `phy.decode_threads` and `radio.record` into effect.
    pub fn for_one_run(self, save_trace: Option<PathBuf>, log_frames: Option<PathBuf>) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = self.phy.decode_threads.unwrap_or_else(|| automatic_decode_threads(cores));
        let (record, trace_fit_error_db) = (self.radio.record.clone(), self.trace_fit_error_db());
        Self {
            one_run: OneRun {
                decoder_threads: if threads > 1 { threads } else { 0 },
                record,
                save_trace,
                log_frames,
                trace_fit_error_db,
            },
            ..self
        }
    }
}

fn automatic_decode_threads(cores: usize) -> usize {
    (1 + cores.saturating_sub(PIPELINE_THREADS)).min(MOST_AUTOMATIC_DECODE_THREADS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_get_only_cores_that_are_left_over_and_none_in_a_sweep() {
        assert_eq!([1, 2, 3, 4, 5, 64].map(automatic_decode_threads), [1, 1, 1, 2, 3, 4]);
        let flowgraph = Flowgraph::load(None, &["phy.decode_threads=3".into()]).unwrap();
        assert_eq!(flowgraph.one_run.decoder_threads, 0);
        assert_eq!(flowgraph.for_one_run(None, None).one_run.decoder_threads, 2);
    }
}
