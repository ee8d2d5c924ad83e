//! A change that is still being read, and which of a resource's removals are its own.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::core::{Budget, HeldRemovals, Ownership, Removal, Stage, Submission};
use crate::desired::{Desired, DesiredSet};
use crate::policy::Item;
use crate::resource::ResourceName;

/// A resource's declaration at the revision of a change. An orphan has none.
pub type Declaration = Option<Arc<Desired>>;

#[derive(Default)]
pub struct OpenChange {
    pub epoch: u64,
    pub revision: String,
    pub unread: BTreeMap<ResourceName, Unread>,
    /// How many of the unread resources the change waits for.
    pub awaited: usize,
    /// Whether more resources may still join.
    pub is_incomplete: bool,
    pub parts: BTreeMap<ResourceName, HeldRemovals>,
    pub waived: BTreeMap<ResourceName, (usize, String)>,
    /// Grants that an event says were made after the change began. They are no part of its takeover.
    pub later_grants: BTreeSet<(ResourceName, Item)>,
    /// Set if the removals are held whatever their number.
    pub must_hold: bool,
}

pub struct Unread {
    pub declaration: Declaration,
    /// The change no longer waits for it once it has an estimate.
    pub is_awaited: bool,
}

/// The removals of one submission that no change has taken yet.
pub struct Unclaimed {
    removals: BTreeMap<Item, Removal>,
    /// Why the budget objects to them on this resource alone, if it does.
    objection: Option<String>,
    ownership: Ownership,
    waived: Option<(usize, String)>,
    pub is_estimate: bool,
}

/// Whether this declaration already asked for the removal.
pub fn asks_for(declaration: &Declaration, item: &Item, removal: &Removal) -> bool {
    let Some(desired) = declaration else { return !removal.is_takeover };
    let is_ignored = desired.ignore.iter().any(|rule| rule.matches(item));
    desired.find(item).is_none() && !is_ignored && (!removal.is_takeover || desired.owner(item).is_some())
}

impl Unclaimed {
    pub fn new(submission: Submission, budget: Option<Budget>, is_estimate: bool) -> Self {
        let objection = budget.and_then(|budget| budget.objection_to(&submission));
        let Submission { mut removals, ownership, waived, .. } = submission;
        // A resource that would lose too much is held whole.
        removals.retain(|_, removal| match removal.stage {
            Stage::Unjudged | Stage::Pending => true,
            Stage::Passed | Stage::LastAdmin => objection.is_some(),
        });
        Self { removals, objection, ownership, waived, is_estimate }
    }

    /// Takes the removals that `picks` picks.
    pub fn claim(&mut self, picks: impl Fn(&Item, &Removal) -> bool) -> HeldRemovals {
        let (items, removals): (BTreeSet<_>, Vec<_>) =
            self.removals.extract_if(.., |item, removal| picks(item, removal)).unzip();
        // An objection on one resource goes with the larger share, so that a small later edit is judged apart.
        let objection = self.objection.take_if(|_| !items.is_empty() && items.len() >= self.removals.len());
        HeldRemovals {
            takeover: removals.iter().any(|removal| removal.is_takeover).then(|| self.ownership.clone()),
            files: removals.into_iter().filter_map(|removal| removal.file).collect(),
            objection,
            items,
        }
    }
}

impl OpenChange {
    pub fn expect(&mut self, files: &DesiredSet, names: &[&ResourceName]) {
        for name in names {
            let unread = Unread { declaration: files.resources.get(name).cloned(), is_awaited: true };
            let earlier = self.unread.insert((*name).clone(), unread);
            self.awaited += usize::from(earlier.is_none_or(|earlier| !earlier.is_awaited));
        }
    }

    /// Takes this change's own removals.
    pub fn claim(&mut self, name: &ResourceName, unclaimed: &mut Unclaimed) {
        let earlier = self.parts.remove(name);
        let is_later = |item: &Item, removal: &Removal| {
            removal.is_takeover && self.later_grants.contains(&(name.clone(), item.clone()))
        };
        let mut later: BTreeMap<_, _> =
            unclaimed.removals.extract_if(.., |item, removal| is_later(item, removal)).collect();
        let part = if let Some(unread) = self.unread.get_mut(name) {
            self.awaited -= usize::from(std::mem::take(&mut unread.is_awaited));
            self.waived.extend(unclaimed.waived.take().map(|waived| (name.clone(), waived)));
            let part = unclaimed.claim(|item, removal| asks_for(&unread.declaration, item, removal));
            if !unclaimed.is_estimate {
                self.unread.remove(name);
            }
            part
        } else if let Some(mut part) = earlier {
            // Once a resource has been read, its part can only shrink. Whatever is new is a later change's.
            part.items.retain(|item| unclaimed.removals.remove(item).is_some() || unclaimed.is_estimate);
            part
        } else {
            HeldRemovals::default()
        };
        unclaimed.removals.append(&mut later);
        if !part.items.is_empty() {
            self.parts.insert(name.clone(), part);
        }
    }
}
