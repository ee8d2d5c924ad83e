//! A policy as the server holds it: merged, sorted, and shown according to the version that was asked for.

use std::collections::{BTreeMap, BTreeSet};

use base64::Engine as _;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::desired::Desired;
use crate::policy::Item;
use crate::text::digest;

const NEVER_SET: &str = "ACAB";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Policy {
    #[serde(skip_serializing)]
    pub version: i64,
    pub etag: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bindings: Vec<Binding>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub audit_configs: Vec<AuditConfig>,
    #[serde(flatten)]
    pub other: Map<String, Value>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Binding {
    pub role: String,
    pub members: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub condition: Option<Expr>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Expr {
    pub title: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub description: String,
    pub expression: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub location: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct AuditConfig {
    pub service: String,
    pub audit_log_configs: Vec<LogConfig>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct LogConfig {
    pub log_type: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exempted_members: Vec<String>,
}

/// What two spellings of one member have in common.
pub fn identity(member: &str) -> String {
    match member.split_once(':') {
        Some((kind @ ("user" | "group" | "serviceAccount" | "domain"), rest)) => {
            format!("{kind}:{}", rest.to_lowercase())
        }
        _ => member.to_owned(),
    }
}

fn etag_from(text: &str) -> String {
    let bytes = hex::decode(format!("07{}", &digest(text)[..14])).unwrap_or_default();
    base64::engine::general_purpose::STANDARD.encode(bytes)
}

impl Policy {
    pub fn from_seed(seed: &Desired) -> Self {
        let mut policy = Self::default();
        for declared in seed.declared.iter() {
            let members = declared.item.member().map(ToString::to_string).into_iter().collect();
            match &declared.item {
                Item::Grant(grant) => policy.bindings.push(Binding {
                    role: grant.role.to_string(),
                    members,
                    condition: grant.condition.as_ref().map(|c| Expr {
                        title: c.title.clone(),
                        description: c.description.clone(),
                        expression: c.expression.clone(),
                        location: String::new(),
                    }),
                }),
                Item::Audit(setting) => policy.audit_configs.push(AuditConfig {
                    service: setting.service.clone(),
                    audit_log_configs: vec![LogConfig {
                        log_type: setting.log_type.clone(),
                        exempted_members: members,
                    }],
                }),
            }
        }
        policy.normalise();
        policy.etag =
            if seed.declared.is_empty() { NEVER_SET.into() } else { etag_from(&json!(policy).to_string()) };
        policy
    }

    /// Makes this the version after `previous`.
    pub fn succeed(&mut self, previous: &Self) {
        self.normalise();
        self.etag.clone_from(&previous.etag);
        self.etag = etag_from(&json!(self).to_string());
    }

    fn normalise(&mut self) {
        let mut bindings = BTreeMap::<_, BTreeMap<String, String>>::new();
        for Binding { role, members, condition } in self.bindings.drain(..) {
            let merged = bindings.entry((role, condition)).or_default();
            for member in members {
                merged.entry(identity(&member)).or_insert(member);
            }
        }
        let filled = bindings.into_iter().filter(|(_, members)| !members.is_empty());
        self.bindings = filled
            .map(|((role, condition), members)| Binding {
                role,
                condition,
                members: members.into_values().collect(),
            })
            .collect();

        let mut services = BTreeMap::<_, BTreeMap<String, BTreeSet<String>>>::new();
        for config in self.audit_configs.drain(..) {
            for log in config.audit_log_configs {
                services
                    .entry(config.service.clone())
                    .or_default()
                    .entry(log.log_type)
                    .or_default()
                    .extend(log.exempted_members);
            }
        }
        let log = |(log_type, members)| LogConfig {
            log_type,
            exempted_members: Vec::from_iter::<BTreeSet<_>>(members),
        };
        let config = |(service, logs): (_, BTreeMap<_, _>)| AuditConfig {
            service,
            audit_log_configs: logs.into_iter().map(log).collect(),
        };
        self.audit_configs = services.into_iter().map(config).collect();
    }

    pub fn is_conditional(&self) -> bool {
        self.bindings.iter().any(|binding| binding.condition.is_some())
    }

    /// Every appearance of a member, exemptions included.
    pub fn members(&self) -> impl Iterator<Item = &String> {
        let exempted =
            self.audit_configs.iter().flat_map(|c| &c.audit_log_configs).flat_map(|l| &l.exempted_members);
        self.bindings.iter().flat_map(|binding| &binding.members).chain(exempted)
    }

    pub fn members_mut(&mut self) -> impl Iterator<Item = &mut String> {
        let logs = self.audit_configs.iter_mut().flat_map(|config| &mut config.audit_log_configs);
        self.bindings
            .iter_mut()
            .flat_map(|binding| &mut binding.members)
            .chain(logs.flat_map(|l| &mut l.exempted_members))
    }

    pub fn resolve_aliases(&mut self, aliases: &BTreeMap<String, String>) {
        for member in self.members_mut() {
            if let Some((_, primary)) = aliases.iter().find(|(alias, _)| identity(alias) == identity(member))
            {
                member.clone_from(primary);
            }
        }
    }

    /// The reply to a caller who understands `version`.
    pub fn shown(&self, version: i64) -> Value {
        let mut policy = self.clone();
        if version < 3 {
            for binding in &mut policy.bindings {
                if let Some(condition) = binding.condition.take() {
                    binding.role =
                        format!("{}_withcond_{}", binding.role, &digest(json!(condition).to_string())[..20]);
                }
            }
        }
        let mut shown = json!(policy);
        if policy.etag != NEVER_SET {
            shown["version"] = json!(if policy.is_conditional() { 3 } else { 1 });
        }
        shown
    }
}
