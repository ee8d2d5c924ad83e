//! Stores one [`Entry`] a resource: what the files have declared for it, so that deleting a line can revoke it.

use std::collections::HashSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::migrate::LEDGER;
use super::rule_lists::RuleLists;
use super::store::{Error, Store, Stored, encode};
use crate::core::ledger::Entry;
use crate::desired::Fingerprints;
use crate::resource::ResourceName;
use crate::text::digest;

const FOLDER: &str = "ledger";

/// What a record holds beside its entry.
#[derive(Deserialize)]
struct Header {
    resource: ResourceName,
}

#[derive(Serialize)]
struct Record<'a> {
    version: u64,
    resource: &'a ResourceName,
    #[serde(flatten)]
    entry: &'a Entry,
}

/// One resource's entry as it is stored, or an empty entry.
pub struct StoredEntry {
    pub entry: Entry,
    resource: ResourceName,
    key: String,
    stored: Option<Stored>,
    /// Whether it is stored in an earlier format.
    is_outdated: bool,
}

impl StoredEntry {
    pub fn exists(&self) -> bool {
        self.stored.is_some()
    }
}

#[derive(Default)]
pub struct Scan {
    /// The resources that have an entry and no document.
    pub orphans: Vec<ResourceName>,
    /// What could not be listed or read.
    pub errors: Vec<String>,
    /// Set if the ledger has no entry at all.
    pub warning: Option<String>,
}

#[derive(Clone)]
pub struct Ledger(Arc<dyn Store>, Arc<RuleLists>);

fn key(name: &ResourceName) -> String {
    format!("{FOLDER}/{}.json", digest(name.as_str()))
}

fn rule_lists(entry: &mut Entry) -> impl Iterator<Item = &mut Fingerprints> {
    let ownership = &mut entry.ownership_at_last_sync;
    std::iter::once(&mut ownership.revoked).chain(&mut ownership.spared)
}

impl Ledger {
    pub fn new(store: Arc<dyn Store>) -> Self {
        Self(store.clone(), Arc::new(RuleLists::new(store)))
    }

    /// Reads the record under `key`, which must be the key of the resource that the record names.
    async fn read(&self, key: &str, expected: Option<&ResourceName>) -> Result<Option<StoredEntry>, Error> {
        let Some(stored) = self.0.get(key).await? else { return Ok(None) };
        // Nearly every record begins just as `save` writes it, and so needs no pass over its bytes for the header.
        let start =
            |name: &ResourceName| format!("{{\"version\":{},\"resource\":\"{name}\",", LEDGER.version);
        let resource = match expected.filter(|name| stored.bytes.starts_with(start(name).as_bytes())) {
            Some(name) => name.clone(),
            None => self.resource_of(key, &stored)?,
        };
        let (mut entry, is_outdated): (Entry, _) = LEDGER.decode(&*self.0, key, &stored)?;
        entry.sort();
        for list in rule_lists(&mut entry) {
            self.1.unfold(list).await?;
        }

        Ok(Some(StoredEntry { entry, resource, key: key.to_owned(), stored: Some(stored), is_outdated }))
    }

    fn resource_of(&self, key: &str, stored: &Stored) -> Result<ResourceName, Error> {
        let (Header { resource }, _) = LEDGER.decode(&*self.0, key, stored)?;
        if self::key(&resource) != key {
            return Err(Error::Corrupt {
                place: self.0.place(key),
                why: format!("it is the entry of {resource}"),
            });
        }
        Ok(resource)
    }

    pub async fn open(&self, name: &ResourceName) -> Result<StoredEntry, Error> {
        let key = key(name);
        let found = self.read(&key, Some(name)).await?;
        Ok(found.unwrap_or_else(|| StoredEntry {
            entry: Entry::default(),
            resource: name.clone(),
            key,
            stored: None,
            is_outdated: false,
        }))
    }

    /// Stores `entry` in the place of `current`, unless they are equal.
    pub async fn save(&self, current: &mut StoredEntry, mut entry: Entry) -> Result<(), Error> {
        if !current.exists() || current.is_outdated || entry != current.entry {
            let whole = entry.ownership_at_last_sync.clone();
            for list in rule_lists(&mut entry) {
                self.1.fold(list).await?;
            }
            let bytes =
                encode(&Record { version: LEDGER.version, resource: &current.resource, entry: &entry });
            entry.ownership_at_last_sync = whole;
            current.stored = Some(self.0.put(&current.key, bytes, current.stored.as_ref()).await?);
            (current.entry, current.is_outdated) = (entry, false);
        }
        Ok(())
    }

    pub async fn remove(&self, current: &mut StoredEntry) -> Result<(), Error> {
        if let Some(stored) = &current.stored {
            self.0.delete(&current.key, Some(stored)).await?;
            current.stored = None;
        }
        Ok(())
    }

    pub(super) async fn keys(&self) -> Result<HashSet<String>, Error> {
        Ok(self
            .0
            .list(FOLDER)
            .await?
            .into_iter()
            .filter(|key| key.rsplit('.').next() == Some("json"))
            .collect())
    }

    /// Gives a test of whether a resource has an entry.
    pub async fn index(&self) -> Result<impl Fn(&ResourceName) -> bool + use<>, Error> {
        let keys = self.keys().await?;
        Ok(move |name: &ResourceName| keys.contains(&key(name)))
    }

    pub async fn is_empty(&self) -> Result<bool, Error> {
        Ok(self.keys().await?.is_empty())
    }

    /// Lists the ledger, and reads the entries of the resources that are not among `declared`.
    pub async fn scan(&self, declared: impl Iterator<Item = &ResourceName>) -> Scan {
        let mut keys = match self.keys().await {
            Ok(keys) => keys,
            Err(error) => return Scan { errors: vec![error.to_string()], ..Scan::default() },
        };
        let warning = keys.is_empty().then(|| {
            format!(
                "there is no ledger in {} yet, so lines that were deleted from the files cannot be seen. If these files have been applied before, use the same --state.",
                self.0.place(FOLDER).trim_end_matches(FOLDER).trim_end_matches('/')
            )
        });
        if !keys.is_empty() {
            for name in declared {
                keys.remove(&key(name));
            }
        }
        let (mut orphans, mut errors) = (Vec::new(), Vec::new());
        let mut keys = Vec::from_iter(keys);
        keys.sort();
        for key in keys {
            match self.read(&key, None).await {
                Ok(found) => orphans.extend(found.map(|found| found.resource)),
                Err(error) => errors.push(error.to_string()),
            }
        }
        Scan { orphans, errors, warning }
    }
}
