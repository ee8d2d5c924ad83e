//! The policy as it travels. Every level keeps the fields that it does not know, and an edit leaves whatever
//! it does not touch in its own order and spelling.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{AuditSetting, Condition, Grant, Item, Member, Role, access_list};

type Unknown = Map<String, Value>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Policy {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    version: Option<i64>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub etag: String,
    #[serde(default)]
    bindings: Vec<Binding>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    audit_configs: Vec<AuditConfig>,
    #[serde(flatten)]
    unknown: Unknown,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Binding {
    role: Role,
    #[serde(default)]
    members: Vec<Member>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    condition: Option<Expr>,
    #[serde(flatten)]
    unknown: Unknown,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Expr {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    title: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    description: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    expression: Option<String>,
    #[serde(flatten)]
    unknown: Unknown,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct AuditConfig {
    service: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    audit_log_configs: Vec<AuditLogConfig>,
    #[serde(flatten)]
    unknown: Unknown,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct AuditLogConfig {
    #[serde(default, skip_serializing_if = "String::is_empty")]
    log_type: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    exempted_members: Vec<Member>,
    #[serde(flatten)]
    unknown: Unknown,
}

impl Binding {
    fn identity(&self) -> Option<Arc<Condition>> {
        let part = |text: &Option<String>| text.clone().unwrap_or_default();
        self.condition.as_ref().map(|c| {
            Arc::new(Condition {
                title: part(&c.title),
                description: part(&c.description),
                expression: part(&c.expression),
            })
        })
    }
}

impl Policy {
    /// Those of its bindings, with repeats.
    pub fn members(&self) -> impl Iterator<Item = &Member> {
        self.bindings.iter().flat_map(|binding| &binding.members)
    }

    /// What the policy means: sorted, and each item once.
    pub fn items(&self) -> Vec<Item> {
        let mut items = Vec::with_capacity(self.bindings.iter().map(|b| b.members.len()).sum());
        for binding in &self.bindings {
            let condition = binding.identity();
            items.extend(binding.members.iter().map(|member| {
                Item::Grant(Grant {
                    role: binding.role.clone(),
                    condition: condition.clone(),
                    member: member.clone(),
                })
            }));
        }
        for config in &self.audit_configs {
            for log in &config.audit_log_configs {
                let members = std::iter::once(None).chain(log.exempted_members.iter().cloned().map(Some));
                items.extend(members.map(|member| Item::audit(&config.service, &log.log_type, member)));
            }
        }
        items.sort();
        items.dedup();
        items
    }

    /// How many views, routines and datasets a dataset authorizes. They are no items, and no file manages them.
    pub fn authorized_resources(&self) -> usize {
        access_list::authorizing_entries(self).count()
    }

    /// Whether conditions were hidden from this read. Writing it back would corrupt them.
    pub fn is_masked(&self) -> bool {
        self.bindings.iter().any(|binding| binding.role.is_masked())
    }

    /// The same policy as version 1, unless it has a condition.
    pub fn as_version_1(&self) -> Option<Self> {
        self.bindings
            .iter()
            .all(|binding| binding.condition.is_none())
            .then(|| Self { version: Some(1), ..self.clone() })
    }

    /// Adds a field that, like any unknown one, outlasts every edit.
    pub(super) fn carrying(mut self, field: &str, value: Value) -> Self {
        self.unknown.insert(field.into(), value);
        self
    }

    pub(super) fn carried(&self, field: &str) -> Option<&Value> {
        self.unknown.get(field)
    }

    /// The policy to write: this one, with its etag, as version 3. Both lists are sorted.
    pub fn edited(&self, add: &[&Item], remove: &[&Item]) -> Self {
        let mut policy = self.clone();
        policy.version = Some(3);
        policy.remove(remove);
        for together in add.chunk_by(|a, b| a.shares_binding_with(b)) {
            let members = together.iter().filter_map(|item| item.member().cloned());
            match together[0] {
                Item::Grant(grant) => policy.binding_of(grant).members.extend(members),
                Item::Audit(setting) => policy.log_of(setting).exempted_members.extend(members),
            }
        }
        policy
    }

    fn remove(&mut self, items: &[&Item]) {
        let goes = |item: Item| items.binary_search(&&item).is_ok();
        self.bindings.retain_mut(|binding| {
            let (condition, had) = (binding.identity(), binding.members.len());
            binding.members.retain(|member| {
                !goes(Item::Grant(Grant {
                    role: binding.role.clone(),
                    condition: condition.clone(),
                    member: member.clone(),
                }))
            });
            had == 0 || !binding.members.is_empty()
        });
        self.audit_configs.retain_mut(|config| {
            let had = config.audit_log_configs.len();
            config.audit_log_configs.retain_mut(|log| {
                let item = |member| Item::audit(&config.service, &log.log_type, member);
                log.exempted_members.retain(|member| !goes(item(Some(member.clone()))));
                !goes(item(None))
            });
            had == 0 || !config.audit_log_configs.is_empty()
        });
    }

    fn binding_of(&mut self, grant: &Grant) -> &mut Binding {
        let fits = |b: &Binding| b.role == grant.role && b.identity() == grant.condition;
        find_or_push(&mut self.bindings, fits, || Binding {
            role: grant.role.clone(),
            members: Vec::new(),
            condition: grant.condition.as_ref().map(|c| Expr {
                title: Some(c.title.clone()),
                description: Some(c.description.clone()).filter(|d| !d.is_empty()),
                expression: Some(c.expression.clone()),
                unknown: Unknown::new(),
            }),
            unknown: Unknown::new(),
        })
    }

    fn log_of(&mut self, AuditSetting { service, log_type, .. }: &AuditSetting) -> &mut AuditLogConfig {
        let config = find_or_push(
            &mut self.audit_configs,
            |c| c.service == *service,
            || AuditConfig { service: service.clone(), ..AuditConfig::default() },
        );
        find_or_push(
            &mut config.audit_log_configs,
            |l| l.log_type == *log_type,
            || AuditLogConfig { log_type: log_type.clone(), ..AuditLogConfig::default() },
        )
    }
}

fn find_or_push<T>(list: &mut Vec<T>, fits: impl Fn(&T) -> bool, new: impl FnOnce() -> T) -> &mut T {
    let index = list.iter().position(fits).unwrap_or_else(|| {
        list.push(new());
        list.len() - 1
    });
    &mut list[index]
}
