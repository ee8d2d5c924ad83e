//! The policies that Google will not store, each with the error that it gives.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use super::Behavior;
use super::model::{Policy, identity};
use super::reply::Reply;
use crate::desired::Definitions;
use crate::policy::Role;
use crate::resource::{Level, ResourceName};

const KINDS: [&str; 10] = [
    "user:",
    "group:",
    "serviceAccount:",
    "domain:",
    "projectOwner:",
    "projectEditor:",
    "projectViewer:",
    "principal://",
    "principalSet://",
    "principalHierarchy://",
];

fn is_public(member: &str) -> bool {
    matches!(member, "allUsers" | "allAuthenticatedUsers")
}

fn refuse_if(refused: bool, message: impl FnOnce() -> String) -> Result<(), Reply> {
    if refused { Err(Reply::invalid(&message())) } else { Ok(()) }
}

/// A write that is being judged.
pub struct Write<'a> {
    pub name: &'a ResourceName,
    pub old: &'a Policy,
    pub new: &'a Policy,
    pub behavior: &'a Behavior,
    pub definitions: &'a Definitions,
}

impl Write<'_> {
    pub fn check(&self) -> Result<(), Reply> {
        self.check_roles()?;
        self.check_conditions()?;
        self.check_limits()?;
        let known: BTreeSet<_> = self.old.members().collect();
        for member in self.new.members() {
            if self.behavior.stuck_members.contains(member) {
                let (address, uid) =
                    member.rsplit(':').next().and_then(|rest| rest.split_once("?uid=")).unwrap_or_default();
                let message = format!(
                    "Email '{address}' is not the primary email address for unique ID '{uid}' of deleted member."
                );
                return Err(Reply::invalid(&message));
            }
            self.check_exists(member)?;
            if !known.contains(member) {
                self.check_newcomer(member)?;
            }
        }
        self.check_owners()
    }

    fn is_bucket(&self) -> bool {
        self.name.service() == "storage"
    }

    fn is_dataset(&self) -> bool {
        self.name.kind().pattern == "projects/*/datasets/*"
    }

    /// Google refuses every role that does not exist. The sandbox cannot know the newest ones, so it refuses those that
    /// are a letter or two from one that it knows, unless the seed defines them.
    fn is_misspelt(&self, role: &str) -> bool {
        Role::live(role).likely_meant().is_some() && !self.definitions.roles.contains_key(role)
    }

    fn check_roles(&self) -> Result<(), Reply> {
        for role in self.new.bindings.iter().map(|binding| &binding.role) {
            let is_old = self.old.bindings.iter().any(|binding| binding.role == *role);
            let is_role = role.starts_with("roles/") || role.contains("/roles/");
            refuse_if(
                !is_old
                    && (!is_role
                        || role.contains("_withcond_")
                        || self.is_misspelt(role)
                        || self.behavior.unsupported_roles.contains(role)),
                || format!("Role {role} is not supported for this resource."),
            )?;
            refuse_if(!is_old && self.behavior.missing.contains(role), || {
                format!("Role ({role}) does not exist in the resource's hierarchy.")
            })?;
        }
        let mut logs = self.new.audit_configs.iter().flat_map(|config| &config.audit_log_configs);
        refuse_if(
            logs.any(|log| !["ADMIN_READ", "DATA_READ", "DATA_WRITE"].contains(&log.log_type.as_str())),
            || "Invalid value at 'policy.audit_configs.audit_log_configs.log_type'.".into(),
        )
    }

    fn check_conditions(&self) -> Result<(), Reply> {
        for (binding, condition) in self.new.bindings.iter().filter_map(|b| Some((b, b.condition.as_ref()?)))
        {
            if self.is_bucket() && self.behavior.fine_grained_buckets {
                return Err(Reply::precondition(
                    "To set IAM conditions in this bucket, enable uniform bucket-level access.",
                ));
            }
            refuse_if(
                self.name.service() == "pubsub" || (self.name.service() == "bigquery" && !self.is_dataset()),
                || {
                    format!(
                        "Can't set conditional policy on policy type: resourcemanager_projects and id: /{}",
                        self.name.relative()
                    )
                },
            )?;
            refuse_if(
                ["roles/owner", "roles/editor", "roles/viewer"].contains(&binding.role.as_str()),
                || {
                    "LintValidationUnits/BindingRoleAllowConditionCheck Error: Conditions can't be set on primitive roles.".into()
                },
            )?;
            refuse_if(binding.members.iter().any(|member| is_public(member)), || {
                "LintValidationUnits/BindingPublicResourceAllowConditionCheck Error: Conditions are not allowed on public resources.".into()
            })?;
            refuse_if(condition.title.is_empty() || condition.expression.is_empty(), || {
                "A condition needs a title and an expression.".into()
            })?;
            let code: String =
                condition.expression.split(['"', '\'']).step_by(2).collect::<String>().replace("!=", "");
            refuse_if(
                ["&&", "||", "!"].iter().map(|op| code.matches(op).count()).sum::<usize>() > 12,
                || {
                    "LintValidationUnits/ConditionComplexityCheck Error: The condition has more than 12 logic operators.".into()
                },
            )?;
        }
        Ok(())
    }

    fn check_limits(&self) -> Result<(), Reply> {
        let total = self.new.members().count();
        refuse_if(total > 1500, || {
            let (thousands, rest) = (total / 1000, total % 1000);
            format!(
                "The number of members in the policy ({thousands},{rest:03}) is larger than the maximum allowed size 1,500."
            )
        })?;
        let groups: BTreeSet<_> =
            self.new.members().filter(|m| m.starts_with("group:")).map(|m| identity(m)).collect();
        let wide = groups.len() + self.new.members().filter(|member| member.starts_with("domain:")).count();
        refuse_if(wide > 250, || {
            format!(
                "The number of groups and domains in the policy ({wide}) is larger than the maximum allowed size 250."
            )
        })?;
        let mut conditions = BTreeMap::<_, usize>::new();
        for binding in self.new.bindings.iter().filter(|binding| binding.condition.is_some()) {
            for member in &binding.members {
                *conditions.entry((&binding.role, identity(member))).or_default() += 1;
            }
        }
        refuse_if(conditions.values().any(|count| *count > 20), || {
            "A role and member are in more than 20 bindings.".into()
        })
    }

    /// Also of a member that the policy holds already: its account may have been deleted since it was read.
    fn check_exists(&self, member: &str) -> Result<(), Reply> {
        let (kind, address) = member.split_once(':').unwrap_or_default();
        let mut pools =
            self.behavior.missing.iter().filter(|missing| missing.rsplit('.').next() == Some("goog"));
        if let Some(pool) = pools.find(|pool| address.split(['[', '/']).any(|part| part == *pool)) {
            return Err(Reply::invalid(&format!("Identity Pool does not exist ({pool}).")));
        }
        refuse_if(self.behavior.missing.iter().any(|missing| identity(missing) == identity(member)), || {
            let noun = match kind {
                "serviceAccount" => "Service account",
                "group" => "Group",
                "domain" => "Domain",
                _ => "User",
            };
            format!("{noun} {address} does not exist.")
        })
    }

    fn check_newcomer(&self, member: &str) -> Result<(), Reply> {
        let (kind, address) = member.split_once(':').unwrap_or_default();
        let is_typed = is_public(member)
            || KINDS.iter().any(|kind| member.len() > kind.len() && member.starts_with(kind));
        refuse_if(!is_typed || member.trim() != member, || {
            format!(
                "The member {member} is of an unknown type. Please set a valid type prefix for the member."
            )
        })?;
        refuse_if(kind.starts_with("project") && !self.is_bucket() && !self.is_dataset(), || {
            format!("The member {member} is valid on buckets and datasets only.")
        })?;
        refuse_if(
            kind == "user" && self.behavior.groups.iter().any(|group| group.eq_ignore_ascii_case(address)),
            || {
                format!(
                    "Account {address} is of type \"group\". Please set the type prefix to be \"group:\"."
                )
            },
        )?;
        refuse_if(is_public(member) && self.name.level() == Some(Level::Project), || {
            format!(
                "Policy members must be of the form \"<type>:<value>\"; {member} is not allowed on a project."
            )
        })?;
        if is_public(member) && self.is_bucket() && self.behavior.public_access_prevention {
            let message = "The member bindings allUsers and allAuthenticatedUsers are not allowed since public access prevention is enforced.";
            return Err(Reply::precondition(message));
        }
        let permitted = &self.behavior.permitted_domains;
        if permitted.is_empty()
            || !matches!(kind, "user" | "group" | "domain" | "")
            || is_in(member, permitted)
        {
            return Ok(());
        }
        let message = "One or more users named in the policy do not belong to a permitted customer.";
        if self.is_bucket() {
            return Err(Reply::precondition(message));
        }
        let violation = json!({
            "type": "constraints/iam.allowedPolicyMemberDomains",
            "subject": format!("orgpolicy:{}?configvalue={}", self.name.relative(), member.rsplit(':').next().unwrap_or(member)),
            "description": format!("User {} is not in permitted organization.", member.rsplit(':').next().unwrap_or(member)),
        });
        Err(Reply::error(400, "FAILED_PRECONDITION", message)
            .detail("google.rpc.PreconditionFailure", json!({"violations": [violation]})))
    }

    /// An owner in another spelling counts as a new owner.
    fn check_owners(&self) -> Result<(), Reply> {
        let owners = |policy: &Policy| -> Vec<String> {
            policy
                .bindings
                .iter()
                .filter(|b| b.role == "roles/owner")
                .flat_map(|b| b.members.clone())
                .collect()
        };
        let (old, domains) = (owners(self.old), &self.behavior.organization_domains);
        let must_invite = |owner: &String| {
            self.behavior.no_organization
                || old.iter().any(|known| identity(known) == identity(owner))
                || (!domains.is_empty() && !is_in(owner, domains))
        };
        let mut new =
            owners(self.new).into_iter().filter(|owner| owner.starts_with("user:") && !old.contains(owner));
        let Some(owner) = new.find(must_invite).filter(|_| self.name.level() == Some(Level::Project)) else {
            return Ok(());
        };
        let kind = if self.behavior.no_organization {
            "SOLO_MUST_INVITE_OWNERS"
        } else {
            "ORG_MUST_INVITE_EXTERNAL_OWNERS"
        };
        let detail = json!({"type": kind, "member": owner, "role": "roles/owner"});
        Err(Reply::invalid("Request contains an invalid argument.")
            .detail("google.cloudresourcemanager.v1.ProjectIamPolicyError", detail))
    }
}

fn is_in(member: &str, domains: &[String]) -> bool {
    member
        .rsplit(['@', ':'])
        .next()
        .is_some_and(|own| domains.iter().any(|domain| domain.eq_ignore_ascii_case(own)))
}
