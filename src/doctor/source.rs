//! Checks the files, and where they come from.

use super::Setup;
use crate::daemon::{LoadFailure, Source, TrustedKeys};
use crate::desired::DesiredSet;
use crate::report::{Check, CheckStatus};
use crate::text::count;

/// Also gives the files, if they load.
pub async fn check(
    setup: &Setup,
    source: &mut Source,
    keys: &TrustedKeys,
) -> (Vec<Check>, Option<DesiredSet>) {
    let mut checks = Vec::new();
    if matches!(source, Source::Git(_, Some(_))) {
        checks.push(match keys.check().await {
            Ok(()) => Check::new("signing keys", CheckStatus::Ok, "they can be read"),
            Err(error) => Check::new("signing keys", CheckStatus::Failed, error).with_fix(
                "list each signer's public key in the file that `gitAllowedSigners` or `gitKeyring` names",
            ),
        });
    }
    let loaded = source.load_once(setup.bounds.clone()).await;
    let failed =
        |message: &str, fix: &str| Check::new("git source", CheckStatus::Failed, message).with_fix(fix);
    match (&*source, &loaded) {
        (_, Err(LoadFailure::Fetch(error))) => checks.push(failed(error, "give git a key or a token for the repository, until `git ls-remote URL REF` lists the ref")),
        (_, Err(LoadFailure::Commit(error))) => checks.push(failed(error, "push a commit that has the policy directory and, where keys are given, is signed: `git commit -S`")),
        (Source::Git(remote, _), _) => checks.push(Check::new("git source", CheckStatus::Ok, format!("{remote} can be fetched"))),
        (Source::Directory(directory), _) => {
            checks.extend(directory.failure().map(|error| failed(&error, "read git-sync's log, and renew its key or token")));
        }
        #[cfg(test)]
        (Source::Given(_), _) => {}
    }
    checks.push(match &loaded {
        Ok(files) => describe(files),
        Err(LoadFailure::Files(errors)) => {
            Check::new("files", CheckStatus::Failed, errors).with_fix("iamsync validate")
        }
        Err(_) => Check::new("files", CheckStatus::Unknown, "the source has given none"),
    });
    (checks, loaded.ok())
}

fn describe(files: &DesiredSet) -> Check {
    let (resources, selectors) =
        (count(files.resources.len(), "resource"), count(files.selectors, "selector"));
    let loads = format!("revision {} loads, with {resources} and {selectors}", files.revision);
    match files.warnings.warnings() {
        0 => Check::new("files", CheckStatus::Ok, loads),
        warnings => Check::new(
            "files",
            CheckStatus::Warning,
            format!("{loads}, and has {}", count(warnings, "warning")),
        )
        .with_fix("iamsync validate"),
    }
}
