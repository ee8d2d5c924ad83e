//! The units that policies are compared in.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Member, Role};

/// The log types that an audit config can turn on.
pub const LOG_TYPES: [&str; 3] = ["ADMIN_READ", "DATA_READ", "DATA_WRITE"];

/// A condition's identity: all three parts count, and an empty description equals none.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(default)]
pub struct Condition {
    pub title: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub description: String,
    pub expression: String,
}

/// One member's hold on one role, under one condition or none.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Grant {
    pub role: Role,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub condition: Option<Arc<Condition>>,
    pub member: Member,
}

impl Grant {
    pub fn shares_binding_with(&self, other: &Self) -> bool {
        self.role == other.role && self.condition == other.condition
    }
}

/// That a service writes one type of log or, with a member, that the member is exempt from it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct AuditSetting {
    pub service: String,
    pub log_type: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exempted_member: Option<Member>,
}

impl AuditSetting {
    pub fn shares_log_with(&self, other: &Self) -> bool {
        self.service == other.service && self.log_type == other.log_type
    }
}

/// The smallest part of a policy that can be added or removed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(untagged, try_from = "Flat")]
pub enum Item {
    Grant(Grant),
    Audit(Arc<AuditSetting>),
}

/// Either kind of item. Reading this takes one pass, where serde's untagged enums buffer and try each kind.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Flat {
    role: Option<Role>,
    condition: Option<Arc<Condition>>,
    member: Option<Member>,
    service: Option<String>,
    log_type: Option<String>,
    exempted_member: Option<Member>,
}

impl TryFrom<Flat> for Item {
    type Error = &'static str;

    fn try_from(flat: Flat) -> Result<Self, Self::Error> {
        match flat {
            Flat { role: Some(role), member: Some(member), condition, .. } => {
                Ok(Self::Grant(Grant { role, condition, member }))
            }
            Flat { service: Some(service), log_type: Some(log_type), exempted_member, .. } => {
                Ok(Self::audit(&service, &log_type, exempted_member))
            }
            _ => Err("neither a grant nor an audit setting"),
        }
    }
}

impl Item {
    pub fn audit(service: &str, log_type: &str, exempted_member: Option<Member>) -> Self {
        Self::Audit(Arc::new(AuditSetting {
            service: service.into(),
            log_type: log_type.into(),
            exempted_member,
        }))
    }

    pub fn grant(&self) -> Option<&Grant> {
        match self {
            Self::Grant(grant) => Some(grant),
            Self::Audit(_) => None,
        }
    }

    pub fn audit_setting(&self) -> Option<&AuditSetting> {
        match self {
            Self::Grant(_) => None,
            Self::Audit(setting) => Some(setting),
        }
    }

    pub fn is_exemption(&self) -> bool {
        self.audit_setting().is_some_and(|setting| setting.exempted_member.is_some())
    }

    pub fn member(&self) -> Option<&Member> {
        match self {
            Self::Grant(grant) => Some(&grant.member),
            Self::Audit(setting) => setting.exempted_member.as_ref(),
        }
    }

    /// Whether the two stand in one binding, or in one audit log config.
    pub fn shares_binding_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Grant(a), Self::Grant(b)) => a.shares_binding_with(b),
            (Self::Audit(a), Self::Audit(b)) => a.shares_log_with(b),
            _ => false,
        }
    }
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Grant(Grant { role, member, condition: None }) => write!(f, "{member} as {role}"),
            Self::Grant(Grant { role, member, condition: Some(c) }) => {
                write!(f, "{member} as {role} if \"{}\"", c.title)
            }
            Self::Audit(setting) => {
                if let Some(member) = &setting.exempted_member {
                    write!(f, "the exemption of {member} from ")?;
                }
                write!(f, "{} logs of {}", setting.log_type, setting.service)
            }
        }
    }
}

impl Item {
    /// The item as it was before its account was deleted, if it was.
    pub fn before_deletion(&self) -> Option<Self> {
        let member = self.member()?.as_str().strip_prefix("deleted:")?;
        let member = Member::live(member.split_once("?uid=").map_or(member, |(member, _)| member));
        Some(match self {
            Self::Grant(grant) => Self::Grant(Grant { member, ..grant.clone() }),
            Self::Audit(setting) => Self::audit(&setting.service, &setting.log_type, Some(member)),
        })
    }
}
