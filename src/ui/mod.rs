//! What the user sees: the dashboard, plain rows and JSON lines.
pub fn start_logging() {}
