//! Patterns with wildcards, for names, members and roles.

use serde::{Deserialize, Deserializer};
use wildmatch::WildMatch;

use crate::policy::Member;

/// A pattern in which `*` is any run of characters, `/` included, and `?` is any one.
#[derive(Clone, Debug, schemars::JsonSchema)]
#[schemars(with = "String", inline)]
pub struct Glob {
    pub(super) exact: WildMatch,
    pub(super) folded: WildMatch,
}

impl Glob {
    /// The pattern as it was given.
    pub fn text(&self) -> String {
        self.exact.pattern()
    }

    pub fn new(pattern: &str) -> Self {
        Self { exact: WildMatch::new(pattern), folded: WildMatch::new(&pattern.to_ascii_lowercase()) }
    }

    pub fn matches(&self, text: &str) -> bool {
        self.exact.matches(text)
    }

    pub fn matches_any_case(&self, text: &str) -> bool {
        self.folded.matches(&text.to_ascii_lowercase())
    }

    /// Whether it names a member as a person would: whole or as a bare address, in any letter case.
    pub fn names_member(&self, member: &Member) -> bool {
        self.matches_any_case(member.as_str()) || self.matches_any_case(member.identifier())
    }

    pub fn matches_member(&self, member: &Member) -> bool {
        if member.is_addressed() {
            self.matches_any_case(member.as_str())
        } else {
            self.matches(member.as_str())
        }
    }
}

impl<'de> Deserialize<'de> for Glob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(|pattern| Self::new(pattern.trim()))
    }
}

/// The part of a pattern before its first wildcard.
pub(super) fn fixed_start(pattern: &str) -> &str {
    pattern.split(['*', '?']).next().unwrap_or_default()
}

pub(super) fn could_match_a_role(pattern: &str) -> bool {
    let fixed = fixed_start(pattern);
    let fits = |start: &&str| fixed.starts_with(start) || (fixed != pattern && start.starts_with(fixed));
    ["roles/", "projects/", "organizations/"].iter().any(fits)
}
