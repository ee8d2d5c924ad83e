//! Rules that match live grants: those of `ignore`, and those of `revoke`.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::glob::{could_match_a_role, fixed_start};
use super::{Fingerprint, Glob, Guard, Source};
use crate::policy::{Item, Member};
use crate::text::{Invalid, quoted, refuse_placeholder};

/// Picks live grants. `*` and `?` are wildcards, and every key given must match.
#[derive(
    Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schemars(rename = "IgnoreSpec")]
pub struct MatchSpec {
    /// Such as `serviceAccount:*@vendor.iam.gserviceaccount.com`
    #[serde(skip_serializing_if = "Option::is_none")]
    pub member: Option<String>,
    /// Such as `roles/cloudsql.*`
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<String>,
    /// Matches conditional grants only
    #[serde(skip_serializing_if = "Option::is_none")]
    pub condition_title: Option<String>,
    /// Makes the rule one for this service's audit settings, and not for grants
    #[serde(skip_serializing_if = "Option::is_none")]
    pub audit_service: Option<String>,
    // For `revoke` rules alone, whose schema describes it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[schemars(skip)]
    pub always: bool,
}

/// A checked [`MatchSpec`]. A rule that could never match is refused: it would protect nobody, silently.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "MatchSpec")]
pub struct MatchRule {
    spec: MatchSpec,
    pub fingerprint: Fingerprint,
    member: Option<Glob>,
    role: Option<Glob>,
    condition_title: Option<Glob>,
    audit_service: Option<Glob>,
    /// `None` for a rule of the config file.
    pub source: Option<Source>,
    /// The guards that are waived for this rule's removals alone, by a document that only revokes.
    pub allow: BTreeMap<Guard, Source>,
}

impl TryFrom<MatchSpec> for MatchRule {
    type Error = Invalid;

    fn try_from(mut spec: MatchSpec) -> Result<Self, Invalid> {
        for pattern in [&mut spec.member, &mut spec.role, &mut spec.audit_service].into_iter().flatten() {
            refuse_placeholder(pattern)?;
            *pattern = pattern.trim().to_owned();
        }
        if spec == (MatchSpec { always: spec.always, ..MatchSpec::default() }) {
            return Err(Invalid::new("this rule is empty", "give it a `member`, `role` or `conditionTitle`"));
        }
        if spec.audit_service.is_some() && (spec.role.is_some() || spec.condition_title.is_some()) {
            return Err(Invalid::new("an audit setting has no role or condition", "write two rules"));
        }
        if let Some(role) = spec.role.as_ref().filter(|role| !could_match_a_role(role)) {
            return Err(Invalid::new(format!("{} matches no role", quoted(role)), "begin it with `roles/`"));
        }
        spec.member = spec.member.as_deref().map(tidy_member_pattern).transpose()?;
        let glob = |pattern: &Option<String>| pattern.as_deref().map(Glob::new);
        let rule = Self {
            member: glob(&spec.member),
            role: glob(&spec.role),
            condition_title: glob(&spec.condition_title),
            audit_service: glob(&spec.audit_service),
            source: None,
            allow: BTreeMap::new(),
            fingerprint: Fingerprint::of_rule(&spec),
            spec,
        };
        if rule.spec.always && (!rule.names_a_member() || rule.spec.audit_service.is_some()) {
            return Err(Invalid::new(
                "`always` is for the grants of one member, without wildcards",
                "write a rule for each member, or take `always` out",
            ));
        }
        Ok(rule)
    }
}

fn tidy_member_pattern(pattern: &str) -> Result<String, Invalid> {
    let fixed = fixed_start(pattern);
    match fixed.split_once(':') {
        Some((kind, _)) => Ok(match Member::known_kind(kind.trim())? {
            Some(known) => format!("{known}:{}", pattern[kind.len() + 1..].trim_start()),
            None => pattern.to_owned(),
        }),
        None if fixed == pattern => Member::parse(pattern).map(|member| member.to_string()),
        None if Member::could_begin(fixed) => Ok(pattern.to_owned()),
        None => Err(Invalid::new(
            format!("{} has no member type", quoted(pattern)),
            "begin it with a type such as `user:`, or with `*`",
        )),
    }
}

impl MatchRule {
    pub fn spec(&self) -> &MatchSpec {
        &self.spec
    }

    pub fn has_wildcards(&self) -> bool {
        let MatchSpec { member, role, condition_title, audit_service, .. } = &self.spec;
        [member, role, condition_title, audit_service]
            .into_iter()
            .flatten()
            .any(|pattern| pattern.contains(['*', '?']))
    }

    /// Whether it is for one member, and spells out whatever else it asks for.
    pub fn names_a_member(&self) -> bool {
        self.spec.member.is_some() && !self.has_wildcards()
    }

    /// Whether it matches everything that `exact`, a rule without wildcards, does.
    pub fn covers(&self, exact: &Self) -> bool {
        let fits = |glob: &Option<Glob>, text: &Option<String>| {
            glob.as_ref().is_none_or(|glob| glob.matches(text.as_deref().unwrap_or_default()))
        };
        let MatchSpec { member, role, condition_title, audit_service, .. } = &exact.spec;
        let member = Member::live(member.as_deref().unwrap_or_default());
        self.member.as_ref().is_none_or(|glob| glob.matches_member(&member))
            && fits(&self.role, role)
            && (self.condition_title.is_none()
                || (condition_title.is_some() && fits(&self.condition_title, condition_title)))
            && self.audit_service.is_some() == audit_service.is_some()
            && fits(&self.audit_service, audit_service)
    }

    pub fn matches(&self, item: &Item) -> bool {
        let fits = |glob: &Option<Glob>, text: Option<&str>| {
            glob.as_ref().is_none_or(|glob| text.is_some_and(|text| glob.matches(text)))
        };
        let place_fits = match item {
            Item::Grant(grant) => {
                self.audit_service.is_none()
                    && fits(&self.role, Some(grant.role.as_str()))
                    && fits(&self.condition_title, grant.condition.as_ref().map(|c| c.title.as_str()))
            }
            Item::Audit(setting) => {
                self.audit_service.as_ref().is_some_and(|glob| glob.matches(&setting.service))
            }
        };
        place_fits
            && self.member.as_ref().is_none_or(|glob| item.member().is_some_and(|m| glob.matches_member(m)))
    }
}

impl fmt::Display for MatchRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let MatchSpec { member, role, condition_title, audit_service, always } = &self.spec;
        let keys = [
            ("member", member),
            ("role", role),
            ("conditionTitle", condition_title),
            ("auditService", audit_service),
        ];
        let given: Vec<_> = keys
            .iter()
            .filter_map(|(key, value)| Some(format!("{key}: {}", value.as_ref()?)))
            .chain(always.then(|| "always: true".into()))
            .collect();
        match &self.source {
            Some(source) => write!(f, "{} ({source})", given.join(", ")),
            None => write!(f, "{} (config)", given.join(", ")),
        }
    }
}
