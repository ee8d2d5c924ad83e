//! Sets, and bindings that use sets or variables, as they are written. `link` fills them in.

use std::sync::Arc;

use arcstr::ArcStr;

use super::vetting::{Setting, Vetting};
use super::{FileBounds, Source};
use crate::policy::{Condition, Grant, Item, Member, Role};

/// An entry of a list of members or roles.
#[derive(Clone, Debug, PartialEq)]
pub struct Word {
    pub text: ArcStr,
    pub line: u32,
}

/// The name of the set that `text` stands for, if it stands for one.
pub fn set_named_by(text: &str) -> Option<&str> {
    let (kind, rest) = text.trim_start().split_at_checked("set".len())?;
    if !kind.eq_ignore_ascii_case("set") {
        return None;
    }
    rest.trim_start().strip_prefix(':').map(str::trim)
}

pub fn has_variable(text: &str) -> bool {
    // Nearly no text has a dollar, and one byte is far quicker to look for than two.
    text.as_bytes().contains(&b'$') && text.contains("$(")
}

pub fn needs_linking(text: &str) -> bool {
    has_variable(text) || set_named_by(text).is_some()
}

#[derive(Debug)]
pub struct Set {
    pub name: String,
    pub source: Source,
    pub entries: Vec<Word>,
    pub bounds: FileBounds,
}

/// What a binding's members are given.
#[derive(Clone, Debug)]
pub enum Target {
    Roles { condition: Option<Arc<Condition>>, has_expiry: bool },
    Exemption { service: String, log_type: String },
}

impl Target {
    pub fn setting(&self, has_members: bool) -> Setting {
        match self {
            Self::Roles { condition, .. } => {
                Setting { is_conditional: condition.is_some(), grants: has_members }
            }
            Self::Exemption { .. } => Setting::default(),
        }
    }

    pub fn has_expiry(&self) -> bool {
        matches!(self, Self::Roles { has_expiry: true, .. })
    }

    /// What it gives the member. An exemption has no role.
    pub fn item(&self, role: Option<&Role>, member: &Member) -> Option<Item> {
        Some(match self {
            Self::Roles { condition, .. } => Item::Grant(Grant {
                role: role?.clone(),
                condition: condition.clone(),
                member: member.clone(),
            }),
            Self::Exemption { service, log_type } => Item::audit(service, log_type, Some(member.clone())),
        })
    }
}

#[derive(Debug)]
pub struct Binding {
    pub roles: Vec<Word>,
    pub members: Vec<Word>,
    pub target: Target,
}

/// One resource's `with`: each variable's name and value.
#[derive(Debug, Default)]
pub struct With {
    pub values: Vec<(String, String)>,
    /// Where the resource is named.
    pub line: u32,
}

/// The part of a document that cannot be read from its file alone.
#[derive(Debug)]
pub struct Template {
    pub bindings: Vec<Binding>,
    /// One for each resource that the document names.
    pub withs: Vec<With>,
    pub vetting: Vetting,
    /// Whether the mode is `roles`.
    pub owns_roles: bool,
}
