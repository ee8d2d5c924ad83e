//! The removals that passed a short while ago, which count against the next change.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use super::open_change::Part;
use crate::policy::Item;
use crate::resource::ResourceName;

/// A daemon adds what it revoked within this long, so that a tree copied file by file cannot pass in pieces.
pub const WINDOW: SignedDuration = SignedDuration::from_mins(10);

pub struct Window {
    pub length: SignedDuration,
    removals: BTreeMap<ResourceName, Vec<Recent>>,
}

struct Recent {
    /// When it passed or, later, was made.
    at: Timestamp,
    item: Item,
}

impl Window {
    pub fn new(length: SignedDuration) -> Self {
        Self { length, removals: BTreeMap::new() }
    }

    /// `items` are sorted.
    pub fn add(&mut self, name: &ResourceName, items: Vec<Item>, at: Timestamp) {
        let recent = self.removals.entry(name.clone()).or_default();
        recent.retain(|recent| items.binary_search(&recent.item).is_err());
        recent.extend(items.into_iter().map(|item| Recent { at, item }));
    }

    /// These removals have been made. One that passed long ago belongs to no recent change.
    pub fn note_made(&mut self, name: &ResourceName, is_made: impl Fn(&Item) -> bool, now: Timestamp) {
        for recent in self.removals.get_mut(name).into_iter().flatten() {
            if now.duration_since(recent.at) < self.length && is_made(&recent.item) {
                recent.at = now;
            }
        }
    }

    /// Whether a removal that has passed is no longer counted against the next change. Without a window, none ever was.
    pub fn has_let_go_of(&self, name: &ResourceName, item: &Item, now: Timestamp) -> bool {
        let is_it = |recent: &Recent| recent.item == *item && now.duration_since(recent.at) < self.length;
        !self.length.is_zero() && !self.removals.get(name).is_some_and(|all| all.iter().any(is_it))
    }

    /// How many recent removals there are beside those of `parts`, and on how many resources both together are.
    pub fn beside(&mut self, parts: &BTreeMap<ResourceName, Part>, now: Timestamp) -> (usize, usize) {
        self.removals.retain(|name, recent| {
            // A removal that is judged again is not counted twice.
            let is_judged_now =
                |item: &Item| parts.get(name).is_some_and(|part| part.removals.contains_key(item));
            recent
                .retain(|recent| now.duration_since(recent.at) < self.length && !is_judged_now(&recent.item));
            !recent.is_empty()
        });
        let others = parts.keys().filter(|name| !self.removals.contains_key(name)).count();
        (self.removals.values().map(Vec::len).sum(), self.removals.len() + others)
    }
}
