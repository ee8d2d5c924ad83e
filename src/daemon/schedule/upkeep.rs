//! The leader's regular look through the state.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;

use crate::clock;
use crate::daemon::input::{Input, Workloads};
use crate::daemon::status::board::Board;
use crate::daemon::status::facts::Concern;
use crate::engine::Engine;
use crate::state::Scan;

/// While leading: looks for orphans and trims the journal, at once and then every `interval`.
pub async fn scan_state(
    engine: Arc<Engine>,
    board: Arc<Board>,
    mut workloads: Workloads,
    inbox: mpsc::Sender<Input>,
    interval: Duration,
) {
    let mut has_warned = false;
    loop {
        let Ok(Some(workload)) = workloads.wait_for(Option::is_some).await.map(|w| w.clone()) else {
            return std::future::pending().await;
        };
        let Scan { orphans, mut errors, warning } =
            engine.records.ledger.scan(workload.desired.resources.keys()).await;
        drop(workload);
        if let Some(warning) = warning.as_ref().filter(|_| !has_warned) {
            tracing::warn!("{warning}");
        }
        // A daemon that writes has a ledger a moment later.
        board.facts().set_warning(Concern::Ledger, warning.filter(|_| engine.options.dry_run));
        if !engine.options.dry_run {
            errors
                .extend(engine.records.journal.trim(clock::now()).await.err().map(|error| error.to_string()));
        }
        for error in &errors {
            tracing::error!("{}", crate::text::printable(error));
        }
        let _ = inbox.send(Input::StateScanned { orphans, errors }).await;
        if !has_warned && engine.rules().await.is_ok() {
            has_warned = true;
            for caveat in engine.caveats() {
                tracing::warn!("{caveat}");
            }
        }
        let _ = tokio::time::timeout(interval, workloads.wait_for(Option::is_none)).await;
    }
}
