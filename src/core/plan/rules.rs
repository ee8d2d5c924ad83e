//! The operator's settings that bear on every plan.

use std::collections::BTreeSet;

use serde::Deserialize;

use crate::desired::{Desired, Glob, Guard, MatchRule};
use crate::policy::{Item, Member};

#[derive(Clone, Debug, Default)]
pub struct Rules {
    /// Treat Google's service agents like any other member.
    pub manage_service_agents: bool,
    pub ignore: Vec<MatchRule>,
    /// The members through which the controller has its access.
    pub identities: Vec<Member>,
    pub mass_revoke: MassRevoke,
    pub mass_grant: MassGrant,
    pub waived: BTreeSet<Guard>,
    /// Where this is not empty, members of other domains are marked as a risk.
    pub trusted_domains: Vec<Glob>,
    /// Outcomes list the live grants of these members.
    pub listed_members: Vec<Glob>,
}

/// When the `mass-revoke` guard objects: on one resource, if `grants` and `percent` are both passed; across several,
/// by the two `estate` keys.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct MassRevoke {
    /// On one resource, more than this many grants; default 10
    pub grants: usize,
    /// On one resource, more than this share of its grants; default 50. With 100 and neither key below, the guard is off
    #[schemars(range(max = 100))]
    pub percent: usize,
    /// In one change across resources, more than this many grants; default 100, or `grants` if that is more
    pub estate_grants: Option<usize>,
    /// In one change, more than this share of all grants, if that is more than a fifth of `estateGrants`; default 20
    #[schemars(range(max = 100))]
    pub estate_percent: Option<usize>,
}

impl Default for MassRevoke {
    fn default() -> Self {
        Self { grants: 10, percent: 50, estate_grants: None, estate_percent: None }
    }
}

impl Rules {
    /// The first `ignore` rule, of the documents or of the config, that matches `item`.
    pub fn ignore_rule<'a>(&'a self, desired: &'a Desired, item: &Item) -> Option<&'a MatchRule> {
        desired.ignore.iter().chain(&self.ignore).find(|rule| rule.matches(item))
    }
}

/// When the `mass-grant` guard objects.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct MassGrant {
    /// One change's new lines would add more than this many grants; no limit by default
    pub grants: Option<usize>,
    /// They would add risky grants, other than viewer and reader, on more than this many resources; default 5
    pub risky_resources: usize,
}

impl Default for MassGrant {
    fn default() -> Self {
        Self { grants: None, risky_resources: 5 }
    }
}
