//! `select: {declared: true}`: `revoke` rules for every resource that another document is for, or that the ledger knows.
//! They need no listing, and so no scope.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Desired, DesiredSet, FileBounds};
use crate::resource::ResourceName;

/// Such documents, with their files' bounds. Those that lie in no bounded directory are joined into the first.
#[derive(Clone, Debug, Default)]
pub struct RulesEverywhere(Vec<(FileBounds, Arc<Desired>)>);

impl RulesEverywhere {
    pub(super) fn new<'a>(documents: impl Iterator<Item = (&'a FileBounds, &'a Arc<Desired>)>) -> Self {
        let (confined, free): (Vec<_>, Vec<_>) = documents.partition(|(bounds, _)| bounds.is_confined());
        let union = |(bounds, _): &(&FileBounds, _)| {
            ((*bounds).clone(), Arc::new(Desired::joined(free.iter().map(|(_, desired)| &***desired))))
        };
        let confined = confined.into_iter().map(|(bounds, desired)| (bounds.clone(), desired.clone()));
        Self(free.first().map(union).into_iter().chain(confined).collect())
    }

    pub fn documents(&self) -> impl Iterator<Item = &Arc<Desired>> {
        self.0.iter().map(|(_, desired)| desired)
    }

    /// Those that reach past any team's bounds.
    pub fn unconfined(&self) -> Option<&Desired> {
        self.0.first().filter(|(bounds, _)| !bounds.is_confined()).map(|(_, desired)| &**desired)
    }

    fn reaching<'a>(&'a self, name: &'a ResourceName) -> impl Iterator<Item = &'a Arc<Desired>> {
        let reaches = |bounds: &FileBounds| bounds.reach(name) && bounds.check_resource(name).is_ok();
        self.0.iter().filter(move |(bounds, _)| reaches(bounds)).map(|(_, desired)| desired)
    }
}

fn union(documents: &[&Arc<Desired>]) -> Option<Arc<Desired>> {
    match documents {
        [] => None,
        [only] => Some(Arc::clone(only)),
        _ => Some(Arc::new(Desired::union(documents.iter().map(|desired| &***desired)))),
    }
}

impl DesiredSet {
    /// Adds the rules to each resource that a document is for. It comes after the selectors have been resolved.
    pub fn spread_rules(&mut self) {
        if self.everywhere.0.is_empty() {
            return;
        }
        // Resources that the same documents are for share one union of them. The key is their places in memory.
        let mut unions = HashMap::new();
        let with_rules = |(name, desired): (&ResourceName, &Arc<Desired>)| {
            let documents: Vec<_> = std::iter::once(desired).chain(self.everywhere.reaching(name)).collect();
            let key: Vec<_> = documents.iter().copied().map(Arc::as_ptr).collect();
            (name.clone(), unions.entry(key).or_insert_with(|| union(&documents)).clone())
        };
        let changes = self.resources.iter().map(with_rules).collect();
        self.replace(changes);
    }

    /// What is asked of a resource. For an orphan, that is these rules alone.
    pub fn documents_for(&self, name: &ResourceName) -> Option<Arc<Desired>> {
        self.resources
            .get(name)
            .cloned()
            .or_else(|| union(&self.everywhere.reaching(name).collect::<Vec<_>>()))
    }
}
