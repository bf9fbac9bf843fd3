//! The load of each stage: its working time over the air time, so 100% is one core in real time.

use ratatui::prelude::*;
use ratatui::widgets::LineGauge;

use super::history::History;
use super::theme;

pub const WIDTH: u16 = 30;

fn loads(history: &History) -> [(&'static str, f64); 7] {
    let recent = history.recent();
    let load = |worked: f64| Some(worked / recent.seconds()).filter(|load| load.is_finite() && *load > 0.0);
    recent.stage_seconds().map(|(name, worked)| (name, load(worked).unwrap_or(0.0)))
}

fn colour(load: f64) -> Color {
    match load {
        ..0.6 => theme::GOOD,
        ..0.9 => theme::WARNING,
        _ => theme::BAD,
    }
}

pub fn draw_panel(frame: &mut Frame, area: Rect, history: &History) {
    let inside = theme::frame_in(frame, area, theme::panel("Load, of one core"));
    for ((name, load), row) in loads(history).into_iter().zip(inside.rows()) {
        let gauge = LineGauge::default().ratio(load.min(1.0)).label(format!("{name:<8}{:>4.0}%", 100.0 * load));
        let gauge = gauge.filled_symbol("━").filled_style(colour(load)).unfilled_symbol("·");
        frame.render_widget(gauge.unfilled_style(theme::FAINT), row);
    }
}

pub fn draw_line(frame: &mut Frame, area: Rect, history: &History) {
    let stages = loads(history).into_iter().flat_map(|(name, load)| {
        [format!(" {name} ").fg(theme::FAINT), format!("{:.0}", 100.0 * load).fg(colour(load))]
    });
    frame.render_widget(Line::from_iter([" CPU%".bold()].into_iter().chain(stages)), area);
}
