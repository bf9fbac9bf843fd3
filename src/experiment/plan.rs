//! An experiment, checked and laid out as points and batches of trials.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::Path;

use sha2::{Digest, Sha256};

use super::file::{Curve, File, Plot};
use super::keys::{Assignments, Settings};
use super::model::{Metric, Model};
use super::{ideal, waveform};
use crate::base::file_uses::FileUses;
use crate::base::text::{self, one_line, quoted};
use crate::base::{Error, Result};

const MAX_POINTS: usize = 4096;
const MAX_CURVES: usize = 32;
/// A batch is the unit of work that is shared out and saved.
const MAX_BATCHES_PER_POINT: usize = 64;

/// One value of the swept key on one curve.
pub struct Point {
    pub curve: usize,
    pub value: String,
    pub model: Box<dyn Model>,
    pub settings: Settings,
}

pub struct Experiment {
    /// What its files are called.
    pub name: String,
    pub title: String,
    pub model: String,
    pub is_ideal: bool,
    pub key: String,
    pub key_label: String,
    pub curves: Vec<String>,
    /// What plots call them.
    pub legend: Vec<String>,
    /// Curve by curve; never empty.
    pub points: Vec<Point>,
    pub plots: Vec<Plot>,
    pub trials: usize,
    pub seed: u64,
    /// Differs between any two experiments whose batches may not be mixed.
    pub fingerprint: String,
    /// The same as release 0.1.0 worked it out, if the mode is ideal.
    pub first_fingerprint: String,
    /// What the fingerprint is made from, but for the keys in effect.
    identity: String,
    /// The files that it is made from.
    pub inputs: FileUses,
}

type Builder = Box<dyn Fn(&Assignments) -> Result<(Box<dyn Model>, Settings), String>>;

impl Experiment {
    /// A file or a built-in experiment, with `KEY=VALUE` overrides on top. Every point is checked before any runs.
    pub fn load(name_or_path: &Path, overrides: &[String], seed: u64) -> Result<Self> {
        let mut file = File::open(name_or_path)?;
        for assignment in overrides {
            file.assign(assignment)
                .map_err(|cause| Error::BadInput(format!("--set {}: {cause}", quoted(assignment))))?;
        }
        let name = name_or_path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let experiment = Self::lay_out(file, name, seed);
        let experiment = experiment.map_err(|cause| Error::BadInput(format!("{}: {cause}", name_or_path.display())))?;
        let inputs = experiment.inputs.reads("the experiment", name_or_path.is_file().then_some(name_or_path));
        Ok(Self { inputs, ..experiment })
    }

    fn lay_out(mut file: File, name: String, seed: u64) -> Result<Self, String> {
        if file.curves.is_empty() {
            file.curves.push(Curve::named(&name));
        }
        check_size(&file)?;
        let trials = file.trials()?;
        let mut identity = format!("{} {trials} {seed}", file.model);
        let build = builder(&file)?;
        let mut points = Vec::new();
        for (index, curve) in file.curves.iter().enumerate() {
            for value in file.values(curve) {
                let assignments = file.assignments(curve, value);
                identity += &format!("{assignments:?}");
                let place = format!("{} at {} = {}", quoted(&curve.name), file.sweep.key, value.0);
                let (model, settings) = build(&assignments).map_err(|cause| format!("{place}: {cause}"))?;
                points.push(Point { curve: index, value: one_line(&value.0), model, settings });
            }
        }
        warn_of_unread_keys(&points);
        // A flowgraph, trace or profile that has changed makes another experiment.
        let inputs = BTreeSet::from_iter(points.iter().flat_map(|point| point.model.inputs()));
        identity.extend(inputs.iter().map(|path| short_hash(std::fs::read(path).unwrap_or_default())));
        let is_ideal = !file.model.trim().eq_ignore_ascii_case(waveform::NAME);
        Ok(Self {
            model: file.model.trim().to_lowercase(),
            legend: file.curves.iter().map(|curve| one_line(&file.legend(curve))).collect(),
            inputs: FileUses::default().reads("the experiment's flowgraph", inputs),
            title: one_line(&file.title(&name)),
            name,
            is_ideal,
            key_label: one_line(file.sweep.label.as_ref().unwrap_or(&file.sweep.key)),
            key: one_line(&file.sweep.key),
            curves: file.curves.iter().map(|curve| one_line(&curve.name)).collect(),
            plots: checked_plots(file.plots, points[0].model.metrics())?,
            trials,
            seed,
            fingerprint: fingerprint(env!("CARGO_PKG_VERSION"), &identity, if is_ideal { &[] } else { &points }),
            first_fingerprint: fingerprint("0.1.0", &identity, &[]),
            identity,
            points,
        })
    }

    /// The experiment that the same file made before air format 3, whose shards can still be merged. It is not to be run.
    pub fn before_air_format_3(mut self) -> Self {
        for Point { settings, .. } in &mut self.points {
            // These keys were not there, and the error target had another default.
            settings.retain(|key, value| match *key {
                "channel.rician_k_db" => value != "none",
                "channel.tx_correlation" | "channel.rx_correlation" => value != 0.0,
                _ => true,
            });
            settings
                .get_mut("link.target_per")
                .filter(|value| *value == "auto")
                .into_iter()
                .for_each(|value| *value = 0.01.into());
        }
        Self {
            fingerprint: fingerprint("0.1.0", &self.identity, if self.is_ideal { &[] } else { &self.points }),
            ..self
        }
    }

    pub fn mode(&self) -> &'static str {
        if self.is_ideal { "ideal" } else { waveform::NAME }
    }

    /// What a reader of the results must know about them.
    pub fn caveat(&self) -> String {
        let mode = if self.is_ideal {
            "Ideal simulation: frequency domain, perfect CSI"
        } else {
            "Link-level simulation: the whole modem, emulated channel"
        };
        format!("{mode}; {} trials a point; 95% intervals", self.trials)
    }

    pub fn metrics(&self) -> &'static [Metric] {
        self.points[0].model.metrics()
    }

    pub fn batches_per_point(&self) -> usize {
        self.trials.min(MAX_BATCHES_PER_POINT)
    }

    pub fn batches(&self) -> usize {
        self.points.len() * self.batches_per_point()
    }

    /// The point that a batch belongs to, and the numbers of its trials.
    pub fn batch(&self, batch: usize) -> (&Point, Range<u64>) {
        let per_point = self.batches_per_point();
        let start = |part: usize| part as u64 * self.trials as u64 / per_point as u64;
        (&self.points[batch / per_point], start(batch % per_point)..start(batch % per_point + 1))
    }

    /// Every point sees the same channels, which makes the gaps between curves more exact than the curves.
    pub fn trial_seed(&self, trial: u64) -> u64 {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        self.seed.wrapping_mul(GOLDEN_RATIO).rotate_left(32).wrapping_add(trial)
    }
}

/// A key may be given to every curve for the sake of one, so it is warned of only if no point reads it.
fn warn_of_unread_keys(points: &[Point]) {
    let by_point = Vec::from_iter(points.iter().map(|point| BTreeMap::from_iter(point.model.warnings())));
    for (key, warning) in BTreeMap::from_iter(by_point.iter().flatten()) {
        if points.iter().zip(&by_point).all(|(point, own)| own.contains_key(key) || !point.settings.contains_key(key)) {
            tracing::warn!("{warning}");
        }
    }
}

fn fingerprint(release: &str, identity: &str, points: &[Point]) -> String {
    short_hash(points.iter().fold(format!("{release} {identity}"), |text, point| format!("{text}{:?}", point.settings)))
}

fn short_hash(bytes: impl AsRef<[u8]>) -> String {
    Sha256::digest(bytes)[..6].iter().map(|byte| format!("{byte:02x}")).collect()
}

fn check_size(file: &File) -> Result<(), String> {
    let points: usize = file.curves.iter().map(|curve| file.values(curve).len()).sum();
    if file.curves.len() > MAX_CURVES || points > MAX_POINTS {
        return Err(format!("the limits are {MAX_CURVES} curves and {MAX_POINTS} points in all"));
    }
    match file.curves.iter().find(|curve| file.values(curve).is_empty()) {
        Some(curve) => Err(format!("sweep.values: {} has none", quoted(&curve.name))),
        None => Ok(()),
    }
}

fn builder(file: &File) -> Result<Builder, String> {
    let names: Vec<&str> = ideal::MODELS.iter().map(|(name, _)| *name).chain([waveform::NAME]).collect();
    text::choice(&file.model, &names).map_err(|cause| format!("model: {cause}"))?;
    if let Some(&(_, build)) = ideal::MODELS.iter().find(|(name, _)| name.eq_ignore_ascii_case(file.model.trim())) {
        if file.flowgraph.is_some() || file.air_seconds()?.is_some() {
            return Err("flowgraph and air_seconds belong to the model `waveform`".into());
        } else if file.settle_seconds()?.is_some() {
            return Err("settle_seconds belongs to the model `waveform`".into());
        }
        return Ok(Box::new(move |assignments| ideal::build(build, assignments)));
    }
    let base = waveform::Waveform::open(file.flowgraph.as_deref(), file.air_seconds()?, file.settle_seconds()?)?;
    Ok(Box::new(move |assignments| base.with(assignments)))
}

/// With none given, the first metric is plotted.
fn checked_plots(mut plots: Vec<Plot>, metrics: &[Metric]) -> Result<Vec<Plot>, String> {
    let names: Vec<&str> = metrics.iter().map(|metric| metric.name).collect();
    if plots.is_empty() {
        plots.push(Plot { y: names[0].to_owned(), x: None, level: None });
    }
    for plot in &mut plots {
        for name in plot.x.iter_mut().chain([&mut plot.y]) {
            *name = text::choice(name, &names).map_err(|cause| format!("plot: the metric {cause}"))?.to_owned();
        }
        if plot.level.is_some_and(|level| !level.is_finite()) {
            return Err("plot: a level is a finite number".into());
        }
    }
    Ok(plots)
}
