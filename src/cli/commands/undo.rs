//! `iamsync undo`

use std::io::IsTerminal as _;

use super::{base, pass};
use crate::cli::settings::args::{PassArgs, UndoArgs};
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::engine::{Found, Pass, PassKind, Undoing, find_writes};
use crate::report::Report;

/// `is_flag` says that `dry_run` is from the command line. The variable, like the config, stands for every command.
pub async fn run(settings: &Settings, args: UndoArgs, is_flag: bool) -> Exit {
    let is_dry_run = is_flag && args.dry_run == Some(true);
    if !is_dry_run {
        settings.refuse_under_dry_run(args.dry_run)?;
    }
    let asks = !args.yes && !is_dry_run;
    if asks && !std::io::stdin().is_terminal() {
        return Err("there is no terminal to ask on. Pass --yes to undo without asking, or --dry-run.".into());
    }
    let records = Session::open(settings).await?.records;
    let wanted = args.revision.trim();
    let found = match find_writes(&records, wanted).await {
        Ok(found) => found,
        Err(error) => {
            let Some(digest) = base::revision_of_files_in(wanted, settings).await else {
                return Err(error.into());
            };
            find_writes(&records, &digest).await.map_err(|_| error)?
        }
    };
    let kind = PassKind::Undo(found.undo.reversals.keys().cloned().collect());
    let flags = PassArgs { allow: args.allow, ..PassArgs::default() };
    let pass = pass::prepare(settings, flags, kind, (!is_dry_run).then(|| args.author.name())).await?;
    if is_dry_run {
        return pass::print_result(settings, &undo(&pass, &found, true, None).await, false);
    }

    // What these files leave alone, the daemon's may reverse at once, and as drift that nothing holds.
    if let Some(daemon) = pass.rival_daemon().await? {
        return Err(format!("nothing was undone, because {daemon}. Merge the revert, and run this on a checkout of what the daemon enforces.").into());
    }
    let shown = if asks { Some(undo(&pass, &found, true, None).await) } else { None };
    let was_asked = shown.as_ref().is_some_and(Report::has_work);
    if let Some(shown) = &shown
        && was_asked
        && !pass::ask(settings, shown, &format!("Undo {}?", found.revision))?
    {
        return Ok(shown.exit_code());
    }
    pass.take_state().await?;
    pass::print_result(settings, &undo(&pass, &found, false, shown.as_ref()).await, was_asked)
}

async fn undo(pass: &Pass, found: &Found, dry_run: bool, shown: Option<&Report>) -> Report {
    let bar = output::progress(if dry_run { "Planning" } else { "Undoing" }, found.undo.reversals.len());
    let signal = if dry_run { None } else { pass::interruption() };
    pass.undo(Undoing { found, dry_run, shown, signal }, &mut |_| bar.inc(1)).await
}
