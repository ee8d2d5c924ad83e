//! While a selector's scope cannot be listed, or a project cannot be placed, whatever fits the selector's `types`,
//! `names` and `except` may be its. The same doubt holds for a binding whose variables its listing gives no value.

use std::collections::BTreeSet;

use super::objection::Objection;
use crate::core::plan::{Action, Delta, Plan};
use crate::core::planner::Inputs;
use crate::desired::{SelectingDocument, Values};
use crate::policy::Item;
use crate::text::count;

/// Objects to the removal of what such a selector would declare or ignore, and every removal if it would suspend.
pub fn may_be_selected(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let candidates: Vec<_> = inputs
        .context
        .unlisted
        .iter()
        .filter(|document| document.selector.could_select(inputs.context.name))
        .collect();
    let claimant = |item: &Item| {
        let keeps = |document: &SelectingDocument| {
            let desired = &document.desired;
            document.could_want(item, Values::of(inputs.context.name), inputs.now)
                || desired.ignore.iter().any(|rule| rule.matches(item))
                || desired.suspend.is_some()
        };
        candidates
            .iter()
            .find(|document| keeps(document))
            .map(|document| document.selector.source.to_string())
    };
    let is_claimed = |delta: &Delta| {
        delta.action == Action::Remove
            && inputs.desired.always_rule(&delta.item).is_none()
            && claimant(&delta.item).is_some()
    };
    Some(Objection::to(plan, is_claimed)?.because(|items| {
        let doubt = if inputs.context.gap.unplaced.is_some() {
            "it is not known where it lies"
        } else {
            "its scope has not been listed"
        };
        let selectors =
            Vec::from_iter(items.iter().filter_map(claimant).collect::<BTreeSet<_>>()).join(" and ");
        format!(
            "{} kept, because the selector at {selectors} may be for this resource, and {doubt}.",
            count(items.len(), "grant")
        )
    }))
}

/// Objects to the removal of what a binding may have granted before its variables could no longer be filled in.
pub fn may_be_from_a_binding_left_out(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let (name, left_out) = (inputs.context.name, &inputs.context.gap.left_out);
    let is_kept = |delta: &Delta| {
        delta.action == Action::Remove
            && left_out.iter().any(|binding| binding.could_give(name, &delta.item))
            && !inputs.entry.is_drift(delta)
            && inputs.desired.always_rule(&delta.item).is_none()
    };
    Some(Objection::to(plan, is_kept)?.because(|items| {
        format!(
            "{} kept, and shown as no longer declared only because that binding is left out.",
            count(items.len(), "grant")
        )
    }))
}

/// Objects to an addition that an `always` rule of such a selector would defeat.
pub fn may_be_defeated(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let defeater = |delta: &Delta| {
        let mut documents = inputs.context.unlisted.iter();
        documents.find(|document| {
            delta.action == Action::Add
                && document.desired.always_rule(&delta.item).is_some()
                && document.selector.could_select(inputs.context.name)
        })
    };
    let source = &plan.to_write().find_map(defeater)?.selector.source;
    Some(Objection::to(plan, |delta| defeater(delta).is_some())?.because(|items| {
        format!(
            "{} not added, because the selector at {source} has an `always` rule against that, and it is not known yet whether it is for this resource.",
            count(items.len(), "grant")
        )
    }))
}
