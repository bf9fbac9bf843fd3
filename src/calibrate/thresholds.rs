//! Measures the SNR that each mode needs, by sending packets through the real transmitter and receiver.
//!
//! The link is one antenna to one, in white noise. SNR is what the receiver itself measures on its tones,
//! since that is what it will choose loadings by.

use rayon::prelude::*;
use strum::VariantArray;

use crate::base::{Error, Result, from_db, to_db};
use crate::channel::Model;
use crate::coding::{Code, Coding};
use crate::flowgraph::Flowgraph;
use crate::loading::{Format, Loading, Threshold};
use crate::pipeline::{Link, Run};
use crate::qam::MAX_BITS;

const FRAME_SYMBOLS: usize = 200;
const STEP_DB: f64 = 0.125;
/// The waterfall is fitted between these shares of packets lost.
const FITTED_PERS: (f64, f64) = (0.25, 0.002);
/// A point is good enough once it has lost this many packets. Those of a frame tend to be lost together.
const ENOUGH_LOSSES: u64 = 150;

/// Those whose rows of the table have this `beginning`.
pub fn modes(beginning: &str) -> Vec<(Format, u8)> {
    let codings = Code::VARIANTS.iter().flat_map(|&code| code.rates().iter().map(move |&rate| Coding { code, rate }));
    let modes = codings.flat_map(Format::all_of).flat_map(|format| (1..=MAX_BITS).map(move |bits| (format, bits)));
    modes.filter(|&(format, bits)| Threshold::csv_key(format, bits).starts_with(beginning)).collect()
}

/// The table of some `modes` as CSV, on all cores. `measured` is called after each mode.
pub fn measure_all(modes: Vec<(Format, u8)>, packets: u64, seed: u64, measured: impl Fn() + Sync) -> Result<String> {
    let row = |(format, bits)| {
        let threshold = measure(format, bits, packets, seed)?;
        measured();
        Ok(threshold.csv_row(format, bits))
    };
    let rows: Vec<String> = modes.into_par_iter().map(row).collect::<Result<_>>()?;
    Ok(format!("{}\n{}\n", Threshold::CSV_HEADER, rows.join("\n")))
}

/// Climbs from Shannon's limit to the foot of the waterfall, and fits a line to the logarithm of its losses.
pub fn measure(format: Format, bits: u8, packets: u64, seed: u64) -> Result<Threshold> {
    let mut bench = Bench::new(format, bits, seed)?;
    let mut snr_db = to_db(format.payload_bits(bits).exp2() - 1.0);
    while snr_db < 60.0 && bench.point(snr_db + 4.0 * STEP_DB, 1)?.per() > 0.7 {
        snr_db += 4.0 * STEP_DB;
    }
    let step_db = if format.coding.code == Code::Ldpc { 0.25 * STEP_DB } else { 2.0 * STEP_DB };
    let mut points = Vec::new();
    for step in 0..160 {
        match bench.point(snr_db + f64::from(step) * step_db, packets)? {
            point if point.per() < FITTED_PERS.1 => break,
            point => points.extend((point.per() <= FITTED_PERS.0).then_some(point)),
        }
    }
    if points.len() < 2 {
        return Err(Error::Failed(format!("too few packets to see the waterfall of {format:?} with {bits} bits")));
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
    /// In packets of the full size.
    sent: f64,
    lost: u64,
}

impl Point {
    fn per(&self) -> f64 {
        self.lost as f64 / self.sent
    }
}

/// A link that holds one loading.
struct Bench {
    link: Link,
    packets_in_frame: f64,
    /// The sum over the frames heard of the SNR that the receiver measured, over that of the emulator.
    measured_over_emulated: f64,
    frames: f64,
}

impl Bench {
    fn new(Format { coding, is_shaped }: Format, bits: u8, seed: u64) -> Result<Self> {
        let mut flowgraph = Flowgraph::default();
        (flowgraph.phy.tx_antennas, flowgraph.phy.rx_antennas) = (1, 1);
        (flowgraph.channel.model, flowgraph.link.packet_bytes) = (Model::Awgn, Threshold::PACKET_BYTES);
        let robust = Loading::robust(flowgraph.phy.profile.data_tones().len(), 1, coding.code, bits);
        let loading = Loading { coding, is_shaped, frame_symbols: FRAME_SYMBOLS, ..robust };
        let mut link = Link::new(&flowgraph, Run { seed, ..Run::default() })?;
        link.receivers.halves[0].rx.peer.feedback.hold(1, &loading);
        link.transmitters.halves[0].0.framer.use_loading(1, &loading);
        let packets_in_frame = loading.payload_bytes(FRAME_SYMBOLS) as f64 / Threshold::PACKET_BYTES as f64;
        Ok(Self { link, packets_in_frame, measured_over_emulated: 0.0, frames: 0.0 })
    }

    /// Sends at least one frame, and until there are enough `packets` or losses.
    fn point(&mut self, emulated_snr_db: f64, packets: u64) -> Result<Point> {
        self.link.air.emulators[0].set_snr_db(emulated_snr_db);
        let mut point = Point { snr_db: emulated_snr_db, sent: 0.0, lost: 0 };
        while point.sent < packets as f64 && point.lost < ENOUGH_LOSSES {
            let before = self.link.receivers.halves[0].rx.counts;
            self.link.step()?;
            let rx = &self.link.receivers.halves[0].rx;
            if rx.counts.peer_frames > before.peer_frames
                && rx.peer.last_header.is_some_and(|header| header.loading != 0)
            {
                (point.sent, point.lost) =
                    (point.sent + self.packets_in_frame, point.lost + rx.counts.damaged - before.damaged);
                self.measured_over_emulated +=
                    f64::from(rx.peer.measured.channel.strength()) / from_db(emulated_snr_db);
                self.frames += 1.0;
            } else if packets == 1 {
                // A lost header says nothing of the payload, unless no header gets through.
                (point.sent, point.lost) = (1.0, 1);
            }
        }
        Ok(point)
    }
}
