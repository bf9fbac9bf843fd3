//! When a row or a line of JSON is due.

use std::io::Write;
use std::time::{Duration, Instant};

use crossbeam_channel::RecvTimeoutError;

use super::interval::{Interval, air_seconds};
use super::output;
use crate::base::Result;
use crate::pipeline::{Monitor, Snapshot, Totals};

/// The longest wait for a line on a host that is slower than the air.
const PATIENCE: Duration = Duration::from_secs(3);

/// Writes a line for each second of air time, until the link ends or nobody reads them.
pub fn watch(monitor: &Monitor, output: &mut impl Write, describe: impl FnMut(&Interval) -> String) -> Result<()> {
    watch_with(PATIENCE, monitor, output, describe)
}

fn watch_with(
    patience: Duration,
    monitor: &Monitor,
    output: &mut impl Write,
    mut describe: impl FnMut(&Interval) -> String,
) -> Result<()> {
    let (mut since, mut now) = (Totals::default(), Snapshot::default());
    loop {
        let (next_second, deadline) = (air_seconds(&now).floor() + 1.0, Instant::now() + patience);
        while air_seconds(&now) < next_second && Instant::now() < deadline {
            match monitor.snapshots.recv_deadline(deadline) {
                Ok(newer) => monitor.recycle(std::mem::replace(&mut now, newer)),
                Err(RecvTimeoutError::Timeout) => break,
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
        }
        if !output::write(output, &describe(&Interval { since, now: &now }))? {
            return Ok(());
        }
        since = now.totals;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ui::fixtures::healthy;

    fn span(interval: &Interval) -> String {
        format!("{} to {};", air_seconds(interval.now) - interval.seconds(), air_seconds(interval.now))
    }

    #[test]
    fn each_second_of_air_time_gets_a_line() {
        let (monitor, reporter) = Monitor::pair(Default::default());
        (1..=14).for_each(|quarter| reporter.publish(|snapshot| *snapshot = healthy(quarter as f64 / 4.0, 1)));
        drop(reporter);
        let mut written = Vec::new();
        watch_with(Duration::from_secs(3600), &monitor, &mut written, span).unwrap();
        assert_eq!(str::from_utf8(&written).unwrap(), "0 to 1;1 to 2;2 to 3;");
    }

    #[test]
    fn a_stalled_link_still_gets_a_line_and_a_closed_pipe_ends_the_watch() {
        let (monitor, _reporter) = Monitor::pair(Default::default());
        let (reader, mut writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut lines = Vec::new();
        let describe = |interval: &Interval| {
            lines.push(span(interval));
            "a row".to_owned()
        };
        watch_with(Duration::from_millis(1), &monitor, &mut writer, describe).unwrap();
        assert_eq!(lines, ["0 to 0;"]);
    }
}
