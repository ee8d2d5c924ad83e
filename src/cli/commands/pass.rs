//! What `plan`, `apply` and `undo` share: from their flags to a pass, and its progress on the terminal.

use std::io::IsTerminal as _;

use tokio::sync::watch;

use crate::cli::settings::args::PassArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::{Exit, Fatal};
use crate::cli::terminal::{output, signals};
use crate::core::attempt::Reconciled;
use crate::engine::{ClaimKind, Copies, Pass, PassKind, PassRequest, Permitted, Signal};
use crate::report::{Format, Report};

/// `operator` is who applies. Without one, the pass only plans.
pub async fn prepare(
    settings: &Settings,
    args: PassArgs,
    kind: PassKind,
    operator: Option<String>,
) -> Result<Pass, Fatal> {
    if operator.is_some() {
        settings.refuse_a_state_that_would_be_lost(false)?;
    }
    let open = || async {
        let session = Session::open(settings).await?;
        session.check_credentials(settings).await?;
        Ok::<_, Fatal>(session)
    };
    // A base, a saved plan, an undo and `--changed` already say what to read.
    let scope = args.inventory.filter(|_| matches!(kind, PassKind::Ledger) && !args.changed);
    // Copies have the smallest quota, so they are asked for first. A fault in the files is still the first to be told.
    let early = if scope.is_some() { Some(open().await) } else { None };
    let client = early.iter().flatten().map(|session| session.client.clone()).next();
    let copies = scope.zip(client).map(|(scope, client)| Copies::start(&scope, client, settings.retry));
    let mut files =
        if copies.is_some() { settings.load_policies_aside().await? } else { settings.load_policies()? };
    output::tell(&files.warnings.render());
    files.revision = args.revision.unwrap_or(files.revision);
    let session = match early {
        Some(session) => session?,
        None => open().await?,
    };
    if operator.is_some() {
        files.commit = crate::git::describe(&settings.policies(false), &files.revision).await;
    }
    let mut options = settings.engine_options(operator.is_none());
    options.operator = operator;
    options.rules.waived.extend(args.allow);
    let place = settings.policies(false).display().to_string();
    let claim = match kind {
        PassKind::Base(_) => None,
        PassKind::Undo(_) => Some(settings.claim(ClaimKind::Undo(files.content.clone())).await),
        _ => Some(settings.claim(ClaimKind::moving_if(args.move_state)).await),
    };
    let request = PassRequest {
        claim,
        files,
        kind,
        resources: args.resources,
        copies,
        only_changed: args.changed,
        place,
    };
    Ok(Pass::prepare(session.client, session.records, options, request).await?)
}

pub async fn plan(pass: &Pass, mut observe: impl FnMut(&Reconciled) + Send) -> Report {
    let bar = output::progress("Planning", pass.names.len());
    pass.plan(&mut |reconciled| {
        observe(reconciled);
        bar.inc(1);
    })
    .await
}

pub async fn apply(pass: &mut Pass, permitted: Permitted<'_>) -> Result<Report, Fatal> {
    pass.take_state().await?;
    let resources = match permitted {
        Permitted::Saved(saved) => saved.resources.len(),
        Permitted::Everything | Permitted::Shown(_) => pass.names.len(),
    };
    let bar = output::progress("Applying", resources);
    Ok(pass.apply(permitted, interruption(), &mut |_| bar.inc(1)).await)
}

/// Shows what would be done, and says whether the person agrees.
pub fn ask(settings: &Settings, shown: &Report, question: &str) -> Result<bool, Fatal> {
    output::tell(&format!("{}\n{question} [y/N] ", shown.render_with(Format::Text, settings.verbose)));
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    let agrees = ["y", "yes"].contains(&answer.trim().to_lowercase().as_str());
    if !agrees {
        output::tell("Nothing was changed.\n");
    }
    Ok(agrees)
}

/// Prints what was done. A person who `was_asked` and got just that needs only the summary.
pub fn print_result(settings: &Settings, report: &Report, was_asked: bool) -> Exit {
    let is_as_shown = was_asked
        && settings.format == Format::Text
        && report.exit_code() == 0
        && std::io::stdout().is_terminal();
    output::print(&if is_as_shown {
        report.render_summary()
    } else {
        report.render_with(settings.format, settings.verbose)
    })?;
    Ok(report.exit_code())
}

pub fn interruption() -> Option<watch::Receiver<Signal>> {
    let stop = signals::stop().ok()?;
    let (sender, signal) = watch::channel(Signal::Go);
    tokio::spawn(async move {
        stop.await;
        sender.send_replace(Signal::Hurry);
    });
    Some(signal)
}
