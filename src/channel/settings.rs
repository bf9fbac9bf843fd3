//! What a flowgraph can say about the emulated channel.

use std::sync::Arc;

use strum::{EnumString, IntoStaticStr, VariantArray, VariantNames};

use super::{Interference, Trace};
use crate::base::MAX_ANTENNAS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantArray, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Model {
    /// Noise alone, behind a fixed matrix of full rank.
    Awgn,
    /// Rayleigh taps one sample apart, with an exponential profile and an rms delay of one sample.
    Indoor,
    /// Four Rayleigh taps one sample apart, each with half the power of the one before.
    Room,
    #[strum(to_string = "itu-pedestrian-a", serialize = "itu_pedestrian_a")]
    ItuPedestrianA,
    #[strum(to_string = "itu-pedestrian-b", serialize = "itu_pedestrian_b")]
    ItuPedestrianB,
    #[strum(to_string = "itu-vehicular-a", serialize = "itu_vehicular_a")]
    ItuVehicularA,
    #[strum(to_string = "tdl-a", serialize = "tdl_a")]
    TdlA,
    #[strum(to_string = "tdl-c", serialize = "tdl_c")]
    TdlC,
    #[strum(to_string = "tgn-b", serialize = "tgn_b")]
    TgnB,
    #[strum(to_string = "tgn-d", serialize = "tgn_d")]
    TgnD,
    #[strum(to_string = "tgn-e", serialize = "tgn_e")]
    TgnE,
    /// A measured channel, played back.
    Trace,
}

impl Model {
    pub fn is_rayleigh(self) -> bool {
        !matches!(self, Self::Awgn | Self::Trace)
    }
}

/// Each field is the key `channel.<field>`. Every fault is off by default.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// `channel.model`.
    pub model: Model,
    /// `channel.snr_db`: -50 to 200, or infinite for no noise.
    pub snr_db: f64,
    /// `channel.doppler_hz`: the greatest Doppler shift of the Rayleigh models, 0 to 10 000.
    pub doppler_hz: f64,
    /// `channel.rician_k_db`: the power of a line of sight over that of all the scattered paths, -30 to 60.
    pub rician_k_db: Option<f64>,
    /// `channel.tx_correlation` and `channel.rx_correlation`: that of the scattered paths at neighbouring antennas, 0 to 1.
    pub tx_correlation: f64,
    pub rx_correlation: f64,
    /// `channel.trace`: the `.npy` file that the model `trace` plays, already read.
    pub trace: Option<Arc<Trace>>,
    /// `channel.delay_spread_ns`: the rms delay of `tdl-a` and `tdl-c`, 1 to 10 000.
    pub delay_spread_ns: f64,
    /// `channel.redraw_s`: air time between independent draws of a Rayleigh model, 1e-4 to 1e6.
    pub redraw_s: Option<f64>,
    /// `channel.snr_step_db`: added to the SNR from `snr_step_at_s` on, -100 to 100.
    pub snr_step_db: f64,
    /// `channel.snr_step_at_s`: air time of the step, 0 to 1e6.
    pub snr_step_at_s: f64,

    /// `channel.carrier_offset_hz`: within half the sample rate of 0.
    pub carrier_offset_hz: f64,
    /// `channel.clock_offset_ppm`: how much faster the transmitter's sample clock runs, -1000 to 1000.
    pub clock_offset_ppm: f64,
    /// `channel.drift_ppm_per_s`: a ramp on carrier and clock together, -1000 to 1000.
    pub drift_ppm_per_s: f64,
    /// `channel.drift_limit_ppm`: the ramp turns round at this error on either side, 0.001 to 1000.
    pub drift_limit_ppm: f64,
    /// `channel.carrier_hz`: the carrier that drift is a share of, 0 to 1e11.
    pub carrier_hz: f64,
    /// `channel.phase_noise_hz`: the 3 dB linewidth of the oscillators together, 0 to 1e5.
    pub phase_noise_hz: f64,

    /// `channel.dc_db`: DC on each receive antenna, over the mean received signal, -100 to 60.
    pub dc_db: Option<f64>,
    /// `channel.spur_db`: a tone on each receive antenna, over the mean received signal, -100 to 60.
    pub spur_db: Option<f64>,
    /// `channel.spur_hz`: that tone's distance from the carrier, within half the sample rate of 0.
    /// `None` puts it at 0.1337 of the sample rate.
    pub spur_hz: Option<f64>,

    /// The keys `channel.interferer*`.
    pub interference: Interference,

    /// `channel.filters`: a reconstruction filter and an anti-alias filter, with their aliases.
    pub filters: bool,
    /// `channel.tx_leak_db`: the carrier that leaks from each transmit mixer, over full scale, -120 to 10.
    pub tx_leak_db: Option<f64>,
    /// `channel.drive_db`: transmit gain over the reference, at which the SNR and the capacity are stated, -60 to 60.
    pub drive_db: f64,
    /// The keys `channel.tx_<field>`.
    pub tx: ChainFaults,
    /// The keys `channel.rx_<field>`.
    pub rx: ChainFaults,

    /// `channel.amplifier_saturation_db`: where each transmit amplifier saturates, over full scale, -40 to 20.
    pub amplifier_saturation_db: Option<f64>,
    /// `channel.level_db`: gain on all that is received, noise included, -120 to 120.
    pub level_db: f64,
    /// `channel.clip_db`: where the received I and Q clip, over full scale, -120 to 120.
    pub clip_db: Option<f64>,
    /// `channel.adc_bits`: rounds the received I and Q to this many bits across ±1, and clips there; 2 to 24.
    pub adc_bits: Option<u32>,
    /// `channel.adc_noise_db`: the converter's own noise, over full scale, -200 to 10.
    pub adc_noise_db: Option<f64>,
    /// `channel.drop_every_s`: mean air time between runs of lost samples, 1e-4 to 1e6.
    pub drop_every_s: Option<f64>,
    /// `channel.drop_samples`: the length of each such run, 1 to 1 000 000.
    pub drop_samples: usize,
}

/// Faults of the chains at one end. Each array has an entry for each antenna.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ChainFaults {
    /// `channel.tx_iq_gain_db`, `channel.rx_iq_gain_db`: the gain of Q over that of I, -6 to 6.
    pub iq_gain_db: f64,
    /// `channel.tx_iq_phase_deg`, `channel.rx_iq_phase_deg`: how far Q leans toward I, -30 to 30.
    pub iq_phase_deg: f64,
    /// `channel.tx_gain_db`, `channel.rx_gain_db`: a list, -200 to 40 each; `-inf` is a dead chain.
    pub gain_db: [f64; MAX_ANTENNAS],
    /// `channel.tx_delay_samples`, `channel.rx_delay_samples`: a list, 0 to 1024 each; fractions are allowed.
    pub delay_samples: [f64; MAX_ANTENNAS],
}

impl Settings {
    pub fn has_converter(&self) -> bool {
        self.adc_bits.is_some() || self.clip_db.is_some() || self.adc_noise_db.is_some()
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            model: Model::Indoor,
            snr_db: 25.0,
            doppler_hz: 3.0,
            trace: None,
            delay_spread_ns: 50.0,
            rician_k_db: None,
            tx_correlation: 0.0,
            rx_correlation: 0.0,
            redraw_s: None,
            snr_step_db: 0.0,
            snr_step_at_s: 1.0,
            carrier_offset_hz: 0.0,
            clock_offset_ppm: 0.0,
            drift_ppm_per_s: 0.0,
            drift_limit_ppm: 10.0,
            carrier_hz: 2.4e9,
            phase_noise_hz: 0.0,
            dc_db: None,
            spur_db: None,
            spur_hz: None,
            interference: Interference::default(),
            filters: false,
            tx_leak_db: None,
            drive_db: 0.0,
            tx: ChainFaults::default(),
            rx: ChainFaults::default(),
            amplifier_saturation_db: None,
            level_db: 0.0,
            clip_db: None,
            adc_bits: None,
            adc_noise_db: None,
            drop_every_s: None,
            drop_samples: 510,
        }
    }
}
