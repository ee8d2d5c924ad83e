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

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Budget {
    on_one_resource: Threshold,
    across_resources: Threshold,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Threshold {
    grants: usize,
    percent: usize,
}

impl Budget {
    /// `percent: 100` without an estate key lifts every limit.
    pub fn of(config: MassRevoke) -> Self {
        let is_unlimited =
            config.percent >= 100 && config.estate_grants.is_none() && config.estate_percent.is_none();
        let usual = if is_unlimited { usize::MAX } else { config.grants.max(100) };
        Self {
            on_one_resource: Threshold { grants: config.grants, percent: config.percent },
            across_resources: Threshold {
                grants: config.estate_grants.unwrap_or(usual),
                percent: config.estate_percent.unwrap_or(20),
            },
        }
    }

    pub fn is_unlimited(self) -> bool {
        self.on_one_resource.percent >= 100 && self.across_resources.grants == usize::MAX
    }

    /// Why revoking so many of one resource's grants is too much, if it is.
    pub fn objection_on_one_resource(self, grants: usize, at_stake: usize) -> Option<String> {
        let limit = self.on_one_resource;
        (grants > limit.grants && grants * 100 > at_stake.max(grants).saturating_mul(limit.percent))
            .then(|| format!("this would revoke {grants} of {}", count(at_stake.max(grants), "grant")))
    }

    /// Why revoking so many grants on so many resources is too much, if it is. The files declare `declared` grants.
    pub fn objection(self, grants: usize, resources: usize, declared: usize) -> Option<String> {
        let limit = self.across_resources;
        let estate = declared + grants;
        if grants > limit.grants {
            Some(format!("one change may revoke only {} grants", limit.grants))
        } else if resources > 1 && grants * 5 > limit.grants && grants * 100 > estate * limit.percent {
            Some(format!("one change may revoke only {}% of all {estate} grants", limit.percent))
        } else {
            None
        }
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
