//! The receiving half: keeps the codewords that failed, asks for what each lacks, and decodes them again.

use std::collections::VecDeque;

use super::increment::{Increment, Increments, MAX_BLOCKS, MAX_CODEWORDS};
use crate::base::simd::Isa;
use crate::coding::{Decoder, FirstTry, REPEAT_COLUMNS, SoftBuffer, SoftCodeword, TransportBlock, equivocation};
use crate::phy::{self, Header};

/// They take at most 41 kB each, and seldom half of that. This many last 0.3 s at 5 MS/s.
const MAX_SOFT_CODEWORDS: usize = 1024;
/// A block is left to ARQ after so many rounds, or so many frames. A frame's number comes round after four times as many.
const MAX_ROUNDS: u8 = 8;
const MAX_FRAMES_AGO: u16 = 1 << (Header::FRAME_NUMBER_BITS - 2);
/// So much more than it lacks takes a codeword down its waterfall, and halves the iterations.
const SPARE_COLUMNS: f32 = 0.25;
/// A further round holds up all that comes after it. One that takes this long is as bad as sending the codeword again, since
/// a transfer of a few seconds has only a few such to wait for. Tuned on `scripts/situations`.
const COSTLY_ROUND_S: f32 = 2.0;
/// HARQ has mended a codeword if it took no more rounds than this. More cost about as much air and time as ARQ.
const PROMPT_ROUNDS: u8 = 3;
/// What the code needs to spare for each further bit, at its highest rates.
const SPARE_PER_BIT: f32 = 0.06;
/// A codeword that fails with so many columns to spare has LLRs that mislead, and more would not outvote them.
const MISLED_COLUMNS: f32 = 6.0;
/// The step by which one surprise corrects the belief in the LLRs, and the weight of each round or block in the running means.
const BELIEF_STEP: f32 = 0.002;
const ROUND_WEIGHT: f32 = 0.125;
/// A round that brings under half of the usual counts for this share. One that a burst wipes out is lost at any size, so rounds are sized for the rest.
const POOR_ROUND_SHARE: f32 = 0.3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HarqCounts {
    /// LDPC codewords at their first try, and those of them that needed more redundancy than their own frame had.
    pub codewords: u64,
    pub short: u64,
    /// The later frames that brought a codeword redundancy, summed over codewords.
    pub later_tries: u64,
}

/// What link adaptation can expect of HARQ.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mending {
    /// The share of recent failures that it has mended.
    pub share: f32,
    /// What the wait for a further round costs, as a share of the codeword.
    pub cost_of_waiting: f32,
}

/// A transport block of which some codewords have not been decoded.
pub struct Pending {
    pub header: Header,
    block: TransportBlock,
    message: Vec<u8>,
    /// For each slot of its payload, whether its packet has yet to be taken.
    pub missing: Vec<bool>,
    /// Each codeword that is waited for, after its index.
    codewords: Vec<(usize, SoftCodeword)>,
    round: u8,
    /// How many failed their first try, and how many of those have been mended.
    failed: usize,
    mended: usize,
    /// Whether a codeword has been decoded since its packets were last looked at.
    has_grown: bool,
}

pub struct Combiner {
    isa: Isa,
    decoder: Decoder,
    /// The oldest first.
    blocks: VecDeque<Pending>,
    spare_blocks: Vec<Pending>,
    buffer: SoftBuffer,
    /// The real equivocation over what the LLRs show, as the decoder's results bear out.
    true_share: f32,
    /// What a bit of redundancy has lately brought.
    information_per_bit: f32,
    /// The share of recent rounds that were not enough.
    short_share: f32,
    pub mending: Mending,
    pub counts: HarqCounts,
}

impl Combiner {
    pub fn new(phy: &phy::Settings, blank: Header) -> Self {
        let pending = |_| Pending {
            header: blank,
            block: TransportBlock::plain(blank.coding.rate, 0, 0),
            message: Vec::with_capacity(phy.usual_coded_bits() / 8),
            missing: Vec::with_capacity(phy.usual_coded_bits() / 8 / 64 + 1),
            codewords: Vec::with_capacity(MAX_CODEWORDS),
            round: 0,
            failed: 0,
            mended: 0,
            has_grown: false,
        };
        let mut combiner = Self {
            isa: phy.isa,
            decoder: Decoder::new(phy.isa),
            blocks: VecDeque::with_capacity(MAX_BLOCKS),
            spare_blocks: (0..MAX_BLOCKS).map(pending).collect(),
            buffer: SoftBuffer::new(MAX_SOFT_CODEWORDS),
            true_share: 0.0,
            information_per_bit: 0.0,
            short_share: 0.0,
            mending: Mending::default(),
            counts: HarqCounts::default(),
        };
        combiner.forget();
        combiner
    }

    /// Starts afresh for another far end.
    pub fn forget(&mut self) {
        while let Some(pending) = self.blocks.pop_front() {
            self.release(pending);
        }
        (self.true_share, self.information_per_bit, self.short_share, self.mending.share) = (1.0, 0.7, 0.0, 1.0);
    }

    /// A round takes this long.
    pub fn set_round(&mut self, seconds: f32) {
        self.mending.cost_of_waiting = (seconds / COSTLY_ROUND_S).min(1.0);
    }

    fn release(&mut self, mut pending: Pending) {
        pending.codewords.drain(..).for_each(|(_, soft)| self.buffer.release(soft));
        self.mending.share += ROUND_WEIGHT * (pending.mended as f32 / pending.failed as f32 - self.mending.share);
        self.spare_blocks.push(pending);
    }

    /// Takes a frame: keeps what its `first` try left if that `is_sound`, and adds the redundancy that its `plan` lists and `llrs` hold.
    pub fn take(&mut self, header: Header, (first, is_sound): (&FirstTry, bool), plan: &Increments, mut llrs: &[i8]) {
        let is_kept = is_sound && self.keep(header, first);
        for increment in plan.iter() {
            let Some(llrs) = llrs.split_off(..increment.bits as usize) else { break };
            let is_named = |pending: &Pending| pending.frames_before(header) == Some(increment.frames_ago);
            if let Some(index) = self.blocks.iter().position(is_named) {
                self.add(index, increment, llrs);
            }
        }
        let short = self.blocks.back().filter(|_| is_kept).map_or(first.failures.len(), |own| own.codewords.len());
        self.counts.codewords += first.block.map_or(0, |block| block.codewords().len() as u64);
        self.counts.short += short as u64;
    }

    /// Says whether it did. A block is kept with all of its failures or not at all.
    fn keep(&mut self, header: Header, first: &FirstTry) -> bool {
        let Some(block) = first.block.filter(|_| !first.failures.is_empty()) else { return false };
        let has_room = block.codewords().len() <= MAX_CODEWORDS && first.failures.len() <= self.buffer.room_codewords();
        let Some(mut pending) = self.spare_blocks.pop_if(|_| has_room) else {
            self.mending.share *= 1.0 - ROUND_WEIGHT;
            return false;
        };
        (pending.failed, pending.mended) = (first.failures.len(), 0);
        (pending.header, pending.block, pending.round, pending.has_grown) = (header, block, 0, false);
        pending.message.clone_from(&first.message);
        pending.missing.clear();
        for failure in &first.failures {
            let soft = self.buffer.keep(first.llrs_of(failure), failure.shortfall);
            pending.codewords.extend(soft.map(|soft| (failure.index, soft)));
        }
        self.blocks.push_back(pending);
        true
    }

    fn add(&mut self, index: usize, Increment { frames_ago, round, columns, .. }: &Increment, mut llrs: &[i8]) {
        let pending = &mut self.blocks[index];
        let sizes =
            || pending.block.codewords().zip(columns).map(|(codeword, &columns)| codeword.redundancy_bits(columns));
        if *round != pending.round
            || columns.len() != pending.block.codewords().len()
            || sizes().sum::<usize>() != llrs.len()
        {
            return pending.codewords.drain(..).for_each(|(_, soft)| self.buffer.release(soft));
        }
        let information = 1.0 - self.true_share * equivocation(self.isa, llrs) / llrs.len().max(1) as f32;
        let weight = ROUND_WEIGHT * if 2.0 * information < self.information_per_bit { POOR_ROUND_SHARE } else { 1.0 };
        self.information_per_bit += weight * (information - self.information_per_bit);
        pending.round += 1;
        for (index, (codeword, &columns)) in pending.block.codewords().zip(columns).enumerate().filter(|it| *it.1.1 > 0)
        {
            let llrs = llrs.split_off(..codeword.redundancy_bits(columns)).unwrap_or_default();
            let Ok(place) = pending.codewords.binary_search_by_key(&index, |(index, _)| *index) else { continue };
            let soft = &mut pending.codewords[place].1;
            self.buffer.add(self.isa, (soft, &codeword), columns, llrs);
            self.counts.later_tries += u64::from(*frames_ago > 0);
            let is_tried = !soft.shortfall.is_hopeless();
            let is_decoded = is_tried && self.buffer.decode(&mut self.decoder, (soft, &codeword), &mut pending.message);
            self.short_share += 0.25 * ROUND_WEIGHT * (f32::from(!is_decoded) - self.short_share);
            let lacks = soft.shortfall.columns(self.true_share);
            // Only a round that was sized by the belief says anything of it.
            if is_tried && is_decoded == (lacks > 0.0) && pending.round == 1 {
                self.true_share =
                    (self.true_share + if is_decoded { -BELIEF_STEP } else { BELIEF_STEP }).clamp(0.8, 1.5);
            }
            if is_decoded || lacks < -MISLED_COLUMNS {
                self.buffer.release(pending.codewords.remove(place).1);
                pending.has_grown |= is_decoded;
                pending.mended += usize::from(is_decoded && pending.round <= PROMPT_ROUNDS);
            }
        }
    }

    pub fn len(&self) -> usize {
        self.blocks.len()
    }

    /// Takes out the oldest block, to be [put back](Self::put_back). If more of it has been decoded, says so and writes its `payload`.
    pub fn take_oldest(&mut self, payload: &mut Vec<u8>) -> Option<(Pending, bool)> {
        let mut pending = self.blocks.pop_front()?;
        let has_grown = std::mem::take(&mut pending.has_grown);
        if has_grown {
            pending.block.unpack(self.isa, &pending.message, payload);
        }
        Some((pending, has_grown))
    }

    /// Keeps it as the newest, if it is still worth waiting for after the frame with this `header`.
    ///
    /// A packet may pass its CRC by a lucky guess. Its codeword is still completed, since the reader of a recording may guess otherwise.
    pub fn put_back(&mut self, pending: Pending, header: Header) {
        let is_recent = pending.frames_before(header).is_some_and(|frames| frames < MAX_FRAMES_AGO);
        match is_recent && pending.round < MAX_ROUNDS && !pending.codewords.is_empty() {
            true => self.blocks.push_back(pending),
            false => self.release(pending),
        }
    }

    /// Replaces `requests` with what a report on the frame with this `header` asks for.
    pub fn request(&self, header: Header, requests: &mut Increments) {
        // In a deep fade a bit brings next to nothing, but the next loading will have smaller constellations.
        let information_per_bit = (self.information_per_bit - SPARE_PER_BIT).max(0.2);
        // As much is spared as the wait for another round is expected to cost.
        let for_delay = f32::from(REPEAT_COLUMNS) * self.short_share * self.mending.cost_of_waiting;
        requests.clear();
        requests.extend(self.blocks.iter().filter_map(|pending| {
            let mut waiting = pending.codewords.iter().peekable();
            let columns = pending.block.codewords().enumerate().map(|(index, codeword)| {
                waiting.next_if(|it| it.0 == index).map_or(0, |(_, soft)| {
                    // One that failed with enough to go on is given more with each round, so that the third settles it.
                    let lacks = soft.shortfall.columns(self.true_share);
                    let lacks = if lacks < 0.0 { MISLED_COLUMNS * f32::from(pending.round) / 5.0 } else { lacks };
                    let spare = SPARE_COLUMNS.max(for_delay * f32::from(1 + pending.round));
                    codeword.redundancy_for((lacks + spare) / information_per_bit, lacks)
                })
            });
            let frames_ago = pending.frames_before(header)?;
            Some(Increment { frames_ago, round: pending.round, columns: columns.collect(), bits: 0 })
        }));
    }
}

impl Pending {
    /// `None` if that frame is another session's.
    pub fn frames_before(&self, header: Header) -> Option<u16> {
        let frames = header.frame_number.wrapping_sub(self.header.frame_number) % (1 << Header::FRAME_NUMBER_BITS);
        (header.session == self.header.session).then_some(frames)
    }
}
