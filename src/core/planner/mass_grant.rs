//! The `mass-grant` guard, as one resource sees it. It is for new lines alone, so it never holds a repair.

use super::objection::Objection;
use crate::core::attempt::Intent;
use crate::core::plan::{Delta, Plan, Reason, Rules};
use crate::core::planner::Inputs;
use crate::core::record::RecordedHold;
use crate::desired::{Desired, Guard};

pub fn is_waived(desired: &Desired, rules: &Rules) -> bool {
    desired.allow.contains_key(&Guard::MassGrant) || rules.waived.contains(&Guard::MassGrant)
}

fn is_judged(inputs: &Inputs<'_>, delta: &Delta) -> bool {
    let has_passed = inputs
        .context
        .verdicts
        .unfinished
        .get(&delta.item)
        .is_some_and(|task| task.intent == Intent::PassedGrant);
    let is_new_line = delta.reason == Reason::Declared
        && delta.item.grant().is_some()
        && inputs.entry.is_unlanded(&delta.item);
    // A waived line has passed as soon as it was counted, which may be before or after its read. Its note must not depend on that.
    is_new_line && (!has_passed || is_waived(inputs.desired, inputs.context.rules))
}

pub fn hold_of<'a>(inputs: &Inputs<'a>, delta: &Delta) -> Option<&'a RecordedHold> {
    let holds = inputs.context.verdicts.grant_holds.iter();
    holds
        .filter(|hold| delta.reason == Reason::Declared && hold.removals.items.contains(&delta.item))
        .max_by_key(|hold| hold.is_released())
}

pub fn in_a_recorded_hold(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let unreleased =
        |delta: &Delta| hold_of(inputs, delta).filter(|hold| !hold.is_released() && is_judged(inputs, delta));
    let id = &plan.to_write().find_map(unreleased)?.id;
    let objection = Objection::to(plan, |delta| unreleased(delta).is_some())?;
    Some(objection.because(|_| {
        format!("this is part of a change that would grant too much. `iamsync approve {id}` releases it")
    }))
}

pub fn unjudged(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let is_unjudged = |delta: &Delta| {
        !inputs.context.verdicts.is_stopped && is_judged(inputs, delta) && hold_of(inputs, delta).is_none()
    };
    Some(
        Objection::to(plan, is_unjudged)?.because(|_| {
            "what is granted here waits until the whole change has been read and judged.".into()
        }),
    )
}
