//! Brings a ledger entry up to date with the files, and tells what they have changed since it was recorded.

use jiff::Timestamp;

use crate::core::{Dropped, Entry, Origins};
use crate::desired::{Declared, Desired};
use crate::policy::Item;

/// What the files added and deleted since the entry was last recorded.
#[derive(Default)]
pub struct Edit {
    pub added: Vec<Item>,
    pub deleted: Vec<Item>,
}

/// Records what `desired` wants, and marks what it no longer does.
pub fn record(entry: &mut Entry, desired: &Desired, now: Timestamp) -> Edit {
    let edit = record_items(entry, desired, now);
    if desired.wanted(now).any(|declared| entry.origins.of(&declared.item) != Some(declared.file())) {
        let origin = |item| (item, desired.find(item).map(Declared::file).or(entry.origins.of(item)));
        entry.origins = Origins::new(&entry.declared.iter().map(origin));
    }
    edit
}

fn record_items(entry: &mut Entry, desired: &Desired, now: Timestamp) -> Edit {
    let wanted = || desired.wanted(now).map(|declared| &declared.item);
    if entry.dropped.is_empty() && wanted().eq(&entry.declared) {
        return Edit::default();
    }
    let is_new =
        |item: &&Item| entry.declared.binary_search(item).is_err() || entry.dropped.contains_key(item);
    let mut edit = Edit { added: wanted().filter(is_new).cloned().collect(), deleted: Vec::new() };
    for item in &entry.declared {
        // What Google stored in the place of a declared member stands for that member.
        let is_substitute = entry.substitutions.iter().any(|substitution| substitution.stored.contains(item));
        if desired.wants(item, now).is_some() || is_substitute {
            entry.dropped.remove(item);
        } else if !entry.dropped.contains_key(item) {
            entry.dropped.insert(item.clone(), Dropped::Deleted);
            // An item that is still declared has expired, and is no part of an edit.
            edit.deleted.extend(desired.find(item).is_none().then(|| item.clone()));
        }
    }
    entry.remember(edit.added.iter().cloned());
    edit
}
