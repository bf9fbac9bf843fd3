//! A loading worked out for the inner loops: constellations, bit order and precoder of each block.

use std::ops::Range;

use super::grid::Grid;
use super::header::Header;
use super::interleaver::planes::{Cursors, GAP_BYTES, Planes};
use super::interleaver::{Run, layer_of};
use crate::base::lanes::{Column, LANES, LaneLayout, Matrices};
use crate::coding::shaping::{Class, ClassBits, ShapedBlock};
use crate::coding::{Code, TransportBlock};
use crate::loading::Loading;
use crate::mimo::{Cells, Load, Spatial, Spread};
use crate::qam::Constellations;

#[derive(Clone, Debug, Default)]
pub struct BlockMapping {
    pub load: Load,
    pub constellations: Column<Constellations>,
    /// A shaped loading has planes, and any other has runs.
    pub runs: Column<Run>,
    pub planes: Column<Planes>,
    /// How many words hold the largest of its cells.
    pub words: usize,
}

pub struct Mapping {
    pub loading: Loading,
    pub lanes: LaneLayout,
    pub blocks: Vec<BlockMapping>,
    /// Antennas by ports, with the layers' amplitudes in it.
    pub precoder: Vec<Matrices>,
    /// That of the loading, which takes a while to add up.
    pub stride: (usize, usize),
    /// The bits that a stride has in each stream. Unless the loading is shaped, all are in the first.
    stream_bits: ClassBits,
    /// If the loading is layered, it may be the mapping of one layer alone. The others then have power, but no bits.
    layer: Option<usize>,
}

/// Those of the header and the control section: the same bits on every tone of the first port.
pub struct RobustMappings([Mapping; 4]);

impl RobustMappings {
    pub const MOST_BITS: u8 = 6;

    pub fn new(grid: &Grid, tx_antennas: usize) -> Self {
        Self([1, 2, 4, Self::MOST_BITS].map(|bits| Mapping::robust(grid, tx_antennas, bits)))
    }

    pub fn of(&self, bits: u8) -> &Mapping {
        &self.0[usize::from(bits / 2)]
    }

    pub fn set_antennas(&mut self, grid: &Grid, tx_antennas: usize) {
        for mapping in self.0.iter_mut().filter(|mapping| mapping.spatial().tx_antennas != tx_antennas) {
            mapping.loading.spatial.tx_antennas = tx_antennas;
            mapping.rebuild(grid);
        }
    }
}

impl Mapping {
    /// The mapping of [`Loading::robust`].
    pub fn robust(grid: &Grid, tx_antennas: usize, bits: u8) -> Self {
        let mut mapping = Self::unset(grid);
        mapping.set(grid, &Loading::robust(grid.lanes.tones, tx_antennas, Code::Conv, bits));
        mapping
    }

    /// It is of no use until it is set, and only then does the system give it memory.
    pub fn unset(grid: &Grid) -> Self {
        Self {
            loading: Loading::robust(grid.lanes.tones, 1, Code::Conv, 0),
            lanes: grid.lanes,
            blocks: Vec::with_capacity(grid.lanes.blocks),
            precoder: Vec::with_capacity(grid.lanes.blocks),
            stride: (1, 1),
            stream_bits: [0; _],
            layer: None,
        }
    }

    pub fn spatial(&self) -> Spatial {
        self.loading.spatial
    }

    /// Becomes the mapping of `loading`, which has passed its check.
    pub fn set(&mut self, grid: &Grid, loading: &Loading) {
        if self.loading != *loading {
            self.loading.copy_from(loading);
            self.rebuild(grid);
        }
    }

    /// Becomes that of one `layer` of a layered `loading`.
    pub fn set_layer(&mut self, grid: &Grid, loading: &Loading, layer: usize) {
        self.loading.copy_from(loading);
        self.layer = Some(layer);
        self.rebuild(grid);
    }

    /// Until it is set again, takes it that nothing is sent on another `layer`.
    pub fn silence(&mut self, layer: usize) {
        self.precoder.iter_mut().flatten().for_each(|row| row[layer] = Default::default());
    }

    /// The layers whose bits it carries.
    pub fn layers(&self) -> Range<usize> {
        self.layer.map_or(0..self.spatial().layers, |layer| layer..layer + 1)
    }

    /// Becomes the mapping of redundancy or a lone packet with `loading`: the same, but never layered, nor shaped, as parity has no bias.
    pub fn set_for_redundancy(&mut self, grid: &Grid, loading: &Loading) {
        (self.loading.is_shaped, self.loading.is_layered) = (loading.is_shaped, loading.is_layered);
        let is_changed = self.loading != *loading;
        self.loading.copy_from(loading);
        (self.loading.is_shaped, self.loading.is_layered) = (false, false);
        if is_changed {
            self.rebuild(grid);
        }
    }

    /// That of so many `symbols` after this `header`, if they have LDPC.
    pub fn transport_block(&self, header: &Header, symbols: usize) -> Option<TransportBlock> {
        let (coding, seed) = (header.coding, header.scrambler_seed());
        (coding.code == Code::Ldpc && self.spatial().rules().joint.is_none()).then(|| match header.is_lone {
            true => {
                let bytes = header.packet_bytes.min(coding.bytes_that_fit(self.coded_bits(symbols)));
                TransportBlock::plain(coding.rate, bytes, seed)
            }
            false => {
                let parts =
                    self.loading.parts().into_iter().map(|part| part.map(|bits| symbols / self.stride.0 * bits));
                TransportBlock::new(coding.rate, self.loading.is_shaped, parts, seed)
            }
        })
    }

    fn rebuild(&mut self, grid: &Grid) {
        let (loading, lanes, spatial) = (&self.loading, self.lanes, self.loading.spatial);
        let layers = self.layers();
        self.blocks.resize_with(lanes.blocks, BlockMapping::default);
        self.precoder.resize(lanes.blocks, Matrices::default());
        let parts = loading.parts().into_iter().enumerate().filter(|(part, _)| layers.contains(part));
        self.stream_bits = parts.fold([0; _], |sums, (_, bits)| std::array::from_fn(|class| sums[class] + bits[class]));
        self.stride = (loading.stride().0, self.stream_bits.iter().sum());
        for ((block, lane, layer), power) in loading.places(lanes).zip(loading.powers()) {
            self.blocks[block].load.power[layer].0[lane] = power;
        }
        spatial.write_precoder(&loading.beams, &grid.spread, &mut self.precoder);
        // The whole frame is rotated, which a scheme's own precoder undoes.
        for antenna in (1..spatial.tx_antennas).filter(|_| loading.port_rotation > 0 && spatial.scheme.is_some()) {
            let back = Spread::rotation(antenna, spatial.tx_antennas, loading.port_rotation).conj();
            self.precoder.iter_mut().flat_map(|block| &mut block[antenna]).for_each(|entry| entry.turn(back));
        }

        for (index, (block, precoder)) in self.blocks.iter_mut().zip(&mut self.precoder).enumerate() {
            let size = |lane, layer| {
                lanes
                    .tone(index, lane)
                    .filter(|_| layers.contains(&layer))
                    .map_or(0, |tone| loading.bits[tone * spatial.layers + layer])
            };
            for layer in 0..spatial.layers {
                let sizes = std::array::from_fn(|lane| size(lane, layer));
                block.constellations[layer] = Constellations::new(&sizes, loading.format().shaping());
                block.load.grid_energy[layer] = block.constellations[layer].grid_energy();
                if loading.is_shaped {
                    block.planes[layer].arrange(&sizes);
                } else {
                    block.runs[layer]
                        .arrange(&std::array::from_fn(|lane| size(lane, layer_of(layer, lane, spatial.layers))));
                }
            }
            let cells = (0..LANES).flat_map(|lane| (0..spatial.layers).map(move |layer| size(lane, layer)));
            block.words = usize::from(cells.max().unwrap_or(0)).div_ceil(4);
            for port in 0..spatial.ports() {
                let amplitudes: [f32; LANES] = block.load.power[port.min(spatial.layers - 1)].0.map(f32::sqrt);
                for part in precoder.iter_mut().take(spatial.tx_antennas).flat_map(|row| {
                    let entry = &mut row[port];
                    [&mut entry.re.0, &mut entry.im.0]
                }) {
                    part.iter_mut().zip(amplitudes).for_each(|(value, amplitude)| *value *= amplitude);
                }
            }
        }
    }

    pub fn cells(&self, symbols: usize) -> Cells<'_> {
        Cells { sizes: &self.loading.bits, layers: self.spatial().layers, lag_tones: self.loading.lag_tones, symbols }
    }

    pub fn is_spread_in_time(&self) -> bool {
        self.loading.spreads_in_time && self.spatial().rules().joint.is_none()
    }

    /// The time interleaver: tells `copy` where each block's bits lie among the coded bits of a section, and where they are sent.
    /// Each block is delayed, cyclically, by its share of the section.
    pub fn interleave_in_time(&self, symbols: usize, mut copy: impl FnMut(Range<usize>, Range<usize>)) {
        let (slots, layers) = (self.stride.0, self.spatial().layers);
        let (strides, repeats) = (symbols / slots, self.spatial().block_code().map_or(1, |code| code.symbols));
        for (class, stream) in
            Class::ALL.into_iter().zip(self.streams(symbols)).filter(|(_, stream)| !stream.is_empty())
        {
            let (mut end, stride_bits) = (stream.start, self.stream_bits[class as usize]);
            for (index, block) in self.blocks.iter().enumerate() {
                let (start, delay) = (end, index * strides / self.blocks.len());
                let bits = |layer: usize| {
                    if self.loading.is_shaped { block.planes[layer].bits(class) } else { block.runs[layer].bits }
                };
                end += repeats * (0..layers).map(bits).sum::<usize>();
                let within = |stride: usize| stride * stride_bits + start..stride * stride_bits + end;
                (0..strides - delay).for_each(|stride| copy(within(stride), within(stride + delay)));
                (0..delay).for_each(|sent| copy(within(strides - delay + sent), within(sent)));
            }
        }
    }

    /// Where each stream lies among the bits of a section. With the gaps between them, they fit the section's slack.
    pub fn streams(&self, symbols: usize) -> [Range<usize>; Class::ALL.len()] {
        let mut next = 0;
        self.stream_bits.map(|bits| {
            let stream = next..next + symbols / self.stride.0 * bits;
            next = stream.end + GAP_BYTES;
            stream
        })
    }

    /// Where one `stride` of a section begins in each stream.
    pub fn cursors(&self, symbols: usize, stride: usize) -> Cursors {
        let streams = self.streams(symbols);
        std::array::from_fn(|class| streams[class].start + stride * self.stream_bits[class])
    }

    pub fn coded_bits(&self, symbols: usize) -> usize {
        let (slots, bits) = self.stride;
        symbols / slots * bits
    }

    pub fn shaped_block(&self, symbols: usize) -> ShapedBlock {
        ShapedBlock::new(self.loading.coding.rate, self.stream_bits.map(|bits| symbols / self.stride.0 * bits))
    }

    pub fn symbols_for(&self, coded_bits: usize) -> usize {
        let (slots, bits) = self.stride;
        coded_bits.div_ceil(bits) * slots
    }
}
