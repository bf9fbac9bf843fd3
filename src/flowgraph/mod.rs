//! The TOML file that describes a link, checked once and turned into typed settings.

pub mod built_in;
mod calibration;
pub mod catalogue;
mod draft;
pub mod format;
mod interferer_file;
mod key;
mod keys;
mod one_run;
mod rules;
#[cfg(test)]
mod tests;
mod tone_plan;
mod trace_file;
mod warnings;

use std::path::{Path, PathBuf};

pub use calibration::{Calibration, Chain};
pub use draft::Draft;
pub use key::Key;
pub use keys::tables;
pub use one_run::{Feed, MOST_AUTOMATIC_DECODE_THREADS, OneRun, cores};
use tone_plan::TonePlan;
use trace_file::TraceFile;
pub use warnings::Reading;

use crate::base::file_uses::FileUses;
use crate::base::simd::Isa;
use crate::base::{Error, Result};
use crate::{channel, link, loading, mimo, phy, radio, traffic};

/// Everything about a link. Each value is in range, and they make sense together.
#[derive(Clone, Debug, Default)]
pub struct Flowgraph {
    pub phy: phy::Settings,
    pub mimo: mimo::Settings,
    pub loading: loading::Settings,
    pub link: link::Settings,
    pub channel: channel::Settings,
    pub radio: radio::Settings,
    pub traffic: traffic::Settings,
    pub capture: Capture,
    pub one_run: OneRun,
    // What some keys say, which the settings above hold only the outcome of.
    tone_plan: TonePlan,
    trace_path: Option<PathBuf>,
    trace_file: Option<TraceFile>,
    interferer_path: Option<PathBuf>,
    calibration: Option<Calibration>,
    forced_isa: Option<Isa>,
    draft: Draft,
}

/// What the user knows of a recording that it does not say itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct Capture {
    pub sample_rate_hz: Option<f64>,
    pub offset_hz: f64,
}

impl Flowgraph {
    /// A file, a built-in flowgraph or the defaults, with `KEY=VALUE` overrides on top.
    pub fn load(name_or_path: Option<&Path>, overrides: &[String]) -> Result<Self> {
        let mut draft = name_or_path.map(Draft::open).transpose()?.unwrap_or_default();
        draft.set_all(overrides)?;
        Self::from_draft(draft)
    }

    /// Checks a draft, reading the trace and the calibration profile that it names.
    pub fn from_draft(draft: Draft) -> Result<Self> {
        Self::build(draft, TraceFile::read)?.calibrated(None)?.with_interferer(None)
    }

    /// The same, with no profile, and with the only file access left to the caller.
    pub fn build(draft: Draft, read_trace: impl FnOnce(&Path) -> Result<TraceFile>) -> Result<Self> {
        let mut flowgraph = Self::default();
        flowgraph.apply(&draft)?;
        flowgraph.draft = draft;
        flowgraph.settle(read_trace)?;
        Ok(flowgraph)
    }

    /// Writes each given value to its place.
    fn apply(&mut self, draft: &Draft) -> Result<()> {
        let mut given = keys::KEYS.iter().filter_map(|key| Some((key, draft.input(key.name)?)));
        given.try_for_each(|(key, input)| {
            key.set(self, input).map_err(|cause| Error::BadInput(format!("{}: {cause}", draft.cite(key.name))))
        })
    }

    /// The keys that were given, with further `KEY=VALUE` overrides, checked afresh. No file is read again.
    pub fn with(&self, overrides: &[String]) -> Result<Self> {
        let mut draft = self.draft.clone();
        draft.set_all(overrides)?;
        Self::build(draft, |path| match &self.trace_file {
            Some(file) if file.path == path => Ok(file.clone()),
            _ => TraceFile::read(path),
        })?
        .calibrated(Some(self))?
        .with_interferer(Some(self))
    }

    /// Takes in the recording that `channel.interferer_file` names: from `earlier` if that names it too, or else from its file.
    fn with_interferer(mut self, earlier: Option<&Self>) -> Result<Self> {
        if self.channel.interference.waveform != Some(channel::Waveform::Recording) || !self.radio.is_emulator() {
            return Ok(self);
        }
        let missing = || self.refuse("channel.interferer", "recording needs channel.interferer_file");
        let path = self.interferer_path.as_deref().ok_or_else(missing)?;
        let same = earlier.filter(|it| it.interferer_path == self.interferer_path);
        let bursts = match same.and_then(|it| it.channel.interference.recording.clone()) {
            Some(known) => known,
            None => interferer_file::read(path).map_err(|cause| self.refuse("channel.interferer_file", cause))?.into(),
        };
        self.channel.interference.recording = Some(bursts);
        Ok(self)
    }

    /// Takes in the profile that `radio.calibration` names: from `earlier` if that names it too, or else from its file.
    fn calibrated(mut self, earlier: Option<&Self>) -> Result<Self> {
        let Some(path) = &self.radio.calibration else { return Ok(self) };
        let known =
            earlier.filter(|it| it.radio.calibration == self.radio.calibration).and_then(|it| it.calibration.clone());
        let profile = known
            .map_or_else(|| Calibration::read(path), Ok)
            .map_err(|cause| self.refuse("radio.calibration", cause))?;
        (self.phy.correction, self.calibration) = (Some(profile.correction()), Some(profile));
        Ok(self)
    }

    /// Whether the file or an override gave this key, such as `phy.rx`.
    pub fn is_given(&self, key: &str) -> bool {
        self.draft.is_given(key)
    }

    /// The files that it was read from, or names as inputs.
    pub fn file_uses(&self) -> FileUses {
        let trace = self.trace_path.iter().flat_map(|npy| [npy.clone(), npy.with_extension("json")]);
        let uses = FileUses::default().reads("the flowgraph", &self.draft.file).reads("channel.trace", trace);
        let interferer = self.interferer_path.iter().flat_map(|path| radio::sigmf::files_written(path));
        let uses = uses.reads("channel.interferer_file", interferer.chain(self.interferer_path.clone()));
        uses.reads("radio.calibration", &self.radio.calibration)
    }

    /// What a receiving end works from.
    pub fn design(&self) -> link::Design<'_> {
        link::Design { phy: &self.phy, mimo: &self.mimo, loading: &self.loading, link: &self.link }
    }

    /// What this link asks of its radio.
    pub fn radio_request(&self, seed: u64) -> radio::Request {
        radio::Request {
            radio: self.radio.clone(),
            channel: self.channel.clone(),
            sample_rate_hz: self.phy.sample_rate_hz,
            tx_antennas: self.phy.tx_antennas,
            rx_antennas: self.phy.rx_antennas,
            transmit_power: self.phy.transmit_power(),
            role: self.link.role,
            duplex: self.link.duplex,
            seed,
        }
    }

    /// The carrier that this end listens on, if it was given.
    pub fn rx_frequency_hz(&self) -> Option<f64> {
        let hears_reverse = self.link.role == link::Role::A && self.link.duplex == link::Duplex::Fdd;
        if hears_reverse { self.radio.reverse_frequency_hz } else { self.radio.frequency_hz }
    }
}
