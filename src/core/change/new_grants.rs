//! How much one change may grant without an approval, and the count of what it would.

use std::collections::BTreeMap;

use crate::core::plan::MassGrant;

use crate::resource::ResourceName;
use crate::text::count;

/// One change's new grants.
#[derive(Default)]
pub struct NewGrants {
    /// For each resource whose new lines are unjudged: how many they are, and whether any is risky.
    unjudged: BTreeMap<ResourceName, (usize, bool)>,
    /// These two include what has passed.
    grants: usize,
    risky_resources: usize,
}

impl NewGrants {
    pub fn is_empty(&self) -> bool {
        self.unjudged.is_empty()
    }

    pub fn has(&self, name: &ResourceName) -> bool {
        self.unjudged.contains_key(name)
    }

    /// Replaces what is known of one resource.
    pub fn set(&mut self, name: &ResourceName, grants: usize, is_risky: bool) {
        let (earlier, was_risky) = self.unjudged.remove(name).unwrap_or_default();
        self.grants = self.grants + grants - earlier;
        self.risky_resources = self.risky_resources + usize::from(is_risky) - usize::from(was_risky);
        self.unjudged.extend((grants > 0).then(|| (name.clone(), (grants, is_risky))));
    }

    /// Hands the resources over to be passed or held.
    pub fn take(&mut self) -> impl Iterator<Item = ResourceName> + use<> {
        std::mem::take(&mut self.unjudged).into_keys()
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
