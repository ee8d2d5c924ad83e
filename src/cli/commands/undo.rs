//! `iamsync undo`

use std::io::IsTerminal as _;

use super::pass;
use crate::cli::settings::args::{PassArgs, UndoArgs};
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::engine::{Found, Pass, PassKind, Undoing, daemon_on_other_files, find_writes};
use crate::report::Report;

pub async fn run(settings: &Settings, args: UndoArgs) -> Exit {
    let asks = !args.yes && !args.dry_run;
    if asks && !std::io::stdin().is_terminal() {
        return Err("there is no terminal to ask on. Pass --yes to undo without asking, or --dry-run.".into());
    }
    let records = Session::open(settings).await?.records;
    let found = find_writes(&records, args.revision.trim()).await?;
    let kind = PassKind::LedgerAnd(found.undo.reversals.keys().cloned().collect());
    let flags = PassArgs { allow: args.allow, ..PassArgs::default() };
    let pass = pass::prepare(settings, flags, kind, Some(args.author.name())).await?;
    if args.dry_run {
        return pass::print_result(settings, &undo(&pass, &found, true, None).await, false);
    }

    // What these files leave alone, the daemon's may reverse at once, and as drift that nothing holds.
    if let Some(daemon) = daemon_on_other_files(&records, &pass.workload.desired).await? {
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
    pass::print_result(settings, &undo(&pass, &found, false, shown.as_ref()).await, was_asked)
}

async fn undo(pass: &Pass, found: &Found, dry_run: bool, shown: Option<&Report>) -> Report {
    let bar = output::progress(if dry_run { "Planning" } else { "Undoing" }, found.undo.reversals.len());
    let signal = if dry_run { None } else { pass::interruption() };
    pass.undo(Undoing { found, dry_run, shown, signal }, &mut |_| bar.inc(1)).await
}
