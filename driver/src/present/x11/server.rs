//! Which X server a connection leads to. A window's id is unique only on its server, and valid on any connection to it.

use std::{
    mem::ManuallyDrop,
    net::{SocketAddr, TcpStream},
    os::{
        fd::{AsRawFd, FromRawFd, RawFd},
        linux::net::SocketAddrExt,
        unix::{ffi::OsStrExt, net::UnixStream},
    },
};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum ServerId {
    /// Neither part is enough: a later server reuses the name, and the process is 0 outside the caller's container.
    Local {
        name: Vec<u8>,
        process: libc::pid_t,
    },
    Remote(SocketAddr),
    /// The connection stands for its server.
    Unknown {
        socket: RawFd,
    },
}

fn peer_process(socket: RawFd) -> libc::pid_t {
    let (mut peer, mut size) = (libc::ucred { pid: 0, uid: 0, gid: 0 }, size_of::<libc::ucred>() as libc::socklen_t);
    // SAFETY: both pointers are to locals of the right size.
    unsafe { libc::getsockopt(socket, libc::SOL_SOCKET, libc::SO_PEERCRED, (&raw mut peer).cast(), &mut size) };
    peer.pid
}

impl ServerId {
    pub fn of(connection: &impl AsRawFd) -> ServerId {
        let socket = connection.as_raw_fd();
        if socket < 0 {
            return ServerId::Unknown { socket };
        }
        // SAFETY: the connection keeps the socket open, and it is not closed here. The wrong family gives an error.
        let (local, remote) = unsafe {
            (ManuallyDrop::new(UnixStream::from_raw_fd(socket)), ManuallyDrop::new(TcpStream::from_raw_fd(socket)))
        };
        if let Ok(address) = local.peer_addr() {
            // A server listens on a file and on the same name in the abstract namespace.
            let name = address.as_pathname().map(|path| path.as_os_str().as_bytes()).or(address.as_abstract_name());
            return ServerId::Local { name: name.unwrap_or_default().to_vec(), process: peer_process(socket) };
        }
        remote.peer_addr().map_or(ServerId::Unknown { socket }, ServerId::Remote)
    }

    pub fn is_local(&self) -> bool {
        matches!(self, ServerId::Local { .. })
    }
}
