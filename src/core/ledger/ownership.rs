//! The roles, the audited services and the `revoke` rules, by which the files revoke whatever they do not declare.
//!
//! The ledger stores the ownership under which a resource last converged. An undeclared grant within that ownership
//! was made afterwards, so removing it repairs drift and is not the effect of a new declaration.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::core::plan::Rules;
use crate::desired::{Desired, Fingerprint, Fingerprints, MatchRule};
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
    #[serde(skip_serializing_if = "Fingerprints::is_empty")]
    pub revoked: Fingerprints,
    /// The rules by which grants were spared. It is `None` until the resource has converged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spared: Option<Fingerprints>,
}

impl Ownership {
    pub fn of(desired: &Desired, rules: &Rules) -> Self {
        let ignoring = desired.ignore.iter().chain(&rules.ignore).map(|rule| rule.fingerprint);
        let agents = (!rules.manage_service_agents).then_some(Fingerprint::SERVICE_AGENTS);
        Self {
            all: desired.roles.all.is_some(),
            roles: desired.roles.listed.keys().cloned().collect(),
            all_services: desired.services.all.is_some(),
            services: desired.services.listed.keys().cloned().collect(),
            revoked: desired.revoke.fingerprints(),
            spared: Some(ignoring.chain(agents).collect()),
        }
    }

    /// What both this and a later one own. Ownership that was given up does not count as converged when it comes
    /// back. If the later one no longer spares all that this did, it is not known which grants were there before.
    pub fn intersection(&self, other: &Self) -> Self {
        if self
            .spared
            .as_ref()
            .zip(other.spared.as_ref())
            .is_none_or(|(then, now)| then.beyond(now).next().is_some())
        {
            return Self::default();
        }
        let roles = self.roles.union(&other.roles).filter(|role| self.covers(role) && other.covers(role));
        let services = self.services.union(&other.services).filter(|it| self.audits(it) && other.audits(it));
        Self {
            all_services: self.all_services && other.all_services,
            services: services.cloned().collect(),
            all: self.all && other.all,
            roles: roles.cloned().collect(),
            revoked: self.revoked.intersection(&other.revoked),
            spared: other.spared.clone(),
        }
    }

    /// What this owns, without what only the takeover of a hold has brought beside `converged`.
    pub fn without(&self, held: &Self, converged: &Self) -> Self {
        let held = held.intersection(self);
        let keeps_role = |role: &&Role| converged.covers(role) || !held.covers(role);
        let is_rule_kept =
            |rule: &Fingerprint| converged.revoked.contains(*rule) || !held.revoked.contains(*rule);
        let keeps_service = |service: &&String| converged.audits(service) || !held.audits(service);
        Self {
            all_services: self.all_services && (converged.all_services || !held.all_services),
            services: self.services.iter().filter(keeps_service).cloned().collect(),
            all: self.all && (converged.all || !held.all),
            roles: self.roles.iter().filter(keeps_role).cloned().collect(),
            revoked: self.revoked.iter().filter(is_rule_kept).collect(),
            spared: self.spared.clone(),
        }
    }

    /// Whether this owns any role or service that `other` does not.
    pub fn exceeds(&self, other: &Self) -> bool {
        let is_within =
            self.revoked.beyond(&other.revoked).next().is_none() && self.roles.is_subset(&other.roles);
        let audits_more = self.all_services || !self.services.is_subset(&other.services);
        let overrules_more = self.revoked.beyond(&other.revoked).any(Fingerprint::is_of_an_always_rule);
        (!other.all && (self.all || !is_within)) || overrules_more || (!other.all_services && audits_more)
    }

    pub fn digest(&self) -> Arc<str> {
        let Self { all, roles, all_services, services, revoked, spared } = self;
        // The rules can be thousands, and nothing rests on this but whether a change waits for a read.
        let rules = [Some(revoked), spared.as_ref()].map(|rules| rules.map(Fingerprints::checksum));
        digest(serde_json::json!([all, roles, all_services, services, rules]).to_string()).into()
    }

    pub fn with_rules(&self, revoked: Fingerprints) -> Self {
        Self { revoked, ..self.clone() }
    }

    pub fn has_rule(&self, rule: &MatchRule) -> bool {
        self.revoked.contains(rule.fingerprint)
    }

    fn covers(&self, role: &Role) -> bool {
        self.all || self.roles.contains(role)
    }

    fn audits(&self, service: &str) -> bool {
        self.all_services || self.services.contains(service)
    }

    /// Whether it covers the item, by a mode or by one of the rules that `desired` still has.
    pub fn owns(&self, item: &Item, desired: &Desired) -> bool {
        let is_covered = match item {
            Item::Grant(grant) => self.covers(&grant.role),
            Item::Audit(setting) => self.audits(&setting.service),
        };
        is_covered || desired.revoke.matching(item).any(|rule| self.has_rule(rule))
    }
}
