//! A resource's changes as lines, grouped by binding.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::core::attempt::{KeptGrant, State};
use crate::core::plan::{Action, Reason, Status};
use crate::policy::{Condition, Grant, Item};
use crate::report::{Change, Resource};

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
            (_, Status::Planned) if state == State::Pending => {
                Some("waits for the rest of the change".into())
            }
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
