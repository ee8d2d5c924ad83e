//! What people have told every iamsync that shares a state: approvals and pauses.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::core::record::HoldId;
use crate::packing::is_default;
use crate::resource::ResourceName;

pub const APPROVAL_LASTS: SignedDuration = SignedDuration::from_hours(24);
/// A pause is kept after its end, until every resource has been reconciled. No resource is left alone for longer.
const ENDED_PAUSE_KEPT: SignedDuration = SignedDuration::from_hours(90 * 24);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Controls {
    pub approvals: Vec<Approval>,
    /// Each person's latest pause of each resource, and of all resources, be it in force or over.
    pub pauses: Vec<Pause>,
    /// The resources that were lately forgotten while the holds or the selectors had them. A daemon has its own copy of those.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forgotten: Vec<Forgetting>,
    /// A command raises this to ask which daemons are running. Each answers by copying it into its own record.
    #[serde(default, rename = "rollCall")]
    pub roll_call: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forgetting {
    pub resource: ResourceName,
    pub at: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Approval {
    pub hold: HoldId,
    pub by: String,
    pub at: Timestamp,
}

#[serde_with::apply(Option => #[serde(default, skip_serializing_if = "is_default")])]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Pause {
    /// `None` is every resource.
    pub resource: Option<ResourceName>,
    pub by: String,
    pub at: Timestamp,
    pub until: Option<Timestamp>,
    pub reason: Option<String>,
    /// Set once it was ended by hand. No clock is compared for that, so a skewed one cannot prolong it.
    pub resumed_by: Option<String>,
}

impl Approval {
    pub fn is_valid(&self, now: Timestamp) -> bool {
        now.duration_since(self.at) < APPROVAL_LASTS
    }
}

impl Pause {
    pub fn is_in_force(&self, now: Timestamp) -> bool {
        self.resumed_by.is_none() && self.until.is_none_or(|until| until > now)
    }

    pub fn covers(&self, name: &ResourceName) -> bool {
        self.resource.as_ref().is_none_or(|paused| paused == name)
    }

    pub fn scope(&self) -> String {
        self.resource.as_ref().map_or("every resource".into(), ResourceName::short)
    }

    pub fn describe_end(&self) -> String {
        let how = self.resumed_by.as_ref().map_or("has run out".into(), |by| format!("was ended by {by}"));
        format!("the pause of {} {how}", self.scope())
    }

    /// Such as `paused by ann at … until …: incident 12`.
    pub fn describe(&self) -> String {
        let until = self.until.map(|until| format!(" until {until:.0}")).unwrap_or_default();
        let reason = self.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
        format!("paused by {} at {:.0}{until}{reason}", self.by, self.at)
    }
}

impl Controls {
    pub fn in_force(&self, now: Timestamp) -> impl Iterator<Item = &Pause> {
        self.pauses.iter().filter(move |pause| pause.is_in_force(now))
    }

    /// The pauses of a resource that goes by these names.
    pub fn pauses_of(&self, names: &[&ResourceName], now: Timestamp) -> Pauses {
        let covering = || self.pauses.iter().filter(|pause| names.iter().any(|name| pause.covers(name)));
        let in_force = covering().filter(|pause| pause.is_in_force(now)).max_by_key(|pause| pause.at);
        Pauses { in_force: in_force.map(Pause::describe), latest: covering().map(|pause| pause.at).max() }
    }

    pub fn approve(&mut self, approval: Approval) {
        self.approvals.retain(|earlier| earlier.hold != approval.hold && earlier.is_valid(approval.at));
        self.approvals.push(approval);
    }

    /// Takes an approval back, and gives it if there was one.
    pub fn withdraw(&mut self, hold: &HoldId) -> Option<Approval> {
        self.approvals.extract_if(.., |approval| approval.hold == *hold).last()
    }

    pub fn forget(&mut self, resource: ResourceName, at: Timestamp) {
        self.forgotten.retain(|earlier| at.duration_since(earlier.at) < APPROVAL_LASTS);
        self.forgotten.push(Forgetting { resource, at });
    }

    pub fn pause(&mut self, pause: Pause) {
        let is_kept = |earlier: &Pause| {
            earlier.is_in_force(pause.at) || pause.at.duration_since(earlier.at) < ENDED_PAUSE_KEPT
        };
        self.pauses.retain(|earlier| {
            (&earlier.resource, &earlier.by) != (&pause.resource, &pause.by) && is_kept(earlier)
        });
        self.pauses.push(pause);
    }

    /// Ends pauses, and returns those that it ended. For each name it ends the caller's own pause or, if there is none,
    /// other people's. No name stands for the pause of everything or, failing that, for the caller's own pauses of single
    /// resources. So nobody's emergency grant goes by accident. With `all`, it ends whatever fits the names.
    pub fn resume(&mut self, names: &[ResourceName], all: bool, by: &str, now: Timestamp) -> Vec<Pause> {
        let is_all_paused = self.in_force(now).any(|pause| pause.resource.is_none());
        let own: Vec<_> =
            self.in_force(now).filter(|pause| pause.by == by).map(|pause| pause.resource.clone()).collect();
        let is_meant = |pause: &Pause| {
            let is_named = pause.resource.as_ref().map_or(names.is_empty(), |name| names.contains(name));
            if is_named {
                all || pause.by == by || !own.contains(&pause.resource)
            } else {
                names.is_empty() && (all || (!is_all_paused && pause.by == by))
            }
        };
        let ending = self.pauses.iter_mut().filter(|pause| pause.is_in_force(now) && is_meant(pause));
        let end = |pause: &mut Pause| {
            pause.resumed_by = Some(by.to_owned());
            pause.clone()
        };
        ending.map(end).collect()
    }
}

/// The pauses that cover a resource.
#[derive(Clone, Debug, Default)]
pub struct Pauses {
    /// The one in force, in words for the report.
    pub in_force: Option<String>,
    /// When the latest began, be it in force or over.
    pub latest: Option<Timestamp>,
}
