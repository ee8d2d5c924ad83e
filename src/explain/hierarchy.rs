//! Finds what resources inherit from: by a look-up each if they are few, and otherwise from a listing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures_util::StreamExt as _;

use crate::evaluator::Lineage;
use crate::google::{Client, Priority, Schedule};
use crate::inventory::{self, Listing, Query};
use crate::resource::{Level, ResourceName, ResourceType};

/// Resource Manager allows ten look-ups a second, and one page of a listing has 500 resources.
pub const FEW: usize = 20;
/// Google nests folders ten deep.
const MAX_DEPTH: usize = 14;

pub struct Hierarchy {
    client: Arc<Client>,
    retry: Schedule,
    /// What to list where a look-up cannot place a resource.
    scope: Option<ResourceName>,
    listings: Vec<Arc<Listing>>,
    /// An organization has none, and neither has a project outside any.
    parents: BTreeMap<ResourceName, Result<Option<ResourceName>, String>>,
}

/// The project, folder or organization with which the name begins.
fn container_in(name: &ResourceName) -> Option<ResourceName> {
    let start: Vec<_> = name.relative().splitn(3, '/').take(2).collect();
    let container = format!("//cloudresourcemanager.googleapis.com/{}", start.join("/"));
    container.parse().ok().filter(|it: &ResourceName| it.level().is_some() && it != name)
}

/// What the name itself says holds the resource. A project's number must be looked up, since the facts go by its id.
fn parent_by_name(name: &ResourceName) -> Option<ResourceName> {
    // Any part of a name fits IAP's patterns, also one that ends in a collection.
    let is_a_resource = |holder: &ResourceName| {
        let last = holder.relative().rsplit('/').next().unwrap_or_default();
        holder.service() != "iap"
            || !["services", "versions", "zones", "instances", "locations", "destGroups"].contains(&last)
    };
    name.holders().find(is_a_resource).or_else(|| container_in(name).filter(|it| it.number().is_none()))
}

/// Its parent is its key, which no listing tells.
fn is_a_tag_value(name: &ResourceName) -> bool {
    name.kind().pattern == "tagValues/*"
}

impl Listing {
    /// The nearest of the resource's ancestors, if the listing has the resource and tells which that is.
    fn parent_of(&self, name: &ResourceName) -> Option<ResourceName> {
        let ancestors = &self.assets.get(name).filter(|_| !is_a_tag_value(name))?.place.ancestors;
        let at = |level| ancestors.iter().filter(move |ancestor| ancestor.level() == Some(level));
        let folders = at(Level::Folder).count();
        let is_lowest = |folder: &&ResourceName| {
            let above = self.assets.get(*folder).into_iter().flat_map(|asset| &asset.place.ancestors);
            above.filter(|it| it.level() == Some(Level::Folder)).count() + 1 == folders
        };
        let project = at(Level::Project).next().map(|project| self.by_id(project));
        if name.level().is_none() && project.is_some() {
            project
        } else if folders > 0 {
            at(Level::Folder).find(is_lowest).cloned()
        } else {
            at(Level::Organization).next().cloned()
        }
    }
}

impl Hierarchy {
    pub fn new(client: Arc<Client>, retry: Schedule, scope: Option<ResourceName>) -> Self {
        Self { client, retry, scope, listings: Vec::new(), parents: BTreeMap::new() }
    }

    /// Uses a listing that was made for another purpose.
    pub fn accept(&mut self, listing: Arc<Listing>) {
        for (number, project) in &listing.projects {
            self.client.note_project(*number, project.split_project().map_or("", |(id, _)| id));
        }
        self.listings.push(listing);
    }

    /// The name by which the facts know a resource: with its project's id, if that can be told.
    pub async fn usual_name(&self, name: &ResourceName) -> ResourceName {
        self.client.usual_name(name, Priority::Bulk).await.unwrap_or_else(|_| name.clone())
    }

    /// A listing of the projects, folders and `kinds` under a scope. One that was made for a wider scope will do.
    pub async fn list(
        &mut self,
        scope: &ResourceName,
        kinds: &[&ResourceType],
    ) -> Result<Arc<Listing>, String> {
        let mut query = Query::default();
        query.add(scope, Some(kinds));
        let serves = |listing: &&Arc<Listing>| {
            let has_kinds = listing
                .query
                .asset_patterns()
                .is_none_or(|listed| query.asset_patterns().is_some_and(|wanted| wanted.is_subset(listed)));
            let is_within = listing.assets.contains_key(scope) || listing.query.scopes.contains(scope);
            has_kinds && is_within
        };
        let listing = if let Some(listing) = self.listings.iter().find(serves) {
            listing.clone()
        } else {
            let listing = Arc::new(inventory::list(&self.client, query, self.retry).await);
            self.accept(listing.clone());
            listing
        };
        match listing.failures.get(scope) {
            Some(why) => Err(format!("{} cannot be listed: {why}", scope.short())),
            None => Ok(listing),
        }
    }

    pub async fn projects_below(&mut self, scope: &ResourceName) -> Result<usize, String> {
        let listing = self.list(scope, &[]).await?;
        let is_counted = |(name, asset): &(&ResourceName, &inventory::Asset)| {
            name.level() == Some(Level::Project)
                && asset.is_under(name, scope)
                && !asset.place.is_being_deleted
        };
        Ok(listing.assets.iter().filter(is_counted).count())
    }

    /// The organization above the first of a few of these that can be placed.
    pub async fn organization_of<'a>(
        &mut self,
        names: impl Iterator<Item = &'a ResourceName>,
    ) -> Option<ResourceName> {
        for name in names.take(3) {
            self.look_up([name.clone()].into()).await;
            let top = self.highest_known(name);
            if top.level() == Some(Level::Organization) {
                return Some(top);
            }
        }
        None
    }

    /// Learns what each of these inherits from.
    pub async fn place(&mut self, names: &BTreeSet<ResourceName>) {
        let kinds_of = |names: &BTreeSet<ResourceName>| -> Vec<_> {
            let listed =
                names.iter().map(ResourceName::kind).filter(|kind| !kind.traits.asset_types.is_empty());
            listed.collect()
        };
        let unplaced = self.unplaced(names);
        if unplaced.len() > FEW {
            let scope = self.organization_of(unplaced.iter()).await.or(self.scope.clone());
            if let Some(scope) = scope {
                // What a listing does not place is looked up.
                let _ = self.list(&scope, &kinds_of(&unplaced)).await;
            }
        }
        self.look_up(names.clone()).await;
        let failed: BTreeSet<_> =
            self.parents.iter().filter(|(_, parent)| parent.is_err()).map(|(name, _)| name.clone()).collect();
        if let Some(scope) = self.scope.clone()
            && !failed.is_empty()
            && self.list(&scope, &kinds_of(&failed)).await.is_ok()
        {
            self.look_up(names.clone()).await;
        }
    }

    fn known_parent(&self, name: &ResourceName) -> Option<Result<Option<ResourceName>, String>> {
        if name.level() == Some(Level::Organization) {
            return Some(Ok(None));
        }
        let looked_up = self.parents.get(name);
        if let Some(Ok(parent)) = looked_up {
            return Some(Ok(parent.clone()));
        }
        let listed = || self.listings.iter().find_map(|listing| listing.parent_of(name));
        parent_by_name(name).or_else(listed).map(|parent| Ok(Some(parent))).or_else(|| looked_up.cloned())
    }

    /// The resource's highest ancestor that is known, or else itself.
    fn highest_known(&self, name: &ResourceName) -> ResourceName {
        self.lineage(name).ancestors.pop().unwrap_or_else(|| name.clone())
    }

    /// For each of these, the first on the way up whose parent has not been asked for.
    fn unplaced(&self, names: &BTreeSet<ResourceName>) -> BTreeSet<ResourceName> {
        names
            .iter()
            .map(|name| self.highest_known(name))
            .filter(|top| self.known_parent(top).is_none())
            .collect()
    }

    async fn look_up(&mut self, names: BTreeSet<ResourceName>) {
        for _ in 0..MAX_DEPTH {
            let ask = |name: ResourceName| async { (self.ask_for_parent(&name).await, name) };
            let asking = futures_util::stream::iter(self.unplaced(&names)).map(ask);
            let answers: Vec<_> = asking.buffer_unordered(self.client.concurrency()).collect().await;
            if answers.is_empty() {
                return;
            }
            for (parent, name) in answers {
                let failed = |error| format!("what {} inherits from cannot be read: {error}", name.short());
                self.parents.insert(name.clone(), parent.map_err(failed));
            }
        }
    }

    async fn ask_for_parent(&self, name: &ResourceName) -> Result<Option<ResourceName>, String> {
        let project = if name.level().is_some() {
            return Ok(self.client.describe(name).await.map_err(|error| error.to_string())?.parent);
        } else if let Some(by_number) = container_in(name) {
            by_number
        } else if name.kind().pattern == "projects/_/buckets/*" {
            self.client.project_of_bucket(name, self.retry).await.map_err(|error| error.to_string())?
        } else if is_a_tag_value(name) {
            return Err("iamsync does not look up a tag value's key.".into());
        } else {
            return Err("only a listing tells it, which `inventory` or --scope makes.".into());
        };
        Ok(Some(self.usual_name(&project).await))
    }

    pub fn lineage(&self, name: &ResourceName) -> Lineage {
        let mut ancestors: Vec<ResourceName> = Vec::new();
        let gap = loop {
            let top = ancestors.last().unwrap_or(name);
            match self.known_parent(top) {
                Some(Ok(None)) => break None,
                Some(Ok(Some(parent))) if ancestors.len() < 2 * MAX_DEPTH => ancestors.push(parent),
                Some(Err(why)) => break Some(why),
                _ => break Some(format!("what {} inherits from is not known", top.short())),
            }
        };
        Lineage { ancestors, gap }
    }
}

#[test]
fn a_name_tells_its_parent_unless_that_is_a_number() {
    for (name, parent) in [
        ("projects/p/datasets/d/tables/t", Some("projects/p/datasets/d")),
        ("projects/p/topics/t", Some("projects/p")),
        ("gs://b/folder", Some("gs://b")),
        (
            "//iap.googleapis.com/projects/1/iap_web/compute/services/s",
            Some("//iap.googleapis.com/projects/1/iap_web/compute"),
        ),
        ("//iap.googleapis.com/projects/1/iap_web", None),
        ("organizations/1/sources/2", Some("organizations/1")),
        ("gs://b", None),
        ("folders/1", None),
    ] {
        assert_eq!(parent_by_name(&name.parse().unwrap()), parent.map(|it| it.parse().unwrap()), "{name}");
    }
}
