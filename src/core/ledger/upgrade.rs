//! An upgrade alone revokes nothing. This is what the rules of earlier ledger formats kept and today's would not.

use serde::{Deserialize, Serialize};

use crate::policy::{Item, Member};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Upgrade {
    /// The entry was written in format 1, and no plan has been recorded in it since. The two lists below are filled
    /// by the first plan that is.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_pending: bool,
    /// The entry was written before format 3, and so does not tell the takeovers that a guard kept from drift.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub lacks_takeovers: bool,
    /// What needs an approval however little it is: what `mass-revoke` held when fewer agents were recognised, and what
    /// a selector owns on a project that earlier releases did not place.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub mass_revoke: Vec<Item>,
    /// What an `ignore` rule kept from under a number that cannot be looked up.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unresolved: Vec<Item>,
}

impl Upgrade {
    pub fn is_over(&self) -> bool {
        *self == Self::default()
    }
}

/// Whether the release that wrote format 1 took this member for a service agent, and so spared all of its grants.
pub fn was_agent_in_format_1(member: &Member) -> bool {
    let Some(address) = member.as_str().strip_prefix("serviceAccount:") else { return false };
    let address = address.to_ascii_lowercase();
    let parts = address.strip_suffix(".gserviceaccount.com").and_then(|a| a.split_once('@'));
    parts.is_some_and(|(local, domain)| is_agent_domain(domain) && holds_a_number(local))
}

// The lists below describe that release, and never change.
const DOMAINS: [&str; 3] = ["cloudservices", "cloudbuild", "system"];

/// Projects of Google's own, other than `gcp-sa-*`, whose accounts are agents.
const PROJECTS: [&str; 28] = [
    "bigquery-encryption",
    "cloud-filer",
    "cloud-memcache-sa",
    "cloud-ml",
    "cloud-redis",
    "cloud-tpu",
    "cloudcomposer-accounts",
    "compute-system",
    "container-analysis",
    "container-engine-robot",
    "containerregistry",
    "dataflow-service-producer-prod",
    "dataproc-accounts",
    "dlp-api",
    "firebase-rules",
    "gae-api-prod",
    "gcf-admin-robot",
    "gcp-gae-service",
    "gcp-ri-aiplatform",
    "gcp-ri-contactcenterinsights",
    "gcp-ri-identitypool",
    "gs-project-accounts",
    "remotebuildexecution",
    "security-center-api",
    "serverless-robot-prod",
    "service-consumer-management",
    "service-networking",
    "storage-transfer-service",
];

const NUMBER_PREFIXES: [&str; 8] =
    ["", "service-", "service-org-", "service-folder-", "service-p", "organizations-", "bq-", "project-"];

fn is_agent_domain(domain: &str) -> bool {
    let Some(project) = domain.strip_suffix(".iam") else { return DOMAINS.contains(&domain) };
    // Two agents live in projects scoped to google.com. Any other dot is someone else's domain.
    let project = project.strip_suffix(".google.com").unwrap_or(project);
    (project.starts_with("gcp-sa-") && !project.contains('.')) || PROJECTS.contains(&project)
}

fn holds_a_number(local: &str) -> bool {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    // `pN-ID` belongs to a project; Cloud Logging writes `fN-ID` and `oN-ID` for folders and organizations.
    let with_id = local.strip_prefix(['p', 'f', 'o']).and_then(|rest| rest.split_once('-'));
    NUMBER_PREFIXES.iter().any(|prefix| local.strip_prefix(prefix).is_some_and(is_number))
        || with_id.is_some_and(|(number, id)| is_number(number) && !id.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whoever_was_an_agent_still_is_one() {
        let projects = PROJECTS.iter().chain(&["gcp-sa-pubsub", "gcp-sa-novel"]);
        let domains =
            projects.flat_map(|project| [format!("{project}.iam"), format!("{project}.google.com.iam")]);
        for domain in domains.chain(DOMAINS.map(String::from)) {
            for local in
                NUMBER_PREFIXES.map(|prefix| format!("{prefix}123")).iter().chain([&"p123-ab9".into()])
            {
                let member = Member::live(&format!("serviceAccount:{local}@{domain}.gserviceaccount.com"));
                assert!(was_agent_in_format_1(&member) && member.is_service_agent(), "{member}");
            }
        }
    }
}
