//! The sandbox's policies: its seed, and the changes made since.
//!
//! A saved change names the seed that it grew from, so editing a resource's seed starts that resource afresh.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::model::Policy;
use crate::desired::{Definitions, DesiredSet};
use crate::resource::ResourceName;
use crate::text::digest;
use crate::whole_file::{self, IfExists, Readers};

const VERSION: u64 = 1;
/// How long a replaced policy is kept for lagging reads.
const MEMORY: Duration = Duration::from_secs(15);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the sandbox has no resource {0}; add it to the seed")]
    NoSuchResource(ResourceName),
    #[error("cannot use the sandbox's data in {}: {source}. `iamsync sandbox reset` starts afresh.", path.display())]
    Saved { path: PathBuf, source: io::Error },
}

#[derive(Serialize, Deserialize)]
struct Saved {
    version: u64,
    resource: ResourceName,
    seed: String,
    policy: Policy,
}

pub struct Data {
    seed: DesiredSet,
    dir: Option<PathBuf>,
    /// The changes, where there is no directory for them.
    changed: BTreeMap<ResourceName, Policy>,
    /// Policies with the time at which each was replaced, oldest first.
    replaced: BTreeMap<ResourceName, Vec<(Instant, Policy)>>,
}

impl Data {
    pub fn new(seed: DesiredSet, dir: Option<PathBuf>) -> Self {
        Self { seed, dir, changed: BTreeMap::new(), replaced: BTreeMap::new() }
    }

    pub fn names(&self) -> impl ExactSizeIterator<Item = &ResourceName> {
        self.seed.resources.keys()
    }

    pub fn definitions(&self) -> &Arc<Definitions> {
        &self.seed.definitions
    }

    pub fn has(&self, name: &ResourceName) -> bool {
        self.seed.resources.contains_key(name)
    }

    pub fn seeded(&self, name: &ResourceName) -> Result<Policy, Error> {
        let seed = self.seed.resources.get(name).ok_or_else(|| Error::NoSuchResource(name.clone()))?;
        Ok(Policy::from_seed(seed))
    }

    /// Makes every policy now, and not at each read, for a small estate that is read often.
    #[cfg(test)]
    pub fn unpack(&mut self) {
        self.changed =
            self.seed.resources.iter().map(|(name, seed)| (name.clone(), Policy::from_seed(seed))).collect();
    }

    fn file(&self, name: &ResourceName) -> Option<PathBuf> {
        Some(self.dir.as_ref()?.join(format!("{}.json", digest(name.as_str()))))
    }

    pub fn current(&self, name: &ResourceName) -> Result<Policy, Error> {
        let Some(path) = self.file(name) else {
            return self.changed.get(name).map_or_else(|| self.seeded(name), |policy| Ok(policy.clone()));
        };
        let seeded = self.seeded(name)?;
        let saved = load(&path).map_err(|source| Error::Saved { path, source })?;
        Ok(saved.filter(|saved| saved.seed == seeded.etag).map_or(seeded, |saved| saved.policy))
    }

    /// The policy as it was `lag` ago, if it has been replaced since.
    pub fn lagging(&self, name: &ResourceName, lag: Duration) -> Option<Policy> {
        self.replaced.get(name)?.iter().find(|(at, _)| at.elapsed() < lag).map(|(_, policy)| policy.clone())
    }

    /// The policy that the last write replaced, and how long ago.
    pub fn previous(&self, name: &ResourceName) -> Option<(Duration, &Policy)> {
        let (at, policy) = self.replaced.get(name)?.last()?;
        Some((at.elapsed(), policy)).filter(|(age, _)| *age < MEMORY)
    }

    /// Replaces a policy with what `change` makes of it. No other process writes in between.
    pub fn update<E: From<Error>>(
        &mut self,
        name: &ResourceName,
        lag: Duration,
        change: impl FnOnce(&Policy) -> Result<Policy, E>,
    ) -> Result<Policy, E> {
        let seed = self.seeded(name)?.etag;
        let failed = |path: &Path, source| Error::Saved { path: path.to_owned(), source };
        let _lock = self.dir.as_deref().map(|dir| lock(dir).map_err(|e| failed(dir, e))).transpose()?;
        let current = self.current(name)?;
        let mut policy = change(&current)?;
        policy.succeed(&current);
        if let Some(path) = self.file(name) {
            let saved = Saved { version: VERSION, resource: name.clone(), seed, policy: policy.clone() };
            store(&path, &saved).map_err(|source| failed(&path, source))?;
        } else {
            self.changed.insert(name.clone(), policy.clone());
        }
        let replaced = self.replaced.entry(name.clone()).or_default();
        replaced.retain(|(at, _)| at.elapsed() < lag);
        replaced.push((Instant::now(), current));
        Ok(policy)
    }
}

/// `dir` is `sandbox/policies` in a state.
fn lock(dir: &Path) -> io::Result<std::fs::File> {
    std::fs::create_dir_all(dir)?;
    dir.ancestors().nth(2).map_or(Ok(()), crate::state::keep_out_of_git)?;
    let file = std::fs::File::create(dir.join(".lock"))?;
    file.lock().map(|()| file)
}

fn load(path: &Path) -> io::Result<Option<Saved>> {
    let saved: serde_json::Value = match std::fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        bytes => serde_json::from_slice(&bytes?)?,
    };
    if saved["version"].as_u64().is_some_and(|version| version > VERSION) {
        return Err(io::Error::other("it is from a newer iamsync"));
    }
    Ok(Some(serde_json::from_value(saved)?))
}

fn store(path: &Path, saved: &Saved) -> io::Result<()> {
    whole_file::write(path, &serde_json::to_vec(saved)?, Readers::Owner, IfExists::Replace)
}
