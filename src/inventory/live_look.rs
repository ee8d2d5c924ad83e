//! Asks Resource Manager about the projects that a listing lacks. A project that was moved out of a scope is simply
//! missing from its listing, so only this can show that it has left.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::StreamExt as _;

use super::assets::{Assets, Listing, LookedUpPlace};
use crate::google::Client;
use crate::resource::{Level, ResourceName};

/// A listing that comes back empty must not use up the quota. A random choice gives each project its turn.
const MAX_LOOKS: usize = 200;
/// Google nests folders ten deep.
const MAX_DEPTH: usize = 12;

/// Each folder's parent, or `None` if it could not be seen.
pub(super) type Parents = BTreeMap<ResourceName, Option<ResourceName>>;

pub async fn look_for_missing(client: &Client, listing: &mut Listing, remembered: &Assets) {
    let missing = remembered.iter().filter(|(name, asset)| {
        let is_in = |scope: &&ResourceName| asset.is_under(name, scope);
        !listing.assets.contains_key(*name)
            && listing.query.scopes.iter().filter(is_in).any(|scope| !listing.failures.contains_key(scope))
    });
    let containers = missing.filter_map(|(name, asset)| asset.container(name));
    let containers: BTreeSet<_> = containers
        .filter(|name| name.level() != Some(Level::Organization) && !listing.assets.contains_key(*name))
        .collect();
    let chosen: Vec<ResourceName> =
        fastrand::choose_multiple(containers, MAX_LOOKS).into_iter().cloned().collect();
    let look = |name: ResourceName| async move { (client.describe(&name).await, name) };
    let answers: Vec<_> =
        futures_util::stream::iter(chosen).map(look).buffer_unordered(client.concurrency()).collect().await;
    let mut parents = Parents::new();
    for (answer, name) in answers {
        // A refusal says nothing of where the project is.
        let Ok(seen) = answer else { continue };
        let ancestors = climb(client, seen.parent, &mut parents).await.map(BTreeSet::from_iter);
        listing.looked_up.insert(
            name,
            LookedUpPlace {
                labels: seen.labels,
                is_being_deleted: seen.state == "DELETE_REQUESTED",
                ancestors,
            },
        );
    }
}

/// The folders and the organization above a project or folder, nearest first, if all of them can be seen.
pub async fn ancestors_of(client: &Client, name: &ResourceName) -> Option<Vec<ResourceName>> {
    climb(client, client.describe(name).await.ok()?.parent, &mut Parents::new()).await
}

pub(super) async fn climb(
    client: &Client,
    first: Option<ResourceName>,
    parents: &mut Parents,
) -> Option<Vec<ResourceName>> {
    let mut chain = Vec::from_iter(first);
    while let Some(folder) = chain.last().filter(|last| last.level() == Some(Level::Folder)).cloned() {
        if !parents.contains_key(&folder) {
            parents.insert(folder.clone(), client.describe(&folder).await.ok().and_then(|seen| seen.parent));
        }
        chain.push(parents[&folder].clone().filter(|_| chain.len() < MAX_DEPTH)?);
    }
    Some(chain)
}
