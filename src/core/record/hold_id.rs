//! The name of a hold: a digest of its removals, so that whoever plans the same removals finds the same name.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::core::plan::HoldKind;
use crate::policy::Item;
use crate::resource::ResourceName;
use crate::text::{digest, quoted};

/// All 128 bits of the digest are kept. With fewer, an author could craft a second change that an approval fits.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct HoldId(pub Arc<str>);

impl HoldId {
    /// `removals` are sorted. This is a stored format: an approval may be made by one release and used by the next.
    pub fn of<'a>(kind: HoldKind, removals: impl Iterator<Item = (&'a ResourceName, &'a Item)>) -> Self {
        let line = |(name, item): (&ResourceName, &Item)| {
            let Item::Grant(grant) = item else { return json!([name, item]).to_string() + "\n" };
            let member = grant.member.as_str();
            let member =
                if grant.member.is_addressed() { member.to_ascii_lowercase() } else { member.to_owned() };
            let condition = grant.condition.as_ref().map(|c| [&c.title, &c.description, &c.expression]);
            json!([name, grant.role, member, condition]).to_string() + "\n"
        };
        let heading = if kind == HoldKind::MassGrant { "add\n" } else { "" };
        Self(digest(std::iter::once(heading.to_owned()).chain(removals.map(line)).collect::<String>()).into())
    }
}

impl FromStr for HoldId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let id = text.trim().to_ascii_lowercase();
        if id.len() == 32 && id.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            Ok(Self(id.into()))
        } else {
            Err(format!(
                "{} is not a hold's id, which has 32 hex digits; `iamsync plan` shows it",
                quoted(text)
            ))
        }
    }
}

impl fmt::Display for HoldId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
