//! The keys of the emulated channel.

use crate::base::text::Unit::{self, Decibels, Degrees, Hertz, Nanoseconds, Ppm, Ratio, Seconds};
use crate::channel::{Model, Waveform};
use crate::flowgraph::format::{FilePath, Flag, OrInfinite, PerAntenna, Real, Whole, named, or_auto, or_none};
use crate::flowgraph::key::{Condition, Key};

pub fn keys() -> Vec<Key> {
    let emulated = Condition("radio.device emulator", |f| f.radio.is_emulator());
    let keys = [propagation(), oscillators(), chains(), converters(), interferers()].into_iter().flatten();
    keys.map(|key| key.only_with(emulated)).collect()
}

const RAYLEIGH: Condition =
    Condition("a channel.model other than awgn and trace", |f| !matches!(f.channel.model, Model::Awgn | Model::Trace));
const INTERVAL: Real = Real(1e-4..=1e6, Seconds);

fn propagation() -> Vec<Key> {
    vec![
        Key::new("channel.model", named(), |f| &mut f.channel.model).help("The multipath between the antennas."),
        Key::new("channel.snr_db", OrInfinite(Real(-50.0..=200.0, Decibels), f64::INFINITY), |f| &mut f.channel.snr_db)
            .help("Total transmit power over one receive antenna's noise, across the whole sample rate."),
        Key::new("channel.doppler_hz", Real(0.0..=1e4, Hertz), |f| &mut f.channel.doppler_hz)
            .help("The greatest Doppler shift.")
            .only_with(RAYLEIGH),
        Key::new("channel.rician_k_db", or_none(Real(-30.0..=60.0, Decibels)), |f| &mut f.channel.rician_k_db)
            .help("The Rician K factor: the power of a line of sight over that of all scattered paths.")
            .only_with(RAYLEIGH),
        Key::new("channel.tx_correlation", Real(0.0..=1.0, Ratio), |f| &mut f.channel.tx_correlation)
            .help("The correlation of the scattered paths at neighbouring transmit antennas.")
            .only_with(RAYLEIGH)
            .only_with(Condition("phy.tx of 2 or more", |f| f.phy.tx_antennas > 1)),
        Key::new("channel.rx_correlation", Real(0.0..=1.0, Ratio), |f| &mut f.channel.rx_correlation)
            .help("The same at neighbouring receive antennas.")
            .only_with(RAYLEIGH)
            .only_with(Condition("phy.rx of 2 or more", |f| f.phy.rx_antennas > 1)),
        Key::new("channel.trace", or_none(FilePath), |f| &mut f.trace_path)
            .help("The `.npy` file of a measured channel.")
            .only_with(Condition("channel.model trace", |f| f.channel.model == Model::Trace)),
        Key::new("channel.delay_spread_ns", Real(1.0..=1e4, Nanoseconds), |f| &mut f.channel.delay_spread_ns)
            .help("The rms delay.")
            .only_with(Condition("channel.model tdl-a or tdl-c", |f| {
                matches!(f.channel.model, Model::TdlA | Model::TdlC)
            })),
        Key::new("channel.redraw_s", or_none(INTERVAL), |f| &mut f.channel.redraw_s)
            .help("Air time between independent draws of the fading.")
            .only_with(RAYLEIGH),
        Key::new("channel.snr_step_db", Real(-100.0..=100.0, Decibels), |f| &mut f.channel.snr_step_db)
            .help("A sudden change of the SNR."),
        Key::new("channel.snr_step_at_s", Real(0.0..=1e6, Seconds), |f| &mut f.channel.snr_step_at_s)
            .help("The air time of that change.")
            .only_with(Condition("a channel.snr_step_db", |f| f.channel.snr_step_db != 0.0)),
    ]
}

const DRIFTING: Condition = Condition("a channel.drift_ppm_per_s", |f| f.channel.drift_ppm_per_s != 0.0);
/// The sample rate narrows it further.
const OFFSET: Real = Real(-5e8..=5e8, Hertz);

fn oscillators() -> Vec<Key> {
    vec![
        Key::new("channel.carrier_offset_hz", OFFSET, |f| &mut f.channel.carrier_offset_hz)
            .help("The difference of the two carriers: at most half the sample rate."),
        Key::new("channel.clock_offset_ppm", Real(-1e3..=1e3, Ppm), |f| &mut f.channel.clock_offset_ppm)
            .help("How much faster the transmitter's sample clock runs."),
        Key::new("channel.drift_ppm_per_s", Real(-1e3..=1e3, Unit::None), |f| &mut f.channel.drift_ppm_per_s)
            .help("A ramp on carrier and clock together, in ppm a second."),
        Key::new("channel.drift_limit_ppm", Real(1e-3..=1e3, Ppm), |f| &mut f.channel.drift_limit_ppm)
            .help("The error at which the ramp turns round, on either side.")
            .only_with(DRIFTING),
        Key::new("channel.carrier_hz", Real(0.0..=1e11, Hertz), |f| &mut f.channel.carrier_hz)
            .help("The carrier that the drift is a share of.")
            .only_with(DRIFTING),
        Key::new("channel.phase_noise_hz", Real(0.0..=1e5, Hertz), |f| &mut f.channel.phase_noise_hz)
            .help("The 3 dB linewidth of the oscillators together."),
        Key::new("channel.dc_db", or_none(Real(-100.0..=60.0, Decibels)), |f| &mut f.channel.dc_db)
            .help("DC on each receive antenna, over the mean received signal."),
        Key::new("channel.spur_db", or_none(Real(-100.0..=60.0, Decibels)), |f| &mut f.channel.spur_db)
            .help("A steady tone on each receive antenna, over the mean received signal."),
        Key::new("channel.spur_hz", or_auto(OFFSET), |f| &mut f.channel.spur_hz)
            .help("That tone's distance from the carrier: at most half the sample rate. Auto is 0.1337 of the rate.")
            .only_with(Condition("a channel.spur_db", |f| f.channel.spur_db.is_some())),
    ]
}

const IQ_GAIN: Real = Real(-6.0..=6.0, Decibels);
const IQ_PHASE: Real = Real(-30.0..=30.0, Degrees);
const GAINS: PerAntenna<OrInfinite> = PerAntenna(OrInfinite(Real(-200.0..=40.0, Decibels), f64::NEG_INFINITY));
const DELAYS: PerAntenna<Real> = PerAntenna(Real(0.0..=1024.0, Unit::None));

fn chains() -> Vec<Key> {
    vec![
        Key::new("channel.tx_iq_gain_db", IQ_GAIN, |f| &mut f.channel.tx.iq_gain_db)
            .help("The transmitter's gain of Q over that of I."),
        Key::new("channel.tx_iq_phase_deg", IQ_PHASE, |f| &mut f.channel.tx.iq_phase_deg)
            .help("How far the transmitter's Q leans toward I."),
        Key::new("channel.tx_gain_db", GAINS, |f| &mut f.channel.tx.gain_db)
            .help("The gain of each transmit chain; -inf is a dead one."),
        Key::new("channel.tx_delay_samples", DELAYS, |f| &mut f.channel.tx.delay_samples)
            .help("The delay of each transmit chain, which may be fractional."),
        Key::new("channel.rx_iq_gain_db", IQ_GAIN, |f| &mut f.channel.rx.iq_gain_db)
            .help("The receiver's gain of Q over that of I."),
        Key::new("channel.rx_iq_phase_deg", IQ_PHASE, |f| &mut f.channel.rx.iq_phase_deg)
            .help("How far the receiver's Q leans toward I."),
        Key::new("channel.rx_gain_db", GAINS, |f| &mut f.channel.rx.gain_db)
            .help("The gain of each receive chain; -inf is a dead one."),
        Key::new("channel.rx_delay_samples", DELAYS, |f| &mut f.channel.rx.delay_samples)
            .help("The delay of each receive chain, which may be fractional."),
    ]
}

fn converters() -> Vec<Key> {
    vec![
        Key::new("channel.filters", Flag, |f| &mut f.channel.filters).help(
            "Filters at both ends, with their aliases: together flat to 0.4 of the sample rate, and 12 dB down at 0.5.",
        ),
        Key::new("channel.tx_leak_db", or_none(Real(-120.0..=10.0, Decibels)), |f| &mut f.channel.tx_leak_db)
            .help("The carrier that leaks from each transmit mixer, over full scale."),
        Key::new("channel.drive_db", Real(-60.0..=60.0, Decibels), |f| &mut f.channel.drive_db)
            .help("Transmit gain before the amplifier, over the reference at which SNR and capacity are stated."),
        Key::new("channel.amplifier_saturation_db", or_none(Real(-40.0..=20.0, Decibels)), |f| {
            &mut f.channel.amplifier_saturation_db
        })
        .help("Where each transmit amplifier saturates, over full scale."),
        Key::new("channel.level_db", Real(-120.0..=120.0, Decibels), |f| &mut f.channel.level_db)
            .help("Gain on all that is received, noise included."),
        Key::new("channel.clip_db", or_none(Real(-120.0..=120.0, Decibels)), |f| &mut f.channel.clip_db)
            .help("Where the received I and Q clip, over full scale."),
        Key::new("channel.adc_bits", or_none(Whole(2..=24)), |f| &mut f.channel.adc_bits)
            .help("Rounds the received I and Q to this many bits across ±1, and clips there."),
        Key::new("channel.adc_noise_db", or_none(Real(-200.0..=10.0, Decibels)), |f| &mut f.channel.adc_noise_db)
            .help("The converter's own noise, over full scale."),
        Key::new("channel.drop_every_s", or_none(INTERVAL), |f| &mut f.channel.drop_every_s)
            .help("Mean air time between runs of lost samples."),
        Key::new("channel.drop_samples", Whole(1..=1_000_000), |f| &mut f.channel.drop_samples)
            .help("The length of each such run.")
            .only_with(Condition("a channel.drop_every_s", |f| f.channel.drop_every_s.is_some())),
    ]
}

fn interferers() -> Vec<Key> {
    const TIME: Real = Real(0.0..=1e6, Seconds);
    let what = Key::new("channel.interferer", or_none(named()), |f| &mut f.channel.interference.waveform)
        .help("What another transmitter in the band sends.")
        .only_with(Condition("a finite channel.snr_db", |f| f.channel.snr_db.is_finite()));
    let details = [
        Key::new("channel.interferer_file", or_none(FilePath), |f| &mut f.interferer_path)
            .help("The SigMF recording or `.sc16` file whose bursts it sends.")
            .only_with(Condition("channel.interferer recording", |f| {
                f.channel.interference.waveform == Some(Waveform::Recording)
            })),
        Key::new("channel.interferer_db", Real(-30.0..=100.0, Decibels), |f| &mut f.channel.interference.power_db)
            .help("Its power while it is on, over one receive antenna's noise."),
        Key::new("channel.interferer_duty", Real(1e-4..=1.0, Unit::Ratio), |f| &mut f.channel.interference.duty)
            .help("The share of the time that it is on."),
        Key::new("channel.interferer_burst_s", Real(1e-6..=1e6, Seconds), |f| &mut f.channel.interference.burst_s)
            .help("The length of each burst.")
            .only_with(Condition("channel.interferer noise or hopper", |f| {
                f.channel.interference.waveform != Some(Waveform::Recording)
            })),
        Key::new("channel.interferer_width", Real(1e-3..=1.0, Unit::Ratio), |f| &mut f.channel.interference.width)
            .help("The share of the band that it takes.")
            .only_with(Condition("channel.interferer hopper", |f| {
                f.channel.interference.waveform == Some(Waveform::Hopper)
            })),
        Key::new("channel.interferer_start_s", TIME, |f| &mut f.channel.interference.start_s)
            .help("The air time at which it starts."),
        Key::new("channel.interferer_stop_s", or_none(TIME), |f| &mut f.channel.interference.stop_s)
            .help("The air time at which it stops."),
        Key::new("channel.interferers", Whole(1..=8), |f| &mut f.channel.interference.count)
            .help("How many such transmitters there are, each with a direction and a timing of its own."),
    ];
    let present = Condition("a channel.interferer", |f| f.channel.interference.waveform.is_some());
    [what].into_iter().chain(details.map(|key| key.only_with(present))).collect()
}
