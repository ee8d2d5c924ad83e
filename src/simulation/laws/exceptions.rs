//! The exceptions to the laws. Each is a limit of the product, and docs/safety.md names it.

use super::estate::Line;
use super::routes::Observation;
use super::scene::Scene;
use super::story::{Edit, Step};
use crate::core::{Action, State, Status};

/// *An estimate cannot see the live policy.* The ledger stands in for a resource that cannot be read. It does not know
/// that a line's grant is not live, nor who else administers the resource, so a hold's id can then differ. Returns, for
/// each scene, whether an estimate would be exact. Where it would not, faults pass before one is made.
pub fn where_estimates_are_exact(scenes: &[Scene], reported: &[Observation]) -> Vec<bool> {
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
