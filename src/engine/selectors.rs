//! Drives the selectors, for commands and for the daemon: it lists, places, resolves, and remembers what was picked.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::desired::{Bounds, DesiredSet};
use crate::google::{Client, Schedule};
use crate::inventory::{self, Assets, Declarations, Listing, Memory, Placements, Query, Resolution};
use crate::resource::ResourceName;
use crate::state::{Error, Ledger, Records};

pub struct Selectors {
    client: Arc<Client>,
    memory: Memory,
    ledger: Ledger,
    bounds: Arc<Bounds>,
    /// What the state held when it was last read or written, or why it cannot be read. It is `None` until it is needed.
    stored: Option<Result<Arc<Assets>, String>>,
    /// That, with what this process has learned since.
    known: Arc<Assets>,
    listing: Arc<Listing>,
    unplaced: BTreeMap<ResourceName, String>,
    /// The last resolution's.
    declarations: Arc<Declarations>,
}

impl Selectors {
    pub fn new(client: Arc<Client>, records: &Records, bounds: Arc<Bounds>) -> Self {
        let (memory, ledger) = (Memory::in_state(records), records.ledger.clone());
        Self {
            client,
            memory,
            ledger,
            bounds,
            stored: None,
            known: Arc::default(),
            listing: Arc::default(),
            unplaced: BTreeMap::new(),
            declarations: Arc::default(),
        }
    }

    /// The latest listing.
    pub fn listing(&self) -> &Arc<Listing> {
        &self.listing
    }

    /// Forgets all that is not stored.
    pub fn reset(&mut self) {
        (self.stored, self.known, self.listing) = Default::default();
        self.unplaced.clear();
    }

    /// What this process has learned and not stored stays, because no other knows it.
    pub async fn read_memory(&mut self, files: &DesiredSet) {
        if files.selecting.is_empty() {
            return;
        }
        match (self.memory.read().await.map(Arc::new), &self.stored) {
            (Ok(stored), before) => {
                let before = before.clone().and_then(Result::ok).unwrap_or_default();
                let learned = self.known.iter().filter(|(name, asset)| before.get(name) != Some(asset));
                let learned: Vec<_> = learned.map(|(name, asset)| (name.clone(), asset.clone())).collect();
                self.known = stored.clone();
                for (name, asset) in learned {
                    Arc::make_mut(&mut self.known).insert(name, asset);
                }
                self.stored = Some(Ok(stored));
            }
            (Err(_), Some(Ok(_))) => {}
            (Err(error), _) => self.stored = Some(Err(error.to_string())),
        }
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
        let (client, known) = (self.client.clone(), self.known.clone());
        async move {
            let mut listing = inventory::list(&client, query, retry).await;
            inventory::look_for_missing(&client, &mut listing, &known).await;
            listing
        }
    }

    pub async fn accept(&mut self, listing: Listing, files: &DesiredSet) {
        listing.explain_numbers(files.resources.keys(), |number, id| self.client.note_project(number, id));
        self.listing = Arc::new(listing);
        self.drop_what_nothing_tracks(files).await;
    }

    /// A resource is remembered so that a short listing cannot end its document. Once it is missing, and neither a
    /// file nor the ledger has it, there is nothing to protect.
    pub async fn drop_what_nothing_tracks(&mut self, files: &DesiredSet) {
        let Some(Ok(stored)) = &self.stored else { return };
        let listing = &self.listing;
        let is_in_a_listed_scope = |name, asset: &inventory::Asset| {
            listing
                .query
                .scopes
                .iter()
                .any(|scope| asset.is_under(name, scope) && !listing.failures.contains_key(scope))
        };
        let missing = stored
            .iter()
            .filter(|(name, asset)| !listing.assets.contains_key(name) && is_in_a_listed_scope(name, asset));
        let missing: Vec<_> = missing.collect();
        if missing.is_empty() {
            return;
        }
        let Ok(has_entry) = self.ledger.index().await else { return };
        let numbered = listing.numbered_names(files);
        for (name, asset) in missing {
            let by_number = asset.number.and_then(|number| ResourceName::project(number.to_string()));
            let is_tracked = |name: &ResourceName| files.resources.contains_key(name) || has_entry(name);
            if !(is_tracked(name)
                || by_number.as_ref().is_some_and(is_tracked)
                || numbered.contains_key(name))
            {
                Arc::make_mut(&mut self.known).remove(name);
            }
        }
    }

    /// The named projects that no listing has, and that are worth a look-up.
    pub fn to_place(&self, files: &DesiredSet, looks_again: bool) -> Vec<ResourceName> {
        inventory::to_place(files, &self.listing, &self.known, looks_again)
    }

    /// Returns the work of looking them up, which can run in the background too.
    pub fn place(&self, names: Vec<ResourceName>) -> impl Future<Output = Placements> + Send + use<> {
        let (client, label_keys) = (self.client.clone(), self.listing.query.label_keys.clone());
        async move { inventory::place(&client, names, &label_keys).await }
    }

    pub fn accept_placements(&mut self, Placements { placed, failures }: Placements) {
        for (name, asset) in placed {
            if let Some((number, (id, _))) = asset.number.zip(name.split_project()) {
                self.client.note_project(number, id);
            }
            Arc::make_mut(&mut self.known).insert(name, asset);
        }
        self.unplaced = failures;
    }

    /// Gives each selector's document to what it picks in the latest listing.
    pub async fn resolve(&mut self, files: &DesiredSet) -> Resolution {
        if self.stored.is_none() {
            self.read_memory(files).await;
        }
        let mut resolution = self.resolve_apart(files, &self.bounds);
        if !files.selecting.is_empty() {
            self.declarations = resolution.desired.resources.clone();
        }
        match &self.stored {
            Some(Err(_)) if files.selecting.is_empty() => {}
            Some(Err(error)) => resolution.errors.push(unusable(error)),
            _ => self.known = resolution.known.take().map_or_else(|| self.known.clone(), Arc::new),
        }
        resolution
    }

    /// Resolves other files against what is known, and learns nothing from them.
    pub fn resolve_apart(&self, files: &DesiredSet, bounds: &Bounds) -> Resolution {
        let known = Some(&*self.known).filter(|_| !matches!(self.stored, Some(Err(_))));
        let mut resolution =
            inventory::resolve(files, &self.listing, known, &self.unplaced, bounds, &self.declarations);
        resolution.desired.spread_rules();
        resolution
    }

    /// Stores what has been learned. That must be done before anything is written for a selector.
    pub async fn store(&mut self) -> Result<(), String> {
        let Some(Ok(stored)) = &mut self.stored else { return Ok(()) };
        if *stored != self.known {
            self.memory.store_changes(stored, &self.known).await.map_err(|error| unusable(&error))?;
        }
        *stored = self.known.clone();
        Ok(())
    }

    /// Drops resources that have been deleted.
    pub async fn forget(&self, names: &BTreeSet<ResourceName>) -> Result<(), Error> {
        if names.is_empty() { Ok(()) } else { self.memory.forget(names).await.map(drop) }
    }

    /// Lists, places what `is_wanted` picks, and resolves, for a command that runs once.
    pub async fn list_and_resolve(
        &mut self,
        files: &DesiredSet,
        query: Query,
        retry: Schedule,
        is_wanted: impl Fn(&ResourceName) -> bool,
    ) -> Resolution {
        let listing = self.prepare_listing(files, query, retry).await.await;
        self.accept(listing, files).await;
        let mut names = self.to_place(files, true);
        names.retain(is_wanted);
        self.accept_placements(self.place(names).await);
        self.resolve(files).await
    }

    /// The files with their selectors resolved, for a command that must not go by less.
    pub async fn resolve_whole(&mut self, files: &DesiredSet, retry: Schedule) -> Result<DesiredSet, String> {
        let resolution = self.list_and_resolve(files, Query::of_selectors([files]), retry, |_| true).await;
        resolution.errors.into_iter().next().map_or(Ok(resolution.desired), Err)
    }
}

fn unusable(error: &impl std::fmt::Display) -> String {
    format!("what the selectors picked cannot be read or stored: {error}")
}
