//! What is said of a report as a whole.

use serde::Serialize;

use super::state_label;
use crate::core::plan::{Action, Status};
use crate::policy::Item;
use crate::report::holds::approval_banner;
use crate::report::{Banner, HoldSummary, RecentChange, RecentWrite, Report, impact, pause_banner};
use crate::text::count;

/// The pauses, holds and unused approvals that open a report. Past a few, each kind is only counted.
pub fn banners(report: &Report) -> Vec<Banner> {
    const SHOWN: usize = 5;
    let rest = |all: usize, noun| {
        let headline = format!(
            "And {}; the JSON format lists them.",
            count(all.checked_sub(SHOWN).filter(|n| *n > 0)?, noun)
        );
        Some(Banner { headline, facts: Vec::new() })
    };
    let pauses =
        report.pauses.iter().take(SHOWN).map(pause_banner).chain(rest(report.pauses.len(), "more pause"));
    let holds =
        report.holds.iter().take(SHOWN).map(HoldSummary::banner).chain(rest(report.holds.len(), "more hold"));
    let approvals = report
        .approvals
        .iter()
        .take(SHOWN)
        .map(approval_banner)
        .chain(rest(report.approvals.len(), "more approval"));
    pauses.chain(holds).chain(approvals).collect()
}

pub fn title(report: &Report) -> String {
    match &report.member {
        Some(member) => format!("iamsync {} for {member}", report.command),
        None => format!("iamsync {}", report.command),
    }
}

/// Such as `4 resources: 1 drifted, 3 in sync. 2 to add, 1 to revoke (1 risky).`
pub fn summary(report: &Report) -> String {
    let states = report
        .summary
        .states
        .iter()
        .filter(|(_, n)| **n > 0)
        .map(|(state, n)| format!("{n} {}", state_label(*state)));
    let mut sentences = vec![match report.summary.resources {
        0 if report.member.is_some() => "Nothing changes for this member.".to_owned(),
        0 if report.base.is_some() => "No declaration differs from the base.".to_owned(),
        0 if report.command == "undo" => "The revision has left nothing to undo. If its revert is not applied yet, apply that and run this again.".to_owned(),
        0 => "No resources.".to_owned(),
        n => format!("{}: {}.", count(n, "resource"), states.collect::<Vec<_>>().join(", ")),
    }];
    let changes = || report.resources.iter().flat_map(|resource| resource.all_changes());
    let tally = |status, action: Option<Action>| {
        changes().filter(|c| c.status == status && action.is_none_or(|a| a == c.action)).count()
    };
    let figures = [
        (tally(Status::Applied, Some(Action::Add)), "added"),
        (tally(Status::Applied, Some(Action::Remove)), "revoked"),
        (tally(Status::Planned, Some(Action::Add)), "to add"),
        (tally(Status::Planned, Some(Action::Remove)), "to revoke"),
        (tally(Status::Held, None), "kept back"),
        (tally(Status::Refused, None), "refused"),
    ];
    let others = [
        (report.summary.risky, "risky"),
        (report.summary.ignored, "ignored"),
        (report.summary.unmanaged, "unmanaged"),
    ];
    for figures in [&figures[..], &others[..]] {
        let said: Vec<_> =
            figures.iter().filter(|(n, _)| *n > 0).map(|(n, what)| format!("{n} {what}")).collect();
        if !said.is_empty() {
            sentences.push(format!("{}.", said.join(", ")));
        }
    }
    if !report.keeps.is_empty() {
        sentences.push(format!("The member keeps {}.", count(report.keeps.len(), "grant")));
    }
    sentences.extend(impact::summary(report));
    sentences.join(" ")
}

/// The daemon's facts, as pairs of label and value.
pub fn controller_facts(report: &Report) -> Vec<(&'static str, String)> {
    let Some(controller) = &report.controller else { return Vec::new() };
    let time = |at: Option<jiff::Timestamp>| at.map_or("never".into(), |at| format!("{at:.0}"));
    let instance = match (controller.leader, &controller.lease_holder) {
        (true, None) => "the only instance".to_owned(),
        (true, Some(holder)) => format!("leader ({holder})"),
        (false, holder) => format!("standby; the leader is {}", holder.as_deref().unwrap_or("not known")),
    };
    let mut facts = vec![
        ("Source", controller.source.clone()),
        ("Revision", controller.applied_revision.clone().unwrap_or_else(|| "none loaded yet".into())),
        ("Instance", instance),
        ("Last load", time(controller.last_load)),
        ("All read", time(controller.last_sweep)),
        ("Queued", controller.queue_depth.to_string()),
    ];
    if let Some(attempted) =
        controller.attempted_revision.as_ref().filter(|r| Some(*r) != controller.applied_revision.as_ref())
    {
        facts.insert(2, ("Attempted", attempted.clone()));
    }
    facts
}

/// A recent write in words.
#[derive(Serialize)]
pub struct Write {
    pub time: jiff::Timestamp,
    pub resource: String,
    pub did: String,
    pub why: String,
}

pub fn recent_writes(report: &Report) -> Vec<Write> {
    let in_words = |write: &RecentWrite| {
        let named = write.changes.iter().map(|RecentChange { action, item }| match action {
            Action::Add => format!("added {item}"),
            Action::Remove => format!("revoked {item}"),
        });
        let unnamed = (write.added + write.removed).saturating_sub(write.changes.len());
        let unnamed =
            (unnamed > 0).then(|| format!("in all {} added and {} revoked", write.added, write.removed));
        let why = match (&write.changed_by, write.trigger.as_str()) {
            (Some(actor), _) => format!("after a change by {actor}"),
            (None, "start") => "at the start".into(),
            (None, "edit") => "after an edit".into(),
            (None, "event") => "after an event".into(),
            (None, "approval") => "after an approval".into(),
            (None, "resume") => "after a pause".into(),
            (None, "retry") => "on another try".into(),
            (None, _) => "at a routine check".into(),
        };
        let did = named.chain(unnamed).collect::<Vec<_>>().join("; ");
        Write { time: write.time, resource: write.resource.short(), did, why }
    };
    report.controller.iter().flat_map(|controller| &controller.recent_writes).map(in_words).collect()
}

/// Under `plan --member`, a line for each grant that the member keeps.
pub fn keeps(report: &Report) -> impl Iterator<Item = String> {
    report.keeps.iter().map(|row| {
        format!(
            "keeps on {}: {} ({})",
            row.resource.short(),
            Item::Grant(row.live.grant.clone()),
            row.status_and_source()
        )
    })
}

/// Failures that belong to no one resource.
pub fn errors(report: &Report) -> impl Iterator<Item = String> {
    let of_source = report.controller.iter().filter_map(|controller| {
        let meanwhile = if controller.applied_revision.is_some() {
            "the last good one stays in force"
        } else {
            "none is in force"
        };
        Some(format!(
            "the newest revision of the files does not load, and {meanwhile}: {}",
            controller.source_error.as_ref()?
        ))
    });
    of_source.chain(report.errors.iter().cloned())
}
