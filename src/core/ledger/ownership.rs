//! The roles, the audited services and the `revoke` rules, by which the files revoke whatever they do not declare.
//!
//! The ledger stores the ownership under which a resource last converged. An undeclared grant within that ownership
//! was made afterwards, so removing it repairs drift and is not the effect of a new declaration.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::core::plan::Rules;
use crate::desired::{Desired, MatchRule, MatchSpec};
use crate::policy::{Item, Role};
use crate::text::digest;

/// The default owns nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Ownership {
    all: bool,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    roles: BTreeSet<Role>,
    /// The same two for audit settings.
    #[serde(rename = "allServices", skip_serializing_if = "std::ops::Not::not")]
    all_services: bool,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    services: BTreeSet<String>,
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
            all_services: desired.services.all.is_some(),
            services: desired.services.listed.keys().cloned().collect(),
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
        let services = self.services.union(&other.services).filter(|it| self.audits(it) && other.audits(it));
        Self {
            all_services: self.all_services && other.all_services,
            services: services.cloned().collect(),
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
        let keeps_service = |service: &&String| converged.audits(service) || !held.audits(service);
        Self {
            all_services: self.all_services && (converged.all_services || !held.all_services),
            services: self.services.iter().filter(keeps_service).cloned().collect(),
            all: self.all && (converged.all || !held.all),
            roles: self.roles.iter().filter(keeps_role).cloned().collect(),
            revoked: self.revoked.iter().filter(is_rule_kept).cloned().collect(),
            spared: self.spared.clone(),
        }
    }

    /// Whether this owns any role or service that `other` does not.
    pub fn exceeds(&self, other: &Self) -> bool {
        let is_within = self.revoked.is_subset(&other.revoked) && self.roles.is_subset(&other.roles);
        let audits_more = self.all_services || !self.services.is_subset(&other.services);
        let overrules_more = self.revoked.difference(&other.revoked).any(|rule| rule.always);
        (!other.all && (self.all || !is_within)) || overrules_more || (!other.all_services && audits_more)
    }

    pub fn digest(&self) -> Arc<str> {
        digest(serde_json::to_vec(self).expect("it has string keys only")).into()
    }

    pub fn has_rule(&self, rule: &MatchRule) -> bool {
        self.revoked.contains(rule.spec())
    }

    fn covers(&self, role: &Role) -> bool {
        self.all || self.roles.contains(role)
    }

    fn audits(&self, service: &str) -> bool {
        self.all_services || self.services.contains(service)
    }

    pub fn owns(&self, item: &Item) -> bool {
        let revokes =
            |spec: &MatchSpec| MatchRule::try_from(spec.clone()).is_ok_and(|rule| rule.matches(item));
        let is_covered = match item {
            Item::Grant(grant) => self.covers(&grant.role),
            Item::Audit(setting) => self.audits(&setting.service),
        };
        is_covered || self.revoked.iter().any(revokes)
    }
}
