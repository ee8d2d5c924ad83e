//! The roles, and the `revoke` rules, by which the files revoke whatever they do not declare.
//!
//! The ledger stores the ownership under which a resource last converged. An undeclared grant within that ownership
//! was made afterwards, so removing it repairs drift and is not the effect of a new declaration.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::core::{Delta, Reason, Rules};
use crate::desired::{Desired, MatchRule, MatchSpec};
use crate::policy::Role;
use crate::text::digest;

/// The default owns nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Ownership {
    all: bool,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    roles: BTreeSet<Role>,
    /// The `revoke` rules.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    revoked: BTreeSet<MatchSpec>,
    /// A digest of the rules by which grants were spared.
    spared: String,
}

impl Ownership {
    pub fn of(desired: &Desired, rules: &Rules) -> Self {
        let ignore: Vec<_> = desired.ignore.iter().chain(&rules.ignore).map(MatchRule::spec).collect();
        Self {
            all: desired.roles.all.is_some(),
            roles: desired.roles.listed.keys().cloned().collect(),
            revoked: desired.revoke.iter().map(MatchRule::spec).cloned().collect(),
            spared: digest(serde_json::json!([ignore, rules.manage_service_agents]).to_string()),
        }
    }

    /// What both own. Ownership that was given up does not count as converged when it comes back.
    pub fn intersection(&self, other: &Self) -> Self {
        if self.spared != other.spared {
            return Self::default();
        }
        let roles = self.roles.union(&other.roles).filter(|role| self.covers(role) && other.covers(role));
        Self {
            all: self.all && other.all,
            roles: roles.cloned().collect(),
            revoked: &self.revoked & &other.revoked,
            spared: self.spared.clone(),
        }
    }

    /// What this owns, without what only the takeover of a hold has brought beside `converged`.
    pub fn without(&self, held: &Self, converged: &Self) -> Self {
        let held = held.intersection(self);
        let keeps_role = |role: &&Role| converged.covers(role) || !held.covers(role);
        let is_rule_kept =
            |rule: &&MatchSpec| converged.revoked.contains(rule) || !held.revoked.contains(rule);
        Self {
            all: self.all && (converged.all || !held.all),
            roles: self.roles.iter().filter(keeps_role).cloned().collect(),
            revoked: self.revoked.iter().filter(is_rule_kept).cloned().collect(),
            spared: self.spared.clone(),
        }
    }

    /// Whether this owns any role that `other` does not.
    pub fn exceeds(&self, other: &Self) -> bool {
        let is_within = self.revoked.is_subset(&other.revoked) && self.roles.is_subset(&other.roles);
        !other.all && (self.all || !is_within)
    }

    fn covers(&self, role: &Role) -> bool {
        self.all || self.roles.contains(role)
    }

    /// Whether the delta removes a grant that no file has declared, and that lies within this ownership.
    pub fn owns(&self, delta: &Delta) -> bool {
        let revokes =
            |spec: &MatchSpec| MatchRule::try_from(spec.clone()).is_ok_and(|rule| rule.matches(&delta.item));
        delta.reason == Reason::Undeclared
            && delta
                .item
                .grant()
                .is_some_and(|grant| self.covers(&grant.role) || self.revoked.iter().any(revokes))
    }
}
