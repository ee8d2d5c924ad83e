//! What changes have left undone, on every resource. It is stored with the holds.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::core::record::{ChangeId, HoldId, LeftOut, Work};
use crate::core::waiting::Found;
use crate::packing::is_default;
use crate::resource::ResourceName;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Backlog {
    resources: BTreeMap<ResourceName, Arc<Work>>,
    /// The changes that have left something unjudged.
    pub changes: BTreeMap<ChangeId, PastChange>,
    /// When the lines of each selector that cannot be listed were found, under a digest of its document.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    unlisted: BTreeMap<String, Found>,
    /// How often notes have been taken.
    notes: u64,
    /// The resources whose work this process has changed since it was last stored.
    #[serde(skip)]
    touched: BTreeSet<ResourceName>,
    /// Those of them that have taken over a former name's tasks, which are older than the stored notes say.
    #[serde(skip)]
    renamed: BTreeSet<ResourceName>,
    #[serde(skip)]
    has_touched_unlisted: bool,
    #[serde(skip)]
    pub(super) edits: u64,
}

#[serde_with::apply(_ => #[serde(default, skip_serializing_if = "is_default")])]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PastChange {
    pub revision: String,
    /// How many of its removals have passed on each resource.
    pub spent: BTreeMap<ResourceName, usize>,
    /// The hold that it went into as a whole. While that waits for approval, nothing more of the change passes.
    pub hold: Option<HoldId>,
    /// Why what it left is held however little that is: no approval can have covered it.
    pub held_because: Option<String>,
}

static NO_WORK: Work = Work { tasks: Vec::new(), unseen: None, unread: None };

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.resources.is_empty() && self.unlisted.is_empty()
    }

    pub fn of(&self, name: &ResourceName) -> &Work {
        self.resources.get(name).map_or(&NO_WORK, |work| work)
    }

    pub fn all(&self) -> impl Iterator<Item = (&ResourceName, &Work)> {
        self.resources.iter().map(|(name, work)| (name, &**work))
    }

    /// Lets `change` change a resource's work, and says whether it did.
    pub fn edit(&mut self, name: &ResourceName, change: impl FnOnce(&mut Work)) -> bool {
        let mut work = self.of(name).clone();
        change(&mut work);
        let has_changed = work != *self.of(name);
        if has_changed {
            self.edits += 1;
            self.touched.insert(name.clone());
            self.resources.remove(name);
            self.resources.extend((!is_default(&work)).then(|| (name.clone(), Arc::new(work))));
        }
        has_changed
    }

    pub fn found_unlisted(&self, digest: &str) -> Found {
        self.unlisted.get(digest).copied().unwrap_or_default()
    }

    /// These are now the selectors that cannot be listed. The new ones among them were `found` then.
    pub fn set_unlisted(&mut self, digests: &[String], found: Found) {
        let all = digests.iter().map(|digest| (digest.clone(), self.found_unlisted(digest).min(found)));
        let noted = all.filter(|(_, found)| *found != Found::NEW).collect();
        if noted != self.unlisted {
            (self.unlisted, self.has_touched_unlisted, self.edits) = (noted, true, self.edits + 1);
        }
    }

    pub fn next_note(&mut self) -> Found {
        self.notes += 1;
        Found(self.notes)
    }

    pub fn add_change(&mut self, change: PastChange, now: Timestamp) -> ChangeId {
        let after_the_last =
            self.changes.last_key_value().map(|(last, _)| *last + SignedDuration::from_nanos(1));
        let id = after_the_last.map_or(now, |next| next.max(now));
        self.changes.insert(id, change);
        id
    }

    /// Adds a change whose leftovers are held for this reason.
    pub fn add_held_change(&mut self, reason: &str, now: Timestamp) -> ChangeId {
        self.add_change(PastChange { held_because: Some(reason.into()), ..PastChange::default() }, now)
    }

    /// The latest change, if it was of this revision.
    pub fn latest_of(&self, revision: &str) -> Option<ChangeId> {
        let (id, latest) = self.changes.iter().rfind(|(_, change)| change.held_because.is_none())?;
        (latest.revision == revision).then_some(*id)
    }

    /// A resource that several changes have left out may hold a takeover of any, so it goes with the one that has least room.
    pub fn leave_out(&mut self, name: &ResourceName, new: LeftOut) {
        let earlier = self.of(name).unread.unwrap_or(new);
        let weight = |id| {
            self.changes.get(&id).map(|it| (it.held_because.is_some(), it.spent.values().sum::<usize>()))
        };
        let change = if weight(new.change) > weight(earlier.change) { new.change } else { earlier.change };
        self.edit(name, |work| {
            work.unread = Some(LeftOut { change, was_estimated: earlier.was_estimated && new.was_estimated });
        });
    }

    /// Of two tasks for one item, the older stays.
    pub(super) fn rename(&mut self, from: &ResourceName, to: &ResourceName) {
        let mut moved = Work::default();
        self.edit(from, |work| moved = std::mem::take(work));
        self.renamed.extend((!is_default(&moved)).then(|| to.clone()));
        // It was not known that the new name's additions are on the same resource.
        moved.tasks.iter_mut().for_each(|task| task.is_free = false);
        self.edit(to, |work| {
            moved.tasks.append(&mut work.tasks);
            moved.tasks.sort_by_key(|task| task.found);
            work.add(moved.tasks);
            (work.unread, work.unseen) = (work.unread.or(moved.unread), moved.unseen.or(work.unseen.take()));
        });
    }

    /// Takes over what is stored, except where this process knows better.
    pub(super) fn absorb(&mut self, mut stored: Self) {
        self.resources.retain(|name, _| self.touched.contains(name));
        for (name, theirs) in stored.resources.extract_if(.., |name, _| self.touched.contains(name)) {
            let ours = self.resources.get_mut(&name).filter(|_| !self.renamed.contains(&name));
            if let Some(ours) = ours.filter(|ours| **ours != theirs) {
                Arc::make_mut(ours).heed_notes_of(&theirs);
            }
        }
        self.resources.append(&mut stored.resources);
        self.notes = self.notes.max(stored.notes);
        if !self.has_touched_unlisted {
            self.unlisted = stored.unlisted;
        }
        for (id, theirs) in stored.changes {
            let ours = self.changes.entry(id).or_insert_with(|| theirs.clone());
            for (name, spent) in theirs.spent {
                ours.spent.entry(name).and_modify(|own| *own = spent.max(*own)).or_insert(spent);
            }
        }
        let in_use: BTreeSet<_> = self.resources.values().flat_map(|work| work.changes()).collect();
        self.changes.retain(|id, _| in_use.contains(id));
    }

    /// Notes that `stored` is now the record. `self` may have moved on meanwhile.
    pub(super) fn note_stored(&mut self, stored: &Self) {
        self.touched.retain(|name| self.resources.get(name) != stored.resources.get(name));
        self.renamed.retain(|name| self.touched.contains(name));
        self.has_touched_unlisted &= self.unlisted != stored.unlisted;
    }

    pub(super) fn differs_from(&self, stored: &Self) -> bool {
        (&self.resources, &self.changes, &self.unlisted)
            != (&stored.resources, &stored.changes, &stored.unlisted)
    }
}
