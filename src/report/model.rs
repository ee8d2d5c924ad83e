//! The report value. Its JSON is a contract: fields are added, and never renamed or removed.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{GrantRow, HoldSummary};
use crate::core::attempt::{KeptGrant, Outcome, ReportedDelta, State};
use crate::core::plan::{Action, Obstacle, Reason, Risk, Status};
use crate::core::planner::{Note, NoteKind, ShownPlan};
use crate::core::record::{Approval, Pause};
use crate::desired::Glob;
use crate::evaluator::Impact;
use crate::policy::{Condition, Item, Member};
use crate::resource::ResourceName;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    schema_version: u32,
    /// `plan`, `apply`, `undo` or `status`.
    pub command: String,
    pub generated_at: Timestamp,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub revision: Option<String>,
    /// The member that the report was narrowed to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub member: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub controller: Option<Controller>,
    /// Under `plan --base`, what the files were compared with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub base: Option<String>,
    pub summary: Summary,
    pub holds: Vec<HoldSummary>,
    /// Those in force.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pauses: Vec<Pause>,
    /// The approvals that have released no hold yet, and still could.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub approvals: Vec<Approval>,
    /// Failures that belong to no one resource.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    pub resources: Vec<Arc<Resource>>,
    /// Under `plan --impact`.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub impact: Option<Vec<Impact>>,
    /// Under `plan --member`, the live grants that the member keeps.
    #[serde(skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    pub keeps: Vec<GrantRow>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    pub resources: usize,
    pub states: BTreeMap<State, usize>,
    /// Grants and audit settings, whatever became of them.
    pub add: usize,
    pub remove: usize,
    pub held: usize,
    pub risky: usize,
    pub ignored: usize,
    pub unmanaged: usize,
}

/// What a running daemon adds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Controller {
    pub version: String,
    pub source: String,
    pub ready: bool,
    pub leader: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lease_holder: Option<String>,
    pub dry_run: bool,
    pub attempted_revision: Option<String>,
    pub applied_revision: Option<String>,
    /// When this process loaded the applied revision.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub applied_since: Option<Timestamp>,
    /// Why the attempted revision is not the applied one, or why the source cannot be reached.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source_error: Option<String>,
    pub last_load: Option<Timestamp>,
    pub last_sweep: Option<Timestamp>,
    pub queue_depth: usize,
    /// Every way in which the newest revision is not being enforced.
    pub impediments: Vec<super::Impediment>,
    /// Newest first.
    pub recent_writes: Vec<RecentWrite>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RecentWrite {
    pub time: Timestamp,
    pub resource: ResourceName,
    pub trigger: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changed_by: Option<String>,
    pub added: usize,
    pub removed: usize,
    /// The first few.
    pub changes: Vec<RecentChange>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RecentChange {
    pub action: Action,
    #[serde(flatten)]
    pub item: Item,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Resource {
    #[serde(rename = "resource")]
    pub name: ResourceName,
    pub state: State,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    pub changes: Vec<Change>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub audit_changes: Vec<Change>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ignored: Vec<Ignored>,
    #[serde(default)]
    pub unmanaged: usize,
    /// For an orphan: the grants that were left in place.
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub keeps: Box<[KeptGrant]>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<Note>,
    /// In a daemon's status: who last changed the policy, where an event told.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changed_by: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checked_at: Option<Timestamp>,
    /// The selectors that brought it in.
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub selected_by: Box<[String]>,
    /// Set if its live policy was not read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checked_by: Option<CheckedBy>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum CheckedBy {
    /// Cloud Asset Inventory's copy of the policy.
    Inventory,
}

pub const COPIES_CAN_LAG: &str = "Google's copies of policies can be 36 hours old, and can miss a change";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Change {
    pub action: Action,
    #[serde(flatten)]
    pub item: Item,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    pub reason: Reason,
    pub status: Status,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub held_by: Option<String>,
    /// The id of the hold that it waits for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hold: Option<Arc<str>>,
    /// Under `plan --base`: the base would have planned it too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub preexisting: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub risks: Vec<Risk>,
    /// On an addition that takes the place of a removal of the same role and member.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replaces: Option<Replaced>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Replaced {
    pub condition: Option<Arc<Condition>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ignored {
    #[serde(flatten)]
    pub item: Item,
    pub rule: String,
}

impl From<Outcome> for Resource {
    fn from(outcome: Outcome) -> Self {
        let all = outcome.deltas.into_iter().map(|ReportedDelta { delta, status, risks }| Change {
            reason: delta.reason(),
            hold: delta.held_in().cloned(),
            action: delta.action,
            item: delta.item,
            source: delta.source.map(|source| source.to_string()),
            status,
            held_by: delta.obstacle.and_then(Obstacle::name).map(String::from),
            preexisting: delta.is_preexisting,
            risks,
            replaces: None,
        });
        let (mut changes, audit_changes): (Vec<_>, _) = all.partition(|change| change.item.grant().is_some());
        pair_changed_conditions(&mut changes);
        // A daemon keeps this for as long as the resource is held.
        changes.shrink_to_fit();
        Self {
            name: outcome.resource,
            state: outcome.state,
            message: outcome.message,
            changes,
            audit_changes,
            ignored: outcome.ignored.into_iter().map(|(item, rule)| Ignored { item, rule }).collect(),
            unmanaged: outcome.unmanaged,
            keeps: outcome.keeps.into(),
            notes: outcome.notes,
            changed_by: None,
            checked_at: None,
            selected_by: outcome.selected_by.iter().map(ToString::to_string).collect(),
            checked_by: None,
        }
    }
}

/// One removal and one addition of a role and member, with the same fate, are a change of condition.
fn pair_changed_conditions(changes: &mut [Change]) {
    let mut by_holder = BTreeMap::<_, Vec<_>>::new();
    for change in changes {
        let holder = change.item.grant().map(|grant| (grant.role.clone(), grant.member.clone()));
        by_holder.entry(holder).or_default().push(change);
    }
    for mut together in by_holder.into_values() {
        together.sort_by_key(|change| change.action);
        if let [add, remove] = &mut together[..]
            && (add.action, remove.action, add.status) == (Action::Add, Action::Remove, remove.status)
        {
            add.replaces = remove.item.grant().map(|grant| Replaced { condition: grant.condition.clone() });
        }
    }
}

impl Resource {
    /// A resource that is in sync, going by Google's copy of its policy.
    pub fn from_copy(outcome: Outcome) -> Self {
        Self { checked_by: Some(CheckedBy::Inventory), ..outcome.into() }
    }

    /// Whether the two differ in no more than their names and times.
    pub fn says_the_same_as(&self, other: &Self) -> bool {
        let Self {
            name: _,
            checked_at: _,
            state,
            message,
            changes,
            audit_changes,
            ignored,
            unmanaged,
            keeps,
            notes,
            changed_by,
            selected_by,
            checked_by,
        } = other;
        (&self.state, &self.unmanaged, &self.checked_by, &self.message, &self.changed_by)
            == (state, unmanaged, checked_by, message, changed_by)
            && (
                &self.changes,
                &self.audit_changes,
                &self.ignored,
                &self.keeps,
                &self.notes,
                &self.selected_by,
            ) == (changes, audit_changes, ignored, keeps, notes, selected_by)
    }

    pub fn all_changes(&self) -> impl Iterator<Item = &Change> {
        self.changes.iter().chain(&self.audit_changes)
    }

    /// What a person who reads this may expect to be written.
    pub fn shown_plan(&self) -> ShownPlan {
        let may_write = |status| status == Status::Planned && self.state != State::Suspended;
        self.all_changes()
            .map(|change| ((change.action, change.item.clone()), may_write(change.status)))
            .collect()
    }

    pub fn keeps_a_risky_grant(&self) -> bool {
        self.keeps.iter().any(|kept| !kept.risks.is_empty())
    }

    pub fn is_fought_over(&self) -> bool {
        self.notes.iter().any(|note| note.kind == NoteKind::Fight)
    }

    /// Only what concerns the members that `is_theirs` picks. A resource that was not read stays, since it may.
    fn narrowed(&self, is_theirs: &impl Fn(Option<&Member>) -> bool) -> Option<Self> {
        let mut resource = self.clone();
        resource.changes.retain(|change| is_theirs(change.item.member()));
        resource.audit_changes.retain(|change| is_theirs(change.item.member()));
        resource.ignored.retain(|ignored| is_theirs(ignored.item.member()));
        resource.notes.retain(|note| is_theirs(note.member.as_ref()));
        resource.keeps = self.keeps.iter().filter(|kept| is_theirs(kept.item.member())).cloned().collect();
        resource.unmanaged = 0;
        if resource.all_changes().next().is_none()
            && resource.keeps.is_empty()
            && !matches!(resource.state, State::Failed | State::Pending)
        {
            if resource.ignored.is_empty() && resource.notes.is_empty() {
                return None;
            }
            (resource.state, resource.message) = (State::InSync, None);
        }
        Some(resource)
    }
}

/// Picks the members that a pattern names: a whole member, a bare address, or either with wildcards.
pub fn member_filter(pattern: &str) -> impl Fn(Option<&Member>) -> bool + use<> {
    let glob = Glob::new(pattern.trim());
    move |member| member.is_some_and(|m| glob.names_member(m))
}

impl Report {
    pub fn new(command: &str, revision: Option<String>, mut resources: Vec<Arc<Resource>>) -> Self {
        resources.sort_by(|a, b| a.name.cmp(&b.name));
        Self {
            schema_version: 1,
            command: command.to_owned(),
            generated_at: crate::clock::now().round(jiff::Unit::Second).unwrap_or_default(),
            revision,
            member: None,
            controller: None,
            base: None,
            holds: Vec::new(),
            pauses: Vec::new(),
            approvals: Vec::new(),
            summary: Summary::of(&resources),
            errors: Vec::new(),
            warnings: Vec::new(),
            resources,
            impact: None,
            keeps: Vec::new(),
        }
    }

    pub fn narrow_to_resources(&mut self, names: &[ResourceName]) {
        self.resources.retain(|resource| names.contains(&resource.name));
        let held: Vec<_> = self
            .resources
            .iter()
            .flat_map(|r| &r.changes)
            .filter_map(|change| change.hold.as_ref())
            .collect();
        self.holds.retain(|hold| held.contains(&&hold.id.0));
        self.pauses.retain(|pause| names.iter().any(|name| pause.covers(name)));
        self.summary = Summary::of(&self.resources);
    }

    /// Keeps what concerns a member, given whole, as a bare address, or as a pattern.
    pub fn narrow_to_member(&mut self, pattern: &str) {
        let is_theirs = member_filter(pattern);
        self.resources = self
            .resources
            .iter()
            .filter_map(|resource| resource.narrowed(&is_theirs))
            .map(Arc::new)
            .collect();
        self.summary = Summary::of(&self.resources);
        self.member = Some(pattern.trim().to_owned());
    }

    /// Says how many resources were not read live, if any.
    pub fn warn_of_copies(&mut self) {
        let copied = self.resources.iter().filter(|resource| resource.checked_by.is_some()).count();
        if copied > 0 {
            let copied = crate::text::count(copied, "resource");
            self.warnings.push(format!(
                "{copied} in sync by the inventory's copy alone, and not read live. {COPIES_CAN_LAG}."
            ));
        }
    }

    /// Whether anything that it shows could be written.
    pub fn has_work(&self) -> bool {
        self.resources.iter().any(|resource| resource.shown_plan().into_values().any(|may_write| may_write))
    }

    pub fn count(&self, state: State) -> usize {
        self.summary.states.get(&state).copied().unwrap_or(0)
    }

    /// 1 for any failure, or else 2 where drift remains or an orphan keeps a grant, or else 0.
    pub fn exit_code(&self) -> u8 {
        let source_fails =
            self.controller.as_ref().is_some_and(|controller| controller.source_error.is_some());
        if self.count(State::Failed) > 0 || !self.errors.is_empty() || source_fails {
            1
        } else if [State::Drifted, State::Blocked, State::Suspended]
            .into_iter()
            .any(|state| self.count(state) > 0)
            || self.resources.iter().any(|resource| !resource.keeps.is_empty())
            || (self.controller.is_some()
                && self.member.is_none()
                && self.holds.iter().any(|hold| hold.approved_by.is_none()))
        {
            2
        } else {
            0
        }
    }
}

impl Summary {
    fn of(resources: &[Arc<Resource>]) -> Self {
        let mut summary = Self {
            resources: resources.len(),
            states: <State as strum::VariantArray>::VARIANTS.iter().map(|state| (*state, 0)).collect(),
            ..Self::default()
        };
        for resource in resources {
            *summary.states.entry(resource.state).or_default() += 1;
            summary.ignored += resource.ignored.len();
            summary.unmanaged += resource.unmanaged;
            for change in resource.all_changes() {
                *if change.action == Action::Add { &mut summary.add } else { &mut summary.remove } += 1;
                summary.held += usize::from(change.status == Status::Held);
                summary.risky += usize::from(!change.risks.is_empty());
            }
        }
        summary
    }
}
