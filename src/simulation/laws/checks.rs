//! The laws. Each compares two runs or watches a whole one, and so needs no copy of iamsync's rules.

use std::collections::{BTreeMap, BTreeSet};

use super::estate::{BUDGET, NAMES, index_of};
use super::routes::Observation;
use super::scene::Scene;
use super::story::Step;
use crate::core::{Action, Hold, Reason};
use crate::desired::{Glob, Guard};
use crate::policy::Item;
use crate::simulation::backend::Grant;

/// A grant on one of the estate's resources.
type Held = (usize, Grant);

fn grant_of(item: &Item) -> Option<Grant> {
    item.grant().map(|grant| (grant.role.to_string(), grant.member.to_string()))
}

fn contents(hold: &Hold) -> impl Iterator<Item = Held> {
    let parts = hold.resources.iter().filter_map(|(name, part)| Some((index_of(name)?, part)));
    parts.flat_map(|(index, part)| part.items.iter().filter_map(grant_of).map(move |grant| (index, grant)))
}

fn describe(holds: &[Hold]) -> String {
    let line = |hold: &Hold| {
        format!("\n      {} ({}): {:?}", hold.id, hold.reason, contents(hold).collect::<Vec<_>>())
    };
    holds.iter().map(line).collect()
}

/// *Same story, same end* and *A bystander changes nothing*: after every step, two runs have the same policies and the
/// same holds.
pub fn are_the_same(expected: &[Observation], found: &[Observation]) -> Result<(), String> {
    for (position, (expected, found)) in expected.iter().zip(found).enumerate() {
        for (index, (ours, theirs)) in expected.after.iter().zip(&found.after).enumerate() {
            if ours != theirs {
                let (name, lacks, has) = (NAMES[index], ours - theirs, theirs - ours);
                let holds = [&expected.holds, &found.holds].map(|holds| describe(holds));
                return Err(format!(
                    "after step {position}, {name} lacks {lacks:?} and has {has:?}\n    expected holds:{}\n    found:{}",
                    holds[0], holds[1]
                ));
            }
        }
        let ids = |seen: &Observation| seen.holds.iter().map(|hold| hold.id.clone()).collect::<BTreeSet<_>>();
        if ids(expected) != ids(found) {
            let (expected, found) = (describe(&expected.holds), describe(&found.holds));
            return Err(format!(
                "after step {position}, the holds differ\n    expected:{expected}\n    found:{found}"
            ));
        }
    }
    match found.iter().position(|seen| seen.has_stored_unasked) {
        Some(position) => Err(format!("before step {position}, a declined `apply` changed the state")),
        None => Ok(()),
    }
}

/// Why a removal is wanted, as far as the budget goes.
#[derive(Clone, Copy)]
struct Cause {
    /// The step since which every report has listed it.
    step: usize,
    /// It is drift, or someone has approved or waived it.
    is_excused: bool,
}

fn is_waived(scene: &Scene, (index, (_, member)): &Held, reason: Reason) -> bool {
    let file = &scene.files[*index];
    let by_its_rule = scene.leavers.is_some_and(|leavers| {
        leavers.allows == Some(Guard::MassRevoke)
            && reason == Reason::Undeclared
            && Glob::new(leavers.member).matches(member)
    });
    by_its_rule
        || scene.step == Some(Step::Waive(Guard::MassRevoke))
        || (file.exists && file.allows.contains(&Guard::MassRevoke))
}

/// *The budget holds*: counts what `run` revoked at the API. The reports of `reported` tell which step asked for each
/// removal, however much later it is made.
pub fn keeps_the_budget(
    scenes: &[Scene],
    reported: &[Observation],
    run: &[Observation],
) -> Result<(), String> {
    let mut causes = BTreeMap::<Held, Cause>::new();
    let mut revoked = BTreeMap::<usize, BTreeSet<Held>>::new();
    for (step, ((scene, reported), run)) in scenes.iter().zip(reported).zip(run).enumerate() {
        let is_drift = matches!(scene.step, Some(Step::Drift(..)));
        let mut earlier = std::mem::take(&mut causes);
        // What a forgotten resource still loses is a new change.
        earlier.retain(|(index, _), _| scene.step != Some(Step::Forget(*index)));
        for resource in reported.report.iter().flat_map(|report| &report.resources) {
            let Some(index) = index_of(&resource.name) else { continue };
            for change in resource.changes.iter().filter(|change| change.action == Action::Remove) {
                let held = (index, grant_of(&change.item).unwrap());
                let mut cause = earlier.get(&held).copied().unwrap_or(Cause { step, is_excused: is_drift });
                cause.is_excused |= is_waived(scene, &held, change.reason);
                causes.insert(held, cause);
            }
        }
        causes.extend(earlier.into_iter().filter(|((index, _), _)| scene.unavailable.has(*index)));
        for held in run.approved.iter().flat_map(contents) {
            causes.entry(held).or_insert(Cause { step, is_excused: true }).is_excused = true;
        }
        for (index, (before, after)) in run.before.iter().zip(&run.after).enumerate() {
            for held in before.difference(after).map(|grant| (index, grant.clone())) {
                let cause = causes.remove(&held).unwrap_or(Cause { step, is_excused: is_drift });
                // Drift that met an outage shows in no report until later.
                let is_late_drift =
                    held.1.1.contains("rogue") && matches!(scenes[cause.step].step, Some(Step::Outage(_)));
                if !cause.is_excused && !is_late_drift {
                    revoked.entry(cause.step).or_default().insert(held);
                }
            }
        }
    }
    // On one resource alone, the other threshold applies.
    let spans_resources =
        |all: &BTreeSet<Held>| all.first().map(|held| held.0) != all.last().map(|held| held.0);
    match revoked.into_iter().find(|(_, all)| all.len() > BUDGET && spans_resources(all)) {
        Some((step, all)) => {
            Err(format!("step {step} revoked {} grants with no approval: {all:?}", all.len()))
        }
        None => Ok(()),
    }
}
