//! Checks what iamsync uses at Google beside the policies: the quota project, the copies, the state and the subscription.

use std::path::Path;

use rustix::fs::Access;

use super::fixes::{Fixes, SERVICE_USAGE};
use super::{Setup, StatePlace};
use crate::google::{Error, Subscription};
use crate::report::{Check, CheckStatus};
use crate::resource::ResourceName;
use crate::text::shell_word;

async fn lacking<'a>(setup: &Setup, on: &ResourceName, needed: &[&'a str]) -> Result<Vec<&'a str>, Error> {
    let held = setup.retry.run(|| setup.client.test_permissions(on, needed)).await?;
    Ok(needed.iter().copied().filter(|permission| !held.iter().any(|own| own == permission)).collect())
}

/// Asks whether iamsync has the permissions on a resource. `role` has them all.
pub async fn require(
    setup: &Setup,
    fixes: &Fixes,
    name: &str,
    on: &ResourceName,
    needed: &[&str],
    role: &str,
) -> Check {
    match lacking(setup, on, needed).await {
        Ok(lacking) if lacking.is_empty() => {
            Check::new(name, CheckStatus::Ok, format!("iamsync has {} on {}", needed.join(", "), on.short()))
        }
        Ok(lacking) => Check::new(
            name,
            CheckStatus::Failed,
            format!("iamsync lacks {} on {}", lacking.join(", "), on.short()),
        )
        .with_fix(fixes.grant(role, on)),
        Err(error) if error.is_absent() => {
            Check::new(name, CheckStatus::Failed, format!("there is no {}", on.short())).with_fix(create(on))
        }
        Err(error) => fixes.of_error(name, on.service(), &error, (&needed.join(", "), role, on)),
    }
}

fn create(resource: &ResourceName) -> String {
    let name = shell_word(&resource.short());
    match resource.service() {
        "storage" => format!(
            "gcloud storage buckets create {name} --uniform-bucket-level-access --public-access-prevention"
        ),
        "pubsub" => format!(
            "gcloud pubsub subscriptions create {name} --topic=TOPIC --ack-deadline=60 --expiration-period=never"
        ),
        _ => "correct its name".into(),
    }
}

pub async fn quota_project(setup: &Setup, fixes: &Fixes) -> Check {
    let (name, credentials) = ("quota project", setup.client.credentials());
    match credentials.quota_project().map(|id| ResourceName::project(&id).ok_or(id)) {
        Some(Ok(project)) => {
            require(setup, fixes, name, &project, &["serviceusage.services.use"], SERVICE_USAGE).await
        }
        Some(Err(id)) => Check::new(name, CheckStatus::Failed, format!("{id} is no project's id"))
            .with_fix("correct --quota-project"),
        None if credentials.are_a_persons() => Check::new(
            name,
            CheckStatus::Warning,
            "a person's credentials have none, and some APIs refuse them without one",
        )
        .with_fix("gcloud auth application-default set-quota-project PROJECT"),
        None => Check::new(
            name,
            CheckStatus::Ok,
            "none is named, so calls count against the credentials' own project",
        ),
    }
}

/// What `--inventory` needs. One page of each listing shows it.
pub async fn copies(setup: &Setup, fixes: &Fixes) -> Option<Check> {
    let (client, scope) = (&setup.client, setup.inventory.as_ref()?);
    let name = format!("copies of the policies under {}", scope.short());
    let failed = |error, permission| {
        fixes.of_error(&name, "cloudasset", &error, (permission, "roles/cloudasset.viewer", scope))
    };
    Some(if let Err(error) = client.search_resources(scope, None, setup.retry).next().await {
        failed(error, "cloudasset.assets.searchAllResources")
    } else if let Err(error) = client.list_policy_copies(scope, setup.retry).next().await {
        failed(error, "cloudasset.assets.listIamPolicy")
    } else {
        Check::new(name, CheckStatus::Ok, "they can be listed")
    })
}

pub async fn state(setup: &Setup, fixes: &Fixes) -> Check {
    let access = match &setup.state {
        StatePlace::Directory(dir) => directory(setup, dir),
        StatePlace::Bucket(bucket) => {
            let all = [
                "storage.objects.get",
                "storage.objects.list",
                "storage.objects.create",
                "storage.objects.delete",
            ];
            let (needed, role) = if setup.is_dry_run {
                (&all[..2], "roles/storage.objectViewer")
            } else {
                (&all[..], "roles/storage.objectUser")
            };
            require(setup, fixes, "state", bucket, needed, role).await
        }
    };
    if access.status != CheckStatus::Ok {
        return access;
    }
    if let Some(why) = &setup.refusal {
        let status = if setup.is_dry_run { CheckStatus::Warning } else { CheckStatus::Failed };
        return Check::new("state", status, format!("`apply` and `run` would refuse it: {why}"));
    }
    let records = &setup.records;
    match tokio::try_join!(records.controls.read(), records.holds.read(), records.revisions.read()) {
        Ok(_) => access,
        Err(error) => Check::new("state", CheckStatus::Failed, error.to_string())
            .with_fix("upgrade iamsync if a newer release wrote the record, and otherwise restore it"),
    }
}

fn directory(setup: &Setup, dir: &Path) -> Check {
    let dir = std::path::absolute(dir).unwrap_or_else(|_| dir.to_owned());
    let nearest = dir.ancestors().find(|step| step.exists()).unwrap_or(&dir);
    let (needed, verb) = if setup.is_dry_run {
        (Access::READ_OK, "read")
    } else {
        (Access::READ_OK | Access::WRITE_OK, "written")
    };
    if !nearest.is_dir() || rustix::fs::access(nearest, needed | Access::EXEC_OK).is_err() {
        let fix = format!("sudo install -d -o \"$(id -un)\" {}", shell_word(&dir.to_string_lossy()));
        Check::new(
            "state",
            CheckStatus::Failed,
            format!("{} is no directory that can be {verb}", nearest.display()),
        )
        .with_fix(fix)
    } else if setup.lease.is_some() {
        Check::new(
            "state",
            CheckStatus::Warning,
            "it is a directory, and replicas must share one state, or a failover forgets what to revoke",
        )
        .with_fix("set `state: gs://BUCKET/PREFIX` in the config")
    } else {
        Check::new("state", CheckStatus::Ok, format!("{} can be {verb}", dir.display()))
    }
}

/// A pull would take events from the daemon, so this only asks.
pub async fn subscription(setup: &Setup, fixes: &Fixes) -> Option<Check> {
    let Subscription(subscription) = setup.subscription.as_ref()?;
    Some(if setup.has_emulator {
        Check::new("subscription", CheckStatus::Unknown, "it is the emulator's, which knows no permissions")
    } else {
        require(
            setup,
            fixes,
            "subscription",
            subscription,
            &["pubsub.subscriptions.consume"],
            "roles/pubsub.subscriber",
        )
        .await
    })
}
