//! The decision of an undo. It changes the policy, and leaves it to the next reconcile to record what the files declare.

use jiff::Timestamp;

use super::decide::Kind;
use super::history::FreshRead;
use crate::core::attempt::{Assessment, AttemptHistory, Decision};
use crate::core::ledger::declaration;
use crate::core::ledger::{Dropped, Entry};
use crate::core::plan::{Action, Obstacle};
use crate::core::planner::{Inputs, ResourceContext, Tenure, plan_reversal};
use crate::core::record::Verdicts;
use crate::core::undo::Reversal;
use crate::policy::{Item, Policy};

pub fn decide_undo(
    mut entry: Entry,
    read: Policy,
    reversal: &Reversal,
    context: &ResourceContext<'_>,
    mut history: AttemptHistory,
    now: Timestamp,
) -> Decision {
    let expiry_time = context.expiry_time(now);
    let (desired, ownership) = (context.documents(), context.ownership());
    // What is restored was there before, and so is no drift if the files come to own it again.
    entry.ownership_at_last_sync = entry.ownership_at_last_sync.intersection(&ownership);
    let FreshRead { live, items, confirms_unanswered_write, ended } = history.take_in(&mut entry, read, now);
    if ended.is_none() {
        let steps = |action| {
            reversal.iter().filter(move |(_, step)| step.action == action).map(|(item, _)| item.clone())
        };

        // A grant that no read showed while its line stood may be someone else's.
        let is_doubtful =
            |item: &Item| !reversal[item].is_confirmed && (!entry.lists(item) || entry.is_unlanded(item));
        let mut reversal = reversal.clone();
        for item in steps(Action::Remove).filter(is_doubtful) {
            let why =
                "the write that was to grant this had no reply, so someone else may have granted it since";
            reversal.entry(item).and_modify(|step| step.obstacle = Some((Obstacle::MayBeDrift, why.into())));
        }
        let mut todays = entry.clone();
        declaration::record(&mut todays, desired, expiry_time);
        // The revision's own grants are neither left in place nor spared as a service agent's.
        todays
            .dropped
            .retain(|item, dropped| !reversal.contains_key(item) || *dropped != Dropped::LeftInPlace);
        todays.remember(steps(Action::Remove));

        let context = &ResourceContext { verdicts: &Verdicts::default(), ..*context };
        let refused = &history.refusals.in_force();
        let inputs = Inputs {
            context,
            entry: &todays,
            desired,
            live: &items,
            refused,
            ownership: &ownership,
            tenure: Tenure::Managed,
            is_stopped: false,
            now: expiry_time,
        };
        let (plan, objections) = plan_reversal(&inputs, &reversal);
        let stopped_by = context.stopped_by();
        history.assessment = Assessment { plan, objections, stopped_by, ..Assessment::default() };
        history.has_planned = true;
    }
    Decision {
        name: context.name.clone(),
        entry,
        holds: Vec::new(),
        kind: Kind::Undo,
        expiry_time,
        live,
        items,
        desired: context.desired.cloned(),
        ownership,
        history,
        ended,
        confirms_unanswered_write,
    }
}
