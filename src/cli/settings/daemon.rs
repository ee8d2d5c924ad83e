//! The settings of a daemon that `run` acts on and `doctor` checks.

use std::path::Component;
use std::time::Duration;

use super::args::RunArgs;
use super::resolved::{Settings, period};
use crate::cli::terminal::exit::Fatal;
use crate::daemon::{Directory, LeaseSettings, Remote, Source, TrustedKeys};
use crate::engine::{Claim, ClaimKind};
use crate::state::FileSource;

pub fn source(settings: &Settings, args: &RunArgs) -> Result<Source, Fatal> {
    let config = &settings.config;
    let reference = args.git_ref.clone().or(config.git_ref.clone());
    let error_file = settings.file(args.source_error_file.as_deref(), config.source_error_file.as_deref());
    let Some(url) = args.git.clone().or(config.git.clone()) else {
        if reference.is_some() {
            return Err("--git-ref needs --git".into());
        }
        let given = args.rescan_interval.or(config.rescan_interval);
        let rescan = given.map(|_| period("rescan-interval", [given, None], 0)).transpose()?;
        return Ok(Source::Directory(Directory { path: settings.policies(false), rescan, error_file }));
    };
    if error_file.is_some() {
        return Err("--source-error-file is for a directory that git-sync fills, and not for --git".into());
    }
    let (path, reference) = (settings.policies(true), reference.unwrap_or_else(|| "HEAD".into()));
    if !path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
        return Err("with --git, --policies is a relative path inside the repository".into());
    }
    if reference.is_empty() || reference.starts_with(['-', '+', '^']) || reference.contains([':', '*', ' ']) {
        return Err("--git-ref is one branch, tag or commit".into());
    }
    let interval = period("git-interval", [args.git_interval, config.git_interval], 60)?;
    let timeout = period("git-timeout", [args.git_timeout, config.git_timeout], 60)?;
    Ok(Source::Git(Remote { url, reference, path, interval, timeout }, None))
}

pub async fn claim(
    settings: &Settings,
    source: &Source,
    lease: Option<&LeaseSettings>,
    moves: bool,
) -> Claim {
    let kind = ClaimKind::moving_if(moves);
    let mut claim = if let Source::Git(remote, _) = source {
        settings.claim_for(FileSource::of_repository(&remote.url, &remote.path), kind)
    } else {
        settings.claim(kind).await
    };
    claim.owner.source.lease =
        lease.map(|it| format!("{}/{}", it.namespace.as_deref().unwrap_or_default(), it.name));
    claim
}

pub fn lease(settings: &Settings, args: &RunArgs) -> Result<Option<LeaseSettings>, Fatal> {
    let config = &settings.config;
    let duration = period("lease-duration", [args.lease_duration, config.lease_duration], 15)?;
    if duration < Duration::from_secs(1) {
        return Err("--lease-duration must be at least 1s".into());
    }
    Ok(args.leader_elect.or(config.leader_elect).unwrap_or(false).then(|| LeaseSettings {
        name: args.lease_name.clone().or(config.lease_name.clone()).unwrap_or_else(|| "iamsync".into()),
        namespace: args.lease_namespace.clone().or(config.lease_namespace.clone()),
        duration,
    }))
}

pub fn trusted_keys(settings: &Settings, args: &RunArgs, source: &Source) -> Result<TrustedKeys, Fatal> {
    let config = &settings.config;
    let keys = TrustedKeys {
        allowed_signers: settings
            .file(args.git_allowed_signers.as_deref(), config.git_allowed_signers.as_deref()),
        keyring: settings.file(args.git_keyring.as_deref(), config.git_keyring.as_deref()),
    };
    if keys.are_given() && !matches!(source, Source::Git(..)) {
        return Err(
            "--git-allowed-signers and --git-keyring need --git: a directory has no signature to check"
                .into(),
        );
    }
    Ok(keys)
}

pub fn emulator_host() -> Option<String> {
    std::env::var("PUBSUB_EMULATOR_HOST").ok().filter(|host| !host.is_empty())
}
