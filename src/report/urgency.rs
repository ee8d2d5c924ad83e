//! How soon a person must look: at a resource, and at a whole report.

use jiff::Timestamp;
use serde::Serialize;

use super::{Change, ImpedimentKind, Report, Resource};
use crate::core::attempt::State;
use crate::core::plan::{Action, Reason, Risk, Status};
use crate::policy::{Grant, Item};
use crate::text::count;

/// The worst comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    /// A dangerous grant is live, and the files do not want it.
    Exposed(Exposure),
    Failed,
    /// It is blocked, or has a risky change that has not been made.
    NeedsAPerson,
    Ordinary,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exposure {
    Public,
    Outsider,
    Powerful,
}

pub fn is_open_risk(change: &Change) -> bool {
    !change.risks.is_empty() && change.status != Status::Applied
}

/// The dangerous grants that are live now although no file declares them. A powerful role whose line was merely deleted
/// is none of them: its holder was meant to have it until then.
fn exposures(resource: &Resource, now: Timestamp) -> impl Iterator<Item = (Exposure, &Grant)> {
    let removals = resource.changes.iter().filter(|it| it.action == Action::Remove && is_open_risk(it));
    let removals = removals.map(|it| (&it.item, &it.risks, it.reason == Reason::Undeclared));
    let kept = resource.keeps.iter().map(|kept| (&kept.item, &kept.risks, false));
    removals.chain(kept).filter_map(move |(item, risks, is_undeclared): (&Item, _, _)| {
        let grant = item.grant().filter(|it| !it.member.is_deleted() && item.ended_by(now).is_none())?;
        let only_reads = matches!(grant.role.as_str(), "roles/viewer" | "roles/reader");
        let exposure = if risks.contains(&Risk::Public) {
            Exposure::Public
        } else if risks.contains(&Risk::ExternalDomain) {
            Exposure::Outsider
        } else if is_undeclared && !only_reads {
            Exposure::Powerful
        } else {
            return None;
        };
        Some((exposure, grant))
    })
}

impl Urgency {
    pub fn of(resource: &Resource, now: Timestamp) -> Self {
        if let Some(worst) = exposures(resource, now).map(|(exposure, _)| exposure).min() {
            Self::Exposed(worst)
        } else if resource.state == State::Failed {
            Self::Failed
        } else if resource.state == State::Blocked
            || resource.all_changes().any(is_open_risk)
            || resource.keeps_a_risky_grant()
        {
            Self::NeedsAPerson
        } else {
            Self::Ordinary
        }
    }
}

/// What is wrong at this moment, in a sentence. A diff only says what would be done about it.
pub fn alarm(resource: &Resource, is_several: bool, now: Timestamp) -> Option<String> {
    let (exposure, Grant { role, .. }) = exposures(resource, now).min_by_key(|(exposure, _)| *exposure)?;
    let place =
        if is_several { "each of these".into() } else { format!("this {}", resource.name.kind().noun()) };
    Some(match exposure {
        Exposure::Public if is_several => "Each of these is public now.".into(),
        Exposure::Public => format!("This {} is public now.", resource.name.kind().noun()),
        Exposure::Outsider => format!("Someone outside your domains has {role} on {place} now."),
        Exposure::Powerful => format!("An undeclared member has {role} on {place} now."),
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Tone {
    Bad,
    Warning,
    Ok,
}

/// The first line of a page: whether anyone must act, and why.
#[derive(Serialize)]
pub struct Headline {
    pub tone: Tone,
    pub text: String,
}

/// The others pass by themselves, are as the operator wants them, or are told by the counts of resources.
fn needs_a_person_apart_from_resources(kind: ImpedimentKind) -> bool {
    use ImpedimentKind::{Blocked, DryRun, Failed, Held, Pending, Standby, Suspended};
    !matches!(kind, DryRun | Standby | Pending | Failed | Held | Blocked | Suspended)
}

pub fn headline(report: &Report) -> Headline {
    let urgencies: Vec<_> = report.resources.iter().map(|it| Urgency::of(it, report.generated_at)).collect();
    let with = |is: fn(&Urgency) -> bool| urgencies.iter().filter(|urgency| is(urgency)).count();
    let public = with(|it| *it == Urgency::Exposed(Exposure::Public));
    let exposed = with(|it| matches!(it, Urgency::Exposed(_))) - public;
    let is_bad = public + exposed > 0 || report.exit_code() == 1;
    let holds = report.holds.iter().filter(|hold| hold.approved_by.is_none()).count();
    let paused = report.pauses.iter().filter(|pause| pause.resource.is_some()).count();
    let keeping = report.resources.iter().filter(|resource| !resource.keeps.is_empty()).count();
    let figures = [
        (public, count(public, "public resource")),
        (exposed, format!("{exposed} with a dangerous grant")),
        (report.count(State::Failed), format!("{} failed", report.count(State::Failed))),
        (holds, count(holds, "hold")),
        (report.count(State::Blocked), format!("{} blocked", report.count(State::Blocked))),
        (report.count(State::Drifted), format!("{} drifted", report.count(State::Drifted))),
        (keeping, format!("{keeping} orphaned")),
    ];
    let paused = paused.max(report.count(State::Suspended));
    let figures = figures.into_iter().chain([(paused, format!("{paused} paused"))]);

    let impediments = report.controller.iter().flat_map(|controller| &controller.impediments);
    let of_the_daemon = impediments.filter(|it| needs_a_person_apart_from_resources(it.reason));
    let mut reasons: Vec<_> = of_the_daemon.map(|it| it.message.clone()).collect();
    reasons.extend(figures.filter(|(figure, _)| *figure > 0).map(|(_, words)| words));
    if reasons.is_empty() && !report.errors.is_empty() {
        reasons.push(count(report.errors.len(), "error"));
    }
    if !reasons.is_empty() {
        let tone = if is_bad { Tone::Bad } else { Tone::Warning };
        return Headline { tone, text: format!("Action needed: {}.", reasons.join(", ")) };
    }
    let doing = super::activity::activity(report).map(|(_, words)| format!(" {words}"));
    Headline { tone: Tone::Ok, text: format!("No action needed.{}", doing.unwrap_or_default()) }
}
