//! The equaliser: plans the MIMO detector of each block as the channel moves, and runs it over a section of a frame.

use std::ops::Range;

use super::blind;
use super::demapper::demap_block;
use super::evm::EvmMeter;
use super::soft_bits::SoftBits;
use crate::base::MAX_ANTENNAS;
use crate::base::lanes::{Column, LaneLayout, Matrices, Real, Reals};
use crate::base::simd::*;
use crate::mimo::matrix::{self, Shape};
use crate::mimo::{Detection, Detector, JointCoding, Path};
use crate::phy::estimation::csi::ChannelEstimate;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::interleaver::SLACK_BYTES;
use crate::phy::frame::interleaver::planes::Cursors;
use crate::phy::frame::mapping::{BlockMapping, Mapping};
use crate::qam::Ruler;

/// Filters are planned again before the channel's drift from them averages this share of the noise.
const DRIFT_BUDGET: f32 = 0.02;
/// About a symbol's worth of one stream. The last frame in this memory may have been decoded on another core.
const LLRS_AHEAD_BYTES: usize = 1024;

/// Some symbols of a frame, and how they were sent.
pub struct Section<'a> {
    pub spectrum: &'a Spectrum,
    pub estimate: &'a ChannelEstimate,
    /// For each symbol of the frame, the noise that a burst added to each dimension. It may be empty.
    pub hits: &'a [Option<Column<Reals>>],
    /// Whether to whiten each symbol by its own covariance instead.
    pub is_blind: bool,
    pub mapping: &'a Mapping,
    pub detection: Detection,
    /// As the `layout` numbers its sections.
    pub symbols: Range<usize>,
    pub layout: Layout,
}

pub struct Equaliser {
    isa: Isa,
    detectors: Vec<Detector>,
    /// For each block and layer. Empty unless the payload is shaped and its SNRs hold until the next plan.
    rulers: Vec<Column<Ruler>>,
    channel: Box<Matrices>,
    scratch: Box<[Matrices; 2]>,
    blind_rotation: Box<Matrices>,
    /// LLRs before they are put back in order, if they were spread in time.
    spread_llrs: Vec<u8>,
    /// The SINR of the last equalised symbols, for each block and layer.
    snrs: Vec<Column<Reals>>,
}

impl Equaliser {
    /// With room for a section of so many bits that is spread in time.
    pub fn new(isa: Isa, lanes: LaneLayout, spread_bits: usize) -> Self {
        Self {
            isa,
            detectors: vec![Detector::default(); lanes.blocks],
            rulers: Vec::with_capacity(lanes.blocks),
            channel: Box::default(),
            scratch: Box::default(),
            blind_rotation: Box::default(),
            spread_llrs: Vec::with_capacity(spread_bits),
            snrs: vec![Column::default(); lanes.blocks],
        }
    }

    pub fn equalise(&mut self, section: &Section, out: &mut SoftBits) {
        let Section { mapping, estimate, .. } = *section;
        let (slots, stride_bits) = mapping.stride;
        let codewords = section.symbols.len() / slots;
        if out.llrs.len() < codewords * stride_bits + SLACK_BYTES {
            out.llrs.resize(codewords * stride_bits + SLACK_BYTES, 0);
        }
        out.evm.iter_mut().filter(|_| mapping.layers().start == 0).for_each(EvmMeter::clear);

        let between_plans = (((12.0 * DRIFT_BUDGET / estimate.drift().max(1e-9)).sqrt() as usize) / slots).max(1);
        let place = |codeword: usize| section.layout.place(section.symbols.start + codeword * slots);
        for first in (0..codewords).step_by(between_plans) {
            let (held, mut is_planned) = (first..codewords.min(first + between_plans), false);
            for codeword in held.clone() {
                let symbols = place(codeword)..place(codeword) + slots;
                if section.is_blind
                    || section.hits.get(symbols.clone()).is_some_and(|hits| hits.iter().any(Option::is_some))
                {
                    self.plan(section, symbols.clone(), true);
                    is_planned = false;
                } else if !std::mem::replace(&mut is_planned, true) {
                    self.plan(section, place(held.start)..place(held.end - 1) + slots, false);
                }
                self.detect(section, (codeword, symbols.start), out);
            }
        }
        if mapping.is_spread_in_time() {
            self.spread_llrs.resize(self.spread_llrs.len().max(codewords * stride_bits + SLACK_BYTES), 0);
            std::mem::swap(&mut out.llrs, &mut self.spread_llrs);
            mapping.interleave_in_time(section.symbols.len(), |coded, sent| {
                out.llrs[coded].copy_from_slice(&self.spread_llrs[sent])
            });
        }
    }

    /// Plans for the middle of some `symbols`. If they `have_own_noise`, it is that of their hits, or is found blindly.
    fn plan(&mut self, section: &Section, symbols: Range<usize>, have_own_noise: bool) {
        let mut moment = section.estimate.moment(0.5 * (symbols.start + symbols.end - 1) as f32);
        moment.error += section.estimate.block_code_error(section.mapping.stride.0);
        let mut weights = Column::default();
        if section.is_blind {
            let symbol = (symbols.start, self.detectors.len());
            blind::whiten(self.isa, section.spectrum, symbol, &mut self.blind_rotation, &mut weights);
        }
        let hits = section.hits.get(symbols).filter(|_| have_own_noise).unwrap_or_default();
        let (rx_antennas, ports) = (section.estimate.rx_antennas, section.mapping.spatial().ports());
        vectorised!(self.isa, simd => for (block, detector) in self.detectors.iter_mut().enumerate() {
            let [antennas, room] = &mut *self.scratch;
            section.estimate.at(simd, block, &moment, room, antennas);
            let shape = Shape { rows: rx_antennas, inner: section.estimate.tx_antennas, columns: ports };
            matrix::multiply(simd, antennas, &section.mapping.precoder[block], shape, &mut self.channel);
            let BlockMapping { load, constellations, .. } = &section.mapping.blocks[block];
            let mut power = Real::splat(simd, 0.0);
            load.power[..section.detection.layers].iter().for_each(#[inline(always)] |layer| power += layer.load(simd));
            for (dimension, weight) in weights.iter_mut().enumerate().take(rx_antennas).filter(|_| !section.is_blind) {
                let error = moment.error * section.estimate.signals[dimension];
                let mut variance = power.mul_add(error, section.estimate.variances[block][dimension].load(simd));
                hits.iter().flatten().for_each(#[inline(always)] |excess| variance += excess[dimension].load(simd));
                weight.store(variance.recip());
            }
            let rotation = if section.is_blind { Some(&*self.blind_rotation) } else { section.estimate.rotation(block) };
            let path = Path { channel: &self.channel, weights: &weights, rotation, rx_antennas, load, constellations };
            detector.plan(simd, section.detection, &path, &mut self.scratch);
        });
        self.rulers.clear();
        if section.mapping.loading.is_shaped && self.detectors.iter().all(Detector::is_linear) {
            self.rulers.resize(self.detectors.len(), Column::default());
            let blocks = self.rulers.iter_mut().zip(&self.detectors).zip(&section.mapping.blocks);
            vectorised!(self.isa, simd => for ((rulers, detector), block) in blocks {
                for (layer, ruler) in rulers.iter_mut().enumerate().take(section.detection.layers) {
                    let (gain, snr) = detector.gain_and_snr(simd, layer);
                    *ruler = block.constellations[layer].ruler(gain, snr);
                }
            });
        }
    }

    /// Detects one of the section's codewords, which begins at a `symbol` of the frame.
    fn detect(&mut self, section: &Section, (codeword, symbol): (usize, usize), out: &mut SoftBits) {
        let (spatial, cursors) = (section.mapping.spatial(), section.mapping.cursors(section.symbols.len(), codeword));
        if let Some(joint) = &spatial.rules().joint {
            return self.filter_for(joint, section, (codeword, symbol), out);
        }
        match spatial.layers {
            _ if section.mapping.stride.0 > 1 => {
                vectorised!(self.isa, simd => self.combine(simd, section, symbol, cursors, out))
            }
            1 => self.separate::<1>(section, symbol, cursors, out),
            2 => self.separate::<2>(section, symbol, cursors, out),
            3 => self.separate::<3>(section, symbol, cursors, out),
            _ => self.separate::<4>(section, symbol, cursors, out),
        }
        if let Some(evm) = &mut out.evm {
            evm.add(self.isa, section.mapping, &out.last_symbols);
        }
    }

    fn separate<const LAYERS: usize>(
        &mut self,
        section: &Section,
        symbol: usize,
        cursors: Cursors,
        out: &mut SoftBits,
    ) {
        if self.rulers.is_empty() || out.evm.is_some() || symbol == section.layout.place(section.symbols.end - 1) {
            let (own, blocks) =
                (section.mapping.layers(), self.detectors.iter().zip(&mut out.last_symbols).zip(&mut self.snrs));
            vectorised!(self.isa, simd => for (index, ((detector, kept_symbols), kept_snrs)) in blocks.enumerate() {
                let (symbols, snrs) = detector.separate::<_, LAYERS>(simd, section.spectrum.block(symbol, index));
                for layer in (0..LAYERS).filter(|layer| own.contains(layer)) {
                    kept_symbols[layer].store(symbols[layer]);
                    kept_snrs[layer].store(snrs[layer]);
                }
            });
        }
        if self.rulers.is_empty() {
            // A loop of its own is short enough for the processor to overlap one block with the next.
            return vectorised!(self.isa, simd => {
                let (llrs, mut cursors, is_shaped) = (&mut out.llrs[..], cursors, section.mapping.loading.is_shaped);
                for ((block, symbols), snrs) in section.mapping.blocks.iter().zip(&out.last_symbols).zip(&self.snrs) {
                    demap_block::<_, LAYERS>(simd, block, is_shaped, symbols, snrs, llrs, &mut cursors);
                }
            });
        }
        vectorised!(self.isa, simd => {
            let symbol_bytes = section.spectrum.symbol_bytes();
            for (index, (rulers, detector)) in self.rulers.iter_mut().zip(&self.detectors).enumerate() {
                let received = section.spectrum.block(symbol, index);
                prefetch(received, 2 * symbol_bytes);
                for (layer, ruler) in rulers.iter_mut().enumerate().take(LAYERS) {
                    ruler.measure(detector.output(simd, layer, received));
                }
            }
            let (llrs, mut cursors) = (&mut out.llrs[..], cursors);
            for (rulers, block) in self.rulers.iter().zip(&section.mapping.blocks) {
                for cursor in cursors {
                    prefetch_for_writing(&llrs[0], cursor + LLRS_AHEAD_BYTES);
                }
                for (ruler, planes) in rulers.iter().zip(&block.planes).take(LAYERS) {
                    planes.gather(ruler.folding(simd), llrs, &mut cursors);
                }
            }
        });
    }

    #[inline(always)]
    fn combine<S: Simd>(
        &mut self,
        simd: S,
        section: &Section,
        symbol: usize,
        mut cursors: Cursors,
        out: &mut SoftBits,
    ) {
        let Some(code) = section.mapping.spatial().block_code() else { return };
        for (index, (detector, block)) in self.detectors.iter().zip(&section.mapping.blocks).enumerate() {
            let received = (symbol..symbol + code.slots.len()).map(|symbol| section.spectrum.block(symbol, index));
            let (symbols, snr) = detector.combine(simd, received, code);
            let (kept, snrs) = (&mut out.last_symbols[index], &mut self.snrs[index]);
            snrs[0].store(snr);
            for &symbol in &symbols[..code.symbols] {
                kept[0].store(symbol);
                demap_block::<S, 1>(
                    simd,
                    block,
                    section.mapping.loading.is_shaped,
                    kept,
                    snrs,
                    &mut out.llrs,
                    &mut cursors,
                );
            }
        }
    }

    /// Runs only the linear filters, and leaves the rest to the scheme's own decoder.
    fn filter_for(
        &mut self,
        joint: &JointCoding,
        section: &Section,
        (index, symbol): (usize, usize),
        out: &mut SoftBits,
    ) {
        vectorised!(self.isa, simd => for (block, (detector, kept)) in self.detectors.iter().zip(&mut out.last_symbols).enumerate() {
            let outputs = detector.filtered::<_, MAX_ANTENNAS>(simd, section.spectrum.block(symbol, block));
            kept.iter_mut().zip(outputs).for_each(#[inline(always)] |(kept, output)| kept.store(output));
        });
        let decoder = out.joint_decoder.get_or_insert_with(|| (joint.decoder)(0, 0));
        decoder.keep(index, section.mapping.lanes, &self.detectors, &out.last_symbols);
    }
}
