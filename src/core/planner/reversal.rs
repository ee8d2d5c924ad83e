//! The plan of an undo: what is left to do of a resource's [`Reversal`].

use super::checks::{Explanation, Objections, find_obstacles};
use super::diff::{diff, ignored_by, keep_logs_that_hold_exemptions};
use crate::core::ledger::Entry;
use crate::core::plan::{Action, Delta, Obstacle, Plan, WriteCause};
use crate::core::planner::Inputs;
use crate::core::undo::Reversal;
use crate::policy::Item;

/// `stored` is the entry as the ledger has it.
pub fn plan_reversal(inputs: &Inputs<'_>, reversal: &Reversal, stored: &Entry) -> (Plan, Objections) {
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
        let (step, reverse) = (&reversal[&delta.item], next_reconcile.delta_of(&delta.item));
        delta.source = reverse.and_then(|reverse| reverse.source.clone());
        let against_files = || {
            let why = match (reverse, delta.action) {
                (Some(_), _) => "today's files would reverse this at once. If they still have the mistake, revert that first".into(),
                // A grant that no read showed while its line stood may be someone else's.
                (None, Action::Remove) if !step.is_confirmed && stored.landed().all(|it| *it != delta.item) => {
                    let why = "the write that was to grant this had no reply, so someone else may have granted it since";
                    return Some((Obstacle::MayBeDrift, why.into()));
                }
                (None, Action::Remove) => {
                    format!("today's rules ignore this ({})", ignored_by(inputs, &delta.item)?)
                }
                (None, Action::Add) => return None,
            };
            Some((Obstacle::AgainstFiles, why))
        };
        let Some((obstacle, why)) = step.obstacle.clone().or_else(against_files) else { continue };
        delta.obstacle = Some(obstacle);
        let new = Explanation { obstacle, why: format!("{}: {why}.", obstacle.name().unwrap_or_default()) };
        explanations.extend((!explanations.contains(&new)).then_some(new));
    }
    // No delta is picked, so this only keeps each audit log together with its exemptions.
    plan.keep_back(Obstacle::AgainstFiles, |_| false);
    let mut objections = find_obstacles(inputs, &mut plan);
    objections.explanations.splice(..0, explanations);
    (plan, objections)
}
