//! What only a daemon has.
//!
//! One task, the dispatcher in `schedule`, starts the reconciles that are due. The other tasks feed it: `sources` with
//! revisions, which pass through `listings`, `events` with hints, and `leadership` with the lead. Each outcome goes to
//! `status` and to `notifications`.

mod claiming;
mod error;
mod events;
mod input;
mod leadership;
mod listings;
mod notifications;
mod schedule;
mod sources;
mod start;
mod status;

pub use error::Error;
pub use events::Events;
pub use leadership::lease::{Elector, LeaseSettings};
pub use notifications::{EventKind, Receiver, Style};
pub use sources::config_watch::ConfigFile;
pub use sources::follower::{Directory, LoadFailure, Source};
pub use sources::git::Remote;
pub use sources::trusted_keys::TrustedKeys;
pub use start::{Options, run};
#[cfg(test)]
pub use status::metrics::described_metrics;
