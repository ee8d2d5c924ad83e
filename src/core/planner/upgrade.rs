//! An upgrade alone revokes nothing. The first plan for an entry of an earlier format writes down what the earlier
//! release kept and today's rules would not. No other code knows of those formats.

use super::guards::{self, revoked};
use crate::core::{Action, Delta, Inputs, Plan, Reason, Upgrade};
use crate::policy::Item;

/// Gives the entry's `upgrade` and `takeovers`. `plan` is the diff, before any check.
pub fn upgrade(inputs: &Inputs<'_>, plan: &Plan) -> (Upgrade, Vec<Item>) {
    let entry = inputs.entry;
    let removals = |picks: &dyn Fn(&Delta) -> bool| -> Vec<Item> {
        let removals = plan.deltas.iter().filter(|delta| delta.action == Action::Remove && picks(delta));
        removals.map(|delta| delta.item.clone()).collect()
    };
    let counts = |delta: &Delta| revoked(delta).is_some() && !entry.is_drift(delta);
    // What a selector owns on a project shows only once the project has been placed.
    let lacks_takeovers = inputs.context.gap.unplaced.is_some();
    let mut upgrade = Upgrade { is_pending: false, lacks_takeovers, ..entry.upgrade.clone() };
    if entry.upgrade.is_pending {
        upgrade.mass_revoke = removals(&|delta| entry.grants_when_first_held.is_some() && counts(delta));
        upgrade.unresolved =
            removals(&|delta| inputs.context.unresolved.ignoring(&delta.item, inputs.context.name).is_some());
    }
    if inputs.context.gap.is_missing {
        let is_by_selector = |delta: &Delta| {
            delta.source.as_ref().is_some_and(|source| {
                inputs.desired.selected_by.iter().any(|selector| selector.file == source.file)
            })
        };
        upgrade.mass_revoke.extend(removals(&|delta| {
            delta.reason == Reason::Undeclared && counts(delta) && is_by_selector(delta)
        }));
    }
    // What a guard objects to may have been there before the resource converged. Nothing tells, so it is judged.
    let objections =
        [guards::service_agent, guards::self_revoke, guards::last_admin].map(|guard| guard(inputs, plan));
    let is_guarded =
        |item: &Item| objections.iter().flatten().any(|objection| objection.items.contains(item));
    let is_takeover = |delta: &Delta| {
        delta.reason == Reason::Undeclared
            && (is_guarded(&delta.item) || entry.takeovers.contains(&delta.item))
    };
    (upgrade, removals(&is_takeover))
}
