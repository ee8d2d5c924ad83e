//! What a decision hands to the change set: the removals that wait for a verdict.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::core::{Objections, Obstacle, Ownership, Plan, Reason};
use crate::desired::{Desired, Guard};
use crate::policy::Item;

#[derive(Clone, Debug, Default)]
pub struct Submission {
    pub removals: BTreeMap<Item, Removal>,
    /// Why `mass-revoke` objects to them on this resource alone, if it does.
    pub objection: Option<String>,
    pub ownership: Ownership,
    /// How many removals a waiver keeps out of the verdict, and which waiver.
    pub waived: Option<(usize, String)>,
    /// The policy could not be read, so these are the deleted lines that the ledger lists.
    pub is_estimate: bool,
    /// For an estimate: the files own more than when the resource last converged, so a read may show a takeover.
    pub may_miss_takeover: bool,
}

#[derive(Clone, Debug)]
pub struct Removal {
    /// No file ever declared the grant: a mode has come to own it.
    pub is_takeover: bool,
    /// The file of the document that asks for it. An orphan has none.
    pub file: Option<Arc<str>>,
}

impl Submission {
    pub(in crate::core) fn of(
        plan: &Plan,
        objections: &Objections,
        desired: Option<&Desired>,
        ownership: &Ownership,
    ) -> Self {
        let on_this_resource = Obstacle::Guard(Guard::MassRevoke);
        let waiting = plan.deltas.iter().filter(|c| {
            c.obstacle == Some(on_this_resource) || c.obstacle == Some(Obstacle::AwaitingVerdict)
        });
        let removals: BTreeMap<_, _> = waiting
            .map(|delta| {
                let file = delta
                    .source
                    .as_ref()
                    .or(desired.map(|d| &d.source))
                    .map(|source| Arc::from(&*source.file));
                (delta.item.clone(), Removal { is_takeover: delta.reason == Reason::Undeclared, file })
            })
            .collect();
        Self {
            objection: objections
                .explanations
                .iter()
                .find(|e| e.obstacle == on_this_resource)
                .map(|e| e.why.clone()),
            ownership: if removals.is_empty() { Ownership::default() } else { ownership.clone() },
            waived: objections.unjudged.clone(),
            is_estimate: false,
            may_miss_takeover: false,
            removals,
        }
    }
}
