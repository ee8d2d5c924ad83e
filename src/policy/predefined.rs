//! The names of Google's predefined roles. Google adds roles, so a name that is missing here is never an error.
//!
//! The list comes from the iann0036/iam-dataset project, and `scripts/refresh_names.py` updates it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::LazyLock;

use foldhash::HashSet;

use super::Role;

/// A role this many edits or fewer from a predefined one is probably a misspelling of it.
const MAX_EDITS: usize = 2;
const MAX_CACHED: usize = 4096;

/// Sorted.
static NAMES: LazyLock<Vec<&str>> =
    LazyLock::new(|| include_str!("data/predefined-roles.txt").lines().collect());

impl Role {
    pub fn is_known_predefined(&self) -> bool {
        // This is asked of every binding that is loaded.
        static KNOWN: LazyLock<HashSet<&str>> = LazyLock::new(|| NAMES.iter().copied().collect());
        KNOWN.contains(self.as_str())
    }

    /// The predefined role of which this looks like a misspelling.
    pub fn likely_meant(&self) -> Option<&'static str> {
        // A role that the list lacks can stand in thousands of files.
        thread_local!(static CACHE: RefCell<HashMap<String, Option<&'static str>>> = RefCell::default());
        let name = self.as_str();
        if !name.starts_with("roles/") || self.is_known_predefined() {
            return None;
        }
        CACHE.with_borrow_mut(|cache| {
            if cache.len() >= MAX_CACHED {
                cache.clear();
            }
            cache.get(name).copied().unwrap_or_else(|| *cache.entry(name.to_owned()).or_insert(nearest(name)))
        })
    }
}

/// The set of letters in a name. One edit changes at most two bits of it, which rules out nearly every role cheaply.
fn letters(name: &str) -> u64 {
    name.bytes().fold(0, |bits, byte| bits | 1 << (byte.to_ascii_lowercase() % 64))
}

fn nearest(name: &str) -> Option<&'static str> {
    static LETTERS: LazyLock<Vec<u64>> = LazyLock::new(|| NAMES.iter().map(|name| letters(name)).collect());
    let (own_letters, folded) = (letters(name), name.to_ascii_lowercase());
    let is_plausible = |(known, its_letters): &(&&str, &u64)| {
        known.len().abs_diff(name.len()) <= MAX_EDITS
            && (**its_letters ^ own_letters).count_ones() as usize <= 2 * MAX_EDITS
    };
    let scored = NAMES.iter().zip(&*LETTERS).filter(is_plausible);
    let scored =
        scored.map(|(known, _)| (strsim::osa_distance(&folded, &known.to_ascii_lowercase()), *known));
    scored.filter(|(edits, _)| *edits <= MAX_EDITS).min().map(|(_, known)| known)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_role_a_letter_or_two_from_a_predefined_one_is_taken_for_a_misspelling() {
        assert!(NAMES.is_sorted());
        for (typed, meant) in [
            ("roles/storage.objectUsr", Some("roles/storage.objectUser")),
            ("roles/storage.objectviewer", Some("roles/storage.objectViewer")),
            ("roles/stroage.objectVeiwer", Some("roles/storage.objectViewer")),
            ("roles/ownr", Some("roles/owner")),
            ("roles/storage.objectViewer", None),
            ("roles/newservice.widgetAdmin", None),
            ("projects/p/roles/viewr", None),
        ] {
            assert_eq!(Role::live(typed).likely_meant(), meant, "{typed}");
        }
    }
}
