//! The `tonefill` command, driven as a user drives it.

mod background;
mod bad_input;
mod bench;
mod calibration;
mod captures;
mod dashboard;
mod dead_link;
mod devices;
mod doctor;
mod documents;
mod field;
mod files;
mod flowgraphs;
mod integrity;
mod keys;
mod library;
mod link;
mod load;
mod offline;
mod own_files;
#[cfg(feature = "internals")]
mod protocol;
mod range;
mod recording;
mod settings;
#[cfg(feature = "internals")]
mod stages;
mod stations;
mod stored;
mod support;
mod sweep;
