//! The checks, in their order, and those of the credentials and the clock, which go by how the others fared.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use super::fixes::Fixes;
use super::{Setup, explaining, kubernetes, policies, protections, samples, services, source};
use crate::daemon::{Source, TrustedKeys};
use crate::policy::Member;
use crate::report::{Check, CheckStatus};

const LOG_IN: &str = "gcloud auth application-default login";

pub async fn examine(setup: &Setup, source: &mut Source, keys: &TrustedKeys) -> Vec<Check> {
    let results = Arc::<Mutex<BTreeSet<&str>>>::default();
    let seen = results.clone();
    setup.client.observe(Box::new(move |_, _, result| seen.lock().extend([result])));

    let (mut checks, desired) = source::check(setup, source, keys).await;
    let identity = async {
        setup.retry.run(|| setup.client.credentials().check()).await?;
        setup.retry.run(|| setup.client.identity()).await
    };
    let identity = identity.await;
    let mut of_google = Vec::new();
    if let Ok(identity) = &identity {
        let fixes = Fixes::new(setup, identity.as_ref().or(setup.rules.identities.first()));
        of_google.push(services::quota_project(setup, &fixes).await);
        if let Some(desired) = &desired {
            let (samples, of_inventory) = samples::draw(setup, desired, &fixes).await;
            of_google.extend(of_inventory);
            of_google.extend(policies::check(setup, samples, &fixes).await);
            of_google.extend(explaining::impact(setup, desired, &fixes).await);
            if setup.checks_groups {
                of_google.push(explaining::groups(setup, desired, &fixes).await);
            }
        } else {
            of_google.push(Check::new(
                "policies",
                CheckStatus::Unknown,
                "without the files, it is not known which to check",
            ));
        }
        of_google.extend(services::copies(setup, &fixes).await);
        of_google.push(services::state(setup, &fixes).await);
        of_google.extend(services::subscription(setup, &fixes).await);
    }
    let credentials = match &identity {
        Ok(identity) => credentials(identity.as_ref(), &results.lock()),
        Err(error) => Check::new("credentials", CheckStatus::Failed, error.to_string()).with_fix(LOG_IN),
    };
    if credentials.status == CheckStatus::Failed {
        of_google = vec![Check::new(
            "permissions",
            CheckStatus::Unknown,
            "without credentials, Google cannot be asked",
        )];
    }
    checks.push(credentials);
    checks.append(&mut of_google);
    checks.extend(kubernetes::check(setup).await);
    checks.push(clock(setup.client.date.now()));
    let is_known = !setup.rules.identities.is_empty() || matches!(identity, Ok(Some(_)));
    checks.extend(protections::check(setup, source, desired.as_ref(), is_known));
    checks
}

/// `results` are those of all calls, as the metrics name them.
fn credentials(identity: Option<&Member>, results: &BTreeSet<&str>) -> Check {
    let whose =
        identity.map_or("they do not tell whose they are".into(), |member| format!("they act as {member}"));
    let check = |status, what: &str| Check::new("credentials", status, format!("{what}; {whose}"));
    if results.contains("ok") || results.contains("denied") {
        check(CheckStatus::Ok, "Google accepts them")
    } else if results.contains("unauthenticated") {
        check(CheckStatus::Failed, "Google refuses their token, which may have expired").with_fix(LOG_IN)
    } else {
        check(CheckStatus::Unknown, "there is a token, and no call has shown that Google accepts it")
    }
}

fn clock(at_google: Option<Timestamp>) -> Check {
    let Some(at_google) = at_google else {
        return Check::new("clock", CheckStatus::Unknown, "no reply has told Google's time");
    };
    let ahead = crate::clock::now().duration_since(at_google);
    let status = match ahead.abs() {
        off if off < SignedDuration::from_secs(30) => {
            return Check::new("clock", CheckStatus::Ok, "it agrees with Google's");
        }
        off if off < SignedDuration::from_mins(5) => CheckStatus::Warning,
        _ => CheckStatus::Failed,
    };
    let (seconds, side) = (ahead.abs().as_secs(), if ahead.is_positive() { "ahead of" } else { "behind" });
    let message =
        format!("it is {seconds} seconds {side} Google's, so pauses and approvals end at the wrong time");
    Check::new("clock", status, message).with_fix("sudo timedatectl set-ntp true")
}
