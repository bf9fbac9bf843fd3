//! Colours and frames. No meaning rests on colour alone.

use ratatui::prelude::*;
use ratatui::widgets::{Block, BorderType};

pub const FAINT: Color = Color::DarkGray;
pub const GOOD: Color = Color::Green;
pub const WARNING: Color = Color::Yellow;
pub const BAD: Color = Color::Red;
const LAYERS: [Color; 4] = [Color::Cyan, Color::Magenta, Color::Yellow, Color::Blue];

pub fn layer_colour(layer: usize) -> Color {
    LAYERS[layer % LAYERS.len()]
}

pub fn panel<'a>(title: impl AsRef<str>) -> Block<'a> {
    let title = Span::from(format!(" {} ", title.as_ref())).reset().bold();
    Block::bordered().border_type(BorderType::Rounded).border_style(FAINT).title(title)
}

/// Draws `panel` round `area`, and returns the room inside it.
pub fn frame_in(frame: &mut Frame, area: Rect, panel: Block) -> Rect {
    let inside = panel.inner(area);
    frame.render_widget(panel, area);
    inside
}

pub fn remove_colour(buffer: &mut Buffer) {
    buffer.set_style(buffer.area, Style::new().fg(Color::Reset).bg(Color::Reset));
}

/// Labels the two ends of a plot's scale in a margin on its left, and returns the room for the plot.
pub fn scale_margin(frame: &mut Frame, area: Rect, top: String, bottom: String) -> Rect {
    let [margin, _, plot] = area.layout(&Layout::horizontal([Constraint::Length(4), 1.into(), Constraint::Fill(1)]));
    for (label, row) in [(bottom, margin.rows().next_back()), (top, margin.rows().next())] {
        frame.render_widget(Line::from(format!("{label:>4}")).fg(FAINT), row.unwrap_or_default());
    }
    plot
}
