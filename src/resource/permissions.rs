//! The permissions that a type's policy needs, and whether Google can be asked about them.

use super::{Body, ResourceName, ResourceType};

/// Where a call of `testIamPermissions` has its permissions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PermissionTest {
    #[default]
    InBody,
    InQuery,
    /// The type has no such method.
    None,
}

impl ResourceName {
    /// The permission that tells what the number in this name stands for.
    pub fn lookup_permission(&self) -> &'static str {
        match self.service() {
            _ if self.aliased_id().is_none_or(|id| Some(id) != self.number()) => {
                "resourcemanager.projects.get"
            }
            "iam" => "iam.serviceAccounts.get",
            _ => "dns.managedZones.get",
        }
    }
}

impl ResourceType {
    /// Those that read and that write the policy, where their names are known.
    pub fn policy_permissions(&self) -> Option<[String; 2]> {
        let verbs =
            if self.body == Body::AccessList { ["get", "update"] } else { ["getIamPolicy", "setIamPolicy"] };
        let stem = match self.traits.permissions {
            Some("unknown") => return None,
            Some(stem) => stem.to_owned(),
            None => format!("{}.{}", self.service, self.collection()),
        };
        Some(verbs.map(|verb| format!("{stem}.{verb}")))
    }

    pub fn can_test_permissions(&self) -> bool {
        self.traits.permission_test != PermissionTest::None
    }

    /// The verb and the path of `testIamPermissions`.
    pub fn test_method(&self) -> (&'static str, String) {
        match self.get_path.strip_suffix("getIamPolicy") {
            Some(stem) => ("POST", format!("{stem}testIamPermissions")),
            None => ("GET", format!("{}/testPermissions", self.get_path)),
        }
    }
}
