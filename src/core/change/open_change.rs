//! A change that is still being read, and which of a resource's removals are its own.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::core::{HeldRemovals, Removal, Submission};
use crate::desired::{Desired, DesiredSet};
use crate::policy::Item;
use crate::resource::ResourceName;

/// A resource's declaration at the revision of a change. An orphan has none.
pub type Declaration = Option<Arc<Desired>>;

#[derive(Default)]
pub struct OpenChange {
    pub epoch: u64,
    pub revision: String,
    /// The resources that have not been read yet, and whether each has at least given an estimate.
    pub unread: BTreeMap<ResourceName, (Declaration, bool)>,
    /// How many of them have not.
    pub unheard: usize,
    /// Whether more resources may still join.
    pub is_incomplete: bool,
    pub parts: BTreeMap<ResourceName, HeldRemovals>,
    pub waived: BTreeMap<ResourceName, (usize, String)>,
    /// Grants that an event says were made after the change began. They are no part of its takeover.
    pub later_grants: BTreeSet<(ResourceName, Item)>,
    /// Set if the removals are held whatever their number.
    pub must_hold: bool,
}

/// Whether this declaration already asked for the removal.
pub fn asks_for(declaration: &Declaration, item: &Item, removal: &Removal) -> bool {
    let Some(desired) = declaration else { return !removal.is_takeover };
    let is_ignored = desired.ignore.iter().any(|rule| rule.matches(item));
    desired.find(item).is_none() && !is_ignored && (!removal.is_takeover || desired.owner(item).is_some())
}

/// Moves the removals that `picks` picks out of a submission.
pub fn take_part(submission: &mut Submission, picks: impl Fn(&Item, &Removal) -> bool) -> HeldRemovals {
    let (items, removals): (BTreeSet<_>, Vec<_>) =
        submission.removals.extract_if(.., |item, r| picks(item, r)).unzip();
    // An objection on one resource goes with the larger share, so that a small later edit is judged apart.
    let objection =
        submission.objection.take_if(|_| !items.is_empty() && items.len() >= submission.removals.len());
    HeldRemovals {
        takeover: removals.iter().any(|removal| removal.is_takeover).then(|| submission.ownership.clone()),
        files: removals.into_iter().filter_map(|removal| removal.file).collect(),
        objection,
        items,
    }
}

impl OpenChange {
    pub fn expect<'a>(&mut self, files: &DesiredSet, names: impl IntoIterator<Item = &'a ResourceName>) {
        for name in names {
            let earlier = self.unread.insert(name.clone(), (files.resources.get(name).cloned(), false));
            self.unheard += usize::from(earlier.is_none_or(|(_, has_estimate)| has_estimate));
        }
    }

    /// Takes this change's removals out of a submission.
    pub fn hear(&mut self, name: &ResourceName, submission: &mut Submission) {
        let earlier = self.parts.remove(name);
        let is_later = |item: &Item, removal: &Removal| {
            removal.is_takeover && self.later_grants.contains(&(name.clone(), item.clone()))
        };
        let mut later: BTreeMap<_, _> =
            submission.removals.extract_if(.., |item, removal| is_later(item, removal)).collect();
        let part = if let Some((declaration, has_estimate)) = self.unread.get_mut(name) {
            self.unheard -= usize::from(!std::mem::replace(has_estimate, true));
            self.waived.extend(submission.waived.take().map(|waived| (name.clone(), waived)));
            let part = take_part(submission, |item, removal| asks_for(declaration, item, removal));
            if !submission.is_estimate {
                self.unread.remove(name);
            }
            part
        } else if let Some(mut part) = earlier {
            // Once a resource has been read, its part can only shrink. Whatever is new is a later change's.
            part.items.retain(|item| submission.removals.remove(item).is_some() || submission.is_estimate);
            part
        } else {
            HeldRemovals::default()
        };
        submission.removals.append(&mut later);
        if !part.items.is_empty() {
            self.parts.insert(name.clone(), part);
        }
    }
}
