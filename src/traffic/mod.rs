//! What the link carries: a test pattern, a file, UDP datagrams or IP packets.

mod settings;

pub use settings::{InterfaceAddress, Settings, UdpAddress};
