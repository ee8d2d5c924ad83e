//! What a decision hands to the judge: all that a change asks of the resource, and what of that counts.

use std::sync::Arc;

use arcstr::ArcStr;

use super::orphan;
use crate::core::ledger::Ownership;
use crate::core::plan::{Delta, HoldKind, Obstacle, Phase, Plan, Rules, WriteCause, risk};
use crate::core::planner::{Inputs, Objections, grants_at_stake, may_wait, waiver};
use crate::core::record::Task;
use crate::policy::Item;

#[derive(Clone, Debug, Default)]
pub struct Submission {
    pub tasks: Vec<Task>,
    /// Whether any of them may have to wait for an addition.
    pub may_wait: bool,
    /// Those that count for either budget, and have not been held. Sorted by item.
    pub counted: Vec<Counted>,
    /// Without a read: a digest of what the files own, if that is more than when the resource last converged.
    pub unseen_takeover: Option<Arc<str>>,
    /// How many removals a waiver keeps out of the verdict, and which waiver.
    pub waived: Option<(usize, String)>,
}

#[derive(Clone, Debug)]
pub struct Counted {
    pub item: Item,
    pub kind: HoldKind,
    pub stage: Stage,
    /// The file whose line, mode or rule asks for it, if that is known.
    pub file: Option<ArcStr>,
    /// For a grant: whether it gives more than reading, and is risky.
    pub is_risky: bool,
    pub is_always: bool,
    /// For a takeover: what the files own, with only those rules that ask for a takeover here.
    pub takeover: Option<Arc<Ownership>>,
    /// Why it is held however little is revoked on other resources, if it is.
    pub objection: Option<Arc<str>>,
    /// The number of grants of which `mass-revoke` takes its share on the resource.
    pub at_stake: usize,
    /// The open change that has taken it.
    pub change: Option<u64>,
}

/// What stands between a delta that counts and the write.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// Only a verdict.
    Unjudged,
    /// Nothing: it has passed.
    Passed,
    /// `last-admin`. The removal still tells how much of the resource the files would revoke.
    LastAdmin,
    /// Something else. The removal is judged when that ends, on top of what its change has revoked.
    Kept,
}

impl Counted {
    pub fn new(item: &Item, kind: HoldKind, file: Option<&ArcStr>, rules: &Rules) -> Self {
        let is_risky = kind == HoldKind::MassGrant && risk::is_more_than_reading(item, rules);
        let (item, stage, file) = (item.clone(), Stage::Unjudged, file.cloned());
        let (is_always, takeover, objection, at_stake, change) = Default::default();
        Self { item, kind, stage, file, is_risky, is_always, takeover, objection, at_stake, change }
    }

    fn of(inputs: &Inputs<'_>, delta: &Delta) -> Option<Self> {
        let Inputs { context, entry, desired, .. } = *inputs;
        let kind = delta.budget().filter(|kind| waiver(inputs, kind.guard(), delta).is_none())?;
        let stage = match (&delta.phase, delta.obstacle) {
            // New grants count with their change, whatever else keeps them back.
            (Phase::Unjudged, _) if kind == HoldKind::MassGrant => Stage::Unjudged,
            _ if kind == HoldKind::MassGrant => return None,
            (Phase::Unjudged, Some(Obstacle::AwaitingVerdict)) => Stage::Unjudged,
            (Phase::Unjudged, Some(Obstacle::LastAdmin)) if !inputs.is_stopped() => Stage::LastAdmin,
            (Phase::Unjudged, _) => Stage::Kept,
            (Phase::Passed, None | Some(Obstacle::NotShown)) => Stage::Passed,
            (Phase::Passed, Some(obstacle)) if obstacle.comes_after_the_verdict() => Stage::Passed,
            (Phase::Held(_), Some(obstacle)) if !obstacle.properties().stays_in_hold => Stage::Kept,
            _ => return None,
        };
        let source = delta.source.as_ref().or(context.desired.map(|desired| &desired.source));
        let deleted_from = entry.origins.of(&delta.item).filter(|_| delta.cause == WriteCause::DeletedLine);
        let new = Self::new(&delta.item, kind, deleted_from.or(source.map(|it| &it.file)), context.rules);
        let is_always = desired.always_rule(&delta.item).is_some();
        Some(Self { stage, is_always, objection: why_it_needs_approval(inputs, delta), ..new })
    }
}

impl Submission {
    /// Whether the write depends on a verdict.
    pub fn needs_verdict(&self) -> bool {
        self.counted.iter().any(|counted| counted.stage != Stage::Kept)
    }

    pub fn has_new_grants(&self) -> bool {
        self.counted.iter().any(|counted| counted.kind == HoldKind::MassGrant)
    }

    pub fn of(inputs: &Inputs<'_>, plan: &Plan, objections: &Objections) -> Self {
        let asked =
            || plan.deltas.iter().filter(|it| !matches!(it.cause, WriteCause::Drift | WriteCause::Expired));
        let task =
            |it: &Delta| Task { revision: it.revision.clone(), ..Task::on(inputs.entry, &it.item, it.cause) };
        let mut tasks: Vec<_> = asked().map(task).collect();
        // A removal can wait for the former, and a prune can come for the latter.
        tasks.extend(inputs.lines_left_out().map(|item| Task::new(&item, WriteCause::NewLine).dormant()));
        tasks.extend(inputs.tenure.left().into_iter().flat_map(|_| orphan::tasks(inputs.entry)));

        let mut counted: Vec<_> = asked().filter_map(|delta| Counted::of(inputs, delta)).collect();
        if counted.iter().any(|it| it.kind == HoldKind::MassRevoke) {
            let is_takeover =
                |it: &Counted| plan.delta_of(&it.item).is_some_and(|it| it.cause == WriteCause::Takeover);
            let rules = counted.iter().flat_map(|it| inputs.desired.revoke.matching(&it.item));
            let mut ownership = inputs.ownership.clone();
            ownership.revoked = rules.map(|rule| rule.fingerprint).collect();
            let ownership = Arc::new(ownership);
            let at_stake = grants_at_stake(inputs, plan);
            for it in &mut counted {
                (it.takeover, it.at_stake) = (is_takeover(it).then(|| ownership.clone()), at_stake);
            }
        }
        let may_wait = asked().any(|delta| may_wait(inputs, delta));
        Self { tasks, may_wait, counted, unseen_takeover: None, waived: objections.unjudged.clone() }
    }
}

/// A selector whose exception names nothing may be taking over the very resource that it was to leave out.
fn why_it_needs_approval(inputs: &Inputs<'_>, delta: &Delta) -> Option<Arc<str>> {
    let owner = delta.source.as_ref().filter(|_| delta.cause == WriteCause::Takeover)?;
    let mut selectors = inputs.context.misspelt.iter().map(|document| &document.selector.source);
    let selector = selectors.find(|it| it.file == owner.file && inputs.desired.selected_by.contains(it))?;
    Some(format!("an exception of the selector at {selector} matched nothing when that was found, and so may be misspelt").into())
}
