//! Lists each scope of a query, unless the listing of another has covered it.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::StreamExt as _;

use super::assets::{Asset, Listing, Place, Query};
use crate::desired::SelectingDocument;
use crate::google::{Client, Error, FoundResource, Priority, Schedule};
use crate::resource::{Level, ResourceName};

pub async fn list(client: &Client, query: Query, retry: Schedule) -> Listing {
    let mut scopes = Vec::from_iter(query.scopes.clone());
    scopes.sort_by_key(|scope| scope.level().map(|level| level as u8));
    let mut listing = Listing { query, ..Listing::default() };
    for scope in scopes {
        if listing.has_covered(&scope) {
            continue;
        }
        // Half a listing would make half a change, so nothing of it is used.
        match Reader::read(client, &scope, &listing.query, retry).await {
            Ok(part) => listing.absorb(part),
            Err(error) => drop(listing.failures.insert(scope, error.to_string())),
        }
    }
    listing
}

/// Some of what a selector picks: what the first page of each of its types has. The flag says that there are no other pages.
pub async fn sample(
    client: &Client,
    document: &SelectingDocument,
    retry: Schedule,
) -> Result<(Vec<ResourceName>, bool), Error> {
    let selector = &document.selector;
    let mut query = Query::default();
    query.label_keys.extend(selector.labels.keys().cloned());
    let mut reader =
        Reader { scope: &selector.under, query: &query, places: BTreeSet::new(), part: Listing::default() };
    let mut searches: BTreeSet<_> =
        selector.types.iter().map(|kind| Some(BTreeSet::from_iter(kind.asset_patterns()))).collect();
    searches.extend(selector.types.is_empty().then_some(None));
    let (mut picked, mut is_whole) = (Vec::new(), true);
    for types in searches {
        let mut pages = client.search_resources(&selector.under, types.as_ref(), retry);
        for found in pages.next().await?.into_iter().flatten() {
            let Ok(name) = found.name.parse::<ResourceName>() else { continue };
            let asset = Asset {
                place: reader.place_of(&name, &found),
                number: project_number(&found, &name).filter(|_| name.level().is_some()),
            };
            let name = with_ids(name, &found);
            picked.extend(
                (asset.is_selected_by(&name, selector) && selector.bounds.reach(&name)).then_some(name),
            );
        }
        is_whole &= pages.is_over();
    }
    Ok((picked, is_whole))
}

impl Listing {
    fn has_covered(&self, scope: &ResourceName) -> bool {
        self.assets.contains_key(&self.by_id(scope))
    }

    fn absorb(&mut self, mut part: Self) {
        for (name, asset) in &mut part.assets {
            if let Some(earlier) = self.assets.get(name).filter(|earlier| earlier.place != asset.place) {
                Arc::make_mut(&mut asset.place).ancestors.extend(earlier.place.ancestors.iter().cloned());
            }
        }
        self.assets.append(&mut part.assets);
        self.projects.append(&mut part.projects);
        for (kind, count) in part.unmanageable {
            *self.unmanageable.entry(kind).or_default() += count;
        }
    }
}

/// The listing of one scope, as it is being read.
struct Reader<'a> {
    scope: &'a ResourceName,
    query: &'a Query,
    places: BTreeSet<Arc<Place>>,
    part: Listing,
}

impl<'a> Reader<'a> {
    async fn read(
        client: &Client,
        scope: &'a ResourceName,
        query: &'a Query,
        retry: Schedule,
    ) -> Result<Listing, Error> {
        let mut reader = Self { scope, query, places: BTreeSet::new(), part: Listing::default() };
        let (mut pages, mut others) =
            (client.search_resources(scope, query.asset_patterns(), retry), Vec::new());
        while let Some(page) = pages.next().await? {
            for found in page {
                let Ok(name) = found.name.parse::<ResourceName>() else {
                    *reader.part.unmanageable.entry(found.asset_type).or_default() += 1;
                    continue;
                };
                let (place, number) = (reader.place_of(&name, &found), project_number(&found, &name));
                match with_ids(name, &found) {
                    name if name.level() == Some(Level::Project) && name.number().is_none() => {
                        reader.part.projects.extend(number.map(|number| (number, name.clone())));
                        reader.part.assets.insert(name, Asset { place, number });
                    }
                    name => others.push((name, place, number)),
                }
            }
        }
        // A resource can come before its project, so these wait until every project is known.
        let others: Vec<_> = others
            .into_iter()
            .map(|(name, place, number)| (reader.part.by_id(&name), place, number))
            .collect();
        let look_up = |(name, place, number): (ResourceName, _, _)| async move {
            (client.usual_name(&name, Priority::Bulk).await.map_err(|_| name), place, number)
        };
        let mut looked_up = futures_util::stream::iter(others).map(look_up).buffered(client.concurrency());
        while let Some((plain, place, number)) = looked_up.next().await {
            match plain {
                Ok(name) => reader.add(name, place, number),
                // Under its number it could not be told from the same resource under its id, so it counts as missing.
                Err(name) => {
                    let (kind, permission) = (name.kind().asset_type(), name.lookup_permission());
                    let what = format!("{kind} whose number cannot be looked up, which needs `{permission}`");
                    *reader.part.unmanageable.entry(what).or_default() += 1;
                }
            }
        }
        Ok(reader.part)
    }

    fn place_of(&mut self, name: &ResourceName, found: &FoundResource) -> Arc<Place> {
        let project = Some(&found.project).filter(|_| name.level().is_none());
        let named =
            found.folders.iter().chain([&found.organization]).chain(project).filter(|text| !text.is_empty());
        let named =
            named.filter_map(|text| format!("//cloudresourcemanager.googleapis.com/{text}").parse().ok());
        let scope = Some(self.scope.clone())
            .filter(|scope| scope.level() != Some(Level::Project) || name.level().is_none());
        let labels = found.labels.iter().filter(|(key, _)| self.query.label_keys.contains(*key));
        self.share(Place {
            ancestors: named.chain(scope).filter(|ancestor| ancestor != name).collect(),
            labels: labels.map(|(key, value)| (key.clone(), value.clone())).collect(),
            is_being_deleted: name.level().is_some() && found.state == "DELETE_REQUESTED",
        })
    }

    fn add(&mut self, name: ResourceName, mut place: Arc<Place>, number: Option<u64>) {
        if name.level() == Some(Level::Project) {
            self.part.projects.extend(number.map(|number| (number, name.clone())));
        } else if name.level().is_none() {
            let listed = number.and_then(|number| self.part.projects.get(&number)).cloned();
            let project = listed.or_else(|| ResourceName::project(name.split_project()?.0));
            let is_being_deleted = project
                .as_ref()
                .and_then(|project| self.part.assets.get(project))
                .is_some_and(|p| p.place.is_being_deleted);
            let mut own = Place { is_being_deleted, ..(*place).clone() };
            own.ancestors.extend(project);
            place = self.share(own);
        }
        let number = if name.level() == Some(Level::Project) { number } else { None };
        self.part.assets.insert(name, Asset { place, number });
    }

    fn share(&mut self, place: Place) -> Arc<Place> {
        self.places.get(&place).cloned().unwrap_or_else(|| {
            let place = Arc::new(place);
            self.places.insert(place.clone());
            place
        })
    }
}

fn project_number(found: &FoundResource, name: &ResourceName) -> Option<u64> {
    let own = || name.split_project().map(|(project, _)| project);
    found.project.strip_prefix("projects/").or_else(own)?.parse().ok()
}

/// The name with a project's id, or a service account's address, where the result itself tells it.
fn with_ids(name: ResourceName, found: &FoundResource) -> ResourceName {
    let attributes = &found.additional_attributes;
    let id = match name.level() {
        Some(_) => attributes.project_id.as_deref(),
        None => attributes.email.as_deref().filter(|_| name.number() == name.service_account()),
    };
    id.filter(|_| name.number().is_some()).and_then(|id| name.with_id(id).ok()).unwrap_or(name)
}
