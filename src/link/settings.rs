//! What a flowgraph can say about the link.

use std::net::{Ipv4Addr, SocketAddr};
use std::str::FromStr;

use arrayvec::ArrayString;
use strum::{EnumString, IntoStaticStr, VariantNames};

use crate::coding::{Code, CodeRate};
use crate::{loading, mimo, phy};

/// The settings that a station works from.
#[derive(Clone, Copy)]
pub struct Design<'a> {
    pub phy: &'a phy::Settings,
    pub mimo: &'a mimo::Settings,
    pub loading: &'a loading::Settings,
    pub link: &'a Settings,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Role {
    /// This process is both ends.
    Loopback,
    A,
    B,
    /// This process is both stations, on virtual time.
    Pair,
}

impl Role {
    /// Whether the far end is another process.
    pub fn is_one_end(self) -> bool {
        matches!(self, Self::A | Self::B)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum FeedbackPath {
    /// Bytes inside the process.
    Direct,
    Air,
    Udp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Duplex {
    Fdd,
    Tdd,
}

/// The number that sets one pair of stations apart from others. A name stands for the low half of its CRC-32.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Network(pub u16);

impl FromStr for Network {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.starts_with(char::is_alphabetic) {
            return Ok(Self(crc32fast::hash(text.as_bytes()) as u16));
        }
        text.parse().map(Self).map_err(|_| "expected a number from 0 to 65535, or a name that begins with a letter")
    }
}

/// A station's call sign, in capitals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Callsign(ArrayString<{ Self::MAX_BYTES }>);

impl Callsign {
    pub const MAX_BYTES: usize = 15;

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Only letters, digits, `/` and `-` pass, so one from the air is safe to print.
impl FromStr for Callsign {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_sound =
            !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/-".contains(&byte));
        let mut callsign =
            ArrayString::from(text).ok().filter(|_| is_sound).ok_or("expected 1 to 15 letters, digits, / and -")?;
        callsign.make_ascii_uppercase();
        Ok(Self(callsign))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub role: Role,
    pub callsign: Option<Callsign>,
    pub network: Network,
    pub feedback: FeedbackPath,
    /// This end's socket for `udp` feedback, and the far end's. `None` is the role's port on loopback.
    pub feedback_listen: Option<SocketAddr>,
    pub feedback_peer: Option<SocketAddr>,
    pub duplex: Duplex,
    pub code: Code,
    /// `None` lets the receiver choose it with the loading.
    pub code_rate: Option<CodeRate>,
    /// The share of packets that may be lost before any repeat. `None` seeks the most goodput.
    pub target_per: Option<f64>,
    /// Bytes of a full packet, with its header and CRC.
    pub packet_bytes: usize,
    /// Payload symbols in a full frame. `None` follows the measured Doppler.
    pub frame_symbols: Option<usize>,
    /// A fixed margin over the measured thresholds. `None` lets the link learn it.
    pub margin_db: Option<f64>,
    /// Whole frames sent between a frame and the first one to use its direct feedback; 1 or more.
    pub feedback_delay_frames: usize,
    /// The share of feedback messages that is dropped on purpose.
    pub feedback_loss: f64,
    /// Air time with no progress after which a transfer is given up.
    pub give_up_s: f64,
}

impl Settings {
    /// The code of loading 0, which has one even if the link has none.
    pub(super) fn robust_code(&self) -> Code {
        if self.code == Code::None { Code::Conv } else { self.code }
    }

    /// The ports on which `a` and `b` listen for feedback, unless told otherwise.
    const FEEDBACK_PORTS: [u16; 2] = [28_701, 28_702];

    /// The frames between a frame and the first to use its feedback. Over the air, the schedule alone decides.
    pub fn least_feedback_delay_frames(&self) -> usize {
        if self.role == Role::Loopback && self.feedback != FeedbackPath::Air { self.feedback_delay_frames } else { 1 }
    }

    /// This station's address for `udp` feedback, and the other's.
    pub fn feedback_addresses(&self) -> (SocketAddr, SocketAddr) {
        let usual = |of_b: bool| (Ipv4Addr::LOCALHOST, Self::FEEDBACK_PORTS[usize::from(of_b)]).into();
        let is_b = self.role == Role::B;
        (self.feedback_listen.unwrap_or(usual(is_b)), self.feedback_peer.unwrap_or(usual(!is_b)))
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            role: Role::Loopback,
            callsign: None,
            network: Network::default(),
            feedback: FeedbackPath::Direct,
            feedback_listen: None,
            feedback_peer: None,
            duplex: Duplex::Fdd,
            code: Code::Ldpc,
            code_rate: None,
            target_per: None,
            packet_bytes: 1536,
            frame_symbols: None,
            margin_db: None,
            feedback_delay_frames: 1,
            feedback_loss: 0.0,
            give_up_s: 2.0,
        }
    }
}
