//! The sockets of window systems' connections.

use std::{
    mem::ManuallyDrop,
    net::{SocketAddr, TcpStream},
    os::{
        fd::{AsRawFd, BorrowedFd, FromRawFd, RawFd},
        linux::net::SocketAddrExt,
        unix::{ffi::OsStrExt, net::UnixStream},
    },
    time::Duration,
};

/// Who is at the other end of a socket. Equal for all connections to one server.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Peer {
    /// Neither part is enough: a later server reuses the name, and the process is 0 outside the caller's container.
    Local {
        /// The path of the socket.
        name: Vec<u8>,
        /// The id of the process that listens.
        process: libc::pid_t,
    },
    /// A server that is reached over TCP.
    Remote(SocketAddr),
    /// The connection stands for its server.
    Unknown {
        /// The descriptor.
        socket: RawFd,
    },
}

fn peer_process(socket: RawFd) -> libc::pid_t {
    let (mut peer, mut size) = (libc::ucred { pid: 0, uid: 0, gid: 0 }, size_of::<libc::ucred>() as libc::socklen_t);
    // SAFETY: both pointers are to locals of the right size.
    unsafe { libc::getsockopt(socket, libc::SOL_SOCKET, libc::SO_PEERCRED, (&raw mut peer).cast(), &mut size) };
    peer.pid
}

impl Peer {
    /// # Safety
    /// The descriptor must be negative, or open during the call.
    pub unsafe fn of(connection: &impl AsRawFd) -> Peer {
        let socket = connection.as_raw_fd();
        if socket < 0 {
            return Peer::Unknown { socket };
        }
        // SAFETY: the socket is open, and it is not closed here. The wrong family gives an error.
        let (local, remote) = unsafe {
            (ManuallyDrop::new(UnixStream::from_raw_fd(socket)), ManuallyDrop::new(TcpStream::from_raw_fd(socket)))
        };
        if let Ok(address) = local.peer_addr() {
            // A server listens on a file and on the same name in the abstract namespace.
            let name = address.as_pathname().map(|path| path.as_os_str().as_bytes()).or(address.as_abstract_name());
            return Peer::Local { name: name.unwrap_or_default().to_vec(), process: peer_process(socket) };
        }
        remote.peer_addr().map_or(Peer::Unknown { socket }, Peer::Remote)
    }

    /// Whether descriptors can be passed to it.
    pub fn is_local(&self) -> bool {
        matches!(self, Peer::Local { .. })
    }
}

/// False if the time runs out or a signal comes first.
pub fn wait_until_readable(socket: BorrowedFd, timeout: Duration) -> bool {
    let mut socket = libc::pollfd { fd: socket.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    let milliseconds = timeout.as_micros().div_ceil(1000).try_into().unwrap_or(libc::c_int::MAX);
    // SAFETY: the pointer is to one local.
    unsafe { libc::poll(&mut socket, 1, milliseconds) > 0 }
}
