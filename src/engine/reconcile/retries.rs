//! Repeats the attempts of one reconcile, and waits between them.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt as _;
use tokio::time::Instant;

use super::failure::Failure;
use super::progress::{Attempted, Reconcile};
use crate::clock;
use crate::core::{AttemptHistory, Event, Orphan, Reconciled, Unreadable, decide_orphan};
use crate::engine::{EarlierLines, Engine, Job, RunControl, Worker};
use crate::google::{Retry, Schedule};

impl Engine {
    /// Reconciles one resource. `None` means that it was called off before it had anything to tell.
    pub async fn reconcile(&self, job: &Job, control: &RunControl, worker: Worker) -> Option<Reconciled> {
        let (worker, history) = (Some(worker), AttemptHistory::resume(job.refusals.clone(), clock::now()));
        let mut reconcile =
            Reconcile { engine: self, job, control, worker, history, other_name: None, unanswered: None };
        // A bug that one policy trips must fail that resource, and neither hide it nor stop the others.
        let result = AssertUnwindSafe(reconcile.until_done()).catch_unwind().await.unwrap_or_else(|_| {
            Err(Failure::Permanent("iamsync failed on a bug of its own; see its log".into()))
        });
        let has_written = reconcile.history.has_written();
        let finish = |failure| reconcile.history.finish(job.name.clone(), &self.options.rules, failure);
        let mut reconciled = match result {
            Ok(Some(orphan)) => *orphan,
            Err(Failure::Interrupted) if !has_written => return None,
            Ok(None) | Err(Failure::Interrupted) => finish(None),
            Err(failure) => finish(Some((failure.to_string(), failure.requeue()))),
        };
        reconciled.outcome.selected_by = job.selected_by();
        self.judge.tell(Event::Finished { reconciled: &reconciled, epoch: job.epoch }).await;
        Some(reconciled)
    }
}

impl Reconcile<'_> {
    /// Gives an outcome only for an orphan that is left alone. Any other is made from what was learned.
    async fn until_done(&mut self) -> Result<Option<Box<Reconciled>>, Failure> {
        if self.job.desired().is_none()
            && let Some(outcome) = Box::pin(self.leave_orphan()).await?
        {
            return Ok(Some(Box::new(outcome)));
        }
        let schedule = self.engine.options.retry;
        let (mut retry, mut failing_since) = (Retry::new(schedule), None);
        let mut new_member_retry = Retry::new(Schedule { first: schedule.first * 20, ..schedule });
        loop {
            let wait = match self.attempt().await {
                Ok(Attempted::Replan) => continue,
                Ok(Attempted::Done) => match self.wait_for_new_members(&mut new_member_retry) {
                    Some(wait) => wait,
                    None => return Ok(None),
                },
                Err(Failure::Interrupted) => return Err(Failure::Interrupted),
                Err(failure) => {
                    let (since, wait) =
                        (failing_since.get_or_insert_with(Instant::now), failure.wait(&mut retry));
                    let why =
                        wait.map_or(Unreadable::GivenUp, |wait| Unreadable::Failing(since.elapsed() + wait));
                    Box::pin(self.report_unread(why)).await;
                    let Some(wait) = wait else { return Err(failure) };
                    tracing::debug!(resource = %self.job.name, ?wait, "retrying: {failure}");
                    wait
                }
            };
            Box::pin(self.wait_without_worker(tokio::time::sleep(wait))).await?;
        }
    }

    /// The outcome for a resource that no document names, or `None` if it is to be pruned.
    async fn leave_orphan(&self) -> Result<Option<Reconciled>, Failure> {
        let Self { engine, job, control, .. } = *self;
        engine.judge.prepare().await.map_err(Failure::Controls)?;
        let mut stored = engine.records.ledger.open(&job.name).await?;
        let has_lines_beside_the_ledger = matches!(&job.earlier_lines, EarlierLines::Base(_))
            || matches!(&job.earlier_lines, EarlierLines::SavedPlan(lines) if !lines.is_empty());
        if !stored.exists() && !has_lines_beside_the_ledger {
            return Ok(Some(Reconciled::gone(job.name.clone())));
        }
        // The number of a deleted project cannot be looked up. That matters only to pruning, which asks again.
        let aliases =
            job.workload.aliases(&job.name, &engine.client, control.priority).await.unwrap_or_default();
        let decided = self
            .bare_context()
            .with_context(&stored.entry, |entry, context| decide_orphan(entry, context, aliases.other));
        let Orphan::Leave(left) = decided else { return Ok(None) };
        let (entry, outcome) = *left;
        match entry {
            _ if !stored.exists() || engine.options.dry_run => {}
            Some(entry) => engine.records.ledger.save(&mut stored, entry).await?,
            None => engine.records.ledger.remove(&mut stored).await?,
        }
        Ok(Some(outcome))
    }

    /// How long to wait before sending again a member that Google does not know, which may only be new.
    fn wait_for_new_members(&mut self, retry: &mut Retry) -> Option<Duration> {
        let said = self.history.unknown_to_google().filter(|_| !self.engine.options.is_daemon)?;
        let (wait, resource) = (retry.next_wait(Duration::ZERO)?, self.job.name.short());
        tracing::warn!(%resource, "{said} It may be new: trying again in {}s", wait.as_secs().max(1));
        self.history.retry_unknown(retry.ends_within(wait));
        Some(wait)
    }
}
