//! What to reconcile and why, and the means to cut a reconcile short.

use std::sync::Arc;

use arcstr::ArcStr;

use tokio::sync::watch;

use super::Workload;
use crate::core::attempt::Refusals;
use crate::core::ledger::Entry;
use crate::core::plan::Rules;
use crate::core::planner::ShownPlan;
use crate::core::undo::Reversal;
use crate::desired::{Bounds, Desired, DesiredSet, MatchRule, Source};
use crate::google::Priority;
use crate::policy::Item;
use crate::resource::ResourceName;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trigger {
    /// Someone ran `plan` or `apply`.
    Command,
    /// Someone ran `undo` for this revision.
    Undo(ArcStr),
    /// The daemon started, or took the lead.
    Start,
    Edit,
    /// With who made the change, where the event told.
    Event(Option<ArcStr>),
    Resync,
    Retry,
    /// An approval released a hold.
    Approval,
    /// A pause ended.
    Resume,
    /// Google's copy of the policy differs from the files.
    Inventory,
}

impl Trigger {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Command => "apply",
            Self::Undo(_) => "undo",
            Self::Start => "start",
            Self::Edit => "edit",
            Self::Event(_) => "event",
            Self::Resync => "resync",
            Self::Retry => "retry",
            Self::Approval => "approval",
            Self::Resume => "resume",
            Self::Inventory => "inventory",
        }
    }

    pub fn actor(&self) -> Option<&str> {
        if let Self::Event(actor) = self { actor.as_deref() } else { None }
    }
}

pub struct Job {
    pub name: ResourceName,
    pub workload: Arc<Workload>,
    pub trigger: Trigger,
    /// Where a person reviewed a plan, the only changes that may be made.
    pub shown: Option<ShownPlan>,
    /// What Google refused in the last reconcile of this resource.
    pub refusals: Refusals,
    pub earlier_lines: EarlierLines,
    /// Set for an undo, which does this and nothing else.
    pub reversal: Option<Reversal>,
    /// The judge's epoch when the job began. The job answers for no later change.
    pub epoch: u64,
}

/// Where a job learns what the files declared before.
pub enum EarlierLines {
    Ledger,
    /// The ledger, and also the lines that a saved plan knew to be deleted.
    SavedPlan(Vec<Item>),
    /// The base of `plan --base`.
    Base(Arc<Base>),
}

/// What `plan --base` compares with. A pull request can change the config too.
pub struct Base {
    pub files: DesiredSet,
    /// `None` if its config does not load.
    pub rules: Option<Rules>,
    pub bounds: Arc<Bounds>,
}

impl Base {
    /// Whether it may have spared a grant that `rules` do not, so that any resource may lose one.
    pub fn may_spare_more_than(&self, rules: &Rules) -> bool {
        let is_kept = |rule: &MatchRule| rules.ignore.iter().any(|own| own.spec() == rule.spec());
        self.rules.as_ref().is_none_or(|base| {
            !base.ignore.iter().all(is_kept) || (rules.manage_service_agents && !base.manage_service_agents)
        })
    }
}

impl Job {
    pub fn new(name: ResourceName, workload: Arc<Workload>, trigger: Trigger, epoch: u64) -> Self {
        Self {
            name,
            workload,
            trigger,
            shown: None,
            refusals: Refusals::default(),
            earlier_lines: EarlierLines::Ledger,
            reversal: None,
            epoch,
        }
    }

    /// The entry to decide from, given the ledger's.
    pub(super) fn entry(&self, stored: &Entry, former: Option<&Entry>, rules: &Rules) -> Entry {
        let mut entry = self.entry_in_base(&self.name, rules).unwrap_or_else(|| stored.clone());
        if let EarlierLines::SavedPlan(deleted) = &self.earlier_lines {
            entry.remember(deleted.iter().filter(|item| !former.is_some_and(|it| it.lists(item))).cloned());
        }
        entry
    }

    /// Under `plan --base`, the entry that stands in for the ledger's under this name.
    pub(super) fn entry_in_base(&self, name: &ResourceName, rules: &Rules) -> Option<Entry> {
        let EarlierLines::Base(base) = &self.earlier_lines else { return None };
        Some(Entry::converged_on(base.files.resources.get(name)?, base.rules.as_ref().unwrap_or(rules)))
    }

    pub(super) fn selected_by(&self) -> Box<[Source]> {
        self.desired().map(|desired| desired.selected_by.clone()).unwrap_or_default()
    }

    /// `None` for an orphan.
    pub(super) fn desired(&self) -> Option<&Arc<Desired>> {
        self.workload.desired.resources.get(&self.name)
    }
}

/// Asks a reconcile to end early. A request in flight is never broken off, so a signal takes effect between requests.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Signal {
    Go,
    /// Go on, but end as soon as there would be a wait for quota or for a retry.
    Hurry,
    /// Write nothing more: the files have changed, or the lead is lost.
    Abandon,
}

/// How urgent a reconcile is, and where it hears that it should end early.
pub struct RunControl {
    pub priority: Priority,
    pub signal: Option<watch::Receiver<Signal>>,
}

impl RunControl {
    pub(super) fn signal(&self) -> Signal {
        self.signal.as_ref().map_or(Signal::Go, |signal| *signal.borrow())
    }

    /// Waits for `wait`, or gives `None` once a signal is raised.
    pub(super) async fn unless_interrupted<T>(&self, wait: impl Future<Output = T>) -> Option<T> {
        let Some(mut signal) = self.signal.clone() else { return Some(wait.await) };
        tokio::select! {
            biased;
            // Unconstrained, so that tokio's own time slicing is never taken for a wait.
            value = tokio::task::coop::unconstrained(wait) => Some(value),
            _ = signal.wait_for(|signal| *signal != Signal::Go) => None,
        }
    }
}
