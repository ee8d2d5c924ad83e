//! The life of a change, as one state machine: [`Event`]s go in, and [`Effects`] come out.
//!
//! ```text
//!            each resource is read,                 within the budget ─▶ passed ─▶ made
//! Began ─▶   or is left out          ─▶ verdict ─┤  over it ─▶ held ─▶ approved ─▶ made
//!            and estimated                          kept by something else ─▶ a later verdict, on top of this one
//! ```
//!
//! A removal leaves this life at any point when the files no longer ask for it.

mod additions;

use std::collections::BTreeSet;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use super::moves::Moves;
use super::open_change::{Known, OpenChange, Unclaimed};
use super::verdict::Verdict;
use super::window::Window;
use crate::core::attempt::{Estimate, Reconciled, Stage, Submission};
use crate::core::change::{Effects, Event, Unreadable, Wake};
use crate::core::plan::{Budget, HoldKind, MassGrant};
use crate::core::record::{Approval, Holds, Verdicts};
use crate::core::waiting::Tier;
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
    moves: Moves,
    /// The resources of a change whose additions are being tried.
    writing: BTreeSet<ResourceName>,
    window: Window,
    holds: Holds,
    /// Raised whenever `holds` changes.
    version: u64,
    /// The revision in force.
    files: DesiredSet,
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
            moves: Moves::default(),
            writing: BTreeSet::new(),
            window: Window::new(window),
            holds: Holds::default(),
            version: 0,
            files: DesiredSet::default(),
            epoch: 0,
            open: Vec::new(),

            awaiting_verdict: BTreeSet::new(),
            notices: Vec::new(),
        }
    }

    pub fn handle(&mut self, event: Event<'_>, now: Timestamp) -> Effects {
        let (mut effects, stalled_before) = (Effects::default(), self.stalled().count());
        let reader = if let Event::Read { name, .. } = event { Some(name) } else { None };
        let has_news = match event {
            Event::Read { name, .. }
            | Event::Unread { name, .. }
            | Event::Tried { name, .. }
            | Event::Forgotten(name)
            | Event::Renamed { from: name, .. } => Some(name),
            Event::Finished { reconciled, .. } => Some(&reconciled.outcome.resource),
            _ => None,
        };
        match event {
            Event::Began { files, names, is_incomplete } => self.begin(files, names, is_incomplete, now),
            Event::Joined { files, names } => self.join(files, names, now),
            Event::LeftAside(names) => self.leave_aside(names),
            Event::Counted { name, lines } => self.note_counted(name, &lines, now),
            Event::Tried { name, granted } => self.note_tried(name, granted),
            Event::Completed => self.open.iter_mut().for_each(|change| change.is_incomplete = false),
            Event::Renamed { from, to } => {
                self.version += u64::from(self.holds.rename(from, to));
                self.moves.reindex(&self.holds.backlog);
            }
            Event::Forgotten(name) => self.forget(name, now, &mut effects),
            Event::Read { name, epoch, submission } => self.read(name, epoch, submission, now, &mut effects),
            Event::Unread { name, epoch, estimate, why } => {
                self.go_on_without(name, epoch, estimate, why, now);
            }
            Event::GrantsMade { name, items } => self.note_later_grants(name, items),
            Event::Finished { reconciled, epoch } => self.finish(reconciled, epoch, now, &mut effects),
            Event::Stored(stored) => self.note_stored(stored, now, &mut effects),
            Event::RevokedEarlier { name, items, at } => self.window.add(name, items, at),
            Event::Restarted => {
                let blank = Self::new(self.budget, self.mass_grant, self.window.length);
                *self = Self { epoch: self.epoch + 1, version: self.version + 1, ..blank };
                effects.has_verdict = true;
            }
        }
        self.judge_new_grants(reader, now, &mut effects);
        if let Some(name) = has_news {
            self.wake_those_waiting_for(name, &mut effects);
        }
        for change in self.open.extract_if(.., |change| change.is_read()).collect::<Vec<_>>() {
            self.give_verdict(change, now);
            effects.has_verdict = true;
        }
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

    /// A number that rises whenever the holds change.
    pub fn version(&self) -> u64 {
        self.version
    }

    pub fn take_notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices)
    }

    /// What a plan for this resource must know.
    pub fn verdicts(&self, name: &ResourceName, now: Timestamp) -> Verdicts {
        let left = self.holds.backlog.of(name).cloned().unwrap_or_default();
        let parts = self
            .open
            .iter()
            .filter(|change| !change.unread.contains_key(name))
            .filter_map(|change| change.parts.get(name));
        Verdicts {
            holds: self.holds.on(name, now),
            pending: parts.flat_map(|part| part.removals.keys().cloned()).collect(),
            passed: left.passed,
            kept: left.kept.into_values().flatten().collect(),
            always: left.always,
            was_unread: left.unread.is_some(),

            unfinished: left.unfinished,
            awaited: self.awaited_by(name),
        }
    }

    /// Whether a change waits to hear from this resource, in a reconcile of this epoch.
    pub fn awaits(&self, name: &ResourceName, epoch: u64) -> bool {
        self.open.iter().any(|change| change.known_of(name, epoch).is_some_and(Known::is_awaited))
    }

    /// Whether this removal passed so long ago that making it now belongs to no recent change.
    pub fn passed_long_ago(&self, name: &ResourceName, item: &Item, now: Timestamp) -> bool {
        self.holds.backlog.of(name).is_some_and(|left| left.passed.contains(item))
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
            .filter(|change| !change.parts.is_empty() || !change.new_grants.is_empty())
            .flat_map(|change| &change.unread);
        unread.filter(|(_, unread)| unread.known == Known::Stalled).map(|(name, _)| name).collect()
    }

    fn begin(&mut self, files: &DesiredSet, names: &[&ResourceName], is_incomplete: bool, now: Timestamp) {
        self.epoch += 1;
        self.files.clone_from(files);
        let mut change = OpenChange { is_incomplete, ..OpenChange::new(&files.revision, now) };
        change.expect(files, names.iter().copied(), self.epoch);
        if change.awaited > 0 || is_incomplete {
            self.open.push(change);
        }
    }

    fn join(&mut self, files: &DesiredSet, names: &[&ResourceName], now: Timestamp) {
        let Some(change) = self.open.iter_mut().rfind(|change| change.is_incomplete) else {
            return self.begin(files, names, false, now);
        };
        self.epoch += 1;
        self.files.clone_from(files);
        change.expect(files, names.iter().copied(), self.epoch);
    }

    /// What the files still ask of a forgotten resource is a new change.
    fn forget(&mut self, name: &ResourceName, now: Timestamp, effects: &mut Effects) {
        self.version += u64::from(self.holds.forget(name));
        if self.files.resources.contains_key(name) {
            self.begin(&self.files.clone(), &[name], false, now);
            effects.wake.push((name.clone(), Wake::Verdict));
        }
    }

    fn leave_aside(&mut self, names: &[&ResourceName]) {
        if let Some(change) = self.open.last_mut() {
            let has_lines = |name: &&&ResourceName| {
                self.files.resources.get(name).is_some_and(|it| !it.declared.is_empty())
            };
            for name in names.iter().filter(has_lines) {
                change.aside.entry(Tier::of(name)).or_default().insert((*name).clone());
            }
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
        if self.awaits(name, epoch) && submission.intents.values().any(|intent| intent.is_grant()) {
            self.writing.insert(name.clone());
        }
        self.note_intents(name, epoch, &submission.intents, true, now);
        if self.holds.backlog.of(name).is_some_and(|left| left.unread.is_some()) {
            // Those that changes have left out are judged together, so the others are read now too.
            if submission.needs_verdict() && !self.awaits(name, epoch) {
                let all = self.holds.backlog.left_out().filter(|it| self.files.resources.contains_key(it));
                let mut change = OpenChange::new(&self.files.revision, now);
                change.expect(&self.files, all, 0);
                effects.wake.extend(
                    change.unread.keys().filter(|it| *it != name).map(|it| (it.clone(), Wake::Verdict)),
                );
                self.open.push(change);
            }
            self.version +=
                u64::from(self.holds.backlog.edit(name, |left| left.note_read(&submission.removals)));
        }
        self.submit(name, epoch, submission, Known::Policy, now);
    }

    /// Each removal goes to the oldest open change whose files already asked for it, so an edit that comes while a
    /// large change is being read does not wait for that change. One that no open change asked for is a change alone.
    fn submit(
        &mut self,
        name: &ResourceName,
        epoch: u64,
        submission: Submission,
        known: Known,
        now: Timestamp,
    ) {
        self.hand_over_to_always(name, &submission);
        let (backlog, removals) = (&self.holds.backlog, &submission.removals);
        let left = backlog.of(name);
        let now_judged = removals.iter().filter(|(_, removal)| removal.stage == Stage::Unjudged);
        let changes: BTreeSet<_> = now_judged.filter_map(|(item, _)| left?.change_of(item)).collect();
        let spent: usize = changes.into_iter().filter_map(|id| backlog.change(id)?.spent.get(name)).sum();
        // What has passed and is still to be made is among both.
        let spent =
            spent.saturating_sub(removals.values().filter(|removal| removal.stage == Stage::Passed).count());
        let objection = self.budget.objection_to(&submission, spent);
        let mut unclaimed = Unclaimed::new(submission, objection, left, known);
        for change in &mut self.open {
            change.claim(name, epoch, &mut unclaimed);
        }
        if known == Known::Policy && !unclaimed.is_empty() {
            let mut change = OpenChange::new(&self.files.revision, now);
            change.claim_all(name, unclaimed);
            self.open.push(change);
        }
    }

    /// Takes what an `always` rule newly asks for out of the changes that asked for it before.
    fn hand_over_to_always(&mut self, name: &ResourceName, submission: &Submission) {
        let known = self.holds.backlog.of(name).map(|left| &left.always);
        let always =
            submission.removals.iter().filter(|(_, removal)| removal.is_always).map(|(item, _)| item);
        let new: BTreeSet<_> =
            always.filter(|item| known.is_none_or(|known| !known.contains(item))).collect();
        if new.is_empty() {
            return;
        }
        for part in self.open.iter_mut().filter_map(|change| change.parts.get_mut(name)) {
            part.removals.retain(|item, _| !new.contains(item));
        }
        self.holds.retain(HoldKind::MassRevoke, name, |item| !new.contains(item));
        self.holds.take_ended();
        self.holds.backlog.edit(name, |left| {
            left.kept.values_mut().for_each(|kept| kept.retain(|item| !new.contains(item)));
            left.always.extend(new.iter().copied().cloned());
        });
        self.version += 1;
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
            Some(estimate) if estimate.may_miss_takeover => Known::LinesOnly,
            Some(_) => Known::Lines,
            None => Known::NoEntry,
        };
        if self.awaits(name, epoch) && matches!(why, Unreadable::Slow | Unreadable::Failing(_)) {
            self.writing.insert(name.clone());
        }
        if let Some(estimate) = &estimate {
            self.note_intents(name, epoch, &estimate.submission.intents, false, now);
        }
        if let Some(estimate) = estimate.as_ref()
            && matches!(why, Unreadable::GivenUp | Unreadable::Outage)
        {
            self.drop_what_is_done(name, |item| estimate.removals.contains(item).then_some(true), now);
            self.drop_withdrawn_removals(name, &estimate.submission.intents);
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
            self.submit(name, epoch, estimate.unwrap_or_default().submission, known, now);
        } else if why == Unreadable::Outage {
            let awaiting =
                self.open.iter_mut().filter(|change| change.known_of(name, epoch) == Some(Known::Nothing));
            awaiting.for_each(|change| change.learn(name, Known::Stalled));
        }
    }

    fn finish(&mut self, reconciled: &Reconciled, epoch: u64, now: Timestamp, effects: &mut Effects) {
        let (name, remaining) = (&reconciled.outcome.resource, &reconciled.remaining);
        self.finish_intents(name, remaining, effects);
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
                now,
            );
        }
        self.awaiting_verdict.remove(name);
        if remaining.awaits_verdict() && self.is_pending(name) {
            self.awaiting_verdict.insert(name.clone());
        } else if remaining.awaits_verdict() {
            effects.wake.push((name.clone(), Wake::Verdict));
        }
        if let Some(removals) = &remaining.removals {
            let holds = self.holds.on(name, now);
            let is_listed = |item: &Item| holds.iter().any(|hold| hold.removals.items.contains(item));
            let unlisted =
                remaining.approved.iter().filter(|item| !is_listed(item) && removals[*item].is_some());
            self.version += u64::from(self.holds.backlog.edit(name, |left| {
                left.unread = None;
                left.pass(unlisted.cloned());
            }));
            self.drop_what_is_done(
                name,
                |item| Some(removals.get(item)?.is_none_or(|it| it.properties().stays_in_hold)),
                now,
            );
        }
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
        self.version += u64::from(
            self.holds.retain(HoldKind::MassRevoke, name, |item| stays_in_hold(item) == Some(true)),
        );
        self.end_empty_holds();
        if self.holds.backlog.of(name).is_none() && approved.is_empty() {
            self.version += u64::from(self.holds.backlog.is_unstored(name));
            return;
        }
        let is_to_do = |item: &Item| stays_in_hold(item).is_some();
        let passed = self.holds.backlog.of(name).map(|left| &left.passed);
        self.window.note_made(
            name,
            |item| passed.is_some_and(|passed| passed.contains(item)) && !is_to_do(item),
            now,
        );
        self.holds.backlog.edit(name, |left| {
            left.pass(approved);
            left.kept
                .values_mut()
                .chain([&mut left.passed, &mut left.always])
                .for_each(|items| items.retain(is_to_do));
        });
        self.version += u64::from(self.holds.backlog.is_unstored(name));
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
        self.moves.reindex(&self.holds.backlog);
        self.version += 1;
        for hold in
            self.holds.all.iter().filter(|hold| hold.is_released(now) && unreleased.contains(&hold.id))
        {
            effects.wake.extend(hold.resources.keys().map(|name| (name.clone(), Wake::Approval)));
        }
    }

    fn give_verdict(&mut self, change: OpenChange, now: Timestamp) {
        self.warn_of_waivers(&change);
        let verdict = Verdict {
            budget: self.budget,
            declared: self.files.grants(),
            window: &mut self.window,
            holds: &mut self.holds,
            now,
        };
        self.version += u64::from(verdict.give(change));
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
