//! Learns the numbers of a resource's project and ancestors, by which its own service agents are told from others'.
//!
//! Nearly every project has agents, so this must cost no call for each. A listing tells what it has. The other projects
//! are searched for many at a time, and what is learnt is remembered.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::Listing;
use super::live_look::{Parents, climb};
use crate::core::planner::Lineage;
use crate::google::Client;
use crate::resource::{Level, ResourceName};

const PROJECTS_A_SEARCH: usize = 50;

/// How many of the nearby resources are looked through for their projects.
const LOOKS_AHEAD: usize = 2000;

/// After this long all is asked again, since a project can move, and a search can fail or lag.
const KNOWN_FOR: Duration = Duration::from_hours(1);

#[derive(Default)]
pub struct Lineages {
    listing: parking_lot::Mutex<Arc<Listing>>,
    known: tokio::sync::Mutex<Known>,
}

#[derive(Default)]
struct Known {
    since: Option<Instant>,
    /// Each project's number and parent, by its id, or `None` if the search did not show it.
    projects: BTreeMap<ResourceName, Option<(u64, Option<ResourceName>)>>,
    parents: Parents,
}

/// The resource itself if it is a project, folder or organization, or else the project that its name holds.
fn container_of(name: &ResourceName) -> Option<ResourceName> {
    if name.level().is_some() {
        return Some(name.clone());
    }
    ResourceName::project(name.split_project().filter(|(id, _)| !matches!(*id, "_" | "-"))?.0)
}

fn number_of(name: &ResourceName) -> Option<u64> {
    name.relative().rsplit('/').next()?.parse().ok()
}

impl Lineages {
    pub fn note_listing(&self, listing: Arc<Listing>) {
        *self.listing.lock() = listing;
    }

    pub fn listing(&self) -> Arc<Listing> {
        self.listing.lock().clone()
    }

    /// As much of the lineage as it takes to judge the `wanted` numbers. `nearby` are the resources that are likely
    /// to be asked about next: those that follow it, and those whose replies its own may have overtaken.
    pub async fn of(
        &self,
        client: &Client,
        name: &ResourceName,
        wanted: &BTreeSet<u64>,
        nearby: impl Iterator<Item = &ResourceName>,
    ) -> Lineage {
        let container = container_of(name);
        let mut numbers = BTreeSet::from_iter(container.as_ref().and_then(number_of));
        let listing = self.listing();
        if let Some(asset) =
            [name].into_iter().chain(&container).find_map(|it| listing.assets.get(&listing.by_id(it)))
        {
            numbers.extend(asset.place.ancestors.iter().filter_map(number_of).chain(asset.number));
            return Lineage { numbers, is_whole: true };
        }
        let Some(container) = container.filter(|_| !wanted.is_subset(&numbers)) else {
            return Lineage { numbers, is_whole: false };
        };
        let mut known = self.known.lock().await;
        if known.since.is_none_or(|since| since.elapsed() > KNOWN_FOR) {
            *known = Known { since: Some(Instant::now()), ..Known::default() };
        }
        let first = if container.level() == Some(Level::Project) {
            let Some((number, parent)) = known.project(client, container, nearby).await else {
                return Lineage { numbers, is_whole: false };
            };
            numbers.insert(number);
            parent
        } else {
            Some(container)
        };
        let above =
            if wanted.is_subset(&numbers) { None } else { climb(client, first, &mut known.parents).await };
        numbers.extend(above.iter().flatten().filter_map(number_of));
        Lineage { numbers, is_whole: above.is_some() }
    }
}

impl Known {
    async fn project(
        &mut self,
        client: &Client,
        project: ResourceName,
        nearby: impl Iterator<Item = &ResourceName>,
    ) -> Option<(u64, Option<ResourceName>)> {
        if let Some(known) = self.projects.get(&project) {
            return known.clone();
        }
        if let Some(number) = number_of(&project) {
            let found = client.describe(&project).await.ok().map(|seen| (number, seen.parent));
            return self.projects.entry(project).or_insert(found).clone();
        }
        let mut asked = BTreeSet::from([project.clone()]);
        for next in nearby.take(LOOKS_AHEAD).filter_map(container_of) {
            let is_by_id = next.level() == Some(Level::Project) && next.number().is_none();
            if is_by_id && asked.len() < PROJECTS_A_SEARCH && !self.projects.contains_key(&next) {
                asked.insert(next);
            }
        }
        let found = client.search_projects(&asked).await.unwrap_or_default();
        self.projects.extend(asked.into_iter().map(|name| (name, None)));
        for seen in found {
            if let Some((name, number)) =
                seen.project_id.and_then(ResourceName::project).zip(seen.name.as_ref().and_then(number_of))
            {
                self.projects.insert(name, Some((number, seen.parent)));
            }
        }
        self.projects[&project].clone()
    }
}
