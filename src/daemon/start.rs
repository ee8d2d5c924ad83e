//! Starts the parts of the daemon, and ends them together.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc};
use tokio::task::JoinSet;

use super::claiming::claim_state;
use super::leadership::candidacy::Candidacy;
use super::listings::copies::CopyWatcher;
use super::listings::selectors::SelectorWatcher;
use super::notifications::Notifier;
use super::schedule::controls::ControlsWatcher;
use super::schedule::dispatcher::Dispatcher;
use super::schedule::upkeep;
use super::status::board::Board;
use super::status::metrics::Metrics;
use super::status::{http, write_access};
use super::{ConfigFile, Elector, Error, Events, Receiver, Source};
use crate::engine::{Claim, Engine, note_stopped};
use crate::google::{Client, Secret};
use crate::resource::ResourceName;

pub struct Options {
    pub source: Source,
    /// On the state.
    pub claim: Option<Claim>,
    pub config: Option<ConfigFile>,
    pub listen: SocketAddr,
    /// Between two reconciles of a resource to which nothing happens.
    pub interval: Duration,
    /// The scope whose copies of policies say what to read first.
    pub inventory: Option<ResourceName>,
    pub status_token: Option<Secret>,
    pub webhook_secret: Option<Secret>,
    pub events: Option<Events>,
    pub receivers: Vec<Receiver>,
    /// The engine's fence must be this same elector.
    pub elector: Option<Arc<Elector>>,
}

/// Runs until `stop` resolves, and then until the reconciles in flight have ended.
pub async fn run(engine: Arc<Engine>, options: Options, stop: impl Future<Output = ()>) -> Result<(), Error> {
    let Options { interval, elector, events, .. } = options;
    let metrics = Arc::default();
    let (notifier, deliveries) = Notifier::start(options.receivers, &metrics);
    let board = Arc::new(Board::new(options.source.to_string(), &engine, elector.clone(), metrics, notifier));
    for client in events.iter().map(|events| &events.client).chain([&engine.client]) {
        count_calls(client, board.metrics.clone());
    }

    let (listen, mut source) = (options.listen, options.source);
    let listener =
        tokio::net::TcpListener::bind(listen).await.map_err(|error| Error::Listen(listen, error))?;
    let address = listener.local_addr().unwrap_or(listen);
    tracing::info!(%address, %source, dry_run = engine.options.dry_run, "listening");

    let (inbox, inputs) = mpsc::channel(1024);
    let refresh = Arc::new(Notify::new());
    let dispatcher = Dispatcher::new(engine.clone(), board.clone(), interval);

    let mut parts = JoinSet::new();
    let site = http::Site {
        board: board.clone(),
        refresh: refresh.clone(),
        status_token: options.status_token,
        webhook_secret: options.webhook_secret,
        address,
    };
    parts.spawn(site.serve(listener));
    let mut stop = std::pin::pin!(stop);
    if let Some(claim) = &options.claim {
        let refusal = tokio::select! {
        refusal = claim_state(claim, &mut source, &engine, &board) => refusal?,
        () = &mut stop => return Ok(()),
        };
        if let Some(why) = refusal {
            tracing::warn!("enforcing would be refused, because {why}");
        }
    }
    let selectors = SelectorWatcher::new(
        engine.clone(),
        board.clone(),
        inbox.clone(),
        options.inventory.clone(),
        interval,
    );
    if let Some(scope) = options.inventory {
        let watcher = CopyWatcher {
            scope,
            interval,
            engine: engine.clone(),
            board: board.clone(),
            inbox: inbox.clone(),
        };
        parts.spawn(watcher.follow(selectors.listings(), dispatcher.workloads()));
    }
    let ((unresolved, revisions), moved) = (mpsc::channel(1), Arc::new(Notify::new()));
    let forgotten = Arc::new(Notify::new());
    parts.spawn(selectors.follow(revisions, elector.is_none(), moved.clone(), forgotten.clone()));
    parts.spawn(source.follow(engine.clone(), board.clone(), unresolved.clone(), refresh.clone()));
    parts.spawn(upkeep::scan_state(
        engine.clone(),
        board.clone(),
        dispatcher.workloads(),
        dispatcher.scan_wanted(),
        inbox.clone(),
        interval,
    ));
    parts.spawn(
        ControlsWatcher::new(engine.clone(), board.clone(), inbox.clone(), forgotten)
            .follow(dispatcher.workloads()),
    );
    parts.spawn(write_access::watch(engine.clone(), board.clone(), dispatcher.workloads(), interval));
    if let Some(config) = options.config {
        parts.spawn(config.watch(board.clone()));
    }
    if let Some(events) = events {
        parts.spawn(events.follow(
            engine.clone(),
            dispatcher.workloads(),
            inbox.clone(),
            board.clone(),
            moved,
        ));
    }
    if let Some(elector) = &elector {
        parts.spawn(
            Candidacy::new(engine.clone(), board.clone(), elector.clone()).follow(refresh, unresolved),
        );
        parts.spawn(elector.clone().campaign());
    }

    // None of the parts ends by itself. A controller that lacks one must not look healthy.
    let result = tokio::select! {
        () = dispatcher.run(inputs, elector.is_none(), stop) => Ok(()),
        _ = parts.join_next() => Err(Error::Crashed),
    };
    parts.shutdown().await;
    store_last_words(&engine, &board).await;
    if let Some(elector) = elector {
        elector.release().await;
    }
    board.notifier.close();
    let _ = tokio::time::timeout(Duration::from_secs(2), deliveries.join_all()).await;
    result
}

fn count_calls(client: &Client, metrics: Arc<Metrics>) {
    client.observe(Box::new(move |service, operation, result| metrics.api_call(service, operation, result)));
}

/// A leader that stops stores what its judge knows, and that it has stopped, if the state answers soon.
async fn store_last_words(engine: &Engine, board: &Board) {
    if board.facts().controller.leader {
        let source = board.facts().controller.source.clone();
        let last_words = async { tokio::join!(engine.judge.sync(), note_stopped(engine, &source)) };
        let _ = tokio::time::timeout(Duration::from_secs(2), last_words).await;
    }
}
