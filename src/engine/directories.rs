//! Tells a policy directory that has moved from a second directory that shares the state.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::core::{Directories, Entry};
use crate::desired::{DesiredSet, Purpose, file, tree};

/// How long the answer for a directory is reused.
const CHECK_LASTS: Duration = Duration::from_secs(10);

/// The directory being applied.
#[derive(Default)]
pub struct OwnDirectory {
    /// Absolute, with its links unresolved: git-sync's link stays the same while its target changes.
    path: Option<Arc<str>>,
    in_use: Mutex<HashMap<Arc<str>, (bool, Instant)>>,
}

impl OwnDirectory {
    pub fn new(path: &Path) -> Self {
        let path = std::path::absolute(path).ok().map(|path| path.components().collect::<PathBuf>());
        Self { path: path.map(|path| path.to_string_lossy().into()), in_use: Mutex::default() }
    }

    pub(super) fn among<'a>(&self, entries: impl IntoIterator<Item = &'a Entry>) -> Directories {
        let named = entries.into_iter().flat_map(Entry::directories);
        let others = named.filter(|other| Some(*other) != self.path.as_ref() && self.is_in_use(other));
        Directories { own: self.path.clone(), others: others.cloned().collect() }
    }

    fn is_in_use(&self, other: &Arc<str>) -> bool {
        let mut in_use = self.in_use.lock();
        in_use.retain(|_, (_, checked)| checked.elapsed() < CHECK_LASTS);
        in_use
            .entry(other.clone())
            .or_insert_with(|| (self.has_other_documents(Path::new(&**other)), Instant::now()))
            .0
    }

    /// Whether `other` holds a document that is not among this directory's own. One may lie inside the other.
    fn has_other_documents(&self, other: &Path) -> bool {
        if !other.is_dir() {
            return false;
        }
        let own = self.path.as_ref().and_then(|own| tree::resolve(Path::new(&**own)).ok());
        let listing = tree::list(other);
        let is_own = |path: &Path| own.as_ref().is_some_and(|own| path.starts_with(own));
        let is_document = |path: PathBuf| {
            file::read(&path, file::MAX_FILE).ok().is_none_or(|bytes| {
                let loaded = DesiredSet::from_files([("", &bytes[..])], &Purpose::Seed);
                loaded.is_ok_and(|set| set.has_documents())
            })
        };
        // What cannot be listed or read may hold documents, and not knowing never means revoking.
        let is_unreadable = listing.files.is_empty() && !listing.problems.is_empty();
        let mut files =
            listing.files.iter().map(|(name, _)| listing.root.join(&**name)).filter(|path| !is_own(path));
        !is_own(&listing.root) && (is_unreadable || files.any(is_document))
    }
}
