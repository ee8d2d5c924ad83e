//! The resources of which it is not known yet what the files ask of them. A read tells that, and so does a survey of the
//! ledger, which is made only when a decision depends on it.

use std::collections::{BTreeMap, BTreeSet};

use crate::core::waiting::Tier;
use crate::packing::pack_after;
use crate::resource::ResourceName;

/// Why a resource must know of others.
#[derive(Clone, Copy)]
pub enum Need {
    /// Its new grants are counted with those of its change.
    NewGrants,
    /// Its removals may have to wait for additions above or below it.
    Replacements,
    /// It has something left undone, and notes of that can be taken only when all is known.
    Notes,
}

#[derive(Default)]
pub struct Surveys {
    /// Under their tier, and under whether the run leaves them aside.
    expected: BTreeMap<(Tier, bool), BTreeSet<ResourceName>>,
    /// The resources that the run leaves aside, and whose policy has not been looked at.
    pub unseen_aside: BTreeSet<ResourceName>,
}

impl Surveys {
    pub(super) fn expect(&mut self, names: &[&ResourceName], are_aside: bool) {
        for name in names {
            self.expected.entry((Tier::of(name), are_aside)).or_default().insert((*name).clone());
            self.unseen_aside.extend(are_aside.then(|| (*name).clone()));
        }
        self.expected.values_mut().for_each(|all| pack_after(names.len().min(all.len()), all));
    }

    pub(super) fn expects(&self, name: &ResourceName) -> bool {
        self.expected.values().any(|names| names.contains(name))
    }

    /// The resource is known now, unless the files have changed since it was looked at.
    pub(super) fn finish(&mut self, name: &ResourceName, is_current: bool) {
        self.expected.retain(|_, names| !(is_current && names.remove(name) && names.is_empty()));
    }

    pub(super) fn is_done(&self) -> bool {
        self.expected.is_empty()
    }

    pub(super) fn are_new_grants_known(&self) -> bool {
        self.expected.keys().all(|(_, is_aside)| *is_aside)
    }

    pub fn needed_by(&self, name: &ResourceName, need: Need) -> impl Iterator<Item = &ResourceName> {
        let is_needed = move |(tier, is_aside): (Tier, bool)| match need {
            Need::NewGrants => !is_aside,
            Need::Replacements => Tier::of(name).related().any(|related| related == tier),
            Need::Notes => true,
        };
        self.expected.iter().filter(move |(key, _)| is_needed(**key)).flat_map(|(_, names)| names)
    }
}
