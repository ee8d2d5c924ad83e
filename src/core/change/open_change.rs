//! A change that is still being read.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::core::attempt::Counted;
use crate::core::plan::HoldKind;
use crate::core::waiting::Found;
use crate::desired::{Desired, DesiredSet};
use crate::packing::pack_after;
use crate::policy::Item;
use crate::resource::ResourceName;

#[derive(Default)]
pub struct OpenChange {
    pub id: u64,
    pub revision: Arc<str>,
    /// When notes were first taken of it.
    pub found: Found,
    pub unread: BTreeMap<ResourceName, Unread>,
    /// How many of the unread resources the change waits for, and how many of those are stalled.
    awaited: usize,
    stalled: usize,
    /// Whether more resources may still join.
    pub is_incomplete: bool,
    /// The resources on which it has taken removals, and those on which it has taken new grants.
    pub revoking: BTreeSet<ResourceName>,
    pub granting: BTreeSet<ResourceName>,
    /// How many of its grants have passed, and on how many resources any of those were risky.
    pub granted: (usize, usize),
    /// Whether the ledger shows more new grants than may pass. Reads may show that many are live already.
    pub may_grant_too_much: bool,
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
    /// Too little, and nothing of its service answers. The change still waits.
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

impl Known {
    pub fn is_awaited(self) -> bool {
        matches!(self, Self::Nothing | Self::Stalled)
    }
}

impl OpenChange {
    /// Whether it waits for no more resources.
    pub fn is_read(&self) -> bool {
        self.awaited == 0 && !self.is_incomplete
    }

    /// Whether it waits for nothing but a service that does not answer.
    pub fn is_stalled(&self) -> bool {
        self.stalled > 0 && self.stalled == self.awaited
    }

    /// Whether it waits for nothing, or only for an outage to end. New lines need no read, so they are all known then.
    pub fn has_all_it_can_get(&self) -> bool {
        self.stalled == self.awaited && !self.is_incomplete
    }

    pub fn stalled_by(&self) -> impl Iterator<Item = &ResourceName> {
        let unread = self.unread.iter().take_while(|_| self.is_stalled());
        unread.filter(|(_, unread)| unread.known == Known::Stalled).map(|(name, _)| name)
    }

    /// The resources that it goes on without, although a read may show more of it.
    pub fn left_out(&self) -> impl Iterator<Item = (&ResourceName, &Unread)> {
        self.unread.iter().filter(|(_, unread)| matches!(unread.known, Known::LinesOnly | Known::NoEntry))
    }

    pub fn expect(&mut self, files: &DesiredSet, names: &[&ResourceName], epoch: u64) {
        for name in names {
            self.learn(name, Known::Policy);
            let unread = Unread { declaration: files.documents_for(name), epoch, known: Known::Nothing };
            self.unread.insert((*name).clone(), unread);
            self.awaited += 1;
        }
        pack_after(names.len(), &mut self.unread);
    }

    /// Takes over an earlier change, and waits for what that did.
    pub fn absorb(&mut self, earlier: Self) {
        self.revoking.extend(earlier.revoking);
        self.granting.extend(earlier.granting);
        for (name, unread) in earlier.unread {
            if !self.unread.contains_key(&name) {
                self.stalled += usize::from(unread.known == Known::Stalled);
                self.unread.insert(name, unread);
            }
        }
        self.awaited = self.stalled;
    }

    /// Notes what is now known of a resource, if it was unread.
    pub fn learn(&mut self, name: &ResourceName, known: Known) {
        let Some(unread) = self.unread.get_mut(name) else { return };
        let was = std::mem::replace(&mut unread.known, known);
        self.awaited = self.awaited + usize::from(known.is_awaited()) - usize::from(was.is_awaited());
        self.stalled += usize::from(known == Known::Stalled);
        self.stalled -= usize::from(was == Known::Stalled);
        if known == Known::Policy {
            self.unread.remove(name);
        }
    }

    /// What is known of a resource that is unread, as a reconcile of this epoch may tell.
    pub fn known_of(&self, name: &ResourceName, epoch: u64) -> Option<Known> {
        self.unread.get(name).filter(|unread| unread.epoch <= epoch).map(|unread| unread.known)
    }

    /// Whether it has yet to read the resource, and its own files already asked for the delta.
    pub fn asks_for(&self, name: &ResourceName, epoch: u64, counted: &Counted) -> bool {
        let Some(unread) = self.unread.get(name).filter(|unread| unread.epoch <= epoch) else { return false };
        let (item, is_takeover) = (&counted.item, counted.takeover.is_some());
        let desired = unread.declaration.as_deref().unwrap_or(Desired::nothing());
        if is_takeover && self.later_grants.contains(&(name.clone(), item.clone())) {
            false
        } else if counted.is_always {
            desired.always_rule(item).is_some()
        } else if counted.kind == HoldKind::MassGrant || item.is_exemption() {
            desired.find(item).is_some()
        } else {
            let is_kept =
                desired.find(item).is_some() || desired.ignore.iter().any(|rule| rule.matches(item));
            !is_kept && (!is_takeover || desired.owner(item).is_some())
        }
    }
}
