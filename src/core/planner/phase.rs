//! `mass-revoke` and `mass-grant`, as one resource sees them: where each delta stands with the judge.
//!
//! A delta *counts* if a change to the files asks for it: a new line, a deleted line, a prune, a takeover. An audit log
//! that goes and an exemption that comes count as removals. Each waits for the verdict on its change.

use std::collections::{BTreeMap, BTreeSet};

use super::diff::ignored_by;
use crate::core::ledger::Ownership;
use crate::core::plan::{Action, Delta, HoldKind, Obstacle, Phase, Plan, WriteCause};
use crate::core::planner::{Inputs, Objection, may_wait, waiver};
use crate::core::record::{RecordedHold, Standing, Verdicts};
use crate::desired::{Guard, is_renewal};
use crate::policy::{Grant, Item, Member};

/// The takeovers that are still in a hold, each with the ownership that it had and the files still have.
type Takeovers<'a> = [(&'a RecordedHold, Ownership)];

/// Gives each delta its phase, and the revision that asked for it.
pub fn note_phases(inputs: &Inputs<'_>, plan: &mut Plan) {
    let verdicts = inputs.context.verdicts;
    let unfinished = verdicts.holds.iter().filter(|hold| !inputs.entry.converged_under.contains(&hold.id));
    let takeovers = unfinished.filter_map(|hold| {
        let then = hold.removals.takeover.as_ref().filter(|_| hold.has_takeover_in(plan))?;
        Some((hold, then.intersection(inputs.ownership)))
    });
    let takeovers: Vec<_> = takeovers.collect();
    let harmless = takes_nothing_away(inputs, plan);
    for delta in &mut plan.deltas {
        delta.phase = phase_of(inputs, delta, &takeovers, harmless.contains(&delta.item));
        let task = verdicts.work.task(&delta.item).filter(|task| task.action() == delta.action);
        delta.revision = task.and_then(|task| task.revision.clone()).or(delta.revision.take());
    }
}

/// The removals of a deleted account's grant, of one that has run out, and of one whose member has the role by a line with a
/// condition that is no narrower. If that line is new, the removal waits for it.
fn takes_nothing_away(inputs: &Inputs<'_>, plan: &Plan) -> BTreeSet<Item> {
    let has_conditions =
        plan.deltas.iter().any(|it| it.item.grant().is_some_and(|it| it.condition.is_some()));
    let lines = inputs.desired.wanted(inputs.now).take_while(|_| has_conditions).map(|line| &line.item);
    let mut by_grant = BTreeMap::<_, Vec<_>>::new();
    for grant in lines.filter(|it| !plan.delta_of(it).is_some_and(Delta::is_repair)).filter_map(Item::grant) {
        by_grant.entry((&grant.role, &grant.member)).or_default().push(grant.condition.as_deref());
    }
    let is_renewed = |old: &Grant| {
        let mut conditions = by_grant.get(&(&old.role, &old.member)).into_iter().flatten();
        conditions.any(|new| old.condition.as_ref().is_some_and(|old| is_renewal(old, *new)))
    };
    let is_harmless = |delta @ Delta { item, .. }: &Delta| {
        item.member().is_some_and(Member::is_deleted)
            || item.ended_by(inputs.now).is_some()
            || (item.grant().is_some_and(is_renewed) && may_wait(inputs, delta))
    };
    let removals = plan.deltas.iter().filter(|it| it.action == Action::Remove && is_harmless(it));
    removals.map(|delta| delta.item.clone()).collect()
}

fn phase_of(inputs: &Inputs<'_>, delta: &Delta, takeovers: &Takeovers<'_>, is_harmless: bool) -> Phase {
    let (verdicts, item) = (inputs.context.verdicts, &delta.item);
    let is_routine = delta.is_repair() || matches!(delta.cause, WriteCause::Expired | WriteCause::Undo);
    if is_routine || delta.budget().is_none() {
        return Phase::Uncounted;
    }
    let task = verdicts.work.task(item).filter(|task| task.action() == delta.action);
    // An `always` rule takes a removal out of the change that asked for it before, unless that has been approved.
    let changes_hands =
        inputs.desired.always_rule(item).is_some() && !task.is_some_and(|task| task.is_always);
    let holds = verdicts.holds.iter().filter(|it| Some(it.kind) == delta.budget() && it.removals.lists(item));
    let holds = holds.filter(|hold| hold.is_released() || !changes_hands);
    if let Some(hold) = holds.max_by_key(|hold| hold.is_released()) {
        hold.phase()
    } else if delta.cause == WriteCause::Drift || is_harmless {
        Phase::Uncounted
    } else if let Some(hold) = joined(inputs, delta, takeovers) {
        hold.phase()
    } else if task.is_some_and(|task| task.standing == Standing::Passed) {
        Phase::Passed
    } else {
        Phase::Unjudged
    }
}

/// The held takeover that a grant outside it waits with. What was kept from being judged waits too, but it was there
/// before, so the hold's approval does not cover it and it is judged then.
fn joined<'a>(inputs: &Inputs<'_>, delta: &Delta, takeovers: &Takeovers<'a>) -> Option<&'a RecordedHold> {
    let (Verdicts { work, holds, .. }, item) = (inputs.context.verdicts, &delta.item);
    if delta.cause != WriteCause::Takeover || work.standing(item) == Standing::Passed {
        return None;
    }
    // What an `always` rule asks for waits with no takeover but that rule's own.
    let always = inputs.desired.always_rule(item);
    let owns_it = |owned: &Ownership| {
        always.map_or_else(|| owned.owns(item, inputs.desired), |rule| owned.has_rule(rule))
    };
    let (hold, _) = takeovers.iter().find(|(_, ownership)| owns_it(ownership))?;
    // A role that the files gave up, and own again, is a new takeover.
    let is_owned_again =
        |it: &Item| inputs.desired.would_revoke(it) && inputs.desired.always_rule(it).is_none();
    let is_of_its_role = |it: &Item| it == item || (it.shares_binding_with(item) && is_owned_again(it));
    let was_withdrawn = holds.iter().flat_map(|hold| &hold.removals.withdrawn).any(is_of_its_role);
    let is_apart = if work.change_of(item).is_some() { hold.is_released() } else { was_withdrawn };
    (!is_apart).then_some(*hold)
}

pub fn in_a_hold(inputs: &Inputs<'_>, plan: &Plan, kind: HoldKind) -> Option<Objection> {
    let is_held = |delta: &Delta| delta.budget() == Some(kind) && matches!(delta.phase, Phase::Held(_));
    let objection = Objection::to(plan, is_held)?;
    let ids: BTreeSet<_> =
        plan.to_write().filter(|delta| is_held(delta)).filter_map(|delta| delta.phase.hold()).collect();
    let verb = if kind == HoldKind::MassRevoke { "revoke" } else { "grant" };
    let of_the_change = format!("this is part of a change that would {verb} too much");
    let reasons = inputs.context.verdicts.holds.iter().filter(|hold| ids.contains(&hold.id)).map(|hold| {
        let why = hold.removals.objection.as_deref().unwrap_or(&of_the_change);
        format!("{why}. `iamsync approve {}` releases it", hold.id)
    });
    Some(objection.because(|_| reasons.collect::<Vec<_>>().join("; ")))
}

/// Objects to all that has no verdict.
pub fn unjudged(inputs: &Inputs<'_>, plan: &Plan, kind: HoldKind) -> Option<Objection> {
    let is_awaiting =
        |it: &Delta| !inputs.is_stopped() && it.budget() == Some(kind) && it.phase == Phase::Unjudged;
    let done = if kind == HoldKind::MassRevoke { "revoked" } else { "granted" };
    let why = |_: &str| format!("what is {done} here waits until the whole change has been read and judged.");
    Some(Objection::to(plan, is_awaiting)?.because(why))
}

/// Whether `mass-revoke` judges this delta on this resource. It judges a later change apart from an earlier one.
fn is_judged_here(delta: &Delta) -> bool {
    delta.is_for_the_budget() && matches!(delta.phase, Phase::Passed | Phase::Unjudged)
}

/// The grants of which `mass-revoke` takes its share: those that the files could revoke. Drift is left out, so that
/// piling it on hides no mass deletion. The number cannot grow while the guard objects: a held write still makes its
/// additions, and those must not dilute the share on the next pass.
pub fn grants_at_stake(inputs: &Inputs<'_>, plan: &Plan) -> usize {
    let is_revocable =
        |item: &&Item| inputs.desired.wants(item, inputs.now).is_some() && ignored_by(inputs, item).is_none();
    let declared = inputs.live.iter().filter(|item| !item.is_exemption()).filter(is_revocable).count();
    let is_at_stake =
        |delta: &&Delta| delta.obstacle.is_none_or(|obstacle| obstacle.properties().is_at_stake);
    let undeclared = plan.deltas.iter().filter(|it| is_judged_here(it)).filter(is_at_stake).count();
    (declared + undeclared).min(inputs.entry.grants_when_first_held.unwrap_or(usize::MAX))
}

/// Where `mass-revoke` is waived: by whom, and what it would have said of this resource alone.
pub fn waived_objection(inputs: &Inputs<'_>, plan: &Plan) -> Option<(String, String)> {
    let is_reached = |delta: &&Delta| delta.obstacle.is_none_or(Obstacle::comes_after_the_verdict);
    let judged = plan.deltas.iter().filter(is_reached).filter(|it| is_judged_here(it));
    let mut waivers = judged.filter_map(|delta| waiver(inputs, Guard::MassRevoke, delta));
    let waiver = waivers.next()?;
    let budget = inputs.context.rules.mass_revoke;
    Some((waiver, budget.objection_on_one_resource(1 + waivers.count(), grants_at_stake(inputs, plan))?))
}
