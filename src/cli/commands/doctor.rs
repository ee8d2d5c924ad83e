//! `iamsync doctor`

use std::time::Duration;

use crate::cli::settings::args::DoctorArgs;
use crate::cli::settings::daemon::{claim, emulator_host, lease, source, trusted_keys};
use crate::cli::settings::resolved::{Place, Settings, Target};
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::doctor::{Setup, StatePlace, examine};
use crate::engine::ClaimError;
use crate::google::Schedule;
use crate::report::{Checkup, Render as _};

/// A person is waiting, and can ask again.
const RETRIES_FOR: Duration = Duration::from_secs(3);

pub async fn run(settings: &Settings, DoctorArgs { all, groups, daemon: args }: DoctorArgs) -> Exit {
    let mut source = source(settings, &args)?;
    let keys = trusted_keys(settings, &args, &source)?;
    let Session { client, records } = Session::open(settings).await?;
    source.require_signatures(&keys, &records, true);
    let state = match (&settings.target, &settings.state) {
        (Target::Sandbox(_), _) => StatePlace::Directory(settings.sandbox_dir()?),
        (_, Place::Directory(dir)) => StatePlace::Directory(dir.clone()),
        (_, Place::Bucket { name, .. }) => StatePlace::Bucket(format!("gs://{name}").parse()?),
    };
    let lease = lease(settings, &args)?;
    let claim = claim(settings, &source, lease.as_ref(), false).await;
    let ownership = source.claim(&claim, &records.staged().0).await;
    let refusal = match ownership {
        Err(ClaimError::Refused(why)) => Some(why),
        _ => settings.refuse_a_state_that_would_be_lost(lease.is_some()).err().map(|why| why.to_string()),
    };
    let setup = Setup {
        refusal,
        client,
        records,
        state,
        rules: settings.rules.clone(),
        bounds: settings.bounds.clone(),
        is_dry_run: args.dry_run.or(settings.config.dry_run).unwrap_or(false),
        lease,
        inventory: settings.inventory(args.inventory)?,
        subscription: args.subscription.or(settings.config.subscription.clone()),
        has_emulator: emulator_host().is_some(),
        retry: Schedule::lasting(settings.retry.budget.min(RETRIES_FOR)),
        checks_all: all,
        checks_groups: groups,
    };
    let checks = examine(&setup, &mut source, &keys).await;
    let checkup = Checkup::new(checks, Vec::from_iter(settings.sandbox_caveat()));
    output::print(&checkup.render(settings.format))?;
    Ok(checkup.has_failed().into())
}
