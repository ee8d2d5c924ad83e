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

/// Under their tier, and under whether the run leaves them aside.
#[derive(Default)]
pub struct Surveys(BTreeMap<(Tier, bool), BTreeSet<ResourceName>>);

impl Surveys {
    pub fn expect(&mut self, names: &[&ResourceName], are_aside: bool) {
        for name in names {
            self.0.entry((Tier::of(name), are_aside)).or_default().insert((*name).clone());
        }
        self.0.values_mut().for_each(|all| pack_after(names.len().min(all.len()), all));
    }

    pub fn expects(&self, name: &ResourceName) -> bool {
        self.0.values().any(|names| names.contains(name))
    }

    pub fn finish(&mut self, name: &ResourceName) {
        self.0.retain(|_, names| !(names.remove(name) && names.is_empty()));
    }

    pub fn is_done(&self) -> bool {
        self.0.is_empty()
    }

    pub fn are_new_grants_known(&self) -> bool {
        self.0.keys().all(|(_, is_aside)| *is_aside)
    }

    pub fn needed_by<'a>(
        &'a self,
        name: &'a ResourceName,
        need: Need,
    ) -> impl Iterator<Item = &'a ResourceName> {
        let is_needed = move |(tier, is_aside): (Tier, bool)| match need {
            Need::NewGrants => !is_aside,
            Need::Replacements => Tier::of(name).related().any(|related| related == tier),
            Need::Notes => true,
        };
        self.0.iter().filter(move |(key, _)| is_needed(**key)).flat_map(|(_, names)| names)
    }
}
