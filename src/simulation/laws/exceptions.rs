//! The exceptions to the laws. Each is a limit of the product, and docs/testing.md names it.

use super::estate::{Line, NAMES, PROJECTS, Subset};
use super::observation::Observation;
use super::scene::Scene;
use super::story::{Edit, Step, Story};
use crate::core::{Action, State, Status};
use crate::simulation::backend::Grant;

/// What may fail during a step, so that the step still ends as it would have.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Trouble {
    /// So briefly that no estimate is made.
    Blip,
    /// For less than the retries last.
    Fault,
    /// For longer than that.
    Outage,
}

pub fn bearable_trouble(story: &Story, scenes: &[Scene], reported: &[Observation]) -> Vec<Trouble> {
    let bearable = |(position, is_exact): (usize, bool)| {
        if !is_exact {
            Trouble::Blip
        } else if needs_a_new_listing(&scenes[position])
            || (story.brakes_grants && declares_what_is_live(&scenes[position], reported, position))
        {
            Trouble::Fault
        } else {
            Trouble::Outage
        }
    };
    where_estimates_are_exact(&scenes[..reported.len()], reported)
        .into_iter()
        .enumerate()
        .map(bearable)
        .collect()
}

/// *An estimate cannot see the live policy*, and so takes a new line for a new grant although that is live already.
fn declares_what_is_live(scene: &Scene, reported: &[Observation], position: usize) -> bool {
    let earlier = position.checked_sub(1).map(|last| &reported[last].listed);
    reported[position].before.iter().enumerate().any(|(index, live)| {
        let mut declared =
            live.iter().filter(|grant| scene.declares(index, grant) || scene.may_select(grant));
        declared.any(|grant| earlier.is_none_or(|earlier| !earlier[index].contains(grant)))
    })
}

/// *An estimate cannot see the live policy.* The ledger stands in for a resource that cannot be read. It does not know
/// that a line's grant is not live, nor who else administers the resource, so a hold's id can then differ. Returns, for
/// each scene, whether an estimate would be exact.
fn where_estimates_are_exact(scenes: &[Scene], reported: &[Observation]) -> Vec<bool> {
    let lacks_a_line = |seen: &Observation| {
        seen.report.iter().flat_map(|report| &report.resources).any(|resource| {
            matches!(resource.state, State::Failed | State::Orphaned)
                || resource
                    .changes
                    .iter()
                    .any(|change| change.action == Action::Add && change.status != Status::Applied)
        })
    };
    let mut are_exact = Vec::new();
    let mut has_meddled = false;
    for (position, scene) in scenes.iter().enumerate() {
        has_meddled |=
            matches!(scene.step, Some(Step::RevokeByHand(..) | Step::Edit(_, Edit::Delete(Line::Owner))));
        are_exact.push(!has_meddled && (position == 0 || !lacks_a_line(&reported[position - 1])));
    }
    are_exact
}

/// *A selector picks only what some listing has shown.* A resource that Asset Inventory has lost is still picked by a
/// new selector if another one, such as a bystander's, saw it before. Says whether the story could show that.
pub fn selects_what_is_unlisted(scenes: &[Scene]) -> bool {
    let is_unplaced = |scene: &Scene, index: usize| index >= PROJECTS || !scene.files[index].exists;
    scenes.iter().any(|scene| {
        needs_a_new_listing(scene) && scene.unlisted.iter().any(|index| is_unplaced(scene, index))
    })
}

/// *A hold's id goes by the names that the files use.* Once the file that named a project by its number is lost, a
/// selector knows it by its id, and what `--prune` would revoke there is held under another id.
pub fn prunes_a_number(story: &Story, scenes: &[Scene]) -> bool {
    let was_numbered = |index: usize| scenes.iter().any(|scene| scene.files[index].is_by_number);
    story.prunes
        && (0..PROJECTS)
            .any(|index| was_numbered(index) && scenes.iter().any(|scene| !scene.files[index].exists))
}

/// *A change waits only so long for a listing.* If a new selector's scope cannot be listed for `--retry-for`, the resources
/// that are known are judged without the others. Says whether the scene brings a selector.
fn needs_a_new_listing(scene: &Scene) -> bool {
    let has_a_selector = scene.selector.is_some() || scene.leavers.is_some();
    has_a_selector
        && matches!(scene.step, None | Some(Step::Selector(Some(_)) | Step::Leavers(Some(_)) | Step::Revert))
}

/// *A removal does not wait for a repair.* If someone has revoked a declared grant by hand, a removal above or below it
/// can be made before that is granted again. Says whether the story has done so.
pub fn is_a_repair(scenes: &[Scene], index: usize, grant: &Grant) -> bool {
    scenes.iter().any(|scene| matches!(scene.step, Some(Step::RevokeByHand(subset, line)) if subset.has(index) && line.grant(index) == *grant))
}

/// How many steps of the story end the same by every route.
pub fn comparable_steps(story: &Story, scenes: &[Scene], reported: &[Observation]) -> usize {
    let is_exception = |step: &usize| {
        let (before, scene) = (&scenes[step - 1], &scenes[*step]);
        renames_what_is_deleted(before, scene)
            || (story.brakes_grants && loses_sight_of_unrecorded_lines(scene, &reported[step - 1]))
    };
    (1..reported.len()).find(is_exception).unwrap_or(reported.len())
}

/// *The ledger does not follow a suspended or paused resource's lines*, and `forget` drops them. Those that were live count
/// as new once a read no longer shows them, and routes differ in when they look.
fn loses_sight_of_unrecorded_lines(scene: &Scene, last: &Observation) -> bool {
    let is_unrecorded = |index: usize| {
        let unlisted = &last.after[index] - &last.listed[index];
        scene.step == Some(Step::Forget(index)) || unlisted.iter().any(|grant| scene.declares(index, grant))
    };
    let by_hand = if let Some(Step::RevokeByHand(subset, _)) = scene.step { subset.0 } else { 0 };
    Subset(scene.unavailable.0 | scene.deleted.0 | by_hand).iter().any(is_unrecorded)
}

/// *A deleted project's number cannot be looked up*, so only a route that has seen it before knows its two names for one.
fn renames_what_is_deleted(before: &Scene, now: &Scene) -> bool {
    now.deleted.iter().any(|index| before.files[index].is_by_number != now.files[index].is_by_number)
}

/// *A selector picks only what some listing has shown*, and a bucket's name holds no project. So an `always` rule may not
/// defeat a line on a bucket that Asset Inventory has lost.
pub fn may_be_out_of_reach(scene: &Scene, index: usize, grant: &Grant) -> bool {
    NAMES[index].starts_with("gs://") && scene.unlisted.has(index) && scene.revokes(&grant.1)
}
