//! Where a seed puts a resource in the sandbox's hierarchy.

use std::collections::BTreeMap;

use serde::Serialize;

use super::fields::{Fields, Findings};
use crate::resource::ResourceName;
use crate::text::Invalid;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Placement {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parent: Option<ResourceName>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub labels: BTreeMap<String, String>,
    /// A project's, by which its service agents are known for its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub number: Option<u64>,
}

impl Placement {
    pub(super) fn read(fields: &Fields<'_, '_>, findings: &mut Findings) -> Option<Self> {
        let parent = fields.get("parent").and_then(|field| findings.parse(field, str::parse));
        let labels = fields.get("labels").map(|field| super::selector::labels(field, findings));
        let digits = |text: &str| {
            text.parse()
                .map_err(|_| Invalid::new("`number` must be the project's number", "write only digits"))
        };
        let number = fields.get("number").and_then(|field| findings.parse(field, digits));
        Some(Self { parent, labels: labels.unwrap_or_default(), number })
            .filter(|placement| *placement != Self::default())
    }
}
