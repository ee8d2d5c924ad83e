//! The leader's regular look through the state.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc};

use crate::clock;
use crate::daemon::input::{Input, Workloads};
use crate::daemon::status::board::Board;
use crate::daemon::status::facts::Concern;
use crate::engine::Engine;
use crate::state::Scan;

/// While leading: looks for orphans and trims the journal, when that is `wanted` and every `interval`.
pub async fn scan_state(
    engine: Arc<Engine>,
    board: Arc<Board>,
    mut workloads: Workloads,
    wanted: Arc<Notify>,
    inbox: mpsc::Sender<Input>,
    interval: Duration,
) {
    let mut has_warned = false;
    loop {
        let _ = tokio::time::timeout(interval, wanted.notified()).await;
        let Ok(Some(workload)) = workloads.wait_for(Option::is_some).await.map(|w| w.clone()) else {
            return std::future::pending().await;
        };
        let Scan { orphans, mut errors, warning } =
            engine.records.ledger.scan(workload.desired.resources.keys()).await;
        drop(workload);
        if let Some(warning) = warning.as_ref()
            && !has_warned
        {
            tracing::warn!("{warning}");
        }
        // A daemon that writes has a ledger a moment later.
        board.facts().set_warning(Concern::Ledger, warning.filter(|_| engine.options.dry_run));
        let _ = inbox.send(Input::StateScanned { orphans, errors: errors.clone() }).await;
        if !engine.options.dry_run
            && let Err(error) = engine.records.journal.trim(clock::now()).await
        {
            errors.push(error.to_string());

            let _ = inbox.send(Input::StateScanned { orphans: Vec::new(), errors: errors.clone() }).await;
        }
        for error in &errors {
            tracing::error!("{}", crate::text::printable(error));
        }

        if !has_warned && engine.rules().await.is_ok() {
            has_warned = true;
            for caveat in engine.caveats() {
                tracing::warn!("{caveat}");
            }
        }
    }
}
