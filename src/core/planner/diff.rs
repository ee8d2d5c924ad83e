//! The differences between a live policy and the files, as far as the files own them.

use super::agents::{self, Treatment};
use crate::core::plan::{Action, Delta, Plan, WriteCause};
use crate::core::planner::Inputs;
use crate::desired::MatchRule;
use crate::policy::{Item, Member};

pub fn diff(inputs: &Inputs<'_>) -> Plan {
    let mut plan = Plan::default();
    let mut wanted = inputs.desired.wanted(inputs.now).peekable();
    let mut missing = Vec::new();
    for item in inputs.live {
        missing.extend(std::iter::from_fn(|| wanted.next_if(|declared| declared.item < *item)));
        if wanted.next_if(|declared| declared.item == *item).is_none() {
            unwanted(inputs, item, &mut plan);
        }
    }
    let missing = missing.into_iter().chain(wanted).filter(|line| line.item.ended_by(inputs.now).is_none());
    plan.deltas.extend(missing.map(|line| {
        let cause =
            if inputs.entry.is_unlanded(&line.item) { WriteCause::NewLine } else { WriteCause::Drift };
        Delta::new(Action::Add, &line.item, cause, Some(line.source()))
    }));
    plan.deltas.sort_by(|a, b| a.item.cmp(&b.item));
    keep_logs_that_hold_exemptions(inputs.live, &mut plan);
    plan
}

/// The rule by which a live item is never revoked.
pub fn ignored_by(inputs: &Inputs<'_>, item: &Item) -> Option<String> {
    if agents::treatment(inputs, item) == Treatment::Spare {
        return Some("service agent".into());
    }
    if inputs.desired.always_rule(item).is_some() {
        return None;
    }
    inputs.context.rules.ignore_rule(inputs.desired, item).map(ToString::to_string)
}

fn unwanted(inputs: &Inputs<'_>, item: &Item, plan: &mut Plan) {
    let (desired, remembered) = (inputs.desired, inputs.entry.lists(item));
    let owner = desired.owner(item);
    if owner.is_none() && !remembered {
        plan.unmanaged += usize::from(item.grant().is_some());
        return;
    }
    // A pattern was written for grants that no file declares, and a lost file must not make it reach further.
    let is_left = inputs.tenure.left().is_some() && remembered;
    if (is_left && !inputs.rules_against(item).any(MatchRule::names_a_member))
        || inputs.entry.substitutes(item, desired, inputs.now)
    {
        return;
    }
    if let Some(rule) = ignored_by(inputs, item) {
        plan.ignored.push((item.clone(), rule));
        return;
    }
    // A member whom Google stored for an alias comes this far only if an `always` rule is against them.
    let is_drift = inputs.entry.aliases_of(item).next().is_some()
        || (inputs.entry.is_drift(item, desired) && !is_newly_overruled(inputs, item));
    let (cause, source) = match desired.find(item) {
        Some(declared) => (WriteCause::Expired, Some(declared.source())),
        None if remembered => (WriteCause::DeletedLine, owner.cloned()),
        None if is_drift => (WriteCause::Drift, owner.cloned()),
        None => (WriteCause::Takeover, owner.cloned()),
    };
    plan.deltas.push(Delta::new(Action::Remove, item, cause, source));
}

/// What was spared until an `always` rule came is that rule's takeover, although a mode has owned its role all along.
fn is_newly_overruled(Inputs { context, entry, desired, .. }: &Inputs<'_>, item: &Item) -> bool {
    desired.always_rule(item).is_some_and(|rule| !entry.ownership_at_last_sync.has_rule(rule))
        && (item.member().is_some_and(Member::is_service_agent)
            || context.rules.ignore_rule(desired, item).is_some())
}

/// Turning a log off would remove its exemptions too, so a log stays on while it holds an exemption that stays.
pub(super) fn keep_logs_that_hold_exemptions(live: &[Item], plan: &mut Plan) {
    let audit = &live[live.partition_point(|item| item.grant().is_some())..];
    for together in audit.chunk_by(Item::shares_binding_with) {
        let position = |item: &Item| plan.deltas.binary_search_by(|delta| delta.item.cmp(item));
        if let Ok(log) = position(&together[0])
            && together[1..].iter().any(|exemption| position(exemption).is_err())
        {
            plan.ignored.push((plan.deltas.remove(log).item, "holds an exemption that stays".into()));
        }
    }
}
