//! The roles and groups that a seed defines for the sandbox to serve.

use std::collections::BTreeMap;

use arcstr::ArcStr;
use jiff::Timestamp;

use super::expiry;
use super::fields::{Field, Findings};
use super::yaml::{Node, Value};
use crate::policy::{Member, Role};
use crate::text::{Invalid, shared};

const KEYS: &[&str] = &["roles", "groups", "description"];

#[derive(Clone, Debug, Default)]
pub struct Definitions {
    pub roles: BTreeMap<String, RoleDefinition>,
    /// By address, in lower case.
    pub groups: BTreeMap<String, Vec<GroupMember>>,
}

#[derive(Clone, Debug, Default)]
pub struct RoleDefinition {
    pub permissions: Vec<ArcStr>,
    pub is_disabled: bool,
    pub is_deleted: bool,
}

#[derive(Clone, Debug)]
pub struct GroupMember {
    pub member: Member,
    pub expires: Option<Timestamp>,
}

/// Each key of a map, as a field whose value is the key itself, and the key's value.
fn pairs<'n, 'a>(field: Option<Field<'n, 'a>>, findings: &mut Findings) -> Vec<[Field<'n, 'a>; 2]> {
    let Some(Field { key, key_at, node }) = field else { return Vec::new() };
    let Value::Map(pairs) = &node.value else {
        findings.error(
            key_at,
            format!("`{key}` must be a map of names to lists"),
            "write each like `NAME: []`",
        );
        return Vec::new();
    };
    pairs.iter().map(|(name, value)| [name, value].map(|node| Field { key, key_at: name.at, node })).collect()
}

fn role(field: Field<'_, '_>, findings: &mut Findings) -> Option<RoleDefinition> {
    let mut role = RoleDefinition::default();
    let mut list = Some(field);
    if matches!(field.node.value, Value::Map(_)) {
        let fields = findings.map(field.node, "a role", &["permissions", "disabled", "deleted"])?;
        [role.is_disabled, role.is_deleted] = ["disabled", "deleted"].map(|key| {
            fields.get(key).and_then(|it| findings.choice(it, &[("true", true), ("false", false)]))
                == Some(true)
        });
        list = findings.required(&fields, "permissions", "list them");
    }
    role.permissions = findings.entries(list).filter_map(|entry| findings.text(entry).map(shared)).collect();
    Some(role)
}

fn group_member(mut entry: Field<'_, '_>, findings: &mut Findings) -> Option<GroupMember> {
    let mut expires = None;
    if matches!(entry.node.value, Value::Map(_)) {
        let fields = findings.map(entry.node, "a group's member", &["member", "expires"])?;
        expires = fields.get("expires").and_then(|field| findings.parse(field, expiry::parse));
        entry = findings.required(&fields, "member", "name it")?;
    }
    Some(GroupMember { member: findings.parse(entry, Member::parse)?, expires })
}

impl Definitions {
    pub(super) fn recognises(node: &Node<'_>) -> bool {
        let Value::Map(pairs) = &node.value else { return false };
        pairs.iter().any(|(key, _)| matches!(key.as_str(), Some("roles" | "groups")))
    }

    /// Adds what one document defines.
    pub(super) fn read(&mut self, node: &Node<'_>, findings: &mut Findings) {
        let Some(fields) = findings.map(node, "a document of roles and groups", KEYS) else { return };
        findings.description(&fields);
        for [name, value] in pairs(fields.get("roles"), findings) {
            let name = findings.parse(name, Role::parse).map(|role| role.to_string());
            self.roles.extend(name.zip(role(value, findings)));
        }
        for [name, value] in pairs(fields.get("groups"), findings) {
            let address = |text: &str| -> Result<_, Invalid> {
                let group = Member::parse(&format!("group:{}", text.trim().trim_start_matches("group:")))?;
                Ok(group.identifier().to_ascii_lowercase())
            };
            let name = findings.parse(name, address);
            let members = findings.entries(Some(value)).filter_map(|entry| group_member(entry, findings));
            let members = members.collect();
            self.groups.extend(name.map(|name| (name, members)));
        }
    }

    /// A later file's definition replaces an earlier one's.
    pub(super) fn absorb(&mut self, other: &Self) {
        self.roles.extend(other.roles.clone());
        self.groups.extend(other.groups.clone());
    }
}
