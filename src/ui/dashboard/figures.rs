//! The link's and the signal's numbers, over the last second.

use ratatui::prelude::*;

use super::history::History;
use super::theme;
use crate::ui::interval::Interval;
use crate::ui::units::{fixed, percent, scaled};

pub const WIDTH: u16 = 22;
pub const HEIGHT: u16 = 9;

pub fn draw_link(frame: &mut Frame, area: Rect, history: &History) {
    let recent = history.recent();
    let per_second = |total| Some(recent.count(total) as f64 / recent.seconds()).filter(|rate| rate.is_finite());
    let rows = [
        ("received", scaled(recent.goodput_bits_per_second(), "b/s")),
        ("sent", scaled(recent.acknowledged_bits_per_second(), "b/s")),
        ("loaded", fixed(recent.bits_per_symbol(), 0, "b/sym")),
        ("lost", percent(recent.share_lost(), 2)),
        ("dropped", Interval::whole(&history.now).datagrams_dropped().to_string()),
        ("feedback", fixed(recent.feedback_bits_per_frame(), 0, "bits")),
        ("its age", fixed(recent.measured(|now| now.feedback_age_s).map(|age| 1e3 * age), 1, "ms")),
        ("short", percent(recent.share_needing_redundancy(), 1)),
        ("tries", fixed(recent.mean_tries(), 2, "")),
        ("margin", fixed(recent.measured(|now| now.margin_db), 1, "dB")),
        ("repeats", fixed(per_second(|totals| totals.packets_repeated), 0, "/s")),
        ("delivered", scaled(Some(history.now.totals.bytes_delivered as f64), "B")),
        ("frames", fixed(per_second(|totals| totals.headers), 0, "/s")),
    ];
    draw_rows(frame, area, "Link", rows);
}

pub fn draw_signal(frame: &mut Frame, area: Rect, history: &History) {
    let recent = history.recent();
    let [overflows, underflows, late, gaps, restarts] =
        Interval::whole(&history.now).radio_events().map(|(_, count)| count);
    let rows = [
        ("SNR", fixed(recent.measured(|now| now.snr_db), 1, "dB")),
        ("level", fixed(recent.level_dbfs(), 1, "dBFS")),
        ("carrier", scaled(recent.measured(|now| now.carrier_offset_hz), "Hz")),
        ("clock", fixed(recent.measured(|now| now.clock_offset_ppm), 1, "ppm")),
        ("Doppler", fixed(recent.measured(|now| now.doppler_hz), 0, "Hz")),
        ("over/underflow", format!("{overflows}/{underflows}")),
        match restarts {
            0 => ("late/gaps", format!("{late}/{gaps}")),
            _ => ("late/restarts", format!("{late}/{restarts}")),
        },
        ("clipped", percent(recent.share_clipped(), 2)),
    ];
    draw_rows(frame, area, "Signal", rows);
}

/// As many rows as fit. A long value covers the end of its label.
pub fn draw_rows<const N: usize>(frame: &mut Frame, area: Rect, title: &str, rows: [(&str, String); N]) {
    let inside = theme::frame_in(frame, area, theme::panel(title));
    for ((label, value), row) in rows.into_iter().zip(inside.rows()) {
        frame.render_widget(label, row);
        frame.render_widget(Line::from(format!(" {value}").bold()).right_aligned(), row);
    }
}
