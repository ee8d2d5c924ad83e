//! From a request's method and path to the call that it is.
//!
//! A path may begin with a service's name or host, as `--endpoint …/{service}` and `…/{host}` make it.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

use super::behavior::Calls;
use crate::resource::{ResourceName, catalog};

pub type Query = BTreeMap<String, String>;

#[derive(Clone, Copy, PartialEq)]
pub enum Listing {
    /// `searchAllResources`
    Resources,
    /// `searchAllIamPolicies`
    Policies,
    /// `assets.list`
    Copies,
}

pub enum Call {
    Policy(Calls, ResourceName),
    TestPermissions(ResourceName),
    TestablePermissions,
    /// The `get` of a project, folder, bucket, service account or DNS zone.
    Describe(ResourceName),
    /// `projects.search`
    SearchProjects,
    Role(String),
    FindGroup,
    /// With the group's id.
    Memberships(String),
    List(Listing, ResourceName),
    Object {
        bucket: String,
        name: Option<String>,
    },
    Pull(ResourceName),
    Acknowledge,
    Publish,
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

pub fn route(method: &str, path: &str) -> Option<Call> {
    let path = path.strip_prefix('/')?;
    let (first, rest) = path.split_once('/')?;
    let host = first.strip_suffix(".googleapis.com");
    let is_in = |service: &&str| {
        host.map_or(first == *service, |host| host.split(['.', '-']).any(|part| part == *service))
    };
    let service =
        catalog().iter().map(|kind| kind.service).chain(["cloudasset", "cloudidentity"]).find(is_in);
    let call = service
        .and_then(|service| in_service(Some(service), method, rest))
        .or_else(|| in_service(None, method, path))?;
    match &call {
        Call::Policy(_, name) | Call::TestPermissions(name) if host.is_some() && name.host() != first => None,
        _ => Some(call),
    }
}

fn in_service(service: Option<&str>, method: &str, path: &str) -> Option<Call> {
    let serves = |name: &str| service.is_none_or(|service| service == name);
    // gcloud still reaches Resource Manager's policies through its older versions.
    let older = if serves("cloudresourcemanager") {
        path.strip_prefix("v1/").or_else(|| path.strip_prefix("v2/"))
    } else {
        None
    };
    let function = if serves("cloudfunctions") { path.strip_prefix("v1/") } else { None };
    let policy = policy_call(service, method, path)
        .or_else(|| policy_call(Some("cloudfunctions"), method, &format!("v2/{}", function?)))
        .or_else(|| policy_call(Some("cloudresourcemanager"), method, &format!("v3/{}", older?)));
    if policy.is_some() {
        return policy;
    }
    if let Some(call) = permission_test(service, method, path) {
        return Some(call);
    }
    // A project's id can hold a colon too.
    let (path, verb) = path.rsplit_once(':').filter(|(_, verb)| !verb.contains('/')).unwrap_or((path, ""));
    let segments: Vec<_> = path.split('/').collect();
    let named = || decoded(path.split_once('/')?.1).parse().ok();
    let object = |bucket: &str, name: Option<&str>| {
        Some(Call::Object { bucket: decoded(bucket), name: name.map(decoded) })
    };
    match (method, &segments[..], verb) {
        ("GET", ["v1" | "v3", "projects" | "folders", _], "") if serves("cloudresourcemanager") => {
            named().map(Call::Describe)
        }
        ("GET", ["v3", "projects"], "search") if serves("cloudresourcemanager") => Some(Call::SearchProjects),
        ("GET", ["v1", "projects", _, "serviceAccounts", _], "") if serves("iam") => {
            named().map(Call::Describe)
        }
        ("GET", ["dns", "v1", "projects", _, "managedZones", _], "") => {
            decoded(&path["dns/v1/".len()..]).parse().ok().map(Call::Describe)
        }
        ("GET", ["storage", "v1", "b", bucket], "") => {
            format!("gs://{}", decoded(bucket)).parse().ok().map(Call::Describe)
        }
        ("GET", ["v1", "roles", _] | ["v1", "projects" | "organizations", _, "roles", _], "")
            if serves("iam") =>
        {
            Some(Call::Role(decoded(&path["v1/".len()..])))
        }
        ("GET", ["v1", "groups"], "lookup") if serves("cloudidentity") => Some(Call::FindGroup),
        ("GET", ["v1", "groups", id, "memberships"], "") if serves("cloudidentity") => {
            Some(Call::Memberships(decoded(id)))
        }
        ("GET", ["v1", _, _], "searchAllIamPolicies") if serves("cloudasset") => {
            Some(Call::List(Listing::Policies, named()?))
        }
        ("GET", ["v1", _, _], "searchAllResources") if serves("cloudasset") => {
            Some(Call::List(Listing::Resources, named()?))
        }
        ("GET", ["v1", kind, id, "assets"], "") if serves("cloudasset") => {
            Some(Call::List(Listing::Copies, decoded(&format!("{kind}/{id}")).parse().ok()?))
        }
        ("GET", ["storage", "v1", "b", bucket, "o"], "")
        | ("POST", ["upload", "storage", "v1", "b", bucket, "o"], "") => object(bucket, None),
        ("GET" | "DELETE", ["storage", "v1", "b", bucket, "o", name], "") => object(bucket, Some(name)),
        ("POST", ["v1", "projects", _, "subscriptions", _], "pull") => named().map(Call::Pull),
        ("POST", ["v1", "permissions"], "queryTestablePermissions") if serves("iam") => {
            Some(Call::TestablePermissions)
        }
        ("POST", ["v1", "projects", _, "subscriptions", _], "acknowledge") => Some(Call::Acknowledge),
        ("POST", ["v1", "projects", _, "topics", _], "publish") => Some(Call::Publish),
        _ => None,
    }
}

/// Its path is that of a read, with another ending.
fn permission_test(service: Option<&str>, method: &str, path: &str) -> Option<Call> {
    let of_storage = || path.strip_suffix("/testPermissions").map(String::from);
    let read = path
        .strip_suffix("testIamPermissions")
        .map(|stem| format!("{stem}getIamPolicy"))
        .or_else(of_storage)?;
    let Call::Policy(_, name) =
        ["GET", "POST"].into_iter().find_map(|verb| policy_call(service, verb, &read))?
    else {
        return None;
    };
    (name.kind().can_test_permissions() && name.kind().test_method().0 == method)
        .then_some(Call::TestPermissions(name))
}

fn policy_call(service: Option<&str>, method: &str, path: &str) -> Option<Call> {
    let kinds = catalog().iter().filter(|kind| service.is_none_or(|service| service == kind.service));
    let mut calls = kinds.flat_map(|kind| {
        let methods =
            [(Calls::Read, kind.get_verb, kind.get_path), (Calls::Write, kind.set_verb, kind.set_path)];
        methods.into_iter().filter(|(_, verb, _)| *verb == method).filter_map(move |(calls, _, template)| {
            let middle =
                path.strip_prefix(template.split_once('{')?.0)?.strip_suffix(template.rsplit_once('}')?.1)?;
            let relative = if template.contains("{name}") {
                decoded(middle)
            } else if middle.split('/').count() <= 3 {
                format!("projects/_/buckets/{}", decoded(middle).trim_end_matches('/'))
            } else {
                return None;
            };
            kind.matches(&relative.split('/').collect::<Vec<_>>()).then_some(())?;
            Some(Call::Policy(calls, format!("//{}.googleapis.com/{relative}", kind.service).parse().ok()?))
        })
    });
    calls.next().filter(|_| service.is_some() || calls.next().is_none())
}
