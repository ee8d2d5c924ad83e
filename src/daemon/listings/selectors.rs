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
use crate::desired::DesiredSet;
use crate::engine::Engine;
use crate::google::Schedule;
use crate::inventory::{self, Assets, Listing, Memory, Query, Resolution};
use crate::resource::ResourceName;
use crate::text::printable;

/// How long a revision waits for a listing that it needs. After that it goes ahead as if the listing had failed.
const REVISION_WAITS: Duration = Duration::from_secs(5);
/// A page that keeps failing fails the listing, which is then shown and made again.
const PAGE_RETRIES_FOR: Duration = Duration::from_secs(20);

pub struct Selection {
    engine: Arc<Engine>,
    board: Arc<Board>,
    dispatcher: mpsc::Sender<Input>,
    memory: Memory,
    /// The scope of `--inventory`.
    scope: Option<ResourceName>,
    is_leading: bool,
    files: DesiredSet,
    /// What the dispatcher has.
    published: DesiredSet,
    /// What the selectors picked last, or why that cannot be read. It is `None` until it is first needed.
    remembered: Option<Result<Arc<Assets>, String>>,
    listing: watch::Sender<Arc<Listing>>,
    running: JoinSet<Listing>,
    timetable: Timetable,
}

impl Selection {
    pub fn new(
        engine: Arc<Engine>,
        board: Arc<Board>,
        dispatcher: mpsc::Sender<Input>,
        memory: Memory,
        scope: Option<ResourceName>,
        interval: Duration,
    ) -> Self {
        Self {
            engine,
            board,
            dispatcher,
            memory,
            scope,
            is_leading: false,
            files: DesiredSet::default(),
            published: DesiredSet::default(),
            remembered: None,
            listing: watch::Sender::default(),
            running: JoinSet::new(),
            timetable: Timetable::new(interval, Instant::now()),
        }
    }

    pub fn listings(&self) -> watch::Receiver<Arc<Listing>> {
        self.listing.subscribe()
    }

    /// Never ends. It passes `inputs` on in their order. `moved` tells that a project was made, moved or relabelled.
    pub async fn follow(mut self, mut inputs: mpsc::Receiver<Input>, is_leading: bool, moved: Arc<Notify>) {
        self.is_leading = is_leading;
        loop {
            let may_list = self.is_leading
                && self.running.is_empty()
                && !self.files.files.is_empty()
                && (self.scope.is_some() || !self.files.selecting.is_empty());
            tokio::select! {
                Some(input) = inputs.recv() => self.receive(input).await,
                Some(listing) = self.running.join_next() => {
                    self.take(listing.unwrap_or_default());
                    self.publish(false).await;
                }
                () = moved.notified() => self.timetable.note_event(Instant::now()),
                () = tokio::time::sleep_until(self.timetable.next()), if may_list => self.start_listing().await,
            }
        }
    }

    async fn receive(&mut self, input: Input) {
        match input {
            Input::Loaded(files) => {
                self.files = files;
                self.catch_up().await;
                self.publish(true).await;
            }
            Input::Lead(is_leading) => {
                self.is_leading = is_leading;
                // The last leader has seen listings that this instance has not.
                (self.remembered, self.running) = (None, JoinSet::new());
                self.listing.send_replace(Arc::default());
                if is_leading && !self.files.files.is_empty() {
                    self.catch_up().await;
                    self.publish(false).await;
                }
                let _ = self.dispatcher.send(input).await;
            }
            other => drop(self.dispatcher.send(other).await),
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
                self.take(listing.unwrap_or_default());
            }
        }
    }

    async fn recall(&mut self) {
        let stored = self.memory.read().await.map_err(|error| error.to_string());
        // A dry run stores nothing, so it alone knows what it has picked since it started.
        let own = self
            .remembered
            .take()
            .and_then(Result::ok)
            .filter(|_| self.engine.options.dry_run || stored.is_err());
        self.remembered = Some(own.map_or_else(|| stored.map(Arc::new), Ok));
    }

    async fn start_listing(&mut self) {
        self.recall().await;
        let (mut query, remembered) =
            (Query::of_selectors([&self.files]), self.remembered.clone().and_then(Result::ok));
        self.scope.iter().for_each(|scope| query.add(scope, Some(&[])));
        let (client, retry) = (self.engine.client.clone(), self.engine.options.retry);
        self.running = JoinSet::new();
        self.timetable.note_start(Instant::now());
        self.running.spawn(async move {
            let mut listing = inventory::list(
                &client,
                query,
                Schedule { budget: retry.budget.min(PAGE_RETRIES_FOR), ..retry },
            )
            .await;
            inventory::look_for_missing(&client, &mut listing, &remembered.unwrap_or_default()).await;
            listing
        });
    }

    fn take(&mut self, listing: Listing) {
        self.timetable.note_end(!listing.failures.is_empty(), Instant::now());
        listing.explain_numbers(&self.files, |number, id| self.engine.client.note_project(number, id));
        self.listing.send_replace(Arc::new(listing));
    }

    /// Resolves, stores what was picked, and hands the result on if it is a new revision or differs from the last.
    async fn publish(&mut self, is_new_revision: bool) {
        let may_write = self.is_leading && !self.engine.options.dry_run;
        if self.remembered.is_none() && (may_write || !self.files.selecting.is_empty()) {
            self.recall().await;
        }
        let (listing, remembered) =
            (self.listing.borrow().clone(), self.remembered.clone().unwrap_or_else(|| Ok(Arc::default())));
        let Resolution { desired, selected, mut errors, warnings } = inventory::resolve(
            &self.files,
            &listing,
            remembered.as_deref().ok(),
            &self.engine.options.bounds,
        );
        let stored = match remembered {
            Ok(known) if *known == selected => Ok(()),
            Ok(_) => {
                let stored = if may_write { self.memory.store(&selected).await } else { Ok(()) };
                self.remembered = Some(Ok(Arc::new(selected)));
                stored.map_err(|error| error.to_string())
            }
            Err(error) => Err(error),
        };
        errors.extend(
            stored
                .err()
                .filter(|_| !desired.selecting.is_empty())
                .map(|error| format!("what the selectors picked cannot be read or stored: {error}")),
        );
        self.show(errors, if self.is_leading { warnings } else { Vec::new() });

        let has_recovered = desired.unlisted.len() < self.published.unlisted.len();
        let unlisted =
            |set: &DesiredSet| set.unlisted.iter().map(Arc::as_ptr).map(<*const _>::addr).collect::<Vec<_>>();
        if is_new_revision
            || unlisted(&desired) != unlisted(&self.published)
            || !desired.differences(&self.published).is_empty()
        {
            self.published = desired.clone();
            let _ = self.dispatcher.send(Input::Loaded(desired)).await;
        }
        if has_recovered {
            let _ = self.dispatcher.send(Input::Recovered).await;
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
        if let Some(error) = errors.first().filter(|_| facts.selection_errors.is_empty() && self.is_leading) {
            self.board.notifier.tell(&Notice::new(
                EventKind::LoadFailure,
                About::LoadError(error.clone()),
                &self.files.revision,
            ));
        }
        (facts.selection_errors, facts.selection_warnings) = (errors, warnings);
    }
}
