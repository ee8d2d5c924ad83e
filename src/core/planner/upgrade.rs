//! An upgrade alone revokes nothing. The first plan for an entry of an earlier format writes down what the earlier
//! release kept and today's rules would not. No other code knows of that format.

use super::guards::revoked;
use crate::core::{Action, Delta, Inputs, Plan, Upgrade};

/// `plan` is the diff, before any check.
pub fn upgrade(inputs: &Inputs<'_>, plan: &Plan) -> Upgrade {
    let entry = inputs.entry;
    let removals = |picks: &dyn Fn(&Delta) -> bool| {
        let removals = plan.deltas.iter().filter(|delta| delta.action == Action::Remove && picks(delta));
        removals.map(|delta| delta.item.clone()).collect()
    };
    let was_held = |delta: &Delta| {
        entry.grants_when_first_held.is_some()
            && revoked(delta).is_some()
            && !entry.ownership_at_last_sync.is_drift(delta)
    };
    Upgrade {
        is_pending: false,
        mass_revoke: removals(&was_held),
        unresolved: removals(&|delta| inputs.context.unresolved.ignoring(&delta.item).is_some()),
    }
}
