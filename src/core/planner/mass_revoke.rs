//! The `mass-revoke` guard, as one resource sees it.
//!
//! A removal *counts* if it takes access away because the files changed: a deleted line, a prune, a takeover. The
//! guard objects here if such removals are most of this resource's grants. Otherwise they wait for the verdict on
//! the whole change, which the change set gives, and hands back in a [`crate::core::Review`].

use super::diff::spared_by;
use super::guards::revoked;
use super::objection::Objection;
use crate::core::{Delta, Inputs, Obstacle, Ownership, Plan, RecordedHold};
use crate::desired::Guard;
use crate::policy::Item;
use crate::text::count;

#[derive(Clone, Copy, PartialEq)]
pub enum RemovalStatus<'a> {
    /// Drift, an expired grant, a `deleted:` member, or no removal of a grant at all.
    Uncounted,
    Held(&'a RecordedHold),
    Released,
    Pending,
    Passed,
    Unjudged,
}

/// Tells where each of a plan's changes stands.
pub struct RemovalStatuses<'a> {
    inputs: &'a Inputs<'a>,
    /// The takeovers that are still in a hold, each with the ownership that it had and the files still have.
    takeovers: Vec<(&'a RecordedHold, Ownership)>,
}

impl<'a> RemovalStatuses<'a> {
    pub fn new(inputs: &'a Inputs<'a>, plan: &Plan) -> Self {
        let unfinished =
            inputs.verdicts.holds.iter().filter(|hold| !inputs.converged_under.contains(&hold.id));
        let takeovers = unfinished.filter_map(|hold| {
            let then = hold.removals.takeover.as_ref().filter(|_| hold.has_takeover_in(plan))?;
            Some((hold, then.intersection(&Ownership::of(inputs.desired, inputs.rules))))
        });
        Self { inputs, takeovers: takeovers.collect() }
    }

    pub fn of(&self, delta: &Delta) -> RemovalStatus<'a> {
        let Some(grant) = revoked(delta) else { return RemovalStatus::Uncounted };
        let (inputs, item) = (self.inputs, &delta.item);
        let in_hold = |hold: &'a RecordedHold| {
            if hold.is_released { RemovalStatus::Released } else { RemovalStatus::Held(hold) }
        };
        let holds = inputs.verdicts.holds.iter().filter(|hold| hold.removals.items.contains(item));
        if let Some(hold) = holds.max_by_key(|hold| hold.is_released) {
            in_hold(hold)
        } else if inputs.ownership_at_last_sync.is_drift(delta)
            || (grant.member.is_deleted() && !was_held(inputs, item))
        {
            RemovalStatus::Uncounted
        } else if let Some((hold, _)) = self.takeovers.iter().find(|(_, ownership)| ownership.is_drift(delta))
        {
            in_hold(hold)
        } else if inputs.verdicts.pending.contains(item) {
            RemovalStatus::Pending
        } else if inputs.verdicts.passed.as_ref().is_none_or(|passed| passed.contains(item)) {
            RemovalStatus::Passed
        } else {
            RemovalStatus::Unjudged
        }
    }

    /// Whether the guard judges this change on this resource. It judges a later change apart from an earlier one.
    fn is_judged_here(&self, delta: &Delta) -> bool {
        matches!(self.of(delta), RemovalStatus::Passed | RemovalStatus::Unjudged)
    }
}

/// Whether the guard held this removal before iamsync was upgraded.
fn was_held(inputs: &Inputs<'_>, item: &Item) -> bool {
    (inputs.upgrade.is_pending && inputs.grants_when_first_held.is_some())
        || inputs.upgrade.mass_revoke.contains(item)
}

pub fn in_a_recorded_hold(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let statuses = RemovalStatuses::new(inputs, plan);
    let objection = Objection::to(plan, |delta| matches!(statuses.of(delta), RemovalStatus::Held(_)))?;
    let is_in_the_way =
        |hold: &&RecordedHold| plan.to_write().any(|delta| statuses.of(delta) == RemovalStatus::Held(hold));
    let reasons =
        inputs.verdicts.holds.iter().filter(is_in_the_way).map(|RecordedHold { id, removals, .. }| {
            let why = removals
                .objection
                .as_deref()
                .unwrap_or("this is part of a change that would revoke too much");
            format!("{why}. `iamsync approve {id}` releases it")
        });
    Some(objection.because(|_| reasons.collect::<Vec<_>>().join("; ")))
}

/// The grants of which the guard takes its share: those that the files could revoke. Drift is left out, so that
/// piling it on hides no mass deletion. The number cannot grow while the guard objects: a held write still makes its
/// additions, and those must not dilute the share on the next pass.
pub fn grants_at_stake(inputs: &Inputs<'_>, plan: &Plan) -> usize {
    let is_revocable =
        |item: &&Item| inputs.desired.wants(item, inputs.now).is_some() && spared_by(inputs, item).is_none();
    let declared = inputs.live.iter().filter(|item| item.grant().is_some()).filter(is_revocable).count();
    let not_the_files = [Obstacle::Guard(Guard::ServiceAgent), Obstacle::SharedState, Obstacle::LeftInPlace];
    let statuses = RemovalStatuses::new(inputs, plan);
    let undeclared = plan.deltas.iter().filter(|delta| {
        statuses.is_judged_here(delta) && delta.obstacle.is_none_or(|hold| !not_the_files.contains(&hold))
    });
    (declared + undeclared.count()).min(inputs.grants_when_first_held.unwrap_or(usize::MAX))
}

pub fn on_this_resource(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let statuses = RemovalStatuses::new(inputs, plan);
    let objection = Objection::to(plan, |delta| statuses.is_judged_here(delta))?;
    let (revoking, limit) = (objection.items.len(), inputs.rules.mass_revoke);
    if revoking > limit.grants {
        let all = grants_at_stake(inputs, plan);
        if revoking * 100 > all.saturating_mul(limit.percent) {
            let all = count(all.max(revoking), "grant");
            return Some(objection.because(|_| format!("this would revoke {revoking} of {all}")));
        }
    }
    let objection =
        Objection::to(plan, |delta| statuses.is_judged_here(delta) && was_held(inputs, &delta.item))?;
    Some(objection.because(|held| {
        format!(
            "this would revoke {} that the guard held before iamsync was upgraded",
            count(held.len(), "grant")
        )
    }))
}

pub fn awaiting_a_verdict(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let statuses = RemovalStatuses::new(inputs, plan);
    let objection = Objection::to(plan, |delta| {
        matches!(statuses.of(delta), RemovalStatus::Pending | RemovalStatus::Unjudged)
    })?;
    Some(
        objection.because(|_| {
            "what is revoked here waits until the whole change has been read and judged.".into()
        }),
    )
}
