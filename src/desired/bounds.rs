//! The operator's bounds on what files may ask for. No file can waive them.

use serde::Deserialize;

use super::glob::could_match_a_role;
use super::{Diagnostic, Glob};
use crate::policy::{Member, Role};
use crate::resource::ResourceName;
use crate::text::{Invalid, quoted};

/// What policy files may ask for. A file that asks for more does not load.
#[derive(Clone, Debug, Default, Deserialize, schemars::JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct Bounds {
    /// Only these resources may be named; patterns for the canonical, relative or `gs://` name
    allowed_resources: Option<Vec<Glob>>,
    /// Only members in these domains may be named, such as `example.com` or `acme-*.iam.gserviceaccount.com`
    pub allowed_domains: Option<Vec<Glob>>,
    /// Members that may be named in spite of `allowedDomains`; members without a domain need an entry here
    allowed_members: Vec<Glob>,
    /// Roles that may not be granted
    denied_roles: Vec<Glob>,
    /// Refuse `allUsers` and `allAuthenticatedUsers`
    deny_public_members: bool,
    /// Keys that no document may use: any of `allow`, `always`, `ignore` and `suspend`; `ignore` denies `always` too
    denied_keys: Vec<DeniableKey>,
    /// The config file, for warnings to name.
    #[serde(skip)]
    pub file: String,
    /// A doubt about that file as a whole, which every load repeats.
    #[serde(skip)]
    pub file_warning: Option<Invalid>,
}

/// The keys by which a document weakens enforcement.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
enum DeniableKey {
    Allow,
    Always,
    Ignore,
    Suspend,
}

impl Bounds {
    pub fn are_empty(&self) -> bool {
        self.allowed_resources.is_none()
            && self.allowed_domains.is_none()
            && self.denied_roles.is_empty()
            && !self.deny_public_members
            && self.denied_keys.is_empty()
    }

    pub fn check_resource(&self, name: &ResourceName) -> Result<(), Invalid> {
        let Some(allowed) = &self.allowed_resources else { return Ok(()) };
        let bucket = name.relative().strip_prefix("projects/_/buckets/").map(|_| name.short());
        let spellings = [name.as_str(), bucket.as_deref().unwrap_or(name.relative())];
        let fits = allowed.iter().any(|glob| spellings.iter().any(|spelling| glob.matches(spelling)));
        refuse_unless(fits, name.as_str(), "allowedResources")
    }

    pub fn check_member(&self, member: &Member) -> Result<(), Invalid> {
        refuse_unless(
            !(self.deny_public_members && member.is_public()),
            member.as_str(),
            "denyPublicMembers",
        )?;
        let Some(allowed) = &self.allowed_domains else { return Ok(()) };
        let fits =
            member.domain().is_some_and(|domain| allowed.iter().any(|glob| glob.matches_any_case(domain)))
                || self.allowed_members.iter().any(|glob| glob.matches_member(member));
        refuse_unless(fits, member.as_str(), "allowedDomains")
    }

    pub fn denied_keys(&self) -> impl Iterator<Item = (&'static str, Invalid)> {
        self.denied_keys.iter().map(|key| {
            let key = match key {
                DeniableKey::Allow => "allow",
                DeniableKey::Always => "always",
                DeniableKey::Ignore => "ignore",
                DeniableKey::Suspend => "suspend",
            };
            (key, refusal(key, "deniedKeys"))
        })
    }

    /// Whoever denies `ignore` does not want one file to overrule another, which is what `always` does.
    pub fn refusal_of_always(&self) -> Option<Invalid> {
        let is_denied =
            [DeniableKey::Always, DeniableKey::Ignore].iter().any(|key| self.denied_keys.contains(key));
        is_denied.then(|| refusal("always", "deniedKeys"))
    }

    /// The bounds that bound nothing. A mistake in any other refuses files, and so shows by itself.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = Vec::from_iter(self.file_warning.clone());
        if self.allowed_domains.is_none() && !self.allowed_members.is_empty() {
            warnings.push(Invalid::new(
                "`bounds.allowedMembers` bounds nothing without `bounds.allowedDomains`",
                "it lists exceptions: add `allowedDomains`, which may be `[]`",
            ));
        }
        for glob in &self.denied_roles {
            let pattern = glob.folded.pattern();
            let help = if could_match_a_role(&pattern) {
                Role::live(&glob.exact.pattern())
                    .likely_meant()
                    .filter(|meant| !glob.matches_any_case(meant))
                    .map(|meant| format!("did you mean `{meant}`?"))
            } else {
                Some(format!("write the role in full, such as {}", quoted(&format!("roles/{}", glob.exact))))
            };
            let message =
                format!("{} in `bounds.deniedRoles` matches no known role", quoted(&glob.exact.pattern()));
            warnings.extend(help.map(|help| Invalid::new(message, help)));
        }
        warnings.into_iter().map(|what| Diagnostic::of_file(&self.file, what).into_warning()).collect()
    }

    pub fn check_role(&self, role: &Role) -> Result<(), Invalid> {
        let denied = self.denied_roles.iter().any(|glob| glob.matches_any_case(role.as_str()));
        refuse_unless(!denied, role.as_str(), "deniedRoles")
    }
}

fn refuse_unless(fits: bool, what: &str, key: &str) -> Result<(), Invalid> {
    if fits { Ok(()) } else { Err(refusal(what, key)) }
}

fn refusal(what: &str, key: &str) -> Invalid {
    Invalid::new(
        format!("{} is refused by `bounds.{key}` in the config", quoted(what)),
        "no policy file can waive this: take it out, or ask whoever runs iamsync",
    )
}
