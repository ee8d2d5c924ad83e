//! Keeps each resource's tasks in step with the files, and with what reads and writes show.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::Judge;
use crate::core::attempt::{Reconciled, Submission};
use crate::core::change::open_change::{Known, OpenChange};
use crate::core::change::{Effects, Wake};
use crate::core::plan::{Action, HoldKind, Obstacle, WriteCause};
use crate::core::record::{Task, UnseenTakeover, Work};
use crate::core::waiting::{Found, Progress};
use crate::desired::DesiredSet;
use crate::policy::Item;
use crate::resource::ResourceName;

/// Whether the files still ask for the task. A resource that they no longer name may only have been renamed, so it keeps
/// what has been judged.
fn is_asked(files: &DesiredSet, name: &ResourceName, task: &Task) -> bool {
    match (files.resources.get(name), task.cause) {
        (None, cause) => cause != WriteCause::NewLine || !task.standing.is_unjudged(),
        (Some(_), WriteCause::NewLine) => files.line_reaches(name, &task.item, name),
        (Some(desired), WriteCause::Takeover) => desired.would_revoke(&task.item),
        (Some(desired), _) => desired.find(&task.item).is_none(),
    }
}

impl Judge {
    fn edit_work(&mut self, name: &ResourceName, change: impl FnOnce(&mut Work)) {
        let additions = |work: &Work| work.all(Action::Add).map(|task| task.item.clone()).collect::<Vec<_>>();
        let before = additions(self.holds.backlog.of(name));
        self.holds.backlog.edit(name, change);
        let work = self.holds.backlog.of(name);
        self.waits.has_lost_an_addition |= !before.is_empty() && before != additions(work);
        if work.has_news() {
            self.waits.unnoted.insert(name.clone());
        }
    }

    /// Drops what the files no longer ask for, also where no read will be made. Should it come back, it is new.
    pub(super) fn tidy(&mut self, name: &ResourceName) {
        if !self.holds.backlog.of(name).is_empty() {
            let files = self.files.clone();
            self.edit_work(name, |work| {
                work.tasks.retain(|task| is_asked(&files, name, task));
                work.unseen.take_if(|_| files.documents_for(name).is_none_or(|it| !it.owns_anything()));
            });
        }
    }

    /// Whether the files may have changed for the resource since a reconcile of this epoch began.
    fn is_outdated(&self, name: &ResourceName, epoch: u64) -> bool {
        self.open
            .iter()
            .any(|change| change.known_of(name, u64::MAX).is_some() && change.known_of(name, epoch).is_none())
    }

    /// Takes in what a read, an estimate or a survey has found to do. One that is outdated can only add to that.
    pub(super) fn follow(
        &mut self,
        name: &ResourceName,
        epoch: u64,
        found: &Submission,
        is_read: bool,
        now: Timestamp,
    ) {
        let is_outdated = self.is_outdated(name, epoch);
        let is_awaited = |change: &&OpenChange| change.known_of(name, epoch) == Some(Known::Nothing);
        // A read can show a removal that the survey of its change could not.
        let of_change = self.open.iter().rfind(is_awaited).map_or(Found::NEW, |change| change.found);
        let (revision, holds) = (self.revision.clone(), self.holds.on(name, now));
        let is_renamed = !is_read && !self.files.resources.contains_key(name);
        let files = self.files.clone();
        self.edit_work(name, |work| {
            let of_takeover = work.unseen.as_ref().map_or(of_change, |unseen| unseen.found.min(of_change));
            let follow =
                |new: &Task| match work.task(&new.item).filter(|known| known.action() == new.action()) {
                    Some(known) => Task { cause: new.cause, is_planned: false, ..known.clone() },
                    None => {
                        let of_hold = holds
                            .iter()
                            .find(|hold| hold.removals.items.contains(&new.item))
                            .map(|hold| &hold.revision);
                        let found = match new.cause {
                            WriteCause::NewLine => Found::NEW,
                            WriteCause::Takeover => of_takeover,
                            _ => of_change,
                        };
                        Task {
                            found,
                            revision: new.revision.as_ref().or(of_hold).or(Some(&revision)).cloned(),
                            ..new.clone()
                        }
                    }
                };
            let mut tasks: Vec<_> = found.tasks.iter().map(follow).collect();
            if !is_outdated {
                // A removal stays until its reconcile has ended, since a read can lag and a survey sees no takeover.
                std::mem::swap(&mut tasks, &mut work.tasks);
                tasks.retain(|task| {
                    (task.action() == Action::Remove || is_renamed) && is_asked(&files, name, task)
                });
                work.unseen.take_if(|_| is_read);
            }
            work.add(tasks);
            if let Some(ownership) = found
                .unseen_takeover
                .clone()
                .filter(|it| work.unseen.as_ref().is_none_or(|known| known.ownership != *it))
            {
                let found = work.unseen.as_ref().map_or(Found::NEW, |known| known.found);
                work.unseen = Some(UnseenTakeover { found, ownership, last_changed: Found::NEW });
            }
        });
        if self.holds.backlog.of(name).all(Action::Remove).any(|task| !task.is_free) {
            self.waits.unnoted.insert(name.clone());
        }
        if !is_outdated {
            self.surveys.finish(name);
        }
        if !is_renamed {
            self.drop_grants_that_are_done(name);
        }
        self.count_new_grants(name, epoch, found, is_read);
    }

    /// Hands the new grants that have neither passed nor been held to their change.
    fn count_new_grants(&mut self, name: &ResourceName, epoch: u64, found: &Submission, is_read: bool) {
        let work = self.holds.backlog.of(name);
        let is_unjudged = |(item, _): &&(Item, bool)| {
            work.task(item).is_some_and(|task| task.standing.is_unjudged())
                && !self.holds.has(HoldKind::MassGrant, name, item)
        };
        let grants: Vec<_> = found.new_grants.iter().filter(is_unjudged).cloned().collect();
        let own = self.open.iter().position(|change| change.new_grants.has(name));
        match own.or_else(|| self.open.iter().rposition(|change| change.known_of(name, epoch).is_some())) {
            Some(position) => self.open[position].new_grants.set(name, grants),
            None if is_read && !grants.is_empty() => {
                let mut change = OpenChange::new(&self.revision);
                change.new_grants.set(name, grants);
                self.open.push(change);
            }
            None => {}
        }
    }

    /// A hold of new grants keeps only those that are still to be made.
    fn drop_grants_that_are_done(&mut self, name: &ResourceName) {
        let to_grant: Vec<_> =
            self.holds.backlog.of(name).all(Action::Add).map(|task| task.item.clone()).collect();
        self.holds.retain(HoldKind::MassGrant, name, |item| to_grant.binary_search(item).is_ok());
        self.end_empty_holds();
    }

    /// The resource will grant no more. These items are live or, in a dry run, would have been sent.
    pub(super) fn note_tried(&mut self, name: &ResourceName, items: &[Item], are_live: bool) {
        self.waits.writing.remove(name);
        self.aside.remove(name);
        let items = BTreeSet::from_iter(items);
        self.edit_work(name, |work| {
            work.tasks.retain_mut(|task| {
                let is_among = task.action() == Action::Add && items.contains(&task.item);
                task.is_planned = is_among;
                !(is_among && are_live)
            });
        });
        let awaited = self.awaited_by(name);
        self.wait(name, awaited.values().filter(|awaited| awaited.progress == Progress::Coming));
    }

    /// Drops what a reconcile has done, and has the resource woken when what it waits for has changed.
    pub(super) fn finish_tasks(
        &mut self,
        Reconciled { outcome, remaining, .. }: &Reconciled,
        epoch: u64,
        effects: &mut Effects,
    ) {
        let name = &outcome.resource;
        if !remaining.awaits_verdict_on_grants() {
            self.waits.writing.remove(name);
        }
        let Some(removals) = &remaining.removals else { return };
        let is_outdated = self.is_outdated(name, epoch);
        let applied: BTreeSet<_> = outcome.applied().map(|delta| (delta.action, &delta.item)).collect();
        let is_to_do = |task: &Task| {
            let is_unseen = is_outdated && !applied.contains(&(task.action(), &task.item));
            is_unseen || removals.contains_key(&task.item) || remaining.others.contains_key(&task.item)
        };
        self.edit_work(name, |work| {
            work.tasks.retain(is_to_do);
            work.unseen.take_if(|_| !is_outdated);
        });
        if !is_outdated {
            self.surveys.finish(name);
        }
        self.drop_grants_that_are_done(name);
        let awaited = self.awaited_by(name);
        let kept_by = |obstacle| {
            removals
                .iter()
                .chain(&remaining.others)
                .filter(move |(_, own)| **own == Some(obstacle))
                .map(|(item, _)| item)
        };
        let is_coming = awaited.values().any(|awaited| awaited.progress == Progress::Coming);
        let has_news = (kept_by(Obstacle::AwaitingAddition).next().is_some() && !is_coming)
            || kept_by(Obstacle::SwapElsewhere).any(|item| !awaited.contains_key(item));
        if has_news {
            effects.wake.push((name.clone(), Wake::Verdict));
        } else {
            let waiting = kept_by(Obstacle::AwaitingAddition).chain(kept_by(Obstacle::SwapElsewhere));
            self.wait(name, waiting.filter_map(|item| awaited.get(item)));
        }
    }
}
