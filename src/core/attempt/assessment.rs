//! A plan with its obstacles marked, and what there is to say about it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;

use crate::core::attempt::{KeptGrant, Submission};
use crate::core::ledger::declaration::{self, Edit};
use crate::core::ledger::{Entry, Ownership, RIVAL_WRITE_LAG};
use crate::core::plan::obstacle::Converges;
use crate::core::plan::{Action, Delta, Obstacle, Plan, Reason};
use crate::core::planner::mass_grant;
use crate::core::planner::{
    Inputs, LiveGrant, Note, Objections, Refused, RemovalStatus, RemovalStatuses, ResourceContext, diff,
    find_obstacles, live_grants, notes, waiver,
};
use crate::core::record::RecordedHold;
use crate::desired::{Desired, Guard, LeftOut};
use crate::policy::{Item, Member, Policy};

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
    /// Set for an orphan under `revoke` rules, with the words for the report.
    pub orphaned: Option<String>,
    /// The words for `suspend` alone. It is noted even without drift, whereas a report names each pause once.
    pub suspension: Option<String>,
    /// The id of the recorded hold that each held removal waits for.
    pub hold_ids: BTreeMap<Item, Arc<str>>,
    /// The revision that asked for each delta, where the judge has that on record.
    pub revisions: BTreeMap<Item, Arc<str>>,
    /// What the files owned when each takeover that still waits was held.
    pub held_takeovers: Vec<Ownership>,
    /// The ids of all the holds that are recorded for the resource.
    pub recorded_holds: Vec<Arc<str>>,
    /// How many removals of the write count against the budget, and were neither approved nor waived.
    pub counted: usize,
    /// Under `plan --base`, the items whose change the base would have planned too.
    pub preexisting: BTreeSet<Item>,
    /// Deleted lines whose grants the read lacks, although it may be lagging.
    pub maybe_live: Vec<Item>,
    /// The grants of a takeover that was held a moment ago, if the read shows none of them and may be lagging.
    pub vanished_from_hold: Vec<Item>,
    /// The hold whose approval lets removals into the write, and who gave that.
    pub approval: Option<(Arc<str>, String)>,
    /// The removals that an approval covers because they waited with its takeover, although its hold does not list them.
    pub approved_unlisted: Vec<Item>,
    /// The removals that are takeovers. Sorted.
    pub takeovers: Vec<Item>,
    /// Whether the ledger already had all that the files declare and own.
    pub is_on_record: bool,
    /// Whether an `apply` would have nothing at all to store for the resource.
    pub is_settled: bool,
    pub live_grants: Vec<LiveGrant>,
    pub keeps: Vec<KeptGrant>,
}

/// Plans, and records in `entry` what later plans must know of this one.
pub fn assess(
    entry: &mut Entry,
    context: &ResourceContext<'_>,
    live: &[Item],
    refused: &Refused,
    is_left: bool,
    now: Timestamp,
) -> Assessment {
    let nothing = Desired::default();
    let desired = context.desired.map_or(&nothing, |desired| desired);
    let recorded_holds: Vec<_> = context.verdicts.holds.iter().map(|hold| hold.id.clone()).collect();
    entry.converged_under.retain(|id| recorded_holds.contains(id));
    if is_left {
        entry.leave_in_place();
    }
    let mut edit = declaration::record(entry, desired, now);
    declaration::note_found(entry, &edit.added, live, context.revision);
    declaration::follow_deleted_accounts(entry, live);
    let mut plan = diff(&Inputs { context, entry, desired, live, refused, is_left, now });
    let is_new = |item: &&Item| edit.added.binary_search(item).is_ok() || entry.is_unlanded(item);
    entry.unlanded = plan.items(Action::Add).into_iter().filter(is_new).cloned().collect();
    // Two entries do not tell when an addition came, so any that is missing may have come with a removal.
    if context.former.is_some() {
        edit.added = plan.items(Action::Add).into_iter().cloned().collect();
    }
    record_overruled(entry, desired, context, &plan);
    // An orphan's swaps stay as they are, for when its file comes back.
    if !is_left {
        record_swaps(entry, edit, &plan, |item| desired.wants(item, now).is_some());
    }

    let inputs = Inputs { context, entry, desired, live, refused, is_left, now };
    let objections = find_obstacles(&inputs, &mut plan);
    let mut assessment = Assessment {
        submission: Submission::of(&inputs, &plan, &objections),
        objections,
        notes: notes(&inputs, &plan),
        faults: entry.substitutions.iter().map(|found| desired.with_sources(&found.sent, found)).collect(),
        recorded_holds,
        live_grants: live_grants(&inputs, &plan),
        ..Assessment::default()
    };
    assessment.faults.extend(context.gap.unplaced.iter().map(|why| {
  format!("no listing has this project, so no selector acts here, and what one might declare or ignore is kept, until Resource Manager says where it lies: {why}")
}));
    assessment.faults.extend(context.gap.left_out.iter().map(|LeftOut { source, why, .. }| {
        format!("{source}: this binding is left out here, and what it last granted stays, because {}. Correct it, or leave this resource out of the selector.", why.message)
    }));
    assessment.note_statuses(&inputs, &plan);
    if let Some((desired, rules)) = context.base {
        let context = &ResourceContext { rules, ..*context };
        let of_base = diff(&Inputs { context, desired, entry: &Entry::default(), ..inputs }).deltas;
        assessment.preexisting = of_base.into_iter().map(|delta| delta.item).collect();
    }

    let at_stake = entry.grants_when_first_held.unwrap_or(assessment.submission.at_stake);
    entry.grants_when_first_held = plan.has_obstacle(Obstacle::AwaitingVerdict).then_some(at_stake);
    entry.swaps.count_refusals(&plan);
    Assessment { plan, ..assessment }
}

/// What was spared until an `always` rule came is that rule's takeover, although a mode has owned its role all along.
fn record_overruled(entry: &mut Entry, desired: &Desired, context: &ResourceContext<'_>, plan: &Plan) {
    let is_overruled = |item: &&Item| {
        let mut ignoring = desired.ignore.iter().chain(&context.rules.ignore);
        desired.always_rule(item).is_some_and(|rule| !entry.ownership_at_last_sync.has_rule(rule))
            && (item.member().is_some_and(Member::is_service_agent)
                || ignoring.any(|rule| rule.matches(item)))
    };
    let drift = plan.deltas.iter().filter(|delta| entry.is_drift(delta));
    let overruled: Vec<_> = drift.map(|delta| &delta.item).filter(is_overruled).cloned().collect();
    if !overruled.is_empty() {
        entry.takeovers.extend(overruled);
        entry.sort();
    }
}

fn record_swaps(entry: &mut Entry, edit: Edit, plan: &Plan, is_wanted: impl Fn(&Item) -> bool) {
    let Edit { added, mut deleted } = edit;
    let is_takeover =
        |delta: &&Delta| delta.reason == Reason::Undeclared && !entry.ownership_at_last_sync.owns(delta);
    deleted.extend(plan.deltas.iter().filter(is_takeover).map(|delta| delta.item.clone()));
    entry.swaps.follow(&added, deleted, is_wanted);
}

impl Assessment {
    fn note_statuses(&mut self, inputs: &Inputs<'_>, plan: &Plan) {
        let statuses = RemovalStatuses::new(inputs, plan);
        for delta in &plan.deltas {
            if delta.reason == Reason::Undeclared && !inputs.entry.is_drift(delta) {
                self.takeovers.push(delta.item.clone());
            }
            match mass_grant::hold_of(inputs, delta) {
                Some(hold) if delta.obstacle == Some(Obstacle::InGrantHold) => {
                    self.hold_ids.insert(delta.item.clone(), hold.id.clone());
                }
                Some(RecordedHold { id, approved_by: Some(by), .. }) if delta.obstacle.is_none() => {
                    self.approval = Some((id.clone(), by.clone()));
                }
                _ => {}
            }
            let verdicts = inputs.context.verdicts;
            let of_hold = verdicts
                .holds
                .iter()
                .find(|hold| hold.removals.items.contains(&delta.item))
                .map(|hold| &hold.revision);
            let task =
                verdicts.unfinished.get(&delta.item).filter(|task| task.intent.action() == delta.action);
            let revision = of_hold.or(task.map(|task| &task.provenance.revision));
            self.revisions.extend(revision.map(|revision| (delta.item.clone(), revision.clone())));
            match statuses.of(delta) {
                RemovalStatus::Held(hold) if delta.obstacle == Some(Obstacle::InHold) => {
                    self.hold_ids.insert(delta.item.clone(), hold.id.clone());
                    if delta.reason == Reason::Undeclared {
                        // A line that was held and then forgotten has become a takeover of all that the files own.
                        let owned = hold
                            .removals
                            .takeover
                            .clone()
                            .unwrap_or_else(|| Ownership::of(inputs.desired, inputs.context.rules));
                        if !self.held_takeovers.contains(&owned) {
                            self.held_takeovers.push(owned);
                        }
                    }
                }
                RemovalStatus::Released(hold) if delta.obstacle.is_none() => {
                    self.approval = hold.approved_by.clone().map(|by| (hold.id.clone(), by));
                }
                RemovalStatus::Released(hold) if !hold.removals.items.contains(&delta.item) => {
                    self.approved_unlisted.push(delta.item.clone());
                }
                RemovalStatus::Passed if delta.obstacle.is_none() => self.counted += 1,
                _ => {}
            }
        }
    }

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
        let vanished = context
            .verdicts
            .holds
            .iter()
            .filter(is_held_takeover)
            .filter(is_young)
            .filter(|hold| !hold.has_takeover_in(&self.plan));
        let is_still_to_go = |item: &&Item| {
            let delta = Delta {
                action: Action::Remove,
                item: (*item).clone(),
                reason: Reason::Undeclared,
                source: None,
                obstacle: None,
            };
            desired.wants(item, inputs.now).is_none()
                && desired.owner(item).is_some()
                && waiver(inputs, Guard::MassRevoke, &delta).is_none()
        };
        let items = vanished.flat_map(|hold| &hold.removals.items);
        self.vanished_from_hold = items.filter(is_absent).filter(is_still_to_go).cloned().collect();
    }

    /// Whether no removal is left undone that a later pass could mistake for drift, and so make unguarded. Takeovers in
    /// `held_takeovers` are left aside.
    pub fn converges(&self) -> bool {
        let is_pending = |delta: &Delta| match delta.obstacle.map(|obstacle| obstacle.properties().converges)
        {
            None | Some(Converges::Yes) => false,
            Some(Converges::UnlessTakeover) => {
                delta.reason == Reason::Undeclared && !self.hold_ids.contains_key(&delta.item)
            }
            Some(Converges::No) => true,
        };
        self.vanished_from_hold.is_empty() && !self.plan.deltas.iter().any(is_pending)
    }
}
