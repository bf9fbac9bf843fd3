//! Both halves together, over BPSK in white noise and a way back that loses reports.

use std::collections::{BTreeMap, VecDeque};

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::increment::MAX_BLOCKS;
use super::{Combiner, Increments, Sender};
use crate::base::bits::BitWriter;
use crate::coding::{Code, CodeRate, Coding, Decoder, Encoder, FirstTry, LLR_UNITS_PER_NAT, TransportBlock, scramble};
use crate::loading::Loading;
use crate::phy::{self, Header};

const CODING: Coding = Coding { code: Code::Ldpc, rate: CodeRate::FiveSixths };
const BYTES: usize = 1620;
const SCRAMBLER_SEED: u8 = 9;

#[derive(Default)]
struct Carried {
    heard_blocks: usize,
    blocks: usize,
    coded_bits: usize,
    later_tries: u64,
    most_kept: usize,
}

/// Sends so many `blocks`, and then only redundancy. Reports take two frames, and a share `lost` of frames and of reports never comes.
fn carry(blocks: u64, snr_db: f32, lost: [f64; 2], is_misleading: bool) -> Carried {
    let (phy, mut rng) = (phy::Settings::default(), Xoshiro256PlusPlus::seed_from_u64(5));
    let blank = Header::for_payload(&Loading::robust(234, 1, Code::Ldpc, 2), 1);
    let (mut sender, mut combiner) = (Sender::new(&phy), Combiner::new(&phy, blank));
    let (mut encoder, mut decoder, mut first) = (Encoder::new(phy.isa), Decoder::new(phy.isa), FirstTry::new(0));
    let (mut sent, mut reports, mut carried) = (BTreeMap::new(), VecDeque::new(), Carried::default());
    let (block, variance) = (TransportBlock::plain(CODING.rate, BYTES, SCRAMBLER_SEED), 10f32.powf(-0.1 * snr_db));
    let through = |bits: &[u8], rng: &mut Xoshiro256PlusPlus| -> Vec<i8> {
        let heard = |&bit: &u8| 1.0 - 2.0 * f32::from(bit) + variance.sqrt() * rng.sample::<f32, _>(StandardNormal);
        bits.iter().map(heard).map(|value| (LLR_UNITS_PER_NAT * 2.0 * value / variance).round() as i8).collect()
    };
    // The frame numbers come round on the way.
    for (frame, is_new) in (4080..4080 + blocks + 60).zip((0..).map(|index| index < blocks)) {
        if reports.len() > 1
            && let Some(Some((requests, made_after))) = reports.pop_front()
        {
            sender.follow(&requests, made_after);
        }
        sender.plan(frame, usize::MAX / 2);
        let (header, mut wire) = (Header { frame_number: frame as u16 % 4096, ..blank }, Vec::new());
        sender.plan.write(&mut BitWriter::new(&mut wire));
        let redundancy = through(sender.send(frame), &mut rng);
        carried.coded_bits += redundancy.len();
        first.begin(is_new.then_some(block));
        first.may_ask_for_more = true;
        if is_new {
            let (mut message, mut coded) = (vec![0; BYTES], vec![0; CODING.coded_bits(BYTES)]);
            rng.fill_bytes(&mut message);
            sent.insert(header.frame_number, message.clone());
            scramble(SCRAMBLER_SEED, &mut message);
            encoder.encode(CODING, &message, &mut coded);
            sender.keep(frame, block, &message);
            let mut llrs = through(&coded, &mut rng);
            llrs.iter_mut().filter(|_| is_misleading).for_each(|llr| *llr = if rng.random() { 60 } else { -60 });
            block.codewords().for_each(|codeword| first.decode(&mut decoder, &llrs[codeword.bits]));
            carried.coded_bits += coded.len();
        }
        if rng.random_bool(lost[0]) {
            reports.push_back(None);
            continue;
        }

        let (mut plan, mut requests, mut payload) = (Increments::default(), Increments::default(), Vec::new());
        plan.split_off(&wire).unwrap();
        carried.heard_blocks += usize::from(is_new);
        combiner.take(header, (&first, true), &plan, &redundancy);
        carried.most_kept = carried.most_kept.max(combiner.len());
        for _ in 0..combiner.len() {
            let (pending, has_grown) = combiner.take_oldest(&mut payload).unwrap();
            if has_grown && sent.get(&pending.header.frame_number) == Some(&payload) {
                sent.remove(&pending.header.frame_number);
                carried.blocks += 1;
            }
            combiner.put_back(pending, header);
        }
        combiner.request(header, &mut requests);
        reports.push_back((!rng.random_bool(lost[1])).then_some((requests, frame)));
    }
    assert!(lost[1] == 1.0 || combiner.len() == 0);
    Carried { later_tries: combiner.counts.later_tries, ..carried }
}

#[test]
fn redundancy_brings_every_block_at_over_three_quarters_of_capacity_in_few_rounds() {
    // The capacity of BPSK at each SNR, by numerical integration. None is enough for rate 5/6.
    for (snr_db, capacity) in [(4.0, 0.794), (2.0, 0.642), (0.0, 0.486)] {
        let carried = carry(40, snr_db, [0.0; 2], false);
        let share = (8 * BYTES * carried.blocks) as f32 / carried.coded_bits as f32 / capacity;
        assert!(carried.blocks == 40 && (0.75..1.0).contains(&share), "{snr_db} dB: {}, {share}", carried.blocks);
        let codewords = 40 * TransportBlock::plain(CODING.rate, BYTES, 0).codewords().len() as u64;
        assert!(carried.later_tries < 2 * codewords, "{snr_db} dB: {} for {codewords}", carried.later_tries);
    }
}

#[test]
fn lost_reports_cost_no_block_and_no_air_and_a_lost_frame_only_its_own() {
    let [clean, deaf, lossy] = [[0.0, 0.0], [0.0, 0.4], [0.2, 0.2]].map(|lost| carry(60, 2.0, lost, false));
    assert!(deaf.blocks == 60 && 100 * deaf.coded_bits < 103 * clean.coded_bits);
    assert!(lossy.blocks == lossy.heard_blocks && lossy.blocks < 55, "{}", lossy.blocks);
}

#[test]
fn with_no_way_back_the_buffers_stay_bounded() {
    let carried = carry(200, 2.0, [0.0, 1.0], false);
    assert_eq!((carried.blocks, carried.most_kept), (0, MAX_BLOCKS));
}

#[test]
fn llrs_that_are_sure_and_wrong_are_soon_left_to_arq() {
    let carried = carry(10, 6.0, [0.0; 2], true);
    let codewords = 10 * TransportBlock::plain(CODING.rate, BYTES, 0).codewords().len() as u64;
    assert!(carried.blocks == 0 && carried.later_tries <= 3 * codewords, "{} for {codewords}", carried.later_tries);
}
