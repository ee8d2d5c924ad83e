//! `iamsync apply`

use std::io::IsTerminal as _;
use std::path::Path;
use std::sync::Arc;

use super::pass::{Pass, PassKind};
use crate::cli::settings::args::{ApplyArgs, PassArgs};
use crate::cli::settings::resolved::Settings;
use crate::cli::terminal::exit::{Exit, Fatal};
use crate::cli::terminal::output;
use crate::core::{Outcome, SavedPlan, ShownPlan, State, Status};
use crate::desired::{decode, file};
use crate::engine::{EarlierLines, Job};
use crate::report::{Format, Report, Resource};

const MAX_SAVED_PLAN: u64 = 1 << 30;

pub async fn run(settings: &Settings, args: ApplyArgs) -> Exit {
    let asks = !args.yes && args.plan.is_none();
    if asks && !std::io::stdin().is_terminal() {
        return Err(
            "there is no terminal to ask on. Pass --yes to apply without asking, or run `iamsync plan`."
                .into(),
        );
    }
    if settings.config.dry_run == Some(true) {
        output::warning(
            "`dryRun: true` in the config is for `run` alone, and `apply` writes. `iamsync plan` only reports.",
        );
    }
    let report = if let Some(path) = &args.plan {
        apply_saved(settings, args.pass, path).await?
    } else {
        let pass = Pass::prepare(settings, args.pass, PassKind::Ledger, true).await?;
        if asks {
            return ask_and_apply(settings, &pass).await;
        }
        pass.apply(pass.jobs(), Vec::new()).await
    };
    output::print(&report.render(settings.format, settings.verbose))?;
    Ok(report.exit_code())
}

async fn apply_saved(settings: &Settings, pass: PassArgs, path: &Path) -> Result<Report, Fatal> {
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
    let mut pass = Pass::prepare(settings, pass, PassKind::SavedPlan(names), true).await?;
    pass.prune = saved.prune;
    let (mut jobs, mut skipped) = (Vec::new(), Vec::new());
    for saved in &saved.resources {
        let name = &saved.resource;
        if saved.was_made_from(pass.workload.desired.resources.get(name).map(|desired| &**desired)) {
            jobs.push(Job {
                shown: Some(saved.shown()),
                earlier_lines: EarlierLines::SavedPlan(saved.deleted_lines()),
                ..pass.job(name)
            });
        } else {
            let message =
                "skipped, because its declaration has changed since the plan was saved. Plan again.";
            skipped.push(Arc::new(Outcome::bare(name.clone(), State::Drifted, Some(message.into())).into()));
        }
    }
    Ok(pass.apply(jobs, skipped).await)
}

async fn ask_and_apply(settings: &Settings, pass: &Pass<'_>) -> Exit {
    let shown = pass.plan(|_| {}).await;
    let has_work =
        shown.resources.iter().any(|resource| shown_plan(resource).values().any(|may_write| *may_write));
    if has_work {
        output::tell(&format!(
            "{}\nApply these changes? [y/N] ",
            shown.render(Format::Text, settings.verbose)
        ));
        let mut answer = String::new();
        std::io::stdin().read_line(&mut answer)?;
        if !["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
            output::tell("Nothing was changed.\n");
            return Ok(shown.exit_code());
        }
    }
    // Those with nothing to do are visited too, so that the ledger learns what the files declare for them. So are
    // those that could not be read, whose deleted lines count in the change.
    let job =
        |resource: &Arc<Resource>| Job { shown: Some(shown_plan(resource)), ..pass.job(&resource.name) };
    let read = shown.resources.iter().filter(|resource| resource.checked_by.is_none());
    let report = pass.apply(read.map(job).collect(), Vec::new()).await;
    let is_as_shown = has_work
        && settings.format == Format::Text
        && report.exit_code() == 0
        && std::io::stdout().is_terminal();
    output::print(&if is_as_shown {
        report.render_summary()
    } else {
        report.render(settings.format, settings.verbose)
    })?;
    Ok(report.exit_code())
}

fn shown_plan(resource: &Resource) -> ShownPlan {
    let may_write = |status| status == Status::Planned && resource.state != State::Suspended;
    resource
        .all_changes()
        .map(|change| ((change.action, change.item.clone()), may_write(change.status)))
        .collect()
}
