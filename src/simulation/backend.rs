//! What a scenario needs of Google and of iamsync.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::core::{HoldId, Outcome, Rules};
use crate::desired::DesiredSet;
use crate::resource::ResourceName;

/// A role and a member.
pub type Grant = (String, String);
pub type Grants = BTreeSet<Grant>;

/// The role that rival writers grant. The files ignore it.
pub const RIVALS_ROLE: &str = "roles/browser";

pub trait Backend {
    /// `ledger` is the resource's record of format 1, if iamsync is being upgraded.
    fn new(seed: u64, name: &ResourceName, live: &Grants, ledger: Option<String>) -> Self;

    /// The live grants, without the rivals'. It asserts that none of those was lost.
    fn live(&self) -> Grants;

    /// Someone else grants or revokes.
    fn meddle(&mut self, grant: &Grant, revoke: bool);

    /// From now on, Google says that this member or role does not exist.
    fn add_missing(&mut self, name: &str);

    fn approve(&mut self, hold: HoldId);

    /// How many writes Google has stored.
    fn stored_writes(&self) -> u64;

    /// One life of the process: it starts, reconciles, and ends or is killed.
    fn reconcile(&mut self, files: &Arc<DesiredSet>, rules: &Rules, has_faults: bool) -> Option<Outcome>;
}

/// The seed and the steps so far, which are printed if the test fails.
pub struct Steps {
    pub seed: u64,
    pub taken: Vec<String>,
}

impl Drop for Steps {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!(
                "IAMSYNC_FAULT_SEED={} fails after these steps:\n  {}",
                self.seed,
                self.taken.join("\n  ")
            );
        }
    }
}
