//! Rows and a summary, for a pipe or a log.

use super::diagnosis::Diagnosis;
use super::interval::{Interval, air_seconds};
use super::units::{self, UNKNOWN, fixed, percent, scaled};
use crate::link::{Callsign, Drops};

const ROWS_PER_HEADING: usize = 20;

/// A heading, which with the space before it sets the width, and the cell below it.
type Column = (&'static str, fn(&Interval) -> String);

const COLUMNS: [Column; 13] = [
    ("  air s", |row| fixed(Some(air_seconds(row.now)), 1, "")),
    ("SNR dB", |row| fixed(row.measured(|now| now.snr_db), 1, "")),
    ("bits/symbol", |row| fixed(row.bits_per_symbol(), 0, "")),
    ("  received", |row| scaled(row.goodput_bits_per_second(), "b/s")),
    ("of capacity", |row| percent(row.share_of_capacity(), 0)),
    ("      sent", |row| scaled(row.acknowledged_bits_per_second(), "b/s")),
    ("packets", |row| row.count(|totals| totals.packets_sent).to_string()),
    ("   lost", |row| percent(row.share_lost(), 2)),
    ("short", |row| percent(row.share_needing_redundancy(), 0)),
    ("tries", |row| fixed(row.mean_tries(), 2, "")),
    ("dropped", |row| row.datagrams_dropped().to_string()),
    ("feedback bits", |row| fixed(row.feedback_bits_per_frame(), 0, "")),
    ("scheme", |row| units::scheme_name(row.now).unwrap_or(UNKNOWN).into()),
];

#[derive(Default)]
pub struct Table {
    rows: usize,
    /// What has been said since the last heading, and need not be said again.
    diagnosis: Option<Diagnosis>,
    callsign: Option<Callsign>,
}

impl Table {
    /// One row, with a heading before it when one is due and any trouble after it.
    pub fn row(&mut self, interval: &Interval) -> String {
        let mut lines = Vec::new();
        if self.rows.is_multiple_of(ROWS_PER_HEADING) {
            lines.push(COLUMNS.map(|(heading, _)| heading).join("  "));
            self.diagnosis = None;
        }
        self.rows += 1;
        lines.push(COLUMNS.map(|(heading, cell)| format!("{:>1$}", cell(interval), heading.len())).join("  "));
        if std::mem::replace(&mut self.callsign, interval.now.radio.peer_callsign) != self.callsign {
            lines.extend(self.callsign.map(|callsign| format!("  The far end is {}.", callsign.as_str())));
        }
        lines.extend(radio_events(interval).map(|events| format!("! Radio: {events}.")));
        if interval.seconds() == 0.0 {
            lines.push("! No samples since the last row: the host is too slow, or the radio has stalled.".into());
        }
        let (said, diagnosis) = (self.diagnosis, Diagnosis::of(interval));
        lines.extend(diagnosis.filter(|_| diagnosis != said).map(|diagnosis| format!("! {diagnosis}")));
        self.diagnosis = diagnosis;
        lines.join("\n") + "\n"
    }
}

fn radio_events(interval: &Interval) -> Option<String> {
    let events = interval.radio_events().into_iter().filter(|(_, count)| *count > 0);
    joined(events.map(|(name, count)| Some(format!("{name} {count}"))))
}

/// Those of `parts` that are known, if any is.
fn joined(parts: impl IntoIterator<Item = Option<String>>) -> Option<String> {
    Some(parts.into_iter().flatten().collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty())
}

pub fn summary(run: &Interval) -> String {
    let times = format!(
        "{:.3} s on the air, {:.2} s on the clock, {:.2} s of CPU",
        run.seconds(),
        run.now.wall_seconds,
        run.now.cpu_seconds
    );
    let lines = [
        ("Time", Some(times)),
        ("Far end", run.now.radio.peer_callsign.map(|callsign| callsign.as_str().into())),
        ("Sent", sent(run)),
        ("Delivered", acknowledged(run)),
        ("Received", received(run)),
        ("Redundancy", redundancy(run)),
        ("Delivered", delivered(run)),
        ("Dropped", dropped(run)),
        ("Feedback", run.feedback_bits_per_frame().map(|bits| format!("{bits:.0} bits a frame"))),
        ("Last frame", last_frame(run)),
        ("Radio", radio_events(run)),
        ("Diagnosis", Diagnosis::of(run).map(|diagnosis| diagnosis.to_string())),
    ];
    let notes = run.now.notes.iter().map(|note| ("Note", Some(note.clone())));
    lines.into_iter().chain(notes).filter_map(|(label, text)| Some(format!("{label:<11}{}\n", text?))).collect()
}

fn sent(run: &Interval) -> Option<String> {
    let totals = &run.now.totals;
    (totals.packets_sent > 0).then(|| {
        let (sent, lost, repeated) = (totals.packets_sent, totals.packets_lost, totals.packets_repeated);
        format!("{sent} packets, {lost} lost at the first try ({}), {repeated} repeats", percent(run.share_lost(), 2))
    })
}

/// Where both ends are in one process, this is what was delivered here.
fn acknowledged(run: &Interval) -> Option<String> {
    let (bytes, rate) = (run.now.totals.bytes_acknowledged, scaled(run.acknowledged_bits_per_second(), "b/s"));
    let fate = if run.now.is_deaf { "sent with no way to confirm them" } else { "to the far end" };
    (run.now.is_station && run.now.totals.packets_sent > 0).then(|| format!("{bytes} bytes {fate}, {rate}"))
}

fn dropped(run: &Interval) -> Option<String> {
    let Drops { in_queues, at_socket } = run.now.totals.drops;
    (in_queues + at_socket > 0).then(|| format!("{in_queues} datagrams in our queues, and {at_socket} at the socket"))
}

fn received(run: &Interval) -> Option<String> {
    let totals = &run.now.totals;
    Some(format!(
        "{:.1} dBFS, {} preambles, {} headers, {} packets whole and {} damaged",
        run.level_dbfs()?,
        totals.preambles,
        totals.headers,
        totals.packets_received,
        totals.packets_damaged
    ))
}

fn redundancy(run: &Interval) -> Option<String> {
    let (share, tries) = (percent(Some(run.share_needing_redundancy()?), 2), run.mean_tries()?);
    Some(format!("{share} of codewords needed more, {tries:.2} tries on average"))
}

fn delivered(run: &Interval) -> Option<String> {
    let totals = &run.now.totals;
    let is_only_sending = run.now.is_station && totals.packets_sent > 0 && totals.packets_received == 0;
    joined([
        Some(format!("{} bytes{}", totals.bytes_delivered, if run.now.is_station { " to this end" } else { "" })),
        run.goodput_bits_per_second().map(|rate| scaled(Some(rate), "b/s")),
        run.goodput_bits_per_sample().map(|bits| format!("{bits:.2} bit/s/Hz")),
        run.share_of_capacity().map(|share| format!("{} of capacity", percent(Some(share), 1))),
    ])
    .filter(|_| totals.samples_heard > 0 && !is_only_sending)
}

fn last_frame(run: &Interval) -> Option<String> {
    joined([
        run.measured(|now| now.snr_db).map(|snr| format!("SNR {snr:.1} dB")),
        units::scheme_name(run.now).map(String::from),
        units::coding_name(run.now),
        run.bits_per_symbol().map(|bits| format!("{bits:.0} coded bits a symbol")),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pipeline::{Snapshot, Totals};
    use crate::ui::fixtures::healthy;

    #[test]
    fn a_row_stands_under_its_heading() {
        assert_eq!(
            Table::default().row(&Interval::whole(&healthy(1.0, 2))),
            "  air s  SNR dB  bits/symbol    received  of capacity        sent  packets     lost  short  tries  dropped  \
             feedback bits  scheme\n    \
               1.0    24.6         3020    160 Mb/s          64%   80.0 Mb/s    13000    0.50%     3%   1.04        0            \
             412     svd\n"
        );
    }

    #[test]
    fn a_dead_link_shows_no_stale_figures_and_says_why_once() {
        let before = healthy(1.0, 2);
        let totals = Totals { air_samples: 40_000_000, samples_heard: 80_000_000, ..before.totals };
        let silent = Interval { since: before.totals, now: &Snapshot { totals, ..before } };
        let mut table = Table::default();
        assert!(table.row(&silent).contains("! No signal. "));
        let row = table.row(&silent);
        assert_eq!(
            row.split_whitespace().collect::<Vec<_>>(),
            ["2.0", "-", "-", "0.00", "b/s", "-", "0.00", "b/s", "0", "-", "-", "-", "0", "-", "svd"]
        );
    }

    #[test]
    fn the_summary_has_what_is_known() {
        let text = summary(&Interval::whole(&healthy(2.0, 2)));
        assert!(text.contains("40000000 bytes, 160 Mb/s, 8.00 bit/s/Hz, 64.0% of capacity"), "{text}");
        assert!(text.contains("26000 packets, 130 lost at the first try (0.50%), 132 repeats"), "{text}");
        assert_eq!(summary(&Interval::whole(&Snapshot::default())).lines().count(), 1);
    }
}
