//! The grouping and wording that the formats for people share. Nothing here is escaped yet.

use std::collections::BTreeSet;

use serde::Serialize;

use super::holds::approval_banner;
use super::sections::Section;
use super::{Banner, Change, HoldSummary, RecentChange, RecentWrite, Report, Resource, pause_banner};
use crate::core::{Action, KeptGrant, Reason, State, Status};
use crate::policy::{Condition, Grant, Item};
use crate::text::{count, first_of};

/// Each offboarded person adds a selector, so there can be hundreds.
const SELECTORS_NAMED: usize = 3;

/// The changes to one binding, or to one service's audit config.
#[derive(Serialize)]
pub struct Group {
    pub heading: String,
    /// The condition, or the condition before and after.
    pub conditions: Vec<String>,
    pub lines: Vec<Line>,
}

#[derive(Serialize)]
pub struct Line {
    /// `+`, `-`, `~` for a change of condition, or `=` for what an orphan keeps.
    pub sign: char,
    pub subject: String,
    pub risks: Vec<&'static str>,
    /// What became of it, where the resource's state does not tell.
    pub fate: Option<String>,
    pub origin: String,
    #[serde(skip)]
    pub is_preexisting: bool,
}

impl Line {
    pub fn plain(sign: char, subject: String, origin: String) -> Self {
        Self { sign, subject, risks: Vec::new(), fate: None, origin, is_preexisting: false }
    }
}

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

pub fn groups(resource: &Resource) -> Vec<Group> {
    let holder =
        |change: &Change| change.item.grant().map(|grant| (grant.role.clone(), grant.member.clone()));
    let replaced: BTreeSet<_> =
        resource.changes.iter().filter(|c| c.replaces.is_some()).filter_map(holder).collect();
    let is_shown =
        |c: &&Change| c.action == Action::Add || holder(c).is_none_or(|holder| !replaced.contains(&holder));
    let mut keyed: Vec<_> =
        resource.all_changes().filter(is_shown).map(|change| (key(change), change)).collect();
    keyed.sort_by(|a, b| a.0.cmp(&b.0));
    let mut groups: Vec<_> = keyed
        .chunk_by(|a, b| a.0 == b.0)
        .map(|together| {
            let mut lines: Vec<_> = together.iter().map(|(_, change)| line(change, resource.state)).collect();
            lines.sort_by_key(|line| (line.is_preexisting, line.risks.is_empty(), line.sign));
            let (_, heading, conditions) = together[0].0.clone();
            Group { heading, conditions, lines }
        })
        .collect();
    groups.extend(kept_groups(&resource.keeps));
    groups.sort_by_key(|group| (group.lines[0].is_preexisting, group.lines[0].risks.is_empty()));
    groups
}

fn kept_groups(keeps: &[KeptGrant]) -> impl Iterator<Item = Group> {
    let line = |kept: &KeptGrant| Line {
        sign: '=',
        subject: subject(&kept.item),
        risks: kept.risks.iter().map(|risk| risk.label()).collect(),
        fate: None,
        origin: "kept".into(),
        is_preexisting: false,
    };
    let bindings = keeps.chunk_by(|a, b| a.item.shares_binding_with(&b.item));
    bindings.map(move |together| {
        let mut lines: Vec<_> = together.iter().map(line).collect();
        lines.sort_by_key(|line| line.risks.is_empty());
        let (heading, conditions) = match &together[0].item {
            Item::Grant(grant) => (grant.role.to_string(), only_if(grant)),
            Item::Audit(setting) => (format!("audit logs of {}", setting.service), Vec::new()),
        };
        Group { heading, conditions, lines }
    })
}

fn only_if(grant: &Grant) -> Vec<String> {
    grant.condition.iter().map(|it| format!("if {}", condition(Some(it)))).collect()
}

fn key(change: &Change) -> (bool, String, Vec<String>) {
    match (&change.item, &change.replaces) {
        (Item::Audit(setting), _) => (true, format!("audit logs of {}", setting.service), Vec::new()),
        (Item::Grant(grant), None) => (false, grant.role.to_string(), only_if(grant)),
        (Item::Grant(grant), Some(before)) => (
            false,
            grant.role.to_string(),
            before_and_after(before.condition.as_deref(), grant.condition.as_deref()),
        ),
    }
}

/// Two conditions that differ only in white space would look the same, so those are shown to the letter.
fn before_and_after(before: Option<&Condition>, after: Option<&Condition>) -> Vec<String> {
    let words = |text| condition(text).split_whitespace().collect::<String>();
    let Some((old, new)) = before.zip(after).filter(|_| words(before) == words(after)) else {
        return vec![format!("before: {}", condition(before)), format!("after:  {}", condition(after))];
    };
    let parts = |c: &Condition| [c.title.clone(), c.description.clone(), c.expression.clone()];
    let exact = |c: &Condition| {
        parts(c)
            .iter()
            .filter(|part| !part.is_empty())
            .map(|part| format!("{part:?}"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    let has_new_line_end =
        parts(old).iter().zip(parts(new)).any(|(old, new)| new.ends_with('\n') && !old.ends_with('\n'));
    let hint = if has_new_line_end {
        "only white space differs. A YAML block keeps its last line end: write `|-` or `>-` to strip it"
    } else {
        "only white space differs"
    };
    vec![format!("before: {}", exact(old)), format!("after:  {}", exact(new)), hint.into()]
}

pub fn condition(condition: Option<&Condition>) -> String {
    let Some(Condition { title, description, expression }) = condition else { return "no condition".into() };
    let expression = expression.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    if description.is_empty() {
        format!("\"{title}\": {expression}")
    } else {
        format!("\"{title}\" ({description}): {expression}")
    }
}

fn subject(item: &Item) -> String {
    match item {
        Item::Grant(grant) => grant.member.to_string(),
        Item::Audit(setting) => match &setting.exempted_member {
            Some(member) => format!("{} exemption for {member}", setting.log_type),
            None => setting.log_type.clone(),
        },
    }
}

fn line(change: &Change, state: State) -> Line {
    let why = match change.reason {
        Reason::Declared | Reason::Undo => None,
        Reason::Undeclared => Some("not declared"),
        Reason::NoLongerDeclared => Some("no longer declared"),
        Reason::Expired => Some("expired"),
    };
    // The deleted line is gone. Unlabelled, the line that owns the grant would be taken for it.
    let label = if change.reason == Reason::NoLongerDeclared { "owned by " } else { "" };
    let source = change.source.as_ref().map(|source| format!("{label}{source}"));
    Line {
        sign: if change.replaces.is_some() { '~' } else { sign(change.action) },
        subject: subject(&change.item),
        risks: change.risks.iter().map(|risk| risk.label()).collect(),
        fate: match (&change.held_by, change.status) {
            (Some(obstacle), _) => Some(why_it_waits(obstacle)),
            (_, Status::Refused) => Some("refused by Google".into()),
            (_, Status::Applied) if state != State::Applied => Some("applied".into()),
            (_, Status::Planned) if state == State::Failed => Some("not applied".into()),
            _ => None,
        },
        is_preexisting: change.preexisting,
        origin: change
            .preexisting
            .then_some("preexisting")
            .into_iter()
            .chain(why)
            .chain(source.as_deref())
            .collect::<Vec<_>>()
            .join(", "),
    }
}

/// The words for `heldBy`. Only what `approve` can release is called held.
fn why_it_waits(obstacle: &str) -> String {
    match obstacle {
        "mass-revoke" | "mass-grant" => format!("held by {obstacle}"),
        "swap" => "waits for an addition".into(),
        "shared-state" => "another directory declared it".into(),
        "left-in-place" => "left by a deleted file".into(),
        "files" => "against today's files".into(),
        "bounds" => "out of bounds".into(),
        "may-be-drift" => "may have been drift".into(),
        guard => format!("blocked by {guard}"),
    }
}

pub fn sign(action: Action) -> char {
    if action == Action::Add { '+' } else { '-' }
}

pub fn state_label(state: State) -> &'static str {
    match state {
        State::InSync => "in sync",
        State::Suspended => "paused",
        _ => state.name(),
    }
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
        0 if report.command == "undo" => "The revision has left nothing to undo.".to_owned(),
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
    sentences.extend(super::impact::summary(report));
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

/// A resource's name or, for several, what is happening to them. The words for several are all iamsync's own.
pub fn section_title(Section { content, resources, .. }: &Section<'_>) -> String {
    if resources.is_empty() {
        return content.name.short();
    }
    let is_done = content.all_changes().all(|change| change.status == Status::Applied);
    let part = |action, would: &str, did: &str| {
        let figure = |all: &[Change], noun| {
            Some(all.iter().filter(|it| it.action == action).count())
                .filter(|n| *n > 0)
                .map(|n| count(n, noun))
        };
        let figures = [figure(&content.changes, "grant"), figure(&content.audit_changes, "audit setting")];
        let figures: Vec<_> = figures.into_iter().flatten().collect();
        (!figures.is_empty())
            .then(|| format!("{} {}", if is_done { did } else { would }, figures.join(" and ")))
    };
    let parts = [part(Action::Add, "gain", "gained"), part(Action::Remove, "lose", "lost")];
    let parts = parts.into_iter().flatten().collect::<Vec<_>>().join(" and ");
    let happening = match content.state {
        _ if !parts.is_empty() && is_done => format!("each {parts}"),
        _ if !parts.is_empty() => format!("would each {parts}"),
        State::Failed => "fail for one reason".into(),
        State::Orphaned => "have no file any more".into(),
        State::InSync | State::Pending => "have notes".into(),
        State::Blocked | State::Suspended => "wait for one reason".into(),
        State::Drifted | State::Applied => "have changes of their own".into(),
    };
    format!("{} {happening}", count(resources.len(), "resource"))
}

pub fn notes(resource: &Resource) -> impl Iterator<Item = String> {
    resource.notes.iter().map(|note| format!("note: {}", note.message))
}

/// What is said of a resource beside its changes and what was ignored.
pub fn remarks(Section { content: resource, resources, frequent_notes, .. }: &Section<'_>) -> Vec<String> {
    let frequent = frequent_notes.iter().map(|(words, holders)| {
        if *holders == resources.len() {
            format!("note: {words}")
        } else {
            format!("note, on {holders} of them: {words}")
        }
    });
    let actor = resource.changed_by.iter().map(|actor| format!("last changed by {actor}"));
    let unmanaged = (resource.unmanaged > 0)
        .then(|| format!("{} left alone", count(resource.unmanaged, "unmanaged grant")));
    let selectors = (!resource.selected_by.is_empty())
        .then(|| format!("selected by {}", first_of(resource.selected_by.iter().cloned(), SELECTORS_NAMED)));
    let copy = resource.checked_by.map(|_| "checked by the inventory's copy, not live".to_owned());
    notes(resource).chain(frequent).chain(actor).chain(selectors).chain(copy).chain(unmanaged).collect()
}

pub fn ignored(resource: &Resource) -> impl ExactSizeIterator<Item = String> {
    resource.ignored.iter().map(|ignored| format!("ignored: {} [{}]", ignored.item, ignored.rule))
}
