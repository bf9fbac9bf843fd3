//! What detection leaves of a section, for its decoder and for those who watch.

use super::evm::EvmMeter;
use crate::base::lanes::{Column, Complexes, LaneLayout};
use crate::mimo::JointDecoder;

pub struct SoftBits {
    /// LLRs, held as bytes, with room to spare after them.
    pub llrs: Vec<u8>,
    /// What takes the place of LLRs for a scheme that detects as it decodes.
    pub joint_decoder: Option<Box<dyn JointDecoder>>,
    /// The section's last equalised symbols, for each block and layer.
    pub last_symbols: Vec<Column<Complexes>>,
    /// Only if anyone wants it.
    pub evm: Option<EvmMeter>,
}

impl SoftBits {
    pub fn new(lanes: LaneLayout, usual_coded_bits: usize) -> Self {
        Self {
            // Filling it takes the memory now, not a page at a time on the sample path.
            llrs: vec![u8::MAX; usual_coded_bits],
            joint_decoder: None,
            last_symbols: vec![Column::default(); lanes.blocks],
            evm: None,
        }
    }

    /// The first `used` LLRs of a section that held `room`, with the repeats that filled it added in.
    pub fn combined_llrs(&mut self, used: usize, room: usize) -> &[i8] {
        let llrs: &mut [i8] = bytemuck::cast_slice_mut(&mut self.llrs);
        for bit in (used..room).rev() {
            llrs[bit - used] = llrs[bit - used].saturating_add(llrs[bit]).max(-i8::MAX);
        }
        &llrs[..used]
    }
}
