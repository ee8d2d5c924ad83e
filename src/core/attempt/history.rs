//! What the attempts of one reconcile have learned. Nothing here stands in for a read: each attempt makes its own.

use std::collections::BTreeSet;

use jiff::Timestamp;

use crate::core::attempt::{
    Assessment, Cause, Decision, FollowUp, Outcome, Reconciled, Refusal, Refusals, Remaining, ReportedDelta,
    Requeue, State,
};
use crate::core::ledger::{Entry, RIVAL_WRITE_LAG};
use crate::core::plan::{Action, Delta, Fails, Obstacle, Rules, ShownAs, Status, WriteCause, risk};
use crate::core::planner::{Explanation, Note, NoteKind, ResourceContext};
use crate::policy::{Item, Policy};
use crate::resource::ResourceName;

#[derive(Clone, Debug, Default)]
pub struct AttemptHistory {
    /// The latest plan.
    pub(super) assessment: Assessment,
    pub(super) has_planned: bool,
    pub(super) applied: Vec<Delta>,
    pub(super) refusals: Refusals,
    /// The waivers that a write relied on. They are reported although later plans no longer need them.
    pub(super) used_waivers: Vec<Note>,
    pub(super) unverified_refusal: Option<Box<UnverifiedRefusal>>,
    pub(super) unanswered_write: Option<Box<UnansweredWrite>>,
    /// Writes that lost to someone else's.
    pub(super) conflicts: u32,
    pub(super) requeue: Requeue,
}

/// What follows an attempt.
#[derive(Clone, Debug, PartialEq)]
pub enum Next {
    Done,
    /// The attempt learned something that makes the next plan different, so read again at once.
    Replan,
    /// Someone else wrote first, so back off and read again. It holds Google's words.
    Conflict(String),
    /// The write failed, and its error says whether and when to try again.
    WriteFailed,
    /// Only a change to the files or to the resource can help.
    GiveUp(String),
}

/// A refusal that names none of the additions. It stands only if the next read shows the same policy: a 412 may be
/// a conflict, and an account may have been deleted between the read and the write.
#[derive(Clone, Debug)]
pub(super) struct UnverifiedRefusal {
    pub read: Policy,
    pub at: Timestamp,
    pub refusal: Refusal,
}

/// A write that was sent, and may or may not have been made.
#[derive(Clone, Debug)]
pub(super) struct UnansweredWrite {
    pub before: Policy,
    pub deltas: Vec<Delta>,
    /// Whether an earlier write was still unanswered when this one was sent.
    pub follows_another: bool,
    pub waivers: Vec<Note>,
}

/// Whether a policy that holds `items` shows the change as made.
pub fn is_made(delta: &Delta, items: &[Item]) -> bool {
    items.binary_search(&delta.item).is_ok() == (delta.action == Action::Add)
}

impl AttemptHistory {
    pub fn has_written(&self) -> bool {
        !self.applied.is_empty()
    }

    pub fn granted(&self) -> Vec<Item> {
        self.applied.iter().filter(|it| it.action == Action::Add).map(|it| it.item.clone()).collect()
    }

    /// Whether a removal waits for an addition on another resource, whose write is still to be tried.
    pub fn awaits_additions(&self) -> bool {
        self.assessment.stopped_by.is_none() && self.assessment.plan.has_obstacle(Obstacle::AwaitingAddition)
    }

    /// Starts a reconcile with the refusals that the last one ended on.
    pub fn resume(refusals: Refusals, now: Timestamp) -> Self {
        Self { refusals: refusals.resumed(now), ..Self::default() }
    }

    /// Google's words for the first member or role that it does not know, and that may only be too new.
    pub fn unknown_to_google(&self) -> Option<&str> {
        Some(&self.refusals.iter().find(|refusal| refusal.may_be_too_new())?.rejection.message)
    }

    /// Lets the next plan send again one of the things that Google did not know or, at the last try, all of them.
    pub fn retry_unknown(&mut self, is_last_try: bool) {
        if is_last_try {
            self.refusals.forget_unknown();
        } else {
            self.refusals.probe_one(Refusal::may_be_too_new);
        }
    }

    /// The first step of every decision: it picks the newest policy that is known, and learns from it what became of the
    /// last attempt.
    pub fn take_in(
        mut self,
        mut entry: Entry,
        read: Policy,
        context: &ResourceContext<'_>,
        now: Timestamp,
    ) -> Decision {
        entry.forget_old_writes(now);
        let (live, ownership) = (entry.freshest(read), context.ownership());
        // What an undo restores was there before, and so is no drift if the files come to own it again.
        entry.ownership_at_last_sync = entry.ownership_at_last_sync.intersection(&ownership);
        let items = live.items();
        Decision {
            name: context.name.clone(),
            desired: context.desired.cloned(),
            holds: context.verdicts.holds.clone(),
            is_undo: false,
            expiry_time: context.expiry_time(now),
            confirms_unanswered_write: self.resolve_unanswered_write(&mut entry, &items),
            ended: self.verify_refusal(&live, &items, now),
            history: self,
            entry,
            live,
            items,
            ownership,
        }
    }

    /// Counts the unanswered write as applied if a new read shows all of its changes, and says whether it did.
    fn resolve_unanswered_write(&mut self, entry: &mut Entry, live: &[Item]) -> bool {
        let shows = |write: &mut Box<UnansweredWrite>| write.deltas.iter().all(|c| is_made(c, live));
        let Some(write) = self.unanswered_write.take_if(shows) else { return false };
        // A lagging read can look just like this, so the entry still calls the write unanswered. What the write
        // revoked can be forgotten all the same, unless the read may be older than an earlier write that granted it.
        let before = write.before.items();
        let is_changed = |item: &Item| write.deltas.iter().any(|delta| delta.item == *item);
        let is_untouched = |item: &&Item| !is_changed(item);
        let is_as_sent = live.iter().filter(is_untouched).eq(before.iter().filter(is_untouched));
        let recent = entry.recently_granted();
        if !write.follows_another && (is_as_sent || recent.is_none()) {
            let recent = recent.unwrap_or_default();
            entry.retain(|it| !is_changed(it) || live.binary_search(it).is_ok() || recent.contains(it));
        }
        self.applied.extend(write.deltas);
        self.used_waivers.extend(write.waivers);
        true
    }

    /// Tells from a new read whether the unverified refusal was real. Returns what ends the attempt, if anything.
    fn verify_refusal(&mut self, live: &Policy, items: &[Item], now: Timestamp) -> Option<Next> {
        let unverified = self.unverified_refusal.take()?;
        let rejection = &unverified.refusal.rejection;
        let conflict = Next::Conflict(rejection.message.clone());
        // The etag alone is not enough: deleting an account renames its member, and need not move the etag.
        if unverified.read.etag != live.etag || unverified.read.items() != items {
            self.conflicts += u32::from(rejection.cause == Cause::Precondition);
            Some(conflict)
        } else if rejection.reads_as_a_conflict() && now.duration_since(unverified.at) < RIVAL_WRITE_LAG {
            self.unverified_refusal = Some(unverified);
            Some(conflict)
        } else if unverified.refusal.items.is_empty() {
            Some(Next::GiveUp(unverified.refusal.message))
        } else {
            self.refusals.add(unverified.refusal, now);
            None
        }
    }

    /// How the reconcile ended. `failure` is what cut it short, if anything did, and when to come back.
    pub fn finish(self, name: ResourceName, rules: &Rules, failure: Option<(String, Requeue)>) -> Reconciled {
        let Self { assessment: found, applied, mut refusals, used_waivers, .. } = self;
        let Assessment { plan, objections, mut notes, mut keeps, stopped_by, .. } = found;
        refusals.retain_for(&plan.deltas);
        for waiver in used_waivers.into_iter().chain(objections.waivers) {
            notes.extend((!notes.contains(&waiver)).then_some(waiver));
        }
        let may_pass =
            |delta: &Delta| delta.obstacle.is_some_and(|it| it.properties().fails == Fails::ForNow);
        let requeue = match &failure {
            Some((_, requeue)) => *requeue,
            None if refusals.iter().any(|it| it.rejection.cause == Cause::DoesNotExist) => Requeue::Soon,
            None if self.requeue != Requeue::Never && plan.deltas.iter().any(may_pass) => Requeue::Soon,
            None => self.requeue,
        };
        let (failing, others): (Vec<_>, Vec<_>) =
            objections.explanations.into_iter().partition(|why| why.obstacle.properties().fails != Fails::No);
        let mut messages: Vec<_> = failure.into_iter().map(|(message, _)| message).collect();
        messages.extend(refusals.iter().map(|refusal| refusal.message.clone()));
        messages.extend(found.faults.into_iter().chain(failing.iter().map(Explanation::message)));
        let shown_as = || others.iter().map(|why| why.obstacle.properties().shown_as);
        let state = match (messages.is_empty(), plan.deltas.is_empty()) {
            (false, _) => State::Failed,
            (_, true) if applied.is_empty() && found.tenure.left().is_some() => State::Orphaned,
            (_, true) if applied.is_empty() => State::InSync,
            (_, true) => State::Applied,
            _ if stopped_by.is_some() => State::Suspended,
            _ if shown_as().any(|it| it == ShownAs::Pending) => State::Pending,
            _ if shown_as().any(|it| matches!(it, ShownAs::Held(_))) => State::Blocked,
            _ => State::Drifted,
        };
        match stopped_by {
            Some(message) if state == State::Suspended => messages.push(message),
            _ => notes.extend(found.suspension.map(|message| Note::new(NoteKind::Suspended, message))),
        }
        messages.extend(others.iter().map(Explanation::message).chain(found.tenure.left().map(String::from)));

        let planned: BTreeSet<_> = applied.iter().chain(&plan.deltas).map(|delta| &delta.item).collect();
        keeps.retain(|kept| !planned.contains(&kept.item));
        let tasks = found.submission.tasks.into_iter().map(|task| task.item);
        let hidden =
            found.maybe_live.iter().chain(&found.vanished_from_hold).filter(|it| plan.delta_of(it).is_none());
        let hidden = hidden.map(|item| Delta::new(Action::Remove, item, WriteCause::Unknown, None));
        let mut left: Vec<_> =
            plan.deltas.iter().filter(|it| !it.is_repair()).cloned().chain(hidden).collect();
        left.sort_by(|a, b| a.item.cmp(&b.item));
        let remaining = Remaining {
            left: self.has_planned.then_some(left),
            unplanned: tasks.filter(|item| !planned.contains(item)).collect(),
            is_unrecorded: !found.is_on_record,
            is_settled: found.is_settled,
        };
        let unwritten = plan.deltas.into_iter().map(|delta| (Status::of_unwritten(delta.obstacle), delta));
        let all = applied.into_iter().map(|delta| (Status::Applied, delta)).chain(unwritten);
        let risks = |delta: &Delta| risk::of_item(&delta.item, delta.action, rules);
        let mut deltas: Vec<_> =
            all.map(|(status, delta)| ReportedDelta { risks: risks(&delta), delta, status }).collect();
        deltas.sort_by(|a, b| a.delta.item.cmp(&b.delta.item));
        let bare =
            Outcome::bare(name, state, Some(messages.join("\n")).filter(|message| !message.is_empty()));
        let (ignored, unmanaged) = (plan.ignored, plan.unmanaged);
        let (conflicts, live_grants) = (self.conflicts, found.live_grants);
        let outcome = Outcome { deltas, ignored, unmanaged, keeps, notes, conflicts, live_grants, ..bare };
        Reconciled { outcome, follow_up: FollowUp { requeue, refusals, ..FollowUp::default() }, remaining }
    }
}
