//! The grants of BigQuery datasets, as other tools spell them.

use serde_json::Value;

use super::json::camel_case;
use crate::policy::{Grant, Item, Member, Role, access_list};
use crate::resource::{Body, ResourceName};

fn project_of(name: &ResourceName) -> &str {
    name.split_project().map_or("", |(project, _)| project)
}

/// The grants among `access` entries, with keys in either case. Authorized views are no grants, and stay as they are.
pub(super) fn grants<'a>(name: &ResourceName, entries: impl Iterator<Item = &'a Value>) -> Vec<Item> {
    let grant = |entry: &Value| {
        let mut entry = camel_case(entry.clone());
        // Terraform writes a block as a list of one, or of none.
        for block in entry.as_object_mut()?.values_mut().filter(|value| value.is_array()) {
            *block = block.get(0).cloned().unwrap_or_default();
        }
        entry.get_mut("condition").into_iter().for_each(super::json::drop_nulls);
        access_list::grant_of(&entry, project_of(name))
    };
    entries.filter_map(grant).collect()
}

/// A role in IAM's spelling, where the resource is a dataset.
pub(super) fn role(name: &ResourceName, role: &str) -> Role {
    Role::live(if name.kind().body == Body::AccessList { access_list::iam_role(role) } else { role })
}

/// An item in IAM's spelling. Terraform's IAM resources for datasets also take `projectOwners` and `iamMember:…`.
pub(super) fn respelt(name: &ResourceName, item: Item) -> Item {
    match item {
        Item::Grant(grant) if name.kind().body == Body::AccessList => {
            let typed = grant.member.as_str();
            let group = access_list::project_group(typed, project_of(name));
            let member = Member::live(group.as_deref().unwrap_or(typed.trim_start_matches("iamMember:")));
            Item::Grant(Grant { role: role(name, grant.role.as_str()), member, ..grant })
        }
        other => other,
    }
}
