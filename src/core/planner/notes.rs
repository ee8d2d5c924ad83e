//! What a reader should know about a policy although it is no drift.

use serde::{Deserialize, Serialize};

use crate::core::plan::risk;
use crate::core::plan::{Action, Plan, Risk};
use crate::core::planner::{AgentGrant, Inputs};
use crate::policy::{AgentDomain, Item, Member, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NoteKind {
    ExpiredCondition,
    DeletedMember,
    NearLimit,
    ProjectAccessLost,
    Fight,
    StillGranted,
    #[serde(rename = "unconfirmed")]
    RecentWrite,
    RiskSpared,
    Waived,
    Suspended,
    RevokeDefeated,
    LineDefeated,
    Gone,
    /// In a dry run: an addition elsewhere comes before a removal here.
    After,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Note {
    pub kind: NoteKind,
    pub message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub member: Option<Member>,
}

impl Note {
    pub fn new(kind: NoteKind, message: String) -> Self {
        Self { kind, message, member: None }
    }
}

pub fn notes(inputs: &Inputs<'_>, plan: &Plan) -> Vec<Note> {
    let mut notes = Vec::new();
    let mut note =
        |kind, item: &Item, message| notes.push(Note { kind, message, member: item.member().cloned() });
    for item in inputs.live {
        if item.member().is_some_and(Member::is_deleted) {
            note(NoteKind::DeletedMember, item, format!("{item}: the account was deleted"));
        }
        if let Some(ended) = item.ended_by(inputs.now) {
            note(NoteKind::ExpiredCondition, item, format!("{item}: the condition expired at {ended}"));
        }
    }
    for line in inputs.desired.wanted(inputs.now) {
        if let Some(ended) = line.item.ended_by(inputs.now)
            && inputs.live.binary_search(&line.item).is_err()
        {
            let (source, item) = (line.source(), &line.item);
            note(
                NoteKind::ExpiredCondition,
                item,
                format!("{source}: {item} is not added, because its condition expired at {ended}"),
            );
        }
    }
    for item in plan
        .items(Action::Remove)
        .into_iter()
        .filter(|item| item.member().is_some_and(Member::is_convenience))
    {
        let message = format!(
            "without {item}, holders of the project's basic roles may lose access to this {}",
            inputs.context.name.kind().noun()
        );
        note(NoteKind::ProjectAccessLost, item, message);
    }
    for (item, rule) in plan.ignored.iter().filter(|(item, _)| inputs.entry.lists(item)) {
        note(
            NoteKind::StillGranted,
            item,
            format!("{item} is no longer declared, and stays because of: {rule}"),
        );
    }
    for (item, rule) in &plan.ignored {
        let risks = risks_of_sparing(inputs, item);
        if !risks.is_empty() {
            note(
                NoteKind::RiskSpared,
                item,
                format!("{item} is risky ({}), and is ignored by: {rule}", risks.join(", ")),
            );
        }
    }
    for (item, ignored_by) in &plan.ignored {
        if let Some(rule) = inputs.desired.revoke.matching(item).find(|rule| !rule.has_wildcards()) {
            note(
                NoteKind::RevokeDefeated,
                item,
                format!("{item} stays in spite of the revoke rule {rule}, because of: {ignored_by}"),
            );
        }
    }
    for (line, message) in inputs.desired.defeats_of_lines() {
        note(NoteKind::LineDefeated, &line.item, message);
    }
    notes.extend(
        super::waits::what_comes_first(inputs, plan).map(|message| Note::new(NoteKind::After, message)),
    );
    for usage in limits::usage(plan.outcome(inputs.live)).into_iter().filter(|usage| usage.is_near()) {
        notes.push(Note::new(NoteKind::NearLimit, format!("the policy has {usage}")));
    }
    notes
}

/// Every project has agents in their own roles and outside the trusted domains, so neither is worth a note.
fn risks_of_sparing(inputs: &Inputs<'_>, item: &Item) -> Vec<&'static str> {
    let domain = item.member().and_then(Member::agent_domain);
    if domain == Some(AgentDomain::Known) && AgentGrant::of(item) == Some(AgentGrant::OwnRole) {
        let is_unknown =
            inputs.context.lineage.is_foreign(item).is_none() && !inputs.context.rules.manage_service_agents;
        return Vec::from_iter(
            is_unknown.then_some("it may be another project's agent, as this one's number is not known"),
        );
    }
    let risks = risk::of_item(item, Action::Add, inputs.context.rules).into_iter();
    let risks = risks.filter(|risk| domain.is_none() || *risk != Risk::ExternalDomain).map(Risk::label);
    risks.chain((domain == Some(AgentDomain::Unknown)).then_some("not a known domain of Google's")).collect()
}
