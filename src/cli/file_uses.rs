//! The files behind each option, sidecars included.

use std::path::Path;

use crate::base::file_uses::{FileUses, STANDARD_INPUT};
use crate::base::staged_file::with_suffix;
use crate::flowgraph::Flowgraph;
use crate::radio::sigmf;

impl FileUses {
    pub(super) fn sends(self, path: Option<&Path>) -> Self {
        self.reads("--send", path.map(|path| if path == "-" { Path::new(STANDARD_INPUT) } else { path }))
    }

    pub(super) fn receives(self, path: Option<&Path>) -> Self {
        match path {
            Some(path) if path == "-" => self.writes("--receive", [path]),
            path => self.writes("--receive", path.into_iter().flat_map(|it| [it.into(), with_suffix(it, ".partial")])),
        }
    }

    pub(super) fn records(self, role: &'static str, path: Option<&Path>) -> Self {
        self.writes(role, path.into_iter().flat_map(sigmf::files_written))
    }

    pub(super) fn saves_trace(self, path: Option<&Path>) -> Self {
        let Some(path) = path.filter(|path| path.extension().is_some_and(|it| it == "npy")) else { return self };
        let is_description = |text: &str| text.contains("\"tone_hz\"");
        let (role, json) = ("--save-trace", path.with_extension("json"));
        self.writes(role, [path]).writes_own(role, &json, "the description of a trace", is_description)
    }

    pub(super) fn writes_loading(self, path: Option<&Path>) -> Self {
        match path {
            // The name is then that of a trace's sidecar, which the user may not know to be taken.
            Some(path) if path.extension().is_some_and(|it| it == "json") && path.with_extension("npy").exists() => {
                self.writes_own("--write-loading", path, "a loading file", |text| !text.contains("\"tone_hz\""))
            }
            path => self.writes("--write-loading", path),
        }
    }

    /// The files of the device `tonefill_file`.
    pub(super) fn opens_radio(self, flowgraph: &Flowgraph) -> Self {
        let argument = |wanted: &str| {
            let mut pairs = flowgraph.radio.device.split(',').filter_map(|pair| pair.split_once('='));
            pairs.find(|(key, _)| key.trim() == wanted).map(|(_, value)| Path::new(value.trim()))
        };
        if argument("driver").is_none_or(|driver| driver != "tonefill_file") {
            return self;
        }
        self.reads("rx in radio.device", argument("rx")).writes("tx in radio.device", argument("tx"))
    }
}
