//! Which changes deserve a reader's first look.

use std::collections::HashMap;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::core::plan::{Action, Rules};
use crate::policy::{AgentDomain, Item, Member, Role};

/// The predefined roles that can set a project's policy, edit roles or act as an account, whatever they are called.
const POWERFUL_ROLES: &str = include_str!("../../policy/data/powerful-roles.tsv");

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Risk {
    Public,
    BasicRole,
    IamAdmin,
    Impersonation,
    ExternalDomain,
    AuditOff,
}

impl Risk {
    pub fn label(self) -> &'static str {
        match self {
            Self::Public => "public",
            Self::BasicRole => "basic role",
            Self::IamAdmin => "IAM admin",
            Self::Impersonation => "impersonation",
            Self::ExternalDomain => "external domain",
            Self::AuditOff => "audit logging off",
        }
    }
}

/// A grant is marked in both directions: adding it opens something, and removing it shows that something is open.
pub fn of_item(item: &Item, action: Action, rules: &Rules) -> Vec<Risk> {
    match item {
        Item::Grant(grant) => {
            let public = grant.member.is_public().then_some(Risk::Public);
            let external = is_external(&grant.member, rules).then_some(Risk::ExternalDomain);
            public.into_iter().chain(of_role(grant.role.as_str())).chain(external).collect()
        }
        Item::Audit(setting) => {
            let logs_less = (action == Action::Add) == setting.exempted_member.is_some();
            logs_less.then_some(Risk::AuditOff).into_iter().collect()
        }
    }
}

/// Whether granting the item is risky for another reason than that viewer and reader are basic roles.
pub fn is_more_than_reading(item: &Item, rules: &Rules) -> bool {
    let only_reads =
        item.grant().is_some_and(|grant| matches!(grant.role.as_str(), "roles/viewer" | "roles/reader"));
    of_item(item, Action::Add, rules).iter().any(|risk| *risk != Risk::BasicRole || !only_reads)
}

pub fn gives_control_of_iam(role: &Role) -> bool {
    matches!(role.as_str(), "roles/owner" | "roles/admin") || by_name(role.as_str()) == Some(Risk::IamAdmin)
}

/// A basic role's mark says all that there is to say of it.
fn of_role(role: &str) -> impl Iterator<Item = Risk> {
    static POWERFUL: LazyLock<HashMap<&str, &str>> =
        LazyLock::new(|| POWERFUL_ROLES.lines().filter_map(|row| row.split_once('\t')).collect());
    let named = by_name(role);
    let listed = POWERFUL.get(role).copied().filter(|_| named != Some(Risk::BasicRole)).unwrap_or_default();
    let by_list = [(Risk::IamAdmin, "iam-admin"), (Risk::Impersonation, "impersonation")].into_iter();
    let by_list = by_list.filter(move |(risk, word)| named == Some(*risk) || listed.contains(word));
    named.filter(|risk| *risk == Risk::BasicRole).into_iter().chain(by_list.map(|(risk, _)| risk))
}

fn by_name(role: &str) -> Option<Risk> {
    match role.strip_prefix("roles/")? {
        "owner" | "editor" | "viewer" | "admin" | "writer" | "reader" => Some(Risk::BasicRole),
        "iam.serviceAccountUser"
        | "iam.serviceAccountTokenCreator"
        | "iam.serviceAccountOpenIdTokenCreator"
        | "iam.serviceAccountActor"
        | "iam.serviceAccountKeyAdmin"
        | "iam.workloadIdentityUser" => Some(Risk::Impersonation),
        "orgpolicy.policyAdmin" | "iam.admin" => Some(Risk::IamAdmin),
        name => (name.ends_with("Admin")
            && (name.starts_with("iam.") || name.starts_with("resourcemanager.")))
        .then_some(Risk::IamAdmin),
    }
}

fn is_external(member: &Member, rules: &Rules) -> bool {
    let is_trusted = |domain| rules.trusted_domains.iter().any(|glob| glob.matches_any_case(domain));
    !rules.trusted_domains.is_empty()
        && member.domain().is_some_and(|domain| !is_trusted(domain))
        && member.agent_domain() != Some(AgentDomain::Known)
}
