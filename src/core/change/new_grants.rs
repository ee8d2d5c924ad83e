//! The count of what one change would grant.

use std::collections::BTreeMap;

use crate::core::plan::MassGrant;
use crate::policy::Item;
use crate::resource::ResourceName;
use crate::text::count;

/// New grants on one resource, each with whether it is risky.
pub type Grants = Vec<(Item, bool)>;

#[derive(Default)]
pub struct NewGrants {
    pub unjudged: BTreeMap<ResourceName, Grants>,
    /// These two include what has passed.
    grants: usize,
    risky_resources: usize,
}

impl NewGrants {
    pub fn has(&self, name: &ResourceName) -> bool {
        self.unjudged.contains_key(name)
    }

    /// Replaces what is known of one resource.
    pub fn set(&mut self, name: &ResourceName, grants: Grants) {
        let earlier = self.unjudged.remove(name).unwrap_or_default();
        let risky = |grants: &Grants| usize::from(grants.iter().any(|(_, is_risky)| *is_risky));
        self.grants = self.grants + grants.len() - earlier.len();
        self.risky_resources = self.risky_resources + risky(&grants) - risky(&earlier);
        self.unjudged.extend((!grants.is_empty()).then(|| (name.clone(), grants)));
    }

    pub fn objection(&self, limits: MassGrant) -> Option<String> {
        if let Some(limit) = limits.grants.filter(|limit| self.grants > *limit) {
            return Some(format!("one change may add only {}", count(limit, "grant")));
        }
        (self.risky_resources > limits.risky_resources).then(|| {
            format!("one change may add risky grants on only {}", count(limits.risky_resources, "resource"))
        })
    }
}
