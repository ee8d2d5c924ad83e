//! What `plan` and `apply` share: from their flags to a pass, and its progress on the terminal.

use tokio::sync::watch;

use crate::cli::settings::args::PassArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::Fatal;
use crate::cli::terminal::{output, signals};
use crate::core::Reconciled;
use crate::engine::{Copies, Pass, PassKind, PassRequest, Permitted, Signal};
use crate::report::Report;

pub async fn prepare(
    settings: &Settings,
    args: PassArgs,
    kind: PassKind,
    will_apply: bool,
) -> Result<Pass, Fatal> {
    let mut files = settings.load_policies()?;
    output::tell(&files.warnings.render());
    files.revision = args.revision.unwrap_or(files.revision);
    let session = Session::open(settings).await?;
    session.check_credentials(settings).await?;
    // A base and a saved plan already say what to read.
    let scope = settings.inventory(args.inventory)?.filter(|_| matches!(kind, PassKind::Ledger));
    let copies = scope.map(|scope| Copies::start(&scope, session.client.clone(), settings.retry));
    let mut options = settings.engine_options(!will_apply);
    options.rules.waived.extend(args.allow);
    let place = settings.policies(false).display().to_string();
    let request = PassRequest { files, kind, resources: args.resources, copies, place };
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

pub async fn apply(pass: &mut Pass, permitted: Permitted<'_>) -> Report {
    let resources = match permitted {
        Permitted::Saved(saved) => saved.resources.len(),
        Permitted::Everything | Permitted::Shown(_) => pass.names.len(),
    };
    let bar = output::progress("Applying", resources);
    pass.apply(permitted, interruption(), &mut |_| bar.inc(1)).await
}

fn interruption() -> Option<watch::Receiver<Signal>> {
    let stop = signals::stop().ok()?;
    let (sender, signal) = watch::channel(Signal::Go);
    tokio::spawn(async move {
        stop.await;
        sender.send_replace(Signal::Hurry);
    });
    Some(signal)
}
