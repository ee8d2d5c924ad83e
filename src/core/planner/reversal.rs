//! The plan of an undo: what is left to do of a resource's [`Reversal`].

use super::checks::{Explanation, Objections, find_obstacles};
use super::diff::{diff, ignored_by, keep_logs_that_hold_exemptions};
use crate::core::plan::{Action, Delta, Obstacle, Plan, WriteCause};
use crate::core::planner::Inputs;
use crate::core::undo::Reversal;
use crate::policy::Item;

pub fn plan_reversal(inputs: &Inputs<'_>, reversal: &Reversal) -> (Plan, Objections) {
    let is_live = |item: &Item| inputs.live.binary_search(item).is_ok();
    let to_do = reversal.iter().filter(|(item, step)| is_live(item) == (step.action == Action::Remove));
    let deltas = to_do.map(|(item, step)| Delta::new(step.action, item, WriteCause::Undo, None));
    let mut plan = Plan { deltas: deltas.collect(), ..Plan::default() };
    keep_logs_that_hold_exemptions(inputs.live, &mut plan);
    let mut undone: Vec<_> = plan.outcome(inputs.live).cloned().collect();
    undone.sort();
    let next_reconcile = diff(&Inputs { live: &undone, ..*inputs });

    let mut explanations = Vec::new();
    for delta in &mut plan.deltas {
        let reverse = next_reconcile.delta_of(&delta.item);
        delta.source = reverse.and_then(|reverse| reverse.source.clone());
        let against_files = || {
            let why = match (reverse, delta.action) {
                (Some(_), _) => "today's files would reverse this at once. If they still have the mistake, revert that first".into(),
                (None, Action::Remove) => {
                    format!("today's rules ignore this ({})", ignored_by(inputs, &delta.item)?)
                }
                (None, Action::Add) => return None,
            };
            Some((Obstacle::AgainstFiles, why))
        };
        let Some((obstacle, why)) = reversal[&delta.item].obstacle.clone().or_else(against_files) else {
            continue;
        };
        delta.obstacle = Some(obstacle);
        let explanation =
            Explanation { obstacle, why: format!("{}: {why}.", obstacle.name().unwrap_or_default()) };
        if !explanations.contains(&explanation) {
            explanations.push(explanation);
        }
    }
    // No delta is picked, so this only keeps each audit log together with its exemptions.
    plan.keep_back(Obstacle::AgainstFiles, |_| false);
    let mut objections = find_obstacles(inputs, &mut plan);
    objections.explanations.splice(..0, explanations);
    (plan, objections)
}
