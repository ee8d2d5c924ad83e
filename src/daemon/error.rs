//! What stops the daemon.

use std::net::SocketAddr;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("nothing was written, because {0}")]
    Refused(String),
    #[error("cannot listen on {0}: {1}. Choose another address with --listen.")]
    Listen(SocketAddr, std::io::Error),
    #[error("cannot set up leader election: {0}")]
    Kubernetes(String),
    #[error("a part of the controller stopped unexpectedly; see the log above")]
    Crashed,
}
