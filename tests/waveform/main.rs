//! The transmitter and the receiver together, through the emulator.
#![cfg(feature = "internals")]

mod defences;

use num_complex::Complex32;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use strum::VariantArray;
use tonefill::internals::channel::{self, Emulator, Model};
use tonefill::internals::coding::{Code, CodeRate, Coding};
use tonefill::internals::lanes::LaneLayout;
use tonefill::internals::loading::Loading;
use tonefill::internals::loading::file::LoadingFile;
use tonefill::internals::mimo::{self, Scheme, Spatial};
use tonefill::internals::phy::*;
use tonefill::internals::{BitReader, BitWriter, Isa, Samples};

/// Any bits up to 4096-QAM with powers to match, and any beams.
fn random_loading(spatial: Spatial, tones: usize, random: &mut Xoshiro256PlusPlus) -> Loading {
    let mut loading = Loading { spatial, lag_tones: 5, ..Loading::robust(tones, spatial.tx_antennas, Code::Conv, 2) };
    loading.bits = (0..tones * spatial.layers).map(|_| random.random_range(0..=12)).collect();
    loading.set_powers(loading.bits.clone().into_iter().map(|bits| 1.5_f32.powi(i32::from(bits) - 7)), 1);
    let widths: Vec<u32> = loading.beams.widths(spatial).collect();
    loading.beams.codes = widths.repeat(tones).into_iter().map(|width| random.random_range(0..1 << width)).collect();
    loading.spreads_in_time = random.random();
    loading.training_spacing = [0, 4, 8, 12][random.random_range(0..4)];
    if spatial.scheme != Some(Scheme::Wsfc) && random.random() {
        let rate = CodeRate::OF_LDPC[random.random_range(2..5)];
        (loading.coding, loading.is_shaped) = (Coding { code: Code::Ldpc, rate }, true);
    }
    loading.is_layered = loading.coding.code == Code::Ldpc && spatial.layers > 1 && random.random();
    loading.check(tones).unwrap();
    loading
}

fn every_spatial() -> impl Iterator<Item = Spatial> {
    let on =
        |antennas| Scheme::VARIANTS.iter().filter_map(move |&scheme| Spatial::fullest(scheme, antennas, antennas, 2));
    (1..=4)
        .flat_map(on)
        .chain([Spatial::spread(3), Spatial { scheme: Some(Scheme::Vblast), tx_antennas: 4, layers: 2 }])
}

/// Appends a frame of so many symbols, and gives its payload.
fn send(transmitter: &mut Transmitter, symbols: usize, random: &mut Xoshiro256PlusPlus, out: &mut Samples) -> Vec<u8> {
    let mut payload = vec![0; transmitter.payload_bytes(symbols)];
    random.fill_bytes(&mut payload);
    let header = Header {
        control_symbols: transmitter.control_symbols(5, 1, 1),
        ..Header::for_payload(transmitter.loading(), symbols)
    };
    transmitter.load(&header, symbols, &mut payload.clone());
    transmitter.send(&header, b"hello", &[], out);
    payload
}

fn through(channel: &channel::Settings, settings: &Settings, sent: &Samples) -> Samples {
    let mut heard = Samples::new(settings.rx_antennas, 0);
    Emulator::new(channel, settings.into(), 7).unwrap().apply(sent, &mut heard);
    heard
}

/// Every stage of the receiver, for one transmitter.
struct Stages {
    receiver: Receiver,
    peer: PeerEstimator,
    decoder: PayloadDecoder,
    spare: Option<Box<FrameBuffers>>,
    measured: Measurement,
    is_mirrored: bool,
}

/// A frame that has been through them.
struct Taken {
    start_sample: u64,
    control: Option<Vec<u8>>,
    payload: Vec<u8>,
}

impl Stages {
    fn new(settings: &Settings) -> Self {
        let mimo = mimo::Settings::default();
        Self {
            receiver: Receiver::new(settings, &mimo),
            peer: PeerEstimator::new(settings),
            decoder: PayloadDecoder::new(settings, &mimo),
            spare: Some(FrameBuffers::new(settings, &mimo)),
            measured: Measurement::new(settings),
            is_mirrored: false,
        }
    }

    fn next_frame(&mut self, loading: &Loading) -> Option<Taken> {
        let arrival = self.receiver.find_frame(&mut self.peer)?;
        let mut frame = self.receiver.estimate(arrival, &mut self.peer, self.spare.take().unwrap());
        let control = self.receiver.control(&frame).map(Vec::from);
        frame.set_loading(loading);
        let detected = self.decoder.detect(frame);
        let decoded = self.decoder.decode(detected);
        let taken = Taken { start_sample: arrival.start_sample(), control, payload: decoded.payload().into() };
        (self.spare, self.is_mirrored) = (Some(decoded.recycle_into(&mut self.measured)), arrival.is_mirrored());
        Some(taken)
    }

    fn early_control(&mut self) -> Option<&[u8]> {
        let arrival = self.receiver.frame_with_early_control()?;
        self.receiver.early_control(&arrival, &mut self.peer)
    }
}

/// When each frame began, and its payload.
fn receive(
    stages: &mut Stages,
    loading: &Loading,
    heard: &Samples,
    mut block_size: impl FnMut() -> usize,
) -> Vec<(u64, Vec<u8>)> {
    let (mut frames, mut start) = (Vec::new(), 0);
    while start < heard.len() {
        let end = heard.len().min(start + block_size());
        stages.receiver.push(heard, start..end);
        while let Some(Taken { start_sample, control, payload }) = stages.next_frame(loading) {
            assert_eq!(control.as_deref(), Some(&b"hello"[..]));
            frames.push((start_sample, payload));
        }
        start = end;
    }
    frames
}

#[test]
fn every_scheme_and_size_crosses_between_any_two_instruction_sets_at_the_set_power() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let quiet = channel::Settings { model: Model::Awgn, snr_db: 60.0, ..Default::default() };
    for (spatial, isa) in every_spatial().flat_map(|spatial| Isa::available().map(move |isa| (spatial, isa))) {
        let settings =
            Settings { tx_antennas: spatial.tx_antennas, rx_antennas: spatial.tx_antennas, ..Settings::default() };
        let loading = random_loading(spatial, 234, &mut random);
        for [sending, receiving] in [[isa, Isa::Portable], [Isa::Portable, isa]] {
            let (mut transmitter, mut sent) = (
                Transmitter::new(&Settings { isa: sending, ..settings.clone() }),
                Samples::new(spatial.tx_antennas, 0),
            );
            transmitter.set_loading(&loading);
            let payload = send(&mut transmitter, 24, &mut random, &mut sent);
            let power = sent.antennas().flatten().map(Complex32::norm_sqr).sum::<f32>() / sent.len() as f32;
            assert!((f64::from(power) / settings.transmit_power() - 1.0).abs() < 0.05, "{spatial:?}: {power}");

            let mut stages = Stages::new(&Settings { isa: receiving, ..settings.clone() });
            let frames = receive(&mut stages, &loading, &through(&quiet, &settings, &sent), || 5000);
            assert!(frames == [(0, payload)], "{spatial:?} from {} to {}", sending.name(), receiving.name());
        }
    }
}

#[test]
fn loadings_survive_the_air_and_the_file_and_repeats_cost_little() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    for spatial in every_spatial() {
        let [loading, other] = [(); 2].map(|()| Loading {
            prefix: random.random_range(0..Loading::PREFIXES),
            drive_backoff_db: random.random_range(0..=Loading::MAX_DRIVE_BACKOFF_DB),
            ..random_loading(spatial, 48, &mut random)
        });
        for base in [None, Some(&other), Some(&loading)] {
            let (mut bytes, mut read) = (Vec::new(), Loading::robust(48, spatial.tx_antennas, Code::Ldpc, 1));
            loading.write(base, &mut BitWriter::new(&mut bytes));
            read.read(&mut BitReader::new(&bytes), Header::VERSION, base, 48).unwrap();
            assert_eq!(read, loading);
            assert!(base != Some(&loading) || bytes.len() < 40);
        }
        let file = LoadingFile::new(loading, 64);
        assert_eq!(LoadingFile::parse(&file.to_json()), Ok(file));
    }
}

/// Five robust frames with gaps of exact zeros between them, when each began, and their payloads.
fn bursts(settings: &Settings, lead_samples: usize) -> (Samples, Loading, Vec<(u64, Vec<u8>)>) {
    let (mut random, mut transmitter) = (Xoshiro256PlusPlus::seed_from_u64(3), Transmitter::new(settings));
    let mut sent = Samples::new(settings.tx_antennas, 0);
    let frames = [lead_samples, 0, 1, 31, 2000].map(|gap| {
        sent.push_silence(gap);
        (sent.len() as u64, send(&mut transmitter, 6, &mut random, &mut sent))
    });
    (sent, transmitter.loading().clone(), frames.into())
}

#[test]
fn how_samples_are_cut_into_blocks_changes_nothing() {
    let (settings, mut random) = (Settings::default(), Xoshiro256PlusPlus::seed_from_u64(4));
    let (sent, loading, frames) = bursts(&settings, 100);
    let stages = || Stages::new(&settings);
    for size in [1, 89, 510, 2040].into_iter().chain((100..420).step_by(13)) {
        assert!(receive(&mut stages(), &loading, &sent, || size) == frames, "blocks of {size}");
    }
    assert!(receive(&mut stages(), &loading, &sent, || random.random_range(1..3000)) == frames);
}

#[test]
fn an_idle_band_with_dc_or_a_tone_delivers_nothing_and_the_next_frames_decode() {
    // The signal is 25 dB over the noise, so these are 10 to 30 dB over it.
    for (dc_db, spur_db) in
        [(Some(-15.0), None), (Some(5.0), None), (None, Some(-15.0)), (None, Some(5.0)), (Some(5.0), Some(-10.0))]
    {
        let settings = Settings { sample_rate_hz: 1e5, ..Settings::default() };
        let (sent, loading, frames) = bursts(&settings, 1_000_000);
        let heard =
            through(&channel::Settings { dc_db, spur_db, doppler_hz: 0.0, ..Default::default() }, &settings, &sent);
        let mut stages = Stages::new(&settings);
        let found = receive(&mut stages, &loading, &heard, || 4096);
        assert!(
            found.iter().map(|frame| &frame.1).eq(frames.iter().map(|frame| &frame.1)),
            "{dc_db:?}, {spur_db:?}: {}",
            found.len()
        );
        assert_eq!(stages.receiver.acquisition.counts.preambles, 5);
    }
}

#[test]
fn offsets_and_noise_are_measured_and_smoothing_beats_least_squares() {
    let channel = channel::Settings {
        model: Model::Awgn,
        snr_db: 15.0,
        carrier_offset_hz: -123e3,
        clock_offset_ppm: 20.0,
        ..Default::default()
    };
    let [smoothed, ls] = [Estimator::Smoothed, Estimator::Ls].map(|estimator| {
        let settings = Settings { estimator, tx_antennas: 1, rx_antennas: 1, ..Settings::default() };
        let (mut transmitter, mut sent) = (Transmitter::new(&settings), Samples::new(1, 0));
        send(&mut transmitter, 200, &mut Xoshiro256PlusPlus::seed_from_u64(5), &mut sent);
        sent.push_silence(100);
        let mut stages = Stages::new(&settings);
        assert_eq!(receive(&mut stages, transmitter.loading(), &through(&channel, &settings, &sent), || 9999).len(), 1);
        assert!(
            (stages.measured.carrier_offset * 20e6 + 123e3).abs() < 20.0
                && (stages.measured.clock_offset_ppm - 20.0).abs() < 1.0
        );
        assert!((10.0 * stages.measured.channel.snr.log10() - 15.0).abs() < 0.6);

        // The channel is flat, so all that its size varies by is error.
        let sizes: Vec<f32> = LaneLayout::new(234)
            .places()
            .map(|(block, lane)| stages.measured.channel.centre[block][0][0].lane(lane).norm())
            .collect();
        let (inner, mean) = (&sizes[20..214], sizes.iter().sum::<f32>() / 234.0);
        inner.iter().map(|size| (size / mean - 1.0).powi(2)).sum::<f32>() / inner.len() as f32
    });
    // Half of the noise of two trainings is along the channel.
    assert!((ls / (0.25 * 242.0 / 256.0 / 31.6) - 1.0).abs() < 0.3, "{ls}");
    assert!(smoothed < 0.1 * ls, "{smoothed}");
}
