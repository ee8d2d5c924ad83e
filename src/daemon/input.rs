//! What the other parts of the daemon tell the dispatcher, and what they learn from it.

use std::sync::Arc;

use tokio::sync::watch;

use crate::core::record::Pause;
use crate::desired::DesiredSet;
use crate::engine::{CopyComparison, Workload};
use crate::policy::Item;
use crate::resource::ResourceName;

pub enum Input {
    /// This instance has taken, or lost, the lead.
    Lead(bool),
    Loaded(Box<DesiredSet>),
    /// Whether a listing that is not there yet may bring more resources into the latest change.
    AwaitsListing(bool),
    /// What a look through the state found.
    StateScanned {
        orphans: Vec<ResourceName>,
        errors: Vec<String>,
    },
    /// These pauses have ended.
    Resumed(Vec<Pause>),
    /// The pauses and holds can be read again, or a scope can be listed again.
    Recovered,
    /// What a page of Google's copies shows.
    CopiesCompared(CopyComparison),
    /// An event named this resource. `own` is whether iamsync itself made the change.
    Hint {
        name: ResourceName,
        actor: Option<String>,
        /// The grants that the event says were made.
        added: Vec<Item>,

        own: bool,
    },
}

/// The workload while this instance leads and has one.
pub type Workloads = watch::Receiver<Option<Arc<Workload>>>;
