//! `--inventory`: goes through Google's copies of the policies every interval, so that what differs is read first.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, watch};

use crate::daemon::input::{Input, Workloads};
use crate::daemon::status::board::Board;
use crate::daemon::status::facts::Concern;
use crate::engine::{Copies, Engine, Standard};
use crate::inventory::Listing;
use crate::resource::ResourceName;
use crate::text::printable;

pub struct CopyWatcher {
    pub scope: ResourceName,
    pub interval: Duration,
    pub engine: Arc<Engine>,
    pub board: Arc<Board>,
    pub inbox: mpsc::Sender<Input>,
}

impl CopyWatcher {
    /// Never ends. `listings` tell which number is which project.
    pub async fn follow(self, mut listings: watch::Receiver<Arc<Listing>>, mut workloads: Workloads) {
        while workloads.wait_for(Option::is_some).await.is_ok() {
            let Ok(listing) = listings
                .wait_for(|listing| listing.query.scopes.contains(&self.scope))
                .await
                .map(|l| l.clone())
            else {
                break;
            };
            let failure = self
                .compare_copies(&listing, &workloads)
                .await
                .err()
                .or_else(|| listing.failures.get(&self.scope).cloned());
            drop(listing);
            let warning = failure.map(|why| {
                format!(
                    "cannot list {} with Cloud Asset Inventory, so drift waits until each resource is read: {why}",
                    self.scope.short()
                )
            });
            if self.board.facts().set_warning(Concern::Inventory, warning.clone()) {
                tracing::warn!("{}", printable(&warning.unwrap_or_default()));
            }
            let _ = tokio::time::timeout(self.interval, workloads.wait_for(Option::is_none)).await;
        }
        std::future::pending::<()>().await;
    }

    async fn compare_copies(&self, listing: &Listing, workloads: &Workloads) -> Result<(), String> {
        let Engine { client, options, records, .. } = &*self.engine;
        let has_ledger = !options.dry_run || !records.ledger.is_empty().await.unwrap_or_default();
        let standard = if has_ledger { Standard::Recorded } else { Standard::None };
        let mut copies = Copies::start(&self.scope, client.clone(), options.retry);
        while let Some(page) = copies.next_page(listing).await.map_err(|error| error.to_string())? {
            let Some(workload) = workloads.borrow().clone() else { break };
            let comparison = self.engine.compare_copies(&workload, page, standard).await;
            let _ = self.inbox.send(Input::CopiesCompared(comparison)).await;
        }
        Ok(())
    }
}
