//! Cloud Asset Inventory, and the `get` methods that tell what a number stands for and where a project is.

use std::sync::LazyLock;

use serde_json::{Value, json};

use super::World;
use super::behavior::Calls;
use super::hierarchy::Hierarchy;
use super::reply::Reply;
use super::route::{Call, Listing, Query};
use crate::resource::{Level, ResourceName, catalog};

const CONTAINERS: &str = "//cloudresourcemanager.googleapis.com/";

static LISTED_TYPES: LazyLock<Vec<String>> = LazyLock::new(|| {
    let listed = catalog().iter().filter(|kind| !kind.traits.is_unlisted);
    listed.flat_map(|kind| kind.asset_patterns().into_iter().chain([kind.asset_type()])).collect()
});

impl Listing {
    /// Its name, its quota a minute, and how many results a page holds by default and at most.
    fn limits(self) -> (&'static str, usize, usize, usize) {
        match self {
            Self::Resources => ("searchAllResources", 400, 500, 500),
            // Fewer than Google's pages hold, as it warns that they may.
            Self::Policies => ("searchAllIamPolicies", 400, 50, 50),
            Self::Copies => ("assets", 100, 100, 1000),
        }
    }
}

/// The part of a name under which `numbers` would list it.
fn numbered_part(name: &ResourceName) -> &str {
    name.aliased_id().or_else(|| Some(name.split_project()?.0)).unwrap_or_default()
}

/// Google takes RE2. The sandbox understands `.*` and `.` of it.
fn type_pattern(pattern: &str) -> wildmatch::WildMatch {
    wildmatch::WildMatch::new(&pattern.replace("\\.", ".").replace(".*", "*").replace('.', "?"))
}

impl World {
    /// The seed's name for a resource that was asked for by number.
    pub(super) fn seeded_name(&self, name: &ResourceName) -> ResourceName {
        let id = name.number().filter(|_| !self.data.has(name)).and_then(|number| {
            let given = self.behavior.numbers.iter().find(|(_, own)| own.to_string() == number);
            given.map(|(id, _)| id.as_str()).or_else(|| self.hierarchy.id_of(number))
        });
        id.and_then(|id| name.with_id(id).ok()).unwrap_or_else(|| name.clone())
    }

    fn project_number(&self, id: &str) -> String {
        let is_number = id.bytes().all(|byte| byte.is_ascii_digit());
        self.behavior.numbers.get(id).map_or_else(
            || if is_number { id.into() } else { self.hierarchy.number_of(id) },
            ToString::to_string,
        )
    }

    /// Such as `projects/123` or `folders/456`.
    fn by_number(&self, container: &ResourceName) -> String {
        container.split_project().map_or_else(
            || container.relative().into(),
            |(id, _)| format!("projects/{}", self.project_number(id)),
        )
    }

    pub(super) fn describe(&mut self, name: &ResourceName) -> Reply {
        self.stats.lookups += 1;
        if name.service() == "storage" {
            return self.describe_bucket(name);
        }
        let plain = self.seeded_name(name);
        let id = numbered_part(&plain);
        let number = self.behavior.numbers.get(id).map(ToString::to_string);
        if let Some(container) = self.container(name) {
            return Reply::ok(container);
        }
        match number.filter(|_| plain.level().is_none()) {
            Some(number) if plain.service() == "dns" => Reply::ok(json!({"name": id, "id": number})),
            Some(number) => Reply::ok(json!({"name": plain.relative(), "email": id, "uniqueId": number})),
            None => Reply::denied(),
        }
    }

    /// A project or folder that the caller may see.
    fn container(&self, name: &ResourceName) -> Option<Value> {
        let plain = self.seeded_name(name);
        let id = numbered_part(&plain);
        let is_known = self.behavior.numbers.contains_key(id)
            || (plain.number().is_none() && (self.data.has(&plain) || plain != *name));
        let is_visible = !self.behavior.hidden.contains(&plain) && !self.behavior.deleted.contains(&plain);
        (plain.level().is_some() && is_known && is_visible).then(|| {
let node = self.hierarchy.node(&plain);
let state = if node.is_being_deleted { "DELETE_REQUESTED" } else { "ACTIVE" };
let parent = self.hierarchy.ancestors(&plain).first().map(|parent| parent.relative().to_owned());
without_empty(json!({"name": self.by_number(&plain), "projectId": id, "parent": parent, "labels": node.labels, "state": state}))
})
    }

    /// It knows terms for an id alone. As Google does, it joins them with "or", and silently leaves out what the caller
    /// may not get.
    pub(super) fn search_projects(&mut self, query: &Query) -> Result<Reply, Reply> {
        self.stats.lookups += 1;
        super::iam::check_parameters(query, &["query", "pageSize", "pageToken"])?;
        self.refuse_disabled("cloudresourcemanager")?;
        let mut projects = Vec::new();
        for term in query.get("query").into_iter().flat_map(|query| query.split_whitespace()) {
            let id = term
                .strip_prefix("id:")
                .ok_or_else(|| Reply::invalid("Request contains an invalid argument."))?;
            let name = ResourceName::project(id.trim_matches('"'));
            let may_get = |name: &ResourceName| self.deny(&Call::Describe(name.clone()), "GET").is_none();
            projects.extend(name.filter(may_get).and_then(|name| self.container(&name)));
        }
        Ok(Reply::ok(if projects.is_empty() { json!({}) } else { json!({"projects": projects}) }))
    }

    /// A bucket that the seed puts in no project cannot be described.
    fn describe_bucket(&self, name: &ResourceName) -> Reply {
        if !self.data.has(name) || self.behavior.deleted.contains(name) {
            return Reply::legacy_error(404, "notFound", "The specified bucket does not exist.");
        }
        let ancestors = self.hierarchy.ancestors(name);
        let Some((id, _)) = ancestors.first().and_then(ResourceName::split_project) else {
            return Reply::legacy_error(
                403,
                "forbidden",
                "The sandbox's seed gives it no project as `parent`.",
            );
        };
        Reply::ok(json!({"projectNumber": self.project_number(id)}))
    }

    pub(super) fn list(
        &mut self,
        listing: Listing,
        scope: &ResourceName,
        query: &Query,
        types: &[String],
    ) -> Result<Reply, Reply> {
        let (method, quota, default_size, max_size) = listing.limits();
        self.stats.listings += 1;
        super::iam::check_parameters(query, &["assetTypes", "contentType", "pageSize", "pageToken"])?;
        if self.behavior.quota_per_minute > 0 && !self.injector.admits(method, Calls::Read, quota) {
            return Err(Reply::over_quota());
        }
        let scope = self.seeded_name(scope);
        self.refuse_disabled("cloudasset")?;
        if scope.level().is_none() || !self.data.has(&scope) {
            return Err(Reply::denied());
        }
        let types: Vec<_> = types.iter().map(|pattern| type_pattern(pattern)).collect();
        if !types.iter().all(|pattern| LISTED_TYPES.iter().any(|known| pattern.matches(known))) {
            return Err(Reply::invalid("No supported asset type matches a pattern in asset_types."));
        }
        let position = |token: &str| {
            token
                .strip_prefix("next/+")?
                .split_once('/')
                .and_then(|(page, at)| page.parse().ok().zip(at.parse().ok()))
        };
        let token = query.get("pageToken").filter(|token| !token.is_empty());
        let (page, start): (usize, usize) = token
            .map_or(Some((1, 0)), |token| position(token))
            .ok_or_else(|| Reply::invalid("Invalid page token."))?;
        if self.behavior.failing_page == Some(page) {
            return Err(Reply::error(503, "UNAVAILABLE", "The service is currently unavailable."));
        }
        let size = query
            .get("pageSize")
            .and_then(|size| size.parse().ok())
            .filter(|size| *size > 0)
            .unwrap_or(default_size);
        let size = size.min(max_size).min(self.behavior.page_size.unwrap_or(usize::MAX).max(1));

        let hierarchy = if self.behavior.stale_inventory { &self.seeded_hierarchy } else { &self.hierarchy };
        let is_asked_for = |kind: &str| types.is_empty() || types.iter().any(|pattern| pattern.matches(kind));
        let names =
            self.data.names().skip(start).take(size).filter(|name| !self.behavior.unlisted.contains(name));
        let has_policies = listing != Listing::Copies
            || query.get("contentType").is_some_and(|content| content == "IAM_POLICY");
        let mut results: Vec<_> = names
            .filter(|name| is_asked_for(&name.kind().asset_type()))
            .map(|name| (name, hierarchy.ancestors(name)))
            .filter(|(name, ancestors)| **name == scope || ancestors.contains(&scope))
            .filter_map(|(name, ancestors)| self.result(listing, name, &ancestors, hierarchy, has_policies))
            .collect();
        let networks = (0..self.behavior.networks).filter(|_| {
            page == 1 && listing == Listing::Resources && is_asked_for("compute.googleapis.com/Network")
        });
        results.extend(networks.map(|number| json!({"name": format!("//compute.googleapis.com/projects/p/global/networks/n{number}"), "assetType": "compute.googleapis.com/Network"})));
        let next =
            (start + size < self.data.names().len()).then(|| format!("next/+{}/{}", page + 1, start + size));
        let key = if listing == Listing::Copies { "assets" } else { "results" };
        Ok(Reply::ok(without_empty(json!({key: Value::Array(results), "nextPageToken": next}))))
    }

    fn result(
        &self,
        listing: Listing,
        name: &ResourceName,
        ancestors: &[ResourceName],
        hierarchy: &Hierarchy,
        has_policy: bool,
    ) -> Option<Value> {
        let (kind, spelt) = (name.kind().asset_type(), self.spelling(name, listing));
        let chain = name.level().map(|_| name).into_iter().chain(ancestors);
        if listing == Listing::Resources {
            let at = |level| {
                chain.clone().filter(move |name| name.level() == Some(level)).map(|name| self.by_number(name))
            };
            let node = hierarchy.node(name);
            let is_searchable = name.service() != "iap" && !name.relative().contains("/managedFolders/");
            return is_searchable.then(|| without_empty(json!({
                "name": spelt,
                "assetType": kind,
                "project": at(Level::Project).next(),
                "folders": at(Level::Folder).collect::<Vec<_>>(),
                "organization": at(Level::Organization).next(),
                "parentFullResourceName": ancestors.first().map(|parent| format!("{CONTAINERS}{}", parent.relative())),
                "labels": node.labels,
                "state": name.level().map(|_| if node.is_being_deleted { "DELETE_REQUESTED" } else { "ACTIVE" }),
            })));
        }
        let policy =
            if self.behavior.stale_inventory { self.data.seeded(name) } else { self.data.current(name) };
        let mut policy = policy.ok().filter(|policy| !policy.bindings.is_empty())?;
        if listing == Listing::Policies {
            return Some(json!({"resource": spelt}));
        }
        policy.other.clear();
        let mut asset = json!({"name": spelt, "assetType": kind, "ancestors": chain.map(|name| self.by_number(name)).collect::<Vec<_>>()});
        if has_policy {
            asset["iamPolicy"] = policy.shown(3);
        }
        Some(asset)
    }

    /// A name as a listing has it: often with a number in the place of an id.
    fn spelling(&self, name: &ResourceName, listing: Listing) -> String {
        let id = numbered_part(name);
        let given = self.behavior.numbers.get(id).map(ToString::to_string);
        let number = match listing {
            Listing::Policies => given,
            _ if name.aliased_id().is_some() => given,
            _ if ["secretmanager", "cloudtasks"].contains(&name.service()) => Some(self.project_number(id)),
            Listing::Copies if name.level() == Some(Level::Project) => Some(self.project_number(id)),
            _ => None,
        };
        match number {
            Some(number) if name.aliased_id().is_some() => {
                format!("{}{number}", name.as_str().trim_end_matches(id))
            }
            Some(number) => {
                name.as_str().replacen(&format!("/projects/{id}"), &format!("/projects/{number}"), 1)
            }
            None if name.kind().pattern == "projects/_/buckets/*" => {
                name.as_str().replacen("projects/_/buckets/", "", 1)
            }
            None => name.as_str().replacen("//bigtableadmin.", "//bigtable.", 1),
        }
    }
}

/// Google leaves out a field that is empty.
pub(super) fn without_empty(mut reply: Value) -> Value {
    if let Some(fields) = reply.as_object_mut() {
        fields.retain(|_, value| ![Value::Null, json!(""), json!([]), json!({})].contains(value));
    }
    reply
}
