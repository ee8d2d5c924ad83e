//! `iamsync apply`

use std::io::IsTerminal as _;
use std::path::Path;

use super::pass;
use crate::cli::settings::args::{ApplyArgs, PassArgs};
use crate::cli::settings::resolved::Settings;
use crate::cli::terminal::exit::{Exit, Fatal};
use crate::core::attempt::SavedPlan;
use crate::desired::{decode, file};
use crate::engine::{Pass, PassKind, Permitted};
use crate::report::Report;

const MAX_SAVED_PLAN: u64 = 1 << 30;

pub async fn run(settings: &Settings, args: ApplyArgs) -> Exit {
    settings.refuse_under_dry_run(args.dry_run)?;
    let asks = !args.yes && args.plan.is_none();
    if asks && !std::io::stdin().is_terminal() {
        return Err(
            "there is no terminal to ask on. Pass --yes to apply without asking, or run `iamsync plan`."
                .into(),
        );
    }
    let operator = args.author.name();
    let report = if let Some(path) = &args.plan {
        apply_saved(settings, args.pass, path, operator).await?
    } else {
        let mut pass = pass::prepare(settings, args.pass, PassKind::Ledger, Some(operator)).await?;
        refuse_beside_a_rival(settings, &pass).await?;
        if asks {
            return ask_and_apply(settings, &mut pass).await;
        }
        pass::apply(&mut pass, Permitted::Everything).await?
    };
    pass::print_result(settings, &report, false)
}

async fn apply_saved(
    settings: &Settings,
    pass: PassArgs,
    path: &Path,
    operator: String,
) -> Result<Report, Fatal> {
    let refused = |why: String| format!("cannot apply {}: {why}", path.display());
    let bytes = file::read(path, MAX_SAVED_PLAN).map_err(|what| refused(what.message))?;
    let text = decode::text(&bytes).map_err(|what| refused(format!("it is damaged: {}", what.message)))?;
    let saved = SavedPlan::decode(&text).map_err(refused)?;
    if saved.target != settings.describe_target() {
        return Err(refused(format!(
            "it was made for {}, and this is {}",
            saved.target,
            settings.describe_target()
        ))
        .into());
    }
    let names = saved.resources.iter().map(|saved| saved.resource.clone()).collect();
    let mut pass = pass::prepare(settings, pass, PassKind::LedgerAnd(names), Some(operator)).await?;
    refuse_beside_a_rival(settings, &pass).await?;
    pass::apply(&mut pass, Permitted::Saved(&saved)).await
}

/// An old checkout would grant again what the daemon's files have revoked since.
async fn refuse_beside_a_rival(settings: &Settings, pass: &Pass) -> Result<(), Fatal> {
    let Some(daemon) = pass.rival_daemon().await? else { return Ok(()) };
    Err(format!("nothing was written, because {daemon}, and each would undo the other's writes. Leave the change to the daemon, or, in a checkout of its files, run `git pull && {}`. To go on with these files, stop the daemon first.", settings.command).into())
}

async fn ask_and_apply(settings: &Settings, pass: &mut Pass) -> Exit {
    let shown = pass::plan(pass, |_| {}).await;
    if shown.has_work() && !pass::ask(settings, &shown, "Apply these changes?")? {
        return Ok(shown.exit_code());
    }
    let report = pass::apply(pass, Permitted::Shown(&shown)).await?;
    pass::print_result(settings, &report, shown.has_work())
}
