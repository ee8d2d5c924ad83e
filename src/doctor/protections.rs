//! Says which protections are off. Each may be so on purpose, so none fails.

use std::collections::BTreeSet;

use super::Setup;
use crate::daemon::Source;
use crate::desired::DesiredSet;
use crate::report::{Check, CheckStatus};
use crate::text::some_of;

pub fn check(setup: &Setup, source: &Source, files: Option<&DesiredSet>, knows_identity: bool) -> Vec<Check> {
    let Setup { rules, bounds, .. } = setup;
    // Whether it is off, its name, what follows from that, and how to turn it on.
    let table = [
        (
            setup.is_dry_run,
            "enforcement",
            "`run` only reports drift",
            "when you are ready, leave out --dry-run, IAMSYNC_DRY_RUN and the config's `dryRun`",
        ),
        (
            !knows_identity,
            "self-revoke",
            "iamsync's own identity is unknown, so it blocks every takeover of an administrator's grant, and a deleted line could lock it out",
            "set `identity: MEMBER` in the config",
        ),
        (
            rules.mass_revoke.is_unlimited(),
            "mass-revoke",
            "one change may revoke any number of grants",
            "delete `massRevoke` from the config",
        ),
        (
            rules.manage_service_agents,
            "service agents",
            "Google's own accounts can lose their roles",
            "delete `ignoreServiceAgents: false` from the config",
        ),
        (
            bounds.are_empty(),
            "bounds",
            "any file may grant anything to anyone",
            "set `bounds: {denyPublicMembers: true, allowedDomains: [DOMAIN]}` in the config",
        ),
        (
            matches!(source, Source::Git(_, None)),
            "signed commits",
            "whoever can push to the ref changes the policies",
            "set `gitAllowedSigners: FILE` in the config",
        ),
    ];
    let off = table.into_iter().filter(|(is_off, ..)| *is_off);
    let mut checks: Vec<_> = off
        .map(|(_, name, effect, fix)| {
            Check::new(name, CheckStatus::Warning, format!("off: {effect}")).with_fix(fix)
        })
        .collect();
    checks.extend(files.and_then(waivers));
    if checks.is_empty() {
        checks.push(Check::new("protections", CheckStatus::Ok, "none is off"));
    }
    checks
}

fn waivers(files: &DesiredSet) -> Option<Check> {
    let documents = files
        .resources
        .values()
        .chain(files.selecting.iter().map(|document| &document.desired))
        .chain(files.everywhere.documents());
    let waivers = documents
        .flat_map(|desired| desired.allow.iter().chain(desired.revoke.iter().flat_map(|rule| &rule.allow)));
    let waivers: BTreeSet<_> =
        waivers.map(|(guard, source)| format!("{} at {source}", guard.name())).collect();
    let message = format!("documents waive {} for good", some_of(waivers.into_iter())?);
    Some(
        Check::new("waivers", CheckStatus::Warning, message)
            .with_fix("delete each `allow` that has done its job"),
    )
}
