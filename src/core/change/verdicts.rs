//! What the judge tells a plan.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::core::{Ownership, Plan, Reason};
use crate::policy::Item;

/// What the judge has decided so far about one resource's removals.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Verdicts {
    pub holds: Vec<RecordedHold>,
    /// Removals whose change has no verdict yet.
    pub pending: BTreeSet<Item>,
    /// Removals whose change was within the budget. `None` means that there is no budget, so that none need a verdict.
    pub passed: Option<BTreeSet<Item>>,
}

impl Verdicts {
    /// The removals that the state has on record.
    pub fn on_record(&self) -> impl Iterator<Item = &Item> {
        self.holds.iter().flat_map(|hold| &hold.removals.items)
    }
}

/// One resource's part of a hold.
#[derive(Clone, Debug, PartialEq)]
pub struct RecordedHold {
    pub id: Arc<str>,
    pub removals: Arc<HeldRemovals>,
    pub recorded_at: Timestamp,
    pub is_released: bool,
}

impl RecordedHold {
    /// Whether `plan` still has any removal of this hold's takeover.
    pub fn has_takeover_in(&self, plan: &Plan) -> bool {
        plan.deltas.iter().any(|c| c.reason == Reason::Undeclared && self.removals.items.contains(&c.item))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HeldRemovals {
    pub items: BTreeSet<Item>,
    /// If some of them are a takeover, what the files owned then. Later grants within that wait with the hold.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub takeover: Option<Ownership>,
    /// Why the guard objects to them on this resource alone, if it does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub objection: Option<String>,
    /// The files whose documents ask for them.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub files: BTreeSet<Arc<str>>,
}
