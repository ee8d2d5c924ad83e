//! Checks what `plan --impact` and `access --permission` read. Enforcing needs none of it, so a fault is a warning.

use std::collections::BTreeSet;

use super::Setup;
use super::fixes::Fixes;
use super::services::require;
use crate::desired::DesiredSet;
use crate::explain::Hierarchy;
use crate::policy::{Grant, Role};
use crate::report::{Check, CheckStatus};
use crate::resource::{Level, ResourceName};

/// How many groups, and how many owners of custom roles, are tried.
const TRIED: usize = 3;

fn grants(desired: &DesiredSet) -> impl Iterator<Item = &Grant> {
    let documents = desired.resources.values().chain(desired.selecting.iter().map(|it| &it.desired));
    documents.flat_map(|it| it.declared.iter()).filter_map(|line| line.item.grant())
}

pub async fn impact(setup: &Setup, desired: &DesiredSet, fixes: &Fixes) -> Vec<Check> {
    let name = "--impact";
    let mut checks = Vec::new();
    if let Err(error) = setup.client.permissions_of(&Role::live("roles/browser"), setup.retry).await {
        checks.extend(fixes.of_api(name, "iam", &error));
    }
    for (on, needed, role) in needs(setup, desired).await {
        checks.push(require(setup, fixes, name, &on, needed, role).await);
    }
    checks.retain(|check| check.status != CheckStatus::Ok);
    for check in checks.iter_mut().filter(|check| check.status == CheckStatus::Failed) {
        check.status = CheckStatus::Warning;
        check.message += "; `plan --impact` and `access --permission` will say `unknown`";
    }
    if checks.is_empty() {
        checks.push(Check::new(name, CheckStatus::Ok, "roles and ancestors can be read"));
    }
    checks
}

/// Each resource to ask about, with the permissions that are needed on it and a role that has them.
async fn needs(
    setup: &Setup,
    desired: &DesiredSet,
) -> Vec<(ResourceName, &'static [&'static str], &'static str)> {
    let mut needs: Vec<(_, &[_], _)> = Vec::new();
    let owners =
        grants(desired).filter_map(|grant| grant.role.as_str().split_once("/roles/")?.0.parse().ok());
    for owner in owners.collect::<BTreeSet<ResourceName>>().into_iter().take(TRIED) {
        needs.push((owner, &["iam.roles.get"], "roles/iam.roleViewer"));
    }
    let names = || desired.resources.keys().chain(desired.selecting.iter().map(|it| &it.selector.under));
    let bucket = names().find(|name| name.kind().pattern == "projects/_/buckets/*");
    if let Some(bucket) = bucket
        && setup.inventory.is_none()
    {
        needs.push((bucket.clone(), &["storage.buckets.get"], "roles/storage.bucketViewer"));
    }
    let lowest =
        names().filter(|name| name.level().is_some()).max_by_key(|it| it.level().map(|level| level as u8));
    let Some(lowest) = lowest else { return needs };
    let mut hierarchy = Hierarchy::new(setup.client.clone(), setup.retry, None);
    hierarchy.place(&[lowest.clone()].into()).await;
    let chain = [vec![lowest.clone()], hierarchy.lineage(lowest).ancestors].concat();
    for container in &chain {
        let reviewer = "roles/iam.securityReviewer";
        let on = container.clone();
        match container.level() {
            Some(Level::Project) => needs.push((on, &["resourcemanager.projects.get"], "roles/browser")),
            Some(Level::Folder) => {
                needs.push((on.clone(), &["resourcemanager.folders.get"], "roles/browser"));
                needs.push((on, &["resourcemanager.folders.getIamPolicy"], reviewer));
            }
            _ => needs.push((on, &["resourcemanager.organizations.getIamPolicy"], reviewer)),
        }
    }
    let listing = &["cloudasset.assets.searchAllResources", "cloudasset.assets.listIamPolicy"];
    needs.extend(chain.last().map(|top| (top.clone(), &listing[..], "roles/cloudasset.viewer")));
    needs
}

/// A group of another organization can never be read, so one that can is proof enough.
pub async fn groups(setup: &Setup, desired: &DesiredSet, fixes: &Fixes) -> Check {
    let name = "--groups";
    let groups: BTreeSet<_> =
        grants(desired).map(|it| &it.member).filter(|it| it.kind() == "group").collect();
    let mut check = Check::new(name, CheckStatus::Unknown, "the files name no group to try");
    for group in groups.into_iter().take(TRIED) {
        let Err(error) = setup.client.memberships(group, setup.retry).await else {
            return Check::new(name, CheckStatus::Ok, format!("who is in {group} can be read"));
        };
        check = fixes.of_api(name, "cloudidentity", &error).unwrap_or_else(|| {
            Check::new(name, CheckStatus::Failed, format!("who is in {group} cannot be read: {error}"))
                .with_fix("in the Admin console of Google Workspace, give the account the role Groups Reader")
        });
    }
    check
}
