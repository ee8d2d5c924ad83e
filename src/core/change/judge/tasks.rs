//! Keeps each resource's tasks, and its part in the holds, in step with the files and with what reads and writes show.

use std::collections::BTreeSet;

use super::{Judge, deciders};
use crate::core::attempt::{Reconciled, Submission};
use crate::core::change::open_change::{Known, OpenChange};
use crate::core::plan::{Action, Delta, HoldKind, Obstacle, Phase, WriteCause};
use crate::core::record::{Approval, Standing, Task, UnseenTakeover, Work};
use crate::core::waiting::{Found, Progress};
use crate::desired::DesiredSet;
use crate::policy::Item;
use crate::resource::ResourceName;

/// Whether the files still ask for the task. A resource that they no longer name may only have been renamed, so it keeps
/// what has been judged.
fn is_asked(files: &DesiredSet, name: &ResourceName, task: &Task) -> bool {
    match (files.resources.get(name), task.cause) {
        (None, cause) => cause != WriteCause::NewLine || task.standing != Standing::Unjudged,
        (Some(_), WriteCause::NewLine) => files.line_reaches(name, &task.item, name),
        (Some(desired), WriteCause::Takeover) => desired.would_revoke(&task.item),
        (Some(desired), _) => desired.find(&task.item).is_none(),
    }
}

impl Judge {
    fn additions_on(&self, name: &ResourceName) -> Vec<Item> {
        self.holds.backlog.of(name).all(Action::Add).map(|task| task.item.clone()).collect()
    }

    fn edit_work(&mut self, name: &ResourceName, change: impl FnOnce(&mut Work, &DesiredSet)) {
        let before = self.additions_on(name);
        self.holds.backlog.edit(name, |work| change(work, &self.files));
        self.waits.has_lost_an_addition |= !before.is_empty() && before != self.additions_on(name);
        self.waits.unnoted.extend(self.holds.backlog.of(name).needs_notes().then(|| name.clone()));
    }

    /// Drops what the files no longer ask for, also where no read will be made. Should it come back, it is new.
    pub(super) fn tidy(&mut self, name: &ResourceName) {
        self.edit_work(name, |work, files| {
            work.tasks.retain(|task| is_asked(files, name, task));
            work.unseen.take_if(|_| files.documents_for(name).is_none_or(|it| !it.owns_anything()));
        });
        self.reindex(name);
    }

    /// Whether the files may have changed for the resource since a reconcile of this epoch began.
    pub(super) fn is_outdated(&self, name: &ResourceName, epoch: u64) -> bool {
        self.open.iter().any(|it| it.unread.contains_key(name) && it.known_of(name, epoch).is_none())
    }

    /// Takes in what a read, an estimate or a survey has found to do. One that is outdated can only add to that.
    pub(super) fn follow(&mut self, name: &ResourceName, epoch: u64, found: &Submission, is_read: bool) {
        let (is_outdated, holds) = (self.is_outdated(name, epoch), self.holds.on(name, self.now));
        let may_be_renamed = !is_read && !self.files.resources.contains_key(name);
        // A read can show a removal that the survey of its change could not.
        let is_awaiting = |change: &&OpenChange| change.known_of(name, epoch) == Some(Known::Nothing);
        let of_change = self.open.iter().rfind(is_awaiting).map_or(Found::NEW, |change| change.found);
        let revision = self.revision.clone();
        self.edit_work(name, |work, files| {
            let of_unseen = work.unseen.as_ref().map_or(Found::NEW, |unseen| unseen.found);
            let follow = |new: &Task| {
                // A line that was left out is new once it can be granted.
                let Task { cause, is_dormant, .. } = *new;
                let is_woken = |known: &Task| known.is_dormant && !is_dormant && cause == WriteCause::NewLine;
                let known = work.task(&new.item).filter(|it| it.action() == new.action() && !is_woken(it));
                if let Some(known) = known {
                    return Task { cause, is_dormant, is_planned: false, ..known.clone() };
                }
                let found = match cause {
                    WriteCause::NewLine => Found::NEW,
                    WriteCause::Takeover => of_change.min(of_unseen),
                    _ => of_change,
                };
                let kind = if new.is_for_the_budget() { HoldKind::MassRevoke } else { HoldKind::MassGrant };
                let of_hold = holds.iter().find(|it| it.kind == kind && it.removals.lists(&new.item));
                let revision =
                    new.revision.as_ref().or(of_hold.map(|hold| &hold.revision)).unwrap_or(&revision);
                Task { found, revision: Some(revision.clone()), ..new.clone() }
            };
            let mut tasks: Vec<_> = found.tasks.iter().map(follow).collect();
            if !is_outdated {
                // A removal stays until its reconcile has ended, since a read can lag and a survey sees no takeover.
                std::mem::swap(&mut tasks, &mut work.tasks);
                tasks.retain(|it| {
                    (it.action() == Action::Remove || may_be_renamed) && is_asked(files, name, it)
                });
                work.unseen.take_if(|_| found.unseen_takeover.is_none());
            }
            work.add(tasks);
            let is_known = |ownership: &_| work.unseen.as_ref().is_some_and(|it| it.ownership == *ownership);
            if let Some(ownership) = found.unseen_takeover.clone().filter(|it| !is_known(it)) {
                work.unseen = Some(UnseenTakeover { found: of_unseen, ownership, last_changed: Found::NEW });
            }
        });
        self.surveys.finish(name, !is_outdated);
        if !may_be_renamed {
            self.drop_grants_that_are_done(name);
        }
    }

    /// The resource will grant no more. These items are live or, in a dry run, would have been sent.
    pub(super) fn note_tried(&mut self, name: &ResourceName, items: &[Item], are_live: bool) {
        self.waits.writing.remove(name);
        self.surveys.unseen_aside.remove(name);
        let items = BTreeSet::from_iter(items);
        self.edit_work(name, |work, _| {
            let additions = work.tasks.iter_mut().filter(|task| task.action() == Action::Add);
            additions.for_each(|task| task.is_planned = items.contains(&task.item));
            work.tasks.retain(|task| !(task.is_planned && are_live));
        });
        let awaited = self.awaited_by(name);
        self.wait(name, awaited.values().filter(|awaited| awaited.progress == Progress::Coming));
    }

    /// Drops what a reconcile has done, and has the resource woken when what it waits for has changed.
    pub(super) fn finish(&mut self, Reconciled { outcome, remaining, .. }: &Reconciled, epoch: u64) {
        let (name, is_outdated) = (&outcome.resource, self.is_outdated(&outcome.resource, epoch));
        let left = remaining.left.as_ref();
        // However else it ended, its change waits for it only through an outage.
        let is_awaited =
            |known: Known| known == Known::Nothing || (known == Known::Stalled && left.is_some());
        if self.open.iter().any(|change| change.known_of(name, epoch).is_some_and(is_awaited)) {
            self.pending.extract_if(name..=name, |_, _| left.is_some()).for_each(drop);
            self.learn(name, epoch, if left.is_some() { Known::Policy } else { Known::Lines });
        }
        let kept_by = |obstacle| left.into_iter().flatten().filter(move |it| it.obstacle == Some(obstacle));
        let has = |obstacle| kept_by(obstacle).next().is_some();
        if !has(Obstacle::AwaitingGrantVerdict) {
            self.waits.writing.remove(name);
        }
        let awaits_verdict = has(Obstacle::AwaitingVerdict) || has(Obstacle::AwaitingGrantVerdict);
        self.awaiting_verdict.remove(name);
        if awaits_verdict && deciders(&self.pending, name).next().is_some() {
            self.awaiting_verdict.insert(name.clone());
        } else if awaits_verdict {
            self.wake(name);
        }
        let Some(left) = left else { return };
        let find = |item: &Item| Some(&left[left.binary_search_by(|it| it.item.cmp(item)).ok()?]);
        // A hold does not list what waited with its takeover, and an approval covers that too.
        let approved =
            left.iter().filter(|it| matches!(it.phase, Phase::Released(..)) && it.obstacle.is_some());
        let unlisted: Vec<_> =
            approved.filter(|it| !self.holds.has(HoldKind::MassRevoke, name, &it.item)).collect();
        let pass = |work: &mut Work| unlisted.iter().for_each(|it| work.pass(&it.item, HoldKind::MassRevoke));
        self.holds.backlog.edit(name, pass);
        let stays_in_hold =
            |it: &Delta| it.obstacle.is_none_or(|obstacle| obstacle.properties().stays_in_hold);
        self.drop_what_is_done(name, |item| {
            find(item).filter(|it| it.is_for_the_budget()).map(stays_in_hold)
        });
        let applied: BTreeSet<_> = outcome.applied().map(|delta| (delta.action, &delta.item)).collect();
        let is_left = |item: &Item| find(item).is_some() || remaining.unplanned.contains(item);
        let is_unseen = |task: &Task| is_outdated && !applied.contains(&(task.action(), &task.item));
        self.edit_work(name, |work, _| {
            work.tasks.retain(|it| is_left(&it.item) || is_unseen(it));
            work.unseen.take_if(|_| !is_outdated);
            work.unread = None;
        });
        self.surveys.finish(name, !is_outdated);
        self.drop_grants_that_are_done(name);

        let awaited = self.awaited_by(name);
        let is_coming = awaited.values().any(|awaited| awaited.progress == Progress::Coming);
        let has_landed = kept_by(Obstacle::SwapElsewhere).any(|it| !awaited.contains_key(&it.item));
        if has_landed || (has(Obstacle::AwaitingAddition) && !is_coming) {
            self.wake(name);
        } else {
            let waiting = kept_by(Obstacle::AwaitingAddition).chain(kept_by(Obstacle::SwapElsewhere));
            self.wait(name, waiting.filter_map(|delta| awaited.get(&delta.item)));
        }
    }

    /// Drops from the budget what is no longer to do. For what still is, `stays` says whether a hold may keep it.
    pub(super) fn drop_what_is_done(&mut self, name: &ResourceName, stays: impl Fn(&Item) -> Option<bool>) {
        let (holds, desired) = (self.holds.on(name, self.now), self.files.resources.get(name));
        let is_done = |item: &Item| stays(item).is_none();
        let is_withdrawn = |item: &Item| is_done(item) && !desired.is_some_and(|it| it.would_revoke(item));
        self.holds.note_withdrawn(name, is_withdrawn);
        self.keep_in_holds(HoldKind::MassRevoke, name, |item| stays(item) == Some(true));
        let work = self.holds.backlog.of(name);
        self.window.note_made(name, |it| work.standing(it) == Standing::Passed && is_done(it), self.now);
        let approved = holds.iter().filter(|hold| hold.is_released()).flat_map(|hold| &hold.removals.items);
        self.holds.backlog.edit(name, |work| {
            approved.filter(|it| stays(it) == Some(false)).for_each(|it| work.pass(it, HoldKind::MassRevoke));
            for task in work.tasks.iter_mut().filter(|task| task.is_for_the_budget() && is_done(&task.item)) {
                (task.standing, task.is_always) = (Standing::Unjudged, false);
            }
        });
    }

    fn drop_grants_that_are_done(&mut self, name: &ResourceName) {
        let to_grant = self.additions_on(name);
        self.keep_in_holds(HoldKind::MassGrant, name, |item| to_grant.binary_search(item).is_ok());
    }

    fn keep_in_holds(&mut self, kind: HoldKind, name: &ResourceName, is_to_do: impl Fn(&Item) -> bool) {
        let ended =
            if self.holds.retain(kind, name, is_to_do) { self.holds.take_ended() } else { Vec::new() };
        for Approval { hold, by, at } in ended.into_iter().filter_map(|hold| hold.approval) {
            self.notices.push(format!("hold {hold} has ended; {by} approved it at {at:.0}"));
        }
    }
}
