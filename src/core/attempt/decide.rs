//! From a ledger entry and a live policy to what should be written.

use std::sync::Arc;

use jiff::Timestamp;

use super::assessment::assess;

use crate::core::attempt::{Assessment, AttemptHistory, Next, Requeue, Submission};
use crate::core::ledger::{Dropped, Entry, Ownership};
use crate::core::plan::{Action, Delta, Obstacle, PAUSE, WriteCause};
use crate::core::planner::{Inputs, ResourceContext, Tenure, diff, is_admin, plan_reversal};
use crate::core::record::{RecordedHold, Verdicts};
use crate::core::undo::Reversal;
use crate::desired::Desired;
use crate::policy::{Item, Policy};
use crate::resource::ResourceName;

/// What to do about one resource, given one read. It borrows nothing, and stays safe to write for any length of
/// time: the write carries the etag of that read, so Google refuses it if the policy has moved.
#[derive(Clone, Debug)]
pub struct Decision {
    pub(super) name: ResourceName,
    /// The ledger's entry with what the files now declare, and without the effect of the write.
    pub(super) entry: Entry,
    pub(super) live: Policy,
    /// The meaning of `live`.
    pub(super) items: Vec<Item>,
    /// `None` for an orphan.
    pub(super) desired: Option<Arc<Desired>>,
    pub(super) ownership: Ownership,
    /// The resource's part in the holds that are recorded.
    pub(super) holds: Vec<RecordedHold>,
    /// The entry then learns of the write, and forgets what that takes back. The next reconcile records what the files declare.
    pub(super) is_undo: bool,
    /// The moment by which the plan took grants to have expired.
    pub(super) expiry_time: Timestamp,
    /// What the next attempt starts from, if this one is dropped unwritten and unrecorded.
    pub history: AttemptHistory,
    /// Set where the read ended the attempt before a plan was made.
    pub(super) ended: Option<Next>,
    /// Whether the read showed that the last attempt's unanswered write was made.
    pub confirms_unanswered_write: bool,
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

impl AttemptHistory {
    /// Makes the next attempt's decision.
    pub fn decide(
        self,
        mut entry: Entry,
        read: Policy,
        context: &ResourceContext<'_>,
        now: Timestamp,
    ) -> Decision {
        let (desired, is_stopped) = (context.documents(), context.stopped_by().is_some());
        let mut tenure = Tenure::establish(&mut entry, context);
        // While writes are stopped, the stored entry learns that, and nothing of what the files declare meanwhile.
        let mut unchanged = is_stopped.then(|| entry.clone());
        if let Some(former) = context.former {
            entry.absorb(former.clone());
            tenure = Tenure::establish(&mut entry, context);
        }
        let is_on_record = entry.has_all_of(desired, &context.ownership(), context.expiry_time(now));
        let before_a_pause = entry.note_pauses(context.pauses.latest, is_stopped).zip(context.pauses.latest);
        for entry in unchanged.iter_mut().chain([&mut entry]) {
            entry.note_documents(context.desired.map(|desired| &**desired));
        }
        let mut decision = self.take_in(entry, read, context, now);
        let Decision { entry, live, items, ownership, history, expiry_time: at, ended, .. } = &mut decision;
        if ended.is_none() {
            entry.converged_under.retain(|id| context.verdicts.holds.iter().any(|hold| hold.id == *id));
            entry.follow(desired, items, context.revision, tenure.left().is_some(), *at);
            let (refused, read_at, now) = (&history.refusals.in_force(), now, *at);
            let inputs = Inputs { context, entry, desired, live: items, refused, ownership, tenure, now };
            let mut plan = diff(&inputs);
            let takeovers = plan.deltas.iter_mut().filter(|it| it.cause == WriteCause::Takeover);
            if let Some((owned, since)) = &before_a_pause {
                let piled_up = takeovers
                    .filter(|it| owned.owns(&it.item, desired) && !entry.takeovers.contains(&it.item));
                piled_up.for_each(|delta| delta.revision = Some(format!("{PAUSE}{since:.0}").into()));
            }
            plan.unmanaged += live.authorized_resources();
            let is_settled = context.former.is_none() && context.verdicts.is_blank();
            let mut found = Assessment { is_on_record, is_settled, ..assess(&inputs, plan) };
            found.note_what_a_lag_may_hide(&inputs, live, read_at);
            let at_stake =
                entry.grants_when_first_held.or(found.submission.counted.first().map(|it| it.at_stake));
            entry.grants_when_first_held =
                at_stake.filter(|_| found.plan.has_obstacle(Obstacle::AwaitingVerdict));
            (history.assessment, history.requeue, history.has_planned) = (found, Requeue::AtResync, true);
        }
        Decision { entry: unchanged.unwrap_or(decision.entry), ..decision }
    }
}

impl Decision {
    /// Makes it the decision of an undo. It must come straight from [`AttemptHistory::take_in`].
    pub fn into_undo(mut self, reversal: &Reversal, context: &ResourceContext<'_>) -> Self {
        if self.ended.is_none() {
            let (mut todays, desired, now) = (self.entry.clone(), context.documents(), self.expiry_time);
            todays.record(desired, now);
            // The revision's own grants are neither left in place nor spared as a service agent's.
            todays.dropped.retain(|item, how| !reversal.contains_key(item) || *how != Dropped::LeftInPlace);
            let taken_back = reversal.iter().filter(|(_, step)| step.action == Action::Remove);
            todays.remember(taken_back.map(|(item, _)| item.clone()));
            let context = &ResourceContext { verdicts: &Verdicts::default(), ..*context };
            let (entry, live, refused) = (&todays, &self.items[..], &self.history.refusals.in_force());
            let (ownership, tenure) = (&self.ownership, Tenure::Managed);
            let inputs = Inputs { context, entry, desired, live, refused, ownership, tenure, now };
            let ((plan, objections), stopped_by) =
                (plan_reversal(&inputs, reversal, &self.entry), context.stopped_by());
            self.history.assessment = Assessment { plan, objections, stopped_by, ..Assessment::default() };
            self.history.has_planned = true;
        }
        Self { is_undo: true, ..self }
    }

    /// What the judge must see before this resource's removals are written. It is `None` for an undo, and
    /// where the read ended the attempt before a plan was made.
    pub fn submission(&self) -> Option<Submission> {
        (self.ended.is_none() && !self.is_undo).then(|| self.history.assessment.submission.clone())
    }

    /// Decides again from the same read, now that `context` has the verdict. `entry` and `now` are as they were.
    pub fn reconsider(self, mut entry: Entry, context: &ResourceContext<'_>, now: Timestamp) -> Self {
        // The verdict may have made a hold with the id of one that had ended.
        entry.converged_under.retain(|id| self.entry.converged_under.contains(id));
        let confirms_unanswered_write = self.confirms_unanswered_write;
        Self { confirms_unanswered_write, ..self.history.decide(entry, self.live, context, now) }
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

    pub fn repeats_unanswered_write(&self) -> bool {
        let Some(write) = &self.history.unanswered_write else { return false };
        let planned = self.history.assessment.plan.to_write().map(|it| (it.action, &it.item));
        write.before.etag == self.live.etag && write.deltas.iter().map(|it| (it.action, &it.item)).eq(planned)
    }

    /// How many items the live policy holds, and how many changes it needs.
    pub fn size(&self) -> (usize, usize) {
        (self.items.len(), self.history.assessment.plan.deltas.len())
    }

    /// The entry's two notes that the resource has no administrator of its own, as they are once it has converged.
    pub fn lacks_an_admin(&self) -> (bool, bool) {
        let Self { name, items, desired, entry, .. } = self;
        let mut items =
            items.iter().chain(entry.declared.iter().filter(|item| !entry.dropped.contains_key(item)));
        let lacks = name.level().is_some() && !items.any(|item| is_admin(name, item));
        let only_revokes = desired.as_ref().filter(|_| lacks).map(|desired| desired.only_revokes);
        let under_rules = entry.has_no_admin_under_rules || only_revokes == Some(true);
        (entry.has_converged_without_admin || only_revokes == Some(false), under_rules)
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
}
