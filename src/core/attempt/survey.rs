//! What the files ask of a resource beyond what its ledger entry has. It needs no call to Google, so it can be done for
//! every resource before the first is written. A read may show that some of it is done already.

use jiff::Timestamp;

use crate::core::attempt::{Counted, Submission};
use crate::core::ledger::{Entry, Ownership};
use crate::core::plan::{HoldKind, Rules, WriteCause};
use crate::core::record::Task;
use crate::desired::{Declared, Desired, DesiredSet, Guard, LeftOut};
use crate::policy::Item;
use crate::resource::ResourceName;

pub fn survey(
    entry: &Entry,
    name: &ResourceName,
    files: &DesiredSet,
    rules: &Rules,
    now: Timestamp,
) -> Submission {
    let documents = files.documents_for(name);
    let desired = documents.as_deref().unwrap_or(Desired::nothing());
    let has_landed = |item: &Item| entry.is_alias(item) || (entry.lists(item) && !entry.is_unlanded(item));
    let is_waived = desired.allow.contains_key(&Guard::MassGrant) || rules.waived.contains(&Guard::MassGrant);
    let mut found = Submission::default();
    for line @ Declared { item, .. } in desired.wanted(now) {
        // A line that comes back may have been revoked just before a crash.
        if !has_landed(item) || entry.dropped.contains_key(item) {
            found.tasks.push(Task::new(item, WriteCause::NewLine));
        }
        if !has_landed(item) && !is_waived && item.grant().is_some() {
            found.counted.push(Counted::new(item, HoldKind::MassGrant, Some(line.file()), rules));
        }
    }
    let left_out = files.gaps.get(name).into_iter().flat_map(|gap| &gap.left_out).flat_map(LeftOut::lines);
    found
        .tasks
        .extend(left_out.filter(|item| !has_landed(item)).map(|item| Task::new(&item, WriteCause::NewLine)));

    let is_unwanted =
        |item: &&Item| desired.find(item).is_none() && rules.ignore_rule(desired, item).is_none();
    let deleted =
        entry.declared.iter().filter(|item| has_landed(item) && !entry.substitutes(item, desired, now));
    found.tasks.extend(deleted.filter(is_unwanted).map(|item| Task::new(item, WriteCause::DeletedLine)));
    let kept_back = entry.takeovers.iter().filter(|item| desired.would_revoke(item));
    found.tasks.extend(kept_back.map(|item| Task::new(item, WriteCause::Takeover)));
    let ownership = Ownership::of(desired, rules);
    found.unseen_takeover =
        ownership.exceeds(&entry.ownership_at_last_sync.intersection(&ownership)).then(|| ownership.digest());
    found
}
