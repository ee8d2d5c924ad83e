//! Cloud Asset Inventory: what exists under a scope, and Google's copies of the policies. All of it can lag.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::marker::PhantomData;

use http::Method;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::client::Request;
use super::{Access, Class, Client, Error, Priority, Schedule};
use crate::policy::Policy;
use crate::resource::ResourceName;

/// A page of a thousand policies can be large.
const MAX_PAGE: usize = 256 << 20;

/// A result of `searchAllResources`. Projects, folders and organizations are named by number.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct FoundResource {
    pub name: String,
    pub asset_type: String,
    pub project: String,
    pub folders: Vec<String>,
    pub organization: String,
    pub parent_full_resource_name: String,
    pub labels: BTreeMap<String, String>,
    pub state: String,
    pub additional_attributes: Attributes,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Attributes {
    pub project_id: Option<String>,
    pub email: Option<String>,
}

/// A result of `assets.list`.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct PolicyCopy {
    pub name: String,
    pub iam_policy: Option<Policy>,
    /// Nearest first, and by number. A project or folder is its own first.
    pub ancestors: Vec<String>,
    /// Set if the copy is cut short.
    pub asset_exceptions: Vec<IgnoredAny>,
}

/// A result of `searchAllIamPolicies`.
#[derive(Deserialize)]
pub struct FoundPolicy {
    pub resource: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page<T> {
    #[serde(default = "Vec::new", alias = "assets")]
    results: Vec<T>,
    #[serde(default)]
    next_page_token: String,
}

/// A listing that is under way.
pub struct Pages<'a, T> {
    client: &'a Client,
    schedule: Schedule,
    operation: &'static str,
    quota: &'static str,
    path: String,
    /// `None` after the last page.
    token: Option<String>,
    used_tokens: HashSet<String>,
    results: PhantomData<fn() -> T>,
}

impl Client {
    /// The resources under a scope. `types` are patterns for asset types, and `None` asks for all.
    pub fn search_resources(
        &self,
        scope: &ResourceName,
        types: Option<&BTreeSet<String>>,
        schedule: Schedule,
    ) -> Pages<'_, FoundResource> {
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        query
            .append_pair("pageSize", "500")
            .extend_pairs(types.into_iter().flatten().map(|kind| ("assetTypes", kind)));
        let path = format!("{}?{}", scope.path("v1/{name}:searchAllResources"), query.finish());
        self.pages("searchAllResources", "cloudasset/searchAllResources", path, schedule)
    }

    pub fn list_policy_copies(&self, scope: &ResourceName, schedule: Schedule) -> Pages<'_, PolicyCopy> {
        let path = scope.path("v1/{name}/assets?contentType=IAM_POLICY&pageSize=1000");
        self.pages("listAssets", "cloudasset/assets", path, schedule)
    }

    /// The resources under a scope that have a policy.
    pub fn search_policies(&self, scope: &ResourceName, schedule: Schedule) -> Pages<'_, FoundPolicy> {
        self.pages(
            "searchAllIamPolicies",
            "cloudasset",
            scope.path("v1/{name}:searchAllIamPolicies?pageSize=200"),
            schedule,
        )
    }

    fn pages<T>(
        &self,
        operation: &'static str,
        quota: &'static str,
        path: String,
        schedule: Schedule,
    ) -> Pages<'_, T> {
        let (token, used_tokens) = (Some(String::new()), HashSet::new());
        Pages { client: self, schedule, operation, quota, path, token, used_tokens, results: PhantomData }
    }
}

impl<T: DeserializeOwned> Pages<'_, T> {
    pub fn is_over(&self) -> bool {
        self.token.is_none()
    }

    /// The next page. A page can be short, or empty, and still not be the last.
    pub async fn next(&mut self) -> Result<Option<Vec<T>>, Error> {
        let Some(token) = self.token.take() else { return Ok(None) };
        let path = with_page(&self.path, &token);
        if !self.used_tokens.insert(token) {
            return Err(Error::new(Class::Permanent, "the listing runs in a circle"));
        }
        let Self { client, operation, quota, .. } = *self;
        let fetch = || async {
            let _slot = client.admit(quota, Priority::Bulk).await;
            let request = Request::new("cloudasset", operation, Method::GET, path.clone());
            client
                .send(Request { quota, access: Some(Access::Read), max_reply: MAX_PAGE, ..request })
                .await?
                .json::<Page<T>>()
        };
        let page = self.schedule.run(fetch).await?;
        self.token = Some(page.next_page_token).filter(|token| !token.is_empty());
        Ok(Some(page.results))
    }
}

/// Adds a page token, if there is one, to a path that has a query.
pub(super) fn with_page(path: &str, token: &str) -> String {
    let token: String = url::form_urlencoded::byte_serialize(token.as_bytes()).collect();
    if token.is_empty() { path.to_owned() } else { format!("{path}&pageToken={token}") }
}
