//! *Same story, same end* and *A bystander changes nothing*: the laws that compare two runs, and their exceptions.

use std::collections::BTreeSet;

use crate::core::attempt::State;
use crate::core::plan::{Action, Status};
use crate::simulation::breach::{Breach, Law};
use crate::simulation::estate::{Grant, Line, PROJECTS, SELECTOR, Subset, short_name};
use crate::simulation::exceptions::Exception;
use crate::simulation::model::{Asked, Hold, Place};
use crate::simulation::observation::Observation;
use crate::simulation::routes::{Bearable, Script, Terms};
use crate::simulation::story::{Act, Edit, Fault, Scene};

/// After every step, two runs have the same policies and the same holds.
pub fn are_the_same(law: Law, expected: &[Observation], found: &[Observation]) -> Result<(), Breach> {
    for (step, (expected, found)) in expected.iter().zip(found).enumerate() {
        let is_late = |hold: &Hold| {
            ["has revoked already", "the rest of that change"].iter().any(|words| hold.reason.contains(words))
        };
        let breach = |how| {
            Breach::new(law, how)
                .at(step)
                .with("of a late part", expected.holds.iter().chain(&found.holds).any(is_late))
        };
        if let Some(index) = (0..SELECTOR).find(|index| expected.after[*index] != found.after[*index]) {
            let (lacks, has) =
                (&expected.after[index] - &found.after[index], &found.after[index] - &expected.after[index]);
            let how = format!("unlike by `apply`, {} lacks {lacks:?} and has {has:?}", short_name(index));
            return Err(breach(how).with("other policies", true));
        }
        let ids = |seen: &Observation| seen.holds.iter().map(|hold| hold.id.clone()).collect::<BTreeSet<_>>();
        if ids(expected) != ids(found) {
            let held = |seen: &Observation| {
                seen.holds.iter().flat_map(|hold| hold.contents.clone()).collect::<BTreeSet<_>>()
            };
            let (lack, have) = (&held(expected) - &held(found), &held(found) - &held(expected));
            let how = format!("the holds are others than by `apply`: they lack {lack:?} and have {have:?}");
            return Err(breach(how).with("other holds", true));
        }
    }
    Ok(())
}

/// What a route must keep to, so that no exception makes it end otherwise than `by_apply`.
pub fn terms(script: &Script, by_apply: &[Observation]) -> Terms {
    let scenes = &script.scenes;
    let has_an_alias =
        scenes.iter().flat_map(|scene| &scene.files.all).any(|file| file.lines.contains(&Line::Alias));
    Terms {
        bearable: (0..by_apply.len()).map(|position| bearable(script, by_apply, position)).collect(),
        has_bystanding_document: !Exception::OnlyWhatWasListedIsPicked
            .fires(selects_what_is_unlisted(scenes))
            && !Exception::AHoldsIdGoesByNames.fires(prunes_a_number(scenes))
            && !Exception::AnyDocumentWidensWhatIsDeclared.fires(revokes_on_what_has_no_file(scenes)),
        has_inventory: !Exception::CopiesAreOld
            .fires(scenes.iter().any(|scene| scene.has(Fault::ListingIsStale))),
        may_lose_replies: !Exception::AnAliasIsLostWithItsReply.fires(has_an_alias),
        is_traced: false,
    }
}

fn bearable(script: &Script, by_apply: &[Observation], position: usize) -> Bearable {
    let scene = &script.scenes[position];
    if Exception::AnEstimateIsInexact
        .fires(!is_an_estimate_exact(&script.scenes[..=position], &by_apply[..position]))
    {
        Bearable::Blip
    } else if Exception::AChangeWaitsOnlySoLongForAListing.fires(needs_a_new_listing(scene))
        || Exception::AnEstimateTakesALiveLineForNew
            .fires(script.story.brakes_grants && declares_what_is_live(scene, by_apply, position))
    {
        Bearable::Fault
    } else {
        Bearable::Outage
    }
}

pub fn declares(scene: &Scene, index: usize, grant: &Grant) -> bool {
    Asked::of(scene, index, Place::of(scene, index)).declared.contains(grant)
}

fn declares_what_is_live(scene: &Scene, by_apply: &[Observation], position: usize) -> bool {
    let earlier =
        position.checked_sub(1).map(|last| &by_apply[last].listed).filter(|_| !starts_afresh(scene));
    by_apply[position].before.iter().enumerate().any(|(index, live)| {
        let declared = Asked::of(scene, index, Place::of(scene, index)).declared;
        (live & &declared).iter().any(|grant| earlier.is_none_or(|earlier| !earlier[index].contains(grant)))
    })
}

fn starts_afresh(scene: &Scene) -> bool {
    matches!(scene.act, None | Some(Act::MoveState | Act::LoseState))
}

/// The ledger stands in for a resource that cannot be read. It does not know that a line's grant is not live, nor who
/// else administers the resource.
fn is_an_estimate_exact(scenes: &[Scene], earlier: &[Observation]) -> bool {
    let has_meddled = scenes.iter().filter_map(|scene| scene.act.as_ref()).any(|act| match act {
        Act::Commit(edits) => edits.iter().any(|edit| matches!(edit, Edit::Delete(_, Line::Owner))),
        _ => matches!(act, Act::RevokeByHand(..) | Act::Depart),
    });
    let mut resources =
        earlier.last().into_iter().flat_map(|seen| &seen.report).flat_map(|report| &report.resources);
    let lacks_a_line = resources.any(|resource| {
        matches!(resource.state, State::Failed | State::Orphaned)
            || resource
                .all_changes()
                .any(|change| change.action == Action::Add && change.status != Status::Applied)
    });
    !has_meddled && !lacks_a_line
}

fn needs_a_new_listing(scene: &Scene) -> bool {
    scene.files.select() && (scene.is_an_edit() || starts_afresh(scene))
}

/// A resource that listings lack is still picked by a new selector if another one, such as a bystander's, saw it before.
fn selects_what_is_unlisted(scenes: &[Scene]) -> bool {
    let is_unplaced = |scene: &Scene, index: usize| index >= PROJECTS || !scene.files.all[index].exists;
    scenes.iter().filter(|scene| needs_a_new_listing(scene)).any(|scene| {
        scene.has(Fault::ListingFails)
            || scene.struck_by(Fault::Unlisted).iter().any(|index| is_unplaced(scene, index))
    })
}

fn revokes_on_what_has_no_file(scenes: &[Scene]) -> bool {
    scenes.iter().any(|scene| {
        scene.files.leavers.is_some_and(|it| it.is_for_the_declared)
            && scene.files.all[..SELECTOR].iter().any(|file| !file.exists)
    })
}

/// Once the file that named a project by its number is lost, a selector knows it by its id.
fn prunes_a_number(scenes: &[Scene]) -> bool {
    let ever = |is: &dyn Fn(&Scene) -> bool| scenes.iter().any(is);
    ever(&Scene::prunes)
        && (0..PROJECTS).any(|index| {
            ever(&|scene| scene.files.all[index].is_by_number)
                && ever(&|scene| !scene.files.all[index].exists)
        })
}

/// How many steps of the story end the same by every route.
pub fn comparable_steps(script: &Script, by_apply: &[Observation]) -> usize {
    let is_exception = |step: &usize| {
        let (before, scene) = (&script.scenes[step - 1], &script.scenes[*step]);
        let is_renamed =
            |index: usize| before.files.all[index].is_by_number != scene.files.all[index].is_by_number;
        // A route with a wider listing sees where such a project has gone, and that its number's lines are not new.
        let hidden = scene.struck_by(Fault::Hidden);
        let is_taken_for_new = script.story.brakes_grants && hidden.iter().any(is_renamed);
        Exception::ARefusedLookUpShowsNothing.fires(scene.moved_out.0 & hidden.0 != 0 || is_taken_for_new)
            || Exception::AChangeWaitsOnlySoLongForAListing
                .fires(scene.has(Fault::ListingFails) && needs_a_new_listing(scene))
            || Exception::ADeletedNumberIsUnknown.fires(scene.deleted.iter().any(is_renamed))
            || Exception::LinesAreUnrecorded.fires(
                script.story.brakes_grants && loses_sight_of_unrecorded_lines(scene, &by_apply[step - 1]),
            )
    };
    (1..by_apply.len()).find(is_exception).unwrap_or(by_apply.len())
}

/// Lines that are live and not in the ledger count as new once a read no longer shows them, and routes differ in when they look.
fn loses_sight_of_unrecorded_lines(scene: &Scene, last: &Observation) -> bool {
    let is_unrecorded = |index: usize| {
        let unlisted = &last.after[index] - &last.listed[index];
        scene.is(&Act::Forget(index))
            || starts_afresh(scene)
            || unlisted.iter().any(|grant| declares(scene, index, grant))
    };
    let by_hand = match scene.act {
        Some(Act::RevokeByHand(some, _)) => some,
        Some(Act::Depart) => Subset::ALL,
        _ => Subset::NONE,
    };
    (0..SELECTOR).any(|index| (by_hand.has(index) || !scene.is_readable(index)) && is_unrecorded(index))
}
