//! Terraform state, raw or from `terraform show -json`.

use serde_json::{Value, json};

use super::draft::items_of;
use super::{Draft, Import, conditional, datasets, names};
use crate::desired::Mode;
use crate::policy::Member;
use crate::resource::ResourceName;

/// Types whose resource stands whole in one attribute. All others have it at the start of their `id`.
const NAMED_BY: [(&str, &str); 6] = [
    ("project", "project"),
    ("folder", "folder"),
    ("organization", "org_id"),
    ("billing_account", "billing_account_id"),
    ("storage_bucket", "bucket"),
    ("service_account", "service_account_id"),
];

/// Parts of the names of types that govern access, and are no allow policy.
const OTHER_IAM: [&str; 6] = [
    "iam_deny_policy",
    "iam_access_boundary_policy",
    "iam_principal_access_boundary_policy",
    "_policy_binding",
    "_iam_custom_role",
    "privileged_access_manager_entitlement",
];

pub(super) fn recognises(value: &Value) -> bool {
    ["terraform_version", "format_version", "lineage"].iter().any(|key| value.get(key).is_some())
        || value["resources"][0].get("instances").is_some()
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

impl Import {
    pub(super) fn add_terraform(&mut self, origin: &str, state: &Value) {
        if state.get("modules").is_some() || state.get("encrypted_data").is_some() {
            return self.fail(
                origin,
                "this state is encrypted, or older than Terraform 0.12; use `terraform show -json`",
            );
        }
        for resource in list(&state["resources"]) {
            for instance in list(&resource["instances"]).filter(|instance| instance.get("deposed").is_none())
            {
                let path = [&resource["module"], &resource["type"], &resource["name"]].map(text);
                let index = instance.get("index_key").map(|key| format!("[{key}]")).unwrap_or_default();
                let address = format!("{origin}: {}{index}", path.join(".").trim_start_matches('.'));
                self.add_instance(&address, resource, &instance["attributes"]);
            }
        }
        // In a saved plan, what exists is the prior state.
        let mut modules = vec![&state.get("prior_state").unwrap_or(state)["values"]["root_module"]];
        while let Some(module) = modules.pop() {
            for resource in
                list(&module["resources"]).filter(|resource| resource.get("deposed_key").is_none())
            {
                self.add_instance(
                    &format!("{origin}: {}", text(&resource["address"])),
                    resource,
                    &resource["values"],
                );
            }
            modules.extend(list(&module["child_modules"]));
        }
    }

    fn add_instance(&mut self, origin: &str, resource: &Value, attributes: &Value) {
        let Some(name) = text(&resource["type"]).strip_prefix("google_") else { return };
        let project = |key: &str| {
            text(&attributes[key]).strip_prefix("projects/").and_then(|rest| rest.split('/').next())
        };
        match (name, project("name"), project("id")) {
            ("project", ..) => {
                self.note_project(text(&attributes["number"]), text(&attributes["project_id"]));
            }
            (_, Some(number), Some(id)) => self.note_project(number, id),
            _ => {}
        }
        if resource["mode"] == "data" {
            return;
        }
        match name.rsplit_once("_iam_") {
            Some((kind, form @ ("policy" | "binding" | "member" | "audit_config"))) => {
                let draft = self.convert(origin, kind, form, attributes);
                self.accept(origin, draft);
            }
            Some((_, "member_remove")) => {
                self.fail(origin, "no mode forbids one member; `mode: roles` on its role comes closest");
            }
            _ if name == "bigquery_dataset" => {
                self.add_access(origin, attributes, list(&attributes["access"]));
            }
            _ if name == "bigquery_dataset_access" => {
                self.add_access(origin, attributes, std::iter::once(attributes));
            }
            _ if name.ends_with("_access_control") || name.ends_with("_acl") => {
                self.fail(origin, "it grants access through an access list, which is not an IAM policy");
            }
            _ if OTHER_IAM.iter().any(|part| name.contains(part)) => self.pass_over(origin),
            _ => {}
        }
    }

    /// A state holds a dataset's whole list whether or not the configuration owns it, so the result is additive.
    fn add_access<'a>(&mut self, origin: &str, dataset: &Value, entries: impl Iterator<Item = &'a Value>) {
        let draft = resource_of("bigquery_dataset", dataset).map(|name| {
            let grants = datasets::grants(&name, entries);
            self.without_deleted(origin, Draft::new(name, Mode::Additive, grants))
        });
        if draft.as_ref().is_ok_and(|draft| draft.items.is_empty()) {
            self.notices.push(format!("{origin}: it grants no member anything, and iamsync leaves authorized views, routines and datasets alone"));
        } else {
            self.accept(origin, draft);
        }
    }

    fn without_deleted(&mut self, origin: &str, mut draft: Draft) -> Draft {
        for gone in draft.items.extract_if(.., |item| item.member().is_some_and(Member::is_deleted)) {
            self.fail(
                origin,
                format_args!("{gone} cannot be declared, as the account was deleted; the rest was converted"),
            );
        }
        draft
    }

    fn convert(&mut self, origin: &str, kind: &str, form: &str, attributes: &Value) -> Result<Draft, String> {
        let name = resource_of(kind, attributes)?;
        let (role, condition) =
            (datasets::role(&name, text(&attributes["role"])), &attributes["condition"][0]);
        let binding = |members: Vec<&Value>| json!({"bindings": [{"role": role, "members": members, "condition": condition}]});
        let (mode, policy) = match form {
            "policy" => {
                let data = serde_json::from_str(text(&attributes["policy_data"]));
                (Mode::Authoritative, data.map_err(|error| format!("its policy_data is not JSON: {error}"))?)
            }
            "member" => (Mode::Additive, binding(vec![&attributes["member"]])),
            "binding" if !attributes["members"].is_array() => return Err("it has no list of members".into()),
            "binding" if condition.is_null() => {
                (Mode::Roles, binding(list(&attributes["members"]).collect()))
            }
            "binding" => {
                self.notices.push(format!("{origin}: made additive, as `mode: roles` would own {role} under every other condition too"));
                (Mode::Additive, binding(list(&attributes["members"]).collect()))
            }
            _ => {
                let log = |log| json!({"logType": Value::get(log, "log_type"), "exemptedMembers": list(&log["exempted_members"]).collect::<Vec<_>>()});
                let logs: Vec<_> = list(&attributes["audit_log_config"]).map(log).collect();
                (
                    Mode::Roles,
                    json!({"auditConfigs": [{"service": attributes["service"], "auditLogConfigs": logs}]}),
                )
            }
        };
        let mut draft = self.without_deleted(origin, Draft::new(name, mode, items_of(policy)?));
        // The provider writes a project's, folder's or organization's audit configs along with its whole policy.
        draft.owns_audit = form == "policy" && draft.resource.level().is_some();
        if form == "audit_config" {
            draft.services.insert(text(&attributes["service"]).to_owned());
        } else if mode == Mode::Roles {
            // A binding without a condition leaves the role's conditional grants alone.
            if !role.is_legacy_basic() && !draft.resource.kind().traits.refuses_conditions {
                draft.ignore.insert(conditional::sparing_rule(&role));
            }
            draft.roles.insert(role);
        }
        Ok(draft)
    }
}

fn resource_of(kind: &str, attributes: &Value) -> Result<ResourceName, String> {
    let attribute = NAMED_BY.iter().find(|(named, _)| *named == kind).map(|(_, key)| text(&attributes[key]));
    if let Some(named) = attribute.filter(|named| !named.is_empty()) {
        return names::resource(kind, named);
    }
    let (project, dataset) = (text(&attributes["project"]), text(&attributes["dataset_id"]));
    if kind == "bigquery_dataset" && !project.is_empty() && !dataset.is_empty() && !dataset.contains('/') {
        return names::resource(kind, &format!("projects/{project}/datasets/{dataset}"));
    }
    let (id, role) = (text(&attributes["id"]), text(&attributes["role"]));
    let end = if role.is_empty() { "/audit_config/".to_owned() } else { format!("/{role}") };
    names::resource(kind, id.split_once(&end).map_or(id, |(resource, _)| resource))
}
