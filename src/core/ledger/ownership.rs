//! The roles, the audited services and the `revoke` rules, by which the files revoke whatever they do not declare.
//!
//! The ledger stores the ownership under which a resource last converged. An undeclared grant within that ownership
//! was made afterwards, so removing it repairs drift and is not the effect of a new declaration.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::core::plan::Rules;
use crate::desired::{Desired, Fingerprint, Fingerprints, MatchRule, Owned};
use crate::packing::is_default;
use crate::policy::{Item, Role};
use crate::text::digest;

/// The default owns nothing.
#[serde_with::apply(_ => #[serde(default, skip_serializing_if = "is_default")])]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Ownership {
    roles: Scope<Role>,
    services: Scope<String>,
    /// The `revoke` rules.
    pub revoked: Fingerprints,
    /// The rules by which grants were spared. It is `None` until the resource has converged.
    pub spared: Option<Fingerprints>,
}

/// Whether every role or service is owned, and those that are owned by name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Scope<K: Ord>(bool, BTreeSet<K>);

impl<K: Ord> Default for Scope<K> {
    fn default() -> Self {
        Self(false, BTreeSet::new())
    }
}

impl<K: Ord + Clone> Scope<K> {
    fn of(owned: &Owned<K>) -> Self {
        Self(owned.all.is_some(), owned.listed.keys().cloned().collect())
    }

    fn covers(&self, key: &K) -> bool {
        self.0 || self.1.contains(key)
    }

    fn intersection(&self, other: &Self) -> Self {
        let named = self.1.union(&other.1).filter(|key| self.covers(key) && other.covers(key));
        Self(self.0 && other.0, named.cloned().collect())
    }

    fn without(&self, held: &Self, converged: &Self) -> Self {
        let named = self.1.iter().filter(|key| converged.covers(key) || !held.covers(key));
        Self(self.0 && (converged.0 || !held.0), named.cloned().collect())
    }

    fn exceeds(&self, other: &Self) -> bool {
        !other.0 && (self.0 || !self.1.is_subset(&other.1))
    }
}

impl Ownership {
    pub fn of(desired: &Desired, rules: &Rules) -> Self {
        let ignoring = desired.ignore.iter().chain(&rules.ignore).map(|rule| rule.fingerprint);
        let agents = (!rules.manage_service_agents).then_some(Fingerprint::SERVICE_AGENTS);
        let (revoked, spared) = (desired.revoke.fingerprints(), Some(ignoring.chain(agents).collect()));
        Self { roles: Scope::of(&desired.roles), services: Scope::of(&desired.services), revoked, spared }
    }

    /// What both this and a later one own. Ownership that was given up does not count as converged when it comes
    /// back. If the later one no longer spares all that this did, it is not known which grants were there before.
    pub fn intersection(&self, later: &Self) -> Self {
        let spared = self.spared.as_ref().zip(later.spared.as_ref());
        if spared.is_none_or(|(then, now)| then.beyond(now).next().is_some()) {
            return Self::default();
        }
        Self {
            roles: self.roles.intersection(&later.roles),
            services: self.services.intersection(&later.services),
            revoked: self.revoked.intersection(&later.revoked),
            spared: later.spared.clone(),
        }
    }

    /// What this owns, without what only the takeover of a hold has brought beside `converged`.
    pub fn without(self, held: &Self, converged: &Self) -> Self {
        let held = held.intersection(&self);
        let is_kept = |rule: &Fingerprint| converged.revoked.contains(*rule) || !held.revoked.contains(*rule);
        Self {
            roles: self.roles.without(&held.roles, &converged.roles),
            services: self.services.without(&held.services, &converged.services),
            revoked: self.revoked.iter().filter(is_kept).collect(),
            ..self
        }
    }

    /// Whether this owns anything that `other` does not. Beside every role, only an `always` rule adds something.
    pub fn exceeds(&self, other: &Self) -> bool {
        self.roles.exceeds(&other.roles)
            || self.services.exceeds(&other.services)
            || self.revoked.beyond(&other.revoked).any(|rule| !other.roles.0 || rule.is_of_an_always_rule())
    }

    pub fn digest(&self) -> Arc<str> {
        // The rules can be thousands, and nothing rests on this but whether a change waits for a read.
        let rules = (self.revoked.checksum(), self.spared.as_ref().map(Fingerprints::checksum));
        digest(serde_json::json!([self.roles, self.services, rules]).to_string()).into()
    }

    pub fn has_rule(&self, rule: &MatchRule) -> bool {
        self.revoked.contains(rule.fingerprint)
    }

    /// Whether it covers the item, by a mode or by one of the rules that `desired` still has.
    pub fn owns(&self, item: &Item, desired: &Desired) -> bool {
        item.grant().is_some_and(|grant| self.roles.covers(&grant.role))
            || item.audit_setting().is_some_and(|setting| self.services.covers(&setting.service))
            || desired.revoke.matching(item).any(|rule| self.has_rule(rule))
    }
}
