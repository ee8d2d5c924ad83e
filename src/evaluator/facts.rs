//! What has been read of Google Cloud. Each error is a sentence that says what could not be read, and why.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use arcstr::ArcStr;

use super::Validity;
use crate::policy::{Condition, Grant, Member, Role};
use crate::resource::ResourceName;

pub type Permissions = BTreeSet<ArcStr>;

/// Each resource's own grants.
pub type Policies = BTreeMap<ResourceName, Result<Arc<[Grant]>, String>>;

/// Everything but the policies, of which a change has two versions. Resources go by their project's id.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub lineages: BTreeMap<ResourceName, Lineage>,
    /// A role that is disabled or deleted has no permissions.
    pub roles: BTreeMap<Role, Result<Permissions, String>>,
    pub groups: BTreeMap<Member, Result<Group, String>>,
    pub conditions: BTreeMap<Arc<Condition>, Validity>,
    /// The project of each `projectOwner:`, `projectEditor:` and `projectViewer:`, which may name it by number.
    pub projects: BTreeMap<Member, ResourceName>,
}

/// What a resource inherits from.
#[derive(Clone, Debug, Default)]
pub struct Lineage {
    /// Nearest first.
    pub ancestors: Vec<ResourceName>,
    /// Why there may be more of them.
    pub gap: Option<String>,
}

/// A group's direct members, without those whose membership has expired.
#[derive(Clone, Debug, Default)]
pub struct Group {
    /// People and service accounts.
    pub accounts: BTreeSet<Member>,
    pub groups: BTreeSet<Member>,
    /// Whether it has a member of another type, which may stand for all of an organization's people.
    pub has_others: bool,
}

/// Why an answer is not certain. In JSON it is its sentence.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    Because(String),
    /// Nobody asked for groups to be read. A report says that once, for all of them.
    GroupNotRead(Member),
}

impl From<String> for Doubt {
    fn from(why: String) -> Self {
        Self::Because(why)
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Because(why) => f.write_str(why),
            Self::GroupNotRead(group) => write!(f, "who is in {group} was not read"),
        }
    }
}

impl serde::Serialize for Doubt {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Roles list a few permissions as `iam.googleapis.com/workforcePools.get`, and Google's reference calls that one
/// `iam.workforcePools.get`. This gives the second form.
pub fn without_host(permission: &str) -> String {
    permission.replacen(".googleapis.com/", ".", 1)
}

/// Whether a role has the permission, in either spelling.
pub fn includes(role: &Permissions, permission: &str) -> bool {
    let plain = without_host(permission);
    role.contains(&*plain)
        || role.contains(&*plain.replacen('.', ".googleapis.com/", 1))
        || role.contains(permission)
}

/// The role whose holders on a project a `projectOwner:`, `projectEditor:` or `projectViewer:` stands for.
pub fn basic_role_behind(member: &Member) -> Option<&'static str> {
    match member.kind() {
        "projectOwner" => Some("roles/owner"),
        "projectEditor" => Some("roles/editor"),
        "projectViewer" => Some("roles/viewer"),
        _ => None,
    }
}

impl Facts {
    pub fn permissions(&self, role: &Role) -> Result<&Permissions, Doubt> {
        match self.roles.get(role) {
            Some(read) => read.as_ref().map_err(|why| why.clone().into()),
            None => Err(format!("{role} was not read").into()),
        }
    }

    pub(super) fn group(&self, group: &Member) -> Result<&Group, Doubt> {
        match self.groups.get(group) {
            Some(read) => read.as_ref().map_err(|why| why.clone().into()),
            None => Err(Doubt::GroupNotRead(group.clone())),
        }
    }

    pub fn validity(&self, grant: &Grant) -> Validity {
        match &grant.condition {
            Some(condition) => self.conditions.get(condition).copied().unwrap_or(Validity::Depends),
            None => Validity::Now,
        }
    }

    /// The resource, and then what it is known to inherit from.
    pub fn chain<'a>(&'a self, name: &'a ResourceName) -> impl Iterator<Item = &'a ResourceName> {
        std::iter::once(name)
            .chain(self.lineages.get(name).into_iter().flat_map(|lineage| &lineage.ancestors))
    }
}
