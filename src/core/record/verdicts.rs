//! What the judge tells a plan.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::core::ledger::{Origins, Ownership};
use crate::core::plan::{HoldKind, Phase, Plan, Reason};
use crate::core::record::{Standing, Work};
use crate::core::waiting::Addition;
use crate::packing::is_default;
use crate::policy::Item;

/// What the judge has decided so far about one resource's removals.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Verdicts {
    pub holds: Vec<RecordedHold>,
    pub work: Work,
    /// The addition on another resource that each removal waits for.
    pub awaited: BTreeMap<Item, Addition>,
    /// Whether the new lines of some resource above or below are not known yet.
    pub may_miss_additions: bool,
}

impl Verdicts {
    /// Whether the state has nothing on record.
    pub fn is_blank(&self) -> bool {
        is_default(&self.work) && self.holds.is_empty()
    }

    /// The removals that the state has on record.
    pub fn on_record(&self) -> impl Iterator<Item = &Item> {
        let holds = self.holds.iter().filter(|hold| hold.kind == HoldKind::MassRevoke);
        let judged = self.work.tasks.iter().filter(|it| self.work.standing(&it.item) != Standing::Unjudged);
        holds.flat_map(|hold| &hold.removals.items).chain(judged.map(|task| &task.item))
    }
}

/// One resource's part of a hold.
#[derive(Clone, Debug, PartialEq)]
pub struct RecordedHold {
    pub id: Arc<str>,
    pub kind: HoldKind,
    pub removals: Arc<HeldRemovals>,
    pub recorded_at: Timestamp,
    pub revision: Arc<str>,
    /// Who gave the approval that has released it.
    pub approved_by: Option<Arc<str>>,
}

impl RecordedHold {
    pub fn is_released(&self) -> bool {
        self.approved_by.is_some()
    }

    pub fn phase(&self) -> Phase {
        let id = || self.id.clone();
        self.approved_by.clone().map_or(Phase::Held(id()), |by| Phase::Released(id(), by))
    }

    /// Whether `plan` still has any removal of this hold's takeover.
    pub fn has_takeover_in(&self, plan: &Plan) -> bool {
        plan.deltas.iter().any(|c| c.reason() == Reason::Undeclared && self.removals.lists(&c.item))
    }
}

#[serde_with::apply(_ => #[serde(default, skip_serializing_if = "is_default")])]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HeldRemovals {
    /// In a hold of `mass-grant`, these are to be added. Sorted.
    #[serde_with(skip_apply)]
    pub items: Vec<Item>,
    /// If some of them are a takeover, what the files owned then. Later grants within that wait with the hold.
    pub takeover: Option<Arc<Ownership>>,
    /// What has left a takeover because the files changed. If they ask for it again, it is no later grant, and no approval has covered it.
    pub withdrawn: BTreeSet<Item>,
    /// Why the guard objects to them on this resource alone, if it does.
    pub objection: Option<String>,
    /// The file that asks for each.
    pub files: Origins,
}

impl HeldRemovals {
    pub fn lists(&self, item: &Item) -> bool {
        self.items.binary_search(item).is_ok()
    }
}
