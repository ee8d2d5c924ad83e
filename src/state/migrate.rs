//! All that is known of earlier formats. Each step is pure, and runs where a record is read.
//!
//! | Record | Version | What the step to the next one does |
//! |---|---|---|
//! | Ledger | 1 | Service agents' grants leave `declared`: that release spared them even after their line was deleted |
//! | | 2 | Undeclared grants become takeovers: it did not tell those that a guard had kept from drift |
//! | | 3 | The marks of the earlier formats and of shared states go. So do swaps, whose additions are lines that have not landed. Rules become fingerprints |
//! | Holds | 1 | Each hold is one of `mass-revoke` |
//! | | 2 | `mustHold` becomes a reason. A resource's four lists become one of tasks, all of them new, so that what waited still waits |
//! | Journal | 1 | A change without a cause has the cause `unknown` |
//!
//! An upgrade alone revokes nothing, but an old entry does not say all that its release kept. So before such a state
//! gets its first owner, [`Survey`] has whatever the next read finds there held for an approval.

use std::collections::BTreeSet;

use futures_util::{StreamExt as _, TryStreamExt as _};
use serde_json::{Value, json};

use super::store::{Error, Format, Stored, encode};
use super::{GapCause, Records};
use crate::clock;
use crate::core::plan::{HoldKind, WriteCause};
use crate::core::record::{Holds, Standing, Task, Work};
use crate::desired::Fingerprint;
use crate::policy::{Item, Member};
use crate::resource::ResourceName;
use crate::text::digest;

pub const LEDGER: Format = Format { version: 4, migrate: entry };
pub const HOLDS: Format = Format { version: 3, migrate: holds };
pub const JOURNAL: Format = Format { version: 2, migrate: journal_record };

const READS_AT_ONCE: usize = 32;

fn each<'a>(record: &'a mut Value, pointer: &str) -> impl Iterator<Item = &'a mut Value> + use<'a> {
    let all: Vec<_> = match record.pointer_mut(pointer) {
        Some(Value::Array(list)) => list.iter_mut().collect(),
        Some(Value::Object(map)) => map.values_mut().collect(),
        _ => Vec::new(),
    };
    all.into_iter().filter(|value| value.is_object())
}

fn remove(record: &mut Value, keys: &[&str]) {
    if let Some(fields) = record.as_object_mut() {
        fields.retain(|key, _| !keys.contains(&key.as_str()));
    }
}

fn retain(record: &mut Value, list: &str, keeps: impl FnMut(&Value) -> bool) {
    if let Some(list) = record.get_mut(list).and_then(Value::as_array_mut) {
        list.retain(keeps);
    }
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// The pairs of an item and how it came to be undeclared.
fn dropped(record: &Value) -> impl Iterator<Item = (&Value, &Value)> {
    record["dropped"].as_array().into_iter().flatten().map(|pair| (&pair[0], &pair[1]))
}

/// Takes the items out of the entry.
fn forget(record: &mut Value, is_forgotten: impl Fn(&Value) -> bool) {
    retain(record, "declared", |item| !is_forgotten(item));
    retain(record, "dropped", |pair| !is_forgotten(&pair[0]));
}

/// The version by whose rules the entry was last judged. A later release may have stored it without a plan.
fn judged_under(version: u64, record: &Value) -> u64 {
    let upgrade = &record["upgrade"];
    let has_lists = upgrade["massRevoke"].is_array() || upgrade["unresolved"].is_array();
    if upgrade["isPending"] == true || has_lists {
        1
    } else if upgrade["lacksTakeovers"] == true {
        version.min(2)
    } else {
        version
    }
}

fn entry(version: u64, record: &mut Value) {
    if version == 1 {
        forget(record, |item| item["member"].as_str().is_some_and(|it| Member::live(it).is_service_agent()));
    }
    if judged_under(version, record) < 3 {
        remove(record, &["settled"]);
    }
    let spared: Vec<_> =
        dropped(record).filter(|(_, how)| *how == "sparedAgent").map(|(item, _)| item.clone()).collect();
    forget(record, |item| spared.contains(item));
    retain(record, "dropped", |pair| pair[1]["declaredIn"].is_null());
    if let Some(settled) = record.get_mut("settled").filter(|it| it.is_object()) {
        // A digest does not tell which `ignore` rules there were, unless there were none.
        let had_none = settled["spared"] == digest("[[],false]");
        ownership(settled, had_none.then_some(&[Fingerprint::SERVICE_AGENTS]));
    }
    origins(record, "files");
    let awaited = record["swaps"].as_array().into_iter().flatten().flat_map(|swap| list(&swap["additions"]));
    let unlanded: Vec<_> = list(&record["unlanded"]).chain(awaited).cloned().collect();
    if !unlanded.is_empty() {
        record["unlanded"] = unlanded.into();
    }
    remove(record, &["upgrade", "directory", "swaps"]);
}

fn ownership(owned: &mut Value, spared: Option<&[Fingerprint]>) {
    let specs = list(&owned["revoked"]).filter_map(|spec| serde_json::from_value(spec.clone()).ok());
    owned["revoked"] = json!(specs.map(|spec| Fingerprint::of_rule(&spec)).collect::<Vec<_>>());
    owned["spared"] = json!(spared);
    for (all, named) in [("all", "roles"), ("allServices", "services")] {
        owned[named] = json!([owned[all] == true, list(&owned[named]).collect::<Vec<_>>()]);
    }
    remove(owned, &["all", "allServices"]);
}

/// A list of files put every item down to its first.
fn origins(record: &mut Value, key: &str) {
    if let Some(files) = record.get_mut(key).filter(|files| files.is_array()) {
        *files = json!({"usual": files[0]});
    }
}

fn holds(version: u64, record: &mut Value) {
    for part in each(record, "/holds").flat_map(|hold| each(hold, "/resources")) {
        origins(part, "files");
        if let Some(takeover) = part.get_mut("takeover").filter(|it| it.is_object()) {
            ownership(takeover, Some(&[]));
        }
    }
    if version == 1 {
        each(record, "/holds").for_each(|hold| hold["kind"] = json!("mass-revoke"));
    }
    for change in each(record, "/backlog/changes").filter(|change| change["mustHold"] == true) {
        change["heldBecause"] = json!("the rest of that change was held while this could not be read");
    }
    for left in each(record, "/backlog/resources") {
        *left = json!({"tasks": tasks(left), "unread": left["unread"]});
    }
}

fn tasks(left: &Value) -> Vec<Task> {
    let item = |value: &Value| serde_json::from_value::<Item>(value.clone()).ok();
    let mut work = Work::default();
    work.add(list(&left["unfinished"]).filter_map(|old| {
        let intent = old["intent"].as_str()?;
        let is_addition = matches!(intent, "grant" | "riskyGrant" | "passedGrant" | "auditAddition");
        let task = Task::new(
            &item(&old["item"])?,
            if is_addition { WriteCause::NewLine } else { WriteCause::DeletedLine },
        );
        let standing = if intent == "passedGrant" { Standing::Passed } else { Standing::Unjudged };
        Some(Task { revision: old["revision"].as_str().map(Into::into), standing, ..task })
    }));
    let items = |values: &Value| list(values).filter_map(item).collect::<Vec<_>>();
    let kept = left["kept"].as_object().into_iter().flatten();
    let kept: Vec<_> =
        kept.filter_map(|(change, values)| Some((change.parse().ok()?, items(values)))).collect();
    let (passed, always) = (items(&left["passed"]), items(&left["always"]));
    let removal = |item: &Item| {
        Task::new(item, if item.is_exemption() { WriteCause::NewLine } else { WriteCause::DeletedLine })
    };
    work.add(kept.iter().flat_map(|(_, items)| items).chain(&passed).chain(&always).map(removal));
    for (change, items) in &kept {
        work.keep(items, *change);
    }
    for item in &passed {
        work.pass(item, HoldKind::MassRevoke);
    }
    work.tasks.iter_mut().for_each(|task| task.is_always = always.contains(&task.item));
    work.tasks
}

fn journal_record(_: u64, record: &mut Value) {
    for change in each(record, "/changes").filter(|change| change["cause"].is_null()) {
        change["cause"] = json!("unknown");
    }
}

/// The first two releases kept a resource's oldest entry and its newest 20, left no record of that, and put no kind into
/// an entry's key. Of one resource's keys, newest first, this gives the two between which entries may be missing.
pub(super) fn unrecorded_gap<'a>(keys: &[&'a str]) -> Option<(Vec<&'a str>, GapCause)> {
    let theirs: Vec<_> = keys.iter().copied().filter(|key| key.split('-').count() == 3).collect();
    (theirs.len() > 20)
        .then(|| (theirs[theirs.len() - 2..].to_vec(), GapCause::Other("earlier-release".into())))
}

/// What the entries of earlier formats tell of a state that has no owner.
#[derive(Default)]
pub struct Survey(Vec<OldEntry>);

struct OldEntry {
    key: String,
    resource: ResourceName,
    judged_under: u64,
    /// The policy directory that was last applied to it.
    directory: Option<String>,
    /// The others that have declared something there.
    other_directories: BTreeSet<String>,
}

/// A damaged entry fails its own resource, and is left out here.
async fn read(records: &Records, key: &str) -> Result<Option<(Value, Stored)>, Error> {
    let stored = records.store.get(key).await?;
    Ok(stored.and_then(|stored| Some((serde_json::from_slice(&stored.bytes).ok()?, stored))))
}

impl OldEntry {
    fn of(key: String, record: &Value) -> Option<Self> {
        let version = record["version"].as_u64().filter(|version| *version < LEDGER.version)?;
        let others = dropped(record).filter_map(|(_, how)| how["declaredIn"].as_str());
        Some(Self {
            key,
            resource: record["resource"].as_str()?.parse().ok()?,
            judged_under: judged_under(version, record),
            directory: record["directory"].as_str().map(String::from),
            other_directories: others.map(String::from).collect(),
        })
    }

    fn directories(&self) -> impl Iterator<Item = &String> {
        self.directory.iter().chain(&self.other_directories)
    }

    fn is_wholly_of(&self, directories: &BTreeSet<String>) -> bool {
        self.directory.is_some() && self.directories().all(|it| directories.contains(it))
    }
}

impl Survey {
    pub async fn of(records: &Records) -> Result<Self, Error> {
        let look = |key: String| async move {
            Ok::<_, Error>(read(records, &key).await?.and_then(|(record, _)| OldEntry::of(key, &record)))
        };
        let looks = futures_util::stream::iter(records.ledger.keys().await?).map(look);
        let found: Vec<_> = looks.buffer_unordered(READS_AT_ONCE).try_collect().await?;
        Ok(Self(found.into_iter().flatten().collect()))
    }

    /// The policy directories that have used the state.
    pub fn directories(&self) -> BTreeSet<String> {
        self.0.iter().flat_map(OldEntry::directories).cloned().collect()
    }

    /// Readies the state for its first owner. What the `others` of its directories declared is forgotten. It can be run
    /// again after a crash.
    pub async fn hand_over(&self, records: &Records, others: &BTreeSet<String>) -> Result<(), Error> {
        let (theirs, ours): (Vec<_>, Vec<_>) = self.0.iter().partition(|old| old.is_wholly_of(others));
        // Format 1 does not tell a deleted line from one that it had left in place, or that waited for its replacement.
        let in_doubt = ours.iter().filter(|old| old.judged_under < 3);
        let in_doubt: Vec<_> = in_doubt.map(|old| (old.resource.clone(), old.judged_under == 2)).collect();
        let change = |holds: &mut Holds| {
            let before = holds.version();
            for old in &theirs {
                holds.forget(&old.resource);
            }
            if !in_doubt.is_empty() {
                let reason = "that may have stayed on purpose before iamsync was upgraded";
                holds.hold_what_is_found(&in_doubt, reason, clock::now());
            }
            holds.version() != before
        };
        records.holds.update(change).await?;
        for old in theirs {
            records.store.delete(&old.key, None).await?;
        }
        for old in ours.into_iter().filter(|old| old.directories().any(|it| others.contains(it))) {
            if let Some((mut record, stored)) = read(records, &old.key).await? {
                forget_what_others_declared(&mut record, others);
                records.store.put(&old.key, encode(&record), Some(&stored)).await?;
            }
        }
        Ok(())
    }
}

fn forget_what_others_declared(record: &mut Value, others: &BTreeSet<String>) {
    let before = record.clone();
    forget(record, |item| {
        let marked =
            dropped(&before).find(|(own, _)| *own == item).and_then(|(_, how)| how["declaredIn"].as_str());
        marked.or(before["directory"].as_str()).is_some_and(|directory| others.contains(directory))
    });
    remove(record, &["directory"]);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grant(member: &str) -> Value {
        json!({"role": "roles/a", "member": member})
    }

    #[test]
    fn an_entry_loses_its_marks_and_lists_no_agent_that_was_spared() {
        let (ann, agent) =
            (grant("user:ann@x.com"), grant("serviceAccount:1@cloudservices.gserviceaccount.com"));
        let settled = json!({"all": true, "spared": "f71e2d20d99e8d96b02d8bd96d928f7c"});
        let migrated = json!({"roles": [true, []], "services": [false, []], "revoked": [], "spared": ["0"]});
        for (version, more, expected) in [
            (1, json!({}), json!({"declared": [ann]})),
            (2, json!({"directory": "/a"}), json!({"declared": [agent, ann]})),
            (3, json!({"upgrade": {"unresolved": [ann]}}), json!({"declared": [agent, ann]})),
            (3, json!({}), json!({"declared": [agent, ann], "settled": migrated})),
            (
                3,
                json!({"dropped": [[agent, "sparedAgent"], [ann, {"declaredIn": "/b"}]]}),
                json!({"declared": [ann], "dropped": [], "settled": migrated}),
            ),
        ] {
            let mut record = more;
            (record["declared"], record["settled"]) = (json!([agent, ann]), settled.clone());
            entry(version, &mut record);
            assert_eq!(record, expected, "{version}");
        }
    }

    #[test]
    fn what_had_to_be_held_still_is() {
        let mut record = json!({"holds": [], "usedApprovals": [], "backlog": {"changes": {"2030-01-01T00:00:00Z": {"mustHold": true}}}});
        holds(2, &mut record);
        let stored = format!("{:?}", serde_json::from_value::<Holds>(record).unwrap());
        assert!(stored.contains("held_because: Some"), "{stored}");
    }
}
