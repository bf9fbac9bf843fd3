//! What goes back to the transmitter: channel state information (CSI) as a quantised loading, and acknowledgements.

mod csi_report;
mod loading_table;
mod mac_header;
mod reporter;

pub use csi_report::{CsiReport, Protection};
pub use loading_table::LoadingTable;
pub use mac_header::{MacHeader, Slots};
pub use reporter::{Outcome, Reporter, WayBack};
