//! The `tonefill` command on Debian's unchanged UHD, LimeSuite and libbladeRF, over the virtual radios of
//! `tests/virtual`. Their clocks do not wait, so these tests are a program of their own and take turns.

#[allow(dead_code, reason = "shared with the other tests")]
#[path = "../product/background.rs"]
mod background;
mod bench;
mod habits;
mod links;
mod owner;
mod stumbles;
#[allow(dead_code, reason = "shared with the other tests")]
#[path = "../product/support.rs"]
mod support;
#[path = "../product/dashboard/tmux.rs"]
mod tmux;
