//! The keys of the waveform and of the loop around it.

use super::outside::Socket;
use crate::base::MAX_ANTENNAS;
use crate::base::text::Unit::{Decibels, Hertz, Ratio, Seconds};
use crate::coding::Code;
use crate::flowgraph::format::{Flag, InstructionSet, Parsed, Real, Tones, Whole, named, or_auto, or_none};
use crate::flowgraph::key::{Condition, Key};
use crate::link::{Callsign, FeedbackPath, Network, Role};
use crate::loading::Algorithm::{Fixed, Greedy, GroupLambert, MutualInformation, Subset};
use crate::loading::Loading;
use crate::mimo::Beams;
use crate::mimo::Scheme::{BeamAlamouti, Multiuser, Svd, Vblast, Wsfc};
use crate::phy::Profile;
use crate::qam::MAX_BITS;

const MAX_TONES: usize = *Profile::FFT_SIZES.end();

pub fn phy() -> Vec<Key> {
    vec![
        Key::new("phy.profile", named(), |f| &mut f.tone_plan.profile).help("The tone plan."),
        Key::new("phy.sample_rate", Real(1e3..=1e9, Hertz), |f| &mut f.phy.sample_rate_hz)
            .help("Samples a second on each antenna."),
        Key::new("phy.tx", Whole(1..=MAX_ANTENNAS), |f| &mut f.phy.tx_antennas).help("Transmit antennas."),
        Key::new("phy.rx", Whole(1..=MAX_ANTENNAS), |f| &mut f.phy.rx_antennas).help("Receive antennas."),
        Key::new("phy.fft_size", or_auto(Whole(Profile::FFT_SIZES)), |f| &mut f.tone_plan.fft_size)
            .help("A power of two, in place of the profile's."),
        Key::new("phy.prefix_samples", or_auto(Whole(Profile::MIN_PREFIX_SAMPLES..=MAX_TONES / 2)), |f| {
            &mut f.tone_plan.prefix_samples
        })
        .help("The cyclic prefix, in place of the profile's: at most half the FFT."),
        Key::new("phy.data_tones", or_auto(Whole(Profile::MIN_DATA_TONES..=MAX_TONES)), |f| {
            &mut f.tone_plan.data_tones
        })
        .help("Tones that carry data. Auto fills the same share of the band as the profile."),
        Key::new("phy.pilots", or_auto(Whole(Profile::PILOT_COUNTS)), |f| &mut f.tone_plan.pilots)
            .help("Pilot tones, in place of the profile's."),
        Key::new("phy.tones_off", Tones, |f| &mut f.tone_plan.tones_off)
            .help("Tones left silent, counted from the carrier. A range includes both ends."),
        Key::new("phy.estimator", named(), |f| &mut f.phy.estimator)
            .help("The channel estimate: least squares, with or without smoothing across tones."),
        Key::new("phy.backoff_db", Real(0.0..=60.0, Decibels), |f| &mut f.phy.backoff_db)
            .help("How far the mean power of all transmit antennas together lies under full scale."),
        Key::new("phy.simd", InstructionSet, |f| &mut f.forced_isa).help("The instruction set of the inner loops."),
        Key::new("phy.decode_threads", or_auto(Whole(1..=16)), |f| &mut f.phy.decode_threads).help(
            "Threads that decode frames, side by side, in `run`, `rx` and `bench`. Auto is up to 4, as far as there are cores to spare.",
        ),
    ]
}

const FILTERED: Condition =
    Condition("mimo.scheme vblast, wsfc or auto", |f| matches!(f.mimo.scheme, None | Some(Vblast | Wsfc)));
const ORDERED: Condition = Condition("mimo.scheme vblast or auto", |f| matches!(f.mimo.scheme, None | Some(Vblast)));
const BEAMS: Condition = Condition("mimo.scheme svd, beam-alamouti, multiuser or auto", |f| {
    matches!(f.mimo.scheme, None | Some(Svd | BeamAlamouti | Multiuser))
});

pub fn mimo() -> Vec<Key> {
    vec![
        Key::new("mimo.scheme", or_auto(named()), |f| &mut f.mimo.scheme)
            .help("How the antennas are used. With auto the receiver chooses as the channel changes."),
        Key::new("mimo.filter", named(), |f| &mut f.mimo.filter)
            .help("The linear filter in front of each decision.")
            .only_with(FILTERED),
        Key::new("mimo.order", named(), |f| &mut f.mimo.order)
            .help("Which layer is decided and cancelled next. Linear cancels none.")
            .only_with(ORDERED),
        Key::new("mimo.users", Whole(2..=MAX_ANTENNAS), |f| &mut f.mimo.users)
            .help("Users that share the transmit antennas.")
            .only_with(Condition("mimo.scheme multiuser", |f| f.mimo.scheme == Some(Multiuser))),
        Key::new("mimo.beam_group", Whole(1..=64), |f| &mut f.mimo.beam_group_tones)
            .help("Adjacent tones that share one fed-back precoder.")
            .only_with(BEAMS),
        Key::new("mimo.beam_bits", Whole(Beams::PHASE_BITS), |f| &mut f.mimo.beam_phase_bits)
            .help("Bits for each phase of a precoder; each rotation gets two fewer.")
            .only_with(BEAMS),
        Key::new("mimo.wsfc_lag", Whole(1..=Loading::MAX_LAG_TONES), |f| &mut f.mimo.wsfc_lag_tones)
            .help("Tones by which each layer lags the one before it.")
            .only_with(Condition("mimo.scheme wsfc", |f| f.mimo.scheme == Some(Wsfc))),
    ]
}

const LOADED: Condition = Condition("loading.least_power, or an algorithm other than fixed", |f| {
    f.loading.algorithm != Fixed || f.loading.least_power
});

pub fn loading() -> Vec<Key> {
    vec![
        Key::new("loading.algorithm", named(), |f| &mut f.loading.algorithm)
            .help("How bits and power are shared among tones and layers."),
        Key::new("loading.bits", Whole(1..=MAX_BITS), |f| &mut f.loading.fixed_bits)
            .help("Bits on every tone and layer.")
            .only_with(Condition("loading.algorithm fixed", |f| f.loading.algorithm == Fixed)),
        Key::new("loading.rate", or_auto(Whole(1..=MAX_TONES * MAX_ANTENNAS * MAX_BITS as usize)), |f| {
            &mut f.loading.rate_bits
        })
        .help(
            "Coded bits in each OFDM symbol. Auto is the most that the power allows, where the algorithm defines that.",
        ),
        Key::new("loading.least_power", Flag, |f| &mut f.loading.least_power)
            .help("Send no louder than the rate needs.")
            .only_with(Condition("a loading.rate", |f| f.loading.rate_bits.is_some())),
        Key::new("loading.group", Whole(1..=MAX_TONES), |f| &mut f.loading.group_tones)
            .help("Adjacent tones that share their bits and power."),
        Key::new("loading.group_gain", named(), |f| &mut f.loading.group_gain)
            .help("The gain that stands for a group: that of its mean capacity, or of its centre tone.")
            .only_with(Condition("a loading.group over 1, and an algorithm other than mutual-information", |f| {
                f.loading.group_tones > 1 && f.loading.algorithm != MutualInformation
            }))
            .only_with(LOADED),
        Key::new("loading.layer_margin_db", Real(0.0..=30.0, Decibels), |f| &mut f.loading.layer_margin_db)
            .help("The extra margin that each layer keeps over the one detected after it.")
            .only_with(LOADED),
        Key::new("loading.tones", or_auto(Whole(1..=MAX_TONES)), |f| &mut f.loading.active_tones)
            .help("How many of the best tones are kept.")
            .only_with(Condition("loading.algorithm subset or group-lambert", |f| {
                matches!(f.loading.algorithm, Subset | GroupLambert)
            })),
        Key::new("loading.frame_per", or_none(Real(1e-6..=0.99, Ratio)), |f| &mut f.loading.frame_per)
            .help("The share of whole frames that may hold an error. Greedy loads again if it would miss that.")
            .only_with(Condition("loading.algorithm greedy and no loading.rate", |f| {
                f.loading.algorithm == Greedy && f.loading.rate_bits.is_none()
            })),
    ]
}

const CALLSIGN: Parsed<Callsign> = Parsed("text of up to 15 letters, digits, / and -", |sign| sign.as_str().into());
const NETWORK: Parsed<Network> = Parsed("0 to 65535, or a name", |network| network.0.to_string());
const BOTH_WAYS: Condition = Condition("link.role a, b or pair, or link.feedback air on the emulator", |f| {
    f.link.role != Role::Loopback || f.link.feedback == FeedbackPath::Air && f.radio.is_emulator()
});
const TWO_SOCKETS: Condition = Condition("link.role a or b, and link.feedback udp", |f| {
    f.link.role != Role::Loopback && f.link.feedback == FeedbackPath::Udp
});
const IN_STEP: Condition = Condition("link.feedback direct or udp, with link.role loopback on the emulator", |f| {
    f.link.feedback != FeedbackPath::Air && f.link.role == Role::Loopback && f.radio.is_emulator()
});

pub fn link() -> Vec<Key> {
    vec![
        Key::new("coding.code", named(), |f| &mut f.link.code).help("The error-correcting code."),
        Key::new("coding.rate", or_auto(named()), |f| &mut f.link.code_rate)
            .help("The code rate. With auto the receiver chooses it with the loading. 7/8 needs ldpc, and is always shaped.")
            .only_with(Condition("coding.code conv or ldpc", |f| f.link.code != Code::None)),
        Key::new("link.role", named(), |f| &mut f.link.role)
            .help("Which end this process is. With loopback it is both, one way; with pair, two whole stations."),
        Key::new("link.callsign", or_none(CALLSIGN), |f| &mut f.link.callsign)
            .help("Goes out in clear in every frame, and the far end shows it."),
        Key::new("link.network", NETWORK, |f| &mut f.link.network)
            .help("Frames of any other network are ignored, so that two pairs can share a frequency."),
        Key::new("link.feedback", named(), |f| &mut f.link.feedback)
            .help("How feedback returns. Direct is inside the process."),
        Key::new("link.feedback_listen", or_auto(Socket), |f| &mut f.link.feedback_listen)
            .help("Where feedback arrives. Auto is port 28701 on loopback for role a, and 28702 for b.")
            .only_with(TWO_SOCKETS),
        Key::new("link.feedback_peer", or_auto(Socket), |f| &mut f.link.feedback_peer)
            .help("The far end's link.feedback_listen. Auto is the other role's port on loopback.")
            .only_with(TWO_SOCKETS),
        Key::new("link.duplex", named(), |f| &mut f.link.duplex)
            .help("Whether the two directions have a frequency each, or take turns on one.")
            .only_with(BOTH_WAYS),
        Key::new("link.target_per", or_auto(Real(1e-6..=0.5, Ratio)), |f| &mut f.link.target_per)
            .help("The share of packets that may be lost at the first try. Auto seeks the most goodput."),
        Key::new("link.packet_bytes", Whole(64..=16384), |f| &mut f.link.packet_bytes)
            .help("Bytes of a full packet, with its header and CRC."),
        Key::new("link.frame_symbols", or_auto(Whole(4..=Loading::MAX_FRAME_SYMBOLS)), |f| &mut f.link.frame_symbols)
            .help("Payload symbols in a full frame, or more if a packet needs them. Auto follows the measured Doppler."),
        Key::new("link.margin_db", or_auto(Real(-20.0..=40.0, Decibels)), |f| &mut f.link.margin_db)
            .help("SNR kept in hand over what each mode needs. Auto learns it from packet errors."),
        Key::new("link.feedback_delay", Whole(1..=32), |f| &mut f.link.feedback_delay_frames)
            .help("Frames sent between a frame and the first one to use its feedback.")
            .only_with(IN_STEP),
        Key::new("link.feedback_loss", Real(0.0..=1.0, Ratio), |f| &mut f.link.feedback_loss)
            .help("The share of feedback messages that is dropped on purpose."),
        Key::new("link.give_up_s", Real(0.01..=1e6, Seconds), |f| &mut f.link.give_up_s)
            .help("Air time with no progress after which a transfer is given up, and a silent far end may be replaced by any other."),
    ]
}
