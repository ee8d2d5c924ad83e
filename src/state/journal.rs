//! A record of every write, with the policy that it replaced.
//!
//! A record is stored before its write is sent, with the outcome `unknown`, and then confirmed or withdrawn. So
//! a crash can leave a record of a write that was not made, and never a write without a record.

mod retention;

use std::sync::Arc;

use futures_util::StreamExt as _;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::retention::{Gap, GapCause, Retention};
use super::migrate::JOURNAL;
use super::store::{Error, Store, Stored, encode};
use crate::clock;
use crate::core::plan::{Action, Delta, WriteCause};
use crate::desired::Commit;
use crate::policy::{Item, Policy};
use crate::resource::ResourceName;
use crate::text::digest;

const READS_AT_ONCE: usize = 16;
const FOLDER: &str = "journal";
const TIME: &str = "%Y%m%dT%H%M%S%.6fZ";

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
    pub cause: WriteCause,
    /// The revision that asked for it, if that is an earlier one than the entry's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub revision: Option<String>,
    /// For a deleted line whose grant was live before it: the revision that had brought the line.
    #[serde(default, rename = "foundBy", skip_serializing_if = "Option::is_none")]
    pub found_by: Option<String>,
    /// It passed `mass-revoke` with a change of long ago, and has waited since. A daemon that starts does not count it.
    #[serde(default, rename = "passedLongAgo", skip_serializing_if = "std::ops::Not::not")]
    pub passed_long_ago: bool,
    /// That revision's commit. It is not stored here: `history` looks it up.
    #[serde(flatten, skip_deserializing)]
    pub commit: Option<Commit>,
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
    /// The commit's author and subject, where the revision is one.
    #[serde(flatten)]
    pub commit: Option<Commit>,
    /// Who ran `apply`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub applied_by: Option<String>,
    /// The hold whose approval let removals into the write.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hold: Option<Arc<str>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub approved_by: Option<String>,
    /// For a write of `undo`: the revision that it took back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub undoes: Option<String>,
    pub outcome: WriteOutcome,
    pub changes: Vec<Written>,
    /// How many of the removals counted against the budget of `mass-revoke`.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub counted: usize,
    pub before: Policy,
}

impl Record {
    /// The revision that asked for one of its changes.
    pub fn revision_of<'a>(&'a self, written: &'a Written) -> &'a str {
        written.revision.as_deref().unwrap_or(&self.revision)
    }

    /// As many of the removals as counted against the budget of a recent change. They are those very ones, unless approved
    /// ones went with them.
    pub fn counted_removals(&self) -> Vec<Item> {
        let removals = self.changes.iter().filter(|it| {
            it.action == Action::Remove && !matches!(it.cause, WriteCause::Drift | WriteCause::Expired)
        });
        let recent = removals.filter(|written| !written.passed_long_ago);
        recent.take(self.counted).map(|written| written.item.clone()).collect()
    }

    pub fn new(
        resource: ResourceName,
        trigger: &str,
        revision: &str,
        changes: Vec<Written>,
        before: Policy,
    ) -> Self {
        Self {
            version: JOURNAL.version,
            id: format!("{:012x}", fastrand::u64(..1 << 48)),
            time: clock::now(),
            resource,
            trigger: trigger.to_owned(),
            changed_by: None,
            commit: None,
            applied_by: None,
            hold: None,
            approved_by: None,
            undoes: None,
            revision: revision.to_owned(),
            outcome: WriteOutcome::Unknown,
            changes,
            counted: 0,
            before,
        }
    }

    fn key(&self) -> String {
        let is_repair = self.changes.iter().all(|written| written.cause == WriteCause::Drift);
        let kind = if is_repair {
            let changes: Vec<_> =
                self.changes.iter().map(|written| (written.action, &written.item)).collect();
            format!("repair-{}", &digest(encode(&(changes, &self.changed_by)))[..16])
        } else {
            "change".into()
        };
        format!("{FOLDER}/{}-{}-{}-{kind}.json", self.time.strftime(TIME), tag(&self.resource), self.id)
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
        Self {
            action: change.action,
            item: change.item.clone(),
            source,
            cause: change.cause,
            revision: None,
            found_by: None,
            passed_long_ago: false,
            commit: None,
        }
    }
}

#[expect(clippy::trivially_copy_pass_by_ref, reason = "serde passes a reference")]
fn is_zero(count: &usize) -> bool {
    *count == 0
}

fn tag(resource: &ResourceName) -> String {
    digest(resource.as_str())[..16].to_owned()
}

/// What a record's key tells. Listing and trimming go by that, and so read few records.
struct Key<'a> {
    time: &'a str,
    tag: &'a str,
    id: &'a str,
    /// For a write that only repaired drift: a digest of what it repaired, and of who had caused that.
    repair: Option<&'a str>,
}

fn parts(key: &str) -> Option<Key<'_>> {
    let mut parts = key.strip_prefix(FOLDER)?.strip_prefix('/')?.strip_suffix(".json")?.split('-');
    Some(Key { time: parts.next()?, tag: parts.next()?, id: parts.next()?, repair: parts.nth(1) })
}

/// Which records to look at.
#[derive(Default)]
pub struct Selection<'a> {
    /// None means all.
    pub resources: &'a [ResourceName],
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
}

impl Selection<'_> {
    fn has_resource_of(&self) -> impl Fn(&Key<'_>) -> bool + use<> {
        let tags: Vec<_> = self.resources.iter().map(tag).collect();
        move |key| tags.is_empty() || tags.iter().any(|tag| tag == key.tag)
    }
}

#[derive(Clone)]
pub struct Journal {
    store: Arc<dyn Store>,
    pub(super) retention: Retention,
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
        stored.map(|stored| Ok(JOURNAL.decode(&*self.store, key, &stored)?.0)).transpose()
    }

    /// The newest records that `filter` lets through, of those that `of` selects. It may narrow them. A
    /// damaged record does not hide the others.
    pub async fn recent(
        &self,
        of: &Selection<'_>,
        limit: usize,
        filter: impl Fn(Record) -> Option<Record>,
    ) -> Result<Vec<Result<Record, Error>>, Error> {
        let [since, until] =
            [of.since, of.until].map(|moment| moment.map(|moment| moment.strftime(TIME).to_string()));
        let is_in_period = |key: &Key<'_>| {
            since.as_deref().is_none_or(|since| key.time >= since)
                && until.as_deref().is_none_or(|until| key.time < until)
        };
        let has_resource = of.has_resource_of();
        let mut keys = self.newest_first().await?;
        keys.retain(|key| parts(key).is_some_and(|key| has_resource(&key) && is_in_period(&key)));
        Ok(self.read_all(keys, limit, filter).await)
    }

    /// The records made since a moment, newest first.
    pub async fn since(&self, moment: Timestamp) -> Result<Vec<Result<Record, Error>>, Error> {
        self.recent(&Selection { since: Some(moment), ..Selection::default() }, usize::MAX, Some).await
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
        match keys.iter().find(|key| parts(key).is_some_and(|key| key.id == id)) {
            Some(key) => self.read(key).await,
            None => Ok(None),
        }
    }
}
