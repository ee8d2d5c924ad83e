//! *The budget holds*, for removals and, where the story brakes wide grants, for additions.

use std::collections::{BTreeMap, BTreeSet};

use super::estate::{BUDGET, GRANT_BUDGET};
use super::observation::{Observation, Placed, changes, contents};
use super::scene::Scene;
use super::story::Step;
use crate::core::{Action, HoldKind, Reason};
use crate::desired::Guard;

/// Why a change is wanted, as far as the budget goes.
#[derive(Clone, Copy)]
struct Cause {
    /// The step since which every report has listed it.
    step: usize,
    /// It repairs drift, or someone has approved or waived it.
    is_excused: bool,
}

fn is_waived(scene: &Scene, guard: Guard, (index, (_, member)): &Placed, reason: Reason) -> bool {
    let file = &scene.files[*index];
    let by_its_rule = scene.leavers.is_some_and(|leavers| {
        leavers.allows == Some(guard)
            && (reason == Reason::Undeclared || leavers.always)
            && scene.revokes(member)
    });
    by_its_rule || scene.step == Some(Step::Waive(guard)) || (file.exists && file.allows.contains(&guard))
}

/// Counts what `run` revoked or granted at the API. The reports of `reported` tell which step asked for each, however
/// much later it is made.
pub fn keeps_the_budget(
    action: Action,
    scenes: &[Scene],
    reported: &[Observation],
    run: &[Observation],
) -> Result<(), String> {
    let (budget, guard, kind) = match action {
        Action::Add => (GRANT_BUDGET, Guard::MassGrant, HoldKind::MassGrant),
        Action::Remove => (BUDGET, Guard::MassRevoke, HoldKind::MassRevoke),
    };
    let mut causes = BTreeMap::<Placed, Cause>::new();
    let mut made = BTreeMap::<usize, BTreeSet<Placed>>::new();
    // Drift that meets an outage shows in no report until later.
    let mut unseen_drift = BTreeSet::<Placed>::new();
    for (step, ((scene, reported), observed)) in scenes.iter().zip(reported).zip(run).enumerate() {
        if matches!(scene.step, Some(Step::Drift(..) | Step::RevokeByHand(..))) {
            for (index, (last, now)) in run[step - 1].after.iter().zip(&observed.before).enumerate() {
                unseen_drift.extend(last.symmetric_difference(now).map(|grant| (index, grant.clone())));
            }
        }
        let mut new_cause = |placed: &Placed| Cause { step, is_excused: unseen_drift.remove(placed) };
        let mut earlier = std::mem::take(&mut causes);
        // What is still to do on a forgotten resource is a new change.
        earlier.retain(|(index, _), _| scene.step != Some(Step::Forget(*index)));
        for (placed, change) in
            changes(reported.report.as_ref()).filter(|(_, change)| change.action == action)
        {
            let mut cause = earlier.get(&placed).copied().unwrap_or_else(|| new_cause(&placed));
            cause.is_excused |= is_waived(scene, guard, &placed, change.reason);
            causes.insert(placed, cause);
        }
        causes.extend(earlier.into_iter().filter(|((index, _), _)| scene.unavailable.has(*index)));
        for placed in observed.approved.iter().filter(|hold| hold.kind == kind).flat_map(contents) {
            causes.entry(placed).or_insert(Cause { step, is_excused: true }).is_excused = true;
        }
        for (index, (before, after)) in observed.before.iter().zip(&observed.after).enumerate() {
            let written = if action == Action::Add { after - before } else { before - after };
            for placed in written.into_iter().map(|grant| (index, grant)) {
                let cause = causes.remove(&placed).unwrap_or_else(|| new_cause(&placed));
                if !cause.is_excused {
                    made.entry(cause.step).or_default().insert(placed);
                }
            }
        }
    }
    match made.into_iter().find(|(_, all)| all.len() > budget) {
        Some((step, all)) => {
            Err(format!("step {step} made {} changes ({action:?}) with no approval: {all:?}", all.len()))
        }
        None => Ok(()),
    }
}
