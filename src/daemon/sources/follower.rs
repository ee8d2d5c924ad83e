//! Follows the files, and hands over each revision that loads whole. Any other leaves the last one enforced.

use std::collections::BTreeSet;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::time::Instant;

use super::git::{Checkout, Remote};
use super::signatures::Signatures;
use super::watch::Watch;
use crate::daemon::input::Input;
use crate::daemon::notifications::{About, EventKind, Notice};
use crate::daemon::status::board::Board;
use crate::daemon::status::facts::Concern;
use crate::desired::{Bounds, DesiredSet, Loader, Purpose, Rejected};
use crate::text::printable;

/// Editors and checkouts take a file away before they put it back. One must stay away this long to be gone.
const GONE_AFTER: Duration = Duration::from_secs(1);
/// How often to look while there are no files yet, and the least time between two fetches.
const SHORTEST_WAIT: Duration = Duration::from_secs(1);

pub enum Source {
    /// `rescan` is for file systems that send no events.
    Directory { path: PathBuf, rescan: Option<Duration> },
    /// With the check of signatures, if commits must be signed.
    Git(Remote, Option<Box<Signatures>>),
    /// Revisions that a test has loaded.
    #[cfg(test)]
    Given(tokio::sync::watch::Receiver<DesiredSet>),
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Directory { path, .. } => path.display().fmt(f),
            Self::Git(remote, _) => remote.fmt(f),
            #[cfg(test)]
            Self::Given(_) => f.write_str("a test"),
        }
    }
}

/// A directory, the name to show for it, the only paths that can have changed, and where to send the result.
type LoadRequest =
    (PathBuf, PathBuf, Option<BTreeSet<PathBuf>>, oneshot::Sender<Result<DesiredSet, Rejected>>);

/// Loads happen on one thread of their own. On a pool's, each thread's heap would grow to the size of a load.
fn start_loader(bounds: Arc<Bounds>) -> std::sync::mpsc::Sender<LoadRequest> {
    let (sender, requests) = std::sync::mpsc::channel::<LoadRequest>();
    std::thread::spawn(move || {
        let mut loader = Loader::new(Purpose::Enforce(bounds.clone()));
        for (dir, shown, saved, reply) in requests {
            let load = || match &saved {
                Some(saved) => loader.reload(&dir, &shown, saved),
                None => loader.load(&dir, &shown),
            };
            match catch_unwind(AssertUnwindSafe(load)) {
                Ok(result) => drop(reply.send(result)),
                Err(_) => loader = Loader::new(Purpose::Enforce(bounds.clone())),
            }
        }
    });
    sender
}

/// Listing a file takes some microseconds, so this keeps the rescans of any tree to a fraction of a percent of a core.
fn default_rescan(files: usize) -> Duration {
    Duration::from_millis(2 * files as u64).max(Duration::from_secs(30))
}

struct Follower {
    loader: std::sync::mpsc::Sender<LoadRequest>,
    board: Arc<Board>,
    inbox: mpsc::Sender<Input>,
    /// The identity and files of the set that was last handed over.
    current: Option<(String, Arc<[Arc<str>]>)>,
}

impl Source {
    /// Never ends. `refresh` makes it look at once.
    pub(in crate::daemon) async fn follow(
        self,
        bounds: Arc<Bounds>,
        board: Arc<Board>,
        inbox: mpsc::Sender<Input>,
        refresh: Arc<Notify>,
    ) {
        let mut follower = Follower { loader: start_loader(bounds), board, inbox, current: None };
        match self {
            Self::Directory { path, rescan } => follower.directory(&path, rescan, &refresh).await,
            Self::Git(remote, signatures) => follower.git(&remote, signatures, &refresh).await,
            #[cfg(test)]
            Self::Given(mut revisions) => loop {
                let revision = revisions.borrow_and_update().clone();
                follower.publish(Ok(revision), Path::new("")).await;
                revisions.changed().await.expect("the test outlives its daemon");
            },
        }
    }
}

impl Follower {
    async fn directory(&mut self, path: &Path, rescan: Option<Duration>, refresh: &Notify) {
        let mut watch = Watch::default();
        let (mut shrunk, mut is_woken_by_event, mut listed_at) = (None, false, Instant::now());
        loop {
            // A single save is loaded while the debounce runs. Anything busier is waited out first.
            watch.arm(path);
            let started = Instant::now();
            let saved = watch.take_changed_paths().filter(|_| is_woken_by_event);
            is_woken_by_event = false;
            let needs_listing = saved.is_none();
            let mut result = self.load(path, path, saved).await;
            // A load of saved files alone does not put the rescan off.
            if needs_listing {
                listed_at = Instant::now();
            }
            if !watch.is_at_rest_since(started.into_std()).await {
                watch.wait_until_quiet().await;
                watch.arm(path);
                result = self.load(path, path, watch.take_changed_paths()).await;
            }
            let lost_files =
                result.as_ref().ok().filter(|set| self.lacks_files(set)).map(|set| set.files.clone());
            if let Some(file) = watch.half_written() {
                self.reject(None, format!("{} is still open for writing", file.display()));
            } else if lost_files.is_some() && lost_files != shrunk {
                shrunk = lost_files;
                tokio::time::sleep(GONE_AFTER).await;
            } else {
                shrunk = None;
                if let Ok(set) = &result {
                    watch.note_loaded(set, started.into_std());
                }
                self.publish(result, path).await;
                self.board.load_attempted.send_replace(Some(started));
                let rescan = match &self.current {
                    Some((_, files)) => rescan.unwrap_or_else(|| default_rescan(files.len())),
                    None => rescan.map_or(SHORTEST_WAIT, |rescan| rescan.min(SHORTEST_WAIT)),
                };
                tokio::select! {
                    () = watch.changed() => is_woken_by_event = true,
                    () = refresh.notified() => {}
                    () = tokio::time::sleep_until(listed_at + rescan) => {}
                }
            }
        }
    }

    fn lacks_files(&self, set: &DesiredSet) -> bool {
        let earlier = self.current.iter().filter(|(_, files)| !Arc::ptr_eq(files, &set.files));
        earlier.flat_map(|(_, files)| files.iter()).any(|file| set.files.binary_search(file).is_err())
    }

    async fn git(&mut self, remote: &Remote, mut signatures: Option<Box<Signatures>>, refresh: &Notify) {
        let mut checkout = Checkout::default();
        loop {
            let started = Instant::now();
            match checkout.update(remote, signatures.as_deref_mut()).await {
                Ok((commit, Ok(dir))) => {
                    let mut result = self.load(&dir, &remote.path, None).await;
                    *result
                        .as_mut()
                        .map_or_else(|rejected| &mut rejected.revision, |set| &mut set.revision) = commit;
                    if let Some(signatures) = signatures.as_mut().filter(|_| result.is_ok()) {
                        signatures.note_loaded().await;
                    }
                    self.publish(result, &dir).await;
                }
                Ok((commit, Err(error))) => self.reject(Some(commit), error),
                Err(error) => self.reject(None, error),
            }
            self.board.load_attempted.send_replace(Some(started));
            let pause = remote.interval.min(SHORTEST_WAIT);
            let rest =
                if self.current.is_some() { remote.interval } else { remote.interval.min(SHORTEST_WAIT * 5) };

            let _ = tokio::time::timeout(rest, refresh.notified()).await;
            tokio::time::sleep_until(started + pause).await;
        }
    }

    async fn load(
        &self,
        dir: &Path,
        shown: &Path,
        saved: Option<BTreeSet<PathBuf>>,
    ) -> Result<DesiredSet, Rejected> {
        let (reply, result) = oneshot::channel();
        let _ = self.loader.send((dir.to_owned(), shown.to_owned(), saved, reply));
        if let Ok(result) = result.await {
            return result;
        }
        let bug = crate::text::Invalid::new("iamsync failed on a bug of its own", "see its log");
        Err(Rejected {
            revision: String::new(),
            diagnostics: crate::desired::Diagnostic::of_file(shown.display(), bug).into(),
        })
    }

    async fn publish(&mut self, result: Result<DesiredSet, Rejected>, dir: &Path) {
        let mut set = match result {
            Ok(set) => set,
            Err(Rejected { revision, diagnostics }) => {
                return self.reject(Some(revision), diagnostics.to_string());
            }
        };
        self.board.metrics.load("ok");
        let warnings = (set.warnings.warnings() > 0).then(|| set.warnings.to_string());
        let had_failed = {
            let mut facts = self.board.facts();
            facts.set_warning(Concern::Files, warnings.clone());
            facts.controller.attempted_revision = Some(set.revision.clone());
            facts.controller.last_load = Some(Timestamp::now());
            facts.controller.source_error.take().is_some()
        };
        if had_failed || self.current.as_ref().is_none_or(|(content, _)| *content != set.identity()) {
            tracing::info!(
                revision = set.revision,
                files = set.files.len(),
                resources = set.resources.len(),
                "loaded"
            );
            if let Some(warnings) = warnings {
                tracing::warn!("{warnings}");
            }
            set.commit = crate::git::describe(dir, &set.revision).await;
            self.current = Some((set.identity(), set.files.clone()));
            let _ = self.inbox.send(Input::Loaded(set)).await;
        }
    }

    fn reject(&self, revision: Option<String>, error: String) {
        self.board.metrics.load("error");
        let controller = &mut self.board.facts().controller;
        if controller.source_error.as_ref() != Some(&error) {
            let meanwhile = if self.current.is_some() {
                "the last good revision stays enforced"
            } else {
                "waiting for files that load"
            };
            tracing::error!(revision, "{meanwhile}: {}", printable(&error));
        }
        let is_news = controller.source_error.is_none()
            || (revision.is_some() && revision != controller.attempted_revision);
        if is_news && controller.leader {
            let (about, revision) =
                (About::LoadError(error.clone()), revision.as_deref().unwrap_or("unknown"));
            self.board.notifier.tell(&Notice::new(EventKind::LoadFailure, about, revision));
        }
        controller.attempted_revision =
            revision.filter(|revision| !revision.is_empty()).or(controller.attempted_revision.take());
        controller.source_error = Some(error);
    }
}
