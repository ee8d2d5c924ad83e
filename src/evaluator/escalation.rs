//! The permissions that lead to more power than they name. Most are known from Rhino Security Labs' research.

use arcstr::ArcStr;

/// The gravest first. Any other `setIamPolicy` comes after these.
const NAMED: [&str; 31] = [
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

/// A few permissions are written `HOST/resource.verb`, such as `iam.googleapis.com/denypolicies.update`.
fn rank(permission: &str) -> Option<usize> {
    let plain = permission.replacen(".googleapis.com/", ".", 1);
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
