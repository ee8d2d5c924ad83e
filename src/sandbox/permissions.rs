//! What the caller may do: everything but what the behavior withholds. The policies' own grants are not evaluated.

use serde_json::{Value, json};

use super::World;
use super::behavior::Calls;
use super::reply::Reply;
use super::route::{Call, Listing};
use crate::desired::Glob;
use crate::resource::{PermissionTest, ResourceName};

/// The permission that reads or writes a resource's policy. Where Google's name for it is not known, it is made up.
fn of_policy(name: &ResourceName, calls: Calls) -> String {
    let kind = name.kind();
    let made_up =
        || ["get", "set"].map(|verb| format!("{}.{}.{verb}IamPolicy", kind.service, kind.collection()));
    let [read, write] = kind.policy_permissions().unwrap_or_else(made_up);
    if calls == Calls::Read { read } else { write }
}

/// The permission that a call needs, and the resource on which it does.
fn needed_for(call: &Call, method: &str) -> Option<(String, ResourceName)> {
    let (permission, name) = match call {
        Call::Policy(calls, name) => return Some((of_policy(name, *calls), name.clone())),
        Call::Describe(name) => {
            return Some((of_policy(name, Calls::Read).replace(".getIamPolicy", ".get"), name.clone()));
        }
        Call::List(Listing::Resources, scope) => ("cloudasset.assets.searchAllResources", scope.clone()),
        Call::List(Listing::Policies, scope) => ("cloudasset.assets.searchAllIamPolicies", scope.clone()),
        Call::List(Listing::Copies, scope) => ("cloudasset.assets.listIamPolicy", scope.clone()),
        Call::Object { bucket, name } => {
            let permission = match (method, name) {
                ("POST", _) => "storage.objects.create",
                ("DELETE", _) => "storage.objects.delete",
                (_, Some(_)) => "storage.objects.get",
                (_, None) => "storage.objects.list",
            };
            (permission, format!("gs://{bucket}").parse().ok()?)
        }
        Call::Pull(subscription) => ("pubsub.subscriptions.consume", subscription.clone()),
        Call::Role(name) => ("iam.roles.get", name.split_once("/roles/")?.0.parse().ok()?),
        Call::FindGroup
        | Call::SearchProjects
        | Call::Memberships(_)
        | Call::TestPermissions(_)
        | Call::TestablePermissions
        | Call::Acknowledge
        | Call::Publish => {
            return None;
        }
    };
    Some((permission.to_owned(), name))
}

impl World {
    fn withholds(&self, permission: &str, name: &ResourceName) -> bool {
        self.behavior.withheld.iter().any(|entry| {
            let (pattern, resource) =
                entry.split_once(" on ").map_or((&**entry, None), |(it, on)| (it, Some(on)));
            let is_here =
                |resource: &str| resource.parse().is_ok_and(|on: ResourceName| on == self.seeded_name(name));
            Glob::new(pattern).matches(permission) && resource.is_none_or(is_here)
        })
    }

    /// The 403 for a call that needs a permission which is withheld.
    pub(super) fn deny(&mut self, call: &Call, method: &str) -> Option<Reply> {
        if self.behavior.withheld.is_empty() {
            return None;
        }
        let (permission, name) = needed_for(call, method).filter(|(it, name)| self.withholds(it, name))?;
        if let Call::Policy(calls, _) = call {
            self.stats.count(*calls, &name, 403);
        }
        let message = format!("Permission '{permission}' denied on resource '{name}' (or it may not exist).");
        Some(Reply::error(403, "PERMISSION_DENIED", &message))
    }

    pub(super) fn refuse_disabled(&self, service: &str) -> Result<(), Reply> {
        if !self.behavior.disabled_services.iter().any(|disabled| disabled == service) {
            return Ok(());
        }
        let metadata = json!({"service": format!("{service}.googleapis.com")});
        let info = json!({"reason": "SERVICE_DISABLED", "domain": "googleapis.com", "metadata": metadata});
        let message = "The API has not been used in the project before or it is disabled.";
        Err(Reply::error(403, "PERMISSION_DENIED", message).detail("google.rpc.ErrorInfo", info))
    }

    /// `in_query` are the values of the query's `permissions`.
    pub(super) fn test_permissions(
        &mut self,
        name: &ResourceName,
        in_query: Vec<String>,
        body: &Value,
    ) -> Result<Reply, Reply> {
        self.refuse_disabled(name.service())?;
        if !self.injector.admits(name.service(), Calls::Read, self.behavior.quota_per_minute) {
            return Err(Reply::over_quota());
        }
        let mut asked = match name.kind().traits.permission_test {
            PermissionTest::InQuery => in_query,
            _ => serde_json::from_value(body["permissions"].clone()).unwrap_or_default(),
        };
        if asked.is_empty() || asked.iter().any(|permission| permission.contains('*')) {
            return Err(Reply::invalid("Name at least one permission, without wildcards."));
        }
        let name = &self.seeded_name(name);
        let is_the_subscription = name.kind().pattern == "projects/*/subscriptions/*";
        let exists = (self.data.has(name) || is_the_subscription) && !self.behavior.deleted.contains(name);
        if !exists && ["storage", "pubsub"].contains(&name.service()) {
            return Err(Reply::error(404, "NOT_FOUND", &format!("Not found: {}", name.relative())));
        }
        asked.retain(|permission| exists && !self.withholds(permission, name));
        Ok(Reply::ok(if asked.is_empty() { json!({}) } else { json!({"permissions": asked}) }))
    }

    /// Only those of the resource's own policy.
    pub(super) fn testable_permissions(&self, body: &Value) -> Result<Reply, Reply> {
        self.refuse_disabled("iam")?;
        let name = body["fullResourceName"]
            .as_str()
            .filter(|name| name.starts_with("//"))
            .and_then(|name| name.parse().ok());
        let name: ResourceName =
            name.ok_or_else(|| Reply::invalid("The full resource name is not valid."))?;
        let permissions = [Calls::Read, Calls::Write].map(|calls| json!({"name": of_policy(&name, calls)}));
        Ok(Reply::ok(json!({"permissions": permissions})))
    }
}
