//! What the journal drops, and the record of that. A history that is given to an auditor has no silent gap.

use std::collections::BTreeMap;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Journal, Key, Selection, TIME, parts};
use crate::resource::ResourceName;
use crate::state::{Error, Format, Singleton, migrate};
use crate::text::Period;

/// How many repeats of one repair are kept, beside its first.
const REPAIRS_KEPT: usize = 20;

/// How much of the journal is kept.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct Retention {
    /// No entry is kept longer than this; default `400d`
    pub keep_for: Period,
}

impl Default for Retention {
    fn default() -> Self {
        Self { keep_for: Period(Duration::from_hours(400 * 24)) }
    }
}

/// A period in which entries are missing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gap {
    /// `None` is every resource.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resource: Option<ResourceName>,
    pub from: Timestamp,
    pub until: Timestamp,
    pub cause: GapCause,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum GapCause {
    KeepFor,
    RepairsThinned,
    /// A bound on their number that no longer exists, by its name.
    #[serde(untagged)]
    Other(String),
}

#[derive(Default, Serialize, Deserialize)]
struct Gaps {
    gaps: Vec<Gap>,
}

impl Gaps {
    fn add(&mut self, new: &[Gap]) {
        let mut merged = BTreeMap::<_, Gap>::new();
        for gap in self.gaps.iter().chain(new) {
            let known =
                merged.entry((gap.resource.clone(), gap.cause.clone())).or_insert_with(|| gap.clone());
            (known.from, known.until) = (known.from.min(gap.from), known.until.max(gap.until));
        }
        let all_gone_until = merged.get(&(None, GapCause::KeepFor)).map(|gap| gap.until);
        self.gaps = merged
            .into_values()
            .filter(|gap| gap.resource.is_none() || Some(gap.until) > all_gone_until)
            .collect();
    }
}

fn time_of(key: &str) -> Option<Timestamp> {
    parts(key)?.time.parse().ok()
}

/// Each resource's keys among those that `picks` picks, newest first.
fn by_resource(keys: &[String], picks: impl Fn(&Key<'_>) -> bool) -> impl Iterator<Item = Vec<&str>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (key, parts) in keys.iter().filter_map(|key| Some((key, parts(key).filter(&picks)?))) {
        groups.entry(parts.tag).or_default().push(key.as_str());
    }
    groups.into_values()
}

impl Journal {
    fn gaps_record(&self) -> Singleton<Gaps> {
        Singleton::new(self.store.clone(), "journal-gaps", Format::FIRST)
    }

    /// The period of one resource's `keys`, which are newest first.
    async fn gap_of(&self, keys: &[&str], cause: GapCause) -> Option<Gap> {
        let (until, from) = (time_of(keys.first()?)?, time_of(keys.last()?)?);
        let resource = self.read(keys[0]).await.ok().flatten().map(|record| record.resource);
        Some(Gap { resource, from, until, cause })
    }

    /// Deletes what retention no longer covers, once the gap is on record. Only repeats of one repair go for
    /// their number, so no fight can push another write out.
    pub async fn trim(&self, now: Timestamp) -> Result<(), Error> {
        let cutoff = now.checked_sub(self.retention.keep_for.0).unwrap_or(Timestamp::UNIX_EPOCH);
        let cutoff = cutoff.strftime(TIME).to_string();
        let keys = self.newest_first().await?;
        let young = keys.partition_point(|key| parts(key).is_some_and(|key| *key.time >= *cutoff));
        let mut doomed: Vec<_> = keys[young..].iter().map(String::as_str).collect();
        let expired = self.gap_of(&doomed, GapCause::KeepFor).await;
        let mut gaps = Vec::from_iter(expired.map(|gap| Gap { resource: None, ..gap }));

        for own in by_resource(&keys[..young], |key| key.repair.is_some()) {
            let mut repeats = BTreeMap::<_, Vec<_>>::new();
            for key in own {
                repeats.entry(parts(key).and_then(|key| key.repair)).or_default().push(key);
            }
            let middle = repeats.values().flat_map(|keys| keys[..keys.len() - 1].iter().skip(REPAIRS_KEPT));
            let mut thinned: Vec<_> = middle.copied().collect();
            thinned.sort_by(|a, b| b.cmp(a));
            gaps.extend(self.gap_of(&thinned, GapCause::RepairsThinned).await);
            doomed.extend(thinned);
        }
        if !gaps.is_empty() {
            let add = |stored: &mut Gaps| {
                stored.add(&gaps);
                true
            };
            self.gaps_record().update(add).await?;
        }
        for key in doomed {
            self.store.delete(key, None).await?;
        }
        Ok(())
    }

    /// Where entries that `of` would select are missing.
    pub async fn gaps(&self, of: &Selection<'_>) -> Result<Vec<Gap>, Error> {
        let mut gaps = self.gaps_record().read().await?.gaps;
        let (keys, has_resource) = (self.newest_first().await?, of.has_resource_of());
        for own in by_resource(&keys, has_resource) {
            if let Some((around, cause)) = migrate::unrecorded_gap(&own) {
                gaps.extend(self.gap_of(&around, cause).await);
            }
        }
        gaps.retain(|gap| {
            gap.resource.as_ref().is_none_or(|name| of.resources.is_empty() || of.resources.contains(name))
                && of.since.is_none_or(|since| gap.until >= since)
                && of.until.is_none_or(|until| gap.from < until)
        });
        Ok(gaps)
    }
}
