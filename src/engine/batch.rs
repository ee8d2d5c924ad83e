//! Reconciles a fixed list of resources, as workers come free.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::sync::{mpsc, watch};

use super::{Engine, Job, RunControl, Signal};
use crate::core::attempt::Reconciled;
use crate::google::Priority;

impl Engine {
    /// Reconciles each job once, and hands over the outcomes as they come. A task is started only when a worker
    /// is free, so memory does not grow with the number that wait. Once `signal` is raised no more are started,
    /// and those jobs have no outcome.
    pub(super) async fn reconcile_all(
        self: &Arc<Self>,
        jobs: impl IntoIterator<Item = Job>,
        signal: Option<watch::Receiver<Signal>>,
        mut done: impl FnMut(Reconciled),
    ) {
        let mut by_service = BTreeMap::<_, Vec<_>>::new();
        for job in jobs {
            by_service.entry(job.name.service()).or_default().push(job);
        }
        let control = Arc::new(RunControl { priority: Priority::Sweep, signal });
        let (sender, mut outcomes) = mpsc::unbounded_channel();
        for (service, jobs) in by_service {
            let engine = self.clone();
            let control = control.clone();
            let sender = sender.clone();
            tokio::spawn(async move {
                for job in jobs {
                    let worker = engine.worker((control.priority, service)).await;
                    if control.signal() != Signal::Go {
                        break;
                    }
                    let engine = engine.clone();
                    let control = control.clone();
                    let sender = sender.clone();
                    tokio::spawn(async move {
                        if let Some(outcome) = engine.reconcile(&job, &control, worker).await {
                            let _ = sender.send(outcome);
                        }
                    });
                }
            });
        }
        drop(sender);
        while let Some(outcome) = outcomes.recv().await {
            done(outcome);
        }
    }
}
