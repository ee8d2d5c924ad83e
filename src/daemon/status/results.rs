//! Makes the outcome of a reconcile known: on the status board, in the log, and to those who are notified.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::board::Board;
use super::fight::Repairs;
use super::log;
use super::table::Table;
use crate::clock;
use crate::core::attempt::{FollowUp, Outcome, Requeue, State};
use crate::core::plan::{Action, Delta};
use crate::daemon::notifications::{About, EventKind, Notice};
use crate::engine::Job;
use crate::report::{RecentChange, RecentWrite, Resource};
use crate::resource::ResourceName;

const RECENT_WRITES: usize = 20;
const CHANGES_OF_A_WRITE: usize = 3;

pub struct Results {
    board: Arc<Board>,
    /// The same repair three times within this long is a fight.
    fight_window: Duration,
    repairs: BTreeMap<ResourceName, Repairs>,
    /// The last result of each resource that an edit has made pending. It tells whether the next result is news.
    before_edit: BTreeMap<ResourceName, Arc<Resource>>,
}

impl Results {
    pub fn new(board: Arc<Board>, interval: Duration) -> Self {
        let fight_window = (interval * 4).max(Duration::from_hours(1));
        Self { board, fight_window, repairs: BTreeMap::new(), before_edit: BTreeMap::new() }
    }

    pub fn clear(&mut self) {
        self.repairs.clear();
        self.before_edit.clear();
        let mut facts = self.board.facts();
        facts.resources = Table::default();
        facts.has_swept = false;
    }

    /// Shows resources as not yet looked at.
    pub fn mark_pending(&mut self, names: &[&ResourceName]) {
        let mut facts = self.board.facts();
        for name in names.iter().copied() {
            let last = facts.resources.get(name).filter(|last| last.state != State::Pending);
            facts.resources.set(Arc::new(Outcome::bare(name.clone(), State::Pending, None).into()));
            self.before_edit.extend(last.map(|last| (name.clone(), last)));
            self.repairs.remove(name);
        }
        facts.resources.pack_after(names.len());
    }

    /// Shows what Google's copies say of resources that have not been read yet.
    pub fn show_copies(&mut self, outcomes: Vec<Outcome>) {
        let mut facts = self.board.facts();
        for outcome in
            outcomes.into_iter().filter(|outcome| !self.before_edit.contains_key(&outcome.resource))
        {
            let shown = facts.resources.get(&outcome.resource);
            if shown.is_some_and(|it| it.state == State::Pending && it.checked_at.is_none()) {
                facts.resources.set(Arc::new(Resource::from_copy(outcome)));
            }
        }
    }

    /// An outcome `is_outdated` if the files changed while it was reached. It is logged and notified, and the
    /// resource stays pending on the board.
    pub fn publish(&mut self, job: &Job, mut outcome: Outcome, follow_up: &FollowUp, is_outdated: bool) {
        let name = &job.name;
        let mut repairs = self.repairs.remove(name).unwrap_or_default();
        let (has_new_repair, is_renamed) =
            (outcome.applied().any(|change| repairs.is_new(change)), follow_up.renamed_to.is_some());
        let fight = repairs.add(outcome.applied(), self.fight_window);
        outcome.notes.extend(fight);
        let is_gone = follow_up.requeue == Requeue::Never && !is_outdated;
        if !is_gone && !is_outdated && !repairs.is_empty() {
            self.repairs.insert(name.clone(), repairs);
        }

        let mut facts = self.board.facts();
        let before = self.before_edit.remove(name).or_else(|| facts.resources.get(name));
        log::outcome(&outcome, job, before.as_deref());
        let count = |action| outcome.applied().filter(|change| change.action == action).count();
        let added = count(Action::Add);
        let removed = count(Action::Remove);
        let time = clock::now();
        let changed_by = job.trigger.actor().map(String::from);
        if added + removed > 0 {
            let resource = name.clone();
            let trigger = job.trigger.name().into();
            let changed_by = changed_by.clone();
            let writes = &mut facts.controller.recent_writes;
            let change = |delta: &Delta| RecentChange { action: delta.action, item: delta.item.clone() };
            let changes = outcome.applied().take(CHANGES_OF_A_WRITE).map(change).collect();
            writes.insert(0, RecentWrite { time, resource, trigger, changed_by, added, removed, changes });
            writes.truncate(RECENT_WRITES);
        }
        let mut resource = Resource::from(outcome);
        resource.checked_at = Some(time);
        resource.changed_by = match &before {
            _ if resource.all_changes().next().is_none() => None,
            Some(before) if changed_by.is_none() && before.all_changes().eq(resource.all_changes()) => {
                before.changed_by.clone()
            }
            _ => changed_by,
        };
        let (kinds, resource) =
            (EventKind::between(before.as_deref(), &resource, has_new_repair), Arc::new(resource));
        if !kinds.is_empty() && !is_renamed {
            let (about, revision) =
                (About::Resource(resource.clone()), job.workload.desired.revision.clone());
            self.board.notifier.tell(&Notice { kinds, about, revision, time });
        }
        if is_gone {
            facts.resources.remove(name);
        } else if is_outdated {
            self.before_edit.insert(name.clone(), resource);
        } else {
            facts.resources.set(resource);
        }
    }
}
