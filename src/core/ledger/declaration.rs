//! Brings a ledger entry up to date with the files, and tells what they have changed since it was recorded.

use arcstr::ArcStr;
use jiff::Timestamp;

use crate::core::ledger::{Dropped, Entry, Origins, Ownership};
use crate::desired::{Declared, Desired};
use crate::policy::{Item, Member};

impl Entry {
    /// Whether it has on record just what the files declare and own.
    pub fn has_all_of(&self, desired: &Desired, ownership: &Ownership, now: Timestamp) -> bool {
        self.ownership_at_last_sync.intersection(ownership) == *ownership
            && desired.wanted(now).map(|line| &line.item).eq(&self.declared)
    }

    /// Takes in the files of this `revision`, and what is `live`.
    pub fn follow(&mut self, desired: &Desired, live: &[Item], revision: &str, is_left: bool, at: Timestamp) {
        self.substitutions.retain(|substitution| substitution.is_in_force(desired, live, at));
        let added = self.record(desired, at);
        let (is_added, is_live) =
            (|it: &Item| added.binary_search(it).is_ok(), |it: &Item| live.binary_search(it).is_ok());
        if !added.is_empty() {
            let revision = ArcStr::from(revision);
            let finder =
                |it| (it, if is_added(it) { is_live(it).then_some(&revision) } else { self.found_by.of(it) });
            self.found_by = Origins::new(&self.declared.iter().map(finder));
        }
        // Google renames the grants of an account that is deleted. Once its line is gone, the new name is that line's too.
        for item in live.iter().filter(|item| item.member().is_some_and(Member::is_deleted)) {
            if let Some(how) = item.before_deletion().and_then(|before| self.dropped.get(&before)).copied() {
                self.dropped.entry(item.clone()).or_insert(how);
                self.remember([item.clone()]);
            }
        }
        if !is_left {
            // An alias has landed under another name, and a line whose condition has run out never lands.
            let is_to_land = |it: &&Item| !is_live(it) && !self.is_alias(it) && it.ended_by(at).is_none();
            let new =
                desired.wanted(at).map(|line| &line.item).filter(|it| is_added(it) || self.is_unlanded(it));
            self.unlanded = new.filter(is_to_land).cloned().collect();
        }
    }

    /// Records what `desired` wants, and marks what it no longer does. Gives the lines that have come since the last time.
    pub fn record(&mut self, desired: &Desired, now: Timestamp) -> Vec<Item> {
        let (wanted, mut added) = (|| desired.wanted(now).map(|line| &line.item), Vec::new());
        if !self.dropped.is_empty() || wanted().ne(&self.declared) {
            added.extend(wanted().filter(|it| !self.lists(it) || self.dropped.contains_key(it)).cloned());
            for item in &self.declared {
                if desired.wants(item, now).is_some() || self.substitutes(item, desired, now) {
                    self.dropped.remove(item);
                } else {
                    self.dropped.entry(item.clone()).or_insert(Dropped::Deleted);
                }
            }
            self.remember(added.iter().cloned());
        }
        if desired.wanted(now).any(|line| self.origins.of(&line.item) != Some(line.file())) {
            let origin = |item| (item, desired.find(item).map(Declared::file).or(self.origins.of(item)));
            self.origins = Origins::new(&self.declared.iter().map(origin));
        }
        added
    }
}
