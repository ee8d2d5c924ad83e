//! A plan with its holds applied, and what there is to say about it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;

use crate::core::ledger::declaration::{self, Edit};
use crate::core::ledger::entry::RIVAL_WRITE_LAG;
use crate::core::{
    Action, Delta, Entry, Inputs, Note, Objections, Obstacle, Plan, Reason, RecordedHold, Refused,
    RemovalStatus, RemovalStatuses, ResourceContext, Verdicts,
};
use crate::desired::{Desired, Guard};
use crate::policy::{Item, Policy};

#[derive(Clone, Debug, Default)]
pub struct Assessment {
    /// After a write, the plan holds the changes that are left.
    pub plan: Plan,
    pub objections: Objections,
    pub notes: Vec<Note>,
    /// What Google did differently from what it was asked. Each makes the resource `failed`.
    pub faults: Vec<String>,
    /// Set if `suspend` or a pause stops every write, with the words for the report.
    pub stopped_by: Option<String>,
    /// The words for `suspend` alone. It is noted even without drift, whereas a report names each pause once.
    pub suspension: Option<String>,
    /// The id of the recorded hold that each held removal waits for.
    pub hold_ids: BTreeMap<Item, Arc<str>>,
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
    /// Whether the ledger already had all that the files declare and own.
    pub is_on_record: bool,
    pub live_grants: Vec<crate::core::LiveGrant>,
}

/// What a plan is made from, beside the ledger's entry.
pub struct Situation<'a> {
    pub context: &'a ResourceContext<'a>,
    /// For an orphan, it declares nothing.
    pub desired: &'a Desired,
    pub live: &'a [Item],
    pub refused: Refused,
    pub verdicts: &'a Verdicts,
    pub now: Timestamp,
}

impl<'a> Situation<'a> {
    fn inputs(&'a self, entry: &'a Entry) -> Inputs<'a> {
        let ResourceContext { name, unresolved, unlisted, rules, prune, shown, .. } = *self.context;
        Inputs {
            name,
            desired: self.desired,
            live: self.live,
            remembered: &entry.declared,
            dropped: &entry.dropped,
            swaps: &entry.swaps,
            upgrade: &entry.upgrade,
            has_converged_without_admin: entry.has_converged_without_admin,
            prune,
            ownership_at_last_sync: &entry.ownership_at_last_sync,
            grants_when_first_held: entry.grants_when_first_held,
            converged_under: &entry.converged_under,
            substitutions: &entry.substitutions,
            refused: &self.refused,
            shown,
            verdicts: self.verdicts,
            unresolved,
            unlisted,
            rules,
            now: self.now,
        }
    }

    /// Plans, and records in `entry` what later plans must know of this one.
    pub fn assess(&self, entry: &mut Entry) -> Assessment {
        let was_held = entry.grants_when_first_held.is_some();
        let recorded_holds: Vec<_> = self.verdicts.holds.iter().map(|hold| hold.id.clone()).collect();
        entry.converged_under.retain(|id| recorded_holds.contains(id));
        let edit = declaration::record(entry, self.desired, self.now);
        let mut plan = crate::core::diff(&self.inputs(entry));
        self.record_swaps(entry, edit, &plan);
        let inputs = self.inputs(entry);
        let objections = crate::core::find_obstacles(&inputs, &mut plan);
        let faults =
            entry.substitutions.iter().map(|found| self.desired.with_sources(&found.sent, found)).collect();
        let notes = crate::core::notes(&inputs, &plan);

        let mut assessment = Assessment {
            objections,
            notes,
            faults,
            recorded_holds,
            live_grants: crate::core::live_grants(&inputs, &plan),
            ..Assessment::default()
        };
        assessment.note_statuses(&inputs, &plan);
        if let Some(base) = self.context.base {
            let of_base = crate::core::diff(&Inputs { desired: base, remembered: &[], ..inputs }).deltas;
            assessment.preexisting = of_base.into_iter().map(|delta| delta.item).collect();
        }

        let mass_revoke = Obstacle::Guard(Guard::MassRevoke);
        entry.grants_when_first_held = if plan.has_obstacle(mass_revoke) {
            Some(crate::core::grants_at_stake(&inputs, &plan))
        } else {
            entry.grants_when_first_held.filter(|_| !self.verdicts.pending.is_empty())
        };
        entry.swaps.count_refusals(&plan);
        if std::mem::take(&mut entry.upgrade.is_pending) {
            let held = [mass_revoke, Obstacle::Recorded, Obstacle::AwaitingVerdict]
                .map(|hold| plan.items_kept_by(hold));
            entry.upgrade.mass_revoke = held.into_iter().flatten().filter(|_| was_held).cloned().collect();
            entry.upgrade.unresolved = plan.items_kept_by(Obstacle::Unresolved).cloned().collect();
        }
        Assessment { plan, ..assessment }
    }

    fn record_swaps(&self, entry: &mut Entry, Edit { mut added, mut deleted }: Edit, plan: &Plan) {
        // These entries do not tell when an addition came, so any that is missing may have come with a removal.
        if entry.upgrade.is_pending || self.context.former.is_some() {
            added = plan.items(Action::Add).into_iter().cloned().collect();
        }
        let is_takeover = |delta: &&Delta| {
            delta.reason == Reason::Undeclared && !entry.ownership_at_last_sync.is_drift(delta)
        };
        deleted.extend(plan.deltas.iter().filter(is_takeover).map(|delta| delta.item.clone()));
        entry.swaps.follow(&added, deleted, |item| self.desired.wants(item, self.now).is_some());
    }
}

impl Assessment {
    fn note_statuses(&mut self, inputs: &Inputs<'_>, plan: &Plan) {
        let statuses = RemovalStatuses::new(inputs, plan);
        for delta in &plan.deltas {
            match statuses.of(delta) {
                RemovalStatus::Held(hold) if delta.obstacle == Some(Obstacle::Recorded) => {
                    self.hold_ids.insert(delta.item.clone(), hold.id.clone());
                }
                RemovalStatus::Passed if delta.obstacle.is_none() => self.counted += 1,
                _ => {}
            }
        }
    }

    /// Notes what `live` lacks that a read which does not lag might show.
    pub fn note_what_a_lag_may_hide(&mut self, situation: &Situation<'_>, entry: &Entry, live: &Policy) {
        let Situation { context, desired, verdicts, now, .. } = *situation;
        let is_absent = |item: &&Item| situation.live.binary_search(item).is_err();
        if !entry.has_all_writes_in(live) {
            self.maybe_live = entry.dropped.keys().filter(is_absent).cloned().collect();
        }
        // The read that a hold was made on may be newer than this one. While any of the takeover shows, the hold
        // stands, and the rest joins it again. If none did, the hold would end and the grants come back as drift.
        let is_young = |hold: &&RecordedHold| {
            now.duration_since(hold.recorded_at).abs() <= RIVAL_WRITE_LAG
                && !entry.proves_current_since(live, hold.recorded_at)
        };
        let is_held_takeover = |hold: &&RecordedHold| hold.removals.takeover.is_some() && !hold.is_released;
        let vanished = verdicts.holds.iter().filter(is_held_takeover).filter(is_young).filter(|hold| {
            !hold.has_takeover_in(&self.plan)
                && crate::core::waiver(desired, context.rules, Guard::MassRevoke).is_none()
        });
        let is_still_to_go =
            |item: &&Item| desired.wants(item, now).is_none() && desired.owner(item).is_some();
        let items = vanished.flat_map(|hold| &hold.removals.items);
        self.vanished_from_hold = items.filter(is_absent).filter(is_still_to_go).cloned().collect();
    }

    /// Whether no removal is left undone that a later pass could mistake for drift, and so make unguarded.
    pub fn converges(&self) -> bool {
        let is_pending = |delta: &Delta| match delta.obstacle {
            Some(Obstacle::Guard(Guard::MassRevoke) | Obstacle::Recorded | Obstacle::AwaitingVerdict) => {
                delta.reason == Reason::Undeclared
            }
            Some(Obstacle::NotShown | Obstacle::Unresolved | Obstacle::SharedState) => true,
            _ => false,
        };
        self.vanished_from_hold.is_empty() && !self.plan.deltas.iter().any(is_pending)
    }
}
