//! Whose a state is. Its ledger says what one set of files has declared at one endpoint, so any other set of files would
//! take those grants for deleted lines, and any other endpoint's grants would pass for drift.

use std::collections::BTreeSet;
use std::fmt;
use std::path::PathBuf;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct OwnerRecord {
    /// `None` until the first write.
    pub owner: Option<Owner>,
    /// When the state came from another endpoint. The journal's earlier writes were not made at this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub endpoint_since: Option<Timestamp>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Owner {
    /// In words.
    pub endpoint: String,
    pub source: FileSource,
    /// The config's `name`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

/// Where the policy files are: a directory, a path in a repository, or both for a checkout.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FileSource {
    /// Absolute, with its links unresolved: git-sync's link stays the same while its target changes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub directory: Option<PathBuf>,
    /// Each by its host and path. A checkout has one for each of its remotes.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub repositories: BTreeSet<String>,
    /// Within those.
    #[serde(default)]
    pub path: PathBuf,
    /// The Lease of a daemon's replicas, which stand for one directory wherever each has its copy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lease: Option<String>,
}

impl fmt::Display for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let FileSource { directory, repositories, path, .. } = &self.source;
        match (repositories.first(), directory) {
            (Some(repository), _) => {
                write!(f, "{} in the repository {repository}", PathBuf::from(".").join(path).display())?;
            }
            (None, Some(directory)) => write!(f, "the directory {}", directory.display())?,
            (None, None) => f.write_str("unknown files")?,
        }
        write!(f, " at {}", self.endpoint)?;
        self.name.iter().try_for_each(|name| write!(f, ", named `{name}`"))
    }
}
