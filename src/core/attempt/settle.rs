//! From a decision and the reply to its write, to what is stored and what happens next.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::history::{UnansweredWrite, UnverifiedRefusal, is_made};
use crate::core::attempt::{Assessment, AttemptHistory, Decision, Next, Refusal, Rejection, Requeue};
use crate::core::ledger::{Entry, Substitution};
use crate::core::plan::{Action, Delta, Obstacle, Reason, WriteCause};
use crate::core::planner::{Note, NoteKind, Tenure};
use crate::policy::{Item, Policy};

/// What became of a decision's write.
#[derive(Clone, Debug)]
pub enum Reply {
    /// The decision had no write.
    NoWrite,
    /// Google made the write, and this is the policy that it stored.
    Stored(Policy),
    Rejected(Rejection),
    /// Someone else wrote first.
    Conflict,
    /// It is certain that the write was not made, for a reason that has nothing to do with its content.
    NotMade,
    /// The write was sent, and may or may not have been made.
    Unanswered,
}

#[derive(Debug)]
pub struct Settlement {
    pub ledger: LedgerUpdate,
    pub journal: JournalUpdate,
    pub history: AttemptHistory,
    pub next: Next,
}

#[derive(Debug, PartialEq)]
pub enum LedgerUpdate {
    Keep,
    /// Store this entry if the ledger has one already.
    Amend(Box<Entry>),
    Save(Box<Entry>),
    Remove,
}

/// What becomes of the journal's record of the write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JournalUpdate {
    Keep,
    Confirm,
    Withdraw,
}

pub fn settle(mut decision: Decision, reply: Reply, now: Timestamp) -> Settlement {
    if let Some(next) = decision.ended.take() {
        return leave_state(decision.history, next);
    }
    if decision.history.assessment.stopped_by.is_some() {
        let ledger = LedgerUpdate::Amend(Box::new(decision.entry));
        return Settlement { ledger, ..leave_state(decision.history, Next::Done) };
    }
    match reply {
        Reply::NoWrite => {
            let is_current = decision.entry.has_all_writes_in(&decision.live);
            finish(decision, is_current, JournalUpdate::Keep)
        }
        Reply::Stored(stored) => {
            let must_replan =
                compare_reply(&mut decision, &stored, now) | decision.history.refusals.note_success();
            let next = if must_replan { Next::Replan } else { Next::Done };
            Settlement { next, ..finish(decision, true, JournalUpdate::Confirm) }
        }
        Reply::Rejected(rejection) => {
            let next = note_rejection(&mut decision, rejection, now);
            undo_record(decision, next)
        }
        Reply::Conflict => {
            decision.history.conflicts += 1;
            undo_record(decision, Next::WriteFailed)
        }
        Reply::NotMade => undo_record(decision, Next::WriteFailed),
        Reply::Unanswered => {
            if !decision.repeats_unanswered_write() {
                decision.history.unanswered_write = Some(Box::new(UnansweredWrite {
                    deltas: decision.history.assessment.plan.to_write().cloned().collect(),
                    follows_another: decision.entry.unanswered_write_at.is_some(),
                    waivers: decision.history.assessment.objections.waivers.clone(),
                    before: decision.live,
                }));
            }
            leave_state(decision.history, Next::WriteFailed)
        }
    }
}

fn leave_state(history: AttemptHistory, next: Next) -> Settlement {
    Settlement { ledger: LedgerUpdate::Keep, journal: JournalUpdate::Keep, history, next }
}

/// Takes back the record of a write that was not made. A repeat keeps its record, as its first sending may have
/// been made.
fn undo_record(decision: Decision, next: Next) -> Settlement {
    if decision.repeats_unanswered_write() {
        return leave_state(decision.history, next);
    }
    let ledger = LedgerUpdate::Amend(Box::new(decision.entry));
    Settlement { ledger, journal: JournalUpdate::Withdraw, history: decision.history, next }
}

fn note_rejection(decision: &mut Decision, rejection: Rejection, now: Timestamp) -> Next {
    let (history, desired) = (&mut decision.history, decision.desired.clone().unwrap_or_default());
    let added = history.assessment.plan.items(Action::Add);
    let refusal = Refusal::blame(rejection, &added, &decision.live, &desired);
    if refusal.is_blanket {
        let read = decision.live.clone();
        history.unverified_refusal = Some(Box::new(UnverifiedRefusal { read, at: now, refusal }));
    } else {
        history.refusals.add(refusal, now);
    }
    Next::Replan
}

/// The reply is the truth: a change counts as applied only if the reply shows it. Says whether Google has stored a
/// member of whom the plan must be made anew: one who must go at once, or whom it had taken for undeclared.
fn compare_reply(decision: &mut Decision, reply: &Policy, now: Timestamp) -> bool {
    let desired = decision.desired.clone().unwrap_or_default();
    let Decision { entry, live, items, history, expiry_time, .. } = decision;
    let Assessment { plan, faults, objections, vanished_from_hold, maybe_live, .. } = &mut history.assessment;
    (*vanished_from_hold, *maybe_live) = Default::default();
    history.used_waivers.append(&mut objections.waivers);
    let (stored, mut must_replan) = (reply.items(), false);
    entry.note_reply(&live.etag, reply, plan.items(Action::Add).into_iter().cloned().collect(), now);
    let mut sent: Vec<_> = plan.outcome(items).cloned().collect();
    sent.sort();
    for substitution in Substitution::find(plan, &desired, &sent, &stored, *expiry_time) {
        faults.push(desired.with_sources(&substitution.sent, &substitution));
        let is_allowed = |item: &&Item| desired.always_rule(item).is_none();
        entry.remember(substitution.stored.iter().filter(is_allowed).cloned());
        entry.found_by.forget(&substitution.stored);
        entry.unlanded.retain(|item| !substitution.sent.contains(item));
        for alias in plan.deltas.iter_mut().filter(|delta| substitution.sent.contains(&delta.item)) {
            alias.cause = WriteCause::Drift;
        }
        must_replan |= substitution.stored.iter().any(|it| !is_allowed(&it) || plan.delta_of(it).is_some());
        entry.substitutions.retain(|earlier| earlier.sent != substitution.sent);
        entry.substitutions.push(substitution);
    }
    history.applied.extend(plan.deltas.extract_if(.., |it| it.obstacle.is_none() && is_made(it, &stored)));
    let is_substitute = |item: &&Item| entry.substitutions.iter().any(|s| s.stored.contains(item));
    let kept = plan.items(Action::Remove).into_iter().filter(|item| !is_substitute(item));
    faults.extend(kept.map(|item| format!("Google accepted the write but kept {item}.")));
    plan.keep_back(Obstacle::Refused, |_| true);
    history.unanswered_write = None;
    *items = stored;
    must_replan
}

/// Brings the entry up to date with the policy. `is_current` says that the policy shows all of iamsync's writes.
fn finish(mut decision: Decision, is_current: bool, journal: JournalUpdate) -> Settlement {
    if decision.is_undo {
        let Decision { mut entry, history, desired, .. } = decision;
        entry
            .retain(|item| !history.applied.iter().any(|it| it.action == Action::Remove && it.item == *item));
        let is_over = desired.is_none_or(|it| it.is_for_an_orphan()) && entry.declared.is_empty();
        let ledger = if is_over { LedgerUpdate::Remove } else { LedgerUpdate::Amend(Box::new(entry)) };
        return Settlement { ledger, journal, history, next: Next::Done };
    }
    if decision.history.assessment.converges() {
        converge(&mut decision);
    }
    let is_unsure = forget_what_is_gone(&mut decision, is_current);
    let Decision { entry, desired, mut history, .. } = decision;
    if is_unsure {
        let message = "a write of the last minute may not show yet, so what the files dropped stays on record. Apply again in a minute.";
        history.assessment.notes.push(Note::new(NoteKind::RecentWrite, message.into()));
    }
    let has_young_hold = !history.assessment.vanished_from_hold.is_empty();
    if has_young_hold {
        let message = "the grants that were held a moment ago are gone, but reads can lag, so the hold stays for now. Apply again in a minute.";
        history.assessment.notes.push(Note::new(NoteKind::RecentWrite, message.into()));
    }
    if is_unsure || has_young_hold || entry.unanswered_write_at.is_some() {
        history.requeue = Requeue::AfterLag;
    }
    let has_nothing_left = entry.declared.is_empty() && history.assessment.plan.deltas.is_empty();
    let ledger = if desired.is_none_or(|it| it.is_for_an_orphan()) && has_nothing_left {
        history.requeue = Requeue::Never;
        LedgerUpdate::Remove
    } else {
        LedgerUpdate::Save(Box::new(entry))
    };
    Settlement { ledger, journal, history, next: Next::Done }
}

/// From now on, what appears within the files' ownership is drift. A held takeover keeps its own part of that back, and no
/// more: a later change that has passed converges beside it.
fn converge(decision: &mut Decision) {
    let lacks_an_admin = decision.lacks_an_admin();
    let Decision { entry, ownership, history, holds, desired, .. } = decision;
    let deltas = || history.assessment.plan.deltas.iter();
    let held: BTreeSet<_> =
        deltas().filter(|it| it.reason() == Reason::Undeclared).filter_map(Delta::held_in).collect();
    // A line that was held and then forgotten has become a takeover of all that the files own.
    let held_takeovers =
        holds.iter().filter(|hold| held.contains(&hold.id)).map(|it| it.removals.takeover.as_deref());
    let converged = &entry.ownership_at_last_sync;
    let owned =
        held_takeovers.fold(ownership.clone(), |owned, it| owned.without(it.unwrap_or(ownership), converged));
    if held.is_empty() {
        entry.converged_under = holds.iter().map(|hold| hold.id.clone()).collect();
        (entry.has_converged_without_admin, entry.has_no_admin_under_rules) = lacks_an_admin;
    } else if !owned.exceeds(converged) {
        return;
    }
    let kept_back = deltas().filter(|it| it.cause == WriteCause::Takeover).map(|it| it.item.clone());
    entry.takeovers.extend(kept_back.filter(|item| desired.as_ref().is_some_and(|it| owned.owns(item, it))));
    entry.ownership_at_last_sync = owned;
    entry.sort();
}

/// Drops from the entry what is neither declared nor live. An item that a lagging read lacks may still be there,
/// so it stays; the result says whether any did.
fn forget_what_is_gone(decision: &mut Decision, is_current: bool) -> bool {
    let now = decision.expiry_time;
    let Decision { entry, items, desired, history, .. } = decision;
    let is_pruned = history.assessment.tenure == Tenure::Pruned;
    let is_wanted = |item: &Item| desired.as_ref().is_some_and(|desired| desired.wants(item, now).is_some());
    let (is_live, mut is_unsure) = (|item: &Item| items.binary_search(item).is_ok(), false);
    entry.retain(|item| {
        let may_be_live = !is_current && !is_live(item) && !is_wanted(item);
        is_unsure |= may_be_live;
        // An orphan forgets a spared item, so that pruning can finish.
        let is_tracked = !is_pruned || history.assessment.plan.delta_of(item).is_some();
        is_wanted(item) || may_be_live || (is_live(item) && is_tracked)
    });
    entry.unlanded.retain(|item| !is_live(item));
    entry.takeovers.retain(|item| !is_wanted(item) && (!is_current || is_live(item)));
    is_unsure
}
