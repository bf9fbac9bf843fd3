//! The `tonefill` command, driven as a user drives it.
#![allow(dead_code)]

mod devices;
mod flowgraphs;
mod load;
mod support;
mod sweep;
