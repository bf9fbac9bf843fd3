//! What a weak link gives up to stay in touch: its first port for another, air time for copies, tones for power, and at last its error target.
//!
//! A *strength* is the SNR from one transmit antenna or port to all receive antennas together.

use crate::base::lanes::Column;
use crate::base::{from_db, to_db};
use crate::loading::Loading;
use crate::phy::{ChannelEstimate, Header};

/// The strength at which one copy of preamble, header and control section is safe: 3 dB over where a tenth of them are lost.
const ONE_COPY_DB: f32 = 3.0;
/// No fade further under the usual strength than this is allowed for, over the root of the number of paths.
/// In the indoor channel, one pair of antennas fades deeper for a few percent of the time.
const DEEPEST_FADE_DB: f32 = 7.0;
/// Fading seldom leaves the first port this many times weaker than another. Antennas that cancel in a line of sight do.
const WEAKEST_PORT: f32 = 3.0;
/// The strength that BPSK at rate 1/2 needs, what its short codewords and poor estimate need more, and a spacing that leaves a tone in each lane.
const BPSK_DB: f32 = -1.5;
const LEAST_MARGIN_DB: f32 = 2.5;
const MOST_TONE_SPACING: usize = 16;
/// Margin takes the usual strength no lower than this. A frame then holds about a codeword, and each decibel costs a fifth.
const LEAST_PLANNED_DB: f32 = -5.5;

/// The copies for the frames that follow one with this `channel`, whose payloads may meet a fade of `fade_db`.
pub fn copies(channel: &ChannelEstimate, usual_strength: f32, fade_db: f32) -> usize {
    let lowered = |strength: f32, by_db: f32| strength * from_db((-by_db).into()) as f32;
    let (strength, paths) = (channel.strength(), (channel.tx_antennas * channel.rx_antennas) as f32);
    let deepest = lowered(usual_strength, DEEPEST_FADE_DB / paths.sqrt()).min(strength);
    let needed = lowered(lowered(strength, fade_db.max(0.0)).max(deepest), ONE_COPY_DB).recip();
    Header::COPIES.into_iter().find(|&copies| copies as f32 >= needed).unwrap_or(Header::MOST_COPIES)
}

/// The rotation of the ports to ask for after `current`, given the `strengths` of each.
pub fn port_rotation(strengths: Column<f32>, current: usize) -> usize {
    let best = (0..strengths.len()).max_by(|&a, &b| strengths[a].total_cmp(&strengths[b])).unwrap_or(0);
    if strengths[best] > WEAKEST_PORT * strengths[current] { best } else { current }
}

/// The most margin that is worth its cost on a link of this usual strength.
pub fn most_margin_db(usual_strength: f32) -> f32 {
    to_db(usual_strength.into()) as f32 - LEAST_PLANNED_DB
}

/// Makes a loading of one layer BPSK on evenly spaced tones, so few that their share of the power suits this `strength`
/// with `margin_db`.
pub fn thin_out(loading: &mut Loading, strength: f32, margin_db: f32) {
    let needed = from_db((BPSK_DB + margin_db.max(LEAST_MARGIN_DB)).into()) as f32;
    let spacing = ((needed / strength).ceil() as usize).clamp(1, MOST_TONE_SPACING);
    loading.bits.iter_mut().enumerate().for_each(|(tone, bits)| *bits = u8::from(tone % spacing == 0));
}
