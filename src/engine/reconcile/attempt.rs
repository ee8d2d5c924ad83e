//! One attempt at one resource: read, decide, await the verdict, and then record, write and settle.

use std::time::{Duration, Instant};

use super::failure::Failure;
use super::progress::{Attempted, Reconcile};
use crate::clock;
use crate::core::{Decision, Event, decide};
use crate::engine::Trigger;

/// How long a daemon keeps a decision for the verdict on its change. After that it writes all but the removals that
/// count, and comes back for those.
const DAEMON_WAITS: Duration = Duration::from_secs(2);

impl Reconcile<'_> {
    pub async fn attempt(&mut self) -> Result<Attempted, Failure> {
        if self.job.desired().is_none()
            && let Some(left) = Box::pin(self.leave_orphan()).await?
        {
            return Ok(Attempted::Unplanned(Box::new(left)));
        }
        let (live, stored, context) = match self.read().await {
            Err(failure) => return Box::pin(self.go_on_unread(failure)).await,
            Ok(read) => read,
        };

        let (history, now, started) = (std::mem::take(&mut self.history), clock::now(), Instant::now());
        let mut decision =
            context.lend_to(&stored.entry, |entry, context| decide(entry, live, context, history, now));
        let ((members, changes), micros) = (decision.size(), started.elapsed().as_secs_f64() * 1e6);
        tracing::debug!(resource = %self.job.name, members, changes, micros, "planned");

        if self.submit(&decision).await {
            if let Err(failure) = Box::pin(self.await_verdict()).await {
                self.history = decision.into_history();
                return Err(failure);
            }
            decision =
                context.lend_to(&stored.entry, |entry, context| decision.reconsider(entry, context, now));
        }
        if self.engine.options.dry_run {
            self.history = decision.into_plan(&stored.entry);
            return Ok(Attempted::Done);
        }
        Box::pin(self.carry_out(decision, stored, context.former)).await
    }

    /// Tells the judge what the decision would revoke, and says whether anything of it needs a verdict.
    async fn submit(&self, decision: &Decision) -> bool {
        let Some(submission) = decision.submission() else { return false };
        let needs_verdict = submission.needs_verdict();
        self.engine.judge.tell(Event::Read { name: &self.job.name, epoch: self.job.epoch, submission }).await;
        needs_verdict
    }

    async fn await_verdict(&mut self) -> Result<(), Failure> {
        let Self { engine, job, .. } = *self;
        if !engine.judge.has_verdict_coming(&job.name) {
            return Ok(());
        }
        // A daemon's repair does not wait at all.
        let is_repair = matches!(job.trigger, Trigger::Event(_) | Trigger::Resync | Trigger::Inventory);
        let verdict = engine.judge.wait_for(&job.name);
        match (engine.options.is_daemon, is_repair) {
            (false, _) => self.wait_without_worker(verdict).await,
            (true, false) => {
                self.wait_without_worker(async { drop(tokio::time::timeout(DAEMON_WAITS, verdict).await) })
                    .await
            }
            (true, true) => Ok(()),
        }
    }
}
