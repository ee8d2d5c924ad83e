//! What the files declare under numbers that cannot be looked up. Any of those may be the number of a resource that
//! the files name by its id.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::objection::Objection;
use crate::core::plan::{Action, Delta, Plan};
use crate::core::planner::Inputs;
use crate::desired::Desired;
use crate::policy::Item;
use crate::resource::ResourceName;

type Declaration = (ResourceName, Arc<Desired>);

#[derive(Debug, Default)]
pub struct Unresolved {
    /// Indexed, so that a plan does not walk every number.
    by_item: BTreeMap<Item, Vec<Declaration>>,
}

impl Unresolved {
    pub fn add(&mut self, name: &ResourceName, desired: &Arc<Desired>) {
        for declared in desired.declared.iter() {
            let known = self.by_item.entry(declared.item.clone()).or_default();
            // One that reaches every resource speaks for all that follow.
            if known.last().is_none_or(|(_, last)| last.is_confined()) {
                known.push((name.clone(), desired.clone()));
            }
        }
    }
}

/// Objects to the removal of what such a number declares. Its `ignore` rules keep nothing, or one file could switch
/// enforcement off for every resource of its type.
pub fn may_be_declared_by_number(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let unresolved = inputs.context.unresolved;
    let claimant = |item: &Item| {
        unresolved.by_item.get(item).into_iter().flatten().find(|(_, desired)| {
            desired
                .wants(item, inputs.now)
                .is_some_and(|line| desired.line_reaches(line, inputs.context.name))
        })
    };
    let is_claimed = |delta: &Delta| {
        delta.action == Action::Remove
            && inputs.desired.always_rule(&delta.item).is_none()
            && claimant(&delta.item).is_some()
    };
    Some(Objection::to(plan, is_claimed)?.because(|items| {
        let claimants: BTreeMap<_, _> = items.iter().filter_map(claimant).map(|(name, d)| (name, &d.source)).collect();
        let lines = claimants.into_iter().map(|(name, source)| {
            format!(
                "what {} ({source}) declares is not revoked here, because that number cannot be looked up and may be this resource's.",
                name.short()
            )
        });
        lines.collect::<Vec<_>>().join("\n")
    }))
}
