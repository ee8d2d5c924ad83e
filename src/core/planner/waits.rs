//! The rule of waiting, as one resource's plan meets it. The judge tells what a removal waits for on other resources.
//!
//! On its own resource, a removal waits only for an addition that stays out of the write. A write is made whole or not
//! at all, so sending both is always safe, and no refusal needs to be remembered.

use std::collections::BTreeSet;

use super::guards::is_usable;
use crate::core::plan::{Action, Delta, Obstacle, Plan, WriteCause};
use crate::core::planner::{Inputs, Objection};
use crate::core::waiting::{Addition, Area, Found, Index, Progress, Waiter};
use crate::policy::{Item, Member};
use crate::text::count;

const OTHER_ENDS: &str =
    "The wait also ends when that line is deleted, or when a `revoke` rule matches the grant.";

/// Whether the delta is a removal that a change asks for, and that no `revoke` rule does. A `deleted:` member, or a grant
/// that has run out, has no access to lose.
pub fn may_wait(inputs: &Inputs<'_>, delta: &Delta) -> bool {
    delta.action == Action::Remove
        && !matches!(delta.cause, WriteCause::Drift | WriteCause::Expired)
        && !delta.item.member().is_some_and(Member::is_deleted)
        && delta.item.ended_by(inputs.now).is_none()
        && inputs.rules_against(&delta.item).next().is_none()
}

/// The addition on another resource that the delta waits for, if it has come so far. A paused resource waits for none.
fn elsewhere<'a>(inputs: &Inputs<'a>, delta: &Delta, progress: Progress) -> Option<&'a Addition> {
    let awaited = inputs.context.verdicts.awaited.get(&delta.item)?;
    (awaited.progress == progress && !inputs.is_stopped() && may_wait(inputs, delta)).then_some(awaited)
}

pub fn for_a_coming_addition(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let is_unknown = inputs.context.verdicts.may_miss_additions && !inputs.is_stopped();
    let waits = |delta: &Delta| {
        elsewhere(inputs, delta, Progress::Coming).is_some() || (is_unknown && may_wait(inputs, delta))
    };
    let why = "what is revoked here waits until what takes its place has been granted.";
    Some(Objection::to(plan, waits)?.because(|_| why.into()))
}

pub fn for_a_stuck_addition(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let awaited = |delta: &Delta| elsewhere(inputs, delta, Progress::Stuck);
    let Addition { resource, item, selector, .. } = plan.to_write().find_map(awaited)?;
    let place = if selector.is_some() { "by a selector that cannot yet list" } else { "on" };
    let are_all_alike = plan.to_write().filter_map(awaited).all(|it| it.item == *item);
    let (resource, others) =
        (resource.short(), if are_all_alike { "" } else { ", and other lines have too" });
    Some(Objection::to(plan, |delta| awaited(delta).is_some())?.because(|grants| {
        format!("{grants} kept until {item} has been granted {place} {resource}{others}. {OTHER_ENDS}")
    }))
}

/// For a dry run, which does not predict whether an addition will land.
pub fn what_comes_first(inputs: &Inputs<'_>, plan: &Plan) -> Option<String> {
    let mut awaited = plan.to_write().filter_map(|delta| elsewhere(inputs, delta, Progress::Planned));
    let Addition { resource, item, .. } = awaited.next()?;
    let grants = count(1 + awaited.count(), "grant");
    Some(format!("{grants} would be revoked only after additions such as {item} on {}", resource.short()))
}

pub fn for_an_addition_here(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    plan.to_write().find(|delta| may_wait(inputs, delta))?;
    let (resource, work) = (inputs.context.name, &inputs.context.verdicts.work);
    let task = |item: &Item, action| work.task(item).filter(|task| task.action() == action);
    let kept_out = plan.deltas.iter().filter(|it| it.action == Action::Add && !it.is_repair());
    // What today's files would revoke again is not meant to be there.
    let kept_out =
        kept_out.filter(|it| it.obstacle.is_some_and(|obstacle| obstacle != Obstacle::AgainstFiles));
    let mut index = Index::default();
    for item in kept_out.map(|delta| delta.item.clone()).chain(inputs.lines_left_out()) {
        let found = task(&item, Action::Add).map_or(Found::NEW, |task| task.found);
        index.add(Addition::stuck(resource, &item, found), &[Area::Here]);
    }
    let is_write_refused = inputs.refused.is_blanket || plan.has_obstacle(Obstacle::OverLimit);
    let awaited = |delta: &Delta, is_last_holder| {
        let new = Waiter::new(resource, &delta.item, delta.cause);
        let known = task(&delta.item, Action::Remove).map_or(new, |task| task.as_waiter(resource));
        let waiter =
            may_wait(inputs, delta).then_some(Waiter { is_last_holder, is_write_refused, ..known })?;
        Some(index.awaited_here(waiter)?.item.clone())
    };
    // A grant that waits in any case still holds its role.
    let waiting = plan.to_write().filter(|delta| awaited(delta, false).is_some()).map(|delta| &delta.item);
    let holders = plan.outcome(inputs.live).chain(waiting).filter_map(Item::grant).filter(|it| is_usable(it));
    let still_held: BTreeSet<_> = holders.map(|grant| &grant.role).collect();
    let awaited =
        |delta: &Delta| awaited(delta, delta.item.grant().is_some_and(|it| !still_held.contains(&it.role)));
    let all: BTreeSet<_> = plan.to_write().filter_map(awaited).collect();
    let (example, others) = (all.first()?, if all.len() > 1 { " and others" } else { "" });
    Some(Objection::to(plan, |delta| awaited(delta).is_some())?.because(|grants| {
        format!("{grants} kept, because {example}{others} may take its place and cannot be granted yet. {OTHER_ENDS}")
    }))
}
