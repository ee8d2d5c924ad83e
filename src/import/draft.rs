//! A policy document on its way to a file.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;
use serde_json::Value;

use super::json::drop_nulls;
use crate::desired::{DesiredSet, MatchSpec, Mode, Placement, Purpose};
use crate::policy::{Condition, Item, Member, Policy, Role};
use crate::report::yaml;
use crate::resource::ResourceName;

/// What of a whole policy goes into its document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// Neither `deleted:` members, nor the grants of service agents that a plan would spare.
    Managed,
    /// Service agents too.
    Grantable,
    /// A snapshot for the sandbox.
    Everything,
}

#[derive(Clone, Debug)]
pub(super) struct Draft {
    pub resource: ResourceName,
    pub mode: Mode,
    pub items: BTreeSet<Item>,
    /// Listed even where they have no member, or no log type.
    pub roles: BTreeSet<Role>,
    pub services: BTreeSet<String>,
    /// Write `auditConfigs: []` rather than leave the key out.
    pub owns_audit: bool,
    pub ignore: BTreeSet<MatchSpec>,
    /// For a snapshot.
    pub placement: Placement,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Document<'a> {
    resource: String,
    #[serde(flatten)]
    placement: &'a Placement,
    mode: Mode,
    bindings: Vec<Binding<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    audit_configs: Option<Vec<AuditConfig<'a>>>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    ignore: &'a BTreeSet<MatchSpec>,
}

#[derive(Serialize)]
struct Binding<'a> {
    role: &'a Role,
    #[serde(skip_serializing_if = "Option::is_none")]
    condition: Option<&'a Condition>,
    members: Vec<&'a Member>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct AuditConfig<'a> {
    service: &'a str,
    audit_log_configs: Vec<AuditLogConfig<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct AuditLogConfig<'a> {
    log_type: &'a str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    exempted_members: Vec<&'a Member>,
}

/// The items of a policy in the JSON form of the API.
pub(super) fn items_of(mut policy: Value) -> Result<Vec<Item>, String> {
    drop_nulls(&mut policy);
    serde_json::from_value::<Policy>(policy)
        .map(|policy| policy.items())
        .map_err(|error| format!("it is not a policy: {error}"))
}

impl Draft {
    pub fn new(resource: ResourceName, mode: Mode, items: impl IntoIterator<Item = Item>) -> Self {
        let (roles, services, ignore) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
        Self {
            items: items.into_iter().map(|item| super::datasets::respelt(&resource, item)).collect(),
            resource,
            mode,
            roles,
            services,
            owns_audit: false,
            placement: Placement::default(),
            ignore,
        }
    }

    pub fn absorb(&mut self, other: Self) {
        self.items.extend(other.items);
        self.roles.extend(other.roles);
        self.services.extend(other.services);
        self.ignore.extend(other.ignore);
        self.owns_audit |= other.owns_audit;
    }

    /// `None` if the document leaves the key out.
    pub fn audit_configs(&self) -> Option<Vec<AuditConfig<'_>>> {
        let settings: Vec<_> = self.items.iter().filter_map(Item::audit_setting).collect();
        let services: BTreeSet<_> =
            settings.iter().map(|setting| &setting.service).chain(&self.services).collect();
        let configs = services.into_iter().map(|service| {
            let logs = settings
                .chunk_by(|a, b| a.shares_log_with(b))
                .filter(|together| together[0].service == *service);
            let logs = logs.map(|together| AuditLogConfig {
                log_type: &together[0].log_type,
                exempted_members: together
                    .iter()
                    .filter_map(|setting| setting.exempted_member.as_ref())
                    .collect(),
            });
            AuditConfig { service, audit_log_configs: logs.collect() }
        });
        Some(configs.collect::<Vec<_>>()).filter(|configs| self.owns_audit || !configs.is_empty())
    }

    pub fn render(&self) -> String {
        let grants: Vec<_> = self.items.iter().filter_map(Item::grant).collect();
        let filled = grants.chunk_by(|a, b| a.shares_binding_with(b)).map(|together| Binding {
            role: &together[0].role,
            condition: together[0].condition.as_deref(),
            members: together.iter().map(|grant| &grant.member).collect(),
        });
        let empty = self.roles.iter().filter(|role| grants.iter().all(|grant| grant.role != **role));
        let mut bindings: Vec<_> =
            empty.map(|role| Binding { role, condition: None, members: Vec::new() }).chain(filled).collect();
        bindings.sort_by_key(|binding| binding.role);

        yaml::render(&Document {
            resource: self.resource.short(),
            placement: &self.placement,
            mode: self.mode,
            bindings,
            audit_configs: self.audit_configs(),
            ignore: &self.ignore,
        })
    }

    /// The draft, if its text loads and declares exactly its items.
    pub fn checked(self, keep: Keep) -> Result<Self, String> {
        let purpose = if keep == Keep::Everything { Purpose::Seed } else { Purpose::Enforce(Arc::default()) };
        let text = self.render();
        let set = DesiredSet::from_files([("import", text.as_bytes())], &purpose)
            .map_err(|problems| problems.first_error())?;
        let declared =
            set.resources.get(&self.resource).map(|desired| desired.declared.iter().map(|d| &d.item));
        if declared.is_some_and(|declared| declared.eq(&self.items)) {
            Ok(self)
        } else {
            Err("it holds a member, role or service that is not spelt as Google spells them".into())
        }
    }
}
