//! How much one change may revoke or grant without an approval.

use serde::{Deserialize, Serialize};

use crate::core::plan::{MassGrant, MassRevoke};
use crate::desired::Guard;
use crate::text::count;

/// The guard that holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum HoldKind {
    MassRevoke,
    MassGrant,
}

impl HoldKind {
    pub fn guard(self) -> Guard {
        if self == Self::MassRevoke { Guard::MassRevoke } else { Guard::MassGrant }
    }
}

impl MassRevoke {
    /// The most grants that one change may revoke. `percent: 100` without an estate key lifts every limit.
    fn in_one_change(self) -> usize {
        let is_lifted = self.percent >= 100 && self.estate_percent.is_none();
        self.estate_grants.unwrap_or(if is_lifted { usize::MAX } else { self.grants.max(100) })
    }

    pub fn is_unlimited(self) -> bool {
        self.percent >= 100 && self.in_one_change() == usize::MAX
    }

    /// Why revoking so many of one resource's grants is too much, if it is.
    pub fn objection_on_one_resource(self, grants: usize, at_stake: usize) -> Option<String> {
        (grants > self.grants && grants * 100 > at_stake.max(grants).saturating_mul(self.percent))
            .then(|| format!("this would revoke {grants} of {}", count(at_stake.max(grants), "grant")))
    }

    /// Why revoking so many grants on so many resources is too much, if it is. The files declare `declared` grants.
    pub fn objection(self, grants: usize, resources: usize, declared: usize) -> Option<String> {
        let (limit, percent) = (self.in_one_change(), self.estate_percent.unwrap_or(20));
        if grants > limit {
            return Some(format!("one change may revoke only {limit} grants"));
        }
        let estate = declared + grants;
        (resources > 1 && grants * 5 > limit && grants * 100 > estate * percent)
            .then(|| format!("one change may revoke only {percent}% of all {estate} grants"))
    }
}

impl MassGrant {
    /// Why so many new grants, with risky ones on so many resources, are too much, if they are.
    pub fn objection(self, grants: usize, risky: usize) -> Option<String> {
        if let Some(limit) = self.grants.filter(|limit| grants > *limit) {
            return Some(format!("one change may add only {}", count(limit, "grant")));
        }
        let limit = count(self.risky_resources, "resource");
        (risky > self.risky_resources).then(|| format!("one change may add risky grants on only {limit}"))
    }
}
