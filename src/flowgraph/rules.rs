//! What keys mean together: defaults that follow from other keys, and combinations that have no meaning.

use std::fmt::Display;
use std::path::Path;

use super::Flowgraph;
use super::tone_plan::TonePlan;
use super::trace_file::TraceFile;
use crate::base::simd::Isa;
use crate::base::{Error, MAX_ANTENNAS, Result};
use crate::channel::{Model, Waveform};
use crate::coding::{Code, CodeRate, Coding};
use crate::link::{FeedbackPath, Role};
use crate::loading::{Algorithm, Loading};
use crate::mimo::Scheme;

impl Flowgraph {
    /// Fills in what follows from the keys that were given, and checks the whole.
    pub(super) fn settle(&mut self, read_trace: impl FnOnce(&Path) -> Result<TraceFile>) -> Result<()> {
        self.imply_defaults();
        self.plan_tones()?;
        if self.channel.model == Model::Trace && self.radio.is_emulator() {
            self.follow_trace(read_trace)?;
        }
        self.check_link()?;
        self.check_scheme()?;
        self.check_channel()?;
        self.check_loading()
    }

    /// The most layers that the scheme can send.
    pub fn layers(&self) -> usize {
        let most = self.phy.tx_antennas.min(self.phy.rx_antennas);
        self.mimo.scheme.map_or(most, |scheme| (scheme.rules().layers)(most, self.mimo.users))
    }

    /// The scheme and its code, if it detects inside the decoder of one.
    fn joint_code(&self) -> Option<(&'static str, Code)> {
        self.mimo.scheme.and_then(|scheme| Some((scheme.into(), scheme.rules().joint.as_ref()?.code)))
    }

    /// An error that names `key`, and the place where it was given.
    pub fn refuse(&self, key: &str, cause: impl Display) -> Error {
        Error::BadInput(format!("{}: {cause}", self.draft.cite(key)))
    }

    /// The same, for a cause that lies in whichever of `keys` were given.
    fn refuse_given(&self, keys: &[&str], cause: impl Display) -> Error {
        let cited: Vec<String> = keys.iter().filter(|key| self.is_given(key)).map(|key| self.draft.cite(key)).collect();
        Error::BadInput(format!("{}: {cause}", cited.join(", with ")))
    }

    fn imply_defaults(&mut self) {
        if self.radio.receive_only && !self.radio.is_emulator() && !self.is_given("link.role") {
            self.link.role = Role::B;
        }
        if self.link.role != Role::Loopback && !self.is_given("link.feedback") {
            self.link.feedback = FeedbackPath::Air;
        }
        if let Some((_, code)) = self.joint_code().filter(|_| !self.is_given("coding.code")) {
            self.link.code = code;
        }
        if self.is_given("loading.bits") && !self.is_given("loading.algorithm") {
            self.loading.algorithm = Algorithm::Fixed;
        }
        if self.trace_path.is_some() && !self.is_given("channel.model") {
            self.channel.model = Model::Trace;
        }
        if self.interferer_path.is_some() && !self.is_given("channel.interferer") {
            self.channel.interference.waveform = Some(Waveform::Recording);
        }
        self.phy.isa = self.forced_isa.unwrap_or_else(Isa::best);
    }

    fn plan_tones(&mut self) -> Result<()> {
        let full = self.tone_plan.full_profile().map_err(|cause| self.refuse_given(&TonePlan::KEYS, cause))?;
        let profile = full.without_tones(&self.tone_plan.tones_off);
        self.phy.adapts_prefix = self.tone_plan.prefix_samples.is_none();
        self.phy.profile = profile.map_err(|cause| self.refuse("phy.tones_off", cause))?;
        Ok(())
    }

    fn follow_trace(&mut self, read_trace: impl FnOnce(&Path) -> Result<TraceFile>) -> Result<()> {
        let missing = || self.refuse("channel.model", "trace needs channel.trace, the path of an .npy file");
        let path = self.trace_path.as_deref().ok_or_else(missing)?;
        let file = read_trace(path).map_err(|cause| self.refuse("channel.trace", cause))?;
        self.phy.tx_antennas = self.antennas_within("phy.tx", self.phy.tx_antennas, file.tx_antennas)?;
        self.phy.rx_antennas = self.antennas_within("phy.rx", self.phy.rx_antennas, file.rx_antennas)?;
        self.channel.trace = Some(file.trace.clone());
        self.trace_file = Some(file);
        Ok(())
    }

    /// The antennas that `key` asks for, or if it was not given, as many as a trace was measured with.
    fn antennas_within(&self, key: &str, asked: usize, measured: usize) -> Result<usize> {
        if !self.is_given(key) {
            Ok(measured.min(MAX_ANTENNAS))
        } else if asked <= measured {
            Ok(asked)
        } else {
            Err(self.refuse(key, format!("channel.trace was measured with {measured} at this end, not {asked}")))
        }
    }

    fn check_link(&self) -> Result<()> {
        if self.link.role == Role::Pair && !(self.radio.is_emulator() && self.link.feedback == FeedbackPath::Air) {
            let cause = "a pair shares the emulated air, and sends its feedback over it";
            return Err(self.refuse_given(&["link.role", "radio.device", "link.feedback"], cause));
        }
        if self.link.role != Role::Loopback && self.link.feedback == FeedbackPath::Direct {
            let cause = "direct feedback stays inside one process, and roles a and b are two. Use air or udp";
            return Err(self.refuse("link.feedback", cause));
        }
        if self.link.role != Role::Loopback && self.link.feedback == FeedbackPath::Udp {
            self.check_feedback_addresses()?;
        }
        if let Some((scheme, code)) = self.joint_code().filter(|&(_, code)| code != self.link.code) {
            let cause = format!("{scheme} cancels layers inside a Viterbi decoder, so it needs {}", <&str>::from(code));
            return Err(self.refuse("coding.code", cause));
        }
        if self.link.code_rate == Some(CodeRate::SevenEighths) && self.link.code != Code::Ldpc {
            return Err(self.refuse_given(&["coding.rate", "coding.code", "mimo.scheme"], "only ldpc has rate 7/8"));
        }
        Ok(())
    }

    fn check_feedback_addresses(&self) -> Result<()> {
        let (own, peer) = self.link.feedback_addresses();
        let cause = if own == peer {
            format!("feedback would go from {own} to itself, and not to the far end")
        } else if own.ip().is_multicast() || peer.ip().is_multicast() {
            "feedback goes to one far end, and not to a multicast group".into()
        } else if own.is_ipv4() != peer.is_ipv4() || own.ip().is_loopback() && !peer.ip().is_loopback() {
            format!(
                "feedback leaves from link.feedback_listen, and {own} cannot reach {peer}: give an address that can"
            )
        } else {
            return Ok(());
        };
        Err(self.refuse_given(&["link.feedback_listen", "link.feedback_peer"], cause))
    }

    fn check_scheme(&self) -> Result<()> {
        let (tx, rx, users) = (self.phy.tx_antennas, self.phy.rx_antennas, self.mimo.users);
        let Some(scheme) = self.mimo.scheme else { return Ok(()) };
        let is_joint = scheme.rules().joint.is_some();
        let need = match scheme {
            _ if tx < 2 && (is_joint || scheme.rules().block_code_ports.is_some()) => {
                "codes across antennas, so it needs 2 or more to transmit".into()
            }
            _ if rx < tx && is_joint => "sends a layer from each antenna, so it needs as many to receive".into(),
            Scheme::Multiuser if users > tx.min(rx) => {
                format!("needs an antenna at each end for each of its {users} users (mimo.users)")
            }
            _ => return Ok(()),
        };
        let name: &str = scheme.into();
        Err(self.refuse("mimo.scheme", format!("{name} {need}, but phy.tx is {tx} and phy.rx is {rx}")))
    }

    fn check_channel(&self) -> Result<()> {
        let limit_hz = self.phy.sample_rate_hz / 2.0;
        let offsets = [
            ("channel.carrier_offset_hz", self.channel.carrier_offset_hz),
            ("channel.spur_hz", self.channel.spur_hz.unwrap_or(0.0)),
        ];
        match offsets.iter().find(|(_, offset_hz)| offset_hz.abs() > limit_hz) {
            Some((key, _)) => {
                Err(self.refuse(key, format!("it must be within half of phy.sample_rate: ±{limit_hz} Hz")))
            }
            None => Ok(()),
        }
    }

    fn check_loading(&self) -> Result<()> {
        let sturdiest = Coding { code: self.link.code, rate: CodeRate::Half };
        let least_bits =
            sturdiest.coded_bits(Loading::LEAST_PAYLOAD_BYTES).div_ceil(self.phy.assured_payload_symbols());
        if self.loading.rate_bits.is_some_and(|bits| bits < least_bits) {
            let cause = format!("with under {least_bits} bits in a symbol, not even the longest frame holds a packet");
            return Err(self.refuse("loading.rate", cause));
        }
        let verdict = self.loading.check(self.phy.profile.data_tones().len(), self.layers());
        // Each reason begins with its key, so the place where that was given goes in front.
        verdict.map_err(|reason| match reason.split_once(": ") {
            Some((key, cause)) => self.refuse(key, cause),
            None => Error::BadInput(reason),
        })
    }
}
