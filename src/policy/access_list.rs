//! A BigQuery dataset's `access` list, in IAM's terms and back.
//!
//! The policy that is made of a list carries that list along. So an entry that a plan does not remove goes back
//! exactly as it came, whether it is a grant in another spelling, an authorized view, or of a kind yet to be invented.

use serde::{Deserialize as _, Serialize};
use serde_json::{Value, json};

use super::member::PROJECT_GROUPS;
use super::{Condition, Grant, Item, Member, Policy, Role};

/// The field of the policy that holds the list as it was read. The ledger and the journal store it.
const CARRIED: &str = "dataset";
const LEGACY_ROLES: [(&str, &str); 3] = [
    ("OWNER", "roles/bigquery.dataOwner"),
    ("WRITER", "roles/bigquery.dataEditor"),
    ("READER", "roles/bigquery.dataViewer"),
];
const MEMBER_KEYS: [&str; 5] = ["userByEmail", "groupByEmail", "domain", "specialGroup", "iamMember"];
const RESOURCE_KEYS: [&str; 3] = ["view", "routine", "dataset"];

/// A view, a routine, or the views of a dataset, which may use a dataset's data on behalf of their own readers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Authorized {
    /// `view`, `routine` or `dataset`.
    pub kind: &'static str,
    /// Such as `projects/p/datasets/d/tables/v`.
    pub name: String,
    /// Only a routine can have one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<String>,
}

/// Each entry of the carried list that authorizes a resource, with its kind.
pub(super) fn authorizing_entries(policy: &Policy) -> impl Iterator<Item = (&'static str, &Value)> {
    let entries = policy.carried(CARRIED).and_then(|carried| carried["access"].as_array());
    entries.into_iter().flatten().filter_map(|entry| {
        let kind = RESOURCE_KEYS.into_iter().find(|key| !entry[key].is_null())?;
        Some((kind, entry))
    })
}

/// What a dataset's list authorizes. Any other policy, and Google's copy of a dataset's, gives nothing.
pub fn authorized(policy: &Policy) -> Vec<Authorized> {
    let mut all = Vec::with_capacity(policy.authorized_resources());
    for (kind, entry) in authorizing_entries(policy) {
        let reference = if kind == "dataset" { &entry[kind]["dataset"] } else { &entry[kind] };
        let levels = [
            ("projects", "projectId"),
            ("datasets", "datasetId"),
            ("tables", "tableId"),
            ("routines", "routineId"),
        ];
        let parts =
            levels.iter().filter_map(|(level, key)| Some(format!("{level}/{}", reference[key].as_str()?)));
        let name = parts.collect::<Vec<_>>().join("/");
        let role =
            entry["role"].as_str().filter(|role| !role.is_empty()).map(|role| iam_role(role).to_owned());
        all.push(Authorized { kind, name, role });
    }
    all
}

/// The IAM role that `OWNER`, `WRITER` or `READER` means. Any other stays as it is.
pub fn iam_role(role: &str) -> &str {
    LEGACY_ROLES.iter().find(|(legacy, _)| *legacy == role).map_or(role, |(_, meant)| meant)
}

/// The IAM member that `projectOwners`, `projectWriters` or `projectReaders` means in a dataset of `project`.
pub fn project_group(group: &str, project: &str) -> Option<String> {
    PROJECT_GROUPS.iter().find(|(known, _)| *known == group).map(|(_, kind)| format!("{kind}:{project}"))
}

/// Only its ending tells a service account's address from a person's.
fn is_service_account(address: &str) -> bool {
    let address = address.to_ascii_lowercase();
    address.ends_with(".gserviceaccount.com") || (address.ends_with(']') && address.contains(".id.goog["))
}

/// The grant that an entry of a dataset in `project` stands for, unless it is no grant or is not understood.
pub fn grant_of(entry: &Value, project: &str) -> Option<Item> {
    let text = |key: &str| entry[key].as_str().filter(|text| !text.is_empty());
    let mut named = MEMBER_KEYS.iter().filter_map(|key| Some((*key, text(key)?)));
    let (key, value) = named.next()?;
    if named.next().is_some() || RESOURCE_KEYS.iter().any(|key| !entry[key].is_null()) {
        return None;
    }
    let member = match key {
        _ if value.starts_with("deleted:") => value.to_owned(),
        "userByEmail" if is_service_account(value) => format!("serviceAccount:{value}"),
        "userByEmail" => format!("user:{value}"),
        "groupByEmail" => format!("group:{value}"),
        "domain" => format!("domain:{value}"),
        "specialGroup" if !Member::live(value).is_public() => project_group(value, project)?,
        _ => value.to_owned(),
    };
    let condition = Option::<Condition>::deserialize(&entry["condition"]).ok()?;
    let role = Role::live(iam_role(text("role")?));
    Some(Item::Grant(Grant { role, condition: condition.map(Into::into), member: Member::live(&member) }))
}

fn entry_of(grant: &Grant, project: &str) -> Value {
    let (member, address) = (&grant.member, grant.member.identifier());
    let group = PROJECT_GROUPS.iter().find(|(_, kind)| *kind == member.kind() && address == project);
    let (key, value) = match (member.kind(), group) {
        (_, Some((group, _))) => ("specialGroup", *group),
        ("", _) if address == "allAuthenticatedUsers" => ("specialGroup", address),
        ("user", _) if !is_service_account(address) => ("userByEmail", address),
        ("serviceAccount", _) if is_service_account(address) && address.contains('@') => {
            ("userByEmail", address)
        }
        ("group", _) => ("groupByEmail", address),
        ("domain", _) => ("domain", address),
        _ => ("iamMember", member.as_str()),
    };
    let mut entry = json!({"role": grant.role, key: value});
    if let Some(condition) = &grant.condition {
        entry["condition"] = json!(condition);
    }
    entry
}

/// The policy that the list of a dataset in `project` means.
pub fn policy(project: &str, etag: String, entries: Vec<Value>) -> Policy {
    let mut grants: Vec<_> = entries.iter().filter_map(|entry| grant_of(entry, project)).collect();
    grants.sort();
    grants.dedup();
    let mut policy = Policy::default().edited(&Vec::from_iter(&grants), &[]);
    policy.etag = etag;
    policy.carrying(CARRIED, json!({"project": project, "access": Value::Array(entries)}))
}

/// The list to write for a policy that [`policy`] made and a plan has edited.
pub fn entries(policy: &Policy) -> Option<Vec<Value>> {
    let carried = policy.carried(CARRIED)?;
    let (project, wanted) = (carried["project"].as_str()?, policy.items());
    let mut is_listed = vec![false; wanted.len()];
    let stays = |entry: &&Value| {
        grant_of(entry, project)
            .is_none_or(|grant| wanted.binary_search(&grant).map(|at| is_listed[at] = true).is_ok())
    };
    let mut entries: Vec<_> = carried["access"].as_array()?.iter().filter(stays).cloned().collect();
    let added =
        wanted.iter().zip(is_listed).filter(|(_, is_listed)| !is_listed).filter_map(|(item, _)| item.grant());
    entries.extend(added.map(|grant| entry_of(grant, project)));
    Some(entries)
}
