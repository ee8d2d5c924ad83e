//! A plan with its obstacles marked, and what there is to say about it.

use jiff::Timestamp;

use super::orphan;
use crate::core::attempt::{KeptGrant, Submission};
use crate::core::ledger::{Entry, RIVAL_WRITE_LAG};
use crate::core::plan::{Action, Converges, Delta, Plan, Reason, WriteCause};
use crate::core::planner::{
    Inputs, LiveGrant, Note, Objections, ResourceContext, Tenure, diff, find_obstacles, live_grants, notes,
    waiver,
};
use crate::core::record::RecordedHold;
use crate::desired::{Guard, LeftOut};
use crate::policy::{Item, Policy};

#[derive(Clone, Debug, Default)]
pub struct Assessment {
    /// After a write, the plan holds the changes that are left.
    pub plan: Plan,
    pub objections: Objections,
    pub submission: Submission,
    pub notes: Vec<Note>,
    /// What Google did differently from what it was asked. Each makes the resource `failed`.
    pub faults: Vec<String>,
    /// Set if `suspend` or a pause stops every write, with the words for the report.
    pub stopped_by: Option<String>,
    /// The words for `suspend` alone. It is noted even without drift, whereas a report names each pause once.
    pub suspension: Option<String>,
    pub tenure: Tenure,
    /// Deleted lines whose grants the read lacks, although it may be lagging.
    pub maybe_live: Vec<Item>,
    /// The grants of a takeover that was held a moment ago, if the read shows none of them and may be lagging.
    pub vanished_from_hold: Vec<Item>,
    /// Whether the ledger already had all that the files declare and own.
    pub is_on_record: bool,
    /// Whether an `apply` would have nothing at all to store for the resource.
    pub is_settled: bool,
    pub live_grants: Vec<LiveGrant>,
    pub keeps: Vec<KeptGrant>,
}

pub fn assess(inputs: &Inputs<'_>, mut plan: Plan) -> Assessment {
    let Inputs { context, entry, desired, tenure, .. } = *inputs;
    let objections = find_obstacles(inputs, &mut plan);
    if let Some((desired, rules)) = context.base {
        let context = &ResourceContext { rules, ..*context };
        let of_base = diff(&Inputs { context, desired, entry: &Entry::default(), ..*inputs });
        plan.deltas.iter_mut().for_each(|it| it.is_preexisting = of_base.delta_of(&it.item).is_some());
    }
    let substituted = entry.substitutions.iter().filter(|it| it.is_wanted(desired, inputs.now));
    let substituted = substituted.map(|found| desired.with_sources(&found.sent, found));
    let unplaced = context.gap.unplaced.iter().map(|why| {
        format!("no listing has this project, so no selector acts here, and what one might declare or ignore is kept, until it is known where it lies: {why}")
    });
    let left_out = context.gap.left_out.iter().map(|LeftOut { source, why, .. }| {
        format!("{source}: this binding is left out here, and what it last granted stays, because {}. Correct it, or leave this resource out of the selector.", why.message)
    });
    Assessment {
        submission: Submission::of(inputs, &plan, &objections),
        objections,
        notes: notes(inputs, &plan),
        faults: substituted.chain(unplaced).chain(left_out).collect(),
        stopped_by: context.stopped_by(),
        suspension: context.suspension(),
        tenure,
        live_grants: live_grants(inputs, &plan),
        keeps: tenure.left().map_or(Vec::new(), |_| orphan::keeps(entry, Some(inputs.live), context.rules)),
        plan,
        ..Assessment::default()
    }
}

impl Assessment {
    /// Notes what `live` lacks that a read which does not lag might show.
    pub fn note_what_a_lag_may_hide(&mut self, inputs: &Inputs<'_>, live: &Policy, now: Timestamp) {
        let Inputs { context, entry, desired, .. } = *inputs;
        let is_absent = |item: &&Item| inputs.live.binary_search(item).is_err();
        if !entry.has_all_writes_in(live) {
            self.maybe_live = entry.dropped.keys().filter(is_absent).cloned().collect();
        }
        // The read that a hold was made on may be newer than this one. While any of the takeover shows, the hold
        // stands, and the rest joins it again. If none did, the hold would end and the grants come back as drift.
        let is_young = |hold: &&RecordedHold| {
            now.duration_since(hold.recorded_at).abs() <= RIVAL_WRITE_LAG
                && !entry.proves_current_since(live, hold.recorded_at)
        };
        let is_held_takeover = |hold: &&RecordedHold| hold.removals.takeover.is_some() && !hold.is_released();
        let young = context.verdicts.holds.iter().filter(is_held_takeover).filter(is_young);
        let vanished = young.filter(|hold| !hold.has_takeover_in(&self.plan));
        let is_still_to_go = |item: &&Item| {
            let delta = Delta::new(Action::Remove, item, WriteCause::Takeover, None);
            desired.wants(item, inputs.now).is_none()
                && desired.owner(item).is_some()
                && waiver(inputs, Guard::MassRevoke, &delta).is_none()
        };
        let items = vanished.flat_map(|hold| &hold.removals.items);
        self.vanished_from_hold = items.filter(is_absent).filter(is_still_to_go).cloned().collect();
    }

    /// Whether no removal is left undone that a later pass could mistake for drift, and so make unguarded. Takeovers that
    /// are in a hold are left aside.
    pub fn converges(&self) -> bool {
        let is_pending = |it: &Delta| match it.obstacle.map(|obstacle| obstacle.properties().converges) {
            None | Some(Converges::Yes) => false,
            Some(Converges::UnlessTakeover) => it.reason() == Reason::Undeclared && it.held_in().is_none(),
            Some(Converges::No) => true,
        };
        self.vanished_from_hold.is_empty() && !self.plan.deltas.iter().any(is_pending)
    }
}
