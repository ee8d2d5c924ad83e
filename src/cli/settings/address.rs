//! An address to listen on, as people write it.

use std::net::SocketAddr;

/// Reads `IP:PORT`, `localhost:PORT`, or `:PORT` for every interface.
pub fn parse(text: &str) -> Result<SocketAddr, String> {
    let full = match text.trim().split_once(':') {
        Some(("", port)) => format!("0.0.0.0:{port}"),
        Some(("localhost", port)) => format!("127.0.0.1:{port}"),
        _ => text.trim().to_owned(),
    };
    full.parse().map_err(|_| "write an address like 127.0.0.1:8080".into())
}
