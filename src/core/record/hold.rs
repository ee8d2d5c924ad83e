//! What `mass-revoke` and `mass-grant` hold. A hold of the latter has additions where this speaks of removals.
//!
//! A hold's id and removals are fixed when it is recorded. From then on it only shrinks: a removal leaves it when it
//! has been made, when the files no longer ask for it, or when another guard keeps it. It ends with its last removal.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::core::plan::HoldKind;
use crate::core::record::{Approval, Backlog, HeldRemovals, HoldId, LeftOut, RecordedHold, Standing, Work};
use crate::policy::Item;
use crate::resource::ResourceName;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Hold {
    pub id: HoldId,
    pub kind: HoldKind,
    pub recorded_at: Timestamp,
    pub revision: String,
    /// Why it is held.
    pub reason: String,
    pub resources: BTreeMap<ResourceName, Arc<HeldRemovals>>,
    /// The approval that released it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub approval: Option<Approval>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Holds {
    #[serde(rename = "holds")]
    pub all: Vec<Hold>,
    /// Approvals that have released a hold. They are stored with the holds, so that using one and marking it as used
    /// are one write.
    used_approvals: Vec<Approval>,
    #[serde(default, skip_serializing_if = "Backlog::is_empty")]
    pub backlog: Backlog,
    /// The holds that have ended here since the record was last stored.
    #[serde(skip)]
    ended: BTreeSet<HoldId>,
    #[serde(skip)]
    edits: u64,
}

impl Hold {
    pub fn is_released(&self, now: Timestamp) -> bool {
        self.approval.as_ref().is_some_and(|approval| approval.is_valid(now))
    }
}

impl Holds {
    /// A number that rises whenever anything here changes.
    pub fn version(&self) -> u64 {
        self.edits + self.backlog.edits
    }

    pub fn has(&self, kind: HoldKind, name: &ResourceName, item: &Item) -> bool {
        let mut parts =
            self.all.iter().filter(|hold| hold.kind == kind).filter_map(|hold| hold.resources.get(name));
        parts.any(|held| held.lists(item))
    }

    /// An empty record, whose version is past this one's.
    pub fn successor(&self) -> Self {
        Self { edits: self.version() + 1, ..Self::default() }
    }

    pub fn add(&mut self, hold: Hold) {
        self.all.retain(|known| known.id != hold.id);
        self.all.push(hold);
        self.edits += 1;
    }

    pub fn on(&self, name: &ResourceName, now: Timestamp) -> Vec<RecordedHold> {
        let part = |hold: &Hold| {
            let removals = hold.resources.get(name)?.clone();
            let approval = hold.approval.as_ref().filter(|approval| approval.is_valid(now));
            Some(RecordedHold {
                id: hold.id.0.clone(),
                kind: hold.kind,
                removals,
                recorded_at: hold.recorded_at,
                revision: hold.revision.as_str().into(),
                approved_by: approval.map(|approval| approval.by.as_str().into()),
            })
        };
        self.all.iter().filter_map(part).collect()
    }

    /// Keeps those of a resource's held removals that are still to do, and says whether any was not.
    pub fn retain(&mut self, kind: HoldKind, name: &ResourceName, is_to_do: impl Fn(&Item) -> bool) -> bool {
        let mut has_changed = false;
        for hold in self.all.iter_mut().filter(|hold| hold.kind == kind) {
            if let Some(held) = hold.resources.get_mut(name).filter(|held| !held.items.iter().all(&is_to_do))
            {
                Arc::make_mut(held).items.retain(&is_to_do);
                if held.items.is_empty() {
                    hold.resources.remove(name);
                }
                has_changed = true;
            }
        }
        self.edits += u64::from(has_changed);
        has_changed
    }

    /// Has the takeover that the next read of each resource finds held, however small. Unless its flag says that the
    /// ledger can be trusted for them, so are the grants of its deleted lines.
    pub fn hold_what_is_found(&mut self, resources: &[(ResourceName, bool)], reason: &str, now: Timestamp) {
        let change = self.backlog.add_held_change(reason, now);
        for (name, was_estimated) in resources {
            self.backlog.leave_out(name, LeftOut { change, was_estimated: *was_estimated });
        }
    }

    /// Drops all that is on record for a resource, and says whether any of that was held, or had met the budget.
    pub fn forget(&mut self, name: &ResourceName) -> bool {
        let work = self.backlog.of(name);
        let was_judged =
            work.unread.is_some() || work.tasks.iter().any(|task| task.standing != Standing::Unjudged);
        let was_held = self.retain(HoldKind::MassRevoke, name, |_| false)
            | self.retain(HoldKind::MassGrant, name, |_| false);
        self.backlog.edit(name, |work| *work = Work::default());
        self.take_ended();
        was_held || was_judged
    }

    /// Moves what is on record for a resource to its new name. A hold keeps its id.
    pub fn rename(&mut self, from: &ResourceName, to: &ResourceName) {
        self.backlog.rename(from, to);
        for hold in &mut self.all {
            if let Some(part) = hold.resources.remove(from) {
                hold.resources.entry(to.clone()).or_insert(part);
                self.edits += 1;
            }
        }
    }

    /// Notes which of the grants in the resource's held takeovers the files have stopped asking for.
    pub fn note_withdrawn(&mut self, name: &ResourceName, is_withdrawn: impl Fn(&Item) -> bool) {
        let parts = self.all.iter_mut().filter_map(|hold| hold.resources.get_mut(name));
        for held in parts.filter(|held| held.takeover.is_some()) {
            let withdrawn: Vec<_> = held.items.iter().filter(|it| is_withdrawn(it)).cloned().collect();
            if !withdrawn.is_empty() {
                Arc::make_mut(held).withdrawn.extend(withdrawn);
                self.edits += 1;
            }
        }
    }

    pub fn take_ended(&mut self) -> Vec<Hold> {
        let ended: Vec<_> = self.all.extract_if(.., |hold| hold.resources.is_empty()).collect();
        self.ended.extend(ended.iter().map(|hold| hold.id.clone()));
        ended
    }

    /// Takes in what another process has stored. A hold that is known here stays until it ends here: the other
    /// process may have been looking at other files.
    pub fn absorb(&mut self, stored: Self) {
        self.backlog.absorb(stored.backlog);
        for theirs in stored.all.into_iter().filter(|theirs| !self.ended.contains(&theirs.id)) {
            match self.all.iter_mut().find(|ours| ours.id == theirs.id) {
                Some(ours) => {
                    let approvals = [ours.approval.take(), theirs.approval].into_iter().flatten();
                    ours.approval = approvals.max_by_key(|approval| approval.at);
                }
                None => self.all.push(theirs),
            }
        }
        self.used_approvals.retain(|used| !stored.used_approvals.contains(used));
        self.used_approvals.splice(..0, stored.used_approvals);
    }

    /// Releases each hold that has an approval which is valid and has not been used, and holds again what remains of one whose
    /// approval has been withdrawn.
    pub fn release(&mut self, approvals: &[Approval], now: Timestamp) {
        for hold in &mut self.all {
            hold.approval.take_if(|own| !approvals.contains(own));
        }
        self.used_approvals.retain(|used| used.is_valid(now) || approvals.contains(used));
        for approval in approvals.iter().filter(|approval| approval.is_valid(now)) {
            let hold = self.all.iter_mut().find(|hold| hold.id == approval.hold);
            if let Some(hold) = hold.filter(|_| !self.used_approvals.contains(approval)) {
                hold.approval = Some(approval.clone());
                self.used_approvals.push(approval.clone());
            }
        }
    }

    pub fn has_used(&self, approval: &Approval) -> bool {
        self.used_approvals.contains(approval)
    }

    /// Notes that `stored` is now the record, and takes over its releases. `self` may have moved on meanwhile.
    pub fn note_stored(&mut self, stored: Self) {
        self.ended.retain(|id| !stored.ended.contains(id));
        self.backlog.note_stored(&stored.backlog);
        for hold in self.all.iter_mut().filter(|ours| stored.all.iter().any(|theirs| theirs.id == ours.id)) {
            hold.approval = None;
        }
        self.absorb(stored);
        self.edits += 1;
    }

    /// Whether storing this would change the record.
    pub fn differs_from(&self, stored: &Self) -> bool {
        (&self.all, &self.used_approvals) != (&stored.all, &stored.used_approvals)
            || self.backlog.differs_from(&stored.backlog)
    }
}
