//! From a ledger entry and a live policy to what should be written.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;

use super::assessment::assess;
use super::history::FreshRead;
use crate::core::ledger::declaration;

use crate::core::attempt::{Assessment, AttemptHistory, Next, Requeue, Submission};
use crate::core::ledger::{Entry, Ownership};
use crate::core::plan::{Action, Delta, Obstacle, PAUSE, WriteCause};
use crate::core::planner::{Inputs, ResourceContext, Tenure, diff};
use crate::core::record::RecordedHold;
use crate::desired::Desired;
use crate::policy::{Item, Policy};
use crate::resource::ResourceName;

/// What to do about one resource, given one read. It borrows nothing, and stays safe to write for any length of
/// time: the write carries the etag of that read, so Google refuses it if the policy has moved.
#[derive(Clone, Debug)]
pub struct Decision {
    pub(in crate::core) name: ResourceName,
    /// The ledger's entry with what the files now declare, and without the effect of the write.
    pub(in crate::core) entry: Entry,
    pub(in crate::core) live: Policy,
    /// The meaning of `live`.
    pub(in crate::core) items: Vec<Item>,
    /// `None` for an orphan.
    pub(in crate::core) desired: Option<Arc<Desired>>,
    pub(in crate::core) ownership: Ownership,
    /// The resource's part in the holds that are recorded.
    pub(in crate::core) holds: Vec<RecordedHold>,
    pub(in crate::core) kind: Kind,
    /// The moment by which the plan took grants to have expired.
    pub(in crate::core) expiry_time: Timestamp,
    pub(in crate::core) history: AttemptHistory,
    /// Set where the read ended the attempt before a plan was made.
    pub(in crate::core) ended: Option<Next>,
    /// Whether the read showed that the last attempt's unanswered write was made.
    pub confirms_unanswered_write: bool,
}

/// What a decision is for, which says what its entry learns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::core) enum Kind {
    Reconcile,
    /// The entry learns of the write, and forgets what that takes back.
    Undo,
}

/// A write, and what must be on record before it is sent.
pub struct Write<'a> {
    /// To be stored first, so that a crash during the write forgets nothing.
    pub entry: Entry,
    pub before: &'a Policy,
    /// It carries the etag of `before`.
    pub policy: Policy,
    pub deltas: Vec<Delta>,
    /// Whether it is the last attempt's unanswered write once more, which has its journal record already.
    pub is_repeat: bool,
}

pub fn decide(
    mut entry: Entry,
    read: Policy,
    context: &ResourceContext<'_>,
    mut history: AttemptHistory,
    now: Timestamp,
) -> Decision {
    let (desired, ownership, expiry_time) =
        (context.documents(), context.ownership(), context.expiry_time(now));
    let is_stopped = context.stopped_by().is_some();
    let mut tenure = Tenure::establish(&mut entry, context);
    // While writes are stopped, the stored entry learns that, and nothing of what the files declare meanwhile.
    let mut unchanged = is_stopped.then(|| entry.clone());
    if let Some(former) = context.former {
        entry.absorb(former.clone());
        tenure = Tenure::establish(&mut entry, context);
    }
    let is_on_record = entry.ownership_at_last_sync.intersection(&ownership) == ownership
        && desired.wanted(expiry_time).map(|line| &line.item).eq(&entry.declared);
    let before_a_pause = entry.note_pauses(context.pauses.latest, is_stopped).zip(context.pauses.latest);
    for entry in unchanged.iter_mut().chain([&mut entry]) {
        entry.note_documents(context.desired.map(|desired| &**desired));
    }
    let FreshRead { live, items, confirms_unanswered_write, ended } = history.take_in(&mut entry, read, now);

    if ended.is_none() {
        entry.ownership_at_last_sync = entry.ownership_at_last_sync.intersection(&ownership);
        entry.converged_under.retain(|id| context.verdicts.holds.iter().any(|hold| hold.id == *id));
        entry.substitutions.retain(|substitution| substitution.is_in_force(desired, &items, expiry_time));
        let added = declaration::record(&mut entry, desired, expiry_time);
        declaration::note_found(&mut entry, &added, &items, context.revision);
        declaration::follow_deleted_accounts(&mut entry, &items);
        if tenure.left().is_none() {
            declaration::note_unlanded(&mut entry, desired, &added, &items, expiry_time);
        }
        let refused = &history.refusals.in_force();
        let inputs = Inputs {
            context,
            entry: &entry,
            desired,
            live: &items,
            refused,
            ownership: &ownership,
            tenure,
            is_stopped,
            now: expiry_time,
        };
        let mut plan = diff(&inputs);
        if let Some((owned, since)) = &before_a_pause {
            let piled_up = plan.deltas.iter_mut().filter(|it| {
                it.cause == WriteCause::Takeover
                    && owned.owns(&it.item, desired)
                    && !entry.takeovers.contains(&it.item)
            });
            piled_up.for_each(|delta| delta.revision = Some(format!("{PAUSE}{since:.0}").into()));
        }
        let is_settled = context.former.is_none() && context.verdicts.is_blank();
        let mut assessment = Assessment { is_on_record, is_settled, ..assess(&inputs, plan) };
        assessment.plan.unmanaged += live.authorized_resources();
        assessment.note_what_a_lag_may_hide(&inputs, &live, now);
        let at_stake =
            entry.grants_when_first_held.or(assessment.submission.counted.first().map(|it| it.at_stake));
        entry.grants_when_first_held =
            at_stake.filter(|_| assessment.plan.has_obstacle(Obstacle::AwaitingVerdict));

        (history.assessment, history.requeue, history.has_planned) = (assessment, Requeue::AtResync, true);
    }
    Decision {
        name: context.name.clone(),
        entry: unchanged.unwrap_or(entry),
        holds: context.verdicts.holds.clone(),
        kind: Kind::Reconcile,
        expiry_time,
        live,
        items,
        desired: context.desired.cloned(),
        ownership,
        history,
        ended,
        confirms_unanswered_write,
    }
}

/// What a resource that cannot be read would lose, if its policy held just what the state has on record.
pub fn estimate(entry: Entry, context: &ResourceContext<'_>, now: Timestamp) -> Submission {
    let entries = || context.former.into_iter().chain([&entry]);
    let listed = entries().flat_map(|entry| entry.declared.iter().chain(&entry.takeovers));
    let mut on_record: BTreeSet<_> = listed.chain(context.verdicts.on_record()).collect();
    // An exemption is on the judge's record because it is to come.
    on_record.retain(|item| {
        let is_listed = |entry: &Entry| entry.declared.binary_search(item).is_ok();
        // The write that had no answer may have revoked a line which has come back since.
        let may_be_gone = |entry: &Entry| {
            entry.unanswered_write_at.is_some()
                && entry.dropped.contains_key(item)
                && context.documents().find(item).is_some()
        };
        !entries().any(|entry| entry.is_unlanded(item) || entry.is_alias(item) || may_be_gone(entry))
            && (!item.is_exemption() || entries().any(is_listed))
    });
    let assumed = Policy::default().edited(&Vec::from_iter(on_record), &[]);
    // No plan can have shown what could not be read, and its deleted lines count in the change all the same.
    let decision =
        decide(entry, assumed, &ResourceContext { shown: None, ..*context }, AttemptHistory::default(), now);
    let plan = &decision.history.assessment.plan;
    // A takeover that is in a hold has been seen already, unless some of it has left the hold and may be back.
    let is_whole = context.verdicts.holds.iter().all(|hold| hold.removals.withdrawn.is_empty());
    let in_holds = context.verdicts.holds.iter().filter(|hold| is_whole && hold.has_takeover_in(plan));
    let held = in_holds.filter_map(|hold| hold.removals.takeover.as_deref());
    let (now_owned, converged) = (&decision.ownership, &decision.entry.ownership_at_last_sync);
    let unseen = held.fold(now_owned.clone(), |owned, held| owned.without(held, converged));
    let may_miss_takeover = unseen.exceeds(&converged.intersection(now_owned));
    let unseen_takeover = may_miss_takeover.then(|| decision.ownership.digest());
    Submission { unseen_takeover, ..decision.submission().unwrap_or_default() }
}

impl Decision {
    /// What the judge must see before this resource's removals are written. It is `None` for an undo, and
    /// where the read ended the attempt before a plan was made.
    pub fn submission(&self) -> Option<Submission> {
        (self.ended.is_none() && self.kind != Kind::Undo).then(|| self.history.assessment.submission.clone())
    }

    /// Decides again from the same read, now that `context` has the verdict. `entry` and `now` are as they were.
    pub fn reconsider(self, mut entry: Entry, context: &ResourceContext<'_>, now: Timestamp) -> Self {
        // The verdict may have made a hold with the id of one that had ended.
        entry.converged_under.retain(|id| self.entry.converged_under.contains(id));
        let confirms_unanswered_write = self.confirms_unanswered_write;
        Self { confirms_unanswered_write, ..decide(entry, self.live, context, self.history, now) }
    }

    pub fn awaits_additions(&self) -> bool {
        self.history.awaits_additions()
    }

    /// What its write would add.
    pub fn would_grant(&self) -> Vec<Item> {
        let Assessment { plan, stopped_by, .. } = &self.history.assessment;
        if stopped_by.is_some() { Vec::new() } else { plan.items(Action::Add).into_iter().cloned().collect() }
    }

    /// The write to make, if there is one.
    pub fn write(&self, now: Timestamp) -> Option<Write<'_>> {
        let Assessment { plan, stopped_by, .. } = &self.history.assessment;
        let deltas: Vec<_> = plan.to_write().cloned().collect();
        if deltas.is_empty() || stopped_by.is_some() || self.ended.is_some() {
            return None;
        }
        let mut entry = self.entry.clone();
        entry.unanswered_write_at = Some(now);
        let (before, policy) = (&self.live, plan.applied_to(&self.live));
        Some(Write { entry, before, policy, deltas, is_repeat: self.repeats_unanswered_write() })
    }

    pub(in crate::core) fn repeats_unanswered_write(&self) -> bool {
        self.history.unanswered_write.as_ref().is_some_and(|write| {
            write.before.etag == self.live.etag
                && write.deltas.iter().map(|it| (it.action, &it.item)).eq(self
                    .history
                    .assessment
                    .plan
                    .to_write()
                    .map(|it| (it.action, &it.item)))
        })
    }

    /// How many items the live policy holds, and how many changes it needs.
    pub fn size(&self) -> (usize, usize) {
        (self.items.len(), self.history.assessment.plan.deltas.len())
    }

    /// The entry's two notes that the resource has no administrator of its own, as they are once it has converged.
    pub(in crate::core) fn lacks_an_admin(&self) -> (bool, bool) {
        let Self { name, items, desired, entry, .. } = self;
        let mut items =
            items.iter().chain(entry.declared.iter().filter(|item| !entry.dropped.contains_key(item)));
        let lacks = name.level().is_some() && !items.any(|item| crate::core::planner::is_admin(name, item));
        let only_revokes = desired.as_ref().filter(|_| lacks).map(|desired| desired.only_revokes);
        (
            entry.has_converged_without_admin || only_revokes == Some(false),
            entry.has_no_admin_under_rules || only_revokes == Some(true),
        )
    }

    /// Ends a dry run, and notes whether an `apply` would have had anything to store beside `stored`.
    pub fn into_plan(mut self, stored: &Entry) -> AttemptHistory {
        let entry = &self.entry;
        let has_work_left =
            !(entry.dropped.is_empty() && entry.takeovers.is_empty()) || stored.unanswered_write_at.is_some();
        self.history.assessment.is_settled &= !has_work_left
            && !entry.has_news_for(stored)
            && entry.ownership_at_last_sync == self.ownership
            && self.lacks_an_admin() == (stored.has_converged_without_admin, stored.has_no_admin_under_rules);
        self.history
    }

    /// Drops the decision unwritten and unrecorded.
    pub fn into_history(self) -> AttemptHistory {
        self.history
    }
}
