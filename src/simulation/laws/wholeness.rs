//! The laws that watch a whole run: nothing is silent, grant before revoking, and a change can be taken back.

use std::collections::BTreeSet;

use super::estate::{NAMES, grant_of, index_of, parent};
use super::exceptions;
use super::observation::{Observation, Placed, changes};
use super::scene::Scene;
use super::story::{Step, TAKING_BACK};
use crate::core::{Action, State, Status};
use crate::desired::Mode;
use crate::report::Report;
use crate::simulation::backend::{Grant, Grants};

/// Whether the report names the grant as something that is left, or its resource as one that could not be read.
fn names(report: Option<&Report>, (index, grant): &Placed) -> bool {
    let mut own = report
        .into_iter()
        .flat_map(|report| &report.resources)
        .filter(|it| index_of(&it.name) == Some(*index));
    own.any(|resource| {
        let left = resource
            .changes
            .iter()
            .filter(|change| change.status != Status::Applied)
            .map(|change| &change.item);
        let spared =
            resource.ignored.iter().map(|it| &it.item).chain(resource.keeps.iter().map(|it| &it.item));
        (resource.state == State::Failed && resource.changes.is_empty())
            || left.chain(spared).any(|item| grant_of(item).as_ref() == Some(grant))
    })
}

/// *Nothing is silent*: compares each report with the API and the ledger.
pub fn is_never_silent(scenes: &[Scene], run: &[Observation]) -> Result<(), String> {
    for (step, (scene, seen)) in scenes.iter().zip(run).enumerate() {
        for (index, file) in scene.files.iter().enumerate().filter(|(index, _)| !scene.deleted.has(*index)) {
            let (live, lines) = (&seen.after[index], file.lines.iter().map(|line| line.grant(index)));
            let missing = lines.filter(|grant| scene.declares(index, grant) && !live.contains(grant));
            let is_to_go = |grant: &&Grant| {
                let is_owned =
                    (file.exists && file.mode == Mode::Authoritative) || seen.listed[index].contains(grant);
                is_owned
                    && !scene.declares(index, grant)
                    && !scene.may_select(grant)
                    && !exceptions::may_be_out_of_reach(scene, index, grant)
            };
            let unread =
                (file.exists && scene.unavailable.has(index)).then(|| ("any role".into(), "anyone".into()));
            let mut to_tell = missing.chain(live.iter().filter(is_to_go).cloned()).chain(unread);
            if let Some(grant) = to_tell.find(|grant| !names(seen.report.as_ref(), &(index, grant.clone()))) {
                return Err(format!(
                    "the report of step {step} says nothing of {grant:?} on {}",
                    NAMES[index]
                ));
            }
        }
    }
    Ok(())
}

fn and_above(index: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(index), |index| parent(*index))
}

/// *Grant, then revoke*: looks at who has which role, directly or by inheritance, after every write.
pub fn grants_before_revoking(scenes: &[Scene], run: &[Observation]) -> Result<(), String> {
    for (step, (scene, seen)) in scenes.iter().zip(run).enumerate() {
        let moments: Vec<_> =
            [&seen.before].into_iter().chain(&seen.meanwhile).chain([&seen.after]).collect();
        for (before, after) in moments.iter().zip(&moments[1..]) {
            for index in (0..NAMES.len()).filter(|index| !scene.deleted.has(*index)) {
                let is_owed = |grant: &Grant| {
                    let gives = |giver| {
                        scene.declares(giver, grant)
                            && !exceptions::is_a_repair(&scenes[..=step], giver, grant)
                    };
                    and_above(index).any(gives) && !scene.revokes(&grant.1)
                };
                let has = |moment: &[Grants], grant: &Grant| {
                    and_above(index).any(|holder| moment[holder].contains(grant))
                };
                let mut held = and_above(index).flat_map(|holder| &before[holder]);
                if let Some(grant) = held.find(|grant| !has(after, grant) && is_owed(grant)) {
                    return Err(format!("in step {step}, a write took {grant:?} on {}", NAMES[index]));
                }
            }
        }
    }
    Ok(())
}

/// *A change can be taken back*: wherever an edit, perhaps approved, is followed by [`TAKING_BACK`], each write that it
/// asked for is reversed or named.
pub fn can_be_taken_back(scenes: &[Scene], run: &[Observation]) -> Result<(), String> {
    let steps: Vec<_> = scenes.iter().map(|scene| scene.step).take(run.len()).collect();
    for revert in (2..steps.len()).filter(|at| steps[*at..].starts_with(&TAKING_BACK.map(Some))) {
        let edit = revert - 1 - usize::from(steps[revert - 1] == Some(Step::Approve));
        if !steps[edit].is_some_and(Step::edits_files)
            || scenes[edit].files().revision == scenes[edit - 1].files().revision
        {
            continue;
        }
        let asked_at =
            |step: usize| changes(run[step].report.as_ref()).map(|(placed, change)| (placed, change.action));
        let asked_before: BTreeSet<_> = asked_at(edit - 1).collect();
        let end = &run[revert + TAKING_BACK.len() - 1];
        for (placed @ (index, grant), action) in
            &asked_at(edit).filter(|it| !asked_before.contains(it)).collect::<Vec<_>>()
        {
            let is_made = |moment: &[Grants]| moment[*index].contains(grant) == (*action == Action::Add);
            let is_named = names(end.undo.as_ref(), placed) || names(end.report.as_ref(), placed);
            if is_made(&run[revert].before) && is_made(&end.after) && !is_named {
                return Err(format!(
                    "step {edit} wrote {action:?} {grant:?} on {}, which is neither reversed nor named",
                    NAMES[*index]
                ));
            }
        }
    }
    Ok(())
}
