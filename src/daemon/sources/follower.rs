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

use super::freshness;
use super::git::{Checkout, Remote};
use super::signatures::Signatures;
use super::trusted_keys::TrustedKeys;
use super::watch::Watch;
use crate::daemon::input::Input;
use crate::daemon::notifications::{About, EventKind, Notice};
use crate::daemon::status::board::{Board, Loaded};
use crate::daemon::status::facts::Concern;
use crate::desired::{Bounds, DesiredSet, Loader, Purpose, Rejected};
use crate::engine::Engine;
use crate::state::Records;
use crate::text::printable;

/// Editors and checkouts take a file away before they put it back. One must stay away this long to be gone.
const GONE_AFTER: Duration = Duration::from_secs(1);
/// How often to look while there are no files yet, and the least time between two fetches.
const SHORTEST_WAIT: Duration = Duration::from_secs(1);

pub enum Source {
    Directory(Directory),
    /// With the check of signatures, if commits must be signed.
    Git(Remote, Option<Box<Signatures>>),
    /// Revisions that a test has loaded.
    #[cfg(test)]
    Given(tokio::sync::watch::Receiver<DesiredSet>),
}

/// The step at which a load failed, with the reason.
pub enum LoadFailure {
    Fetch(String),
    /// Its signature is refused, or it has no policy directory.
    Commit(String),
    Files(String),
}

pub struct Directory {
    pub path: PathBuf,
    /// For file systems that send no events.
    pub rescan: Option<Duration>,
    /// It exists for as long as whatever fills the directory is failing.
    pub error_file: Option<PathBuf>,
}

impl Directory {
    pub fn failure(&self) -> Option<String> {
        freshness::failure(&self.path, self.error_file.as_ref()?)
    }

    /// Ends when the failure is no longer `known`.
    async fn failure_changes(&self, known: Option<&String>) {
        if self.error_file.is_none() {
            return std::future::pending().await;
        }
        while self.failure().as_ref() == known {
            tokio::time::sleep(SHORTEST_WAIT).await;
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Directory(directory) => directory.path.display().fmt(f),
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
    records: Records,
    board: Arc<Board>,
    inbox: mpsc::Sender<Input>,
    /// The identity and files of the set that was last handed over.
    current: Option<(String, Arc<[Arc<str>]>)>,
}

impl Source {
    /// Has a repository's commits checked against `keys`, if any are given.
    pub fn require_signatures(&mut self, keys: &TrustedKeys, records: &Records, is_dry_run: bool) {
        if let Self::Git(remote, signatures) = self
            && keys.are_given()
        {
            *signatures =
                Some(Box::new(Signatures::new(keys.clone(), records, &remote.to_string(), is_dry_run)));
        }
    }

    /// Loads the newest revision as a daemon would, and puts nothing into force.
    pub async fn load_once(&mut self, bounds: Arc<Bounds>) -> Result<DesiredSet, LoadFailure> {
        let mut loader = Loader::new(Purpose::Enforce(bounds));
        let broken = |rejected: Rejected| LoadFailure::Files(rejected.diagnostics.to_string());
        match self {
            Self::Directory(Directory { path, .. }) => loader.load(path, path).map_err(broken),
            Self::Git(remote, signatures) => {
                let mut checkout = Checkout::default();
                let (commit, dir) =
                    checkout.update(remote, signatures.as_deref_mut()).await.map_err(LoadFailure::Fetch)?;
                let mut set =
                    loader.load(&dir.map_err(LoadFailure::Commit)?, &remote.path).map_err(broken)?;
                set.revision = commit;
                Ok(set)
            }
            #[cfg(test)]
            Self::Given(revisions) => Ok(revisions.borrow().clone()),
        }
    }

    /// Never ends. `refresh` makes it look at once.
    pub(in crate::daemon) async fn follow(
        self,
        engine: Arc<Engine>,
        board: Arc<Board>,
        inbox: mpsc::Sender<Input>,
        refresh: Arc<Notify>,
    ) {
        let loader = start_loader(engine.options.bounds.clone());
        let mut follower = Follower { loader, records: engine.records.clone(), board, inbox, current: None };
        match self {
            Self::Directory(directory) => follower.directory(&directory, &refresh).await,
            Self::Git(remote, signatures) => follower.git(&remote, signatures, &refresh).await,
            #[cfg(test)]
            Self::Given(mut revisions) => loop {
                let revision = revisions.borrow_and_update().clone();
                follower.publish(Ok(revision), Path::new(""), None).await;
                revisions.changed().await.expect("the test outlives its daemon");
            },
        }
    }
}

impl Follower {
    async fn directory(&mut self, directory: &Directory, refresh: &Notify) {
        let Directory { path, rescan, .. } = directory;
        let mut watch = Watch::default();
        let (mut shrunk, mut is_woken_by_event, mut listed_at) = (None, false, Instant::now());
        loop {
            // A single save is loaded while the debounce runs. Anything busier is waited out first.
            watch.arm(path);
            let (started, loaded_at) = (Instant::now(), crate::clock::now());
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
            self.warn_of_unwatched(path, watch.failure());
            let lost_files =
                result.as_ref().ok().filter(|set| self.lacks_files(set)).map(|set| set.files.clone());
            if let Some(file) = watch.half_written() {
                self.reject(None, format!("{} is still open for writing", file.display()));
            } else if result.as_ref().is_ok_and(|set| watch.is_outdated(set, started.into_std())) {
                watch.wait_until_quiet().await;
            } else if lost_files.is_some() && lost_files != shrunk {
                shrunk = lost_files;
                tokio::time::sleep(GONE_AFTER).await;
            } else {
                shrunk = None;
                if let Ok(set) = &result {
                    watch.note_loaded(set, started.into_std());
                }
                let failure = directory.failure();
                let revision = result.as_ref().ok().map(|set| set.revision.clone());
                self.publish(result, path, failure.clone()).await;
                if let Some(revision) = revision {
                    self.note_current(freshness::current_at(path, &revision, loaded_at), revision);
                }
                let rescan = match &self.current {
                    Some((_, files)) => rescan.unwrap_or_else(|| default_rescan(files.len())),
                    None => rescan.map_or(SHORTEST_WAIT, |rescan| rescan.min(SHORTEST_WAIT)),
                };
                tokio::select! {
                    () = watch.changed() => is_woken_by_event = true,
                    () = refresh.notified() => {}
                    () = directory.failure_changes(failure.as_ref()) => {}
                    () = tokio::time::sleep_until(listed_at + rescan) => {}
                }
            }
        }
    }

    fn warn_of_unwatched(&self, dir: &Path, failure: Option<String>) {
        let warning = failure.map(|why| {
            format!("cannot watch all of {}, so some changes wait for the next rescan: {why}", dir.display())
        });
        let is_new = self.board.facts().set_warning(Concern::Watch, warning.clone());
        if is_new && let Some(warning) = warning {
            tracing::warn!("{}", printable(&warning));
        }
    }

    fn lacks_files(&self, set: &DesiredSet) -> bool {
        let earlier = self.current.iter().filter(|(_, files)| !Arc::ptr_eq(files, &set.files));
        earlier.flat_map(|(_, files)| files.iter()).any(|file| set.files.binary_search(file).is_err())
    }

    async fn git(&mut self, remote: &Remote, mut signatures: Option<Box<Signatures>>, refresh: &Notify) {
        let mut checkout = Checkout::default();
        loop {
            let (started, fetched_at) = (Instant::now(), crate::clock::now());
            match self.load_commit(&mut checkout, remote, signatures.as_deref_mut()).await {
                Ok((set, dir)) => {
                    let revision = set.revision.clone();
                    self.publish(Ok(set), &dir, None).await;
                    self.note_current(Some(fetched_at), revision);
                }
                Err((commit, error)) => {
                    let was_fetched = commit.is_some();
                    self.reject(commit, error);
                    if was_fetched {
                        self.fall_back(remote, signatures.as_deref_mut()).await;
                    }
                }
            }
            let pause = remote.interval.min(SHORTEST_WAIT);
            let rest =
                if self.current.is_some() { remote.interval } else { remote.interval.min(SHORTEST_WAIT * 5) };

            let _ = tokio::time::timeout(rest, refresh.notified()).await;
            tokio::time::sleep_until(started + pause).await;
        }
    }

    /// Gives the files and their directory, or the error and the commit if that could be fetched.
    async fn load_commit(
        &self,
        checkout: &mut Checkout,
        remote: &Remote,
        mut signatures: Option<&mut Signatures>,
    ) -> Result<(DesiredSet, PathBuf), (Option<String>, String)> {
        let (commit, dir) =
            checkout.update(remote, signatures.as_deref_mut()).await.map_err(|error| (None, error))?;
        let dir = dir.map_err(|error| (Some(commit.clone()), error))?;
        let set = self.load(&dir, &remote.path, None).await;
        let mut set = set.map_err(|rejected| (Some(commit.clone()), rejected.diagnostics.to_string()))?;
        if let Some(signatures) = signatures {
            signatures.note_loaded().await;
        }
        set.revision = commit;
        Ok((set, dir))
    }

    /// The newest commit is refused or broken. A process that has just started, or a standby, then loads the commit that
    /// the state has in force.
    async fn fall_back(&mut self, remote: &Remote, signatures: Option<&mut Signatures>) {
        if self.current.is_some() && self.board.facts().controller.leader {
            return;
        }
        let in_force = if let Some(signatures) = &signatures {
            signatures.commit_in_force().await
        } else {
            let daemons = self.records.daemons.read().await.unwrap_or_default().daemons;
            daemons.get(&remote.to_string()).map(|daemon| daemon.revision.clone())
        };
        let loaded = self.board.loaded.borrow().clone().map(|loaded| loaded.revision);
        let is_wanted = |commit: &String| crate::git::is_commit(commit) && Some(commit) != loaded.as_ref();
        let Some(reference) = in_force.filter(is_wanted) else { return };
        let mut checkout = Checkout::default();
        match self.load_commit(&mut checkout, &Remote { reference, ..remote.clone() }, signatures).await {
            Ok((set, dir)) => {
                let revision = set.revision.clone();
                self.hand_over(set, &dir, false).await;
                self.note_current(None, revision);
            }
            Err((_, error)) => {
                let warning = format!("the commit that was last in force cannot be loaded either: {error}");
                if self.board.facts().set_warning(Concern::Files, Some(warning.clone())) {
                    tracing::warn!("{}", printable(&warning));
                }
            }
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

    /// `failure` says why the files may not be the newest, although they load.
    async fn publish(&mut self, result: Result<DesiredSet, Rejected>, dir: &Path, failure: Option<String>) {
        let set = match result {
            Ok(set) => set,
            Err(Rejected { revision, diagnostics }) => {
                return self.reject(
                    Some(revision),
                    failure.map_or_else(
                        || diagnostics.to_string(),
                        |failure| format!("{failure}\n{diagnostics}"),
                    ),
                );
            }
        };
        let mut had_failed = false;
        if let Some(failure) = failure {
            self.reject(Some(set.revision.clone()), failure);
        } else {
            self.board.metrics.load("ok");
            let controller = &mut self.board.facts().controller;
            controller.attempted_revision = Some(set.revision.clone());
            controller.last_load = Some(crate::clock::now());
            had_failed = controller.source_error.take().is_some();
        }
        self.hand_over(set, dir, had_failed).await;
    }

    /// Passes a revision on if it is new, or if the source has just recovered.
    async fn hand_over(&mut self, mut set: DesiredSet, dir: &Path, has_recovered: bool) {
        let warnings = (set.warnings.warnings() > 0).then(|| set.warnings.to_string());
        self.board.facts().set_warning(Concern::Files, warnings.clone());
        if has_recovered || self.current.as_ref().is_none_or(|(content, _)| *content != set.identity()) {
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
            let _ = self.inbox.send(Input::Loaded(Box::new(set))).await;
        }
    }

    fn note_current(&self, current_at: Option<Timestamp>, revision: String) {
        self.board.loaded.send_replace(Some(Loaded { revision, current_at }));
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
