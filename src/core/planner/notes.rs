//! What a reader should know about a policy although it is no drift.

use serde::{Deserialize, Serialize};

use super::waits::what_comes_first;
use crate::core::plan::{Action, Plan, Risk, risk};
use crate::core::planner::{AgentGrant, Inputs};
use crate::desired::Declared;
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
    let (Inputs { desired, live, now, .. }, mut notes) = (*inputs, Vec::new());
    let mut note =
        |kind, item: &Item, message| notes.push(Note { kind, message, member: item.member().cloned() });
    for item in live {
        if item.member().is_some_and(Member::is_deleted) {
            note(NoteKind::DeletedMember, item, format!("{item}: the account was deleted"));
        }
        if let Some(ended) = item.ended_by(now) {
            note(NoteKind::ExpiredCondition, item, format!("{item}: the condition expired at {ended}"));
        }
    }
    for line @ Declared { item, .. } in desired.wanted(now) {
        if let Some(ended) = item.ended_by(now).filter(|_| live.binary_search(item).is_err()) {
            let message =
                format!("{}: {item} is not added, because its condition expired at {ended}", line.source());
            note(NoteKind::ExpiredCondition, item, message);
        }
    }
    let removed = plan.items(Action::Remove).into_iter();
    for item in removed.filter(|item| item.member().is_some_and(Member::is_convenience)) {
        let noun = inputs.context.name.kind().noun();
        let message =
            format!("without {item}, holders of the project's basic roles may lose access to this {noun}");
        note(NoteKind::ProjectAccessLost, item, message);
    }
    for (item, by) in &plan.ignored {
        if inputs.entry.lists(item) {
            let message = format!("{item} is no longer declared, and stays because of: {by}");
            note(NoteKind::StillGranted, item, message);
        }
        let risks = risks_of_sparing(inputs, item).join(", ");
        if !risks.is_empty() {
            note(NoteKind::RiskSpared, item, format!("{item} is risky ({risks}), and is ignored by: {by}"));
        }
        if let Some(rule) = desired.revoke.matching(item).find(|rule| !rule.has_wildcards()) {
            let message = format!("{item} stays in spite of the revoke rule {rule}, because of: {by}");
            note(NoteKind::RevokeDefeated, item, message);
        }
    }
    desired.defeats_of_lines().for_each(|(line, message)| note(NoteKind::LineDefeated, &line.item, message));
    notes.extend(what_comes_first(inputs, plan).map(|message| Note::new(NoteKind::After, message)));
    let near = limits::usage(plan.outcome(live)).into_iter().filter(|usage| usage.is_near());
    notes.extend(near.map(|usage| Note::new(NoteKind::NearLimit, format!("the policy has {usage}"))));
    notes
}

/// Every project has agents in their own roles and outside the trusted domains, so neither is worth a note.
fn risks_of_sparing(inputs: &Inputs<'_>, item: &Item) -> Vec<&'static str> {
    let domain = item.member().and_then(Member::agent_domain);
    if domain == Some(AgentDomain::Known) && AgentGrant::of(item) == Some(AgentGrant::OwnRole) {
        let is_unknown =
            inputs.context.lineage.is_foreign(item).is_none() && !inputs.context.rules.manage_service_agents;
        let doubt = "it may be another project's agent, as this one's number is not known";
        return Vec::from_iter(is_unknown.then_some(doubt));
    }
    let risks = risk::of_item(item, Action::Add, inputs.context.rules).into_iter();
    let risks = risks.filter(|risk| domain.is_none() || *risk != Risk::ExternalDomain).map(Risk::label);
    risks.chain((domain == Some(AgentDomain::Unknown)).then_some("not a known domain of Google's")).collect()
}
