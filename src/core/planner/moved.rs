//! A swap that spans resources, as one resource sees it. The judge tells what each removal waits for.

use super::objection::Objection;
use crate::core::change::Awaited;
use crate::core::plan::{Action, Delta, Plan, Reason, WriteCause};
use crate::core::planner::Inputs;
use crate::core::waiting::Tier;
use crate::desired::{SelectingDocument, Values};
use crate::text::count;

/// Whether the delta is a removal that the files ask for, and that no `revoke` rule does.
fn may_wait(inputs: &Inputs<'_>, delta: &Delta) -> bool {
    delta.action == Action::Remove
        && delta.reason() != Reason::Expired
        && delta.cause != WriteCause::Drift
        && inputs.desired.revoke_rule(&delta.item).is_none()
}

fn awaited<'a>(inputs: &Inputs<'a>, delta: &Delta) -> Option<&'a Awaited> {
    inputs.context.verdicts.awaited.get(&delta.item).filter(|_| !inputs.is_stopped && may_wait(inputs, delta))
}

pub fn waits_for_a_coming_addition(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let objection =
        Objection::to(plan, |delta| awaited(inputs, delta).is_some_and(|awaited| awaited.is_coming))?;
    Some(
        objection
            .because(|_| "what is revoked here waits until what takes its place has been granted.".into()),
    )
}

pub fn waits_for_a_kept_addition(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let Awaited { resource, item, .. } = plan.to_write().find_map(|delta| awaited(inputs, delta))?;
    Some(Objection::to(plan, |delta| awaited(inputs, delta).is_some())?.because(|items| {
        format!(
            "{} kept until {item} has been granted on {}. The wait also ends when that line is deleted, or when a `revoke` rule matches the grant.",
            count(items.len(), "grant"),
            resource.short(),
        )
    }))
}

/// A selector whose scope cannot be listed may give the same role to the same member, on resources that are not known yet.
pub fn may_move_to_what_is_unlisted(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let tier = Tier::of(inputs.context.name);
    let taker = |delta: &Delta| {
        let lost = delta
            .item
            .grant()
            .filter(|_| inputs.context.gap.unplaced.is_none() && may_wait(inputs, delta))?;
        let gives = |document: &SelectingDocument| {
            let SelectingDocument { selector, desired, variables } = document;
            let mut grants = desired.wanted(inputs.now).filter_map(|line| line.item.grant());
            selector.types.iter().any(|kind| tier.related().any(|tier| tier == Tier::of_level(kind.level())))
                && selector.bounds.reach(inputs.context.name)
                && (grants.any(|grant| (&grant.role, &grant.member) == (&lost.role, &lost.member))
                    || variables.as_ref().is_some_and(|it| it.could_give(Values::default(), &delta.item)))
        };
        inputs.context.unlisted.iter().find(|document| gives(document))
    };
    let source = &plan.to_write().find_map(taker)?.selector.source;
    Some(Objection::to(plan, |delta| taker(delta).is_some())?.because(|items| {
        format!("{} kept, because the selector at {source} grants the same above or below this resource, and its scope has not been listed.", count(items.len(), "grant"))
    }))
}
