//! The socket of `link.feedback=udp`. Each datagram is one message.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::time::Duration;

use crate::base::{Error, Result};
use crate::link::{FeedbackPath, Role, Settings};

const MAX_DATAGRAM_BYTES: usize = 1 << 16;
/// A datagram to this very socket is there at once, unless the system has dropped it.
const OWN_DATAGRAM_WAIT: Duration = Duration::from_millis(100);

pub struct FeedbackSocket {
    socket: UdpSocket,
    datagram: Vec<u8>,
}

impl FeedbackSocket {
    /// A socket that never waits and hears only the far end's, or `None` if feedback takes another path.
    /// With role `loopback` it is its own far end.
    pub fn open(link: &Settings) -> Result<Option<Self>> {
        if link.feedback != FeedbackPath::Udp {
            return Ok(None);
        }
        let addresses = (link.role != Role::Loopback).then(|| link.feedback_addresses());
        let own = addresses.map_or((Ipv4Addr::LOCALHOST, 0).into(), |(own, _)| own);
        let socket = UdpSocket::bind(own).map_err(refusal("link.feedback_listen: cannot open a socket on", own))?;
        let peer = addresses.map_or_else(|| socket.local_addr(), |(_, peer)| Ok(peer)).map_err(failure)?;
        socket.connect(peer).map_err(refusal("link.feedback_peer: cannot reach", peer))?;
        socket.set_nonblocking(true).map_err(failure)?;
        Ok(Some(Self { socket, datagram: vec![0; MAX_DATAGRAM_BYTES] }))
    }

    /// Makes [`receive`](Self::receive) wait for what this socket has sent to itself, so that a seeded run repeats.
    pub fn waiting(self) -> Result<Self> {
        self.socket.set_nonblocking(false).map_err(failure)?;
        self.socket.set_read_timeout(Some(OWN_DATAGRAM_WAIT)).map_err(failure)?;
        Ok(self)
    }

    /// A message that cannot go is lost, like any other feedback: the far end may not have started yet.
    pub fn send(&self, message: &[u8]) {
        self.socket.send(message).ok();
    }

    pub fn receive(&mut self) -> Option<&[u8]> {
        self.socket.recv(&mut self.datagram).ok().map(|length| &self.datagram[..length])
    }
}

fn refusal(what: &str, address: SocketAddr) -> impl Fn(io::Error) -> Error {
    move |cause| Error::BadInput(format!("{what} {address}: {cause}"))
}

fn failure(cause: io::Error) -> Error {
    Error::Failed(format!("cannot set up the feedback socket: {cause}"))
}
