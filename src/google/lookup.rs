//! Asks about one resource: where a project or folder is, and what a number stands for, be it a project's id, a
//! service account's address or a DNS zone's name.

use std::collections::BTreeSet;
use std::time::Duration;

use http::Method;
use serde_json::Value;

use super::assets::with_page;
use super::client::{Reply, Request};
use super::{Access, Class, Client, Error, Priority, Schedule};
use crate::resource::ResourceName;

/// A project or folder as it is now.
#[derive(serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Container {
    /// With its number.
    pub name: Option<ResourceName>,
    pub project_id: Option<String>,
    /// Without it, the reply is no project or folder.
    pub state: String,
    /// A project outside any organization has none.
    pub parent: Option<ResourceName>,
    #[serde(default)]
    pub labels: std::collections::BTreeMap<String, String>,
}

impl Client {
    pub async fn describe(&self, name: &ResourceName) -> Result<Container, Error> {
        let ask = || async {
            self.get("cloudresourcemanager", &name.path("v3/{name}"), Priority::Bulk).await?.json()
        };
        Schedule::lasting(Duration::from_secs(2)).run(ask).await
    }

    /// Those of the projects that the caller may see. The search lags behind a project's creation.
    pub async fn search_projects(&self, projects: &BTreeSet<ResourceName>) -> Result<Vec<Container>, Error> {
        #[derive(Default, serde::Deserialize)]
        #[serde(default, rename_all = "camelCase")]
        struct Page {
            projects: Vec<Container>,
            next_page_token: String,
        }
        const QUOTA: &str = "cloudresourcemanager/search";
        // Google joins the terms with "or". An id that is scoped to a domain holds a colon, and so needs quotes.
        let term =
            |(id, _): (&str, _)| if id.contains(':') { format!("id:\"{id}\"") } else { format!("id:{id}") };
        let terms: Vec<_> = projects.iter().filter_map(ResourceName::split_project).map(term).collect();
        let query = url::form_urlencoded::Serializer::new(String::new())
            .append_pair("query", &terms.join(" "))
            .finish();
        let (mut found, mut token) = (Vec::new(), String::new());
        // The server may cut pages as short as it likes, but not for ever.
        for _ in projects {
            let ask = || async {
                let _slot = self.admit(QUOTA, Priority::Urgent).await;
                let path = with_page(&format!("v3/projects:search?{query}"), &token);
                let request = Request::new("cloudresourcemanager", "search", Method::GET, path);
                self.send(Request { quota: QUOTA, access: Some(Access::Read), ..request })
                    .await?
                    .json::<Page>()
            };
            let page = Schedule::lasting(Duration::from_secs(2)).run(ask).await?;
            found.extend(page.projects);
            token = page.next_page_token;
            if token.is_empty() {
                break;
            }
        }
        Ok(found)
    }

    /// The project of a bucket, by number.
    pub async fn project_of_bucket(
        &self,
        name: &ResourceName,
        retry: Schedule,
    ) -> Result<ResourceName, Error> {
        let path = name.path("storage/v1/b/{bucket}?fields=projectNumber");
        let number = retry.run(|| self.look_up("storage", &path, "projectNumber", Priority::Bulk)).await?;
        ResourceName::project(number)
            .ok_or_else(|| Error::new(Class::Permanent, "the reply names no project"))
    }

    /// Spares a look-up of a number that a listing has explained.
    pub fn note_project(&self, number: u64, id: &str) {
        self.lookups.insert(format!("v3/projects/{number}"), id.into());
    }

    /// The name that files give a resource: its plain name, unless its service knows it only by number.
    pub async fn usual_name(&self, name: &ResourceName, priority: Priority) -> Result<ResourceName, Error> {
        if name.kind().traits.keeps_numbers {
            Ok(name.clone())
        } else {
            self.plain_name(name, priority).await
        }
    }

    /// The same resource under a name that has no number in the place of an id.
    pub async fn plain_name(&self, name: &ResourceName, priority: Priority) -> Result<ResourceName, Error> {
        let mut name = name.clone();
        // A DNS zone's name can hold two.
        for _ in 0..2 {
            name = self.without_number(&name, priority).await?;
        }
        Ok(name)
    }

    async fn without_number(&self, name: &ResourceName, priority: Priority) -> Result<ResourceName, Error> {
        let Some(number) = name.number() else { return Ok(name.clone()) };
        let (service, path, field) = match (name.aliased_id() == Some(number), name.service()) {
            (true, "iam") => ("iam", name.path("v1/{name}"), "email"),
            (true, _) => ("dns", name.path("dns/v1/{name}"), "name"),
            (false, _) => ("cloudresourcemanager", format!("v3/projects/{number}"), "projectId"),
        };
        let ask = || self.look_up(service, &path, field, priority);
        let id = self.lookups.get_or_ask(&path, Schedule::lasting(Duration::from_secs(2)).run(ask)).await?;
        name.with_id(&id).map_err(|error| Error::new(Class::Permanent, format!("{error}")))
    }

    pub(super) async fn get(
        &self,
        service: &'static str,
        path: &str,
        priority: Priority,
    ) -> Result<Reply, Error> {
        let _slot = self.admit(service, priority).await;
        self.send(Request {
            access: Some(Access::Read),
            ..Request::new(service, "get", Method::GET, path.into())
        })
        .await
    }

    async fn look_up(
        &self,
        service: &'static str,
        path: &str,
        field: &str,
        priority: Priority,
    ) -> Result<String, Error> {
        let reply: Value = self.get(service, path, priority).await?.json()?;
        reply[field]
            .as_str()
            .map(String::from)
            .ok_or_else(|| Error::new(Class::Transient, format!("the reply has no {field}")))
    }
}
