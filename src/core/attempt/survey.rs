//! What the ledger tells of a resource, without a read. A read may show that some of it is done already.

use std::collections::BTreeSet;

use jiff::Timestamp;

use crate::core::attempt::{AttemptHistory, Counted, Submission};
use crate::core::ledger::{Entry, Ownership};
use crate::core::plan::{HoldKind, Rules, WriteCause};
use crate::core::planner::ResourceContext;
use crate::core::record::Task;
use crate::desired::{Declared, Desired, DesiredSet, Guard, LeftOut};
use crate::policy::{Item, Policy};
use crate::resource::ResourceName;

/// What the files ask beyond what the entry has. It is cheap, so it can be done for every resource before the first is written.
pub fn survey(
    entry: &Entry,
    of: &ResourceName,
    files: &DesiredSet,
    rules: &Rules,
    now: Timestamp,
) -> Submission {
    let documents = files.documents_for(of);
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
    let left_out = files.gaps.get(of).into_iter().flat_map(|gap| &gap.left_out).flat_map(LeftOut::lines);
    let left_out = left_out.filter(|item| !has_landed(item));
    found.tasks.extend(left_out.map(|item| Task::new(&item, WriteCause::NewLine).dormant()));

    let is_unwanted =
        |item: &&Item| desired.find(item).is_none() && rules.ignore_rule(desired, item).is_none();
    let deleted =
        entry.declared.iter().filter(|item| has_landed(item) && !entry.substitutes(item, desired, now));
    found.tasks.extend(deleted.filter(is_unwanted).map(|it| Task::on(entry, it, WriteCause::DeletedLine)));
    let kept_back = entry.takeovers.iter().filter(|item| desired.would_revoke(item));
    found.tasks.extend(kept_back.map(|item| Task::new(item, WriteCause::Takeover)));
    let ownership = Ownership::of(desired, rules);
    found.unseen_takeover =
        ownership.exceeds(&entry.ownership_at_last_sync.intersection(&ownership)).then(|| ownership.digest());
    found
}

/// What a resource that cannot be read would lose, if its policy held just what the state has on record.
pub fn estimate(entry: Entry, context: &ResourceContext<'_>, now: Timestamp) -> Submission {
    let entries = || context.former.into_iter().chain([&entry]);
    let listed = entries().flat_map(|entry| entry.declared.iter().chain(&entry.takeovers));
    let mut on_record: BTreeSet<_> = listed.chain(context.verdicts.on_record()).collect();
    // An exemption is on the judge's record because it is to come, and no read has shown a new line's grant since it came.
    let is_to_come = |item: &Item| item.is_exemption() || context.documents().find(item).is_some();
    on_record.retain(|item| !is_to_come(item) || entries().any(|entry| entry.lists(item)));
    // A write that had no answer may have revoked a line which has come back since.
    let is_back =
        |entry: &Entry, item| entry.dropped.contains_key(item) && context.documents().find(item).is_some();
    let may_be_gone = |entry: &Entry, item| entry.unanswered_write_at.is_some() && is_back(entry, item);
    on_record.retain(|item| {
        !entries().any(|it| it.is_unlanded(item) || it.is_alias(item) || may_be_gone(it, *item))
    });
    let assumed = Policy::default().edited(&Vec::from_iter(on_record), &[]);
    // No plan can have shown what could not be read, and its deleted lines count in the change all the same.
    let decision =
        AttemptHistory::default().decide(entry, assumed, &ResourceContext { shown: None, ..*context }, now);
    let plan = &decision.history.assessment.plan;
    // A takeover that is in a hold has been seen already, unless some of it has left the hold and may be back.
    let is_whole = context.verdicts.holds.iter().all(|hold| hold.removals.withdrawn.is_empty());
    let in_holds = context.verdicts.holds.iter().filter(|hold| is_whole && hold.has_takeover_in(plan));
    let held = in_holds.filter_map(|hold| hold.removals.takeover.as_deref());
    let (now_owned, converged) = (&decision.ownership, &decision.entry.ownership_at_last_sync);
    let unseen = held.fold(now_owned.clone(), |owned, held| owned.without(held, converged));
    let unseen_takeover = unseen.exceeds(&converged.intersection(now_owned)).then(|| now_owned.digest());
    Submission { unseen_takeover, ..decision.submission().unwrap_or_default() }
}

/// For `--changed`: whether the ledger has just what the files declare and own, and no earlier change has left anything to do. Only
/// drift could then be found by a read.
pub fn is_unchanged(entry: &Entry, context: &ResourceContext<'_>, now: Timestamp) -> bool {
    let Some(desired) = context.desired else { return false };
    let is_on_record = entry.has_all_of(desired, &context.ownership(), context.expiry_time(now))
        && entry.ownership_at_last_sync == context.ownership()
        && entry.is_suspended == desired.suspend.is_some()
        && context.gap.left_out.is_empty()
        && context.former.is_none();
    let is_finished = entry.dropped.is_empty()
        && entry.unlanded.is_empty()
        && entry.takeovers.is_empty()
        && entry.substitutions.is_empty()
        && entry.unanswered_write_at.is_none()
        && context.verdicts.is_blank();
    is_on_record && is_finished
}
