//! Puts WSFC's coded bits where the interleaver will deal them onto the cells that WSFC wants.

use super::mapping::Mapping;
use crate::mimo::wsfc::Diagonals;

pub fn diagonals(mapping: &Mapping, symbols: usize) -> Diagonals<'_> {
    let loading = &mapping.loading;
    Diagonals { sizes: &loading.bits, layers: loading.spatial.layers, lag_tones: loading.lag_tones, symbols }
}

pub fn reorder(mapping: &Mapping, symbols: usize, coded: &[u8], wrapped: &mut [u8]) {
    let (deal, layers, symbol_bits) = (mapping.deal, mapping.spatial().layers, mapping.coded_bits(1));
    // Enough for the largest tone plan.
    let mut run_starts = [0; 512];
    let runs = mapping.blocks.iter().flat_map(|block| &block.runs[..layers]);
    runs.zip(&mut run_starts).fold(0, |start, (run, slot)| {
        *slot = start;
        start + run.bits
    });

    let mut coded = coded.iter();
    for place in diagonals(mapping, symbols).places().filter(|place| place.bits > 0) {
        let (symbol, tone) = (place.position / deal.tones, place.position % deal.tones);
        let (block, lane) = (tone % deal.blocks, tone / deal.blocks);
        let run = (place.layer + layers - lane % layers) % layers;
        let start = symbol * symbol_bits + run_starts[block * layers + run];
        for (bit, &value) in (0..place.bits.into()).zip(&mut coded) {
            wrapped[start + mapping.blocks[block].runs[run].place(lane, bit)] = value;
        }
    }
}
