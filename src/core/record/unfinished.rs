//! One resource's part of the changes that are not finished. It is stored, so that an addition or a removal stays with its
//! own change, whichever revision is in force when it is made at last.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::core::attempt::{Intent, Intents};
use crate::policy::Item;

/// The change that something came with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    pub revision: Arc<str>,
    /// When it began. These two differ for what may belong to any of several changes.
    pub first: Timestamp,
    pub last: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Task {
    pub item: Item,
    pub intent: Intent,
    #[serde(flatten)]
    pub provenance: Provenance,
}

/// Sorted by item.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Unfinished(Vec<Task>);

impl Provenance {
    pub fn is_the_same_change(&self, other: &Self) -> bool {
        self.first <= other.last && other.first <= self.last
    }
}

impl Unfinished {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, item: &Item) -> Option<&Task> {
        Some(&self.0[self.0.binary_search_by(|task| task.item.cmp(item)).ok()?])
    }

    pub fn tasks(&self) -> impl Iterator<Item = &Task> {
        self.0.iter()
    }

    pub fn grants(&self) -> impl Iterator<Item = &Task> {
        self.0.iter().filter(|task| task.intent.is_grant())
    }

    pub fn retain(&mut self, keeps: impl Fn(&Task) -> bool) {
        self.0.retain(keeps);
    }

    /// Takes in the tasks of the resource's former name, which are the older ones.
    pub fn absorb(&mut self, former: Self) {
        self.0.splice(..0, former.0);
        self.0.sort_by(|a, b| a.item.cmp(&b.item));
        self.0.dedup_by(|later, earlier| later.item == earlier.item);
    }

    /// Lets through the new lines that `passes` picks.
    pub fn pass(&mut self, passes: impl Fn(&Item) -> bool) {
        for task in self.0.iter_mut().filter(|task| task.intent.is_unjudged_grant() && passes(&task.item)) {
            task.intent = Intent::PassedGrant;
        }
    }

    /// Takes in what is now to do. What is new came with `change`. Unless `intents` come from a read, they tell of no
    /// takeover, so the removals on record stay.
    pub fn follow(&mut self, intents: &Intents, change: &Provenance, is_read: bool) {
        let is_withdrawn = |task: &&Task| task.intent.is_grant() && !intents.contains_key(&task.item);
        let withdrawn: Vec<_> = self.0.iter().filter(is_withdrawn).collect();
        let follow = |(item, intent): (&Item, &Intent)| {
            let mut task = Task { item: item.clone(), intent: *intent, provenance: change.clone() };
            if let Some(known) = self.get(item).filter(|known| known.intent.action() == intent.action()) {
                task.provenance = known.provenance.clone();
                // An addition is judged once, and a gain stays one after it has landed.
                if known.intent == Intent::PassedGrant
                    || (known.intent == Intent::RevocationBesideGain && intent.may_wait())
                {
                    task.intent = known.intent;
                }
            } else if let Some(replaced) = withdrawn.iter().find(|old| is_alike(&old.item, item)) {
                // A line that mends a typo takes its place.
                task.provenance.first = replaced.provenance.first.min(change.first);
            }
            task
        };
        let mut tasks: Vec<_> = intents.iter().map(follow).collect();
        let is_unseen = |task: &&Task| {
            !is_read
                && task.intent.action() == crate::core::plan::Action::Remove
                && !intents.contains_key(&task.item)
        };
        tasks.extend(self.0.iter().filter(is_unseen).cloned());
        tasks.sort_by(|a, b| a.item.cmp(&b.item));
        self.0 = tasks;
    }
}

fn is_alike(one: &Item, other: &Item) -> bool {
    one.grant()
        .zip(other.grant())
        .is_some_and(|(one, other)| one.member == other.member || one.role == other.role)
}
