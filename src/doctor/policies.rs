//! Checks each API, and reading and writing for each type. A read is made. A write is only asked about.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::StreamExt as _;

use super::Setup;
use super::fixes::Fixes;
use super::samples::{OfOneType, Samples};
use crate::google::Error;
use crate::policy::Policy;
use crate::report::{Check, CheckStatus};
use crate::resource::{Body, ResourceName};
use crate::text::{count, some_of};

/// How many commands are printed for one type.
const FIXES_SHOWN: usize = 5;

/// Whether iamsync may do one thing on one resource.
enum Answer {
    Yes,
    /// With the permission that it lacks.
    No(String),
    Absent,
    Unknown(String),
}

struct Findings {
    read: Answer,
    write: Answer,
    /// What the read showed of its API, if anything was wrong with that.
    api: Option<Check>,
}

pub async fn check(setup: &Setup, samples: Samples, fixes: &Fixes) -> Vec<Check> {
    let names = samples.values().flat_map(|samples| samples.drawn.keys());
    let look = |name| async move { (name, look_at(setup, name, fixes).await) };
    let findings: BTreeMap<_, _> = futures_util::stream::iter(names)
        .map(look)
        .buffer_unordered(setup.client.concurrency())
        .collect()
        .await;

    let mut checks = Vec::new();
    for service in findings.keys().map(|name| name.service()).collect::<BTreeSet<_>>() {
        let own = findings.iter().filter(|(name, _)| name.service() == service);
        let worst = own.filter_map(|(_, findings)| findings.api.clone()).min_by_key(|check| check.status);
        checks.push(
            worst.unwrap_or_else(|| Check::new(format!("{service} API"), CheckStatus::Ok, "it is enabled")),
        );
    }
    for ((service, collection), samples) in &samples {
        let is_dataset = samples.drawn.keys().any(|name| name.kind().body == Body::AccessList);
        let roles = if is_dataset {
            ["roles/bigquery.metadataViewer", "roles/bigquery.securityAdmin"]
        } else {
            ["roles/iam.securityReviewer", "roles/iam.securityAdmin"]
        };
        let mut read = sum_up(
            format!("read {service} {collection}"),
            samples,
            |name| &findings[name].read,
            roles[0],
            fixes,
        );
        if samples.drawn.keys().any(|name| matches!(findings[name].read, Answer::No(_))) {
            read.message.push_str(". A resource that does not exist looks the same");
        }
        checks.push(read);
        let mut write = sum_up(
            format!("write {service} {collection}"),
            samples,
            |name| &findings[name].write,
            roles[1],
            fixes,
        );
        if setup.is_dry_run && write.status == CheckStatus::Failed {
            write.status = CheckStatus::Warning;
            write.message.push_str(". A dry run does not need that");
        }
        checks.push(write);
    }
    checks
}

async fn look_at(setup: &Setup, name: &ResourceName, fixes: &Fixes) -> Findings {
    let read = setup.client.read_policy(name, setup.retry).await;
    let api = read
        .as_ref()
        .err()
        .and_then(|error| fixes.of_api(&format!("{} API", name.service()), name.service(), error));
    if api.is_some() {
        let unknown = || Answer::Unknown("its API does not answer".into());
        return Findings { read: unknown(), write: unknown(), api };
    }
    if read.as_ref().is_err_and(Error::is_absent) {
        return Findings { read: Answer::Absent, write: Answer::Unknown("it does not exist".into()), api };
    }
    let write = may_write(setup, name, read.as_ref().ok(), fixes)
        .await
        .unwrap_or_else(|error| Answer::Unknown(error.to_string()));
    let permission = name.kind().policy_permissions().map_or("getIamPolicy".into(), |[read, _]| read);
    Findings { read: if read.is_ok() { Answer::Yes } else { Answer::No(permission) }, write, api }
}

async fn may_write(
    setup: &Setup,
    name: &ResourceName,
    policy: Option<&Policy>,
    fixes: &Fixes,
) -> Result<Answer, Error> {
    let (kind, client) = (name.kind(), &setup.client);
    // A dataset cannot be asked, but its project can.
    let asked = match name.split_project().and_then(|(id, _)| ResourceName::project(id)) {
        Some(project) if kind.body == Body::AccessList => project,
        _ if kind.can_test_permissions() => name.clone(),
        _ => return Ok(Answer::Unknown("Google has no way to ask that of this type".into())),
    };
    let mut needed = match kind.policy_permissions() {
        Some([_, write]) => vec![write],
        None => setup.retry.run(|| client.testable_permissions(name)).await?,
    };
    needed.retain(|permission| kind.body == Body::AccessList || permission.ends_with(".setIamPolicy"));
    let needed: Vec<_> = needed.iter().map(String::as_str).collect();
    if needed.is_empty() {
        return Ok(Answer::Unknown("Google names no permission for it".into()));
    }
    let held = setup.retry.run(|| client.test_permissions(&asked, &needed)).await?;
    let is_owner = || {
        let items = policy.map(Policy::items).unwrap_or_default();
        items.iter().filter_map(|item| item.grant()).any(|grant| {
            Some(&grant.member) == fixes.member.as_ref()
                && Some(grant.role.as_str()) == kind.traits.owner_role
        })
    };
    Ok(if held.len() == needed.len() || is_owner() {
        Answer::Yes
    } else if held.is_empty() {
        Answer::No(needed.join(" and "))
    } else {
        Answer::Unknown(format!("it has only some of {}", needed.join(", ")))
    })
}

/// One check from the answers for one type. `role` has the permission.
fn sum_up<'a>(
    name: String,
    samples: &OfOneType,
    answer: impl Fn(&ResourceName) -> &'a Answer,
    role: &str,
    fixes: &Fixes,
) -> Check {
    let answers = || samples.drawn.keys().map(|name| (name, answer(name)));
    let those = |picks: fn(&Answer) -> bool| {
        answers().filter(|(_, answer)| picks(answer)).map(|(name, _)| name).collect::<Vec<_>>()
    };
    let listed = |names: &[&ResourceName]| some_of(names.iter().map(|name| name.short())).unwrap_or_default();
    let checked = if samples.has_more {
        format!("a sample of {}", samples.drawn.len())
    } else {
        count(samples.drawn.len(), "resource")
    };
    let worst = answers().min_by_key(|(_, answer)| match answer {
        Answer::No(_) => 0,
        Answer::Absent => 1,
        Answer::Unknown(_) => 2,
        Answer::Yes => 3,
    });
    match worst {
        None if samples.has_more => Check::new(
            name,
            CheckStatus::Unknown,
            "no selected resource was found to ask about; --all looks further",
        ),
        None => {
            Check::new(name, CheckStatus::Unknown, "no selector picks one yet, so there is none to ask about")
        }
        Some((_, Answer::Yes)) => Check::new(name, CheckStatus::Ok, format!("checked on {checked}")),
        Some((on, Answer::Unknown(why))) => {
            Check::new(name, CheckStatus::Unknown, format!("on {}: {why}", on.short()))
        }
        Some((_, Answer::Absent)) => {
            let absent = listed(&those(|answer| matches!(answer, Answer::Absent)));
            Check::new(name, CheckStatus::Failed, format!("there is no {absent}"))
                .with_fix("correct the name in the files, or take it out")
        }
        Some((_, Answer::No(permission))) => {
            let lacking = those(|answer| matches!(answer, Answer::No(_)));
            let commands: BTreeSet<_> =
                lacking.iter().map(|name| fixes.grant(role, &samples.drawn[*name])).collect();
            let mut message =
                format!("iamsync lacks {permission} on {}, going by {checked}", listed(&lacking));
            if samples.has_more || commands.len() > FIXES_SHOWN {
                message.push_str(". Granted on a folder or the organization, the role covers the others too");
            }
            Check::new(name, CheckStatus::Failed, message)
                .with_fix(commands.into_iter().take(FIXES_SHOWN).collect::<Vec<_>>().join("\n"))
        }
    }
}
