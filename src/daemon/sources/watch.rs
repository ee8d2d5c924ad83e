//! Tells when the policy directory may have changed, and when it has come to rest.
//!
//! A watch follows an inode, so it sees nothing when a link on the way to the directory is swapped. The parents
//! of those links are therefore watched too, and the watches are set anew whenever one of them has changed.
//!
//! Events tell which files are half-written, but only in a directory that was watched when they were written. After
//! each gap in the watch, `writers` looks for the others. A gap is the time before the watches were set, before a new
//! directory got its own, an overflow of the queue of events, or a directory that cannot be watched.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt as _;
use notify::event::{AccessKind, CreateKind, ModifyKind};
use notify::{ErrorKind, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;

use super::location::Location;
use super::writers::{self, Writer};
use crate::desired::DesiredSet;

const ONE_SAVE: Duration = Duration::from_millis(5);
const QUIET: Duration = Duration::from_millis(50);
/// A tree that never falls quiet is loaded all the same; the loader checks that it stood still meanwhile.
const LONGEST_DEBOUNCE: Duration = Duration::from_secs(3);
/// How long a file that was written and not closed counts as half-written. Some changes have no close.
const LONGEST_WRITE: Duration = Duration::from_mins(10);

/// After more changes than this, listing the directory costs little in comparison.
const MAX_CHANGED_PATHS: usize = 100;

#[derive(Default)]
struct Seen {
    last_event: Option<Instant>,
    /// Files that have been written to and not closed, with the time of the last write.
    open: BTreeMap<PathBuf, Instant>,
    /// The size of each file that was closed, or moved into place, since the last good load.
    whole_sizes: BTreeMap<PathBuf, u64>,
    has_moved: bool,
    /// Events were lost, so a new directory may have no watch.
    has_overflowed: bool,
    /// A file may have been opened unseen since the last search for writers.
    has_gap: bool,
    /// Why some directory has no watch.
    failure: Option<String>,
    /// Every path that has changed since the last load began. `None` if some may be missing.
    changed_paths: Option<BTreeSet<PathBuf>>,
}

#[derive(Default)]
struct Shared {
    seen: Mutex<Seen>,
    changed: Notify,
}

#[derive(Default)]
pub struct Watch {
    shared: Arc<Shared>,
    /// The files of the last good load, and their sizes.
    loaded: (Arc<[Arc<str>]>, Arc<[u64]>),
    /// `None` until it is armed.
    location: Option<Location>,
    watcher: Option<RecommendedWatcher>,
    /// What the last search found.
    writers: Vec<Writer>,
    /// Whether there was a search since the last call of `is_outdated`.
    has_searched: bool,
}

impl Shared {
    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock()
    }

    fn note(&self, location: &Location, event: &Event) {
        let (mut seen, now) = (self.seen(), Instant::now());
        let mut matters = event.need_rescan();
        if matters {
            seen.open.clear();
            seen.changed_paths = None;
            seen.has_overflowed = true;
            seen.has_gap = true;
        }
        for path in &event.paths {
            let is_new_directory = match event.kind {
                EventKind::Create(kind) => kind == CreateKind::Folder,
                EventKind::Modify(ModifyKind::Name(_)) => path.is_dir(),
                _ => false,
            };
            seen.has_gap |= is_new_directory && location.holds(path);
            let is_write = matches!(event.kind, EventKind::Modify(ModifyKind::Data(_)));
            if location.links.contains(path) {
                (matters, seen.has_moved) = (true, true);
            } else if location.holds_input(path) {
                matters = true;
                // Only inotify tells when a file is closed.
                if is_write && cfg!(target_os = "linux") {
                    seen.open.insert(path.clone(), now);
                } else if matches!(event.kind, EventKind::Create(_)) {
                    seen.open.remove(path);
                    seen.whole_sizes.remove(path);
                } else if !matches!(event.kind, EventKind::Modify(ModifyKind::Metadata(_))) {
                    seen.open.remove(path);
                    seen.whole_sizes.remove(path);
                    seen.whole_sizes.extend(path.metadata().map(|metadata| (path.clone(), metadata.len())));
                }
            } else if location.holds(path) {
                matters |= !is_write && !matches!(event.kind, EventKind::Access(AccessKind::Close(_)));
            }
        }
        if matters {
            seen.changed_paths.take_if(|paths| paths.len() > MAX_CHANGED_PATHS);
            if let Some(paths) = &mut seen.changed_paths {
                paths.extend(
                    event
                        .paths
                        .iter()
                        .filter(|path| location.holds(path) || location.links.contains(path))
                        .cloned(),
                );
            }
            seen.last_event = Some(now);
            self.changed.notify_one();
        }
    }

    fn note_failure(&self, location: &Location, error: &notify::Error) {
        let failure = match &error.kind {
            ErrorKind::MaxFilesWatch => {
                "the limit of watches is reached; raise `fs.inotify.max_user_watches`".into()
            }
            _ if error.paths.iter().any(|path| !location.enters(path)) => return,
            _ => error.to_string(),
        };
        let mut seen = self.seen();
        seen.failure = Some(failure);
        seen.has_gap = true;
        seen.changed_paths = None;
        self.changed.notify_one();
    }
}

impl Watch {
    /// Called before each load, so that no change falls between the load and the watch.
    pub fn arm(&mut self, dir: &Path) {
        if let Some(location) = self.location.clone()
            && self.failure().is_some()
        {
            self.set_watches(&location);
        }
        loop {
            let location = Location::of(dir);
            let has_moved = std::mem::take(&mut self.shared.seen().has_moved);
            let has_overflowed = std::mem::take(&mut self.shared.seen().has_overflowed);
            if has_overflowed {
                self.release_watches();
            } else if !has_moved && self.location.as_ref() == Some(&location) {
                return;
            }
            // The old watcher lasts until the new one is set, or it could miss the close of a file that it saw written.
            let _old = self.watcher.take();
            self.set_watches(&location);
            self.location = Some(location);
        }
    }

    /// Why changes in some directory are not noticed until the next rescan.
    pub fn failure(&self) -> Option<String> {
        self.shared.seen().failure.clone()
    }

    /// Makes room for a new set of watches, and forgets what the old ones told.
    fn release_watches(&mut self) {
        if let Some(watcher) = &mut self.watcher
            && let Some(root) = self.location.as_ref().and_then(Location::root)
        {
            let _ = watcher.unwatch(root);
        }
        let mut seen = self.shared.seen();
        seen.open.clear();
        seen.whole_sizes.clear();
    }

    /// Adds the watches that are missing. If it fails midway, those that it has added stay.
    fn set_watches(&mut self, location: &Location) {
        self.shared.seen().failure = None;
        if let Err(error) = self.try_to_set_watches(location) {
            self.shared.note_failure(location, &error);
        }
        self.forget_changes();
        let mut seen = self.shared.seen();
        seen.has_gap = true;
        seen.changed_paths = None;
    }

    fn try_to_set_watches(&mut self, location: &Location) -> notify::Result<()> {
        let watcher = match &mut self.watcher {
            Some(watcher) => watcher,
            None => self.watcher.insert(new_watcher(self.shared.clone(), location.clone())?),
        };
        let root = location.root();
        let parents: BTreeSet<_> = location.links.iter().filter_map(|link| link.parent()).collect();
        for parent in parents.into_iter().filter(|parent| Some(*parent) != root) {
            // A parent that may not be read costs only the promptness of noticing a swap.
            let _ = watcher.watch(parent, RecursiveMode::NonRecursive);
        }
        root.map_or(Ok(()), |root| watcher.watch(root, RecursiveMode::Recursive))
    }

    /// Waits for a change, and for the few events that belong to the same save.
    pub async fn changed(&self) {
        self.shared.changed.notified().await;
        tokio::time::sleep(ONE_SAVE).await;
        self.forget_changes();
    }

    /// The paths that have changed since the last call, unless some may be missing.
    pub fn take_changed_paths(&self) -> Option<BTreeSet<PathBuf>> {
        self.shared.seen().changed_paths.replace(BTreeSet::new())
    }

    /// The load that follows covers every event so far.
    fn forget_changes(&self) {
        let _ = self.shared.changed.notified().now_or_never();
    }

    fn time_until_quiet(&self) -> Duration {
        self.shared.seen().last_event.map_or(Duration::ZERO, |at| QUIET.saturating_sub(at.elapsed()))
    }

    /// Whether nothing has happened from `start` until the debounce is over.
    pub async fn is_at_rest_since(&mut self, start: Instant) -> bool {
        tokio::time::sleep(self.time_until_quiet()).await;
        self.half_written().is_none() && self.shared.seen().last_event.is_none_or(|at| at < start)
    }

    /// Notes the sizes of files that are known to be whole.
    pub fn note_loaded(&mut self, set: &DesiredSet, since: Instant) {
        self.loaded = (set.files.clone(), set.sizes.clone());
        let mut seen = self.shared.seen();
        if seen.last_event.is_none_or(|at| at < since) {
            seen.whole_sizes.clear();
        }
    }

    /// A policy file that someone has written to and not closed. Setting only a file's time, as `touch -c -m` does,
    /// is reported as a write with no close too, so a file that still has the size it had when whole does not count.
    pub fn half_written(&mut self) -> Option<PathBuf> {
        self.update_writers();
        let Seen { open, whole_sizes, .. } = &mut *self.shared.seen();
        let location = self.location.as_ref()?;
        open.retain(|path, written| {
            written.elapsed() < LONGEST_WRITE
                && location.holds(path)
                && path.exists()
                && !location.excludes(path)
        });
        let size_when_loaded = |path: &Path| {
            let name = path.strip_prefix(location.root()?).ok()?.to_str()?;
            Some(self.loaded.1[self.loaded.0.binary_search_by(|file| (**file).cmp(name)).ok()?])
        };
        let is_resized = |path: &&PathBuf| {
            let whole = whole_sizes.get(*path).copied().or_else(|| size_when_loaded(path));
            whole.is_none() || whole != path.metadata().ok().map(|metadata| metadata.len())
        };
        let found = self.writers.iter().map(|writer| &writer.file).filter(|file| was_written_lately(file));
        open.keys().chain(found).find(is_resized).cloned()
    }

    /// Searches after a gap, and again when a descriptor that it found is closed, since a child may have a copy of it.
    fn update_writers(&mut self) {
        let has_gap = std::mem::take(&mut self.shared.seen().has_gap);
        if !has_gap && self.writers.iter().all(Writer::is_open) {
            return;
        }
        let Some(location) = &self.location else { return };
        // The watcher tells of a new directory before it watches it, and answers this once it does.
        if let Some(watcher) = &self.watcher {
            let _ = watcher.watched_paths();
        }
        self.writers = writers::find(|file| location.holds_input(file) && !location.excludes(file));
        self.has_searched = true;
    }

    /// Whether a file has changed its size since it was read for `set`, by a load that began at `start` or later. A writer
    /// that ends between the load and the call of `half_written` shows in no other way.
    pub fn is_outdated(&mut self, set: &DesiredSet, start: Instant) -> bool {
        let has_searched = std::mem::take(&mut self.has_searched);
        if !has_searched && self.shared.seen().last_event.is_none_or(|at| at < start) {
            return false;
        }
        let Some(root) = self.location.as_ref().and_then(Location::root) else { return false };
        let mut files = set.files.iter().zip(set.sizes.iter());
        files.any(|(file, size)| root.join(&**file).metadata().is_ok_and(|now| now.len() != *size))
    }

    /// Waits until no file is half-written and nothing has happened for a moment, or until that is overdue.
    pub async fn wait_until_quiet(&mut self) {
        let start = Instant::now();
        loop {
            self.forget_changes();
            let wait = if self.half_written().is_some() { QUIET } else { self.time_until_quiet() };
            if wait.is_zero() || start.elapsed() > LONGEST_DEBOUNCE {
                return;
            }
            tokio::time::sleep(wait).await;
        }
    }
}

fn new_watcher(shared: Arc<Shared>, location: Location) -> notify::Result<RecommendedWatcher> {
    let kinds = EventKindMask::CORE | EventKindMask::ACCESS_CLOSE;
    let config = notify::Config::default().with_event_kinds(kinds).with_follow_symlinks(false);
    let handler = move |event: notify::Result<Event>| match event {
        Ok(event) => shared.note(&location, &event),
        Err(error) => shared.note_failure(&location, &error),
    };
    RecommendedWatcher::new(handler, config)
}

fn was_written_lately(file: &Path) -> bool {
    let written = file.metadata().and_then(|metadata| metadata.modified());
    written.is_ok_and(|at| at.elapsed().unwrap_or_default() < LONGEST_WRITE)
}
