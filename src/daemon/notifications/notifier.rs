//! Hands each notice to the receivers that want it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio::task::JoinSet;

use super::delivery::deliver;
use super::outbox::Outbox;
use super::{Notice, Receiver};
use crate::daemon::status::metrics::Metrics;

pub struct Notifier {
    outboxes: Vec<(Arc<Receiver>, Arc<Outbox>)>,
    metrics: Arc<Metrics>,
    dropped: AtomicU64,
}

impl Notifier {
    /// The tasks end once the notifier is closed and their outboxes are empty.
    pub fn start(receivers: Vec<Receiver>, metrics: &Arc<Metrics>) -> (Self, JoinSet<()>) {
        let outboxes: Vec<_> =
            receivers.into_iter().map(|receiver| (Arc::new(receiver), Arc::default())).collect();
        let tasks = outboxes
            .iter()
            .cloned()
            .map(|(receiver, outbox)| deliver(receiver, outbox, metrics.clone()))
            .collect();
        (Self { outboxes, metrics: metrics.clone(), dropped: AtomicU64::new(0) }, tasks)
    }

    pub fn tell(&self, notice: &Notice) {
        for (receiver, outbox) in &self.outboxes {
            let kinds: Vec<_> = notice.kinds.iter().copied().filter(|kind| receiver.wants(*kind)).collect();
            if !kinds.is_empty() && outbox.push(Notice { kinds, ..notice.clone() }) {
                self.metrics.notification("dropped");
                let dropped = self.dropped.fetch_add(1, Ordering::Relaxed) + 1;
                if dropped.is_power_of_two() {
                    tracing::warn!(
                        host = receiver.url.host_str(),
                        dropped,
                        "a receiver is too slow, so notifications are dropped"
                    );
                }
            }
        }
    }

    pub fn close(&self) {
        self.outboxes.iter().for_each(|(_, outbox)| outbox.close());
    }
}
