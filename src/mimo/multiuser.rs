//! Multi-user eigenbeams: users share out the transmit antennas, and each sends one layer on the
//! strongest beam of its own. A zero-forcing receiver tells them apart.

use super::spatial::Panel;

pub fn panel(user: usize, users: usize, tx_antennas: usize) -> Panel {
    Panel { antennas: user * tx_antennas / users..(user + 1) * tx_antennas / users, ports: user..user + 1 }
}
