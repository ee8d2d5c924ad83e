//! A change that is still being read, and which of a resource's removals are its own.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::new_grants::NewGrants;
use crate::core::attempt::{Removal, Stage, Submission};
use crate::core::ledger::{Origins, Ownership};
use crate::core::record::{Backlog, HeldRemovals, Work};
use crate::core::waiting::Found;
use crate::desired::{Desired, DesiredSet};
use crate::packing::pack_after;
use crate::policy::Item;
use crate::resource::ResourceName;

#[derive(Default)]
pub struct OpenChange {
    pub revision: String,
    /// When notes were first taken of it.
    pub found: Found,
    pub new_grants: NewGrants,
    pub unread: BTreeMap<ResourceName, Unread>,
    /// How many of the unread resources the change waits for, and how many of those are stalled.
    pub awaited: usize,
    pub stalled: usize,
    /// Whether more resources may still join.
    pub is_incomplete: bool,
    pub parts: BTreeMap<ResourceName, Part>,
    /// Its removals that something other than a verdict keeps.
    pub kept: BTreeMap<ResourceName, Vec<Item>>,
    pub waived: BTreeMap<ResourceName, (usize, String)>,
    /// Grants that an event says were made after the change began. They are no part of its takeover.
    pub later_grants: BTreeSet<(ResourceName, Item)>,
}

pub struct Unread {
    /// The resource's declaration at the revision of the change. An orphan has none.
    declaration: Option<Arc<Desired>>,
    /// A reconcile that began before this epoch does not answer for the change.
    epoch: u64,
    pub known: Known,
}

/// What a change knows of one of its resources.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Known {
    /// Nothing yet, so the change waits.
    Nothing,
    /// Nothing, and nothing of its service answers. The change still waits.
    Stalled,
    /// The policy.
    Policy,
    /// The ledger's entry, which tells all that counts.
    Lines,
    /// The entry, although a read may show a takeover as well.
    LinesOnly,
    /// Not even the entry.
    NoEntry,
}

/// One resource's removals that wait for the verdict.
#[derive(Clone, Default)]
pub struct Part {
    pub removals: BTreeMap<Item, Removal>,
    /// Why the budget objects to them on this resource alone, if it does.
    pub objection: Option<String>,
    takeover: Option<Arc<Ownership>>,
}

/// The removals of one submission that no change has taken yet.
pub struct Unclaimed {
    part: Part,
    waived: Option<(usize, String)>,
    pub known: Known,
}

impl Known {
    pub fn is_awaited(self) -> bool {
        matches!(self, Self::Nothing | Self::Stalled)
    }
}

impl Unread {
    /// Whether the declaration already asked for the removal.
    fn asks_for(&self, item: &Item, removal: &Removal) -> bool {
        let Some(desired) = &self.declaration else { return !removal.is_takeover };
        if removal.is_always {
            return desired.always_rule(item).is_some();
        }
        if item.is_exemption() {
            return desired.find(item).is_some();
        }
        let is_ignored = desired.ignore.iter().any(|rule| rule.matches(item));
        desired.find(item).is_none() && !is_ignored && (!removal.is_takeover || desired.owner(item).is_some())
    }
}

impl Part {
    /// Splits off the removals that `picks` picks.
    pub fn split(&mut self, picks: impl Fn(&Item, &Removal) -> bool) -> Self {
        let removals: BTreeMap<_, _> =
            self.removals.extract_if(.., |item, removal| picks(item, removal)).collect();
        // An objection on one resource goes with the larger share, so that a small later edit is judged apart.
        let objection =
            self.objection.take_if(|_| !removals.is_empty() && removals.len() >= self.removals.len());
        Self { removals, objection, takeover: self.takeover.clone() }
    }

    pub fn into_held(self) -> HeldRemovals {
        let Self { removals, objection, takeover } = self;
        HeldRemovals {
            takeover: takeover.filter(|_| removals.values().any(|removal| removal.is_takeover)),
            files: Origins::new(&removals.iter().map(|(item, removal)| (item, removal.file.as_ref()))),
            objection,
            items: removals.into_keys().collect(),
            withdrawn: BTreeSet::new(),
        }
    }
}

impl Unclaimed {
    /// `work` is what earlier changes have left on the resource.
    pub fn new(submission: Submission, objection: Option<String>, work: &Work, known: Known) -> Self {
        let Submission { mut removals, takeover, waived, .. } = submission;
        removals.retain(|item, removal| {
            // A resource that would lose too much is held whole.
            if removal.stage == Stage::LastAdmin && objection.is_none() {
                removal.stage = Stage::Kept;
            }
            match removal.stage {
                Stage::Unjudged | Stage::Pending | Stage::LastAdmin => true,
                Stage::Passed => objection.is_some(),
                Stage::Kept => work.standing(item).is_unjudged(),
            }
        });
        Self { part: Part { removals, objection, takeover }, waived, known }
    }

    pub fn is_empty(&self) -> bool {
        self.part.removals.is_empty()
    }
}

impl OpenChange {
    pub fn new(revision: &str) -> Self {
        Self { revision: revision.to_owned(), ..Self::default() }
    }

    /// Whether it waits for no more resources.
    pub fn is_read(&self) -> bool {
        self.awaited == 0 && !self.is_incomplete
    }

    /// Whether anything on this resource waits for its verdict.
    pub fn has_part_on(&self, name: &ResourceName) -> bool {
        self.parts.contains_key(name) || self.new_grants.has(name)
    }

    pub fn expect<'a>(
        &mut self,
        files: &DesiredSet,
        names: impl IntoIterator<Item = &'a ResourceName>,
        epoch: u64,
    ) {
        let before = self.unread.len();
        for name in names {
            self.learn(name, Known::Policy);
            let declaration = files.documents_for(name);
            self.unread.insert(name.clone(), Unread { declaration, epoch, known: Known::Nothing });
            self.awaited += 1;
        }
        pack_after(self.unread.len() - before, &mut self.unread);
    }

    /// Notes what is now known of a resource, if it was unread.
    pub fn learn(&mut self, name: &ResourceName, known: Known) {
        let Some(unread) = self.unread.get_mut(name) else { return };
        let was = std::mem::replace(&mut unread.known, known);
        self.awaited = self.awaited + usize::from(known.is_awaited()) - usize::from(was.is_awaited());
        self.stalled =
            self.stalled + usize::from(known == Known::Stalled) - usize::from(was == Known::Stalled);
        if known == Known::Policy {
            self.unread.remove(name);
        }
    }

    /// What is known of a resource that is unread, as a reconcile of this epoch may tell.
    pub fn known_of(&self, name: &ResourceName, epoch: u64) -> Option<Known> {
        self.unread.get(name).filter(|unread| unread.epoch <= epoch).map(|unread| unread.known)
    }

    /// Whether it waits for nothing but a service that does not answer.
    pub fn is_stalled(&self) -> bool {
        self.stalled > 0 && self.stalled == self.awaited
    }

    /// If it is stalled: splits off what was found after the stalled resources came to be owned more. That belongs to a
    /// later change, which need not read them.
    pub fn split_off_later(&mut self, backlog: &Backlog) -> Option<Self> {
        let last_changed = |name: &ResourceName| {
            backlog.of(name).unseen.as_ref().map_or(Found::NEW, |unseen| unseen.last_changed)
        };
        let stalled =
            self.unread.iter().filter(|(_, unread)| self.is_stalled() && unread.known == Known::Stalled);
        let limit = stalled.map(|(name, _)| last_changed(name)).max()?;
        let is_later = |name: &ResourceName, item: &Item| {
            backlog.of(name).task(item).is_some_and(|task| task.found > limit)
        };
        let mut later = Self::new(&self.revision);
        self.parts.retain(|name, part| {
            later.take(name, part.split(|item, _| is_later(name, item)));
            !part.removals.is_empty()
        });
        for (name, kept) in &mut self.kept {
            later.kept.insert(name.clone(), kept.extract_if(.., |item| is_later(name, item)).collect());
        }
        later.kept.retain(|_, kept| !kept.is_empty());
        for (name, grants) in self.new_grants.unjudged.clone() {
            let (theirs, ours) = grants.into_iter().partition(|(item, _)| is_later(&name, item));
            self.new_grants.set(&name, ours);
            later.new_grants.set(&name, theirs);
        }
        let is_left_out = |name: &ResourceName, unread: &mut Unread| {
            !unread.known.is_awaited() && last_changed(name) > limit
        };
        later.unread = self.unread.extract_if(.., is_left_out).collect();
        Some(later)
    }

    /// Takes this change's own removals.
    pub fn claim(&mut self, name: &ResourceName, epoch: u64, unclaimed: &mut Unclaimed) {
        let is_later = |item: &Item, removal: &Removal| {
            removal.is_takeover && self.later_grants.contains(&(name.clone(), item.clone()))
        };
        if let Some(unread) = self.unread.get(name) {
            if unread.epoch <= epoch {
                let part = unclaimed.part.split(|item, it| unread.asks_for(item, it) && !is_later(item, it));
                self.waived.extend(unclaimed.waived.take().map(|waived| (name.clone(), waived)));
                self.learn(name, unclaimed.known);
                self.take(name, part);
            }
        } else {
            // Once a resource has been read, its part can only shrink. Whatever is new is a later change's.
            let (removals, is_read) = (&mut unclaimed.part.removals, unclaimed.known == Known::Policy);
            if let Some(mut part) = self.parts.remove(name) {
                part.removals.retain(|item, earlier| match removals.remove(item) {
                    Some(removal) => {
                        earlier.stage = removal.stage;
                        true
                    }
                    None => !is_read,
                });
                self.take(name, part);
            }
            let is_ours = |item: &Item| self.kept.get(name).is_some_and(|kept| kept.contains(item));
            removals.retain(|item, removal| removal.stage != Stage::Kept || !is_ours(item));
        }
    }

    /// Takes all that is left.
    pub fn claim_all(&mut self, name: &ResourceName, unclaimed: Unclaimed) {
        self.take(name, unclaimed.part);
    }

    fn take(&mut self, name: &ResourceName, mut part: Part) {
        let kept = part.removals.extract_if(.., |_, removal| removal.stage == Stage::Kept);
        let kept: Vec<_> = kept.map(|(item, _)| item).collect();
        if !kept.is_empty() {
            self.kept.entry(name.clone()).or_default().extend(kept);
        }
        self.parts.remove(name);
        self.parts.extend((!part.removals.is_empty()).then(|| (name.clone(), part)));
    }
}
