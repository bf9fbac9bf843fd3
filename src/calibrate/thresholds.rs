//! Measures the SNR that each mode needs, by sending packets through the real transmitter and receiver.
//!
//! The link is one antenna to one, in white noise. SNR is what the receiver itself measures on its tones,
//! since that is what it will choose loadings by.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use strum::VariantArray;

use crate::base::{Error, Result, Samples, from_db, to_db};
use crate::channel::{self, Emulator, Model};
use crate::coding::{Code, CodeRate, Coding};
use crate::loading::{Loading, Threshold};
use crate::mimo;
use crate::phy::{self, Header, Receiver, Transmitter};
use crate::qam::MAX_BITS;

const FRAME_SYMBOLS: usize = 200;
const STEP_DB: f64 = 0.125;
/// The waterfall is fitted between these shares of packets lost.
const FITTED_PERS: (f64, f64) = (0.25, 0.002);
/// A point is good enough once it has lost this many packets. Those of a frame tend to be lost together.
const ENOUGH_LOSSES: u64 = 150;

pub fn modes() -> Vec<(Coding, u8)> {
    let rates = |code| if code == Code::None { &CodeRate::VARIANTS[..1] } else { CodeRate::VARIANTS };
    let codings = Code::VARIANTS.iter().flat_map(|&code| rates(code).iter().map(move |&rate| Coding { code, rate }));
    codings.flat_map(|coding| (1..=MAX_BITS).map(move |bits| (coding, bits))).collect()
}

/// The whole table as CSV, on all cores. `measured` is called after each mode.
pub fn measure_all(packets: u64, seed: u64, measured: impl Fn() + Sync) -> Result<String> {
    let row = |(coding, bits)| {
        let threshold = measure(coding, bits, packets, seed)?;
        measured();
        Ok(threshold.csv_row(coding, bits))
    };
    let rows: Vec<String> = modes().into_par_iter().map(row).collect::<Result<_>>()?;
    Ok(format!("{}\n{}\n", Threshold::CSV_HEADER, rows.join("\n")))
}

/// Climbs from Shannon's limit to the foot of the waterfall, and fits a line to the logarithm of its losses.
pub fn measure(coding: Coding, bits: u8, packets: u64, seed: u64) -> Result<Threshold> {
    let mut bench = Bench::new(coding, bits, seed)?;
    let mut snr_db = to_db((f64::from(bits) * coding.efficiency()).exp2() - 1.0);
    while snr_db < 60.0 && bench.point(snr_db + 4.0 * STEP_DB, 1).per() > 0.7 {
        snr_db += 4.0 * STEP_DB;
    }
    let step_db = if coding.code == Code::Ldpc { 0.25 * STEP_DB } else { 2.0 * STEP_DB };
    let points = (0..160).map(|step| bench.point(snr_db + f64::from(step) * step_db, packets));
    let points: Vec<Point> =
        points.take_while(|point| point.per() >= FITTED_PERS.1).filter(|point| point.per() <= FITTED_PERS.0).collect();
    if points.len() < 2 {
        return Err(Error::Failed(format!("too few packets to see the waterfall of {coding:?} with {bits} bits")));
    }
    let losses = points.iter().map(|point| point.lost as f64).sum::<f64>();
    let mean =
        |of: &dyn Fn(&Point) -> f64| points.iter().map(|point| point.lost as f64 * of(point)).sum::<f64>() / losses;
    let (snr_db, decades) = (mean(&|point| point.snr_db), mean(&|point| point.per().log10()));
    let db_per_decade = -mean(&|point| (point.snr_db - snr_db).powi(2))
        / mean(&|point| (point.snr_db - snr_db) * (point.per().log10() - decades));
    // One frame's measurement scatters by as much as a steep waterfall is wide, so only their mean is used.
    let measured_db = snr_db + to_db(bench.measured_over_emulated / bench.frames);
    Ok(Threshold { snr_db: measured_db + db_per_decade * (decades - Threshold::PER.log10()), db_per_decade })
}

struct Point {
    /// As the emulator was set.
    snr_db: f64,
    sent: u64,
    lost: u64,
}

impl Point {
    fn per(&self) -> f64 {
        self.lost as f64 / self.sent as f64
    }
}

struct Bench {
    transmitter: Transmitter,
    emulator: Emulator,
    receiver: Receiver,
    random: Xoshiro256PlusPlus,
    sent: Samples,
    heard: Samples,
    /// The sum over the frames heard of the SNR that the receiver measured, over that of the emulator.
    measured_over_emulated: f64,
    frames: f64,
}

impl Bench {
    fn new(coding: Coding, bits: u8, seed: u64) -> Result<Self> {
        let phy = phy::Settings { tx_antennas: 1, rx_antennas: 1, ..phy::Settings::default() };
        let (mut transmitter, receiver) = (Transmitter::new(&phy), Receiver::new(&phy, &mimo::Settings::default()));
        transmitter
            .set_loading(&Loading { coding, ..Loading::robust(phy.profile.data_tones().len(), 1, coding.code, bits) });
        Ok(Self {
            transmitter,
            emulator: Emulator::new(
                &channel::Settings { model: Model::Awgn, ..Default::default() },
                (&phy).into(),
                seed,
            )?,
            receiver,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            sent: Samples::new(1, 0),
            heard: Samples::new(1, 0),
            measured_over_emulated: 0.0,
            frames: 0.0,
        })
    }

    /// Sends at least one frame, and until there are enough `packets` or losses.
    fn point(&mut self, emulated_snr_db: f64, packets: u64) -> Point {
        self.emulator.set_snr_db(emulated_snr_db);
        let mut point = Point { snr_db: emulated_snr_db, sent: 0, lost: 0 };
        while point.sent < packets && point.lost < ENOUGH_LOSSES {
            let mut payload = vec![0; self.transmitter.payload_bytes(FRAME_SYMBOLS)];
            self.random.fill_bytes(&mut payload);
            let sent = payload.chunks_exact(Threshold::PACKET_BYTES);
            match self.carry(&mut payload.clone()) {
                Some((snr, heard)) => {
                    point.sent += sent.len() as u64;
                    point.lost += sent
                        .zip(heard.chunks_exact(Threshold::PACKET_BYTES))
                        .filter(|(sent, heard)| sent != heard)
                        .count() as u64;
                    self.measured_over_emulated += snr / from_db(emulated_snr_db);
                    self.frames += 1.0;
                }
                // A lost header says nothing of the payload, unless no header gets through.
                None if point.sent == 0 && packets == 1 => (point.sent, point.lost) = (1, 1),
                None => {}
            }
        }
        point
    }

    /// The mean SNR of the tones, and the payload as decoded.
    fn carry(&mut self, payload: &mut [u8]) -> Option<(f64, &[u8])> {
        let loading = self.transmitter.loading().clone();
        let header = Header {
            frame_number: self.random.next_u32() as u8 as u16,
            ..Header::for_payload(&loading, FRAME_SYMBOLS)
        };
        self.sent.clear();
        self.transmitter.send(&header, &[], payload, &mut self.sent);
        self.sent.push_silence(64);
        self.emulator.apply(&self.sent, &mut self.heard);
        self.receiver.push(&self.heard, 0..self.heard.len());
        let arrival = self.receiver.find_frame()?;
        self.receiver.measure(&arrival);
        let snr = self.receiver.channel().strength().into();
        self.receiver.detect(&arrival, &loading);
        Some((snr, self.receiver.decode(&arrival)))
    }
}
