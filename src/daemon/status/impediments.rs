//! Every way in which a daemon can fall short of enforcing its source's newest revision. The status's first line and a
//! metric are both made from this one table.

use super::facts::{Concern, Facts};
use crate::core::attempt::State;
use crate::daemon::leadership::lease::{Elector, Leadership};
use crate::report::ImpedimentKind as Kind;
use crate::text::count;

/// Each kind, with its words if it applies.
pub type Impediments = [(Kind, Option<String>); 18];

pub fn impediments(facts: &Facts, elector: Option<&Elector>) -> Impediments {
    let controller = &facts.controller;
    let when = |applies: bool, words: &str| applies.then(|| words.to_owned());
    let counted = |figure: usize, noun: &str, words: &str| {
        (figure > 0).then(|| format!("{} {words}", count(figure, noun)))
    };
    // A standby has looked at no resource, and a dry run leaves all drift.
    let in_state = |states: &[State]| {
        if controller.leader {
            facts.resources.results().filter(|it| states.contains(&it.state)).count()
        } else {
            0
        }
    };
    let blocked: &[State] =
        if controller.dry_run { &[State::Blocked] } else { &[State::Blocked, State::Drifted] };
    let has_revision = controller.applied_revision.is_some();
    let is_vacant = elector.is_some_and(|elector| *elector.leadership().borrow() == Leadership::Vacant);
    let lacks_lease = !controller.leader && elector.is_some_and(|elector| elector.error().is_some());
    let is_unfit = has_revision && elector.is_some_and(|elector| elector.unfit().is_some());
    let is_paused = facts.pauses.iter().any(|pause| pause.resource.is_none());
    let paused = facts.pauses.iter().filter(|pause| pause.resource.is_some()).count();
    let suspended = if is_paused { 0 } else { in_state(&[State::Suspended]).max(paused) };
    let holds = facts.holds.iter().filter(|hold| hold.approved_by.is_none()).count();
    let state_fails = facts.controls_error.is_some() || !facts.state_errors.is_empty();
    [
        (Kind::DryRun, when(controller.dry_run, "this is a dry run, and writes nothing")),
        (Kind::NoRevision, when(!has_revision, "no revision has loaded")),
        (Kind::Lease, when(lacks_lease, "this replica cannot use the Lease")),
        (Kind::NoLeader, when(is_vacant && !lacks_lease, "no replica leads")),
        (Kind::Standby, when(!controller.leader && !is_vacant && !lacks_lease, "only the leader enforces")),
        (Kind::Unfit, when(is_unfit, "this replica could not take the lead now")),
        (Kind::State, when(state_fails, "the state cannot be read or stored")),
        (Kind::Paused, when(is_paused, "writes are paused")),
        (Kind::Source, when(controller.source_error.is_some(), "the source cannot be fetched or loaded")),
        (
            Kind::ReadOnly,
            when(facts.write_access_error.is_some(), "the credentials may not write some policies"),
        ),
        (Kind::Listing, when(!facts.selection_errors.is_empty(), "a selector's scope cannot be listed")),
        (
            Kind::Outage,
            when(facts.warnings.contains_key(&Concern::Outage), "a change waits for a service that is down"),
        ),
        (Kind::Failed, counted(in_state(&[State::Failed]), "resource", "failed")),
        (Kind::Held, counted(holds, "change", "held for approval")),
        (Kind::Blocked, counted(in_state(blocked), "resource", "blocked")),
        (Kind::Suspended, counted(suspended, "resource", "paused")),
        (
            Kind::Events,
            when(facts.events_error.is_some(), "events cannot be pulled, so drift waits for the timer"),
        ),
        (Kind::Pending, counted(in_state(&[State::Pending]), "resource", "still to be checked")),
    ]
}
