//! Each of the receiver's defences, on a channel and a fault that the test makes itself.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use tonefill::internals::Samples;
use tonefill::internals::coding::{Code, CodeRate};
use tonefill::internals::loading::Loading;
use tonefill::internals::mimo::{Scheme, Spatial};
use tonefill::internals::phy::*;

use super::Stages;

const MESSAGE: &[u8] = b"a report, or what a station puts before one";
/// Receive by transmit antennas. Its rows are orthogonal, and each has a power of 2.
const ROOM: [[Complex32; 2]; 2] =
    [[Complex32::new(1.2, 0.0), Complex32::new(0.0, 0.748)], [Complex32::new(0.748, 0.0), Complex32::new(0.0, -1.2)]];
const DIRECTION: [Complex32; 2] = [Complex32::ONE, Complex32::new(0.6, 0.8)];
const GAP_SAMPLES: usize = 1500;

/// Some frames on their way from a transmitter to a receiver.
struct Air {
    settings: Settings,
    loading: Loading,
    layout: Layout,
    payloads: Vec<Vec<u8>>,
    samples: Samples,
    random: Xoshiro256PlusPlus,
}

struct Received {
    whole_payloads: usize,
    messages: usize,
    stages: Stages,
}

impl Received {
    fn snr_db(&self) -> f32 {
        10.0 * self.stages.measured.channel.snr.log10()
    }
}

fn even_loading(antennas: usize, layers: usize, bits: u8) -> Loading {
    let mut loading = Loading::robust(234, antennas, Code::Ldpc, bits);
    loading.spatial = Spatial { scheme: Some(Scheme::Vblast), tx_antennas: antennas, layers };
    loading.coding.rate = CodeRate::ThreeQuarters;
    loading.bits = vec![bits; 234 * layers];
    loading.set_powers(std::iter::repeat_n(1.0, 234 * layers), 1);
    loading
}

fn turn(turns: f64) -> Complex32 {
    Complex32::cis((TAU * turns.fract()) as f32)
}

/// A gain of 0.45 dB and a lean of 3 degrees leave an image of -29 dBc.
fn unbalanced(sample: Complex32) -> Complex32 {
    let (sine, cosine) = 3f32.to_radians().sin_cos();
    Complex32::new(sample.re, 1.053 * (sample.im * cosine + sample.re * sine))
}

impl Air {
    fn new(loading: Loading, frames: usize, symbols: usize, control_bits: u8) -> Self {
        Self::with_copies(loading, frames, symbols, (control_bits, 1))
    }

    fn with_copies(loading: Loading, frames: usize, symbols: usize, (control_bits, copies): (u8, usize)) -> Self {
        let header = Header { copies, control_bits, ..Header::for_payload(&loading, symbols) };
        Self::with_header(loading, frames, header)
    }

    /// The control section is lengthened if it would not hold the message.
    fn with_header(loading: Loading, frames: usize, header: Header) -> Self {
        let Header { payload_symbols: symbols, control_bits, copies, .. } = header;
        let antennas = loading.spatial.tx_antennas;
        let settings = Settings { tx_antennas: antennas, rx_antennas: antennas, ..Settings::default() };
        let (mut transmitter, mut samples) = (Transmitter::new(&settings), Samples::new(antennas, 0));
        let mut random = Xoshiro256PlusPlus::seed_from_u64(11);
        transmitter.set_loading(&loading);
        let control_symbols = transmitter.control_symbols(MESSAGE.len(), control_bits, copies);
        let header = Header { control_symbols: control_symbols.max(header.control_symbols), ..header };
        let send = |_| {
            let payload: Vec<u8> = (0..transmitter.payload_bytes(symbols)).map(|_| random.random()).collect();
            samples.push_silence(GAP_SAMPLES);
            transmitter.load(&header, symbols, &mut payload.clone());
            transmitter.send(&header, MESSAGE, &[], &mut samples);
            payload
        };
        let payloads = (0..frames).map(send).collect();
        samples.push_silence(GAP_SAMPLES);
        Self { layout: Layout::of(&settings.profile, &header), settings, loading, payloads, samples, random }
    }

    fn map(mut self, change: impl Fn(usize, usize, Complex32) -> Complex32) -> Self {
        for (antenna, samples) in self.samples.antennas_mut().enumerate() {
            samples.iter_mut().enumerate().for_each(|(time, sample)| *sample = change(antenna, time, *sample));
        }
        self
    }

    /// Through the room, with noise so far under the signal.
    fn room(mut self, snr_db: f32) -> Self {
        let sent = self.samples.clone();
        if sent.antenna_count() == 2 {
            self = self.map(|row, time, _| ROOM[row][0] * sent.antenna(0)[time] + ROOM[row][1] * sent.antenna(1)[time]);
        }
        let noise = [self.noise(-snr_db), self.noise(-snr_db)];
        self.map(|antenna, time, sample| sample + noise[antenna][time])
    }

    /// White noise, so far over the signal.
    fn noise(&mut self, over_signal_db: f32) -> Vec<Complex32> {
        let scale = (0.5 * self.settings.transmit_power() as f32 * 10f32.powf(0.1 * over_signal_db)).sqrt();
        let mut part = || scale * self.random.sample::<f32, _>(StandardNormal);
        (0..self.samples.len()).map(|_| Complex32::new(part(), part())).collect()
    }

    /// White noise from one direction, during these samples of each frame.
    fn burst(mut self, over_signal_db: f32, during: Range<usize>) -> Self {
        let (noise, period) = (self.noise(over_signal_db), self.layout.samples() + GAP_SAMPLES);
        let is_on = |time: usize| during.contains(&((time + period - GAP_SAMPLES) % period));
        self.map(|antenna, time, sample| sample + DIRECTION[antenna] * noise[time] * f32::from(is_on(time)))
    }

    fn samples_of(&self, symbols: Range<usize>) -> Range<usize> {
        self.layout.offset_samples(symbols.start)..self.layout.offset_samples(symbols.end)
    }

    fn receive(&self) -> Received {
        let mut received = Received { whole_payloads: 0, messages: 0, stages: Stages::new(&self.settings) };
        let (stages, mut is_given) = (&mut received.stages, false);
        for start in (0..self.samples.len()).step_by(2000) {
            stages.receiver.push(&self.samples, start..self.samples.len().min(start + 2000));
            while let Some(frame) = stages.next_frame(&self.loading) {
                received.messages +=
                    usize::from(std::mem::take(&mut is_given) || frame.control.as_deref() == Some(MESSAGE));
                received.whole_payloads += usize::from(self.payloads.contains(&frame.payload));
            }
            is_given |= stages.early_control() == Some(MESSAGE);
        }
        received
    }

    #[track_caller]
    fn all_arrives(&self) -> Received {
        let received = self.receive();
        assert_eq!([received.whole_payloads, received.messages], [self.payloads.len(); 2]);
        received
    }
}

#[test]
fn a_carrier_an_eighth_of_the_band_off_is_found_and_measured_either_way_round() {
    for (offset, is_mirrored) in [(0.048, false), (-0.12, false), (0.125, false), (0.0, true), (-0.1, true)] {
        let air = Air::new(even_loading(2, 2, 4), 2, 12, 1).room(25.0).map(|_, time, sample| {
            let shifted = sample * turn(offset * time as f64);
            if is_mirrored { Complex32::new(shifted.im, shifted.re) } else { shifted }
        });
        let stages = air.all_arrives().stages;
        assert!((stages.measured.carrier_offset - offset).abs() < 1e-5, "{offset}: {}", stages.measured.carrier_offset);
        assert_eq!(stages.is_mirrored, is_mirrored);
    }
}

#[test]
fn narrow_noise_ten_times_as_strong_as_the_signal_costs_no_frame() {
    for antennas in [1, 2] {
        let mut air = Air::new(Loading::robust(234, antennas, Code::Ldpc, 2), 8, 30, 1).room(25.0);
        // A windowed sinc of 5% of the band, which passes a twentieth of the power.
        let tap = |n: f32| 0.05 * (0.157 * n).sin() / (0.157 * n) * (0.0245 * n).cos().mul_add(0.5, 0.5);
        let (taps, white): (Vec<f32>, _) = ((-128..128).map(|n| tap(n as f32 + 0.5)).collect(), air.noise(23.0));
        let narrow: Vec<Complex32> = (0..white.len())
            .map(|time| {
                white[time..].iter().zip(&taps).map(|(x, tap)| x * tap).sum::<Complex32>() * turn(0.2 * time as f64)
            })
            .collect();
        let received = air.map(|antenna, time, sample| sample + DIRECTION[antenna] * narrow[time]).all_arrives();
        assert!(received.stages.measured.channel.interference.steady_db > 20.0);
    }
}

#[test]
fn a_steady_interferer_over_the_signal_is_nulled_and_the_csi_says_what_is_left() {
    let air = || Air::new(even_loading(2, 1, 6), 6, 40, 1).room(30.0);
    let (clear, jammed) = (air().all_arrives().stages, air().burst(10.0, 0..usize::MAX).all_arrives().stages);
    // The room is unitary, so giving up one of two directions halves the power.
    let kept = jammed.measured.channel.strength() / clear.measured.channel.strength();
    assert!((0.4..0.55).contains(&kept), "{kept}");
    assert!(
        (jammed.measured.channel.interference.steady_db - 43.0).abs() < 1.5,
        "{:?}",
        jammed.measured.channel.interference
    );
    assert!(!clear.measured.channel.interference.is_present());
}

#[test]
fn a_loud_burst_on_the_preamble_the_header_the_control_or_a_training_costs_nothing() {
    let air = || Air::new(even_loading(2, 2, 8), 3, 40, 2).room(32.0);
    let (clear, layout) = (air().all_arrives().snr_db(), air().layout);
    let parts = [0..1, layout.header(), 2..3, layout.control(), layout.payload().end..layout.symbols()];
    for during in parts.map(|symbols| air().samples_of(symbols)).into_iter().chain(std::iter::once(0..320)) {
        let received = air().burst(10.0, during.clone()).receive();
        assert_eq!([received.whole_payloads, received.messages], [3, 3], "{during:?}");
        assert!((received.snr_db() - clear).abs() < 1.0, "{during:?}: {} for {clear}", received.snr_db());
    }
}

#[test]
fn symbols_that_a_burst_hit_are_erased_with_one_antenna_and_nulled_with_two() {
    for (antennas, spreads_in_time, whole_payloads) in [(1, true, 3), (1, false, 0), (2, false, 3)] {
        let air = Air::new(Loading { spreads_in_time, ..even_loading(antennas, 1, 6) }, 3, 80, 1).room(30.0);
        let during = air.samples_of(30..38);
        let received = air.burst(5.0, during).receive();
        assert_eq!(received.whole_payloads, whole_payloads, "{antennas}, {spreads_in_time}");
        assert!(received.stages.measured.channel.interference.burst_share > 0.01);
    }
}

#[test]
fn narrow_bursts_on_a_pilot_are_taken_neither_for_a_step_nor_for_motion() {
    let mut air = Air::new(Loading { spreads_in_time: true, ..even_loading(1, 1, 4) }, 16, 150, 1).room(25.0);
    // FSK as loud as the whole signal, on about a twentieth of the band.
    let (amplitude, mut turns, mut deviation) = (air.settings.transmit_power().sqrt() as f32, 0.0, 0.0);
    let hopper = Vec::from_iter((0..air.samples.len()).map(|time| {
        deviation = if time % 24 > 0 { deviation } else { [-0.01, 0.01][air.random.random_range(0..2)] };
        turns += 48.0 / 256.0 + deviation;
        turn(turns) * amplitude * f32::from(time % 7000 > 5400)
    }));
    let received = air.map(|_, time, sample| sample + hopper[time]).receive();
    // One burst covers a preamble and its header.
    assert_eq!(received.whole_payloads, 15);
    let fading = received.stages.measured.channel.fading;
    assert!(fading.drift() * 40_000_f32.powi(2) < 0.01, "{fading:?}");
}

#[test]
fn bursts_on_every_training_and_the_preamble_are_not_taken_for_the_noise_or_the_level() {
    let air = || Air::new(Loading { spreads_in_time: true, ..even_loading(1, 1, 2) }, 3, 40, 1).room(30.0);
    let (clear, layout) = (air().all_arrives(), air().layout);
    let [opening, closing] = [0..1, layout.payload().end..layout.symbols()].map(|symbols| air().samples_of(symbols));
    let hit = air().burst(-10.0, opening).burst(5.0, air().samples_of(20..23)).burst(-10.0, closing).all_arrives();
    assert!((hit.snr_db() - clear.snr_db()).abs() < 2.0, "{} for {}", hit.snr_db(), clear.snr_db());

    let air = || Air::new(even_loading(2, 1, 2), 3, 40, 1).room(30.0);
    let hit = air().burst(10.0, 0..320).burst(10.0, air().samples_of(20..28));
    let [clear, hit] = [air(), hit].map(|air| air.all_arrives().stages.measured.channel.level_dbfs());
    assert!((hit - clear).abs() < 1.5, "{hit} for {clear}");
}

#[test]
fn gain_steps_inside_a_frame_are_undone_on_each_antenna() {
    let air = Air::new(Loading { spreads_in_time: true, ..even_loading(2, 2, 8) }, 3, 100, 1).room(30.0);
    let gain = |antenna: usize, time: usize| {
        let is_low = (time + 6000 * antenna) / 19_000 % 2 == 1;
        if is_low { Complex32::from_polar(0.7, 0.2 * antenna as f32) } else { Complex32::ONE }
    };
    air.map(|antenna, time, sample| sample * gain(antenna, time)).all_arrives();
}

#[test]
fn the_iq_images_of_both_ends_are_cancelled() {
    let sent = Air::new(even_loading(2, 2, 10), 6, 100, 1).map(|_, _, sample| unbalanced(sample));
    let received = sent.room(36.0).map(|_, time, sample| unbalanced(sample * turn(0.0049 * time as f64))).receive();
    // The two images alone would leave 26 dB.
    assert!(
        received.snr_db() > 35.0 && received.whole_payloads >= 5,
        "{}, {}",
        received.snr_db(),
        received.whole_payloads
    );
}

#[test]
fn spurs_as_strong_as_the_signal_are_subtracted() {
    let air = Air::new(even_loading(2, 2, 8), 4, 150, 1).room(30.0);
    let spurs = |time: f64| turn(0.1337 * time) * 0.25 + turn(-0.3021 * time) * 0.05;
    let received = air.map(|antenna, time, sample| sample + DIRECTION[antenna] * spurs(time as f64)).receive();
    assert!(
        received.snr_db() > 28.5 && received.whole_payloads >= 3,
        "{}, {}",
        received.snr_db(),
        received.whole_payloads
    );
}

#[test]
fn most_of_the_ici_of_phase_noise_is_cancelled() {
    let mut air = Air::new(even_loading(2, 2, 6), 30, 20, 1).room(45.0);
    // A Wiener phase whose variance grows by `v` over an FFT window leaves an ICI of `v / 6`: here -27 dB.
    let (step, mut phase) = ((0.012f32 / 256.0).sqrt(), 0.0);
    let walk = |_| {
        phase += step * air.random.sample::<f32, _>(StandardNormal);
        Complex32::cis(phase)
    };
    let turns: Vec<Complex32> = (0..air.samples.len()).map(walk).collect();
    let stages = air.map(|_, time, sample| sample * turns[time]).all_arrives().stages;
    let sinr_db = 10.0 * (stages.measured.channel.strength() / 2.0).log10();
    assert!(sinr_db > 30.0 && stages.measured.channel.spreads_in_time, "{sinr_db}");
}

#[test]
fn the_prefix_asked_for_covers_the_echoes_and_no_more() {
    let weak = Air::new(even_loading(1, 1, 4), 6, 150, 1).room(20.0).all_arrives().stages;
    assert_eq!(weak.receiver.profile().prefix_samples_of(weak.measured.channel.prefix), 8);
    for (delay, prefix_samples) in [(1, 8..=16), (20, 24..=32), (40, 48..=64)] {
        let echoing = |prefix: u8| {
            let air = Air::new(Loading { prefix, ..even_loading(1, 1, 8) }, 6, 100, 1);
            let sent = air.samples.clone();
            air.map(|_, time, sample| sample + sent.antenna(0)[time.saturating_sub(delay)] * 0.3).room(35.0)
        };
        let prefix = echoing(0).receive().stages.measured.channel.prefix;
        assert!(prefix_samples.contains(&Settings::default().profile.prefix_samples_of(prefix)), "{delay}: {prefix}");
        let received = echoing(prefix).receive();
        assert!(received.snr_db() > 34.0 && received.whole_payloads >= 5, "{delay}: {}", received.snr_db());

        let fixed = Air { settings: Settings { adapts_prefix: false, ..echoing(0).settings }, ..echoing(0) };
        assert_eq!(fixed.receive().stages.measured.channel.prefix, 0);
    }
}

#[test]
fn a_control_message_of_any_density_is_read_as_soon_as_it_is_here_and_from_the_whole_frame() {
    for (form, prefix) in [((1, 1), 0), ((2, 1), 1), ((4, 1), 6), ((6, 1), 0), ((1, 3), 3), ((1, 9), 0)] {
        let air = Air::with_copies(Loading { prefix, ..even_loading(2, 2, 2) }, 1, 50, form).room(25.0);
        let mut stages = Stages::new(&air.settings);
        let end = GAP_SAMPLES + air.layout.offset_samples(air.layout.control().end);
        stages.receiver.push(&air.samples, 0..end);
        assert!(stages.next_frame(&air.loading).is_none());
        assert_eq!(stages.early_control(), Some(MESSAGE), "{form:?}");
        assert!(stages.early_control().is_none());
        stages.receiver.push(&air.samples, end..air.samples.len());
        assert_eq!(stages.next_frame(&air.loading).unwrap().control.as_deref(), Some(MESSAGE));
    }
}

#[test]
fn each_step_down_is_read_where_the_one_before_is_not() {
    let messages = |copies, snr_db, is_mirrored: bool| {
        let air = Air::with_copies(even_loading(2, 1, 1), 20, 8, (1, copies)).room(snr_db);
        let faults = |_, time: usize, sample: Complex32| {
            (if is_mirrored { sample.conj() } else { sample }) * turn(0.0371 * time as f64) + 0.1
        };
        air.map(faults).receive().messages
    };
    for (fewer, copies, snr_db, is_mirrored) in [(1, 3, -6.0, false), (3, 9, -10.5, false), (3, 9, -10.5, true)] {
        let [without, with] = [fewer, copies].map(|copies| messages(copies, snr_db, is_mirrored));
        assert!(without <= 2 && with >= 18, "{copies}: {without}, {with}");
    }
}

#[test]
fn a_frame_that_has_stepped_down_is_counted_once_however_loud_and_in_spite_of_an_interferer() {
    for copies in [3, 9] {
        let air = || Air::with_copies(even_loading(2, 1, 2), 5, 8, (1, copies));
        assert_eq!(air().room(30.0).all_arrives().stages.receiver.acquisition.counts.preambles, 5);
        assert_eq!(air().room(30.0).burst(10.0, 0..usize::MAX).receive().messages, 5);
        assert_eq!(
            air().room(30.0).map(|_, time, sample| sample + turn(0.1337 * time as f64) * 0.5).receive().messages,
            5
        );
    }
}

#[test]
fn a_drive_back_off_lowers_the_whole_frame() {
    let [loud, quiet] =
        [0, 20].map(|drive_backoff_db| Air::new(Loading { drive_backoff_db, ..even_loading(2, 2, 4) }, 1, 8, 1));
    let mut pairs = loud.samples.antennas().flatten().zip(quiet.samples.antennas().flatten());
    assert!(pairs.all(|(loud, quiet)| (loud * 0.1 - quiet).norm() < 1e-6));
}

#[test]
fn an_estimator_that_has_forgotten_a_transmitter_with_every_fault_is_as_good_as_new() {
    let sent = |seed: u64| {
        let mut air = Air::new(even_loading(2, 2, 4), 12, 60, 1);
        air.random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut turns = 0.0;
        let wander = Vec::from_iter((0..air.samples.len()).map(|_| {
            turns += 3e-4 * air.random.sample::<f64, _>(StandardNormal);
            turn(turns)
        }));
        let clean = air.samples.clone();
        let faults = |antenna, time: usize, sample| {
            (unbalanced(sample) + 0.3 * clean.antenna(antenna)[time.saturating_sub(9)]) * wander[time]
        };
        air.map(faults).room(30.0).burst(0.0, 3000..6000)
    };
    let air = sent(2);
    let estimates = |peer: PeerEstimator| {
        let mut stages = Stages { peer, ..Stages::new(&air.settings) };
        stages.receiver.push(&air.samples, 0..air.samples.len());
        let next = || {
            stages.next_frame(&air.loading).map(|_| {
                let Measurement { channel, clock_offset_ppm, .. } = &stages.measured;
                (channel.centre.clone(), channel.weights.clone(), channel.prefix, *clock_offset_ppm)
            })
        };
        Vec::from_iter(std::iter::from_fn(next))
    };
    let [mut forgetful, mindful] = [(); 2].map(|()| sent(1).receive().stages.peer);
    forgetful.forget();
    let of_new = estimates(PeerEstimator::new(&air.settings));
    assert!(of_new.len() == 12 && estimates(forgetful) == of_new && estimates(mindful) != of_new);
}

#[test]
fn a_step_of_timing_phase_or_frequency_costs_only_the_symbol_that_it_hit() {
    for (slip_samples, turns, turns_per_sample) in
        [(1, 0.0, 0.0), (-3, 0.0, 0.0), (9, 0.2, 0.0), (0, 0.47, 0.0), (0, 0.0, 4e-4)]
    {
        for (antennas, symbol) in [(1, 12), (2, 35)] {
            // Spread over the frame, each codeword can spare one symbol.
            let loading = Loading { spreads_in_time: true, ..even_loading(antennas, antennas, 4) };
            let air = Air::new(loading, 1, 50, 1).room(28.0);
            let (step, before) = (GAP_SAMPLES + air.layout.offset_samples(symbol) + 100, air.samples.clone());
            let stepped = air.map(|antenna, time, sample| match time.checked_sub(step) {
                None => sample,
                Some(since) => {
                    let slipped = before.antenna(antenna).get(time.wrapping_add_signed(slip_samples));
                    slipped.unwrap_or(&sample) * turn(turns + turns_per_sample * since as f64)
                }
            });
            assert_eq!(stepped.receive().whole_payloads, 1, "{slip_samples}, {turns}, {turns_per_sample}, {antennas}");
        }
    }
}

#[test]
fn each_receive_chain_is_followed_through_an_offset_and_a_wander_of_its_own() {
    for (turns_per_sample, wander_turns) in [(1e-4, 0.0), (-3e-5, 0.0), (0.0, 0.015)] {
        let air = Air::new(even_loading(2, 2, 8), 4, 60, 1).room(33.0).map(|antenna, time, sample| {
            let wander = wander_turns * (time as f64 / [1100.0, 700.0][antenna]).sin();
            sample * turn(wander + turns_per_sample * (antenna * time) as f64)
        });
        assert_eq!(air.receive().whole_payloads, 4, "{turns_per_sample}, {wander_turns}");
    }
}

#[test]
fn midambles_follow_paths_that_turn_many_times_in_a_frame() {
    let whole_payloads = [0, 8].map(|training_spacing| {
        let air = Air::new(Loading { training_spacing, spreads_in_time: true, ..even_loading(1, 1, 4) }, 6, 120, 1);
        let sent = air.samples.clone();
        let echo = |time: usize| sent.antenna(0)[time.saturating_sub(2)] * 0.5 * turn(-6e-5 * time as f64);
        air.map(|_, time, sample| sample * turn(4e-5 * time as f64) + echo(time)).room(28.0).receive().whole_payloads
    });
    assert!(whole_payloads[0] == 0 && whole_payloads[1] >= 5, "{whole_payloads:?}");
}

#[test]
fn one_antenna_reads_a_control_section_that_lost_a_quarter_or_if_doubled_half() {
    for (is_control_doubled, hit_symbols) in [(false, 2), (true, 4)] {
        let loading = even_loading(1, 1, 6);
        let header =
            Header { is_control_doubled, control_bits: 2, control_symbols: 8, ..Header::for_payload(&loading, 40) };
        let air = Air::with_header(loading, 4, header).room(25.0);
        let first = air.layout.control().start + 2;
        let during = air.samples_of(first..first + hit_symbols);
        assert_eq!(air.burst(5.0, during).receive().messages, 4, "{is_control_doubled}");
    }
}

#[test]
fn a_layer_that_is_decoded_is_cancelled_for_the_next() {
    // These paths leave each layer 17 dB less than it would have alone: 10 dB, which is too little for 7 bits on the two.
    const PATHS: [[f32; 2]; 2] = [[1.0, 0.9], [0.9, 1.0]];
    for (is_layered, spreads_in_time, whole_payloads) in [(false, false, 0), (true, false, 3), (true, true, 3)] {
        let mut loading = Loading { is_layered, spreads_in_time, ..even_loading(2, 2, 4) };
        loading.coding.rate = CodeRate::Half;
        loading.bits.iter_mut().skip(1).step_by(2).for_each(|bits| *bits = 10);
        let air = Air::new(loading, 3, 20, 1);
        let sent = air.samples.clone();
        let air = air.map(|row, time, _| PATHS[row][0] * sent.antenna(0)[time] + PATHS[row][1] * sent.antenna(1)[time]);
        assert_eq!(air.room(28.0).receive().whole_payloads, whole_payloads, "{is_layered}, {spreads_in_time}");
    }
}
