//! Reads a group's direct members from Cloud Identity. Its methods for nested members need a premium licence.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::Deserialize;

use super::assets::with_page;
use super::{Class, Client, Error, Priority, Schedule};
use crate::policy::Member;

const SERVICE: &str = "cloudidentity";

#[derive(Deserialize)]
struct Found {
    name: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Page {
    memberships: Vec<Membership>,
    next_page_token: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Membership {
    preferred_member_key: Key,
    r#type: String,
    roles: Vec<GroupRole>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Key {
    id: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct GroupRole {
    expiry_detail: Expiry,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Expiry {
    expire_time: Option<Timestamp>,
}

impl Membership {
    /// `None` for a type that IAM has no member for.
    pub fn member(&self) -> Option<Member> {
        let address = &self.preferred_member_key.id;
        let kind = match self.r#type.as_str() {
            "GROUP" => "group",
            "SERVICE_ACCOUNT" => "serviceAccount",
            "USER" if address.ends_with(".gserviceaccount.com") => "serviceAccount",
            "USER" => "user",
            _ => return None,
        };
        address.contains('@').then(|| Member::live(&format!("{kind}:{address}")))
    }

    /// Google lists an expired membership until it gets round to deleting it. Only the role `MEMBER` can expire.
    pub fn has_expired(&self, now: Timestamp) -> bool {
        let is_over = |role: &GroupRole| role.expiry_detail.expire_time.is_some_and(|end| end <= now);
        !self.roles.is_empty() && self.roles.iter().all(is_over)
    }
}

impl Client {
    pub async fn memberships(&self, group: &Member, retry: Schedule) -> Result<Vec<Membership>, Error> {
        let address: String = url::form_urlencoded::byte_serialize(group.identifier().as_bytes()).collect();
        let path = format!("v1/groups:lookup?groupKey.id={address}");
        let found =
            retry.run(|| async { self.get(SERVICE, &path, Priority::Bulk).await?.json::<Found>() }).await?;
        let is_id =
            |id: &&str| !id.is_empty() && id.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b));
        let id = found.name.strip_prefix("groups/").filter(is_id);
        let id = id.ok_or_else(|| Error::new(Class::Permanent, "the reply does not name a group"))?;

        let first = format!("v1/groups/{id}/memberships?view=FULL&pageSize=500");
        let (mut all, mut token, mut used_tokens) = (Vec::new(), String::new(), BTreeSet::new());
        while used_tokens.insert(token.clone()) {
            let path = with_page(&first, &token);
            let read = || async { self.get(SERVICE, &path, Priority::Bulk).await?.json::<Page>() };
            let mut page = retry.run(read).await?;
            all.append(&mut page.memberships);
            token = page.next_page_token;
            if token.is_empty() {
                return Ok(all);
            }
        }
        Err(Error::new(Class::Permanent, "the listing runs in a circle"))
    }
}
