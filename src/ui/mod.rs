//! What the user sees: the dashboard, plain rows and JSON lines.

mod logging;
mod output;
mod progress;

pub use logging::start_logging;
pub use output::print;
pub use progress::Progress;
