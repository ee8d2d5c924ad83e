//! Where revisions of the files come from: a directory or a Git repository.

pub mod config_watch;
pub mod follower;
pub mod freshness;
pub mod git;
mod location;
pub mod signatures;
pub mod trusted_keys;
pub mod watch;
mod writers;
