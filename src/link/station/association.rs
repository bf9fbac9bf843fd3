//! Which sender a live receiver belongs to, when a neighbour on the same network can be heard too.
//!
//! A sender's frames name the receiver whose reports it follows. A receiver keeps to its peer for as long as that is
//! heard. After a silence it answers others, but drops its stream only for one that then addresses it.
//!
//! That is how a peer is found again after a restart. A *stranger* cannot be the peer after a restart, because it was
//! heard before the peer's last frame, or has another call sign.

use arrayvec::ArrayVec;

use crate::link::feedback::MacHeader;
use crate::link::settings::Callsign;
use crate::phy::Header;

/// How many other stations are remembered. The one that was heard longest ago is forgotten first.
const MOST_OTHERS: usize = 32;

/// What the sender of a frame is to this receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Peer,
    /// The peer from now on, with a stream of its own.
    NewPeer,
    /// It may be the peer after a restart, so it gets a report. Its payload is not taken.
    Caller,
    Neighbour,
}

/// A station other than the peer.
struct Other {
    session: u32,
    is_stranger: bool,
}

#[derive(Default)]
pub struct Association {
    /// This receiver's name in its reports. A sender that sees it change starts its stream again.
    pub id: u32,
    /// How long the peer may be silent before anyone else is listened to, and before a stranger is.
    hold_samples: u64,
    stranger_hold_samples: u64,
    /// The peer's session, and that of the last frame of anyone's.
    session: Option<u32>,
    last_session: Option<u32>,
    has_been_addressed: bool,
    /// Whether a transfer has begun. Until then, the first station that was heard has no claim.
    is_engaged: bool,
    heard_at_sample: u64,
    callsign: Option<Callsign>,
    others: ArrayVec<Other, MOST_OTHERS>,
}

/// What a station's session becomes when it begins its stream again.
pub fn next_session(session: u32) -> u32 {
    (session + 1) % (1 << Header::SESSION_BITS)
}

impl Association {
    pub fn new(id: u32, hold_samples: u64, stranger_hold_samples: u64) -> Self {
        Self { id, hold_samples, stranger_hold_samples, ..Self::default() }
    }

    /// Payload has come from the peer.
    pub fn engage(&mut self) {
        self.is_engaged = true;
    }

    pub fn is_peer(&self, session: u32) -> bool {
        self.session == Some(session)
    }

    /// Notes a header, and says whether its frame is worth more than that.
    pub fn admits(&mut self, session: u32, now_sample: u64) -> bool {
        if self.is_peer(session) {
            return true;
        }
        let known = self.others.iter().position(|it| [it.session, next_session(it.session)].contains(&session));
        let is_stranger = known.is_some_and(|place| self.others.remove(place).is_stranger);
        if self.others.is_full() {
            self.others.remove(0);
        }
        self.others.push(Other { session, is_stranger });
        let is_free = self.session.is_none() || now_sample > self.heard_at_sample + self.hold_samples;
        is_free && !(is_stranger && self.shuns_strangers(now_sample))
    }

    fn shuns_strangers(&self, now_sample: u64) -> bool {
        self.is_engaged && now_sample.saturating_sub(self.heard_at_sample) <= self.stranger_hold_samples
    }

    /// `mac` is `None` if the frame's control section was damaged.
    pub fn judge(&mut self, session: u32, mac: Option<MacHeader>, now_sample: u64) -> Standing {
        if !self.admits(session, now_sample) {
            return Standing::Neighbour;
        }
        // Now and then a damaged header passes its CRC, so it takes two to end a stream.
        let is_confirmed = self.last_session.replace(session) == Some(session) || self.session.is_none();
        let is_current = self.is_peer(session);
        let standing = match mac {
            Some(mac) if !is_current && mac.callsign != self.callsign && self.shuns_strangers(now_sample) => {
                Standing::Neighbour
            }
            Some(mac) if mac.addressee.is_some_and(|id| id != self.id) => {
                self.session.take_if(|_| is_current);
                if mac.seeks_peer { Standing::Caller } else { Standing::Neighbour }
            }
            _ if is_current => Standing::Peer,
            None => Standing::Neighbour,
            Some(MacHeader { addressee: Some(_), is_mid_stream: false, .. }) => Standing::NewPeer,
            Some(MacHeader { addressee: Some(_), .. }) => {
                // Its stream was dropped here for another's. Like a TCP reset, a new name makes it start again.
                (self.id, self.session, self.has_been_addressed) = (next_session(self.id), None, false);
                Standing::Caller
            }
            Some(_) if is_confirmed && !self.has_been_addressed => Standing::NewPeer,
            Some(_) => Standing::Caller,
        };
        if matches!(standing, Standing::Peer | Standing::NewPeer) {
            (self.session, self.heard_at_sample) = (Some(session), now_sample);
            self.has_been_addressed |= mac.is_some_and(|mac| mac.addressee.is_some());
            self.is_engaged |= self.has_been_addressed;
            self.callsign = mac.and_then(|mac| mac.callsign).or(self.callsign.filter(|_| is_current));
            self.others.retain(|other| other.session != session);
            self.others.iter_mut().for_each(|other| other.is_stranger = true);
        }
        standing
    }
}
