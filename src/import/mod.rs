//! Makes policy files from live policies and from other tools' files.
//!
//! Each source yields [`Draft`]s. A draft is accepted only if the loader reads its text back as the same grants,
//! and one that owns less than its source is preferred to one that could own more.

mod adopt;
mod compact;
mod conditional;
mod config_connector;
mod datasets;
mod draft;
mod existing;
mod files;
mod inventory;
mod json;
mod live;
mod manifest;
mod names;
mod numbers;
mod output;
mod references;
mod removal;
mod risks;
mod stream;
mod terraform;

use std::collections::BTreeMap;
use std::fmt::Display;

pub use adopt::adopt;
pub use draft::Keep;
pub use existing::losses;
pub use live::{agents_on_record, fetch};
pub use output::{file_at, put, unused_file, write, write_compact};
pub use removal::without_member;

use crate::desired::{MatchRule, Mode};
use crate::resource::ResourceName;
use draft::Draft;

/// What has been converted so far, and what could not be.
pub struct Import {
    /// The mode of documents made from whole policies.
    mode: Mode,
    keep: Keep,
    /// The config's `ignore` rules. What they spare is someone else's, and no document declares it.
    pub ignore: Vec<MatchRule>,
    drafts: BTreeMap<ResourceName, Vec<Draft>>,
    /// The ids of projects by number, as far as the sources tell them.
    project_ids: BTreeMap<String, String>,
    /// What was not converted, each with where it stands and why.
    pub failures: Vec<String>,
    /// What was converted differently than a reader might expect.
    pub notices: Vec<String>,
}

impl Import {
    pub fn new(mode: Mode, keep: Keep) -> Self {
        Self {
            mode,
            keep,
            ignore: Vec::new(),
            drafts: BTreeMap::new(),
            project_ids: BTreeMap::new(),
            failures: Vec::new(),
            notices: Vec::new(),
        }
    }

    pub fn fail(&mut self, origin: impl Display, reason: impl Display) {
        self.failures.push(format!("{origin}: {reason}"));
    }

    /// Takes a draft whole or not at all: without one of its members, it could revoke that member.
    fn accept(&mut self, origin: impl Display, draft: Result<Draft, String>) {
        match draft.and_then(|draft| draft.checked(self.keep)) {
            Ok(draft) => self.add(draft),
            Err(reason) => self.fail(origin, reason),
        }
    }

    fn add(&mut self, draft: Draft) {
        let drafts = self.drafts.entry(draft.resource.clone()).or_default();
        match drafts.iter_mut().find(|other| other.mode == draft.mode) {
            Some(other) => other.absorb(draft),
            None => drafts.push(draft),
        }
        drafts.sort_by_key(|draft| std::cmp::Reverse(draft.mode));
    }

    /// Lists something that governs access, and is no allow policy.
    fn pass_over(&mut self, origin: impl Display) {
        self.notices.push(format!("{origin}: not converted, as iamsync manages allow policies only"));
    }

    pub fn has(&self, name: &ResourceName) -> bool {
        self.drafts.contains_key(name)
    }

    pub fn resources(&self) -> usize {
        self.drafts.len()
    }

    /// The text of each resource's file.
    pub fn texts(&self) -> impl Iterator<Item = (&ResourceName, String)> {
        let text = |drafts: &[Draft]| drafts.iter().map(Draft::render).collect::<Vec<_>>().join("---\n");
        self.drafts.iter().map(move |(name, drafts)| (name, text(drafts)))
    }
}

#[cfg(test)]
mod tests;
