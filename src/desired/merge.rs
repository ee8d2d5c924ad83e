//! Adds up the documents that name each resource, and does so again only for the resources of files that changed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use super::diagnostic::Diagnostic;
use super::document::Document;
use super::{Desired, DesiredSet, Purpose};
use crate::policy::limits;
use crate::resource::ResourceName;
use crate::text::Invalid;

/// With more changed resources than this, merging all of them again is quicker.
const MAX_TOUCHED: usize = 1000;

#[derive(Default)]
pub struct Merged {
    pub set: DesiredSet,
    /// What shows only when a resource's documents are taken together.
    pub problems: BTreeMap<ResourceName, Vec<Diagnostic>>,
    /// The resources of the documents that have come or gone since the last update. `None` stands for all.
    touched: Option<BTreeSet<ResourceName>>,
}

impl Merged {
    pub fn touch(&mut self, documents: &[Document]) {
        if let Some(touched) = &mut self.touched {
            touched.extend(documents.iter().flat_map(|document| document.resources.iter().cloned()));
        }
        self.touched.take_if(|touched| touched.len() > MAX_TOUCHED);
    }

    /// `documents` are all that there are, in the order of their sources.
    pub fn update<'a>(
        &mut self,
        documents: impl Iterator<Item = &'a Document>,
        purpose: &Purpose,
        shown: &Path,
    ) {
        let touched = self.touched.take();
        let named = documents.flat_map(|d| d.resources.iter().map(move |name| (name, &d.desired)));
        let mut named: Vec<_> = match &touched {
            Some(touched) if touched.is_empty() => Vec::new(),
            Some(touched) => named.filter(|(name, _)| touched.contains(name)).collect(),
            None => {
                *self = Self::default();
                named.collect()
            }
        };
        named.sort_by_key(|(name, _)| *name);
        let mut changes = Vec::new();
        for name in touched.into_iter().flatten() {
            self.problems.remove(&name);
            if named.binary_search_by_key(&&name, |(name, _)| name).is_err() {
                changes.push((name, None));
            }
        }
        for together in named.chunk_by(|a, b| a.0 == b.0) {
            let desired = match together {
                [(_, only)] => Arc::clone(only),
                _ => Arc::new(Desired::union(together.iter().map(|(_, desired)| &***desired))),
            };
            let name = together[0].0;
            let problems = if matches!(purpose, Purpose::Enforce(_)) {
                check(name, &desired, shown)
            } else {
                Vec::new()
            };
            if !problems.is_empty() {
                self.problems.insert(name.clone(), problems);
            }
            changes.push((name.clone(), Some(desired)));
        }
        self.set.replace(changes);
        self.touched = Some(BTreeSet::new());
    }
}

fn check(name: &ResourceName, desired: &Desired, shown: &Path) -> Vec<Diagnostic> {
    let mut problems = Vec::new();
    if desired.declared.len() > limits::ALWAYS_WITHIN {
        let usages = limits::usage(desired.wanted(crate::clock::now()).map(|declared| &declared.item));
        problems.extend(usages.into_iter().filter(|usage| usage.is_over()).map(|over| {
            let what = Invalid::new(
                format!("{name} is given {over}"),
                "use groups, or grant lower in the hierarchy",
            );
            Diagnostic::of_line(shown, &desired.source, what)
        }));
    }
    problems.extend(desired.defeats_of_lines().map(|(line, message)| {
        Diagnostic::of_line(
            shown,
            &line.source(),
            Invalid::new(message, "this line has no effect: delete it"),
        )
        .into_warning()
    }));
    problems.extend(desired.defeats_of_revoke_rules().into_iter().map(|(source, message)| {
        Diagnostic::of_line(
            shown,
            &source,
            Invalid::new(message, "the grant stays until this line is deleted"),
        )
        .into_warning()
    }));
    problems
}
