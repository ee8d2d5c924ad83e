//! Brings a ledger entry up to date with the files, and tells what they have changed since it was recorded.

use arcstr::ArcStr;
use jiff::Timestamp;

use crate::core::ledger::{Dropped, Entry, Origins};
use crate::desired::{Declared, Desired};
use crate::policy::{Item, Member};

/// Records what `desired` wants, and marks what it no longer does. Gives the lines that have come since the last time.
pub fn record(entry: &mut Entry, desired: &Desired, now: Timestamp) -> Vec<Item> {
    let added = record_items(entry, desired, now);
    if desired.wanted(now).any(|declared| entry.origins.of(&declared.item) != Some(declared.file())) {
        let origin = |item| (item, desired.find(item).map(Declared::file).or(entry.origins.of(item)));
        entry.origins = Origins::new(&entry.declared.iter().map(origin));
    }
    added
}

/// Notes which lines no read or reply has shown since they came. An alias has landed under another name, and a line whose
/// condition has run out never lands.
pub fn note_unlanded(entry: &mut Entry, desired: &Desired, added: &[Item], live: &[Item], now: Timestamp) {
    let is_new = |item: &&Item| added.binary_search(item).is_ok() || entry.is_unlanded(item);
    let new = desired.wanted(now).map(|line| &line.item).filter(is_new).filter(|item| !entry.is_alias(item));
    entry.unlanded = new
        .filter(|item| live.binary_search(item).is_err() && item.ended_by(now).is_none())
        .cloned()
        .collect();
}

/// Notes which of the lines that `revision` has `added` declare what was live already.
pub fn note_found(entry: &mut Entry, added: &[Item], live: &[Item], revision: &str) {
    if !added.is_empty() {
        let revision = ArcStr::from(revision);
        let finder = |item| match added.binary_search(item) {
            Ok(_) => (item, live.binary_search(item).is_ok().then_some(&revision)),
            Err(_) => (item, entry.found_by.of(item)),
        };
        entry.found_by = Origins::new(&entry.declared.iter().map(finder));
    }
}

/// Google renames the grants of an account that is deleted. Once its line is gone, the new name is that line's too.
pub fn follow_deleted_accounts(entry: &mut Entry, live: &[Item]) {
    for item in live.iter().filter(|item| item.member().is_some_and(Member::is_deleted)) {
        if let Some(how) = item.before_deletion().and_then(|before| entry.dropped.get(&before)).copied() {
            entry.dropped.entry(item.clone()).or_insert(how);
            entry.remember([item.clone()]);
        }
    }
}

fn record_items(entry: &mut Entry, desired: &Desired, now: Timestamp) -> Vec<Item> {
    let wanted = || desired.wanted(now).map(|declared| &declared.item);
    if entry.dropped.is_empty() && wanted().eq(&entry.declared) {
        return Vec::new();
    }
    let is_new =
        |item: &&Item| entry.declared.binary_search(item).is_err() || entry.dropped.contains_key(item);
    let added: Vec<_> = wanted().filter(is_new).cloned().collect();
    for item in &entry.declared {
        if desired.wants(item, now).is_some() || entry.substitutes(item, desired, now) {
            entry.dropped.remove(item);
        } else {
            entry.dropped.entry(item.clone()).or_insert(Dropped::Deleted);
        }
    }
    entry.remember(added.iter().cloned());
    added
}
