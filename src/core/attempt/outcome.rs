//! How a reconcile ended.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::core::attempt::Refusals;
use crate::core::plan::{Delta, Risk, Status};
use crate::core::planner::{LiveGrant, Note};
use crate::desired::Source;
use crate::policy::Item;
use crate::resource::ResourceName;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[derive(strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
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
    pub fn name(self) -> &'static str {
        self.into()
    }
}

#[derive(Clone, Debug)]
pub struct ReportedDelta {
    pub delta: Delta,
    pub status: Status,
    pub risks: Vec<Risk>,
}

/// A grant that was left in place when its resource became an orphan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeptGrant {
    #[serde(flatten)]
    pub item: Item,
    pub risks: Vec<Risk>,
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

/// What a reconcile has to report.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub resource: ResourceName,
    pub state: State,
    pub deltas: Vec<ReportedDelta>,
    pub ignored: Vec<(Item, String)>,
    pub unmanaged: usize,
    pub keeps: Vec<KeptGrant>,
    pub notes: Vec<Note>,
    pub message: Option<String>,
    /// Writes that lost to someone else's.
    pub conflicts: u32,
    /// Those that the rules ask to have listed.
    pub live_grants: Vec<LiveGrant>,
    /// The selectors that brought the resource in.
    pub selected_by: Box<[Source]>,
}

/// What a reconcile tells the scheduler.
#[derive(Clone, Debug, Default)]
pub struct FollowUp {
    pub requeue: Requeue,
    /// For the next reconcile of this resource to start from.
    pub refusals: Refusals,
    /// For an orphan: the name whose next reconcile takes over its ledger entry.
    pub renamed_to: Option<ResourceName>,
    /// The resource has been deleted, so the selectors need no longer remember it.
    pub is_forgotten: bool,
}

/// What a reconcile has left undone.
#[derive(Clone, Debug, Default)]
pub struct Remaining {
    /// The deltas that were not written, and the removals that a lagging read may hide. It is `None` if those are not
    /// known at all. Sorted by item.
    pub left: Option<Vec<Delta>>,
    /// The tasks that no plan has: the lines that are left out, and what an orphan keeps.
    pub unplanned: BTreeSet<Item>,
    /// Whether the ledger had yet to learn anything of what the files declare and own.
    pub is_unrecorded: bool,
    /// After a dry run: whether an `apply` would have had nothing at all to store.
    pub is_settled: bool,
}

/// How a reconcile ended, in one part for each of its three readers.
#[derive(Clone, Debug)]
pub struct Reconciled {
    pub outcome: Outcome,
    pub follow_up: FollowUp,
    pub remaining: Remaining,
}

impl Outcome {
    pub fn bare(resource: ResourceName, state: State, message: Option<String>) -> Self {
        Self {
            resource,
            state,
            deltas: Vec::new(),
            ignored: Vec::new(),
            unmanaged: 0,
            keeps: Vec::new(),
            notes: Vec::new(),
            message,
            conflicts: 0,
            live_grants: Vec::new(),
            selected_by: Box::default(),
        }
    }

    pub fn applied(&self) -> impl Iterator<Item = &Delta> {
        self.deltas.iter().filter(|it| it.status == Status::Applied).map(|it| &it.delta)
    }
}

impl Reconciled {
    /// The end of a reconcile that had no policy to look at, and after which nothing is to be revoked.
    pub fn unplanned(outcome: Outcome, requeue: Requeue) -> Self {
        let remaining = Remaining { left: Some(Vec::new()), is_unrecorded: true, ..Remaining::default() };
        Self { outcome, follow_up: FollowUp { requeue, ..FollowUp::default() }, remaining }
    }

    /// For a resource that neither the files nor the ledger know any more.
    pub fn gone(resource: ResourceName) -> Self {
        Self::unplanned(Outcome::bare(resource, State::InSync, None), Requeue::Never)
    }
}
