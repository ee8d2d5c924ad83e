//! What changes have left undone. It is stored with the holds, so that a removal is judged once, and with its own
//! change, however long it was kept back and whichever process makes it in the end.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::core::attempt::Removal;
use crate::core::record::{HoldId, Unfinished};
use crate::policy::Item;
use crate::resource::ResourceName;

/// When a change had its verdict.
pub type ChangeId = Timestamp;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Backlog {
    resources: BTreeMap<ResourceName, Leftovers>,
    /// The changes that have left something unjudged.
    changes: BTreeMap<ChangeId, PastChange>,
    /// The resources whose leftovers this process has changed since they were last stored.
    #[serde(skip)]
    touched: BTreeSet<ResourceName>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Leftovers {
    /// Removals that have passed, or were approved, and have not been made.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub passed: BTreeSet<Item>,
    /// Removals that a guard, a pause or an outage kept from being judged with their change.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub kept: BTreeMap<ChangeId, BTreeSet<Item>>,
    /// Removals that an `always` rule asks for, and that are therefore no part of an earlier change any more.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub always: BTreeSet<Item>,
    #[serde(skip_serializing_if = "Unfinished::is_empty")]
    pub unfinished: Unfinished,
    /// Set if a change was judged without this resource, and a read may show more of that change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unread: Option<LeftOut>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct LeftOut {
    pub change: ChangeId,
    /// Whether its deleted lines were judged from the ledger, so that only a takeover can be left.
    pub was_estimated: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct PastChange {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub revision: String,
    /// How many of its removals have passed on each resource.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub spent: BTreeMap<ResourceName, usize>,
    /// The hold that it went into as a whole. While that waits for approval, nothing more of the change passes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hold: Option<HoldId>,
    /// Why what it left is held however little that is: no approval can have covered it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_because: Option<String>,
}

impl Leftovers {
    /// The change that left this removal unjudged.
    pub fn change_of(&self, item: &Item) -> Option<ChangeId> {
        self.kept.iter().find(|(_, items)| items.contains(item)).map(|(change, _)| *change)
    }

    pub fn knows(&self, item: &Item) -> bool {
        self.passed.contains(item) || self.change_of(item).is_some()
    }

    pub fn pass(&mut self, items: impl IntoIterator<Item = Item>) {
        self.passed.extend(items);
        self.kept.values_mut().for_each(|kept| kept.retain(|item| !self.passed.contains(item)));
    }

    /// The resource has been read at last, and these are its removals.
    pub fn note_read(&mut self, removals: &BTreeMap<Item, Removal>) {
        let Some(LeftOut { change, was_estimated }) = self.unread.take() else { return };
        let found =
            removals.iter().filter(|(item, it)| (it.is_takeover || !was_estimated) && !self.knows(item));
        let found: Vec<_> = found.map(|(item, _)| item.clone()).collect();
        self.kept.entry(change).or_default().extend(found);
    }

    fn changes(&self) -> impl Iterator<Item = ChangeId> {
        self.kept.keys().copied().chain(self.unread.map(|unread| unread.change))
    }
}

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.resources.is_empty()
    }

    pub(in crate::core) fn of(&self, name: &ResourceName) -> Option<&Leftovers> {
        self.resources.get(name)
    }

    pub(in crate::core) fn all(&self) -> impl Iterator<Item = (&ResourceName, &Leftovers)> {
        self.resources.iter()
    }

    /// Lets `change` change a resource's leftovers, and says whether it did.
    pub(in crate::core) fn edit(&mut self, name: &ResourceName, change: impl FnOnce(&mut Leftovers)) -> bool {
        let before = self.resources.remove(name).unwrap_or_default();
        let mut after = before.clone();
        change(&mut after);
        after.kept.retain(|_, items| !items.is_empty());
        let has_changed = after != before;
        self.touched.extend(has_changed.then(|| name.clone()));
        self.resources.extend((after != Leftovers::default()).then(|| (name.clone(), after)));
        has_changed
    }

    pub(in crate::core) fn is_unstored(&self, name: &ResourceName) -> bool {
        self.touched.contains(name)
    }

    pub(in crate::core) fn change(&self, id: ChangeId) -> Option<&PastChange> {
        self.changes.get(&id)
    }

    pub(in crate::core) fn add_change(&mut self, change: PastChange, now: Timestamp) -> ChangeId {
        let after_the_last =
            self.changes.last_key_value().map(|(last, _)| *last + SignedDuration::from_nanos(1));
        let id = after_the_last.map_or(now, |next| next.max(now));
        self.changes.insert(id, change);
        id
    }

    /// Adds a change whose leftovers are held for this reason.
    pub(in crate::core) fn add_held_change(&mut self, reason: &str, now: Timestamp) -> ChangeId {
        self.add_change(PastChange { held_because: Some(reason.into()), ..PastChange::default() }, now)
    }

    /// The latest change, if it was of this revision.
    pub(in crate::core) fn latest_of(&self, revision: &str) -> Option<ChangeId> {
        let (id, latest) = self.changes.iter().rfind(|(_, change)| change.held_because.is_none())?;
        (latest.revision == revision).then_some(*id)
    }

    pub(in crate::core) fn spend(&mut self, id: ChangeId, name: &ResourceName) {
        *self.changes.entry(id).or_default().spent.entry(name.clone()).or_default() += 1;
    }

    /// A resource that several changes have left out may hold a takeover of any, so it goes with the one that has least room.
    pub(in crate::core) fn leave_out(&mut self, name: &ResourceName, new: LeftOut) {
        let earlier = self.of(name).and_then(|left| left.unread).unwrap_or(new);
        let weight = |id| {
            self.change(id)
                .map(|change| (change.held_because.is_some(), change.spent.values().sum::<usize>()))
        };
        let change = if weight(new.change) > weight(earlier.change) { new.change } else { earlier.change };
        self.edit(name, |left| {
            left.unread = Some(LeftOut { change, was_estimated: earlier.was_estimated && new.was_estimated });
        });
    }

    /// The resources that some change was judged without.
    pub(in crate::core) fn left_out(&self) -> impl Iterator<Item = &ResourceName> {
        self.resources.iter().filter(|(_, left)| left.unread.is_some()).map(|(name, _)| name)
    }

    pub(in crate::core) fn rename(&mut self, from: &ResourceName, to: &ResourceName) -> bool {
        let mut moved = Leftovers::default();
        let has_changed = self.edit(from, |left| moved = std::mem::take(left));
        self.edit(to, |left| {
            for (change, items) in moved.kept {
                left.kept.entry(change).or_default().extend(items);
            }
            left.pass(moved.passed);
            left.unfinished.absorb(moved.unfinished);
            left.always.extend(moved.always);
            left.unread = left.unread.or(moved.unread);
        });
        has_changed
    }

    /// Takes over what is stored, except where this process knows better.
    pub(in crate::core) fn absorb(&mut self, mut stored: Self) {
        self.resources.retain(|name, _| self.touched.contains(name));
        stored.resources.retain(|name, _| !self.touched.contains(name));
        self.resources.append(&mut stored.resources);
        for (id, theirs) in stored.changes {
            let ours = self.changes.entry(id).or_insert_with(|| theirs.clone());
            for (name, spent) in theirs.spent {
                ours.spent.entry(name).and_modify(|own| *own = spent.max(*own)).or_insert(spent);
            }
        }
        let in_use: BTreeSet<_> = self.resources.values().flat_map(Leftovers::changes).collect();
        self.changes.retain(|id, _| in_use.contains(id));
    }

    /// Notes that `stored` is now the record. `self` may have moved on meanwhile.
    pub(in crate::core) fn note_stored(&mut self, stored: &Self) {
        self.touched.retain(|name| self.resources.get(name) != stored.resources.get(name));
    }

    pub(in crate::core) fn differs_from(&self, stored: &Self) -> bool {
        (&self.resources, &self.changes) != (&stored.resources, &stored.changes)
    }
}
