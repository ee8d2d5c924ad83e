//! Predefined and custom role names.

use std::fmt;

use arcstr::ArcStr;
use serde::{Deserialize, Deserializer, Serialize};

use crate::text::{FromText, Invalid, quoted, refuse_placeholder, shared};

/// A role name. Roles compare exactly.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(transparent)]
pub struct Role(ArcStr);

impl Role {
    /// A role as Google sent it. Any text is accepted.
    pub fn live(text: &str) -> Self {
        Self(shared(text))
    }

    /// A role as a person typed it.
    pub fn parse(typed: &str) -> Result<Self, Invalid> {
        let text = typed.trim();
        refuse_placeholder(text)?;
        let role = Self::live(text);
        if role.is_masked() {
            return Err(Invalid::new(
                format!("{} comes from an export that hid its condition (`_withcond_`)", quoted(text)),
                "export the policy again as version 3, for instance with `iamsync import`",
            ));
        }
        let made_of = |s: &str, extra: &[u8]| {
            (1..=256).contains(&s.len()) && s.bytes().all(|b| b.is_ascii_alphanumeric() || extra.contains(&b))
        };
        let custom = |parent: &str| text.strip_prefix(parent)?.split_once("/roles/");
        let valid = if let Some(id) = text.strip_prefix("roles/") {
            made_of(id, b"._-")
        } else if let Some((project, id)) = custom("projects/") {
            made_of(project, b"-.:") && made_of(id, b"._")
        } else {
            custom("organizations/")
                .is_some_and(|(number, id)| number.parse::<u64>().is_ok() && made_of(id, b"._"))
        };
        if valid {
            return Ok(role);
        }
        let meant = super::access_list::iam_role(text);
        let help = if meant != text {
            format!("only a document about datasets alone may use it; write `{meant}`")
        } else if made_of(text, b"._") {
            format!("did you mean `roles/{text}`?")
        } else {
            "write `roles/NAME`, `projects/ID/roles/NAME` or `organizations/NUMBER/roles/NAME`".to_owned()
        };
        Err(Invalid::new(format!("{} is not a role", quoted(text)), help))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether it is one of the three legacy basic roles, which take no condition.
    pub fn is_legacy_basic(&self) -> bool {
        matches!(self.as_str(), "roles/owner" | "roles/editor" | "roles/viewer")
    }

    /// Whether it is what a version 1 read shows in the place of a conditional binding.
    pub fn is_masked(&self) -> bool {
        self.0.contains("_withcond_")
    }
}

impl<'de> Deserialize<'de> for Role {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(FromText(Self::live))
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
