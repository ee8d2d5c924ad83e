//! The life of a change, as one state machine: [`Event`]s go in, and [`Effects`] come out.
//!
//! ```text
//!            each resource is read,                 within the budget ─▶ passed ─▶ made
//! Began ─▶   or is given up on       ─▶ verdict ─┤
//!            and estimated                          over it ─▶ held ─▶ approved ─▶ made
//! ```
//!
//! A removal leaves this life at any point when the files no longer ask for it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use super::open_change::{Declaration, OpenChange, Unclaimed, asks_for};
use super::window::Window;
use crate::core::{
    Approval, Budget, Effects, Estimate, Event, HeldRemovals, Hold, Holds, Reconciled, Submission,
    Unreadable, Verdicts, Wake,
};
use crate::desired::DesiredSet;
use crate::policy::Item;
use crate::resource::ResourceName;
use crate::text::count;

/// A read that has kept failing for this long no longer holds up the verdict on its change. A single 503 must not
/// split a change or alter its hold's id, so the wait is longer where the ledger cannot tell what the read would show.
const FAILING_READ: Duration = Duration::from_secs(2);
const FAILING_READ_OF_A_TAKEOVER: Duration = Duration::from_secs(10);

pub struct Judge {
    /// `None` turns the verdicts off.
    budget: Option<Budget>,
    window: Window,
    holds: Holds,
    /// Raised whenever `holds` changes.
    version: u64,
    /// The revision in force.
    revision: String,
    /// How many grants that revision declares.
    declared: usize,
    /// Raised by each change, so that a reconcile which began before a change does not answer for it.
    epoch: u64,
    /// Oldest first.
    open: Vec<OpenChange>,
    /// Removals that have passed, and have not been made yet.
    passed: BTreeMap<ResourceName, BTreeSet<Item>>,
    /// The resources that could not be read when their change was held. What that change revokes there is held too.
    unread_when_held: BTreeMap<ResourceName, Declaration>,
    /// The resources whose last reconcile left removals out, because their change had no verdict yet.
    awaiting_verdict: BTreeSet<ResourceName>,
    /// A line for each change that went through only by a waiver or an approval.
    notices: Vec<String>,
}

impl Judge {
    /// A removal that has passed counts against later changes for the length of `window`.
    pub fn new(budget: Option<Budget>, window: SignedDuration) -> Self {
        Self {
            budget,
            window: Window::new(window),
            holds: Holds::default(),
            version: 0,
            revision: String::new(),
            declared: 0,
            epoch: 0,
            open: Vec::new(),
            passed: BTreeMap::new(),
            unread_when_held: BTreeMap::new(),
            awaiting_verdict: BTreeSet::new(),
            notices: Vec::new(),
        }
    }

    pub fn handle(&mut self, event: Event<'_>, now: Timestamp) -> Effects {
        let mut effects = Effects::default();
        match event {
            Event::Began { files, names, is_incomplete } => self.begin(files, names, is_incomplete),
            Event::Completed { files, names } => self.complete(files, names),
            Event::Read { name, epoch, submission } => self.submit(name, epoch, submission, false),
            Event::Unread { name, epoch, estimate, why } => self.go_on_without(name, epoch, estimate, why),
            Event::GrantsMade { name, items } => self.note_later_grants(name, items),
            Event::Finished { reconciled, epoch } => self.finish(reconciled, epoch, now, &mut effects),
            Event::Stored(stored) => self.note_stored(stored, now, &mut effects),
            Event::RevokedEarlier { name, grants, at } => self.window.add_unnamed(name, grants, at),
            Event::Restarted => {
                let blank = Self::new(self.budget, self.window.length);
                *self = Self { epoch: self.epoch + 1, version: self.version + 1, ..blank };
                effects.has_verdict = true;
            }
        }
        let is_complete = |change: &mut OpenChange| change.awaited == 0 && !change.is_incomplete;
        for change in self.open.extract_if(.., is_complete).collect::<Vec<_>>() {
            self.give_verdict(change, now);
            effects.has_verdict = true;
        }
        if effects.has_verdict {
            let open = &self.open;
            let is_judged = |name: &ResourceName| open.iter().all(|change| !change.parts.contains_key(name));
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
        let parts = self.open.iter().filter(|change| !change.unread.contains_key(name));
        Verdicts {
            holds: if self.budget.is_some() { self.holds.on(name, now) } else { Vec::new() },
            pending: parts
                .filter_map(|change| change.parts.get(name))
                .flat_map(|part| part.items.iter().cloned())
                .collect(),
            passed: self.budget.map(|_| self.passed.get(name).cloned().unwrap_or_default()),
        }
    }

    /// Whether a change waits to hear from this resource.
    pub fn awaits(&self, name: &ResourceName) -> bool {
        self.open.iter().any(|change| change.unread.get(name).is_some_and(|unread| unread.is_awaited))
    }

    /// Whether any removal on this resource is waiting for a verdict.
    pub fn is_pending(&self, name: &ResourceName) -> bool {
        self.open.iter().any(|change| change.parts.contains_key(name))
    }

    fn begin(&mut self, files: &DesiredSet, names: &[&ResourceName], is_incomplete: bool) {
        self.epoch += 1;
        self.revision.clone_from(&files.revision);
        self.declared = files.grants();
        let revision = files.revision.clone();
        let mut change = OpenChange { epoch: self.epoch, revision, is_incomplete, ..OpenChange::default() };
        change.expect(files, names);
        if change.awaited > 0 || is_incomplete {
            self.open.push(change);
        }
    }

    fn complete(&mut self, files: &DesiredSet, names: &[&ResourceName]) {
        match self.open.iter_mut().find(|change| change.is_incomplete) {
            Some(change) => {
                change.is_incomplete = false;
                change.expect(files, names);
            }
            None => self.begin(files, names, false),
        }
    }

    fn note_later_grants(&mut self, name: &ResourceName, items: &[Item]) {
        let has_resource =
            |change: &&mut OpenChange| change.unread.contains_key(name) || change.parts.contains_key(name);
        for change in self.open.iter_mut().filter(has_resource) {
            change.later_grants.extend(items.iter().map(|item| (name.clone(), item.clone())));
        }
    }

    /// Each removal goes to the oldest open change whose files already asked for it, so an edit that comes while a
    /// large change is being read does not wait for that change. One that no open change asked for is a change alone.
    fn submit(&mut self, name: &ResourceName, epoch: u64, submission: Submission, is_estimate: bool) {
        let mut unclaimed = Unclaimed::new(submission, self.budget, is_estimate);
        for change in self.open.iter_mut().filter(|change| change.epoch <= epoch) {
            change.claim(name, &mut unclaimed);
        }
        if is_estimate {
            return;
        }
        let declaration = self.unread_when_held.remove(name);
        let late = unclaimed
            .claim(|item, removal| declaration.as_ref().is_some_and(|it| asks_for(it, item, removal)));
        for (part, must_hold) in [(late, true), (unclaimed.claim(|_, _| true), false)] {
            if !part.items.is_empty() {
                let parts = [(name.clone(), part)].into();
                self.open.push(OpenChange {
                    revision: self.revision.clone(),
                    parts,
                    must_hold,
                    ..OpenChange::default()
                });
            }
        }
    }

    fn go_on_without(
        &mut self,
        name: &ResourceName,
        epoch: u64,
        estimate: Option<Estimate>,
        why: Unreadable,
    ) {
        let Estimate { submission, may_miss_takeover } = estimate.unwrap_or_default();
        let patience = if may_miss_takeover { FAILING_READ_OF_A_TAKEOVER } else { FAILING_READ };
        let has_waited_enough = match why {
            Unreadable::Failing(duration) => duration >= patience,
            Unreadable::Slow | Unreadable::GivenUp => true,
        };
        if has_waited_enough && self.awaits(name) {
            self.submit(name, epoch, submission, true);
        }
    }

    /// Learns from a reconcile which held or passed removals are no longer to do.
    fn finish(&mut self, reconciled: &Reconciled, epoch: u64, now: Timestamp, effects: &mut Effects) {
        let (name, remaining) = (&reconciled.outcome.resource, &reconciled.remaining);
        // However it ended, its change must not wait for it.
        if self.awaits(name) {
            self.submit(name, epoch, Submission::default(), remaining.removals.is_none());
        }
        self.awaiting_verdict.remove(name);
        if remaining.awaits_verdict() && self.is_pending(name) {
            self.awaiting_verdict.insert(name.clone());
        } else if remaining.awaits_verdict() {
            effects.wake.push((name.clone(), Wake::Verdict));
        }
        let Some(removals) = &remaining.removals else { return };
        let stays_in_hold = |item: &Item| {
            removals.get(item).is_some_and(|it| it.is_none_or(|it| it.properties().stays_in_hold))
        };
        self.version += u64::from(self.holds.retain(name, stays_in_hold));
        for Approval { hold, by, at } in self.holds.take_ended().into_iter().filter_map(|hold| hold.approval)
        {
            self.notices.push(format!("hold {hold} has ended; {by} approved it at {at:.0}"));
        }
        let Some(passed) = self.passed.get_mut(name) else { return };
        let done: Vec<_> = passed.extract_if(.., |item| !removals.contains_key(item)).collect();
        if passed.is_empty() {
            self.passed.remove(name);
        }
        self.window.add(name, done, now);
    }

    fn note_stored(&mut self, stored: Holds, now: Timestamp, effects: &mut Effects) {
        let unreleased = self.holds.all.iter().filter(|hold| !hold.is_released(now));
        let unreleased: Vec<_> = unreleased.map(|hold| hold.id.clone()).collect();
        self.holds.note_stored(stored);
        self.version += 1;
        for hold in
            self.holds.all.iter().filter(|hold| hold.is_released(now) && unreleased.contains(&hold.id))
        {
            effects.wake.extend(hold.resources.keys().map(|name| (name.clone(), Wake::Approval)));
        }
    }

    fn give_verdict(&mut self, change: OpenChange, now: Timestamp) {
        let OpenChange { revision, unread, mut parts, waived, must_hold, .. } = change;
        let Some(budget) = self.budget else { return };
        self.warn_of_waivers(budget, &waived, &parts);
        let grants: usize = parts.values().map(|part| part.items.len()).sum();
        let (earlier, resources) = self.window.beside(&parts, now);
        let reason = match budget.objection(grants + earlier, resources, self.declared).filter(|_| grants > 0)
        {
            _ if must_hold => {
                Some("the rest of that change was held while this resource could not be read".to_owned())
            }
            Some(limit) if earlier > 0 => {
                Some(format!("{limit}, counting {} revoked just before", count(earlier, "grant")))
            }
            limit => limit,
        };
        if reason.is_some() {
            self.unread_when_held.extend(unread.into_iter().map(|(name, unread)| (name, unread.declaration)));
        }

        let held: BTreeMap<_, _> =
            parts.extract_if(.., |_, part| reason.is_some() || part.objection.is_some()).collect();
        for (name, part) in parts {
            self.passed.entry(name.clone()).or_default().extend(part.items.iter().cloned());
            self.window.add(&name, Vec::from_iter(part.items), now);
        }
        if !held.is_empty() {
            let reason = reason.unwrap_or_else(|| "that is more than a resource may lose at once".into());
            self.holds.add(Hold::new(held, reason, &revision, now));
            self.version += 1;
        }
    }

    fn warn_of_waivers(
        &mut self,
        budget: Budget,
        waived: &BTreeMap<ResourceName, (usize, String)>,
        parts: &BTreeMap<ResourceName, HeldRemovals>,
    ) {
        let Some((_, example)) = waived.values().next() else { return };
        let grants: usize = waived.values().map(|(grants, _)| grants).sum();
        let all = grants + parts.values().map(|part| part.items.len()).sum::<usize>();
        if let Some(limit) = budget.objection(all, waived.len() + parts.len(), self.declared) {
            let others =
                if waived.values().all(|(_, waiver)| waiver == example) { "" } else { ", as other lines do" };
            let (grants, resources) = (count(grants, "removal"), count(waived.len(), "resource"));
            self.notices.push(format!("{example}{others}, for {grants} on {resources}, although {limit}"));
        }
    }
}
