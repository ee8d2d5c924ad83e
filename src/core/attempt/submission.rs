//! What a decision hands to the judge: all that a change asks of the resource, and what of that counts.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arcstr::ArcStr;

use super::orphan;
use crate::core::ledger::Ownership;
use crate::core::plan::{Action, Budget, Delta, Obstacle, Phase, Plan, Reason, Rules, WriteCause, risk};
use crate::core::planner::{Inputs, Objections, grants_at_stake, may_wait, waiver};
use crate::core::record::Task;
use crate::desired::Guard;
use crate::policy::Item;

#[derive(Clone, Debug, Default)]
pub struct Submission {
    pub tasks: Vec<Task>,
    /// Whether any of them may have to wait for an addition.
    pub may_wait: bool,
    /// Those that count for `mass-grant`, each with whether it is risky.
    pub new_grants: Vec<(Item, bool)>,
    /// Those that count for `mass-revoke`.
    pub removals: BTreeMap<Item, Removal>,
    /// Without a read: a digest of what the files own, if that is more than when the resource last converged.
    pub unseen_takeover: Option<Arc<str>>,
    /// The number of grants of which `mass-revoke` takes its share on this resource.
    pub at_stake: usize,
    /// If some removals are a takeover: what the files own, with only those rules that ask for any of them.
    pub takeover: Option<Arc<Ownership>>,
    /// How many removals a waiver keeps out of the verdict, and which waiver.
    pub waived: Option<(usize, String)>,
}

/// What the ledger tells of a resource whose policy cannot be read.
#[derive(Clone, Debug, Default)]
pub struct Estimate {
    /// All that is on record and that the files still ask to have removed.
    pub removals: BTreeSet<Item>,
    pub submission: Submission,
}

#[derive(Clone, Debug, Default)]
pub struct Removal {
    pub stage: Stage,
    /// No file ever declared the grant: a mode has come to own it.
    pub is_takeover: bool,
    pub is_always: bool,
    /// Why it needs an approval however little else is revoked, if it does.
    pub needs_approval: Option<Arc<str>>,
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
        !self.new_grants.is_empty() || self.removals.values().any(|removal| removal.stage != Stage::Kept)
    }

    pub(super) fn count_grant(&mut self, item: &Item, rules: &Rules) {
        self.new_grants.extend(item.grant().map(|_| (item.clone(), risk::is_more_than_reading(item, rules))));
    }

    /// Judges the removals alone, on top of the grants that the same changes have `spent` on the resource. What an open
    /// change has already was judged then, apart from the rest.
    pub(in crate::core) fn objection(&self, budget: Budget, spent: usize) -> Option<String> {
        let judged = || self.removals.values().filter(|it| !matches!(it.stage, Stage::Pending | Stage::Kept));
        judged().find(|removal| removal.stage != Stage::Passed)?;
        let in_any_case = judged().find_map(|removal| removal.needs_approval.as_deref()).map(String::from);
        in_any_case
            .or_else(|| budget.objection_on_one_resource(judged().count() + spent, self.at_stake + spent))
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
                needs_approval: why_it_needs_approval(inputs, delta),
                is_always: inputs.desired.always_rule(&delta.item).is_some(),
                file: deleted_from.or(source.map(|source| &source.file)).cloned(),
            };
            Some((delta.item.clone(), removal))
        };
        let removals: BTreeMap<_, _> = plan.deltas.iter().filter_map(removal).collect();
        let mut all = Self { removals, waived: objections.unjudged.clone(), ..Self::default() };
        if !all.removals.is_empty() {
            all.at_stake = grants_at_stake(inputs, plan);
        }
        if all.removals.values().any(|removal| removal.is_takeover) {
            let mut ownership = inputs.ownership.clone();
            ownership.revoked = all
                .removals
                .keys()
                .flat_map(|item| inputs.desired.revoke.matching(item))
                .map(|rule| rule.fingerprint)
                .collect();
            all.takeover = Some(Arc::new(ownership));
        }
        for delta in
            plan.deltas.iter().filter(|it| !matches!(it.cause, WriteCause::Drift | WriteCause::Expired))
        {
            all.tasks.push(Task { revision: delta.revision.clone(), ..Task::new(&delta.item, delta.cause) });
            all.may_wait |= may_wait(inputs, delta);
            if (delta.action, &delta.phase) == (Action::Add, &Phase::Unjudged)
                && waiver(inputs, Guard::MassGrant, delta).is_none()
            {
                all.count_grant(&delta.item, inputs.context.rules);
            }
        }
        // No plan has these, but a removal can wait for the former, and a prune can come for the latter.
        all.tasks.extend(inputs.lines_left_out().map(|item| Task::new(&item, WriteCause::NewLine)));
        all.tasks.extend(inputs.tenure.left().into_iter().flat_map(|_| orphan::tasks(inputs.entry)));
        all
    }
}

/// A selector whose exception names nothing may be taking over the very resource that it was to leave out.
fn why_it_needs_approval(inputs: &Inputs<'_>, delta: &Delta) -> Option<Arc<str>> {
    let owner = delta.source.as_ref().filter(|_| delta.reason() == Reason::Undeclared)?;
    let mut selectors = inputs.context.misspelt.iter().map(|document| &document.selector.source);
    let selector = selectors.find(|it| it.file == owner.file && inputs.desired.selected_by.contains(it))?;
    Some(format!("an exception of the selector at {selector} matched nothing when that was found, and so may be misspelt").into())
}
