//! Asks Resource Manager where a named project lies that no listing has. A new project's file comes minutes before
//! Asset Inventory knows of it, and what a selector declares or ignores there must not be revoked meanwhile.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures_util::StreamExt as _;

use super::assets::{Asset, Assets, Listing, Place};
use super::live_look::{Parents, climb};
use crate::desired::DesiredSet;
use crate::google::Client;
use crate::resource::{Level, ResourceName};

/// A project that lay outside every scope may have been moved into one. So many are looked at again each time.
const LOOKS_AGAIN: usize = 20;

#[derive(Default)]
pub struct Placements {
    /// Each under its name by id.
    pub placed: Assets,
    /// Why each of the others was not placed, under the name that the files use.
    pub failures: BTreeMap<ResourceName, String>,
}

/// The named projects that a listed selector could pick and the listing lacks, each with what is remembered of it.
pub fn unlisted_projects<'a>(
    files: &'a DesiredSet,
    listing: &Listing,
    remembered: &'a Assets,
) -> Vec<(&'a ResourceName, Option<&'a Asset>)> {
    let selectors: Vec<_> = files.selecting.iter().filter(|it| listing.covers(&it.selector)).collect();
    let is_candidate = |name: &&ResourceName| {
        name.level() == Some(Level::Project)
            && selectors.iter().any(|it| it.selector.could_select(name))
            && !listing.assets.contains_key(&listing.by_id(name))
    };
    if selectors.is_empty() {
        return Vec::new();
    }
    let unlisted: Vec<_> = files.resources.keys().filter(is_candidate).collect();
    let has_numbers = unlisted.iter().any(|name| name.number().is_some());
    let by_number: BTreeMap<_, _> = remembered
        .values()
        .filter(|_| has_numbers)
        .filter_map(|asset| Some((asset.number?, asset)))
        .collect();
    let known = |name: &ResourceName| {
        remembered.get(name).or_else(|| by_number.get(&name.number()?.parse().ok()?).copied())
    };
    unlisted.into_iter().map(|name| (name, known(name))).collect()
}

/// The projects to look up: all that have never been placed and, with `looks_again`, a few of those outside the scopes.
pub fn to_place(
    files: &DesiredSet,
    listing: &Listing,
    remembered: &Assets,
    looks_again: bool,
) -> Vec<ResourceName> {
    let (known, new): (Vec<_>, Vec<_>) =
        unlisted_projects(files, listing, remembered).into_iter().partition(|(_, asset)| asset.is_some());
    let is_outside = |(name, asset): &(&ResourceName, Option<&Asset>)| {
        asset.is_some_and(|asset| !listing.query.scopes.iter().any(|scope| asset.is_under(name, scope)))
    };
    let again = fastrand::choose_multiple(
        known.into_iter().filter(is_outside),
        if looks_again { LOOKS_AGAIN } else { 0 },
    );
    new.into_iter().chain(again).map(|(name, _)| name.clone()).collect()
}

pub async fn place(client: &Client, names: Vec<ResourceName>, label_keys: &BTreeSet<String>) -> Placements {
    let look = |name: ResourceName| async move { (client.describe(&name).await, name) };
    let answers: Vec<_> =
        futures_util::stream::iter(names).map(look).buffer_unordered(client.concurrency()).collect().await;
    let (mut placements, mut parents) = (Placements::default(), Parents::new());
    for (answer, name) in answers {
        let mut seen = match answer {
            Ok(seen) => seen,
            Err(error) => {
                placements.failures.insert(name, error.to_string());
                continue;
            }
        };
        let Some(ancestors) = climb(client, seen.parent, &mut parents).await else {
            placements.failures.insert(name, "a folder above it cannot be read.".into());
            continue;
        };
        seen.labels.retain(|key, _| label_keys.contains(key));
        let place = Place {
            ancestors: BTreeSet::from_iter(ancestors),
            labels: seen.labels,
            is_being_deleted: seen.state == "DELETE_REQUESTED",
        };
        let number = seen.name.iter().chain([&name]).find_map(|name| name.number()?.parse().ok());
        let by_id = seen.project_id.and_then(|id| ResourceName::project(&id)).unwrap_or(name);
        placements.placed.insert(by_id, Asset { place: Arc::new(place), number });
    }
    placements
}
