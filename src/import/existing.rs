//! What an import means for the files that are already there.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;

use super::output::file_of;
use super::{Draft, Import};
use crate::desired::{DesiredSet, Placement, decode, file, yaml};
use crate::resource::ResourceName;

impl Import {
    /// Drops the resources that are `named` already. Of the others, it drops the grants that the files' selectors
    /// revoke, which must go, and those that they declare, which must go when the selector's line does.
    pub fn keep_missing(&mut self, named: &BTreeSet<ResourceName>, resolved: &DesiredSet) {
        self.drafts.retain(|name, _| !named.contains(name));
        for (name, drafts) in &mut self.drafts {
            let Some(desired) = resolved.resources.get(name) else { continue };
            for draft in drafts {
                for item in draft.items.extract_if(.., |item| {
                    desired.find(item).is_some() || desired.revoke_rule(item).is_some()
                }) {
                    let rule = if desired.find(&item).is_none() { desired.revoke_rule(&item) } else { None };
                    self.notices.extend(rule.map(|rule| {
                        format!("{}: {item} is left out, as the revoke rule {rule} matches it", name.short())
                    }));
                }
            }
        }
    }

    /// Tells a snapshot where a resource is in the hierarchy.
    pub fn place(&mut self, name: &ResourceName, placement: Placement) {
        if let Some(Draft { placement: own, .. }) =
            self.drafts.get_mut(name).and_then(|drafts| drafts.first_mut())
        {
            *own = placement;
        }
    }
}

/// For each file under `dir` that the import would overwrite, what it says that the new one does not.
pub fn losses(import: &Import, dir: &Path) -> Vec<String> {
    let lost = import.texts().filter_map(|(name, text)| {
        let path = dir.join(file_of(name));
        let old = controls(&decode::text(&file::read(&path, file::MAX_FILE).ok()?).ok()?);
        let lost = Vec::from_iter(&old - &controls(&text));
        (!lost.is_empty()).then(|| format!("overwriting {} loses {}", path.display(), lost.join(", ")))
    });
    lost.collect()
}

/// What a file says beside its grants.
fn controls(text: &str) -> BTreeSet<String> {
    let mut said = BTreeSet::new();
    for document in yaml::documents(text).flatten().map(|node| node.to_json()) {
        for key in ["mode", "ignore", "revoke", "allow", "suspend", "select", "resources"] {
            let values = document
                .get(key)
                .into_iter()
                .flat_map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
            said.extend(
                values.map(|value: &Value| format!("`{key}: {}`", value.to_string().replace('"', ""))),
            );
        }
    }
    said
}
