//! Tells when the policy directory may have changed, and when it has come to rest.
//!
//! A watch follows an inode, so it sees nothing when a link on the way to the directory is swapped. The parents
//! of those links are therefore watched too, and the watches are set anew whenever one of them has changed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt as _;
use notify::event::{AccessKind, ModifyKind};
use notify::{Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;

use super::location::Location;
use crate::desired::{DesiredSet, excludes, tree};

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
    armed: Option<(Location, Option<RecommendedWatcher>)>,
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
        }
        for path in &event.paths {
            let is_write = matches!(event.kind, EventKind::Modify(ModifyKind::Data(_)));
            if location.links.contains(path) {
                (matters, seen.has_moved) = (true, true);
            } else if location.holds(path)
                && (tree::is_policy_file(&path.to_string_lossy()) || path.ends_with(excludes::FILE_NAME))
            {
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
}

impl Watch {
    /// Called before each load, so that no change falls between the load and the watch.
    pub fn arm(&mut self, dir: &Path) {
        loop {
            let (location, moved) = (Location::of(dir), std::mem::take(&mut self.shared.seen().has_moved));
            if !moved && self.armed.as_ref().is_some_and(|(armed, _)| *armed == location) {
                return;
            }
            let watcher = self.watcher(&location);
            if let Err(error) = &watcher
                && Location::of(dir) == location
            {
                tracing::warn!(
                    "cannot watch {}, so changes are noticed at the next rescan: {error}",
                    dir.display()
                );
            }
            self.armed = Some((location, watcher.ok()));
            self.shared.seen().changed_paths = None;
        }
    }

    fn watcher(&self, location: &Location) -> notify::Result<RecommendedWatcher> {
        let (shared, known) = (self.shared.clone(), location.clone());
        let kinds = EventKindMask::CORE | EventKindMask::ACCESS_CLOSE;
        let config = notify::Config::default().with_event_kinds(kinds).with_follow_symlinks(false);
        let handler = move |event: notify::Result<Event>| {
            if let Ok(event) = event {
                return shared.note(&known, &event);
            }
            shared.seen().changed_paths = None;
            shared.changed.notify_one();
        };
        let mut watcher = RecommendedWatcher::new(handler, config)?;
        let root = location.root.as_ref().map(|(root, _)| root.as_path());
        let parents: BTreeSet<_> = location.links.iter().filter_map(|link| link.parent()).collect();
        for parent in parents.into_iter().filter(|parent| Some(*parent) != root) {
            // A parent that may not be read costs only the promptness of noticing a swap.
            let _ = watcher.watch(parent, RecursiveMode::NonRecursive);
        }
        root.map_or(Ok(()), |root| watcher.watch(root, RecursiveMode::Recursive))?;
        Ok(watcher)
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
    pub async fn is_at_rest_since(&self, start: Instant) -> bool {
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
    pub fn half_written(&self) -> Option<PathBuf> {
        let Seen { open, whole_sizes, .. } = &mut *self.shared.seen();
        let (location, _) = self.armed.as_ref()?;
        open.retain(|path, written| {
            written.elapsed() < LONGEST_WRITE
                && location.holds(path)
                && path.exists()
                && !location.excludes(path)
        });
        let size_when_loaded = |path: &Path| {
            let name = path.strip_prefix(&location.root.as_ref()?.0).ok()?.to_str()?;
            Some(self.loaded.1[self.loaded.0.binary_search_by(|file| (**file).cmp(name)).ok()?])
        };
        let is_resized = |path: &&PathBuf| {
            let whole = whole_sizes.get(*path).copied().or_else(|| size_when_loaded(path));
            whole.is_none() || whole != path.metadata().ok().map(|metadata| metadata.len())
        };
        open.keys().find(is_resized).cloned()
    }

    /// Waits until no file is half-written and nothing has happened for a moment, or until that is overdue.
    pub async fn wait_until_quiet(&self) {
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
