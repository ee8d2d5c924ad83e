//! BigQuery's `datasets.get` and `datasets.patch`, as far as they concern the access list.
//!
//! As at Google, entries for members are stored as the bindings of a policy, and so come back merged, sorted and
//! respelt. Entries for views, routines and datasets follow them as they were sent.

use serde_json::{Map, Value, json};

use super::behavior::Fault;
use super::model::{Binding, Policy};
use super::refusals::Write;
use super::reply::Reply;
use super::route::Query;
use super::{Behavior, World};
use crate::desired::Definitions;
use crate::resource::ResourceName;

const OWNER: &str = "roles/bigquery.dataOwner";
const ROLES: [(&str, &str); 3] =
    [("OWNER", OWNER), ("WRITER", "roles/bigquery.dataEditor"), ("READER", "roles/bigquery.dataViewer")];
const GROUPS: [(&str, &str); 3] = [
    ("projectOwners", "projectOwner:"),
    ("projectWriters", "projectEditor:"),
    ("projectReaders", "projectViewer:"),
];
const GRANTEES: [&str; 8] =
    ["userByEmail", "groupByEmail", "domain", "specialGroup", "iamMember", "view", "routine", "dataset"];
/// Where the stored policy keeps the entries that have no member.
const AUTHORIZED: &str = "authorized";
/// The rest of a dataset that the sandbox keeps. A change to it moves the etag too.
const METADATA: [&str; 3] = ["description", "friendlyName", "labels"];
const MAX_AUTHORIZED: usize = 2500;

fn invalid(message: &str) -> Reply {
    Reply::legacy_error(400, "invalid", message)
}

/// The project and the dataset.
fn ids(name: &ResourceName) -> (&str, &str) {
    let (project, rest) = name.split_project().unwrap_or_default();
    (project, rest.trim_start_matches("/datasets/"))
}

fn version(query: &Query, own_parameter: &str) -> Result<i64, Reply> {
    super::iam::check_parameters(query, &["accessPolicyVersion", own_parameter])?;
    super::iam::check_version(
        query.get("accessPolicyVersion").map_or(1, |version| version.parse().unwrap_or(-1)),
    )
}

impl World {
    pub(super) fn get_dataset(
        &self,
        name: &ResourceName,
        query: &Query,
        fault: Option<Fault>,
    ) -> Result<Reply, Reply> {
        let version = version(query, "datasetView")?;
        let mut dataset = shown(name, &self.as_read(name, fault).map_err(|_| not_found(name))?, version);
        if let (Some("METADATA"), Some(fields)) =
            (query.get("datasetView").map(String::as_str), dataset.as_object_mut())
        {
            fields.remove("access");
        }
        Ok(Reply::ok(dataset))
    }

    pub(super) fn patch_dataset(
        &mut self,
        name: &ResourceName,
        query: &Query,
        (if_match, body): (Option<&str>, &[u8]),
        fault: Option<Fault>,
    ) -> Result<Reply, Reply> {
        let version = version(query, "updateMode")?;
        let mut sent: Map<_, _> =
            serde_json::from_slice(body).map_err(|_| invalid("Invalid JSON payload received."))?;
        match query.get("updateMode").map(String::as_str) {
            Some("UPDATE_ACL") => sent.retain(|key, _| key == "access"),
            Some("UPDATE_METADATA") => sent.retain(|key, _| key != "access"),
            None | Some("UPDATE_FULL" | "UPDATE_MODE_UNSPECIFIED") => {}
            Some(other) => return Err(invalid(&format!("Invalid value at 'update_mode': {other}"))),
        }
        if !self.data.has(name) {
            return Err(not_found(name));
        }
        if !self.injector.admits_update(name, self.behavior.dataset_update_window.0) {
            let message =
                "Exceeded rate limits: too many dataset metadata update operations for this dataset.";
            return Err(Reply::legacy_error(403, "rateLimitExceeded", message));
        }
        self.interfere(name, &self.data.current(name)?, fault)?;
        self.stats.writes_without_etag += u64::from(if_match.is_none());
        let behavior = &self.behavior;
        let definitions = self.data.definitions().clone();
        let stored = self.data.update(name, behavior.read_lag.0, |old| {
            // An etag in the body guards nothing.
            if if_match.is_some_and(|etag| etag != old.etag) {
                return Err(Reply::precondition("Precondition check failed."));
            }
            patched(name, old, &sent, version, behavior, &definitions)
        })?;
        self.events.policy_was_set(name, super::iam::CALLER, &[]);
        Ok(if fault == Some(Fault::LostReply) {
            Reply::broken()
        } else {
            Reply::ok(shown(name, &stored, version))
        })
    }
}

fn not_found(name: &ResourceName) -> Reply {
    let (project, dataset) = ids(name);
    Reply::legacy_error(404, "notFound", &format!("Not found: Dataset {project}:{dataset}"))
}

fn patched(
    name: &ResourceName,
    old: &Policy,
    sent: &Map<String, Value>,
    version: i64,
    behavior: &Behavior,
    definitions: &Definitions,
) -> Result<Policy, Reply> {
    let (mut new, (project, dataset)) = (old.clone(), ids(name));
    new.other.extend(sent.clone().into_iter().filter(|(key, _)| METADATA.contains(&key.as_str())));
    let Some(access) = sent.get("access") else { return Ok(new) };
    let (mut bindings, mut authorized) = (Vec::new(), Vec::new());
    for entry in access.as_array().ok_or_else(|| invalid("Invalid value at 'dataset.access'"))? {
        match binding_of(entry, project)? {
            Some(binding) => bindings.push(binding),
            None if authorized.contains(entry) => {}
            None => authorized.push(check_authorized(entry, behavior)?),
        }
    }
    if authorized.len() > MAX_AUTHORIZED {
        return Err(invalid("Too many authorized entities in this dataset."));
    }
    new.bindings = bindings;
    new.other.insert(AUTHORIZED.into(), authorized.into());
    if version < 3 && (old.is_conditional() || new.is_conditional()) {
        return Err(invalid("The access policy has conditions, so accessPolicyVersion must be 3."));
    }
    let has_owner =
        |policy: &Policy| policy.bindings.iter().any(|b| b.role == OWNER && b.condition.is_none());
    if has_owner(old) && !has_owner(&new) {
        return Err(invalid("Cannot remove all owners from a dataset."));
    }
    let prefix = format!("IAM setPolicy failed for Dataset {project}:{dataset}: ");
    Write { name, old, new: &new, behavior, definitions }
        .check()
        .map_err(|refusal| refusal.prefixed(&prefix))?;
    new.resolve_aliases(&behavior.aliases);
    Ok(new)
}

/// `None` for an entry that authorizes a view, routine or dataset.
fn binding_of(entry: &Value, project: &str) -> Result<Option<Binding>, Reply> {
    let keys = entry.as_object().into_iter().flatten().map(|(key, _)| key.as_str());
    let grantees: Vec<_> = keys.filter(|key| !["role", "condition"].contains(key)).collect();
    let (&[grantee], true) = (&grantees[..], grantees.iter().all(|key| GRANTEES.contains(key))) else {
        return Err(invalid(
            "An access entry must have exactly one of userByEmail, groupByEmail, domain, specialGroup defined, view, routine, or dataset.",
        ));
    };
    let value = entry[grantee].as_str().unwrap_or_default();
    let member = match grantee {
        "view" | "routine" | "dataset" => return Ok(None),
        "specialGroup" if value != "allAuthenticatedUsers" => {
            let group = GROUPS.iter().find(|(group, _)| *group == value);
            format!(
                "{}{project}",
                group.ok_or_else(|| invalid(&format!("Invalid special group: {value}")))?.1
            )
        }
        "specialGroup" | "iamMember" => value.to_owned(),
        "userByEmail" if value.starts_with("deleted:") => value.to_owned(),
        "userByEmail" if value.to_lowercase().ends_with(".gserviceaccount.com") => {
            format!("serviceAccount:{value}")
        }
        "userByEmail" => format!("user:{value}"),
        "groupByEmail" => format!("group:{value}"),
        _ => format!("domain:{value}"),
    };
    let role = entry["role"].as_str().ok_or_else(|| invalid("Invalid or missing role"))?;
    let role = ROLES.iter().find(|(legacy, _)| *legacy == role).map_or(role, |(_, full)| full).to_owned();
    let condition =
        serde_json::from_value(entry["condition"].clone()).map_err(|error| invalid(&error.to_string()))?;
    Ok(Some(Binding { role, members: vec![member], condition }))
}

fn check_authorized(entry: &Value, behavior: &Behavior) -> Result<Value, Reply> {
    let part = |key: &str| entry["view"][key].as_str().unwrap_or_default();
    let view = format!("{}:{}.{}", part("projectId"), part("datasetId"), part("tableId"));
    if entry.get("condition").is_some() {
        Err(invalid("A condition cannot be set on an authorized view, routine or dataset."))
    } else if behavior.missing.contains(&view) {
        Err(invalid(&format!("View {view} to authorize not found in location US.")))
    } else {
        Ok(entry.clone())
    }
}

fn shown(name: &ResourceName, policy: &Policy, version: i64) -> Value {
    let (project, id) = ids(name);
    let mut access = Vec::new();
    for binding in policy.shown(version)["bindings"].as_array().into_iter().flatten() {
        let legacy = ROLES.iter().find(|(_, full)| binding["role"] == *full).map(|(legacy, _)| json!(legacy));
        for member in binding["members"].as_array().into_iter().flatten().filter_map(Value::as_str) {
            let group = GROUPS.iter().find(|(_, kind)| member.strip_prefix(kind) == Some(project));
            let (key, value) = match (group, member.split_once(':')) {
                (Some((group, _)), _) => ("specialGroup", *group),
                (_, None) if member == "allAuthenticatedUsers" => ("specialGroup", member),
                (_, Some(("user" | "serviceAccount", address))) if address.contains('@') => {
                    ("userByEmail", address)
                }
                (_, Some(("group", address))) => ("groupByEmail", address),
                (_, Some(("domain", domain))) => ("domain", domain),
                _ => ("iamMember", member),
            };
            let mut entry = json!({"role": legacy.as_ref().unwrap_or(&binding["role"]), key: value});
            if let Some(condition) = binding.get("condition") {
                entry["condition"] = condition.clone();
            }
            access.push(entry);
        }
    }
    access.extend(policy.other.get(AUTHORIZED).and_then(Value::as_array).into_iter().flatten().cloned());
    let mut dataset = json!({
        "kind": "bigquery#dataset",
        "etag": policy.etag,
        "id": format!("{project}:{id}"),
        "datasetReference": {"projectId": project, "datasetId": id},
        "location": "US",
        "access": access,
    });
    for (key, value) in policy.other.iter().filter(|(key, _)| METADATA.contains(&key.as_str())) {
        dataset[key] = value.clone();
    }
    dataset
}
