//! What daemons leave in the state for commands to find, since a command has no route to them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::core::record::Pause;

/// The last daemon that led for each source of files.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Daemons {
    pub daemons: BTreeMap<String, DaemonRecord>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DaemonRecord {
    /// Its host.
    pub name: String,
    /// The pauses that it heeds. One that has run out by its own clock is not among them.
    pub pauses: Vec<Pause>,
    /// The revision that it enforces, and a digest of those files.
    pub revision: String,
    pub files: String,
    /// The latest roll call that it has seen.
    #[serde(rename = "rollCall")]
    pub roll_call: u64,
    /// Whether it has shut down in good order, so that no roll call need wait for it.
    #[serde(rename = "hasStopped")]
    pub has_stopped: bool,
}
