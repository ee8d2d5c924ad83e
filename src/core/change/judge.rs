//! The life of a change, as one state machine: [`Event`]s go in, and [`Effects`] come out.
//!
//! ```text
//!            each resource is read,                 within the budget ─▶ passed ─▶ made
//! Began ─▶   or is left out          ─▶ verdict ─┤  over it ─▶ held ─▶ approved ─▶ made
//!            and estimated                          kept by something else ─▶ a later verdict, on top of this one
//! ```
//!
//! New grants take the same way, but pass early if even the ledger's count of them is within the limits. A delta leaves this
//! life at any point when the files no longer ask for it.

mod tasks;
mod waits;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use self::waits::Waits;
use super::open_change::{Known, OpenChange, Unclaimed};
use super::surveys::Surveys;
use super::verdict::Verdict;
use super::window::Window;
use crate::core::attempt::{Estimate, Reconciled, Stage, Submission};
use crate::core::change::{Effects, Event, Need, Unreadable, Wake};
use crate::core::plan::{Action, Budget, HoldKind, MassGrant};
use crate::core::record::{Approval, Holds, LeftOut, Standing, Verdicts, Work};
use crate::core::waiting::Found;
use crate::desired::DesiredSet;
use crate::policy::Item;
use crate::resource::ResourceName;
use crate::text::count;

/// Where the ledger tells all that counts, it stands in for a read that has kept failing for this long. A single 503
/// must not alter a hold's id.
const FAILING_READ: Duration = Duration::from_secs(2);

pub struct Judge {
    budget: Budget,
    mass_grant: MassGrant,
    window: Window,
    holds: Holds,
    has_stored_holds: bool,
    waits: Waits,
    surveys: Surveys,
    /// The resources that the run leaves aside, and whose policy has not been looked at.
    aside: BTreeSet<ResourceName>,
    /// The revision in force, its label, and the digests of its selectors that cannot be listed.
    files: Arc<DesiredSet>,
    revision: Arc<str>,
    unlisted: Vec<String>,
    /// Raised by each change, so that a reconcile which began before a change does not answer for it.
    epoch: u64,
    /// Oldest first.
    open: Vec<OpenChange>,
    /// The resources whose last reconcile left removals out, because their change had no verdict yet.
    awaiting_verdict: BTreeSet<ResourceName>,
    /// A line for each change that went through only by a waiver or an approval.
    notices: Vec<String>,
}

impl Judge {
    /// A removal that has passed counts against later changes for the length of `window`.
    pub fn new(budget: Budget, mass_grant: MassGrant, window: SignedDuration) -> Self {
        Self {
            budget,
            mass_grant,
            window: Window::new(window),
            holds: Holds::default(),
            has_stored_holds: false,
            waits: Waits::default(),
            surveys: Surveys::default(),
            aside: BTreeSet::new(),
            files: Arc::default(),
            revision: "".into(),
            unlisted: Vec::new(),
            epoch: 0,
            open: Vec::new(),

            awaiting_verdict: BTreeSet::new(),
            notices: Vec::new(),
        }
    }

    pub fn handle(&mut self, event: Event<'_>, now: Timestamp) -> Effects {
        let (mut effects, stalled_before) = (Effects::default(), self.stalled().count());
        let reader = if let Event::Read { name, .. } = event { Some(name) } else { None };
        let (subject, is_an_outage) =
            (event.subject(), matches!(event, Event::Unread { why: Unreadable::Outage, .. }));
        match event {
            Event::Began { files, names, is_incomplete } => {
                self.open.push(OpenChange { is_incomplete, ..OpenChange::new(&files.revision) });
                self.expect(self.open.len() - 1, files, names, &mut effects);
            }
            Event::Joined { files, names } => {
                let position =
                    self.open.iter().rposition(|change| change.is_incomplete).unwrap_or(self.open.len());
                self.open.extend((position == self.open.len()).then(|| OpenChange::new(&files.revision)));
                self.expect(position, files, names, &mut effects);
            }
            Event::LeftAside(names) => {
                self.surveys.expect(names, true);
                self.aside.extend(names.iter().copied().cloned());
            }
            Event::Surveyed { name, epoch, found } if self.surveys.expects(name) => {
                self.follow(name, epoch, &found, false, now)
            }
            Event::Surveyed { .. } => {}
            Event::Tried { name, items, are_live } => self.note_tried(name, items, are_live),
            Event::Completed => self.open.iter_mut().for_each(|change| change.is_incomplete = false),
            Event::Renamed { from, to } => {
                self.holds.rename(from, to);
                self.tidy(to);
                self.reindex(to);
            }
            Event::Forgotten(name) => self.forget(name, &mut effects),
            Event::Read { name, epoch, submission } => self.read(name, epoch, submission, now, &mut effects),
            Event::Unread { name, epoch, estimate, why } => {
                self.go_on_without(name, epoch, estimate, why, now)
            }
            Event::GrantsMade { name, items } => self.note_later_grants(name, items),
            Event::Finished { reconciled, epoch } => self.finish(reconciled, epoch, now, &mut effects),
            Event::Stored(stored) => self.note_stored(stored, now, &mut effects),
            Event::RevokedEarlier { name, items, at } => self.window.add(name, items, at),
            Event::Restarted => {
                let blank = Self::new(self.budget, self.mass_grant, self.window.length);
                *self = Self { epoch: self.epoch + 1, holds: self.holds.successor(), ..blank };
                effects.has_verdict = true;
            }
        }
        subject.inspect(|name| self.reindex(name));
        self.take_notes();
        subject.inspect(|name| self.wake_those_waiting_for(name, &mut effects));
        if is_an_outage || self.stalled().count() > stalled_before {
            let later: Vec<_> = self
                .open
                .iter_mut()
                .filter_map(|change| change.split_off_later(&self.holds.backlog))
                .collect();
            self.open.extend(later);
        }
        self.give_verdicts(reader, now, &mut effects);
        effects.has_verdict |= self.stalled().count() > stalled_before;
        if effects.has_verdict {
            let open = &self.open;
            let is_judged = |name: &ResourceName| open.iter().all(|change| !change.has_part_on(name));
            effects
                .wake
                .extend(self.awaiting_verdict.extract_if(.., is_judged).map(|name| (name, Wake::Verdict)));
        }
        effects
    }

    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    pub fn holds(&self) -> &Holds {
        &self.holds
    }

    pub fn take_notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices)
    }

    /// What a plan for this resource must know.
    pub fn verdicts(&mut self, name: &ResourceName, now: Timestamp) -> Verdicts {
        let awaited = self.awaited_by(name);
        let parts = self
            .open
            .iter()
            .filter(|change| !change.unread.contains_key(name))
            .filter_map(|change| change.parts.get(name));
        Verdicts {
            holds: self.holds.on(name, now),
            pending: parts.flat_map(|part| part.removals.keys().cloned()).collect(),
            work: self.holds.backlog.of(name).clone(),
            awaited,
            may_miss_additions: self.surveys.needed_by(name, Need::Replacements).next().is_some(),
        }
    }

    /// The files, their epoch, and some resources that must be surveyed before this one can go on, if there are any.
    pub fn to_survey(
        &self,
        name: &ResourceName,
        need: Need,
        at_most: usize,
    ) -> Option<(Arc<DesiredSet>, u64, Vec<ResourceName>)> {
        let is_needed = !matches!(need, Need::Notes) || self.holds.backlog.of(name).has_news();
        let names: Vec<_> =
            self.surveys.needed_by(name, need).take(if is_needed { at_most } else { 0 }).cloned().collect();
        (!names.is_empty()).then(|| (self.files.clone(), self.epoch, names))
    }

    /// Whether the run leaves the resource aside, and its policy has not been looked at.
    pub fn is_aside(&self, name: &ResourceName) -> bool {
        self.aside.contains(name)
    }

    /// Whether a change waits to hear from this resource, in a reconcile of this epoch.
    pub fn awaits(&self, name: &ResourceName, epoch: u64) -> bool {
        self.open.iter().any(|change| change.known_of(name, epoch).is_some_and(Known::is_awaited))
    }

    /// Whether this removal passed so long ago that making it now belongs to no recent change.
    pub fn passed_long_ago(&self, name: &ResourceName, item: &Item, now: Timestamp) -> bool {
        self.holds.backlog.of(name).standing(item) == Standing::Passed
            && self.window.has_let_go_of(name, item, now)
    }

    /// Whether anything on this resource is waiting for a verdict.
    fn is_pending(&self, name: &ResourceName) -> bool {
        self.open.iter().any(|change| change.has_part_on(name))
    }

    /// Whether one is waiting for a verdict that needs no end of an outage.
    pub fn has_verdict_coming(&self, name: &ResourceName) -> bool {
        self.open.iter().any(|change| change.has_part_on(name) && !change.is_stalled())
    }

    fn stalled(&self) -> impl Iterator<Item = &OpenChange> {
        self.open.iter().filter(|change| change.is_stalled())
    }

    /// The resources whose service does not answer, and for which removals elsewhere wait.
    pub fn holding_up(&self) -> BTreeSet<&ResourceName> {
        let unread = self
            .stalled()
            .filter(|change| !change.parts.is_empty() || !change.new_grants.unjudged.is_empty())
            .flat_map(|change| &change.unread);
        unread.filter(|(_, unread)| unread.known == Known::Stalled).map(|(name, _)| name).collect()
    }

    /// The open change at this position is for these resources too, and these are now the files.
    fn expect(
        &mut self,
        position: usize,
        files: &DesiredSet,
        names: &[&ResourceName],
        effects: &mut Effects,
    ) {
        self.epoch += 1;
        let earlier = std::mem::replace(&mut self.files, Arc::new(files.clone()));
        self.revision = files.revision.as_str().into();
        self.open[position].expect(files, names.iter().copied(), self.epoch);
        self.surveys.expect(names, false);
        for name in names {
            self.tidy(name);
            self.reindex(name);
        }
        if !earlier.unlisted.is_empty() || !files.unlisted.is_empty() {
            self.unlisted = files.unlisted.iter().map(|document| document.digest()).collect();
            self.tidy_unlisted();
            earlier.unlisted.iter().for_each(|it| self.wake_those_waiting_for(&it.selector.under, effects));
        }
    }

    fn tidy_unlisted(&mut self) {
        self.holds.backlog.set_unlisted(&self.unlisted, Found::NEW);
        self.waits.has_lost_an_addition = true;
        self.drop_index();
    }

    /// What the files still ask of a forgotten resource is a new change.
    fn forget(&mut self, name: &ResourceName, effects: &mut Effects) {
        self.holds.forget(name);
        if self.files.resources.contains_key(name) {
            self.open.push(OpenChange::new(&self.revision));
            self.expect(self.open.len() - 1, &self.files.clone(), &[name], effects);
            effects.wake.push((name.clone(), Wake::Verdict));
        }
    }

    fn note_later_grants(&mut self, name: &ResourceName, items: &[Item]) {
        let has_resource =
            |change: &&mut OpenChange| change.unread.contains_key(name) || change.parts.contains_key(name);
        for change in self.open.iter_mut().filter(has_resource) {
            change.later_grants.extend(items.iter().map(|item| (name.clone(), item.clone())));
        }
    }

    fn read(
        &mut self,
        name: &ResourceName,
        epoch: u64,
        submission: Submission,
        now: Timestamp,
        effects: &mut Effects,
    ) {
        if self.awaits(name, epoch) && submission.tasks.iter().any(|task| task.action() == Action::Add) {
            self.waits.writing.insert(name.clone());
        }
        self.follow(name, epoch, &submission, true, now);
        self.hand_over_to_always(name, &submission);
        let was_left_out = self.holds.backlog.of(name).unread.is_some();
        self.holds.backlog.edit(name, |work| {
            if let Some(LeftOut { change, was_estimated }) = work.unread.take() {
                let found = submission.removals.iter().filter(|(_, it)| it.is_takeover || !was_estimated);
                work.keep(found.map(|(item, _)| item), change);
            }
        });
        // What earlier changes have left is judged together, so the other resources with any of it are read now too.
        let work = self.holds.backlog.of(name);
        let unjudged = submission.removals.iter().filter(|(_, it)| it.stage == Stage::Unjudged);
        let changes: BTreeSet<_> = unjudged.filter_map(|(item, _)| work.change_of(item)).collect();
        if !changes.is_empty() && !self.awaits(name, epoch) {
            let has_a_part = |work: &Work| {
                (was_left_out && work.unread.is_some()) || work.changes().any(|it| changes.contains(&it))
            };
            let names = self
                .holds
                .backlog
                .all()
                .filter(|(it, work)| has_a_part(work) && self.files.resources.contains_key(it));
            let mut together = OpenChange::new(&self.revision);
            together.expect(&self.files, names.map(|(name, _)| name), 0);
            effects.wake.extend(
                together.unread.keys().filter(|it| *it != name).map(|it| (it.clone(), Wake::Verdict)),
            );
            self.open.push(together);
        }
        self.submit(name, epoch, submission, Known::Policy);
    }

    /// Each removal goes to the oldest open change whose files already asked for it, so an edit that comes while a
    /// large change is being read does not wait for that change. One that no open change asked for is a change alone.
    fn submit(&mut self, name: &ResourceName, epoch: u64, submission: Submission, known: Known) {
        self.hand_over_to_always(name, &submission);
        let (backlog, removals) = (&self.holds.backlog, &submission.removals);
        let work = backlog.of(name);
        let now_judged = removals.iter().filter(|(_, removal)| removal.stage == Stage::Unjudged);
        let changes: BTreeSet<_> = now_judged.filter_map(|(item, _)| work.change_of(item)).collect();
        let spent: usize = changes.into_iter().filter_map(|id| backlog.change(id)?.spent.get(name)).sum();
        // What has passed and is still to be made is among both.
        let spent =
            spent.saturating_sub(removals.values().filter(|removal| removal.stage == Stage::Passed).count());
        let objection = submission.objection(self.budget, spent);
        let mut unclaimed = Unclaimed::new(submission, objection, work, known);
        for change in &mut self.open {
            change.claim(name, epoch, &mut unclaimed);
        }
        if known == Known::Policy && !unclaimed.is_empty() {
            let mut change = OpenChange::new(&self.revision);
            change.claim_all(name, unclaimed);
            self.open.push(change);
        }
    }

    /// Takes what an `always` rule newly asks for out of the changes that asked for it before.
    fn hand_over_to_always(&mut self, name: &ResourceName, submission: &Submission) {
        let is_known =
            |item: &Item| self.holds.backlog.of(name).task(item).is_some_and(|task| task.is_always);
        let always = submission.removals.iter().filter(|(item, it)| it.is_always && !is_known(item));
        let new: BTreeSet<_> = always.map(|(item, _)| item).collect();
        if new.is_empty() {
            return;
        }
        for part in self.open.iter_mut().filter_map(|change| change.parts.get_mut(name)) {
            part.removals.retain(|item, _| !new.contains(item));
        }
        self.holds.retain(HoldKind::MassRevoke, name, |item| !new.contains(item));
        self.holds.take_ended();
        self.holds.backlog.edit(name, |work| {
            for task in work.tasks.iter_mut().filter(|task| new.contains(&task.item)) {
                task.is_always = true;
                task.standing =
                    if task.standing == Standing::Passed { task.standing } else { Standing::Unjudged };
            }
        });
    }

    fn go_on_without(
        &mut self,
        name: &ResourceName,
        epoch: u64,
        estimate: Option<Estimate>,
        why: Unreadable,
        now: Timestamp,
    ) {
        let known = match &estimate {
            Some(estimate) if estimate.submission.unseen_takeover.is_some() => Known::LinesOnly,
            Some(_) => Known::Lines,
            None => Known::NoEntry,
        };
        if self.awaits(name, epoch) && matches!(why, Unreadable::Slow | Unreadable::Failing(_)) {
            self.waits.writing.insert(name.clone());
        }
        if let Some(estimate) = &estimate {
            self.follow(name, epoch, &estimate.submission, false, now);
        }
        if let Some(estimate) = estimate.as_ref()
            && matches!(why, Unreadable::GivenUp | Unreadable::Outage)
        {
            self.drop_what_is_done(name, |item| estimate.removals.contains(item).then_some(true), now);
        }
        // New lines that are over a limit may be live already, which only a read can show.
        let is_enough = known == Known::Lines && self.open.iter().all(|change| !change.new_grants.has(name));
        let is_left_out = match why {
            Unreadable::GivenUp => true,
            Unreadable::Outage => known == Known::Lines,
            Unreadable::Failing(duration) => is_enough && duration >= FAILING_READ,
            Unreadable::Slow => is_enough,
        };
        if is_left_out && self.awaits(name, epoch) {
            self.submit(name, epoch, estimate.unwrap_or_default().submission, known);
        } else if why == Unreadable::Outage && self.awaits(name, epoch) {
            self.submit(name, epoch, estimate.unwrap_or_default().submission, Known::Stalled);
        }
    }

    fn finish(&mut self, reconciled: &Reconciled, epoch: u64, now: Timestamp, effects: &mut Effects) {
        let (name, remaining) = (&reconciled.outcome.resource, &reconciled.remaining);

        // However else it ended, its change waits for it only through an outage.
        let is_awaited = |change: &OpenChange| match change.known_of(name, epoch) {
            Some(Known::Stalled) => remaining.removals.is_some(),
            known => known == Some(Known::Nothing),
        };
        if self.open.iter().any(is_awaited) {
            self.submit(
                name,
                epoch,
                Submission::default(),
                if remaining.removals.is_some() { Known::Policy } else { Known::Lines },
            );
        }
        self.awaiting_verdict.remove(name);
        if remaining.awaits_verdict() && self.is_pending(name) {
            self.awaiting_verdict.insert(name.clone());
        } else if remaining.awaits_verdict() {
            effects.wake.push((name.clone(), Wake::Verdict));
        }
        if let Some(removals) = &remaining.removals {
            let is_unlisted =
                |item: &&Item| !self.holds.has(HoldKind::MassRevoke, name, item) && removals[*item].is_some();
            let unlisted: Vec<_> = remaining.approved.iter().filter(is_unlisted).collect();
            self.holds.backlog.edit(name, |work| {
                work.unread = None;
                work.pass(unlisted, HoldKind::MassRevoke);
            });
            self.drop_what_is_done(
                name,
                |item| Some(removals.get(item)?.is_none_or(|it| it.properties().stays_in_hold)),
                now,
            );
        }
        self.finish_tasks(reconciled, epoch, effects);
    }

    /// Drops from the record what is no longer to do. For what still is, `stays_in_hold` says whether a hold may keep it.
    fn drop_what_is_done(
        &mut self,
        name: &ResourceName,
        stays_in_hold: impl Fn(&Item) -> Option<bool>,
        now: Timestamp,
    ) {
        let released = self
            .holds
            .on(name, now)
            .into_iter()
            .filter(|hold| hold.kind == HoldKind::MassRevoke && hold.is_released());
        let approved = released.flat_map(|hold| hold.removals.items.clone());
        let approved: Vec<_> = approved.filter(|item| stays_in_hold(item) == Some(false)).collect();
        let desired = self.files.resources.get(name);
        self.holds.note_withdrawn(name, |item| {
            stays_in_hold(item).is_none() && !desired.is_some_and(|it| it.would_revoke(item))
        });
        self.holds.retain(HoldKind::MassRevoke, name, |item| stays_in_hold(item) == Some(true));
        self.end_empty_holds();
        let is_to_do = |item: &Item| stays_in_hold(item).is_some();
        let work = self.holds.backlog.of(name);
        self.window.note_made(name, |item| work.standing(item) == Standing::Passed && !is_to_do(item), now);
        self.holds.backlog.edit(name, |work| {
            work.pass(&approved, HoldKind::MassRevoke);
            for task in work.tasks.iter_mut().filter(|task| task.is_for_the_budget() && !is_to_do(&task.item))
            {
                (task.standing, task.is_always) = (Standing::Unjudged, false);
            }
        });
    }

    fn end_empty_holds(&mut self) {
        for Approval { hold, by, at } in self.holds.take_ended().into_iter().filter_map(|hold| hold.approval)
        {
            self.notices.push(format!("hold {hold} has ended; {by} approved it at {at:.0}"));
        }
    }

    fn note_stored(&mut self, stored: Holds, now: Timestamp, effects: &mut Effects) {
        let unreleased = self.holds.all.iter().filter(|hold| !hold.is_released(now));
        let unreleased: Vec<_> = unreleased.map(|hold| hold.id.clone()).collect();
        self.holds.note_stored(stored);
        self.drop_index();
        // An undo has no files, and leaves the backlog as it is.
        if !self.revision.is_empty() && !std::mem::replace(&mut self.has_stored_holds, true) {
            let names: Vec<_> = self.holds.backlog.all().map(|(name, _)| name.clone()).collect();
            names.iter().for_each(|name| self.tidy(name));
            self.tidy_unlisted();
        }

        for hold in
            self.holds.all.iter().filter(|hold| hold.is_released(now) && unreleased.contains(&hold.id))
        {
            effects.wake.extend(hold.resources.keys().map(|name| (name.clone(), Wake::Approval)));
        }
    }

    /// `reader` is the resource that has just been read, and is not waiting yet.
    fn give_verdicts(&mut self, reader: Option<&ResourceName>, now: Timestamp, effects: &mut Effects) {
        let are_counted = self.surveys.are_new_grants_known();
        for mut change in std::mem::take(&mut self.open) {
            let objection = change.new_grants.objection(self.mass_grant);
            let is_within_limits = objection.is_none() && are_counted && !change.is_incomplete;
            if !change.new_grants.unjudged.is_empty() && (change.is_read() || is_within_limits) {
                let grants = std::mem::take(&mut change.new_grants.unjudged);
                effects.has_verdict |=
                    grants.keys().any(|name| Some(name) != reader && !change.unread.contains_key(name));
                effects.must_store |= self.verdict(now).on_grants(grants, objection, &change.revision);
            }
            if change.is_read() {
                self.warn_of_waivers(&change);
                effects.must_store |= self.verdict(now).on_removals(change);
                effects.has_verdict = true;
            } else {
                self.open.push(change);
            }
        }
    }

    fn verdict(&mut self, now: Timestamp) -> Verdict<'_> {
        Verdict {
            budget: self.budget,
            files: &self.files,
            window: &mut self.window,
            holds: &mut self.holds,
            now,
        }
    }

    fn warn_of_waivers(&mut self, OpenChange { waived, parts, .. }: &OpenChange) {
        let Some((_, example)) = waived.values().next() else { return };
        let grants: usize = waived.values().map(|(grants, _)| grants).sum();
        let all = grants + parts.values().map(|part| part.removals.len()).sum::<usize>();
        if let Some(limit) = self.budget.objection(all, waived.len() + parts.len(), self.files.grants()) {
            let others =
                if waived.values().all(|(_, waiver)| waiver == example) { "" } else { ", as other lines do" };
            let (grants, resources) = (count(grants, "removal"), count(waived.len(), "resource"));
            self.notices.push(format!("{example}{others}, for {grants} on {resources}, although {limit}"));
        }
    }
}
