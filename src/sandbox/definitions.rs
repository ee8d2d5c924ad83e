//! IAM's roles and Cloud Identity's groups, as the seed defines them.

use serde_json::{Value, json};

use super::World;
use super::behavior::Calls;
use super::iam::check_parameters;
use super::reply::Reply;
use super::route::Query;
use crate::desired::GroupMember;
use crate::policy::Role;
use crate::text::digest;

fn id_of(address: &str) -> String {
    digest(address)[..15].to_owned()
}

/// A group that is hidden and one that does not exist get the same reply.
fn hidden(what: &str) -> Reply {
    let message = format!("Error(2028): Permission denied for resource {what} (or it may not exist).");
    Reply::error(403, "PERMISSION_DENIED", &message)
}

fn membership(group: &str, GroupMember { member, expires }: &GroupMember, is_full: bool) -> Value {
    let mut membership = json!({
        "name": format!("groups/{group}/memberships/{}", id_of(member.as_str())),
        "preferredMemberKey": {"id": member.identifier()},
        "roles": [{"name": "MEMBER"}],
    });
    if is_full {
        membership["type"] = json!(match member.kind() {
            "user" => "USER",
            "group" => "GROUP",
            "serviceAccount" => "SERVICE_ACCOUNT",
            _ => "OTHER",
        });
        if let Some(expires) = expires {
            membership["roles"][0]["expiryDetail"] = json!({"expireTime": expires});
        }
    }
    membership
}

impl World {
    fn admit_read(&mut self, service: &'static str) -> Result<(), Reply> {
        self.refuse_disabled(service)?;
        let is_admitted = self.injector.admits(service, Calls::Read, self.behavior.quota_per_minute);
        if is_admitted { Ok(()) } else { Err(Reply::over_quota()) }
    }

    pub(super) fn role(&mut self, name: &str, query: &Query) -> Result<Reply, Reply> {
        self.stats.role_reads += 1;
        check_parameters(query, &[])?;
        self.admit_read("iam")?;
        let is_predefined = name.starts_with("roles/");
        let defined = self.data.definitions().roles.get(name);
        let is_invented = defined.is_none() && is_predefined && !Role::live(name).is_known_predefined();
        if is_invented || self.behavior.missing.iter().any(|missing| missing == name) {
            return Err(Reply::error(404, "NOT_FOUND", &format!("The role named {name} was not found.")));
        }
        let role = defined.ok_or_else(|| {
            Reply::error(403, "PERMISSION_DENIED", "The sandbox's seed does not define it under `roles`.")
        })?;
        let etag = if is_predefined { "AA==" } else { "BwYAAAAAAAA=" };
        let mut reply =
            json!({"name": name, "stage": if role.is_disabled { "DISABLED" } else { "GA" }, "etag": etag});
        if !role.permissions.is_empty() {
            reply["includedPermissions"] = json!(role.permissions);
        }
        if role.is_deleted {
            reply["deleted"] = json!(true);
        }
        Ok(Reply::ok(reply))
    }

    pub(super) fn find_group(&mut self, query: &Query) -> Result<Reply, Reply> {
        self.stats.group_reads += 1;
        check_parameters(query, &["groupKey.id", "groupKey.namespace"])?;
        self.admit_read("cloudidentity")?;
        let address = query.get("groupKey.id").ok_or_else(|| Reply::invalid("The group key is missing."))?;
        let address = address.to_ascii_lowercase();
        self.data.definitions().groups.get(&address).ok_or_else(|| hidden(&address))?;
        Ok(Reply::ok(json!({"name": format!("groups/{}", id_of(&address))})))
    }

    pub(super) fn memberships(&mut self, id: &str, query: &Query) -> Result<Reply, Reply> {
        self.stats.group_reads += 1;
        check_parameters(query, &["view", "pageSize", "pageToken"])?;
        self.admit_read("cloudidentity")?;
        let mut groups = self.data.definitions().groups.iter();
        let (_, members) = groups.find(|(address, _)| id_of(address) == id).ok_or_else(|| hidden(id))?;
        let is_full = query.get("view").is_some_and(|view| view == "FULL");
        let (usual, most) = if is_full { (50, 500) } else { (200, 1000) };
        let size = query.get("pageSize").map_or(Some(usual), |size| size.parse().ok());
        let size = size
            .filter(|size| (1..=most).contains(size))
            .ok_or_else(|| Reply::invalid("Invalid page size."))?;
        let size = size.min(self.behavior.page_size.unwrap_or(usize::MAX).max(1));
        let token = query.get("pageToken").filter(|token| !token.is_empty());
        let start = token.map_or(Some(0), |token| token.strip_prefix("next/+")?.parse().ok());
        let start: usize = start.ok_or_else(|| Reply::invalid("Invalid page token."))?;
        if self.behavior.failing_page == Some(start / size + 1) {
            return Err(Reply::error(503, "UNAVAILABLE", "The service is currently unavailable."));
        }
        let page: Vec<_> =
            members.iter().skip(start).take(size).map(|it| membership(id, it, is_full)).collect();
        let next = (start + size < members.len()).then(|| format!("next/+{}", start + size));
        Ok(Reply::ok(super::inventory::without_empty(json!({"memberships": page, "nextPageToken": next}))))
    }
}
