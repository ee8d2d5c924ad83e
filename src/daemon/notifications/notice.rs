//! What there is to tell.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::core::attempt::State;
use crate::core::plan::Status;
use crate::core::record::Pause;
use crate::report::{HoldSummary, Resource};

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum EventKind {
    /// Drift that a dry run, `suspend` or a pause leaves in place
    Drift,
    /// A write
    Repair,
    /// A guard holds changes back
    Block,
    /// A reconcile failed
    Failure,
    /// Another tool keeps undoing a repair
    Fight,
    /// In sync again after drift, a block or a failure, without a write
    Recovery,
    /// No document names a resource any more
    Orphan,
    /// A change would revoke or grant too much, and waits for an approval
    Hold,
    /// A hold was approved
    Approval,
    /// Writes were paused
    Pause,
    /// A pause has ended
    Resume,
    /// A revision cannot be fetched or loaded
    LoadFailure,
}

#[derive(Clone)]
pub struct Notice {
    pub kinds: Vec<EventKind>,
    pub about: About,
    pub revision: String,
    pub time: Timestamp,
}

#[derive(Clone)]
pub enum About {
    Resource(Arc<Resource>),
    Hold(Arc<HoldSummary>),
    Pause(Arc<Pause>),
    LoadError(String),
}

impl EventKind {
    pub fn name(self) -> String {
        json!(self).as_str().unwrap_or_default().to_owned()
    }

    /// What is news in a resource's result. `has_new_repair` says that it wrote a change which it had not lately made.
    pub fn between(before: Option<&Resource>, after: &Resource, has_new_repair: bool) -> Vec<Self> {
        let left = |resource: &Resource| -> BTreeSet<_> {
            let unwritten = resource.all_changes().filter(|change| change.status != Status::Applied);
            unwritten.map(|change| (change.action, change.item.clone())).collect()
        };
        let was = before.map_or(State::Pending, |before| before.state);
        let is_news =
            was != after.state || before.is_some_and(|before| !left(after).is_subset(&left(before)));
        let of_state = match after.state {
            State::Failed if is_news => Some(Self::Failure),
            State::Blocked if is_news => Some(Self::Block),
            State::Drifted | State::Suspended if is_news => Some(Self::Drift),
            State::Orphaned if is_news => Some(Self::Orphan),
            State::InSync if was < State::Applied => Some(Self::Recovery),
            _ => None,
        };
        let begins_fight = after.is_fought_over() && !before.is_some_and(Resource::is_fought_over);
        let wrote = after.all_changes().any(|change| change.status == Status::Applied);
        let repair = (wrote && (has_new_repair || !after.is_fought_over())).then_some(Self::Repair);
        [begins_fight.then_some(Self::Fight), of_state, repair].into_iter().flatten().collect()
    }
}

impl Notice {
    pub fn new(kind: EventKind, about: About, revision: &str) -> Self {
        Self { kinds: vec![kind], about, revision: revision.to_owned(), time: crate::clock::now() }
    }

    /// Whether it goes ahead of the others.
    pub fn is_urgent(&self) -> bool {
        let About::Resource(resource) = &self.about else { return true };
        resource.all_changes().any(|change| !change.risks.is_empty())
    }

    /// One body for each kind.
    pub fn json(&self) -> impl Iterator<Item = Value> {
        self.kinds.iter().map(|kind| {
            let mut body = match &self.about {
                About::Resource(resource) => json!(resource),
                About::Hold(hold) => json!({"hold": hold}),
                About::Pause(pause) => json!({"pause": pause}),
                About::LoadError(error) => json!({"error": error}),
            };
            (body["schemaVersion"], body["event"]) = (json!(1), json!(kind));
            (body["time"], body["revision"]) = (json!(self.time), json!(self.revision));
            body
        })
    }
}
