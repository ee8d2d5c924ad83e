//! Which open change each delta belongs to, and what a change does about a resource that cannot be read.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{Judge, deciders};
use crate::core::attempt::{Counted, Stage, Submission};
use crate::core::change::open_change::{Known, OpenChange, Unread};
use crate::core::change::{Unreadable, Wake};
use crate::core::plan::{Action, HoldKind};
use crate::core::record::{Standing, Work};
use crate::core::waiting::Found;
use crate::resource::ResourceName;

/// Where the ledger tells all that counts, it stands in for a read that has kept failing for this long. A single 503
/// must not alter a hold's id.
const FAILING_READ: Duration = Duration::from_secs(2);

impl Judge {
    pub(super) fn read(&mut self, name: &ResourceName, epoch: u64, found: Submission) {
        if self.awaits(name, epoch) && found.tasks.iter().any(|task| task.action() == Action::Add) {
            self.waits.writing.insert(name.clone());
        }
        let work = self.holds.backlog.of(name);
        let unjudged = || found.counted.iter().filter(|it| it.stage == Stage::Unjudged);
        let changes: BTreeSet<_> = unjudged().filter_map(|it| work.change_of(&it.item)).collect();
        let was_left_out = work.unread.is_some() && unjudged().any(|it| it.kind == HoldKind::MassRevoke);
        // What earlier changes have left is judged together, so the other resources with any of it are read now too.
        let has_a_change = self.awaits(name, u64::MAX) || deciders(&self.pending, name).next().is_some();
        if (was_left_out || !changes.is_empty()) && !has_a_change {
            let has_a_part = |work: &Work| {
                (was_left_out && work.unread.is_some()) || work.changes().any(|it| changes.contains(&it))
            };
            let mut names = self.with_work(has_a_part);
            // If a change is stalled, its outage may be over too.
            let stalled = self.open.iter().position(OpenChange::is_stalled).filter(|_| was_left_out);
            let together = stalled.unwrap_or_else(|| self.open_change());
            names.extend(self.open[together].unread.keys().cloned());
            self.read_again(together, &names);
        }
        self.submit(name, epoch, found, Known::Policy);
    }

    pub(super) fn unread(
        &mut self,
        name: &ResourceName,
        epoch: u64,
        estimate: Option<Submission>,
        why: Unreadable,
    ) {
        let of_entry =
            |it: &Submission| it.unseen_takeover.as_ref().map_or(Known::Lines, |_| Known::LinesOnly);
        let known = estimate.as_ref().map_or(Known::NoEntry, of_entry);
        // New lines that are over a limit may be live already, which only a read can show.
        let may_be_over =
            |change: &OpenChange| change.may_grant_too_much || !self.surveys.are_new_grants_known();
        let has_new_grants = estimate.as_ref().is_some_and(Submission::has_new_grants);
        let is_enough = known == Known::Lines && !(has_new_grants && self.open.iter().any(may_be_over));
        let known = match why {
            _ if !self.awaits(name, epoch) => Known::Nothing,
            Unreadable::Outage if known != Known::Lines => Known::Stalled,
            Unreadable::GivenUp | Unreadable::Outage => known,
            Unreadable::Failing(duration) if is_enough && duration >= FAILING_READ => known,
            Unreadable::Slow if is_enough => known,
            Unreadable::Failing(_) | Unreadable::Slow => Known::Nothing,
        };
        let is_last = matches!(why, Unreadable::GivenUp | Unreadable::Outage);
        if self.awaits(name, epoch) && !is_last {
            self.waits.writing.insert(name.clone());
        }
        let Some(estimate) = estimate else { return self.learn(name, epoch, known) };
        let to_do = estimate.tasks.iter().filter(|it| it.is_for_the_budget() && !it.is_dormant);
        let to_do: BTreeSet<_> = to_do.map(|it| it.item.clone()).collect();
        if is_last {
            self.drop_what_is_done(name, |item| to_do.contains(item).then_some(true));
        }
        self.submit(name, epoch, estimate, known);
    }

    pub(super) fn learn(&mut self, name: &ResourceName, epoch: u64, known: Known) {
        for position in (0..self.open.len()).filter(|_| known != Known::Nothing) {
            let change = &self.open[position];
            let Some(was) = change.known_of(name, epoch) else { continue };
            // When an outage ends, what was given up on may be back too.
            if change.is_stalled() && was == Known::Stalled && known != was {
                let given_up = change.left_out().map(|(name, _)| name.clone());
                let names: Vec<_> = given_up.chain(self.with_work(|work| work.unread.is_some())).collect();
                self.read_again(position, &names);
            }
            self.open[position].learn(name, known);
        }
    }

    /// The resources of the files whose work `picks` picks.
    fn with_work(&self, picks: impl Fn(&Work) -> bool) -> Vec<ResourceName> {
        let picked = self.holds.backlog.all().filter(|(_, work)| picks(work)).map(|(name, _)| name);
        picked.filter(|name| self.files.resources.contains_key(name)).cloned().collect()
    }

    fn read_again(&mut self, position: usize, names: &[ResourceName]) {
        self.open[position].expect(&self.files, &Vec::from_iter(names), 0);
        self.effects.wake.extend(names.iter().map(|name| (name.clone(), Wake::Verdict)));
    }

    /// Each delta goes to the oldest open change whose files already asked for it, so an edit that comes while a large
    /// change is being read does not wait for that change. What no open change asked for is a change alone. While
    /// `Nothing` is known, only new grants are taken, as they may pass before any read.
    pub(super) fn submit(&mut self, name: &ResourceName, epoch: u64, found: Submission, known: Known) {
        let is_read = known == Known::Policy;
        self.follow(name, epoch, &found, is_read);
        let Submission { mut counted, waived, .. } = found;
        let mut earlier = self.pending.remove(name).unwrap_or_default();
        counted.retain(|it| it.kind == HoldKind::MassGrant || known != Known::Nothing);
        self.hand_over_to_always(name, &counted, &mut earlier);
        self.holds.backlog.edit(name, |work| {
            if let Some(left_out) = work.unread.take_if(|_| is_read) {
                let found = counted.iter().filter(|it| it.takeover.is_some() || !left_out.was_estimated);
                work.keep(found.map(|it| &it.item), left_out.change);
            }
        });
        let (holds, work) = (&self.holds, self.holds.backlog.of(name));
        let is_unjudged =
            |it: &Counted| work.task(&it.item).is_some_and(|task| task.standing == Standing::Unjudged);
        counted.retain(|it| match it.kind {
            HoldKind::MassGrant => is_unjudged(it) && !holds.has(it.kind, name, &it.item),
            HoldKind::MassRevoke => it.stage != Stage::Kept || is_unjudged(it),
        });
        // What an outdated reconcile finds is left for the change that is to read the resource again.
        let (may_be_alone, mut alone) = (is_read && !self.is_outdated(name, epoch), None);
        for delta in counted.iter_mut().filter(|it| it.stage != Stage::Passed) {
            let before = earlier.binary_search_by(|it| it.item.cmp(&delta.item)).ok().map(|at| &earlier[at]);
            let id = before.filter(|it| it.kind == delta.kind).and_then(|it| it.change);
            let own = self.open.iter().position(|change| Some(change.id) == id);
            let asking = own.or_else(|| self.open.iter().position(|it| it.asks_for(name, epoch, delta)));
            let own_change = || may_be_alone.then(|| *alone.get_or_insert_with(|| self.open_change()));
            if let Some(position) = asking.or_else(own_change) {
                let change = &mut self.open[position];
                let is_grant = delta.kind == HoldKind::MassGrant;
                if is_grant { &mut change.granting } else { &mut change.revoking }.insert(name.clone());
                delta.change = Some(change.id);
            }
        }
        // Only a read shows that a takeover has gone.
        counted.extend(earlier.into_iter().filter(|it| !is_read && it.kind == HoldKind::MassRevoke));
        counted.sort_by(|a, b| a.item.cmp(&b.item));
        counted.dedup_by(|later, first| later.item == first.item);
        self.set_pending(name, counted);
        let reading =
            self.open.iter_mut().find(|it| known != Known::Nothing && it.known_of(name, epoch).is_some());
        if let Some((change, waived)) = reading.zip(waived) {
            change.waived.insert(name.clone(), waived);
        }
        self.learn(name, epoch, known);
    }

    pub(super) fn set_pending(&mut self, name: &ResourceName, mut counted: Vec<Counted>) {
        counted.shrink_to_fit();
        self.pending.extend(counted.iter().any(|it| it.change.is_some()).then(|| (name.clone(), counted)));
    }

    /// Takes what an `always` rule newly asks for out of the changes that asked for it before.
    fn hand_over_to_always(&mut self, name: &ResourceName, counted: &[Counted], earlier: &mut Vec<Counted>) {
        let is_known =
            |it: &Counted| self.holds.backlog.of(name).task(&it.item).is_some_and(|task| task.is_always);
        let new: BTreeSet<_> =
            counted.iter().filter(|it| it.is_always && !is_known(it)).map(|it| &it.item).collect();
        earlier.retain(|it| !new.contains(&it.item));
        self.holds.note_withdrawn(name, |item| new.contains(item));
        if self.holds.retain(HoldKind::MassRevoke, name, |item| !new.contains(item)) {
            self.holds.take_ended();
        }
        self.holds.backlog.edit(name, |work| {
            for task in work.tasks.iter_mut().filter(|task| new.contains(&task.item)) {
                task.is_always = true;
                if task.standing != Standing::Passed {
                    task.standing = Standing::Unjudged;
                }
            }
        });
    }

    /// What an outage stalls is one change, as a later `apply` finds it. But a task that is newer than the last
    /// edit of the stalled resources' modes or rules belongs to a later change, which need not read them.
    pub(super) fn sort_out_stalled_changes(&mut self) {
        let mut stalled =
            self.open.extract_if(.., |it| it.is_stalled() && !it.is_incomplete).collect::<Vec<_>>();
        let Some(mut change) = stalled.pop() else { return };
        let ids: Vec<_> = stalled.iter().map(|it| it.id).chain([change.id]).collect();
        stalled.into_iter().rev().for_each(|earlier| change.absorb(earlier));
        let position = self.open_change();
        let (later, work_of) = (&mut self.open[position], |name: &ResourceName| self.holds.backlog.of(name));
        let limit = change.stalled_by().map(|name| work_of(name).last_owned_more()).max().unwrap_or_default();
        (later.revoking, later.found) = (change.revoking.clone(), Found(limit.0.saturating_add(1)));
        let is_later =
            |name: &_, it: &mut Unread| !it.known.is_awaited() && work_of(name).last_owned_more() > limit;
        later.unread = change.unread.extract_if(.., is_later).collect();
        for (name, deltas) in &mut self.pending {
            for delta in deltas.iter_mut().filter(|it| it.change.is_some_and(|id| ids.contains(&id))) {
                let task = work_of(name).task(&delta.item);
                let is_later = task.is_some_and(|it| it.is_for_the_budget() && it.found > limit);
                delta.change = Some(if is_later { later.id } else { change.id });
            }
        }
        self.open.insert(0, change);
    }
}
