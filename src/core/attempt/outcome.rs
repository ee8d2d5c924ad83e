//! How a reconcile ended.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::core::{Action, Delta, LiveGrant, Note, Obstacle, Refusals, Risk};
use crate::desired::{Guard, Source};
use crate::policy::Item;
use crate::resource::ResourceName;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    Failed,
    Blocked,
    Drifted,
    Suspended,
    Applied,
    Orphaned,
    /// The daemon has not looked yet, or has not judged the whole change.
    Pending,
    InSync,
}

impl State {
    pub const ALL: [Self; 8] = [
        Self::Failed,
        Self::Blocked,
        Self::Drifted,
        Self::Suspended,
        Self::Applied,
        Self::Orphaned,
        Self::Pending,
        Self::InSync,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Failed => "failed",
            Self::Blocked => "blocked",
            Self::Drifted => "drifted",
            Self::Suspended => "suspended",
            Self::Applied => "applied",
            Self::Orphaned => "orphaned",
            Self::Pending => "pending",
            Self::InSync => "in-sync",
        }
    }
}

/// What became of one change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// Not made, and nothing is known to stand in its way.
    Planned,
    Applied,
    /// A guard, or another hold that has a name, keeps the grant.
    Held,
    /// Google will not have it.
    Refused,
}

impl Status {
    pub(in crate::core) fn of_unwritten(hold: Option<Obstacle>) -> Self {
        match hold {
            Some(Obstacle::Refused | Obstacle::RefusedUnnamed | Obstacle::OverLimit) => Self::Refused,
            Some(hold) if hold.name().is_some() => Self::Held,
            _ => Self::Planned,
        }
    }
}

#[derive(Clone, Debug)]
pub struct ReportedDelta {
    pub delta: Delta,
    pub status: Status,
    pub risks: Vec<Risk>,
    /// The recorded hold that it waits for.
    pub hold_id: Option<Arc<str>>,
    /// Under `plan --base`, whether the base would have planned it too.
    pub is_preexisting: bool,
}

/// When the resource should be looked at next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Requeue {
    #[default]
    AtResync,
    /// The failure may pass.
    Soon,
    /// The ledger waits for reads to catch up with a write.
    AfterLag,
    /// Neither the files nor the ledger know the resource any more.
    Never,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub resource: ResourceName,
    pub state: State,
    pub deltas: Vec<ReportedDelta>,
    pub ignored: Vec<(Item, String)>,
    pub unmanaged: usize,
    pub notes: Vec<Note>,
    pub message: Option<String>,
    pub requeue: Requeue,
    /// Writes that lost to someone else's.
    pub conflicts: u32,
    /// For the next reconcile of this resource to start from.
    pub refusals: Refusals,
    /// For an orphan: the name whose next reconcile takes over its ledger entry.
    pub renamed_to: Option<ResourceName>,
    /// What may still have to be revoked, beside the unwritten `changes`. It is `None` if that is not known at all.
    pub maybe_live: Option<Vec<Item>>,
    /// Whether some removals were left out because their change had no verdict yet.
    pub awaits_verdict: bool,
    /// Whether the ledger already had all that the files declare and own.
    pub is_on_record: bool,
    /// Those that the rules ask to have listed.
    pub live_grants: Vec<LiveGrant>,
    /// The selectors that brought the resource in.
    pub selected_by: Box<[Source]>,
}

impl Outcome {
    pub fn bare(resource: ResourceName, state: State, message: Option<String>) -> Self {
        let (deltas, ignored, notes) = (Vec::new(), Vec::new(), Vec::new());
        Self {
            resource,
            state,
            deltas,
            ignored,
            unmanaged: 0,
            notes,
            message,
            requeue: Requeue::AtResync,
            conflicts: 0,
            refusals: Refusals::default(),
            renamed_to: None,
            maybe_live: None,
            awaits_verdict: false,
            is_on_record: false,
            live_grants: Vec::new(),
            selected_by: Box::default(),
        }
    }

    /// The outcome for a resource that neither the files nor the ledger know any more.
    pub fn gone(resource: ResourceName) -> Self {
        Self {
            requeue: Requeue::Never,
            maybe_live: Some(Vec::new()),
            ..Self::bare(resource, State::InSync, None)
        }
    }

    fn delta_of(&self, item: &Item) -> Option<&ReportedDelta> {
        let found = self.deltas.binary_search_by(|reported| reported.delta.item.cmp(item));
        found.ok().map(|index| &self.deltas[index])
    }

    /// Whether the removal of `item` may still be to do.
    pub fn may_still_revoke(&self, item: &Item) -> bool {
        self.delta_of(item)
            .is_some_and(|found| found.delta.action == Action::Remove && found.status != Status::Applied)
            || self.maybe_live.as_ref().is_none_or(|items| items.contains(item))
    }

    /// The guard that holds the change to `item`, if one does.
    pub fn guard_on(&self, item: &Item) -> Option<Guard> {
        self.delta_of(item)?.delta.obstacle?.guard()
    }

    pub fn applied(&self) -> impl Iterator<Item = &Delta> {
        self.deltas.iter().filter(|c| c.status == Status::Applied).map(|c| &c.delta)
    }
}
