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

mod claims;
mod tasks;
mod verdict;
mod waits;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use self::waits::Waits;
use super::open_change::{Known, OpenChange};
use super::surveys::Surveys;
use super::window::Window;
use super::{Effects, Event, Need, Unreadable, Wake};
use crate::core::attempt::{Counted, Stage};
use crate::core::plan::Rules;
use crate::core::record::{Holds, Standing, Verdicts};
use crate::desired::DesiredSet;
use crate::policy::Item;
use crate::resource::ResourceName;

/// Some deltas of each resource.
type Parts = BTreeMap<ResourceName, Vec<Counted>>;

#[derive(Default)]
pub struct Judge {
    rules: Rules,
    window: Window,
    holds: Holds,
    has_read_the_record: bool,
    waits: Waits,
    surveys: Surveys,
    /// The revision in force.
    files: Arc<DesiredSet>,
    revision: Arc<str>,

    /// Raised by each change, so that a reconcile which began before a change does not answer for it.
    epoch: u64,
    /// Oldest first.
    open: Vec<OpenChange>,
    changes_so_far: u64,
    /// What each resource has submitted to the open changes.
    pending: Parts,
    /// The resources whose last reconcile left deltas out, because their change had no verdict yet.
    awaiting_verdict: BTreeSet<ResourceName>,
    /// A line for each change that went through only by a waiver or an approval.
    notices: Vec<String>,
    /// The time and the effects of the event at hand.
    now: Timestamp,
    effects: Effects,
}

impl Judge {
    /// A removal that has passed counts against later changes for the length of `window`.
    pub fn new(rules: &Rules, window: SignedDuration) -> Self {
        Self { rules: rules.clone(), window: Window::new(window), ..Self::default() }
    }

    pub fn handle(&mut self, event: Event<'_>, now: Timestamp) -> Effects {
        self.now = now;
        let stalled = |judge: &Self| judge.open.iter().filter(|change| change.is_stalled()).count();
        let (subject, stalled_before) = (event.subject(), stalled(self));
        let is_an_outage = matches!(event, Event::Unread { why: Unreadable::Outage, .. });
        self.take_in(event);
        subject.inspect(|name| self.reindex(name));
        self.take_notes();
        subject.inspect(|name| self.wake_those_waiting_for(name));
        if is_an_outage || stalled(self) > stalled_before {
            self.sort_out_stalled_changes();
            self.effects.has_verdict = true;
        }
        self.give_verdicts(subject);
        if self.effects.has_verdict {
            let is_judged = |name: &ResourceName| deciders(&self.pending, name).next().is_none();
            let judged = self.awaiting_verdict.extract_if(.., is_judged);
            self.effects.wake.extend(judged.map(|name| (name, Wake::Verdict)));
        }
        std::mem::take(&mut self.effects)
    }

    fn take_in(&mut self, event: Event<'_>) {
        match event {
            Event::Began { files, names, is_incomplete } => {
                let position = self.expect(None, files, names);
                self.open[position].is_incomplete = is_incomplete;
            }
            Event::Joined { files, names } => {
                self.expect(self.open.iter().rposition(|change| change.is_incomplete), files, names);
            }
            Event::LeftAside(names) => self.surveys.expect(names, true),
            Event::Completed => self.open.iter_mut().for_each(|change| change.is_incomplete = false),
            Event::Surveyed { name, .. } if !self.surveys.expects(name) => {}
            Event::Surveyed { name, epoch, found } => self.submit(name, epoch, found, Known::Nothing),
            Event::Read { name, epoch, submission } => self.read(name, epoch, submission),
            Event::Unread { name, epoch, estimate, why } => self.unread(name, epoch, estimate, why),
            Event::Tried { name, items, are_live } => self.note_tried(name, items, are_live),
            Event::Finished { reconciled, epoch } => self.finish(reconciled, epoch),
            Event::GrantsMade { name, items } => {
                for change in self.open.iter_mut().filter(|change| change.unread.contains_key(name)) {
                    change.later_grants.extend(items.iter().map(|item| (name.clone(), item.clone())));
                }
            }
            Event::Renamed { from, to } => {
                self.holds.rename(from, to);
                let counted = self.pending.remove(from).unwrap_or_default();
                self.set_pending(to, counted);
                for names in self.open.iter_mut().flat_map(|it| [&mut it.revoking, &mut it.granting]) {
                    names.extend(names.contains(from).then(|| to.clone()));
                }
                self.tidy(to);
            }
            Event::Forgotten(name) => {
                self.holds.forget(name);
                // What the files still ask of it is a new change.
                if self.files.resources.contains_key(name) {
                    self.expect(None, &self.files.clone(), &[name]);
                    self.wake(name);
                }
            }
            Event::Stored(stored) => self.note_stored(stored),
            Event::RevokedEarlier { name, items, at } => self.window.add(name, items, at),
            Event::Restarted => {
                let blank = Self::new(&self.rules, self.window.length);
                *self = Self { epoch: self.epoch + 1, holds: self.holds.successor(), ..blank };
                self.effects.has_verdict = true;
            }
        }
    }

    fn open_change(&mut self) -> usize {
        self.changes_so_far += 1;
        let mut change = OpenChange::default();
        (change.id, change.revision) = (self.changes_so_far, self.revision.clone());
        self.open.push(change);
        self.open.len() - 1
    }

    /// These are now the files. The open change at this position, or else a new one, is for these resources too.
    fn expect(&mut self, position: Option<usize>, files: &DesiredSet, names: &[&ResourceName]) -> usize {
        self.epoch += 1;
        let earlier = std::mem::replace(&mut self.files, Arc::new(files.clone()));
        self.revision = files.revision.as_str().into();
        let position = position.unwrap_or_else(|| self.open_change());
        self.open[position].expect(files, names, self.epoch);
        self.surveys.expect(names, false);
        for name in names {
            self.tidy(name);
        }
        if !earlier.unlisted.is_empty() || !files.unlisted.is_empty() {
            self.tidy_unlisted();
            earlier.unlisted.iter().for_each(|it| self.wake_those_waiting_for(&it.selector.under));
        }
        position
    }

    fn wake(&mut self, name: &ResourceName) {
        self.effects.wake.push((name.clone(), Wake::Verdict));
    }

    fn note_stored(&mut self, stored: Holds) {
        let unreleased = self.holds.all.iter().filter(|hold| !hold.is_released(self.now));
        let unreleased: BTreeSet<_> = unreleased.map(|hold| hold.id.clone()).collect();
        self.holds.note_stored(stored);
        self.drop_index();
        // An undo has no files, and leaves the backlog as it is.
        if !self.revision.is_empty() && !std::mem::replace(&mut self.has_read_the_record, true) {
            let names: Vec<_> = self.holds.backlog.all().map(|(name, _)| name.clone()).collect();
            for name in &names {
                self.tidy(name);
            }
            self.tidy_unlisted();
        }
        let released =
            self.holds.all.iter().filter(|it| it.is_released(self.now) && unreleased.contains(&it.id));
        let names = released.flat_map(|hold| hold.resources.keys());
        self.effects.wake.extend(names.map(|name| (name.clone(), Wake::Approval)));
    }

    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    pub fn holds(&self) -> &Holds {
        &self.holds
    }

    pub fn surveys(&self) -> &Surveys {
        &self.surveys
    }

    pub fn files(&self) -> Arc<DesiredSet> {
        self.files.clone()
    }

    pub fn take_notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices)
    }

    /// What a plan for this resource must know.
    pub fn verdicts(&mut self, name: &ResourceName, now: Timestamp) -> Verdicts {
        let may_miss_additions = self.surveys.needed_by(name, Need::Replacements).next().is_some();
        let (holds, work) = (self.holds.on(name, now), self.holds.backlog.of(name).clone());
        Verdicts { holds, work, awaited: self.awaited_by(name), may_miss_additions }
    }

    /// Whether a change waits to hear from this resource, in a reconcile of this epoch.
    pub fn awaits(&self, name: &ResourceName, epoch: u64) -> bool {
        self.open.iter().any(|change| change.known_of(name, epoch).is_some_and(Known::is_awaited))
    }

    /// Whether this removal passed so long ago that making it now belongs to no recent change.
    pub fn passed_long_ago(&self, name: &ResourceName, item: &Item, now: Timestamp) -> bool {
        let has_passed = self.holds.backlog.of(name).standing(item) == Standing::Passed;
        has_passed && self.window.has_let_go_of(name, item, now)
    }

    /// Whether anything on this resource is waiting for a verdict that needs no end of an outage.
    pub fn has_verdict_coming(&self, name: &ResourceName) -> bool {
        deciders(&self.pending, name).any(|id| self.open.iter().any(|it| it.id == id && !it.is_stalled()))
    }

    /// The resources whose service does not answer, and for which deltas elsewhere wait.
    pub fn holding_up(&self) -> BTreeSet<&ResourceName> {
        let has_deltas = |change: &&OpenChange| {
            let mut names = change.revoking.iter().chain(&change.granting);
            change.is_stalled() && names.any(|name| deciders(&self.pending, name).any(|id| id == change.id))
        };
        self.open.iter().filter(has_deltas).flat_map(OpenChange::stalled_by).collect()
    }
}

/// The open changes for whose verdict something on the resource waits.
fn deciders(pending: &Parts, name: &ResourceName) -> impl Iterator<Item = u64> {
    pending.get(name).into_iter().flatten().filter(|it| it.stage != Stage::Kept).filter_map(|it| it.change)
}
