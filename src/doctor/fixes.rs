//! The gcloud commands that mend a fault, and what a failed call says of its cause.

use super::Setup;
use crate::google::{Class, Error};
use crate::policy::Member;
use crate::report::{Check, CheckStatus};
use crate::resource::{Level, ResourceName};
use crate::text::shell_word;

pub struct Fixes {
    /// Who needs the access.
    pub member: Option<Member>,
    quota_project: Option<String>,
}

impl Fixes {
    pub fn new(setup: &Setup, member: Option<&Member>) -> Self {
        Self { member: member.cloned(), quota_project: setup.client.credentials().quota_project() }
    }

    /// Grants a role on the resource if gcloud has a well-known command for its type, and otherwise on its project.
    pub fn grant(&self, role: &str, on: &ResourceName) -> String {
        let member = shell_word(self.member.as_ref().map_or("MEMBER", Member::as_str));
        let command = |group: &str, target: &str, more: &str| {
            format!(
                "gcloud {group} add-iam-policy-binding {} --member={member} --role={role}{more}",
                shell_word(target)
            )
        };
        // Without this, gcloud refuses to change a policy that has any condition.
        let plain = " --condition=None";
        let segments: Vec<_> = on.relative().split('/').collect();
        match (on.level(), &segments[..]) {
            (_, ["projects", "_", "buckets", bucket, ..]) => {
                command("storage buckets", &format!("gs://{bucket}"), plain)
            }
            (None, ["projects", _, "subscriptions", _]) if role.starts_with("roles/pubsub.") => {
                command("pubsub subscriptions", on.relative(), "")
            }
            (_, ["projects", project, ..]) => command("projects", project, plain),
            (_, ["folders", folder, ..]) => command("resource-manager folders", folder, plain),
            (Some(Level::Organization), [_, number]) | (None, ["organizations", number, ..]) => {
                command("organizations", number, plain)
            }
            (_, ["billingAccounts", account, ..]) => command("billing accounts", account, ""),
            _ => command("organizations", "ORGANIZATION", plain),
        }
    }

    /// The check for an error that lies with the API or the quota project, and not with a permission on the resource.
    pub fn of_api(&self, name: &str, service: &str, error: &Error) -> Option<Check> {
        let check = |status| Check::new(name, status, error.to_string());
        let project = error.consumer().or(self.quota_project.as_deref());
        Some(if error.has_reason("SERVICE_DISABLED") {
            let project =
                project.map(|project| format!(" --project={}", shell_word(project))).unwrap_or_default();
            Check::new(
                name,
                CheckStatus::Failed,
                format!("{service}.googleapis.com is not enabled in the quota project. {error}"),
            )
            .with_fix(format!("gcloud services enable {service}.googleapis.com{project}"))
        } else if error.has_reason("USER_PROJECT_DENIED") {
            let fix = project.and_then(ResourceName::project).map(|on| self.grant(SERVICE_USAGE, &on));
            Check { fix, ..check(CheckStatus::Failed) }
        } else if error.status.is_none() {
            check(CheckStatus::Failed)
                .with_fix(format!("let this machine reach {service}.googleapis.com on port 443"))
        } else if error.class == Class::Denied {
            return None;
        } else {
            check(CheckStatus::Unknown)
        })
    }

    /// The check for a call on a resource that needs `permission`, which `role` has.
    pub fn of_error(
        &self,
        name: &str,
        service: &str,
        error: &Error,
        (permission, role, on): (&str, &str, &ResourceName),
    ) -> Check {
        self.of_api(name, service, error).unwrap_or_else(|| {
            let message = format!("iamsync lacks {permission} on {}, or that does not exist", on.short());
            Check::new(name, CheckStatus::Failed, message).with_fix(self.grant(role, on))
        })
    }
}

pub const SERVICE_USAGE: &str = "roles/serviceusage.serviceUsageConsumer";
