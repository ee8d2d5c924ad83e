//! A record of every write, with the policy that it replaced.
//!
//! A record is stored before its write is sent, with the outcome `unknown`, and then confirmed or withdrawn. So
//! a crash can leave a record of a write that was not made, and never a write without a record.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt as _;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::store::{Error, Store, Stored, decode, encode};
use crate::clock;
use crate::core::{Action, Delta};
use crate::policy::{Item, Policy};
use crate::resource::ResourceName;
use crate::text::{Period, digest};

const VERSION: u64 = 1;
const READS_AT_ONCE: usize = 16;
const FOLDER: &str = "journal";
const TIME: &str = "%Y%m%dT%H%M%S%.6fZ";

/// How much of the journal is kept.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct Retention {
    /// The newest entries kept for each resource, beside its oldest; default 20
    pub keep_per_resource: usize,
    /// No entry is kept longer than this; default `400d`
    pub keep_for: Period,
}

impl Default for Retention {
    fn default() -> Self {
        Self { keep_per_resource: 20, keep_for: Period(Duration::from_hours(400 * 24)) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WriteOutcome {
    Applied,
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Written {
    pub action: Action,
    #[serde(flatten)]
    pub item: Item,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Record {
    version: u64,
    pub id: String,
    pub time: Timestamp,
    pub resource: ResourceName,
    pub trigger: String,
    /// Who made the change that this write repairs, where an event told.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changed_by: Option<String>,
    pub revision: String,
    pub outcome: WriteOutcome,
    pub changes: Vec<Written>,
    /// How many of the removals counted against the budget of `mass-revoke`.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub counted: usize,
    pub before: Policy,
}

impl Record {
    /// As many of the removals as counted against the budget. They are those very ones, unless drift went with them.
    pub fn counted_removals(&self) -> Vec<Item> {
        let removals = self.changes.iter().filter(|written| written.action == Action::Remove);
        removals.take(self.counted).map(|written| written.item.clone()).collect()
    }

    pub fn new(
        resource: ResourceName,
        trigger: &str,
        revision: &str,
        changes: Vec<Written>,
        before: Policy,
    ) -> Self {
        Self {
            version: VERSION,
            id: format!("{:012x}", fastrand::u64(..1 << 48)),
            time: clock::now(),
            resource,
            trigger: trigger.to_owned(),
            changed_by: None,
            revision: revision.to_owned(),
            outcome: WriteOutcome::Unknown,
            changes,
            counted: 0,
            before,
        }
    }

    fn key(&self) -> String {
        format!("{FOLDER}/{}-{}-{}.json", self.time.strftime(TIME), tag(&self.resource), self.id)
    }
}

/// A record that is stored with its outcome unknown.
pub struct OpenRecord {
    record: Record,
    stored: Stored,
}

impl From<&Delta> for Written {
    fn from(change: &Delta) -> Self {
        let source = change.source.as_ref().map(ToString::to_string);
        Self { action: change.action, item: change.item.clone(), source }
    }
}

#[expect(clippy::trivially_copy_pass_by_ref, reason = "serde passes a reference")]
fn is_zero(count: &usize) -> bool {
    *count == 0
}

fn tag(resource: &ResourceName) -> String {
    digest(resource.as_str())[..16].to_owned()
}

/// A key's time, resource tag and id. Listing and trimming need no more, so they read no record.
fn parts(key: &str) -> Option<(&str, &str, &str)> {
    let mut parts = key.strip_prefix(FOLDER)?.strip_prefix('/')?.strip_suffix(".json")?.split('-');
    Some((parts.next()?, parts.next()?, parts.next()?))
}

#[derive(Clone)]
pub struct Journal {
    store: Arc<dyn Store>,
    retention: Retention,
}

impl Journal {
    pub fn new(store: Arc<dyn Store>, retention: Retention) -> Self {
        Self { store, retention }
    }

    pub async fn begin(&self, record: Record) -> Result<OpenRecord, Error> {
        let stored = self.store.put(&record.key(), encode(&record), None).await?;
        Ok(OpenRecord { record, stored })
    }

    pub async fn confirm(&self, OpenRecord { mut record, stored }: OpenRecord) -> Result<(), Error> {
        record.outcome = WriteOutcome::Applied;
        self.store.put(&record.key(), encode(&record), Some(&stored)).await.map(drop)
    }

    pub async fn withdraw(&self, open: &OpenRecord) -> Result<(), Error> {
        self.store.delete(&open.record.key(), None).await
    }

    async fn newest_first(&self) -> Result<Vec<String>, Error> {
        let mut keys = self.store.list(FOLDER).await?;
        keys.retain(|key| parts(key).is_some());
        keys.sort_by(|a, b| b.cmp(a));
        Ok(keys)
    }

    async fn read(&self, key: &str) -> Result<Option<Record>, Error> {
        let stored = self.store.get(key).await?;
        stored
            .map(|stored| decode(&*self.store, key, &stored, VERSION, |record: &Record| record.version))
            .transpose()
    }

    /// The newest records that `filter` lets through, of all resources or of those given. It may narrow them. A
    /// damaged record does not hide the others.
    pub async fn recent(
        &self,
        of: &[ResourceName],
        limit: usize,
        filter: impl Fn(Record) -> Option<Record>,
    ) -> Result<Vec<Result<Record, Error>>, Error> {
        let tags: Vec<_> = of.iter().map(tag).collect();
        let mut keys = self.newest_first().await?;
        keys.retain(|key| {
            tags.is_empty() || parts(key).is_some_and(|(_, tag, _)| tags.iter().any(|t| t == tag))
        });
        Ok(self.read_all(keys, limit, filter).await)
    }

    /// The records made since a moment, newest first.
    pub async fn since(&self, moment: Timestamp) -> Result<Vec<Result<Record, Error>>, Error> {
        let (mut keys, moment) = (self.newest_first().await?, moment.strftime(TIME).to_string());
        keys.retain(|key| parts(key).is_some_and(|(time, ..)| *time >= *moment));
        Ok(self.read_all(keys, usize::MAX, Some).await)
    }

    async fn read_all(
        &self,
        keys: Vec<String>,
        limit: usize,
        filter: impl Fn(Record) -> Option<Record>,
    ) -> Vec<Result<Record, Error>> {
        let reads = futures_util::stream::iter(keys).map(|key| async move { self.read(&key).await });
        let (mut reads, mut records) =
            (std::pin::pin!(reads.buffered(limit.clamp(1, READS_AT_ONCE))), Vec::new());
        while records.len() < limit
            && let Some(read) = reads.next().await
        {
            records.extend(read.map(|record| record.and_then(&filter)).transpose());
        }
        records
    }

    pub async fn find(&self, id: &str) -> Result<Option<Record>, Error> {
        let keys = self.newest_first().await?;
        match keys.iter().find(|key| parts(key).is_some_and(|(_, _, own)| own == id)) {
            Some(key) => self.read(key).await,
            None => Ok(None),
        }
    }

    /// Deletes what retention no longer covers. A resource's oldest record is the policy from before iamsync,
    /// which nothing else holds, so no number of later writes pushes it out.
    pub async fn trim(&self, now: Timestamp) -> Result<(), Error> {
        let cutoff = now
            .checked_sub(self.retention.keep_for.0)
            .unwrap_or(Timestamp::UNIX_EPOCH)
            .strftime(TIME)
            .to_string();
        let keys = self.newest_first().await?;
        let mut by_resource = HashMap::<_, Vec<_>>::new();
        let mut doomed = Vec::new();
        for (key, (time, tag, _)) in keys.iter().filter_map(|key| Some((key, parts(key)?))) {
            if *time < *cutoff { doomed.push(key) } else { by_resource.entry(tag).or_default().push(key) }
        }
        for mut own in by_resource.into_values() {
            own.pop();
            doomed.extend(own.into_iter().skip(self.retention.keep_per_resource));
        }
        for key in doomed {
            self.store.delete(key, None).await?;
        }
        Ok(())
    }
}
