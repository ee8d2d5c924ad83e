//! Which account is at the other end of a connection over loopback.

use std::net::SocketAddr;

use procfs_core::net::TcpNetEntries;
use procfs_core::{ExplicitSystemInfo, FromReadSI as _};

/// Through `self`, these are there also when `/proc` is mounted to show only processes.
const TABLES: [&str; 2] = ["/proc/self/net/tcp", "/proc/self/net/tcp6"];

/// Whether the socket at `peer`, which is connected to `server`, is known to be this account's or root's.
pub fn is_own_or_root(peer: SocketAddr, server: SocketAddr) -> bool {
    owner(peer, server).is_some_and(|uid| uid == 0 || uid == rustix::process::geteuid().as_raw())
}

fn owner(peer: SocketAddr, server: SocketAddr) -> Option<u32> {
    // Only the byte order matters for these tables.
    let system = ExplicitSystemInfo {
        is_little_endian: cfg!(target_endian = "little"),
        boot_time_secs: 0,
        ticks_per_second: 0,
        page_size: 0,
    };
    let tables = TABLES.iter().filter_map(|table| TcpNetEntries::from_file(table, &system).ok());
    // A socket that its process has closed has no inode, and may be listed as root's.
    let mut sockets = tables.flat_map(|table| table.0).filter(|socket| socket.inode != 0);
    let socket = sockets
        .find(|socket| is_same(socket.local_address, peer) && is_same(socket.remote_address, server))?;
    Some(socket.uid)
}

/// An IPv6 socket lists an IPv4 address as `::ffff:127.0.0.1`.
fn is_same(one: SocketAddr, other: SocketAddr) -> bool {
    one.port() == other.port() && one.ip().to_canonical() == other.ip().to_canonical()
}

#[test]
#[cfg(target_os = "linux")]
fn a_socket_that_is_closed_has_no_owner() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let server = listener.local_addr().unwrap();
    let client = std::net::TcpStream::connect(server).unwrap();
    let (_connection, peer) = listener.accept().unwrap();
    assert_eq!(owner(peer, server), Some(rustix::process::geteuid().as_raw()));
    drop(client);
    // Another test's child has a copy of the socket between its fork and its exec.
    assert!((0..1000).any(|_| owner(peer, server).is_none()));
}
