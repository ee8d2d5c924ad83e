//! *The budget holds*, by the reports: for removals and, where the story brakes wide grants, for additions.

use std::collections::{BTreeMap, BTreeSet};

use crate::core::plan::{Action, Reason};
use crate::simulation::breach::{Breach, Law};
use crate::simulation::estate::{AUDIT, BUDGET, DEPARTING, GRANT_BUDGET, Grant, Line, Placed, who};
use crate::simulation::exceptions::Exception;
use crate::simulation::model::{Asked, Place};
use crate::simulation::observation::{Observation, changes};
use crate::simulation::story::{Act, Guard, Scene};

/// Why a change is wanted, as far as the budget goes.
#[derive(Clone, Copy)]
struct Cause {
    /// The step since which every report has listed it.
    step: usize,
    /// It repairs drift, or someone has approved or waived it.
    is_excused: bool,
}

fn is_waived(scene: &Scene, guard: Guard, (index, (_, member)): &Placed, reason: Reason) -> bool {
    let file = &scene.files.all[*index];
    let by_its_rule = scene.files.leavers.is_some_and(|leavers| {
        leavers.allows == Some(guard)
            && (reason == Reason::Undeclared || leavers.always)
            && scene.files.revoke(member)
    });
    by_its_rule || scene.is(&Act::Waive(guard)) || (file.exists && file.allows.contains(&guard))
}

/// Whether the grant has run out, or a line puts its expiry off.
fn takes_no_access(scene: &Scene, (index, old): &Placed) -> bool {
    let lines = Asked::of(scene, *index, Place::of(scene, *index)).declared;
    (scene.has_a_week_passed && *old == Line::Brief.grant(*index))
        || lines.iter().any(|new| new.0 == old.0 && who(new) == who(old) && new.1 > old.1)
}

/// The step that has asked for what first shows in the last of these. No report shows it while its resource cannot be read.
fn asked_at(scenes: &[Scene], (index, grant): &Placed) -> usize {
    let standing = |step: usize| {
        let asked = Asked::of(&scenes[step], *index, Place::of(&scenes[step], *index));
        (asked.declared.contains(grant), asked.owns(grant), asked.rule_for(grant).is_some())
    };
    let now = scenes.len() - 1;
    let unseen = (1..=now)
        .rev()
        .take_while(|step| !scenes[step - 1].is_readable(*index) && standing(*step).0 == standing(now).0);
    unseen.filter(|step| standing(*step) != standing(step - 1)).last().unwrap_or(now)
}

/// Counts what `run` revoked or granted at the API. The reports of `reported` tell which step asked for each, however
/// much later it is made.
pub fn keeps_the_budget(
    action: Action,
    scenes: &[Scene],
    reported: &[Observation],
    run: &[Observation],
) -> Result<(), Breach> {
    let (budget, guard) = match action {
        Action::Add => (GRANT_BUDGET, Guard::MassGrant),
        Action::Remove => (BUDGET, Guard::MassRevoke),
    };
    let mut causes = BTreeMap::<Placed, Cause>::new();
    let mut made = BTreeMap::<usize, BTreeSet<Placed>>::new();
    // Drift that meets an outage shows in no report until later.
    let mut unseen_drift = BTreeSet::<Placed>::new();
    for (step, ((scene, reported), observed)) in scenes.iter().zip(reported).zip(run).enumerate() {
        if scene.act.as_ref().is_some_and(Act::is_by_hand) {
            for (index, (last, now)) in run[step - 1].after.iter().zip(&observed.before).enumerate() {
                unseen_drift.extend(last.symmetric_difference(now).map(|grant| (index, grant.clone())));
            }
        }
        let mut new_cause = |placed: &Placed| Cause {
            step: asked_at(&scenes[..=step], placed),
            is_excused: unseen_drift.remove(placed) || placed.1.1 == DEPARTING.1,
        };
        let mut earlier = std::mem::take(&mut causes);
        earlier.retain(|(index, _), _| !Exception::ForgettingCountsAfresh.fires(scene.forgets(*index)));
        for (placed, change) in
            changes(reported.report.as_ref()).filter(|(_, change)| change.action == action)
        {
            let mut cause = earlier.get(&placed).copied().unwrap_or_else(|| new_cause(&placed));
            cause.is_excused |= change.reason == Reason::Expired
                || is_waived(scene, guard, &placed, change.reason)
                || (action == Action::Remove && takes_no_access(scene, &placed));
            causes.insert(placed, cause);
        }
        causes.extend(earlier.into_iter().filter(|((index, _), _)| !scene.is_readable(*index)));
        let approved = observed
            .approved
            .iter()
            .filter(|hold| hold.revokes == (action == Action::Remove) && scene.is(&Act::Approve));
        for placed in approved.flat_map(|hold| &hold.contents) {
            causes.entry(placed.clone()).or_insert(Cause { step, is_excused: true }).is_excused = true;
        }
        for write in observed.writes.iter().filter(|write| !write.is_undo) {
            let written = if action == Action::Add { &write.added } else { &write.removed };
            let counted = written.iter().filter(|(role, _)| role != AUDIT || action == Action::Remove);
            // An alias that has got past an `always` rule is repaired.
            let is_its_own = |grant: &Grant| {
                action == Action::Remove
                    && observed.writes.iter().any(|it| it.index == write.index && it.added.contains(grant))
            };
            for placed in counted.filter(|grant| !is_its_own(grant)).map(|grant| (write.index, grant.clone()))
            {
                let cause = causes.remove(&placed).unwrap_or_else(|| new_cause(&placed));
                let all = made.entry(cause.step).or_default();
                all.extend((!cause.is_excused).then_some(placed));
                if all.len() > budget {
                    let how = format!(
                        "step {} made {} changes ({action:?}) with no approval: {all:?}",
                        cause.step,
                        all.len()
                    );
                    return Err(Breach::new(Law::TheBudgetHolds, how)
                        .at(step)
                        .with("of grants", action == Action::Add));
                }
            }
        }
    }
    Ok(())
}
