//! The policy API of a BigQuery dataset: the `access` list of the dataset itself.

use futures_util::FutureExt as _;
use futures_util::future::BoxFuture;
use serde::Deserialize;
use serde_json::{Value, json};

use super::client::{Reply, Request};
use super::policy_api::{PolicyApi, request};
use super::{Access, Class, Client, Error};
use crate::policy::{Policy, access_list};
use crate::resource::ResourceName;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Dataset {
    #[serde(default)]
    etag: String,
    access: Option<Vec<Value>>,
    #[serde(default, rename = "datasetReference")]
    reference: Value,
}

pub struct DatasetAccess;

impl PolicyApi for DatasetAccess {
    /// It reads the whole dataset, because the view of the access list alone is not known to have an etag.
    fn read<'a>(&self, client: &'a Client, name: &'a ResourceName) -> BoxFuture<'a, Result<Policy, Error>> {
        let kind = name.kind();
        let path = format!("{}?accessPolicyVersion=3", name.path(kind.get_path));
        let request = request(name, "getIamPolicy", Access::Read, kind.get_verb, path);
        async { policy_of(name, &client.send(request).await?) }.boxed()
    }

    fn write<'a>(
        &self,
        client: &'a Client,
        name: &'a ResourceName,
        policy: &'a Policy,
        _audit_changed: bool,
    ) -> BoxFuture<'a, Result<Policy, Error>> {
        let kind = name.kind();
        let path = format!("{}?accessPolicyVersion=3&updateMode=UPDATE_ACL", name.path(kind.set_path));
        let request = request(name, "setIamPolicy", Access::Write, kind.set_verb, path);
        async {
            let unread = || Error::new(Class::Permanent, "an access list that was not read is never written");
            let body = json!({"access": access_list::entries(policy).ok_or_else(unread)?});
            let request = Request { if_match: Some(policy.etag.clone()), ..request.json(&body) };
            policy_of(name, &client.send(request).await?)
        }
        .boxed()
    }
}

fn policy_of(name: &ResourceName, reply: &Reply) -> Result<Policy, Error> {
    let Dataset { etag, access, reference } = reply.json()?;
    // A dataset always has an owner. To take a missing list for an empty one would erase every authorized view.
    let missing =
        || Error::new(Class::Transient, "the reply has no `access` list, so it is not the whole dataset");
    let named = if name.number().is_none() { name.split_project().map(|(project, _)| project) } else { None };
    let project = named.or(reference["projectId"].as_str()).or(name.number()).unwrap_or_default();
    Ok(access_list::policy(project, etag, access.ok_or_else(missing)?))
}
