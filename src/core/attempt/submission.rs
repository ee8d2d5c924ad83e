//! What a decision hands to the judge: its removals that count, and all that its change means to do.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arcstr::ArcStr;

use super::intent::intents;
use crate::core::attempt::Intents;
use crate::core::ledger::Ownership;
use crate::core::plan::{Delta, Obstacle, Phase, Plan, Reason};
use crate::core::planner::{Inputs, Objections, grants_at_stake, waiver};
use crate::desired::Guard;
use crate::policy::Item;

#[derive(Clone, Debug, Default)]
pub struct Submission {
    pub intents: Intents,
    pub removals: BTreeMap<Item, Removal>,
    /// The number of grants of which `mass-revoke` takes its share on this resource.
    pub at_stake: usize,
    pub ownership: Ownership,
    /// How many removals a waiver keeps out of the verdict, and which waiver.
    pub waived: Option<(usize, String)>,
}

/// What the ledger tells of a resource whose policy cannot be read.
#[derive(Clone, Debug, Default)]
pub struct Estimate {
    /// All that is on record and that the files still ask to have removed.
    pub removals: BTreeSet<Item>,
    /// Those of them that count.
    pub submission: Submission,
    /// The files own more than when the resource last converged, so a read may show a takeover.
    pub may_miss_takeover: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Removal {
    pub stage: Stage,
    /// No file ever declared the grant: a mode has come to own it.
    pub is_takeover: bool,
    pub is_always: bool,
    /// Why it needs an approval however little else is revoked, if it does.
    pub doubt: Option<Arc<str>>,
    /// The file whose deleted line, mode or rule asks for it, if that is known.
    pub file: Option<ArcStr>,
}

/// How far a removal that counts has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Stage {
    /// Only a verdict stands between it and the write.
    #[default]
    Unjudged,
    /// An open change has it already.
    Pending,
    /// It has passed, and has not been made.
    Passed,
    /// `last-admin` keeps it. It still tells how much of the resource the files would revoke.
    LastAdmin,
    /// Something other than a verdict keeps it. It is judged when that ends, on top of what its change has revoked.
    Kept,
}
impl Submission {
    /// Whether the write depends on a verdict.
    pub fn needs_verdict(&self) -> bool {
        self.removals.values().any(|removal| removal.stage != Stage::Kept)
    }

    pub(in crate::core) fn of(inputs: &Inputs<'_>, plan: &Plan, objections: &Objections) -> Self {
        let removal = |delta: &Delta| {
            let stage = match (&delta.phase, delta.obstacle) {
                _ if !delta.is_for_the_budget() || waiver(inputs, Guard::MassRevoke, delta).is_some() => {
                    return None;
                }
                (Phase::Pending, Some(Obstacle::AwaitingVerdict)) => Stage::Pending,
                (Phase::Unjudged, Some(Obstacle::AwaitingVerdict)) => Stage::Unjudged,
                (Phase::Unjudged, Some(Obstacle::LastAdmin)) if !inputs.is_stopped => Stage::LastAdmin,
                (Phase::Unjudged | Phase::Pending, _) => Stage::Kept,
                (Phase::Passed, obstacle)
                    if obstacle.is_none_or(|it| it.comes_after_the_verdict() || it == Obstacle::NotShown) =>
                {
                    Stage::Passed
                }
                (Phase::Held(_), Some(obstacle)) if !obstacle.properties().stays_in_hold => Stage::Kept,
                _ => return None,
            };
            let source = delta.source.as_ref().or(inputs.context.desired.map(|desired| &desired.source));
            let deleted_from = if delta.reason() == Reason::NoLongerDeclared {
                inputs.entry.origins.of(&delta.item)
            } else {
                None
            };
            let removal = Removal {
                stage,
                is_takeover: delta.reason() == Reason::Undeclared,
                doubt: doubt_of(inputs, delta),
                is_always: inputs.desired.always_rule(&delta.item).is_some(),
                file: deleted_from.or(source.map(|source| &source.file)).cloned(),
            };
            Some((delta.item.clone(), removal))
        };
        let removals: BTreeMap<_, _> = plan.deltas.iter().filter_map(removal).collect();
        let waived = objections.unjudged.clone();
        let intents = intents(inputs, plan);
        if removals.is_empty() {
            return Self { intents, waived, ..Self::default() };
        }
        let ownership = inputs.ownership.clone();
        Self { intents, removals, at_stake: grants_at_stake(inputs, plan), ownership, waived }
    }
}

/// A selector whose exception names nothing may be taking over the very resource that it was to leave out.
fn doubt_of(inputs: &Inputs<'_>, delta: &Delta) -> Option<Arc<str>> {
    let owner = delta.source.as_ref().filter(|_| delta.reason() == Reason::Undeclared)?;
    let mut selectors = inputs.context.misspelt.iter().map(|document| &document.selector.source);
    let selector = selectors.find(|it| it.file == owner.file && inputs.desired.selected_by.contains(it))?;
    Some(format!("an exception of the selector at {selector} matched nothing when that was found, and so may be misspelt").into())
}
