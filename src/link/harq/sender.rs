//! The sending half: keeps transport blocks, and makes the redundancy that is asked for.

use std::collections::VecDeque;

use super::increment::{Counts, Increment, Increments, MAX_CODEWORDS};
use crate::coding::{Encoder, REPEAT_COLUMNS, TransportBlock, further_columns};
use crate::phy;

/// Those that a receiver may wait on, and as many again whose report is on its way.
const MAX_BLOCKS: usize = 2 * super::increment::MAX_BLOCKS;
/// As much as ARQ lets be unacknowledged.
const MAX_BYTES: usize = 1 << 22;

struct Sent {
    frame: u64,
    block: TransportBlock,
    message: Vec<u8>,
    /// The rounds that are known to have arrived, and the further columns that those gave each codeword.
    round: u8,
    had: Counts,
    /// The round after those, and the frame that last carried it.
    offered: Counts,
    offered_in_frame: u64,
    /// What the newest report asks for, unless an answer to that is on its way.
    wanted: Counts,
}

pub struct Sender {
    encoder: Encoder,
    blocks: VecDeque<Sent>,
    spare_messages: Vec<Vec<u8>>,
    /// The frames that the newest report names, whose blocks are gone.
    forgotten: Vec<u64>,
    /// What the next frame carries.
    pub plan: Increments,
    bits: Vec<u8>,
}

impl Sender {
    pub fn new(phy: &phy::Settings) -> Self {
        Self {
            encoder: Encoder::new(phy.isa),
            blocks: VecDeque::with_capacity(MAX_BLOCKS),
            spare_messages: (0..MAX_BLOCKS).map(|_| Vec::with_capacity(phy.usual_coded_bits() / 8)).collect(),
            forgotten: Vec::with_capacity(MAX_BLOCKS),
            plan: Increments::default(),
            bits: Vec::with_capacity(phy.usual_coded_bits()),
        }
    }

    /// Drops the blocks for which `is_kept` is false.
    fn retain(&mut self, mut is_kept: impl FnMut(&mut Sent) -> bool) {
        self.blocks.retain_mut(|sent| {
            is_kept(sent) || {
                self.spare_messages.push(std::mem::take(&mut sent.message));
                false
            }
        });
    }

    /// Drops the blocks of all frames before this one.
    pub fn forget_before(&mut self, frame: u64) {
        self.retain(|sent| sent.frame >= frame);
        self.forgotten.clear();
    }

    pub fn keep(&mut self, frame: u64, block: TransportBlock, message: &[u8]) {
        if !(1..=MAX_CODEWORDS).contains(&block.codewords().len()) {
            return;
        }
        let (mut bytes, mut count) =
            (self.blocks.iter().map(|sent| sent.message.len()).sum::<usize>(), self.blocks.len());
        self.retain(|oldest| {
            let has_room = count < MAX_BLOCKS && bytes + message.len() <= MAX_BYTES;
            (bytes, count) = if has_room { (bytes, count) } else { (bytes - oldest.message.len(), count - 1) };
            has_room
        });
        let (mut kept, had) = (self.spare_messages.pop().unwrap_or_default(), block.codewords().map(|_| 0).collect());
        message.clone_into(&mut kept);
        let (offered, wanted) = Default::default();
        self.blocks.push_back(Sent {
            frame,
            block,
            message: kept,
            round: 0,
            had,
            offered,
            offered_in_frame: frame,
            wanted,
        });
    }

    /// Follows the `requests` of a report that was made after `frame`.
    pub fn follow(&mut self, requests: &Increments, frame: u64) {
        let frame_of = |request: &Increment| frame.checked_sub(request.frames_ago.into());
        self.retain(|sent| {
            let Some(request) = requests.iter().find(|request| frame_of(request) == Some(sent.frame)) else {
                return sent.frame > frame;
            };
            if request.round.checked_sub(1) == Some(sent.round) && !sent.offered.is_empty() {
                sent.had
                    .iter_mut()
                    .zip(sent.offered.take())
                    .for_each(|(had, columns)| *had = had.saturating_add(further_columns(columns)));
                sent.round += 1;
            }
            sent.wanted = if sent.offered_in_frame <= frame { request.columns.clone() } else { Counts::new() };
            request.round == sent.round && request.columns.len() == sent.had.len()
        });
        self.forgotten.clear();
        let is_gone = |frame: &u64| self.blocks.iter().all(|sent| sent.frame != *frame);
        self.forgotten.extend(requests.iter().filter_map(frame_of).filter(is_gone));
    }

    /// Whether the packets of a `frame` that has been reported on may still arrive without being repeated.
    pub fn is_pending(&self, frame: u64) -> bool {
        self.blocks.iter().any(|sent| sent.frame == frame)
    }

    pub fn is_wanted(&self) -> bool {
        self.blocks.iter().any(|sent| !sent.wanted.is_empty())
    }

    /// Plans as much of what is wanted as fits `room_bits` of this `frame`.
    pub fn plan(&mut self, frame: u64, mut room_bits: usize) {
        self.plan.clear();
        let ago = |sent_in: u64| u16::try_from(frame - sent_in).unwrap_or(u16::MAX);
        self.plan
            .extend(self.forgotten.iter().map(|&gone| Increment { frames_ago: ago(gone), ..Increment::default() }));
        for sent in self.blocks.iter().filter(|sent| !sent.wanted.is_empty()) {
            self.plan.extend(fitted(sent, ago(sent.frame), sent.wanted.iter().copied(), &mut room_bits));
        }
    }

    /// Adds to the plan about so many `columns` for each codeword of this `frame` itself, as far as they fit `room_bits`.
    pub fn plan_cover(&mut self, frame: u64, columns: u8, mut room_bits: usize) {
        if let Some(sent) = self.blocks.back().filter(|sent| sent.frame == frame && columns > 0) {
            let column_bits: usize = sent.block.codewords().map(|codeword| codeword.code.rows()).sum();
            let columns = f32::from(columns).min((room_bits / column_bits) as f32);
            let wanted = sent.block.codewords().map(|codeword| codeword.redundancy_for(columns, 0.0));
            self.plan.extend(fitted(sent, 0, wanted, &mut room_bits));
        }
    }

    /// The coded bits of the plan, which this `frame` then carries.
    pub fn send(&mut self, frame: u64) -> &[u8] {
        self.bits.clear();
        self.forgotten.retain(|&gone| self.plan.iter().all(|it| frame - u64::from(it.frames_ago) != gone));
        for Increment { frames_ago, columns, .. } in self.plan.iter() {
            let Some(sent) = self.blocks.iter_mut().find(|sent| sent.frame + u64::from(*frames_ago) == frame) else {
                continue;
            };
            for ((codeword, &had), &columns) in
                sent.block.codewords().zip(&sent.had).zip(columns).filter(|it| *it.1 > 0)
            {
                self.encoder.append_redundancy(&codeword, &sent.message, (had, columns), &mut self.bits);
            }
            (sent.offered, sent.offered_in_frame, sent.wanted) = (columns.clone(), frame, Counts::new());
        }
        &self.bits
    }
}

/// The part of what is `wanted` that fits `room_bits`, which it takes from those. `None` if nothing does.
fn fitted(sent: &Sent, frames_ago: u16, wanted: impl Iterator<Item = u8>, room_bits: &mut usize) -> Option<Increment> {
    let before = *room_bits;
    let columns = sent.block.codewords().zip(wanted).map(|(codeword, wanted)| {
        let most = (*room_bits / codeword.code.rows()).min(usize::from(REPEAT_COLUMNS) - 1) as u8;
        // One that is cut short is worth a round only where nothing else would fit the frame.
        let fits = [wanted, wanted.min(REPEAT_COLUMNS)]
            .into_iter()
            .find(|&columns| codeword.redundancy_bits(columns) <= *room_bits);
        let columns = fits.unwrap_or(if *room_bits == before { most } else { 0 });
        *room_bits -= codeword.redundancy_bits(columns);
        columns
    });
    let columns = columns.collect();
    (*room_bits < before).then(|| Increment {
        frames_ago,
        round: sent.round,
        columns,
        bits: (before - *room_bits) as u32,
    })
}
