//! The `mass-revoke` guard, as one resource sees it.
//!
//! A removal *counts* if it takes access away because the files changed: a deleted line, a prune, a takeover. So
//! does an audit log that goes, and an exemption that comes. Each that does waits for the verdict on its change, which the [`crate::core::change::Judge`] gives.

use super::diff::ignored_by;
use super::objection::Objection;
use crate::core::ledger::Ownership;
use crate::core::plan::{Budget, Delta, Obstacle, Plan, Reason};
use crate::core::planner::{Inputs, waiver};
use crate::core::record::{RecordedHold, Verdicts};
use crate::desired::Guard;
use crate::policy::{Item, Member};

#[derive(Clone, Copy, PartialEq)]
pub enum RemovalStatus<'a> {
    /// Drift, an expired grant, an undo, a `deleted:` member, or nothing that takes access or logging away.
    Uncounted,
    Held(&'a RecordedHold),
    Released(&'a RecordedHold),
    Pending,
    Passed,
    Unjudged,
}

/// Tells where each of a plan's deltas stands.
pub struct RemovalStatuses<'a> {
    inputs: &'a Inputs<'a>,
    /// The takeovers that are still in a hold, each with the ownership that it had and the files still have.
    takeovers: Vec<(&'a RecordedHold, Ownership)>,
}

impl<'a> RemovalStatuses<'a> {
    pub fn new(inputs: &'a Inputs<'a>, plan: &Plan) -> Self {
        let unfinished = inputs
            .context
            .verdicts
            .holds
            .iter()
            .filter(|hold| !inputs.entry.converged_under.contains(&hold.id));
        let takeovers = unfinished.filter_map(|hold| {
            let then = hold.removals.takeover.as_ref().filter(|_| hold.has_takeover_in(plan))?;
            Some((hold, then.intersection(&Ownership::of(inputs.desired, inputs.context.rules))))
        });
        Self { inputs, takeovers: takeovers.collect() }
    }

    pub fn of(&self, delta: &Delta) -> RemovalStatus<'a> {
        let (inputs, item) = (self.inputs, &delta.item);
        let is_repair = delta.reason == Reason::Declared && !inputs.entry.is_unlanded(item);
        if !delta.is_for_the_budget() || matches!(delta.reason, Reason::Expired | Reason::Undo) || is_repair {
            return RemovalStatus::Uncounted;
        }
        let in_hold = |hold: &'a RecordedHold| {
            if hold.is_released() { RemovalStatus::Released(hold) } else { RemovalStatus::Held(hold) }
        };
        let holds = inputs.context.verdicts.holds.iter().filter(|hold| hold.removals.items.contains(item));
        // An `always` rule takes a removal out of the change that asked for it before, unless that has been approved.
        let is_always = inputs.desired.always_rule(item).is_some();
        let changes_hands = is_always && !inputs.context.verdicts.always.contains(item);
        let holds = holds.filter(|hold| hold.is_released() || !changes_hands);
        if let Some(hold) = holds.max_by_key(|hold| hold.is_released()) {
            in_hold(hold)
        } else if inputs.entry.is_drift(delta) || item.member().is_some_and(Member::is_deleted) {
            RemovalStatus::Uncounted
        } else if let Some(hold) = self.takeover_joined_by(delta) {
            in_hold(hold)
        } else if !changes_hands && inputs.context.verdicts.pending.contains(item) {
            RemovalStatus::Pending
        } else if inputs.context.verdicts.passed.contains(item) {
            RemovalStatus::Passed
        } else {
            RemovalStatus::Unjudged
        }
    }

    /// The held takeover that a grant outside it waits with. What was kept from being judged waits too, but it was there
    /// before, so the hold's approval does not cover it and it is judged then.
    fn takeover_joined_by(&self, delta: &Delta) -> Option<&'a RecordedHold> {
        let Verdicts { kept, passed, holds, .. } = self.inputs.context.verdicts;
        if passed.contains(&delta.item) || self.inputs.desired.always_rule(&delta.item).is_some() {
            return None;
        }
        let (hold, _) = self.takeovers.iter().find(|(_, ownership)| ownership.owns(delta))?;
        let was_withdrawn = holds.iter().any(|hold| hold.removals.withdrawn.contains(&delta.item));
        let is_apart = if kept.contains(&delta.item) { hold.is_released() } else { was_withdrawn };
        (!is_apart).then_some(*hold)
    }

    /// Whether the guard judges this delta on this resource. It judges a later change apart from an earlier one.
    fn is_judged_here(&self, delta: &Delta) -> bool {
        matches!(self.of(delta), RemovalStatus::Passed | RemovalStatus::Unjudged)
    }
}

pub fn in_a_recorded_hold(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let statuses = RemovalStatuses::new(inputs, plan);
    let objection = Objection::to(plan, |delta| matches!(statuses.of(delta), RemovalStatus::Held(_)))?;
    let is_in_the_way =
        |hold: &&RecordedHold| plan.to_write().any(|delta| statuses.of(delta) == RemovalStatus::Held(hold));
    let reasons = inputs.context.verdicts.holds.iter().filter(is_in_the_way).map(
        |RecordedHold { id, removals, .. }| {
            let why = removals
                .objection
                .as_deref()
                .unwrap_or("this is part of a change that would revoke too much");
            format!("{why}. `iamsync approve {id}` releases it")
        },
    );
    Some(objection.because(|_| reasons.collect::<Vec<_>>().join("; ")))
}

/// The grants of which the guard takes its share: those that the files could revoke. Drift is left out, so that
/// piling it on hides no mass deletion. The number cannot grow while the guard objects: a held write still makes its
/// additions, and those must not dilute the share on the next pass.
pub fn grants_at_stake(inputs: &Inputs<'_>, plan: &Plan) -> usize {
    let is_revocable =
        |item: &&Item| inputs.desired.wants(item, inputs.now).is_some() && ignored_by(inputs, item).is_none();
    let declared = inputs.live.iter().filter(|item| !item.is_exemption()).filter(is_revocable).count();
    let statuses = RemovalStatuses::new(inputs, plan);
    let undeclared = plan.deltas.iter().filter(|delta| {
        statuses.is_judged_here(delta)
            && delta.obstacle.is_none_or(|obstacle| obstacle.properties().is_at_stake)
    });
    (declared + undeclared.count()).min(inputs.entry.grants_when_first_held.unwrap_or(usize::MAX))
}

/// Where the guard is waived: by whom, and what it would have said of this resource alone.
pub fn waived_objection(inputs: &Inputs<'_>, plan: &Plan) -> Option<(String, String)> {
    let waiver_of = |delta: &Delta| waiver(inputs, Guard::MassRevoke, delta);
    plan.deltas.iter().find_map(waiver_of)?;
    let statuses = RemovalStatuses::new(inputs, plan);
    let is_reached = |delta: &&Delta| {
        matches!(
            delta.obstacle,
            None | Some(
                Obstacle::LastAdmin | Obstacle::Swap | Obstacle::AwaitingAddition | Obstacle::SwapElsewhere
            )
        )
    };
    let judged = plan.deltas.iter().filter(is_reached).filter(|delta| statuses.is_judged_here(delta));
    let mut waivers = judged.filter_map(waiver_of);
    let waiver = waivers.next()?;
    let budget = Budget::of(inputs.context.rules.mass_revoke);
    Some((waiver, budget.objection_on_one_resource(1 + waivers.count(), grants_at_stake(inputs, plan))?))
}

/// Objects to the removals that an open change has.
pub fn submitted(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    awaiting(inputs, plan, &[RemovalStatus::Pending])
}

/// Objects to every removal that has no verdict.
pub fn unjudged(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    awaiting(inputs, plan, &[RemovalStatus::Pending, RemovalStatus::Unjudged])
}

fn awaiting(inputs: &Inputs<'_>, plan: &Plan, which: &[RemovalStatus<'_>]) -> Option<Objection> {
    if inputs.context.verdicts.is_stopped {
        return None;
    }
    let statuses = RemovalStatuses::new(inputs, plan);
    let objection = Objection::to(plan, |delta| which.contains(&statuses.of(delta)))?;
    Some(
        objection.because(|_| {
            "what is revoked here waits until the whole change has been read and judged.".into()
        }),
    )
}
