//! Collects the removals of each change, and gives its verdict once every resource of it has been heard.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};

use super::open_change::{Declaration, OpenChange, asks_for, take_part};
use crate::core::{Approval, Budget, HeldRemovals, Hold, Holds, Outcome, Submission, Verdicts};
use crate::desired::{DesiredSet, Guard};
use crate::policy::Item;
use crate::resource::ResourceName;
use crate::text::count;

pub struct Judge {
    /// `None` turns the verdicts off.
    budget: Option<Budget>,
    /// For how long a removal that has passed counts against later changes.
    window: SignedDuration,
    pub holds: Holds,
    /// Raised whenever `holds` changes.
    pub holds_version: u64,
    /// The revision in force, and how many grants it declares.
    revision: (String, usize),
    /// Raised by each change, so that a reconcile which began before a change does not answer for it.
    epoch: u64,
    /// Oldest first.
    open: Vec<OpenChange>,
    /// Removals that have passed, and have not been made yet.
    passed: BTreeMap<ResourceName, BTreeSet<Item>>,
    /// For the window: when each removal passed or, later, was made.
    recent: BTreeMap<ResourceName, Vec<Recent>>,
    /// The resources that could not be read when their change was held. What that change revokes there is held too.
    unread_when_held: BTreeMap<ResourceName, Declaration>,
    /// A line for each change that went through only by a waiver or an approval.
    pub notices: Vec<String>,
}

struct Recent {
    at: Timestamp,
    /// `None` for one that is known only from the journal.
    item: Option<Item>,
}

impl Judge {
    pub fn new(budget: Option<Budget>, window: SignedDuration) -> Self {
        Self {
            budget,
            window,
            holds: Holds::default(),
            holds_version: 0,
            revision: (String::new(), 0),
            epoch: 0,
            open: Vec::new(),
            passed: BTreeMap::new(),
            recent: BTreeMap::new(),
            unread_when_held: BTreeMap::new(),
            notices: Vec::new(),
        }
    }

    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// Forgets everything, as a restart would.
    pub fn reset(&mut self) {
        *self = Self {
            epoch: self.epoch + 1,
            holds_version: self.holds_version + 1,
            ..Self::new(self.budget, self.window)
        };
    }

    /// Counts removals that an earlier process made against the budget.
    pub fn recall(&mut self, name: &ResourceName, removals: usize, at: Timestamp) {
        self.recent.entry(name.clone()).or_default().extend((0..removals).map(|_| Recent { at, item: None }));
    }

    /// Begins a change of these resources. One that `is_incomplete` has no verdict before [`Self::complete`].
    pub fn open<'a>(
        &mut self,
        files: &DesiredSet,
        names: impl IntoIterator<Item = &'a ResourceName>,
        is_incomplete: bool,
    ) {
        self.epoch += 1;
        self.revision = (files.revision.clone(), files.grants());
        let mut change = OpenChange {
            epoch: self.epoch,
            revision: files.revision.clone(),
            is_incomplete,
            ..OpenChange::default()
        };
        change.expect(files, names);
        if change.unheard > 0 || is_incomplete {
            self.open.push(change);
        }
    }

    /// Adds the last resources to the incomplete change, or else makes a change of them.
    pub fn complete<'a>(
        &mut self,
        files: &DesiredSet,
        names: impl IntoIterator<Item = &'a ResourceName>,
        now: Timestamp,
    ) {
        match self.open.iter_mut().find(|change| change.is_incomplete) {
            Some(change) => {
                change.is_incomplete = false;
                change.expect(files, names);
            }
            None => self.open(files, names, false),
        }
        self.judge_complete_changes(now);
    }

    /// Notes that someone has just made these grants. Removing them is judged alone, and so waits for no open change.
    pub fn note_later_grants(&mut self, name: &ResourceName, items: &[Item]) {
        for change in self
            .open
            .iter_mut()
            .filter(|change| change.unread.contains_key(name) || change.parts.contains_key(name))
        {
            change.later_grants.extend(items.iter().map(|item| (name.clone(), item.clone())));
        }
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

    /// Whether a change has not heard from this resource at all.
    pub fn expects(&self, name: &ResourceName) -> bool {
        self.open.iter().any(|change| change.unread.get(name).is_some_and(|(_, has_estimate)| !has_estimate))
    }

    /// Whether any removal on this resource is waiting for a verdict.
    pub fn is_pending(&self, name: &ResourceName) -> bool {
        self.open.iter().any(|change| change.parts.contains_key(name))
    }

    /// Takes a resource's removals, from a reconcile that began in `epoch`. Says whether a verdict was given.
    ///
    /// Each removal goes to the oldest open change whose files already asked for it, so an edit that comes while a
    /// large change is being read does not wait for that change. One that no open change asked for is a change alone.
    pub fn submit(
        &mut self,
        name: &ResourceName,
        epoch: u64,
        mut submission: Submission,
        now: Timestamp,
    ) -> bool {
        for change in self.open.iter_mut().filter(|change| change.epoch <= epoch) {
            change.hear(name, &mut submission);
        }
        if !submission.is_estimate {
            let declaration = self.unread_when_held.remove(name);
            let late = take_part(&mut submission, |item, r| {
                declaration.as_ref().is_some_and(|d| asks_for(d, item, r))
            });
            for (part, must_hold) in [(late, true), (take_part(&mut submission, |_, _| true), false)] {
                if !part.items.is_empty() {
                    let (revision, parts) = (self.revision.0.clone(), [(name.clone(), part)].into());
                    self.open.push(OpenChange { revision, parts, must_hold, ..OpenChange::default() });
                }
            }
        }
        self.judge_complete_changes(now)
    }

    /// Learns from a reconcile which held or passed removals are no longer to do.
    pub fn conclude(&mut self, outcome: &Outcome, now: Timestamp) {
        let name = &outcome.resource;
        // What another guard keeps, such as a sole owner, may stay for ever, and must not keep its hold alive.
        let is_held_here = |item: &Item| {
            outcome.may_still_revoke(item)
                && outcome.guard_on(item).is_none_or(|guard| guard == Guard::MassRevoke)
        };
        self.holds_version += u64::from(self.holds.retain(name, is_held_here));
        let approvals = self.holds.take_ended().into_iter().filter_map(|hold| hold.approval);
        self.notices.extend(
            approvals.map(|Approval { hold, by, at }| {
                format!("hold {hold} has ended; {by} approved it at {at:.0}")
            }),
        );
        let Some(passed) = self.passed.get_mut(name) else { return };
        let done: Vec<_> = passed.extract_if(.., |item| !outcome.may_still_revoke(item)).collect();
        if passed.is_empty() {
            self.passed.remove(name);
        }
        self.note_recent(name, done, now);
    }

    fn note_recent(&mut self, name: &ResourceName, items: Vec<Item>, at: Timestamp) {
        let recent = self.recent.entry(name.clone()).or_default();
        recent.retain(|recent| recent.item.as_ref().is_none_or(|item| items.binary_search(item).is_err()));
        recent.extend(items.into_iter().map(|item| Recent { at, item: Some(item) }));
    }

    fn judge_complete_changes(&mut self, now: Timestamp) -> bool {
        let complete: Vec<_> =
            self.open.extract_if(.., |change| change.unheard == 0 && !change.is_incomplete).collect();
        let any = !complete.is_empty();
        for change in complete {
            self.judge(change, now);
        }
        any
    }

    fn judge(
        &mut self,
        OpenChange { revision, unread, mut parts, waived, must_hold, .. }: OpenChange,
        now: Timestamp,
    ) {
        let Some(budget) = self.budget else { return };
        self.warn_of_waivers(budget, &waived, &parts);
        self.recent.retain(|name, recent| {
            // A removal that is judged again is not counted twice.
            let is_judged_now = |item: &Item| parts.get(name).is_some_and(|part| part.items.contains(item));
            recent.retain(|recent| {
                now.duration_since(recent.at) < self.window
                    && !recent.item.as_ref().is_some_and(is_judged_now)
            });
            !recent.is_empty()
        });
        let grants: usize = parts.values().map(|part| part.items.len()).sum();
        let earlier: usize = self.recent.values().map(Vec::len).sum();
        let resources =
            self.recent.len() + parts.keys().filter(|name| !self.recent.contains_key(name)).count();
        let reason =
            match budget.objection(grants + earlier, resources, self.revision.1).filter(|_| grants > 0) {
                _ if must_hold => {
                    Some("the rest of that change was held while this resource could not be read".to_owned())
                }
                Some(limit) if earlier > 0 => {
                    Some(format!("{limit}, counting {} revoked just before", count(earlier, "grant")))
                }
                limit => limit,
            };
        if reason.is_some() {
            self.unread_when_held
                .extend(unread.into_iter().map(|(name, (declaration, _))| (name, declaration)));
        }

        let held: BTreeMap<_, _> =
            parts.extract_if(.., |_, part| reason.is_some() || part.objection.is_some()).collect();
        for (name, part) in parts {
            self.passed.entry(name.clone()).or_default().extend(part.items.iter().cloned());
            self.note_recent(&name, Vec::from_iter(part.items), now);
        }
        if !held.is_empty() {
            let reason = reason.unwrap_or_else(|| "that is more than a resource may lose at once".into());
            self.holds.add(Hold::new(held, reason, &revision, now));
            self.holds_version += 1;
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
        if let Some(limit) = budget.objection(all, waived.len() + parts.len(), self.revision.1) {
            let others =
                if waived.values().all(|(_, waiver)| waiver == example) { "" } else { ", as other lines do" };
            let (grants, resources) = (count(grants, "removal"), count(waived.len(), "resource"));
            self.notices.push(format!("{example}{others}, for {grants} on {resources}, although {limit}"));
        }
    }
}
