//! Stores what was last known of each selected resource, so that it keeps its document while a listing lacks it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::assets::{Asset, Assets, Place};
use crate::resource::ResourceName;
use crate::state::{Error, Format, Records, Singleton};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Record {
    groups: Vec<Group>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Group {
    #[serde(flatten)]
    place: Arc<Place>,
    /// Each with its number, if it is a project.
    resources: Vec<(ResourceName, Option<u64>)>,
}

#[derive(Clone)]
pub struct Memory(Singleton<Record>);

impl Memory {
    pub fn in_state(records: &Records) -> Self {
        Self(Singleton::new(records.store.clone(), "selected", Format::FIRST))
    }

    pub async fn read(&self) -> Result<Assets, Error> {
        Ok(self.0.read().await?.into())
    }

    /// Stores what has changed from `before` to `after`. Other files may use the same state, so the rest stays as it is.
    pub async fn store_changes(&self, before: &Assets, after: &Assets) -> Result<(), Error> {
        self.edit(|stored| {
            stored.retain(|name, _| after.contains_key(name) || !before.contains_key(name));
            let changed = after.iter().filter(|(name, asset)| before.get(name) != Some(asset));
            stored.extend(changed.map(|(name, asset)| (name.clone(), asset.clone())));
        })
        .await
        .map(drop)
    }

    /// Says whether it knew any of the resources.
    pub async fn forget(&self, names: &BTreeSet<ResourceName>) -> Result<bool, Error> {
        self.edit(|stored| stored.retain(|name, _| !names.contains(name))).await
    }

    pub async fn forget_all(&self) -> Result<(), Error> {
        self.edit(Assets::clear).await.map(drop)
    }

    /// Says whether anything changed.
    async fn edit(&self, change: impl Fn(&mut Assets)) -> Result<bool, Error> {
        let mut has_changed = false;
        let update = |stored: &mut Record| {
            let mut assets = Assets::from(stored.clone());
            change(&mut assets);
            has_changed = std::mem::replace(stored, assets.into()) != *stored;
            has_changed
        };
        self.0.update(update).await?;
        Ok(has_changed)
    }
}

impl From<Record> for Assets {
    fn from(record: Record) -> Self {
        let assets = record.groups.into_iter().flat_map(|Group { place, resources }| {
            resources.into_iter().map(move |(name, number)| (name, Asset { place: place.clone(), number }))
        });
        assets.collect()
    }
}

impl From<Assets> for Record {
    fn from(assets: Assets) -> Self {
        let mut by_place = BTreeMap::<_, Vec<_>>::new();
        for (name, asset) in assets {
            by_place.entry(asset.place).or_default().push((name, asset.number));
        }
        Self { groups: by_place.into_iter().map(|(place, resources)| Group { place, resources }).collect() }
    }
}
