//! UDP datagrams, in and out through one socket, so that replies find their way back.

use std::cell::Cell;
use std::io::{self, ErrorKind, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsRawFd;

use nix::libc::{in_addr, in_pktinfo, in6_pktinfo};
use nix::sys::socket::{self, ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage};
use rustix::net::{AddressFamily, SocketFlags, SocketType, sockopt};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use super::datagram::Kind;
use super::network::{self, Ends, Port};
use super::settings::Settings;
use crate::base::{Error, Result};

/// Holds the key frames of a video while the network thread waits for a core.
const RECEIVE_BUFFER_BYTES: usize = 4 << 20;

pub fn open(settings: &Settings) -> Result<Ends> {
    let [listen, forward] = [settings.udp_listen, settings.udp_forward].map(|address| address.map(|address| address.0));
    if let (Some(listen), Some(forward)) = (listen, forward)
        && (listen.is_ipv4() != forward.is_ipv4() || listen.ip().is_loopback() && !forward.ip().is_loopback())
    {
        return Err(Error::BadInput(format!(
            "datagrams leave from traffic.udp_listen, and {listen} cannot reach traffic.udp_forward, {forward}: \
             listen on an address that can"
        )));
    }
    network::serve(settings, move || Udp::bind(listen, forward))
}

struct Udp {
    socket: UdpSocket,
    forward: Option<SocketAddr>,
    /// Where datagrams go: to `forward`, or else to whoever last sent one.
    destination: Cell<Option<SocketAddr>>,
    /// Our address that the destination last wrote to. A client takes replies only from there.
    reply_from: Cell<Option<Local>>,
    /// With no `listen`, only `forward` may send.
    is_listening: bool,
}

/// An address of this host, in the form that chooses a datagram's source (`IP_PKTINFO`, and RFC 3542 for IPv6).
#[derive(Clone, Copy)]
enum Local {
    V4(in_pktinfo),
    V6(in6_pktinfo),
}

impl Udp {
    fn bind(listen: Option<SocketAddr>, forward: Option<SocketAddr>) -> Result<Self> {
        let key = if listen.is_some() { "traffic.udp_listen" } else { "traffic.udp_forward" };
        let own = listen.unwrap_or_else(|| (own_address_toward(forward), 0).into());
        let socket = open_socket(own)
            .map_err(|cause| Error::BadInput(format!("{key}: cannot open a socket on {own}: {cause}")))?;
        if own.ip().is_multicast() {
            join_group(&socket, own.ip())
                .map_err(|cause| Error::BadInput(format!("{key}: cannot join the group {}: {cause}", own.ip())))?;
        }
        // Only root may pass net.core.rmem_max. Twice its usual value, which anyone gets, holds a 200 kB burst.
        if sockopt::set_socket_recv_buffer_size_force(&socket, RECEIVE_BUFFER_BYTES).is_err() {
            sockopt::set_socket_recv_buffer_size(&socket, RECEIVE_BUFFER_BYTES).ok();
        }
        Ok(Self {
            socket,
            forward,
            destination: forward.into(),
            reply_from: None.into(),
            is_listening: listen.is_some(),
        })
    }

    /// A datagram's length, its sender, and the address to answer it from.
    fn try_receive(&self, buffer: &mut [u8]) -> io::Result<(usize, Option<SocketAddr>, Option<Local>)> {
        // Words, since control messages are aligned.
        let (mut control, mut parts) = ([0u64; 8], [IoSliceMut::new(buffer)]);
        let (descriptor, control) = (self.socket.as_raw_fd(), Some(bytemuck::cast_slice_mut(&mut control)));
        let message = socket::recvmsg::<SockaddrStorage>(descriptor, &mut parts, control, MsgFlags::empty())?;
        let sender = message.address.and_then(|address| {
            address.as_sockaddr_in().map(|&it| it.into()).or(address.as_sockaddr_in6().map(|&it| it.into()))
        });
        let local = message.cmsgs().into_iter().flatten().find_map(|control| match control {
            ControlMessageOwned::Ipv4PacketInfo(info) => {
                Some(Local::V4(in_pktinfo { ipi_ifindex: 0, ipi_addr: in_addr { s_addr: 0 }, ..info }))
            }
            ControlMessageOwned::Ipv6PacketInfo(info) => Some(Local::V6(in6_pktinfo { ipi6_ifindex: 0, ..info })),
            _ => None,
        });
        Ok((message.bytes, sender, local))
    }

    fn try_send(&self, datagram: &[u8], to: SocketAddr, from: Option<Local>) -> io::Result<usize> {
        let control = from.as_ref().map(|from| match from {
            Local::V4(info) => ControlMessage::Ipv4PacketInfo(info),
            Local::V6(info) => ControlMessage::Ipv6PacketInfo(info),
        });
        let (descriptor, to) = (self.socket.as_raw_fd(), SockaddrStorage::from(to));
        Ok(socket::sendmsg(descriptor, &[IoSlice::new(datagram)], control.as_slice(), MsgFlags::empty(), Some(&to))?)
    }
}

fn open_socket(own: SocketAddr) -> io::Result<UdpSocket> {
    let family = if own.is_ipv4() { AddressFamily::INET } else { AddressFamily::INET6 };
    let socket =
        rustix::net::socket_with(family, SocketType::DGRAM, SocketFlags::NONBLOCK | SocketFlags::CLOEXEC, None)?;
    // A group is for many listeners.
    sockopt::set_socket_reuseaddr(&socket, own.ip().is_multicast())?;
    match own.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => socket::setsockopt(&socket, socket::sockopt::Ipv4PacketInfo, &true)?,
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => socket::setsockopt(&socket, socket::sockopt::Ipv6RecvPacketInfo, &true)?,
        _ => {}
    }
    rustix::net::bind(&socket, &own)?;
    UdpSocket::from_std(socket.into())
}

/// Joins on every interface, since nothing says which the sender is on. It fails only if none will.
fn join_group(socket: &UdpSocket, group: IpAddr) -> io::Result<()> {
    let interfaces = nix::net::if_::if_nameindex()?;
    let joined = interfaces.iter().map(|interface| match group {
        IpAddr::V4(group) => {
            sockopt::set_ip_add_membership_with_ifindex(socket, &group, &Ipv4Addr::UNSPECIFIED, interface.index())
        }
        IpAddr::V6(group) => sockopt::set_ipv6_add_membership(socket, &group, interface.index()),
    });
    Ok(joined.fold(Err(rustix::io::Errno::NODEV), Result::or)?)
}

fn own_address_toward(peer: Option<SocketAddr>) -> IpAddr {
    match peer.map(|peer| peer.ip()) {
        Some(IpAddr::V6(peer)) if peer.is_loopback() => Ipv6Addr::LOCALHOST.into(),
        Some(IpAddr::V6(_)) => Ipv6Addr::UNSPECIFIED.into(),
        Some(IpAddr::V4(peer)) if !peer.is_loopback() => Ipv4Addr::UNSPECIFIED.into(),
        _ => Ipv4Addr::LOCALHOST.into(),
    }
}

impl Port for Udp {
    const KIND: Kind = Kind::Udp;

    async fn receive(&self, buffer: &mut [u8]) -> Result<usize> {
        loop {
            match self.socket.async_io(Interest::READABLE, || self.try_receive(buffer)).await {
                Ok((length, sender, local)) if self.is_listening || sender == self.forward => {
                    if self.forward.is_none() || sender == self.forward {
                        self.destination.set(sender);
                        self.reply_from.set(local);
                    }
                    return Ok(length);
                }
                Ok(_) => {}
                // Some systems report here that an earlier datagram found nobody listening.
                Err(cause) if matches!(cause.kind(), ErrorKind::ConnectionRefused | ErrorKind::ConnectionReset) => {}
                Err(cause) => return Err(Error::Failed(format!("cannot read the UDP socket: {cause}"))),
            }
        }
    }

    async fn send(&self, datagram: &[u8]) -> io::Result<usize> {
        let to = self.destination.get().ok_or(ErrorKind::NotConnected)?;
        // A group's or a broadcast address is no source, and nor is one that has been removed.
        let send = || {
            self.try_send(datagram, to, self.reply_from.get()).or_else(|cause| match cause.kind() {
                ErrorKind::InvalidInput | ErrorKind::NetworkUnreachable => self.try_send(datagram, to, None),
                _ => Err(cause),
            })
        };
        self.socket.async_io(Interest::WRITABLE, send).await
    }

    /// In the kernel's table of sockets, the tenth column is the inode and the last the drops.
    fn dropped(&self) -> Option<u64> {
        let inode = rustix::fs::fstat(&self.socket).ok()?.st_ino.to_string();
        let table = if self.socket.local_addr().ok()?.is_ipv4() { "/proc/self/net/udp" } else { "/proc/self/net/udp6" };
        let table = std::fs::read_to_string(table).ok()?;
        let row = table.lines().find(|row| row.split_whitespace().nth(9) == Some(&inode))?;
        row.split_whitespace().last()?.parse().ok()
    }
}
