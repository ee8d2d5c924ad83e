//! Drives the selectors, for commands and for the daemon: it lists, resolves, and remembers what was picked.

use std::sync::Arc;

use crate::desired::{Bounds, DesiredSet};
use crate::google::{Client, Schedule};
use crate::inventory::{self, Assets, Listing, Memory, Query, Resolution};
use crate::state::Records;

pub struct Selectors {
    client: Arc<Client>,
    memory: Memory,
    bounds: Arc<Bounds>,
    /// Whether what is picked may be stored.
    pub may_store: bool,
    /// What the selectors picked last, or why that cannot be read. It is `None` until it is first needed.
    remembered: Option<Result<Arc<Assets>, String>>,
    listing: Arc<Listing>,
}

impl Selectors {
    pub fn new(client: Arc<Client>, records: &Records, bounds: Arc<Bounds>, may_store: bool) -> Self {
        let memory = Memory::in_state(records);
        Self { client, memory, bounds, may_store, remembered: None, listing: Arc::default() }
    }

    /// The latest listing.
    pub fn listing(&self) -> &Arc<Listing> {
        &self.listing
    }

    /// Forgets all that is not stored.
    pub fn reset(&mut self) {
        self.remembered = None;
        self.listing = Arc::default();
    }

    async fn read_memory(&mut self, files: &DesiredSet) {
        if files.selecting.is_empty() && !self.may_store {
            return;
        }
        let stored = self.memory.read().await.map_err(|error| error.to_string());
        // A process that stores nothing is alone in knowing what it has picked since it started.
        let own = self.remembered.take().and_then(Result::ok).filter(|_| !self.may_store || stored.is_err());
        self.remembered = Some(own.map_or_else(|| stored.map(Arc::new), Ok));
    }

    /// Returns the work of a listing, which borrows nothing and so can run in the background. `query` must include
    /// what the selectors of `files` need.
    pub async fn prepare_listing(
        &mut self,
        files: &DesiredSet,
        query: Query,
        retry: Schedule,
    ) -> impl Future<Output = Listing> + Send + use<> {
        self.read_memory(files).await;
        let client = self.client.clone();
        let remembered = self.remembered.clone().and_then(Result::ok).unwrap_or_default();
        async move {
            let mut listing = inventory::list(&client, query, retry).await;
            inventory::look_for_missing(&client, &mut listing, &remembered).await;
            listing
        }
    }

    pub fn accept(&mut self, listing: Listing, files: &DesiredSet) {
        listing.explain_numbers(files, |number, id| self.client.note_project(number, id));
        self.listing = Arc::new(listing);
    }

    /// Gives each selector's document to what it picks in the latest listing.
    pub async fn resolve(&mut self, files: &DesiredSet) -> Resolution {
        if self.remembered.is_none() {
            self.read_memory(files).await;
        }
        let remembered = self.remembered.clone().unwrap_or_else(|| Ok(Arc::default()));
        let mut resolution =
            inventory::resolve(files, &self.listing, remembered.as_deref().ok(), &self.bounds);
        let selected = Arc::new(std::mem::take(&mut resolution.selected));
        let stored = match remembered {
            Ok(known) if known == selected => Ok(()),
            Ok(_) => {
                let stored = if self.may_store { self.memory.store(&selected).await } else { Ok(()) };
                self.remembered = Some(Ok(selected));
                stored.map_err(|error| error.to_string())
            }
            Err(error) => Err(error),
        };
        if let Some(error) = stored.err().filter(|_| !files.selecting.is_empty()) {
            resolution.errors.push(format!("what the selectors picked cannot be read or stored: {error}"));
        }
        resolution
    }

    /// Lists and resolves, for a command that runs once.
    pub async fn list_and_resolve(
        &mut self,
        files: &DesiredSet,
        query: Query,
        retry: Schedule,
    ) -> Resolution {
        let listing = self.prepare_listing(files, query, retry).await.await;
        self.accept(listing, files);
        self.resolve(files).await
    }

    /// The files with their selectors resolved, for a command that must not go by less.
    pub async fn resolve_whole(&mut self, files: &DesiredSet, retry: Schedule) -> Result<DesiredSet, String> {
        let resolution = self.list_and_resolve(files, Query::of_selectors([files]), retry).await;
        resolution.errors.into_iter().next().map_or(Ok(resolution.desired), Err)
    }
}
