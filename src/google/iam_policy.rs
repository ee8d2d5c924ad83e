//! The policy API of most types: `getIamPolicy` and `setIamPolicy`, shaped by the type's row in the catalog.

use futures_util::FutureExt as _;
use futures_util::future::BoxFuture;
use serde::Serialize;

use super::client::Request;
use super::policy_api::{PolicyApi, request};
use super::{Access, Class, Client, Error, Priority};
use crate::policy::Policy;
use crate::resource::{Body, ResourceName};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Wrapped<'a> {
    policy: &'a Policy,
    #[serde(skip_serializing_if = "Option::is_none")]
    update_mask: Option<String>,
}

pub struct IamPolicyMethods;

impl PolicyApi for IamPolicyMethods {
    fn read<'a>(&self, client: &'a Client, name: &'a ResourceName) -> BoxFuture<'a, Result<Policy, Error>> {
        async move {
            let is_older = client.is_served_by_older_api(name);
            let first = client.send(read_request(name, is_older)).await;
            let is_unknown = first.as_ref().is_err_and(|error| error.class == Class::Denied);
            if is_unknown && name.kind().traits.older_api.is_some() {
                client.pace(name.service(), Access::Read, Priority::Urgent).await;
                match client.send(read_request(name, !is_older)).await {
                    Err(error) if error.class == Class::Denied => {}
                    second => {
                        let reply = second?;
                        client.note_api(name, !is_older);
                        return reply.json();
                    }
                }
            }
            first?.json()
        }
        .boxed()
    }

    fn write<'a>(
        &self,
        client: &'a Client,
        name: &'a ResourceName,
        policy: &'a Policy,
        audit_changed: bool,
    ) -> BoxFuture<'a, Result<Policy, Error>> {
        let kind = name.kind();
        let path = path(name, kind.set_path, client.is_served_by_older_api(name));
        let request = request(name, "setIamPolicy", Access::Write, kind.set_verb, path);
        let lowered = kind.traits.prefers_version_1.then(|| policy.as_version_1()).flatten();
        let policy = lowered.as_ref().unwrap_or(policy);
        let version = if kind.traits.needs_version_in_mask { ",version" } else { "" };
        let mask = format!("bindings,etag{version}{}", if audit_changed { ",auditConfigs" } else { "" });
        let request = if kind.body == Body::Wrapped {
            request.json(&Wrapped { policy, update_mask: kind.update_mask.then_some(mask) })
        } else {
            request.json(policy)
        };
        async { client.send(request).await?.json() }.boxed()
    }
}

impl Client {
    fn is_served_by_older_api(&self, name: &ResourceName) -> bool {
        name.kind().traits.older_api.is_some() && self.served_by_older_api.lock().contains(name)
    }

    fn note_api(&self, name: &ResourceName, is_older: bool) {
        let mut names = self.served_by_older_api.lock();
        let _ = if is_older { names.insert(name.clone()) } else { names.remove(name) };
    }
}

fn read_request(name: &ResourceName, is_older: bool) -> Request {
    let kind = name.kind();
    let mut request =
        request(name, "getIamPolicy", Access::Read, kind.get_verb, path(name, kind.get_path, is_older));
    match kind.version_parameter {
        Some(parameter) => request.path = format!("{}?{parameter}=3", request.path),
        None => request.body = Some(br#"{"options":{"requestedPolicyVersion":3}}"#.to_vec()),
    }
    request
}

fn path(name: &ResourceName, template: &str, is_older: bool) -> String {
    match name.kind().traits.older_api.filter(|_| is_older).zip(template.split_once('/')) {
        Some((version, (_, rest))) => name.path(&format!("{version}/{rest}")),
        None => name.path(template),
    }
}
