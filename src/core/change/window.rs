//! The removals that passed a short while ago, which count against the next change.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use crate::core::attempt::Counted;
use crate::policy::Item;
use crate::resource::ResourceName;

/// A daemon adds what it revoked within this long, so that a tree copied file by file cannot pass in pieces.
pub const WINDOW: SignedDuration = SignedDuration::from_mins(10);

#[derive(Default)]
pub struct Window {
    pub length: SignedDuration,
    /// With when each passed or, later, was made.
    removals: BTreeMap<ResourceName, BTreeMap<Item, Timestamp>>,
}

impl Window {
    pub fn new(length: SignedDuration) -> Self {
        Self { length, removals: BTreeMap::new() }
    }

    pub fn add(&mut self, name: &ResourceName, items: Vec<Item>, at: Timestamp) {
        self.removals.entry(name.clone()).or_default().extend(items.into_iter().map(|item| (item, at)));
    }

    /// These removals have been made. One that passed long ago belongs to no recent change.
    pub fn note_made(&mut self, name: &ResourceName, is_made: impl Fn(&Item) -> bool, now: Timestamp) {
        let recent = self.removals.get_mut(name).into_iter().flatten();
        let made = recent.filter(|(item, at)| now.duration_since(**at) < self.length && is_made(item));
        made.for_each(|(_, at)| *at = now);
    }

    /// Whether a removal that has passed is no longer counted against the next change. Without a window, none ever was.
    pub fn has_let_go_of(&self, name: &ResourceName, item: &Item, now: Timestamp) -> bool {
        let at = self.removals.get(name).and_then(|recent| recent.get(item));
        !self.length.is_zero() && at.is_none_or(|at| now.duration_since(*at) >= self.length)
    }

    /// How many recent removals there are beside those of `parts`, and on how many resources both together are.
    pub fn beside(&mut self, parts: &BTreeMap<ResourceName, Vec<Counted>>, now: Timestamp) -> (usize, usize) {
        self.removals.retain(|name, recent| {
            // A removal that is judged again is not counted twice.
            parts.get(name).into_iter().flatten().for_each(|delta| _ = recent.remove(&delta.item));
            recent.retain(|_, at| now.duration_since(*at) < self.length);
            !recent.is_empty()
        });
        let others = parts.keys().filter(|name| !self.removals.contains_key(name)).count();
        (self.removals.values().map(BTreeMap::len).sum(), self.removals.len() + others)
    }
}
