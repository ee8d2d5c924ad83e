//! While nothing drifts, no write shows that the credentials can only read. So the leader asks Google, about one resource
//! of each type. The answer is only shown: every write is tried whatever it says.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::board::Board;
use crate::daemon::input::Workloads;
use crate::desired::DesiredSet;
use crate::engine::Engine;
use crate::google::Client;
use crate::text::{printable, some_of};

const SHORTEST_INTERVAL: Duration = Duration::from_secs(1);

/// Never ends.
pub async fn watch(engine: Arc<Engine>, board: Arc<Board>, mut workloads: Workloads, interval: Duration) {
    while !engine.options.dry_run
        && let Ok(Some(files)) =
            workloads.wait_for(Option::is_some).await.map(|it| it.as_ref().map(|it| it.desired.clone()))
    {
        let error = some_of(lacking(&engine.client, files).await.into_iter()).map(|lacking| {
            format!("the credentials can read, and lack {lacking}. `iamsync doctor` prints the command that grants that.")
        });
        let earlier = std::mem::replace(&mut board.facts().write_access_error, error.clone());
        if let Some(error) = error.filter(|error| Some(error) != earlier.as_ref()) {
            tracing::error!("{}", printable(&error));
        }
        let stops_leading = workloads.wait_for(Option::is_none);
        if tokio::time::timeout(interval.max(SHORTEST_INTERVAL), stops_leading).await.is_ok() {
            board.facts().write_access_error = None;
        }
    }
    std::future::pending::<()>().await;
}

async fn lacking(client: &Client, files: Arc<DesiredSet>) -> Vec<String> {
    let mut samples = BTreeMap::new();
    for (name, _) in files.resources.iter().filter(|(_, desired)| desired.suspend.is_none()) {
        samples.entry((name.service(), name.kind().pattern)).or_insert_with(|| name.clone());
    }
    drop(files);
    let mut lacking = Vec::new();
    for name in samples.into_values().filter(|name| name.kind().can_test_permissions()) {
        let Some([read, write]) = name.kind().policy_permissions() else { continue };
        // A resource that is missing has neither permission, and fails by itself.
        if client.test_permissions(&name, &[&read, &write]).await.is_ok_and(|held| held == [read]) {
            lacking.push(format!("{write} on {}", name.short()));
        }
    }
    lacking
}
