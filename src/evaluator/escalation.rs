//! The permissions that lead to more power than they name. Most are known from Rhino Security Labs' research.

use arcstr::ArcStr;

use super::facts::without_host;

/// The gravest first. Any other `setIamPolicy` comes after these.
const NAMED: &[&str] = &[
    // They set a policy that all below inherits.
    "resourcemanager.organizations.setIamPolicy",
    "resourcemanager.folders.setIamPolicy",
    "resourcemanager.projects.setIamPolicy",
    // They act as a service account.
    "iam.serviceAccounts.actAs",
    "iam.serviceAccounts.getAccessToken",
    "iam.serviceAccountKeys.create",
    "iam.serviceAccounts.setIamPolicy",
    "iam.serviceAccounts.getOpenIdToken",
    "iam.serviceAccounts.implicitDelegation",
    "iam.serviceAccounts.signBlob",
    "iam.serviceAccounts.signJwt",
    "storage.hmacKeys.create",
    // They let in the identities of another provider.
    "iam.workloadIdentityPoolProviders.create",
    "iam.workloadIdentityPoolProviders.update",
    "iam.workforcePoolProviders.create",
    "iam.workforcePoolProviders.update",
    // They run code as one.
    "cloudbuild.builds.create",
    "compute.instances.setMetadata",
    "deploymentmanager.deployments.create",
    // They edit roles.
    "iam.roles.update",
    "iam.roles.undelete",
    // They lift restrictions.
    "orgpolicy.policy.set",
    "orgpolicy.policies.create",
    "orgpolicy.policies.update",
    "orgpolicy.policies.delete",
    "iam.denypolicies.update",
    "iam.denypolicies.delete",
    "resourcemanager.projects.move",
    "resourcemanager.organizations.deletePolicyBinding",
    "resourcemanager.organizations.updatePolicyBinding",
    "resourcemanager.folders.deletePolicyBinding",
    "resourcemanager.folders.updatePolicyBinding",
    "resourcemanager.projects.deletePolicyBinding",
    "resourcemanager.projects.updatePolicyBinding",
    // They blind the logs.
    "logging.logs.delete",
    "logging.buckets.delete",
    "logging.sinks.update",
    "logging.sinks.delete",
    "logging.exclusions.create",
    // They set a policy on data.
    "storage.buckets.setIamPolicy",
    "bigquery.datasets.update",
];

fn rank(permission: &str) -> Option<usize> {
    let plain = without_host(permission);
    let named = NAMED.iter().position(|known| *known == plain);
    named.or(permission.ends_with(".setIamPolicy").then_some(NAMED.len()))
}

/// Those of `permissions` that lead to more power, the gravest first.
pub fn among<'a>(permissions: impl Iterator<Item = &'a ArcStr>) -> Vec<ArcStr> {
    let mut found: Vec<_> = permissions.filter_map(|it| Some((rank(it)?, it))).collect();
    found.sort_unstable();
    found.dedup();
    found.into_iter().map(|(_, permission)| permission.clone()).collect()
}
