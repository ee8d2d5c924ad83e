//! The laws that watch a whole run: nothing is silent, grant before revoking, and a change can be taken back.

use std::collections::BTreeSet;

use crate::core::attempt::State;
use crate::core::plan::{Action, Status};
use crate::report::Report;
use crate::simulation::breach::{Breach, Law};
use crate::simulation::estate::{
    AUDIT, DEPARTING, EXEMPT, Grant, Grants, LOG, PROJECTS, Placed, SELECTOR, grant, short_name,
};
use crate::simulation::exceptions::Exception;
use crate::simulation::model::{Asked, Place};
use crate::simulation::observation::{Observation, changes};
use crate::simulation::rig::staging::{grant_of, index_of};
use crate::simulation::story::{Act, Fault, Mode, Scene};

/// Whether the report names the grant as something that is left, or its resource as one that could not be read.
fn names(report: Option<&Report>, (index, grant): &Placed) -> bool {
    let mut own = report
        .into_iter()
        .flat_map(|report| &report.resources)
        .filter(|it| index_of(&it.name) == Some(*index));
    own.any(|resource| {
        let left = resource
            .all_changes()
            .filter(|change| change.status != Status::Applied)
            .map(|change| &change.item);
        let spared =
            resource.ignored.iter().map(|it| &it.item).chain(resource.keeps.iter().map(|it| &it.item));
        (resource.state == State::Failed && resource.changes.is_empty())
            || left.chain(spared).any(|item| grant_of(item) == *grant)
    })
}

/// The grants of the resource's own file, but for those that a rule defeats and those that have expired.
fn own_lines(scene: &Scene, index: usize) -> Grants {
    let (file, declared) =
        (&scene.files.all[index], Asked::of(scene, index, Place::of(scene, index)).declared);
    file.lines
        .iter()
        .map(|line| line.grant(index))
        .filter(|grant| file.exists && declared.contains(grant))
        .collect()
}

/// *Nothing is silent*: compares each report with the API and the ledger.
pub fn is_never_silent(scenes: &[Scene], run: &[Observation]) -> Result<(), Breach> {
    for (step, (scene, seen)) in scenes.iter().zip(run).enumerate() {
        for index in
            (0..SELECTOR).filter(|index| !Exception::ADeletedResourceIsLeft.fires(scene.deleted.has(*index)))
        {
            let (file, live) = (&scene.files.all[index], &seen.after[index]);
            // Wherever a selector takes it to be.
            let kept: Grants = [Place::AT_FIRST, Place::of(scene, index)]
                .map(|place| Asked::of(scene, index, place))
                .iter()
                .flat_map(|asked| &asked.declared | &asked.left_out)
                .collect();
            let is_out_of_reach = |grant: &Grant| {
                let is_lost = scene.has(Fault::ListingFails)
                    || (index >= PROJECTS && scene.struck_by(Fault::Unlisted).has(index));
                Exception::OnlyWhatWasListedIsPicked.fires(is_lost && scene.files.revoke(&grant.1))
            };
            let is_to_go = |it: &&Grant| {
                let is_owned = (file.exists && file.mode == Mode::Authoritative && it.0 != AUDIT)
                    || seen.listed[index].contains(it);
                // A log that stays on hides nothing.
                let may_stay_on = it.1 == LOG && (!file.exists || live.contains(&grant(AUDIT, EXEMPT)));
                is_owned && !kept.contains(it) && !may_stay_on && !is_out_of_reach(it)
            };
            let unread = (file.exists && !scene.is_readable(index)).then(|| grant("any role", "anyone"));
            let mut to_tell = (&own_lines(scene, index) - live)
                .into_iter()
                .chain(live.iter().filter(is_to_go).cloned())
                .chain(unread);
            if let Some(grant) = to_tell.find(|grant| !names(seen.report.as_ref(), &(index, grant.clone()))) {
                let how = format!("the report says nothing of {grant:?} on {}", short_name(index));
                return Err(Breach::new(Law::NothingIsSilent, how)
                    .at(step)
                    .with("of an audit setting", grant.0 == AUDIT));
            }
        }
    }
    Ok(())
}

/// *Grant, then revoke*: looks at who has which role, directly or by inheritance, after every write.
pub fn grants_before_revoking(scenes: &[Scene], run: &[Observation]) -> Result<(), Breach> {
    for (step, (scene, seen)) in scenes.iter().zip(run).enumerate() {
        let mut live = seen.before.clone();
        let is_a_repair = |giver: usize, grant: &Grant| {
            let is_revoked = |scene: &Scene| match scene.act {
                Some(Act::RevokeByHand(some, taken)) => some.has(giver) && taken.grant(giver) == *grant,
                _ => scene.is(&Act::Depart) && grant.1 == DEPARTING.0,
            };
            Exception::ARepairIsNotAwaited.fires(scenes[..=step].iter().any(is_revoked))
        };
        // A write that was under way when the files changed was right by the earlier ones.
        let earlier =
            (0..step).rev().take_while(|earlier| run[*earlier].is_cut_short).map(|earlier| &scenes[earlier]);
        for write in &seen.writes {
            live[write.index] = &(&live[write.index] | &write.added) - &write.removed;
            let heirs = (0..SELECTOR)
                .filter(|index| scene.and_above(*index).has(write.index) && !scene.deleted.has(*index));
            for (index, grant) in
                heirs.flat_map(|index| write.removed.iter().map(move |grant| (index, grant)))
            {
                let is_given_by = |scene: &Scene, giver| own_lines(scene, giver).contains(grant);
                let gives = |giver| {
                    is_given_by(scene, giver)
                        && earlier.clone().all(|it| is_given_by(it, giver))
                        && !is_a_repair(giver, grant)
                };
                let above = scene.and_above(index);
                if above.iter().all(|holder| !live[holder].contains(grant))
                    && above.iter().any(gives)
                    && !scene.files.revoke(&grant.1)
                {
                    let how = format!(
                        "a write to {} took {grant:?} on {}",
                        short_name(write.index),
                        short_name(index)
                    );
                    let facts = [("of an audit setting", grant.0 == AUDIT), ("by undo", write.is_undo)];
                    return Err(Breach::new(Law::GrantThenRevoke, how).at(step).with_all(facts));
                }
            }
        }
    }
    Ok(())
}

/// *A change can be taken back*: wherever an edit is followed by a revert, its approval and an undo, each write that it asked
/// for is reversed or named. In between, people may approve, and apply again.
pub fn can_be_taken_back(scenes: &[Scene], run: &[Observation]) -> Result<(), Breach> {
    let taking_back = crate::simulation::story::TAKING_BACK;
    let is_taken_back = |at: &usize| scenes[*at..].iter().zip(&taking_back).all(|(scene, act)| scene.is(act));
    for revert in (2..(run.len() + 1).saturating_sub(taking_back.len())).filter(is_taken_back) {
        let is_meanwhile =
            |step: &usize| scenes[*step].is(&Act::Approve) || scenes[*step].is(&Act::ApplyUnlabelled);
        let edit = (1..revert).rfind(|step| !is_meanwhile(step));
        let Some(edit) = edit.filter(|edit| scenes[*edit].files != scenes[edit - 1].files) else { continue };
        let asked_at =
            |step: usize| changes(run[step].report.as_ref()).map(|(placed, change)| (placed, change.action));
        let asked_before: BTreeSet<_> = asked_at(edit - 1).collect();
        let (step, end) = (revert + taking_back.len() - 1, &run[revert + taking_back.len() - 1]);
        for (placed @ (index, grant), action) in
            &asked_at(edit).filter(|it| !asked_before.contains(it)).collect::<Vec<_>>()
        {
            let is_made = |moment: &[Grants]| moment[*index].contains(grant) == (*action == Action::Add);
            let is_named = names(end.undo.as_ref(), placed) || names(end.report.as_ref(), placed);
            // No deleted account is granted again.
            if is_made(&run[revert].before) && is_made(&end.after) && !is_named && grant.1 != DEPARTING.1 {
                let how = format!(
                    "step {edit} wrote {action:?} {grant:?} on {}, which is neither reversed nor named",
                    short_name(*index)
                );
                return Err(Breach::new(Law::AChangeCanBeTakenBack, how).at(step));
            }
        }
    }
    Ok(())
}
