//! `doctor`: checks a set-up by reading and by asking. It writes no policy, stores nothing, and takes no event or Lease.

mod explaining;
mod fixes;
mod kubernetes;
mod policies;
mod protections;
mod samples;
mod services;
mod setup;
mod source;
mod visit;

pub use setup::{Setup, StatePlace};
pub use visit::examine;
