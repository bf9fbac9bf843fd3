//! The files of `experiments/`, which can be named from anywhere.

use crate::base::text;

macro_rules! experiments {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../experiments/", $name, ".toml")))),*]
    };
}

const BUILT_IN: &[(&str, &str)] = experiments![
    "block-errors",
    "h3-vblast",
    "ubaa-piazzo",
    "adaptation-gain",
    "detection-order",
    "subset-groups",
    "partial-knowledge",
    "multiuser",
    "multiuser-users",
    "multiuser-aged",
    "coded-thresholds",
    "per-target",
    "wsfc",
    "wsfc-lag",
    "layer-margin",
    "grouped-loading",
    "link-h3-vblast",
    "link-fixed-rate",
    "link-doppler",
    "link-multiuser",
    "link-per-target",
    "link-wsfc",
    "link-wsfc-lag",
    "link-grouped-loading",
    "link-layer-margin",
    "link-feedback",
    "link-goodput",
    "link-capacity",
    "link-budget",
    "link-auto",
    "link-fixed-modes",
];

pub fn find(name: &str) -> Result<&'static str, String> {
    let names: Vec<&str> = BUILT_IN.iter().map(|(name, _)| *name).collect();
    let name = text::choice(name.trim_end_matches(".toml"), &names)
        .map_err(|cause| format!("there is no such file, and the built-in experiment {cause}"))?;
    Ok(BUILT_IN.iter().find(|(known, _)| *known == name).map_or("", |(_, text)| text))
}

/// Each name with its title.
pub fn titles() -> impl Iterator<Item = (&'static str, &'static str)> {
    let title = |text: &'static str| text.lines().find_map(|line| line.strip_prefix("title = "));
    BUILT_IN.iter().map(move |&(name, text)| (name, title(text).unwrap_or_default().trim_matches('"')))
}
