//! Draws the resources to check from those that the files name or select, and so checks the inventory too.

use std::collections::{BTreeMap, BTreeSet};

use super::Setup;
use super::fixes::Fixes;
use crate::desired::{DesiredSet, SelectingDocument};
use crate::google::Error;
use crate::inventory::{self, Query};
use crate::report::{Check, CheckStatus};
use crate::resource::{Level, ResourceName, ResourceType};

/// How many resources of a type are drawn from those that are named, and from each selector's.
const DRAWN: usize = 3;

/// By service and collection.
pub type Samples = BTreeMap<(&'static str, &'static str), OfOneType>;

#[derive(Default)]
pub struct OfOneType {
    /// Each resource, with the one on which a missing role is best granted.
    pub drawn: BTreeMap<ResourceName, ResourceName>,
    /// Whether the files may be for others too.
    pub has_more: bool,
}

fn key(kind: &ResourceType) -> (&'static str, &'static str) {
    (kind.service, kind.collection())
}

/// Takes the first, the last and the middle one of each type, which tend to lie in different projects.
fn add<'a>(
    samples: &mut Samples,
    names: impl Iterator<Item = &'a ResourceName>,
    scope: Option<&ResourceName>,
    takes_all: bool,
) {
    let mut by_type = BTreeMap::<_, Vec<_>>::new();
    names.for_each(|name| by_type.entry(key(name.kind())).or_default().push(name));
    for (kind, mut names) in by_type {
        let samples = samples.entry(kind).or_default();
        if !takes_all && names.len() > DRAWN {
            names = (0..DRAWN).map(|step| names[step * (names.len() - 1) / (DRAWN - 1)]).collect();
            samples.has_more = true;
        }
        samples.drawn.extend(names.into_iter().map(|name| (name.clone(), scope.unwrap_or(name).clone())));
    }
}

pub async fn draw(setup: &Setup, desired: &DesiredSet, fixes: &Fixes) -> (Samples, Vec<Check>) {
    let (mut samples, mut failures) = (Samples::new(), BTreeMap::<_, Error>::new());
    add(&mut samples, desired.resources.keys(), None, setup.checks_all);
    let listing = if setup.checks_all {
        Some(inventory::list(&setup.client, Query::of_selectors([desired]), setup.retry).await)
    } else {
        None
    };
    for document in &desired.selecting {
        let SelectingDocument { selector, .. } = &**document;
        let found = if let Some(listing) = listing.as_ref().filter(|listing| listing.covers(selector)) {
            let picked = listing.assets.iter().filter(|(name, asset)| asset.is_selected_by(name, selector));
            Ok((picked.map(|(name, _)| name.clone()).collect(), true))
        } else if let Some(error) = failures.get(&selector.under) {
            Err(error.clone())
        } else {
            inventory::sample(&setup.client, document, setup.retry).await
        };
        let (picked, is_whole) = found.unwrap_or_else(|error| {
            failures.insert(&selector.under, error);
            (Vec::new(), false)
        });
        add(&mut samples, picked.iter(), Some(&selector.under), setup.checks_all);
        for kind in selector.types.iter().copied().chain(picked.iter().map(ResourceName::kind)) {
            samples.entry(key(kind)).or_default().has_more |= !is_whole;
        }
    }
    let mut checks = Vec::new();
    for scope in desired.selecting.iter().map(|document| &document.selector.under).collect::<BTreeSet<_>>() {
        let name = format!("inventory of {}", scope.short());
        let needs = ("cloudasset.assets.searchAllResources", "roles/cloudasset.viewer", scope);
        let cut_short = listing.as_ref().and_then(|listing| listing.failures.get(scope));
        checks.push(match (failures.get(scope), cut_short) {
            (Some(error), _) => fixes.of_error(&name, "cloudasset", error, needs),
            (None, Some(error)) => {
                Check::new(name, CheckStatus::Unknown, format!("it could not be listed to its end: {error}"))
            }
            (None, None) => Check::new(name, CheckStatus::Ok, "it can be searched"),
        });
        checks.push(hierarchy(setup, scope, fixes).await);
    }
    (samples, checks)
}

/// Resource Manager places a project that no listing has, and tells that one has left a selector.
async fn hierarchy(setup: &Setup, scope: &ResourceName, fixes: &Fixes) -> Check {
    let name = format!("hierarchy of {}", scope.short());
    let mut needed = vec!["resourcemanager.projects.get"];
    needed.extend((scope.level() != Some(Level::Project)).then_some("resourcemanager.folders.get"));
    super::services::require(setup, fixes, &name, scope, &needed, "roles/browser").await
}
