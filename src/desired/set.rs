//! Everything that the files want, at one revision.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::everywhere::RulesEverywhere;
use super::{Definitions, Desired, Diagnostics, LeftOut, Placement, SelectingDocument};
use crate::packing::pack_after;
use crate::policy::Item;
use crate::resource::ResourceName;

/// A copy is cheap, and shares whatever neither changes.
#[derive(Clone, Debug, Default)]
pub struct DesiredSet {
    pub resources: Arc<BTreeMap<ResourceName, Arc<Desired>>>,
    /// The documents that have a selector, in the order of their sources. Loading is offline, so `resources` has what
    /// they select only once the inventory has resolved them.
    pub selecting: Vec<Arc<SelectingDocument>>,
    /// How many of those the files have. Some that only revoke are joined.
    pub selectors: usize,
    pub everywhere: RulesEverywhere,
    /// The selectors whose scope could not be listed.
    pub unlisted: Vec<Arc<SelectingDocument>>,
    /// The selectors with an exception that names nothing, and so may pick what it was to leave out.
    pub misspelt: Vec<Arc<SelectingDocument>>,
    /// What the listings leave in doubt of single resources.
    pub gaps: Arc<BTreeMap<ResourceName, ListingGap>>,
    /// For a seed.
    pub placements: BTreeMap<ResourceName, Placement>,
    /// For a seed.
    pub definitions: Arc<Definitions>,
    /// The commit where the directory tells one, and otherwise a digest of the files.
    pub revision: String,
    /// What the repository says of that commit.
    pub commit: Option<Commit>,
    /// A digest of the files.
    pub content: String,
    /// Sorted.
    pub files: Arc<[Arc<str>]>,
    /// The size of each of `files`, in bytes.
    pub sizes: Arc<[u64]>,
    pub warnings: Diagnostics,
    pub(super) grants: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Commit {
    pub author: String,
    pub subject: String,
}

/// The default is for a resource that a listing has, or that no selector could pick.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ListingGap {
    /// A selector picks it by what is known from elsewhere, although the listing lacks it.
    pub is_missing: bool,
    /// For a named project that no listing has: why it is not known where it lies.
    pub unplaced: Option<String>,
    /// The selectors' bindings whose variables cannot be filled in for it.
    pub left_out: Vec<LeftOut>,
}

fn mean_the_same(ours: Option<&Arc<Desired>>, theirs: Option<&Arc<Desired>>) -> bool {
    match (ours, theirs) {
        (Some(ours), Some(theirs)) => Arc::ptr_eq(ours, theirs) || ours.means_the_same(theirs),
        (ours, theirs) => ours.is_none() && theirs.is_none(),
    }
}

impl DesiredSet {
    /// Differs between two sets if their revisions do, or their files under one revision.
    pub fn identity(&self) -> String {
        format!("{}/{}", self.revision, self.content)
    }

    /// Whether the two sets ask the same for a resource, which includes that neither names it.
    pub fn declares_the_same(&self, other: &Self, name: &ResourceName) -> bool {
        mean_the_same(self.resources.get(name), other.resources.get(name))
            && self.leaves_out_the_same(other, name)
    }

    fn leaves_out_the_same(&self, other: &Self, name: &ResourceName) -> bool {
        let [ours, theirs] = [self, other].map(|set| set.gaps.get(name).map_or(&[][..], |gap| &gap.left_out));
        ours == theirs
    }

    /// Whether the two have the same rules for every declared resource, which reach orphans too.
    pub fn has_the_same_rules_as(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|set| set.everywhere.documents().collect::<Vec<_>>());
        ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(a, b)| mean_the_same(Some(a), Some(b)))
    }

    /// The resources for which the two sets do not ask the same, in order.
    pub fn differences<'a>(&'a self, other: &'a Self) -> Vec<&'a ResourceName> {
        let (mut ours, mut theirs) = (self.resources.iter().peekable(), other.resources.iter().peekable());
        let mut differing = Vec::new();
        loop {
            let order = match (ours.peek(), theirs.peek()) {
                (Some((a, _)), Some((b, _))) => a.cmp(b),
                (None, None) => return differing,
                (a, _) => {
                    if a.is_some() {
                        Ordering::Less
                    } else {
                        Ordering::Greater
                    }
                }
            };
            let (a, b) = (ours.next_if(|_| order.is_le()), theirs.next_if(|_| order.is_ge()));
            let are_the_same = mean_the_same(a.map(|(_, desired)| desired), b.map(|(_, desired)| desired));
            differing.extend(
                a.or(b)
                    .map(|(name, _)| name)
                    .filter(|name| !are_the_same || !self.leaves_out_the_same(other, name)),
            );
        }
    }

    /// Whether the files declare `item` on one resource, if only by a binding that is left out, and may thereby keep a
    /// grant on the `other`.
    pub fn line_reaches(&self, name: &ResourceName, item: &Item, other: &ResourceName) -> bool {
        let Some(desired) = self.resources.get(name) else { return false };
        let is_left_out =
            || self.gaps.get(name).is_some_and(|gap| gap.left_out.iter().any(|it| it.could_give(name, item)));
        match desired.find(item) {
            Some(line) => name == other || desired.line_reaches(line, other),
            None => is_left_out() && (name == other || desired.reaches(other)),
        }
    }

    pub fn has_documents(&self) -> bool {
        !self.resources.is_empty()
            || !self.selecting.is_empty()
            || self.everywhere.documents().next().is_some()
    }

    /// How many grants the files declare.
    pub fn grants(&self) -> usize {
        self.grants
    }

    /// `new` says how many of them are seen for the first time.
    pub fn take_resources_of(&mut self, other: Self, new: usize) {
        (self.resources, self.grants) = (other.resources, other.grants);
        if let Some(resources) = Arc::get_mut(&mut self.resources) {
            pack_after(new, resources);
        }
    }

    /// Replaces what is wanted for some resources, each given once. `None` takes a resource out.
    pub fn replace(&mut self, changes: Vec<(ResourceName, Option<Arc<Desired>>)>) {
        self.grants +=
            changes.iter().flat_map(|(_, desired)| desired).map(|desired| desired.grants()).sum::<usize>();
        if self.resources.is_empty() {
            // Built at once, a map has no half-empty nodes.
            self.resources =
                Arc::new(changes.into_iter().filter_map(|(name, desired)| Some((name, desired?))).collect());
            return;
        }
        for (name, desired) in changes {
            let resources = Arc::make_mut(&mut self.resources);
            let earlier = match desired {
                Some(desired) => resources.insert(name, desired),
                None => resources.remove(&name),
            };
            self.grants -= earlier.map_or(0, |earlier| earlier.grants());
        }
    }
}
