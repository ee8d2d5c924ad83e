//! The grants and audit settings that the files declare for one resource.

use std::sync::Arc;

use arcstr::ArcStr;
use jiff::Timestamp;

use super::Source;
use crate::policy::Item;

/// An estate has millions of these. So the source is kept in two fields, and `expires` only in the item's condition,
/// which saves a word in each.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Declared {
    pub item: Item,
    /// Whether the condition stands for `expires`. One that was written out in the same words is never removed.
    pub(super) has_expiry: bool,
    /// Whether its document lies in a directory that has bounds of its own.
    pub(super) is_confined: bool,
    file: ArcStr,
    line: u32,
}

impl Declared {
    pub(super) fn new(
        item: Item,
        has_expiry: bool,
        is_confined: bool,
        Source { file, line }: Source,
    ) -> Self {
        Self { item, has_expiry, is_confined, file, line }
    }

    pub fn source(&self) -> Source {
        Source { file: self.file.clone(), line: self.line }
    }

    pub fn file(&self) -> &ArcStr {
        &self.file
    }

    pub fn is_expired(&self, now: Timestamp) -> bool {
        let Item::Grant(grant) = &self.item else { return false };
        self.has_expiry
            && grant.condition.as_deref().and_then(super::expiry::of).is_some_and(|end| end <= now)
    }
}

/// A sorted set of lines, with each item once. It is kept in two parts, so that the resources of one document share all
/// but the lines that variables make.
#[derive(Clone, Debug, Default)]
pub struct Lines {
    shared: Arc<[Declared]>,
    own: Box<[Declared]>,
}

fn sorted(mut lines: Vec<Declared>) -> Vec<Declared> {
    lines.sort_unstable();
    lines.dedup_by(|a, b| a.item == b.item);
    lines
}

fn find<'a>(lines: &'a [Declared], item: &Item) -> Option<&'a Declared> {
    lines.binary_search_by(|line| line.item.cmp(item)).ok().map(|index| &lines[index])
}

impl Lines {
    pub(super) fn new(lines: Vec<Declared>) -> Self {
        Self { shared: sorted(lines).into(), own: Box::default() }
    }

    /// These lines and `more`.
    pub(super) fn with(&self, mut more: Vec<Declared>) -> Self {
        if more.iter().any(|line| find(&self.shared, &line.item).is_some()) {
            more.extend(self.iter().cloned());
            return Self::new(more);
        }
        more.extend_from_slice(&self.own);
        Self { shared: self.shared.clone(), own: sorted(more).into() }
    }

    pub(super) fn is_a_copy_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared) && self.own == other.own
    }

    /// In order.
    pub fn iter(&self) -> impl Iterator<Item = &Declared> + Clone {
        let (mut shared, mut own) = (self.shared.iter(), self.own.iter());
        std::iter::from_fn(move || match (own.as_slice().first(), shared.as_slice().first()) {
            (Some(ours), theirs) if theirs.is_none_or(|theirs| ours.item < theirs.item) => own.next(),
            _ => shared.next(),
        })
    }

    pub fn find(&self, item: &Item) -> Option<&Declared> {
        find(&self.shared, item).or_else(|| find(&self.own, item))
    }

    pub fn len(&self) -> usize {
        self.shared.len() + self.own.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many of them are grants.
    pub fn grants(&self) -> usize {
        let grants = |lines: &[Declared]| lines.partition_point(|line| line.item.grant().is_some());
        grants(&self.shared) + grants(&self.own)
    }
}
