//! Who holds what on a resource, and what the files make of each grant.

use serde::Serialize;

use crate::core::plan::{Action, Plan, Risk, risk};
use crate::core::planner::{Inputs, ResourceContext};
use crate::desired::Source;
use crate::policy::Grant;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Coverage {
    /// The files would revoke it.
    Drift,
    /// The files neither declare nor own it.
    Unmanaged,
    /// A rule spares it.
    Ignored,
    Declared,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LiveGrant {
    #[serde(flatten)]
    pub grant: Grant,
    pub status: Coverage,
    /// The line that declares, owns or ignores it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<Source>,
    pub risks: Vec<Risk>,
}

/// The live grants of the members that the rules ask to have listed.
pub fn live_grants(inputs: &Inputs<'_>, plan: &Plan) -> Vec<LiveGrant> {
    let members = &inputs.context.rules.listed_members;
    if members.is_empty() {
        return Vec::new();
    }
    let is_listed = |grant: &&Grant| members.iter().any(|glob| glob.names_member(&grant.member));
    let grants = inputs.live.iter().filter_map(|item| Some((item, item.grant().filter(is_listed)?)));
    let listed = grants.map(|(item, grant)| {
        let Inputs { desired, now, context: ResourceContext { rules, .. }, .. } = *inputs;
        let rule = || rules.ignore_rule(desired, item).and_then(|rule| rule.source.clone());
        let (status, source) = match (desired.wants(item, now), plan.delta_of(item)) {
            (Some(declared), _) => (Coverage::Declared, Some(declared.source())),
            (None, Some(removal)) => (Coverage::Drift, removal.source.clone()),
            (None, None) if plan.ignored.iter().any(|(it, _)| it == item) => (Coverage::Ignored, rule()),
            (None, None) => (Coverage::Unmanaged, None),
        };
        LiveGrant { grant: grant.clone(), status, source, risks: risk::of_item(item, Action::Add, rules) }
    });
    listed.collect()
}
