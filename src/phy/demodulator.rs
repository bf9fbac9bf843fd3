//! From the tones of a section to the soft values of its coded bits, in the order that they were coded.

use std::ops::Range;

use fearless_simd::u32x16;

use super::interleaver::{SLACK_BYTES, runs_from_layers, with_words};
use super::mapping::{BlockMapping, Mapping};
use super::spectrum::Spectrum;
use super::{ChannelEstimate, Settings};
use crate::base::MAX_ANTENNAS;
use crate::base::lanes::{Column, Complexes, Deal, Matrices, Reals};
use crate::base::simd::*;
use crate::mimo::matrix::{self, Shape};
use crate::mimo::wsfc::Cell;
use crate::mimo::{Detection, Detector, Path, Scheme};
use crate::qam::WORDS;

/// Filters are planned again before the channel's drift from them averages this share of the noise.
const DRIFT_BUDGET: f32 = 0.02;

/// Some symbols of a frame, and how they were sent.
pub struct Section<'a> {
    pub spectrum: &'a Spectrum,
    pub estimate: &'a ChannelEstimate,
    pub mapping: &'a Mapping,
    pub detection: Detection,
    pub symbols: Range<usize>,
}

pub struct Demodulator {
    isa: Isa,
    /// For each block, the centre and slope of the channel from the ports.
    lines: Vec<[Matrices; 2]>,
    detectors: Vec<Detector>,
    channel: Box<Matrices>,
    scratch: Box<[Matrices; 2]>,
    /// Soft values, held as bytes.
    soft: Vec<u8>,
    /// What WSFC leaves to its decoder instead, for each symbol and tone.
    pub cells: Vec<Column<Cell>>,
    /// The section's last equalised symbols, for each block and layer.
    pub last_symbols: Vec<Column<Complexes>>,
    /// What each of those was heard at.
    snrs: Vec<Column<Reals>>,
}

impl Demodulator {
    pub fn new(settings: &Settings, deal: Deal, is_wsfc: bool) -> Self {
        Self {
            isa: settings.isa,
            lines: vec![Default::default(); deal.blocks],
            detectors: vec![Detector::default(); deal.blocks],
            channel: Box::default(),
            scratch: Box::default(),
            soft: Vec::with_capacity(settings.usual_coded_bits()),
            cells: Vec::with_capacity(if is_wsfc { settings.usual_frame_samples() } else { 0 }),
            last_symbols: vec![Column::default(); deal.blocks],
            snrs: vec![Column::default(); deal.blocks],
        }
    }

    /// The first `used` soft values of a section that held `room`, with the repeats that filled it added in.
    pub fn soft_values(&mut self, used: usize, room: usize) -> &[i8] {
        let soft: &mut [i8] = bytemuck::cast_slice_mut(&mut self.soft);
        for bit in (used..room).rev() {
            soft[bit - used] = soft[bit - used].saturating_add(soft[bit]).max(-i8::MAX);
        }
        &soft[..used]
    }

    pub fn demodulate(&mut self, section: &Section) {
        let Section { mapping, estimate, .. } = *section;
        let (slots, stride_bits) = mapping.stride;
        let codewords = section.symbols.len() / slots;
        if self.soft.len() < codewords * stride_bits + SLACK_BYTES {
            self.soft.resize(codewords * stride_bits + SLACK_BYTES, 0);
        }
        self.cells.clear();
        self.precode_line(section);

        let drift = estimate.motion.map_or(0.0, |motion| motion.drift).max(1e-9);
        let between_plans = (((12.0 * DRIFT_BUDGET / drift).sqrt() as usize) / slots).max(1);
        for first in (0..codewords).step_by(between_plans) {
            let held = first..codewords.min(first + between_plans);
            let middle = section.symbols.start as f32 + 0.5 * (((held.start + held.end) * slots) as f32 - 1.0);
            self.plan(section, middle - estimate.centre_symbol);
            for codeword in held {
                self.detect(section, section.symbols.start + codeword * slots, codeword * stride_bits);
            }
        }
    }

    fn precode_line(&mut self, Section { mapping, estimate, .. }: &Section) {
        let shape =
            Shape { rows: estimate.rx_antennas, inner: estimate.tx_antennas, columns: mapping.spatial().ports() };
        vectorised!(self.isa, simd => for (block, [centre, slope]) in self.lines.iter_mut().enumerate() {
            matrix::multiply(simd, &estimate.centre[block], &mapping.precoder[block], shape, centre);
            matrix::multiply(simd, &estimate.slope[block], &mapping.precoder[block], shape, slope);
        });
    }

    fn plan(&mut self, section: &Section, from_centre_symbols: f32) {
        let (rx_antennas, ports) = (section.estimate.rx_antennas, section.mapping.spatial().ports());
        vectorised!(self.isa, simd => for (block, detector) in self.detectors.iter_mut().enumerate() {
            let [centre, slope] = &self.lines[block];
            for ((row, centre), slope) in self.channel.iter_mut().zip(centre).zip(slope).take(rx_antennas) {
                for ((entry, centre), slope) in row.iter_mut().zip(centre).zip(slope).take(ports) {
                    entry.store(centre.load(simd).add_scaled(slope.load(simd), from_centre_symbols));
                }
            }
            let BlockMapping { load, constellations, .. } = &section.mapping.blocks[block];
            let path = Path { channel: &self.channel, weights: &section.estimate.weights[block], rx_antennas, load, constellations };
            detector.plan(simd, section.detection, &path, &mut self.scratch);
        });
    }

    /// Detects the codeword that begins at `symbol`, whose soft values begin at `offset`.
    fn detect(&mut self, section: &Section, symbol: usize, offset: usize) {
        let spatial = section.detection.spatial;
        match spatial.layers {
            _ if spatial.scheme == Some(Scheme::Wsfc) => self.keep_cells(section, symbol),
            _ if spatial.block_code().is_some() => {
                vectorised!(self.isa, simd => self.combine(simd, section, symbol, offset))
            }
            1 => self.separate::<1>(section, symbol, offset),
            2 => self.separate::<2>(section, symbol, offset),
            3 => self.separate::<3>(section, symbol, offset),
            _ => self.separate::<4>(section, symbol, offset),
        }
    }

    /// In two loops, each short enough for the processor to overlap one block with the next.
    fn separate<const LAYERS: usize>(&mut self, section: &Section, symbol: usize, offset: usize) {
        let blocks = self.detectors.iter().zip(&mut self.last_symbols).zip(&mut self.snrs);
        vectorised!(self.isa, simd => for (index, ((detector, kept_symbols), kept_snrs)) in blocks.enumerate() {
            let (symbols, snrs) = detector.separate::<_, LAYERS>(simd, section.spectrum.block(symbol, index));
            for layer in 0..LAYERS {
                kept_symbols[layer].store(symbols[layer]);
                kept_snrs[layer].store(snrs[layer]);
            }
        });
        let blocks = section.mapping.blocks.iter().zip(&self.last_symbols).zip(&self.snrs);
        let mut soft = &mut self.soft[offset..];
        vectorised!(self.isa, simd => for ((block, symbols), snrs) in blocks {
            let written = demap_block::<_, LAYERS>(simd, block, symbols, snrs, soft);
            soft = &mut std::mem::take(&mut soft)[written..];
        });
    }

    #[inline(always)]
    fn combine<S: Simd>(&mut self, simd: S, section: &Section, symbol: usize, mut offset: usize) {
        let Some(code) = section.detection.spatial.block_code() else { return };
        for (index, (detector, block)) in self.detectors.iter().zip(&section.mapping.blocks).enumerate() {
            let heard = (symbol..symbol + code.slots.len()).map(|symbol| section.spectrum.block(symbol, index));
            let (symbols, snr) = detector.combine(simd, heard, code);
            let (kept, snrs) = (&mut self.last_symbols[index], &mut self.snrs[index]);
            snrs[0].store(snr);
            for &symbol in &symbols[..code.symbols] {
                kept[0].store(symbol);
                offset += demap_block::<S, 1>(simd, block, kept, snrs, &mut self.soft[offset..]);
            }
        }
    }

    fn keep_cells(&mut self, section: &Section, symbol: usize) {
        let (layers, deal) = (section.detection.spatial.layers, section.mapping.deal);
        let first = self.cells.len();
        self.cells.resize(first + deal.tones, Column::default());
        for (index, detector) in self.detectors.iter().enumerate() {
            let (heard, filtered) = (section.spectrum.block(symbol, index), &mut self.last_symbols[index]);
            vectorised!(self.isa, simd => {
                for (kept, output) in filtered.iter_mut().zip(detector.filtered::<_, MAX_ANTENNAS>(simd, heard)) {
                    kept.store(output);
                }
            });
            for (lane, tone) in (0..).map_while(|lane| Some((lane, deal.tone(index, lane)?))) {
                for (layer, cell) in self.cells[first + tone].iter_mut().enumerate().take(layers) {
                    *cell = Cell::new(detector, filtered[layer].lane(lane), layer, lane);
                }
            }
        }
    }
}

/// Writes the soft values of one symbol for each layer of a block, and gives their number.
#[inline(always)]
fn demap_block<S: Simd, const LAYERS: usize>(
    simd: S,
    block: &BlockMapping,
    symbols: &Column<Complexes>,
    snrs: &Column<Reals>,
    soft: &mut [u8],
) -> usize {
    with_words!(block.words, USED => {
        let mut layers = [[u32x16::splat(simd, 0); WORDS]; LAYERS];
        for (layer, words) in layers.iter_mut().enumerate() {
            *words = block.constellations[layer].demap::<S, USED>(symbols[layer].load(simd), snrs[layer].load(simd));
        }
        let mut written = 0;
        for (run, words) in block.runs.iter().zip(&runs_from_layers(simd, layers)) {
            run.gather::<S, USED>(simd, words, &mut soft[written..]);
            written += run.bits;
        }
        written
    })
}
