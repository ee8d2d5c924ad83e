//! `iamsync run`

use std::sync::Arc;

use crate::cli::settings::args::RunArgs;
use crate::cli::settings::config::Notification;
use crate::cli::settings::daemon::{claim, emulator_host, lease, source, trusted_keys};
use crate::cli::settings::resolved::{Place, Settings, Target, period};
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::{Exit, Fatal};
use crate::cli::terminal::{output, signals};
use crate::daemon::{self, ConfigFile, Elector, Events, Receiver};
use crate::engine::Fence;
use crate::google::{Credentials, Secret, require_private};

pub async fn run(settings: &Settings, args: RunArgs) -> Exit {
    let config = &settings.config;
    let mut source = source(settings, &args)?;
    let keys = trusted_keys(settings, &args, &source)?;
    let listen = settings.listen(args.listen)?;
    let interval = period("interval", [args.interval, config.interval], 300)?;
    let inventory = settings.inventory(args.inventory.clone())?;
    let lease = lease(settings, &args)?;
    if settings.check_only {
        return output::print("The settings are valid.\n").map(|()| 0);
    }

    // A config that came through a pipe cannot change, and cannot be read again.
    let config_file = settings.config_path.clone().filter(|path| path.is_file());
    let config_file =
        config_file.and_then(|path| Some(ConfigFile { content: std::fs::read(&path).ok()?, path }));
    let status_token = settings.status_token()?;
    if status_token.is_none() && !listen.ip().is_loopback() {
        tracing::warn!(
            "/ and /status are off: on {listen} they need a token, in IAMSYNC_STATUS_TOKEN or `statusTokenFile`"
        );
    }
    let dry_run = args.dry_run.or(config.dry_run).unwrap_or(false);
    if !dry_run {
        settings.refuse_a_state_that_would_be_lost(lease.is_some())?;
    }
    if lease.is_some() && matches!(settings.state, Place::Directory(_)) {
        tracing::warn!(
            "replicas must share one ledger, or a failover forgets what to revoke: use --state gs://BUCKET/PREFIX"
        );
    }
    let claim = claim(settings, &source, lease.as_ref(), args.move_state).await;
    let by_flag = args.notify_url.map(|url| Notification {
        url: Some(url),
        format: args.notify_format,
        ..Notification::default()
    });
    let receivers = config
        .notifications
        .iter()
        .chain(&by_flag)
        .map(|n| receiver(settings, n))
        .collect::<Result<_, _>>()?;
    let stop = signals::stop()?;
    let mut session = Session::open(settings).await?;
    if dry_run {
        // Its claim is a rehearsal.
        session.records = session.records.staged().0;
    }
    let events = match args.subscription.or(config.subscription.clone()) {
        Some(subscription) => {
            Some(Events { client: emulator(settings)?.unwrap_or(session.client.clone()), subscription })
        }
        None => None,
    };
    let elector = match lease {
        Some(lease) => Some(Elector::new(lease).await?),
        None => None,
    };
    let mut reconciling = settings.engine_options(dry_run);
    reconciling.is_daemon = true;
    if keys.are_given() {
        keys.check().await?;
    }
    source.require_signatures(&keys, &session.records, reconciling.dry_run);
    reconciling.fence = elector.clone().map(|elector| elector as Arc<dyn Fence>);
    let webhook_secret = settings.secret("IAMSYNC_WEBHOOK_SECRET", config.webhook_secret_file.as_deref())?;
    let options = daemon::Options {
        source,
        claim: Some(claim),
        config: config_file,
        listen,
        interval,
        inventory,
        status_token,
        webhook_secret,
        events,
        receivers,
        elector,
    };
    daemon::run(session.engine(reconciling), options, stop).await?;
    Ok(0)
}

/// A client of Google's Pub/Sub emulator, if its usual variable is set. It is sent no token.
fn emulator(settings: &Settings) -> Result<Option<Arc<crate::google::Client>>, Fatal> {
    let Some(host) = emulator_host() else {
        return Ok(None);
    };
    let endpoint = format!("http://{host}").parse().map_err(|why| format!("PUBSUB_EMULATOR_HOST: {why}"))?;
    if matches!(&settings.target, Target::Api(endpoint) if *endpoint == crate::google::Endpoint::default()) {
        tracing::warn!("events come from the emulator in PUBSUB_EMULATOR_HOST, and policies from Google");
    }
    settings.client(endpoint, Credentials::anonymous(), None).map(Some)
}

fn receiver(settings: &Settings, notification: &Notification) -> Result<Receiver, Fatal> {
    let url = match (&notification.url, &notification.url_file, &notification.url_env) {
        (Some(url), None, None) => Secret::new(url).ok_or("a notification's URL is empty")?,
        (None, Some(file), None) => settings.secret_file(file)?,
        (None, None, Some(variable)) => {
            Secret::from_env(variable).ok_or_else(|| format!("{variable} is not set"))?
        }
        _ => return Err("a notification needs one of `url`, `urlFile` and `urlEnv`".into()),
    };
    let url = url.reveal().parse().map_err(|error| format!("a notification's URL is not one: {error}"))?;
    require_private(&url).map_err(|help| format!("a notification's URL: {help}"))?;
    Ok(Receiver { url, style: notification.format, on: notification.on.clone() })
}
