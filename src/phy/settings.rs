//! What a flowgraph can say about the waveform.

use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlanner, FftPlannerScalar};
use strum::{EnumString, IntoStaticStr, VariantNames};

use super::correction::Correction;
use super::frame::{Layout, Profile, ProfileName};
use crate::base::{from_db, simd::Isa};
use crate::loading::Loading;

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Estimator {
    /// Least squares, then Wiener smoothing in the delay domain.
    Smoothed,
    /// Least squares on each tone by itself.
    Ls,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub profile: Profile,
    /// Whether the receiver may ask for another cyclic prefix than the profile's, to suit the delay spread.
    pub adapts_prefix: bool,
    pub sample_rate_hz: f64,
    pub tx_antennas: usize,
    pub rx_antennas: usize,
    pub estimator: Estimator,
    /// How far the mean power of all transmit antennas together lies under full scale.
    pub backoff_db: f64,
    pub isa: Isa,
    /// Threads that decode payloads. `None` takes the cores that are left over.
    pub decode_threads: Option<usize>,
    /// What a calibration profile asks of the samples.
    pub correction: Option<Correction>,
}

impl Settings {
    /// Nominal mean power of a frame, summed over the transmit antennas; full scale is 1. A correction may lower it.
    pub fn transmit_power(&self) -> f64 {
        from_db(-self.backoff_db)
    }

    /// Room for any frame whose length the link chooses, with a control section, so that buffers need not grow.
    pub fn usual_frame_samples(&self) -> usize {
        Layout::bare(&self.profile, self.tx_antennas).samples() + Layout::USUAL_PAYLOAD_SAMPLES * 5 / 4
    }

    /// Room for the symbols of such a frame.
    pub fn usual_symbols(&self) -> usize {
        self.usual_frame_samples() / self.profile.symbol_samples()
    }

    /// The payload symbols that any frame has room for, beside a control section and with its longest prefix.
    pub fn assured_payload_symbols(&self) -> usize {
        let room_symbols = Layout::bare(&self.profile, self.tx_antennas).room_symbols(Layout::MAX_SAMPLES);
        (room_symbols / 2).min(Loading::MAX_FRAME_SYMBOLS)
    }

    /// An FFT in the instruction set that was chosen. On x86-64, `rustfft` would take AVX whatever that is.
    pub(super) fn plan_fft(&self, size: usize, direction: FftDirection) -> Arc<dyn Fft<f32>> {
        match self.isa {
            Isa::Portable if cfg!(target_arch = "x86_64") => match rustfft::FftPlannerSse::new() {
                Ok(mut planner) => planner.plan_fft(size, direction),
                Err(()) => FftPlannerScalar::new().plan_fft(size, direction),
            },
            _ => FftPlanner::new().plan_fft(size, direction),
        }
    }

    /// Room for the coded bits of such a frame.
    pub fn usual_coded_bits(&self) -> usize {
        Layout::USUAL_PAYLOAD_SAMPLES * self.tx_antennas * usize::from(crate::qam::MAX_BITS)
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            profile: Profile::named(ProfileName::Wide256),
            adapts_prefix: true,
            sample_rate_hz: 20e6,
            tx_antennas: 2,
            rx_antennas: 2,
            estimator: Estimator::Smoothed,
            backoff_db: 12.0,
            isa: Isa::best(),
            decode_threads: None,
            correction: None,
        }
    }
}
