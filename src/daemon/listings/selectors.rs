//! Stands between the source and the dispatcher, and resolves the selectors: in each revision, and after each listing.
//!
//! An edit is resolved against the last listing, so it waits for Google only if it needs something new listed.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::timetable::Timetable;
use crate::daemon::input::Input;
use crate::daemon::notifications::{About, EventKind, Notice};
use crate::daemon::status::board::Board;
use crate::desired::{DesiredSet, SelectingDocument};
use crate::engine::{Engine, Selectors, note_in_force};
use crate::google::{Backoff, Schedule};
use crate::inventory::{Listing, Placements, Query, Resolution};
use crate::resource::ResourceName;
use crate::text::printable;

/// How long a revision waits for a listing that it needs. After that it goes ahead as if the listing had failed.
const REVISION_WAITS: Duration = Duration::from_secs(5);
/// A page that keeps failing fails the listing, which is then shown and made again.
const PAGE_RETRIES_FOR: Duration = Duration::from_secs(20);

const NOTE_AGAIN_AFTER: Duration = Duration::from_secs(1);

pub struct SelectorWatcher {
    engine: Arc<Engine>,
    board: Arc<Board>,
    dispatcher: mpsc::Sender<Input>,
    selectors: Selectors,
    /// The scope of `--inventory`.
    scope: Option<ResourceName>,
    is_leading: bool,
    files: DesiredSet,
    /// What the dispatcher has.
    published: DesiredSet,
    /// The revision that this leader has last recorded as in force.
    noted: String,
    note_at: Option<Instant>,
    listing: watch::Sender<Arc<Listing>>,
    running: JoinSet<Listing>,
    placing: JoinSet<Placements>,
    /// When the projects that could not be placed are looked up again.
    place_at: Option<Instant>,
    placing_failures: Backoff,
    /// Until when the latest change waits for a listing that may bring a takeover, or new lines for `mass-grant`.
    awaited_until: Option<Instant>,
    timetable: Timetable,
}

impl SelectorWatcher {
    pub fn new(
        engine: Arc<Engine>,
        board: Arc<Board>,
        dispatcher: mpsc::Sender<Input>,
        scope: Option<ResourceName>,
        interval: Duration,
    ) -> Self {
        Self {
            selectors: Selectors::new(engine.client.clone(), &engine.records, engine.options.bounds.clone()),
            engine,
            board,
            dispatcher,
            scope,
            is_leading: false,
            files: DesiredSet::default(),
            published: DesiredSet::default(),
            noted: String::new(),
            note_at: None,
            listing: watch::Sender::default(),
            running: JoinSet::new(),
            placing: JoinSet::new(),
            place_at: None,
            placing_failures: Backoff::new(Duration::from_secs(2), interval),
            awaited_until: None,
            timetable: Timetable::new(interval, Instant::now()),
        }
    }

    pub fn listings(&self) -> watch::Receiver<Arc<Listing>> {
        self.listing.subscribe()
    }

    /// Never ends. It passes `inputs` on in their order. `moved` tells that a project was made, moved or relabelled,
    /// and `forgotten` that someone has run `forget`.
    pub async fn follow(
        mut self,
        mut inputs: mpsc::Receiver<Input>,
        is_leading: bool,
        moved: Arc<Notify>,
        forgotten: Arc<Notify>,
    ) {
        self.lead(is_leading);
        loop {
            let may_list = self.is_leading
                && self.running.is_empty()
                && !self.files.files.is_empty()
                && (self.scope.is_some() || !self.files.selecting.is_empty());
            tokio::select! {
                biased;
                Some(input) = inputs.recv() => self.receive(input).await,
                Some(listing) = self.running.join_next() => {
                    self.take(listing.unwrap_or_default()).await;
                    self.place(true).await;
                    self.publish(false).await;
                }
                Some(placements) = self.placing.join_next() => {
                    self.take_placements(placements.unwrap_or_default());
                    self.publish(false).await;
                }
                () = sleep_until(self.place_at) => {
                    self.place(false).await;
                    self.publish(false).await;
                }
                () = sleep_until(self.awaited_until) => self.stop_waiting().await,
                () = sleep_until(self.note_at) => self.note_in_force().await,
                () = forgotten.notified() => self.read_memory_again().await,
                () = moved.notified() => self.timetable.note_event(Instant::now()),
                () = tokio::time::sleep_until(self.timetable.next()), if may_list => self.start_listing().await,
            }
        }
    }

    async fn receive(&mut self, input: Input) {
        match input {
            Input::Loaded(files) => {
                let files = *files;
                let has_lost_a_name = !self.files.selecting.is_empty()
                    && self.files.resources.keys().any(|name| !files.resources.contains_key(name));
                self.files = files;
                if has_lost_a_name {
                    self.selectors.drop_what_nothing_tracks(&self.files).await;
                }
                self.catch_up().await;
                self.publish(true).await;
            }
            Input::Lead(is_leading) => {
                self.lead(is_leading);
                if is_leading && !self.files.files.is_empty() {
                    self.catch_up().await;
                    self.publish(false).await;
                }
                let _ = self.dispatcher.send(input).await;
            }
            other => drop(self.dispatcher.send(other).await),
        }
    }

    async fn read_memory_again(&mut self) {
        if self.is_leading && !self.files.selecting.is_empty() {
            self.selectors.read_memory(&self.files).await;
            self.place(false).await;
            self.publish(false).await;
        }
    }

    /// Lists at once if a selector needs what the last listing did not ask for.
    async fn catch_up(&mut self) {
        let listed = self.listing.borrow().clone();
        if self.is_leading
            && !self.files.selecting.iter().all(|document| listed.query.serves(&document.selector))
        {
            self.start_listing().await;
            if let Ok(Some(listing)) = tokio::time::timeout(REVISION_WAITS, self.running.join_next()).await {
                self.take(listing.unwrap_or_default()).await;
            }
        }
        if self.is_leading {
            self.place(false).await;
        }
    }

    /// Looks up the named projects that no listing has. If that is slow, it goes on in the background.
    async fn place(&mut self, looks_again: bool) {
        let names = self.selectors.to_place(&self.files, looks_again);
        (self.placing, self.place_at) = (JoinSet::new(), None);
        if !names.is_empty() {
            self.placing.spawn(self.selectors.place(names));
            if let Ok(Some(placements)) = tokio::time::timeout(REVISION_WAITS, self.placing.join_next()).await
            {
                self.take_placements(placements.unwrap_or_default());
            }
        }
    }

    fn take_placements(&mut self, placements: Placements) {
        if placements.failures.is_empty() {
            self.placing_failures.reset();
        } else {
            self.place_at = Some(Instant::now() + self.placing_failures.next_wait());
        }
        self.selectors.accept_placements(placements);
    }

    async fn stop_waiting(&mut self) {
        if self.awaited_until.take().is_some() {
            let _ = self.dispatcher.send(Input::AwaitsListing(false)).await;
        }
    }

    async fn start_listing(&mut self) {
        let mut query = Query::of_selectors([&self.files]);
        self.scope.iter().for_each(|scope| query.add(scope, Some(&[])));
        let retry = self.engine.options.retry;
        let retry = Schedule { budget: retry.budget.min(PAGE_RETRIES_FOR), ..retry };
        let listing = self.selectors.prepare_listing(&self.files, query, retry).await;
        self.running = JoinSet::new();
        self.running.spawn(listing);
        self.timetable.note_start(Instant::now());
    }

    async fn take(&mut self, listing: Listing) {
        self.timetable.note_end(!listing.failures.is_empty(), Instant::now());
        self.selectors.accept(listing, &self.files).await;
        self.engine.options.lineages.note_listing(self.selectors.listing().clone());
        self.listing.send_replace(self.selectors.listing().clone());
    }

    fn lead(&mut self, is_leading: bool) {
        self.is_leading = is_leading;
        // The last leader has seen listings that this instance has not.
        self.selectors.reset();
        self.noted.clear();
        (self.running, self.placing, self.place_at, self.note_at) = Default::default();
        self.listing.send_replace(Arc::default());
    }

    /// Resolves, and hands the result on if it is a new revision or differs from the last.
    async fn publish(&mut self, is_new_revision: bool) {
        let Resolution { desired, mut errors, warnings, .. } = self.selectors.resolve(&self.files).await;
        if self.is_leading && !self.engine.options.dry_run {
            errors.extend(self.selectors.store().await.err());
            self.note_in_force().await;
        }
        self.show(errors, if self.is_leading { warnings } else { Vec::new() });

        let doubts = |set: &DesiredSet| {
            set.unlisted.len() + set.gaps.values().filter(|it| it.unplaced.is_some()).count()
        };
        let has_recovered = doubts(&desired) < doubts(&self.published);
        // One change is one hold, so a revision waits to be judged with a selector whose picks may count for a budget.
        let is_new = |document: &&Arc<SelectingDocument>| {
            !self.published.unlisted.iter().any(|old| {
                old.selector.under == document.selector.under && old.desired.means_the_same(&document.desired)
            })
        };
        let may_count =
            |document: &Arc<SelectingDocument>| document.desired.owns_grants() || document.has_lines();
        let begins_waiting =
            is_new_revision && self.is_leading && desired.unlisted.iter().filter(is_new).any(may_count);
        let is_listed = !desired.unlisted.iter().any(may_count);
        if begins_waiting {
            self.awaited_until = Some(Instant::now() + self.engine.options.retry.budget);
            let _ = self.dispatcher.send(Input::AwaitsListing(true)).await;
        }
        let unlisted =
            |set: &DesiredSet| set.unlisted.iter().map(Arc::as_ptr).map(<*const _>::addr).collect::<Vec<_>>();
        if is_new_revision
            || unlisted(&desired) != unlisted(&self.published)
            || desired.misspelt.len() != self.published.misspelt.len()
            || desired.gaps != self.published.gaps
            || !desired.differences(&self.published).is_empty()
        {
            self.published = desired.clone();
            let _ = self.dispatcher.send(Input::Loaded(Box::new(desired))).await;
        }
        if has_recovered {
            let _ = self.dispatcher.send(Input::Recovered).await;
        }
        if is_listed {
            self.stop_waiting().await;
        }
    }

    /// A revision is on record before anything is written for it, so that no successor can go back behind it. If that
    /// fails, it is tried again, and repairs do not wait.
    async fn note_in_force(&mut self) {
        self.note_at = None;
        if self.noted == self.files.revision {
            return;
        }
        match note_in_force(&self.engine.records, &self.files).await {
            Ok(()) => self.noted.clone_from(&self.files.revision),
            Err(_) => self.note_at = Some(Instant::now() + NOTE_AGAIN_AFTER),
        }
    }

    fn show(&self, errors: Vec<String>, warnings: Vec<String>) {
        let mut facts = self.board.facts();
        for warning in warnings.iter().filter(|warning| !facts.selection_warnings.contains(warning)) {
            tracing::warn!("{}", printable(warning));
        }
        for error in errors.iter().filter(|error| !facts.selection_errors.contains(error)) {
            tracing::error!("{}", printable(error));
        }
        if let Some(error) = errors.first()
            && facts.selection_errors.is_empty()
            && self.is_leading
        {
            self.board.notifier.tell(&Notice::new(
                EventKind::LoadFailure,
                About::LoadError(error.clone()),
                &self.files.revision,
            ));
        }
        (facts.selection_errors, facts.selection_warnings) = (errors, warnings);
    }
}

async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline).await,
        None => std::future::pending().await,
    }
}
