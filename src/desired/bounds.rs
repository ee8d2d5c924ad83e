//! The operator's bounds on what files may ask for. No file can waive them.

mod of_a_file;

use std::collections::BTreeSet;

use std::sync::Arc;

pub use of_a_file::FileBounds;
use serde::Deserialize;

use super::glob::could_match_a_role;
use super::{Diagnostic, Glob};
use crate::policy::{Member, Role, access_list};
use crate::resource::ResourceName;
use crate::text::{Invalid, quoted};

/// Each basic role, and the legacy basic role that gives nearly the same access.
const BASIC_ROLES: [(&str, &str); 3] =
    [("roles/admin", "roles/owner"), ("roles/writer", "roles/editor"), ("roles/reader", "roles/viewer")];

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
    /// Roles that may not be granted; denying `roles/owner`, `roles/editor` or `roles/viewer` denies `roles/admin`, `roles/writer` or `roles/reader` too
    denied_roles: Vec<Glob>,
    /// Refuse `allUsers` and `allAuthenticatedUsers`
    deny_public_members: bool,
    /// Keys that no document may use: any of `allow`, `always`, `ignore` and `suspend`; `ignore` denies `always` too
    denied_keys: Vec<DeniableKey>,
    /// Further bounds, each for the files of one directory
    pub directories: Vec<Directory>,
    /// The directory whose bounds these are, unless they are for all files.
    #[serde(skip)]
    path: Option<String>,
    /// Whether they refuse nothing, and only say how far a directory's selectors reach.
    #[serde(skip)]
    only_confine: bool,
    /// The config file, for warnings to name.
    #[serde(skip)]
    pub file: String,
}

#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "DirectorySpec")]
#[schemars(with = "DirectorySpec")]
pub struct Directory(Arc<Bounds>);

/// What the files of one directory may ask for, beside the bounds for all.
// Serde cannot both flatten `Bounds` into it and refuse a misspelt key.
#[derive(Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schemars(rename = "DirectoryBounds")]
struct DirectorySpec {
    /// Relative to the policy directory, such as `teams/cart`
    path: String,
    /// Its files may name, select and affect only these resources
    allowed_resources: Option<Vec<Glob>>,
    /// As `bounds.allowedDomains`
    allowed_domains: Option<Vec<Glob>>,
    /// As `bounds.allowedMembers`
    #[serde(default)]
    allowed_members: Vec<Glob>,
    /// As `bounds.deniedRoles`
    #[serde(default)]
    denied_roles: Vec<Glob>,
    /// As `bounds.denyPublicMembers`
    #[serde(default)]
    deny_public_members: bool,
    /// As `bounds.deniedKeys`; `always` is denied in any case
    #[serde(default)]
    denied_keys: Vec<DeniableKey>,
}

impl TryFrom<DirectorySpec> for Directory {
    type Error = String;

    fn try_from(spec: DirectorySpec) -> Result<Self, String> {
        let segments: Vec<_> = spec.path.trim().split('/').filter(|it| !matches!(*it, "" | ".")).collect();
        if segments.is_empty() || segments.contains(&"..") || spec.path.trim().starts_with('/') {
            return Err(format!(
                "{} is not a directory within the policy directory, such as `teams/cart`",
                quoted(&spec.path)
            ));
        }
        Ok(Self(Arc::new(Bounds {
            path: Some(segments.join("/")),
            allowed_resources: spec.allowed_resources,
            allowed_domains: spec.allowed_domains,
            allowed_members: spec.allowed_members,
            denied_roles: spec.denied_roles,
            deny_public_members: spec.deny_public_members,
            denied_keys: spec.denied_keys,
            ..Bounds::default()
        })))
    }
}

impl Directory {
    pub fn path(&self) -> &str {
        self.0.path.as_deref().unwrap_or_default()
    }

    /// Whether `path`, which is relative to the policy directory, is this directory or lies within it.
    pub fn holds(&self, path: &str) -> bool {
        path.strip_prefix(self.path()).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }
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
            && self.directories.is_empty()
    }

    /// For files of an earlier revision. They need not be within today's bounds, but their selectors reach no further.
    pub fn only_confining(&self) -> Self {
        Self { directories: self.directories.clone(), only_confine: true, ..Self::default() }
    }

    /// What is wrong with the bounded directories as they lie under `root`. `links` has each link to a directory, with its target.
    pub fn check_directories(&self, root: &std::path::Path, links: &[(String, String)]) -> Vec<Diagnostic> {
        let mut problems = Vec::new();
        for directory in self.directories.iter().filter(|_| !self.only_confine) {
            let path = quoted(directory.path());
            if !root.join(directory.path()).is_dir() {
                problems.push(Invalid::new(
                    format!("`bounds.directories` names {path}, which is not in the policy directory"),
                    "correct the path, delete the entry if the team is gone, or make the directory; Git keeps one only if it holds a file",
                ));
            }
            // Through such a link, a team could put other people's files under its own bounds.
            let leaving = links.iter().filter(|(link, target)| {
                (directory.holds(link) || directory.path().starts_with(&format!("{link}/")))
                    && !directory.holds(target)
            });
            problems.extend(leaving.map(|(link, _)| {
                Invalid::new(
                    format!("the link {} leads out of {path}, which has bounds of its own", quoted(link)),
                    "delete the link, or give the bounds the directory's real path",
                )
            }));
        }
        problems.into_iter().map(|what| Diagnostic::of_file(&self.file, what)).collect()
    }

    /// A warning for each directory of `files` that has no entry, though one beside it has: it is probably a new team's.
    /// The top of the policy directory is left out, because those who own the config keep their files there.
    pub fn forgotten_directories<'a>(&self, files: impl Iterator<Item = &'a str>) -> Vec<Diagnostic> {
        let bounded: BTreeSet<_> = self.directories.iter().map(Directory::path).collect();
        let parents: BTreeSet<_> = bounded.iter().filter_map(|path| Some(path.rsplit_once('/')?.0)).collect();
        if parents.is_empty() || self.only_confine {
            return Vec::new();
        }
        let directories = files.flat_map(|file| file.match_indices('/').map(|(end, _)| &file[..end]));
        let is_forgotten = |path: &&str| {
            !bounded.contains(path)
                && path.rsplit_once('/').is_some_and(|(parent, _)| parents.contains(parent))
        };
        let warning = |path| {
            let what = Invalid::new(
                format!(
                    "{} has no entry in `bounds.directories`, though a directory beside it has",
                    quoted(path)
                ),
                "add one with its `allowedResources`, which may be `[\"*\"]` if the wider bounds are enough",
            );
            Diagnostic::of_file(&self.file, what).into_warning()
        };
        directories.filter(is_forgotten).collect::<BTreeSet<_>>().into_iter().map(warning).collect()
    }

    pub fn check_resource(&self, name: &ResourceName) -> Result<(), Invalid> {
        let Some(allowed) = &self.allowed_resources else { return Ok(()) };
        let bucket = name.relative().strip_prefix("projects/_/buckets/").map(|_| name.short());
        let spellings = [name.as_str(), bucket.as_deref().unwrap_or(name.relative())];
        let fits = allowed.iter().any(|glob| spellings.iter().any(|spelling| glob.matches(spelling)));
        self.refuse_unless(fits, name.as_str(), "allowedResources")
    }

    pub fn check_member(&self, member: &Member) -> Result<(), Invalid> {
        self.refuse_unless(
            !(self.deny_public_members && member.is_public()),
            member.as_str(),
            "denyPublicMembers",
        )?;
        let Some(allowed) = &self.allowed_domains else { return Ok(()) };
        let fits =
            member.domain().is_some_and(|domain| allowed.iter().any(|glob| glob.matches_any_case(domain)))
                || self.allowed_members.iter().any(|glob| glob.matches_member(member));
        self.refuse_unless(fits, member.as_str(), "allowedDomains")
    }

    fn denied_keys(&self) -> impl Iterator<Item = (&'static str, Invalid)> {
        self.denied_keys.iter().map(|key| {
            let key = match key {
                DeniableKey::Allow => "allow",
                DeniableKey::Always => "always",
                DeniableKey::Ignore => "ignore",
                DeniableKey::Suspend => "suspend",
            };
            (key, self.refusal(key, "deniedKeys"))
        })
    }

    /// Whoever denies `ignore` does not want one file to overrule another, which is what `always` does.
    fn refusal_of_always(&self) -> Option<Invalid> {
        if let Some(path) = &self.path {
            return Some(Invalid::new(
                format!("`always` is refused in {}, which has bounds of its own", quoted(path)),
                "it overrules other people's files: use a plain `revoke` rule, or ask whoever runs iamsync",
            ));
        }
        let is_denied =
            [DeniableKey::Always, DeniableKey::Ignore].iter().any(|key| self.denied_keys.contains(key));
        let help =
            "denying `ignore` denies `always` too: use a plain `revoke` rule, or ask whoever runs iamsync";
        is_denied.then(|| Invalid { help: help.into(), ..self.refusal("always", "deniedKeys") })
    }

    /// The bounds that bound nothing. A mistake in any other refuses files, and so shows by itself.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let directories = self.directories.iter().flat_map(|directory| directory.0.doubts());
        let all = self.doubts().into_iter().chain(directories);
        all.map(|what| Diagnostic::of_file(&self.file, what).into_warning()).collect()
    }

    fn doubts(&self) -> Vec<Invalid> {
        let mut warnings = Vec::new();
        if self.path.is_some() && self.allowed_resources.is_none() {
            warnings.push(Invalid::new(
                format!(
                    "{} is not given, so its files can affect every resource",
                    self.key("allowedResources")
                ),
                "list the directory's resources, or write `[\"*\"]` to mean all",
            ));
        }
        if self.allowed_domains.is_none() && !self.allowed_members.is_empty() {
            warnings.push(Invalid::new(
                format!(
                    "{} bounds nothing without {}",
                    self.key("allowedMembers"),
                    self.key("allowedDomains")
                ),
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
                let typed = glob.text();
                let meant = Some(access_list::iam_role(&typed)).filter(|meant| *meant != typed);
                let meant = meant.map_or_else(|| format!("roles/{typed}"), String::from);
                Some(format!("write the role in full, such as {}", quoted(&meant)))
            };
            let message = format!(
                "{} in {} matches no known role",
                quoted(&glob.exact.pattern()),
                self.key("deniedRoles")
            );
            warnings.extend(help.map(|help| Invalid::new(message, help)));
        }
        warnings
    }

    pub fn check_role(&self, role: &Role) -> Result<(), Invalid> {
        let is_denied = |role: &str| self.denied_roles.iter().any(|glob| glob.matches_any_case(role));
        self.refuse_unless(!is_denied(role.as_str()), role.as_str(), "deniedRoles")?;
        match BASIC_ROLES.iter().find(|(basic, _)| basic.eq_ignore_ascii_case(role.as_str())) {
            Some((basic, legacy)) if is_denied(legacy) => {
                let help = format!(
                    "denying `{legacy}` denies `{basic}` too: grant a narrower role, or ask whoever runs iamsync"
                );
                Err(Invalid { help, ..self.refusal(role.as_str(), "deniedRoles") })
            }
            _ => Ok(()),
        }
    }

    /// How a message names one of these bounds.
    fn key(&self, key: &str) -> String {
        match &self.path {
            Some(path) => format!("`{key}` of the directory {}", quoted(path)),
            None => format!("`bounds.{key}`"),
        }
    }

    fn refuse_unless(&self, fits: bool, what: &str, key: &str) -> Result<(), Invalid> {
        if fits { Ok(()) } else { Err(self.refusal(what, key)) }
    }

    fn refusal(&self, what: &str, key: &str) -> Invalid {
        Invalid::new(
            format!("{} is refused by {} in the config", quoted(what), self.key(key)),
            "no policy file can waive this: take it out, or ask whoever runs iamsync",
        )
    }
}
