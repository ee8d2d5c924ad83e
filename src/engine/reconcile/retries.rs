//! Repeats the attempts of one reconcile, and waits between them.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt as _;
use tokio::time::Instant;

use super::failure::Failure;
use super::progress::{Attempted, Reconcile};
use crate::clock;
use crate::core::attempt::{AttemptHistory, Reconciled, Requeue, State};
use crate::core::change::{Event, Need, Unreadable};
use crate::engine::workload::Aliases;
use crate::engine::{Engine, Job, RunControl, Worker};
use crate::google::{Retry, Schedule};

impl Engine {
    /// Reconciles one resource. `None` means that it was called off before it had anything to tell.
    /// A bug that one resource trips, in its plan or in the judge, must fail that resource, and neither hide it nor stop the others.
    pub async fn reconcile(&self, job: &Job, control: &RunControl, worker: Worker) -> Option<Reconciled> {
        if let Ok(reconciled) =
            AssertUnwindSafe(self.reconcile_unguarded(job, control, worker)).catch_unwind().await
        {
            return reconciled;
        }
        let failure = ("iamsync failed on a bug of its own; see its log".into(), Requeue::AtResync);
        let reconciled =
            AttemptHistory::default().finish(job.name.clone(), &self.options.rules, Some(failure));
        // Its change must not wait for it. If the judge is what fails, the failure is reported all the same.
        let told = self.judge.tell(Event::Finished { reconciled: &reconciled, epoch: job.epoch });
        let _ = AssertUnwindSafe(Box::pin(told)).catch_unwind().await;
        Some(reconciled)
    }

    async fn reconcile_unguarded(
        &self,
        job: &Job,
        control: &RunControl,
        worker: Worker,
    ) -> Option<Reconciled> {
        let (worker, history) = (Some(worker), AttemptHistory::resume(job.refusals.clone(), clock::now()));
        let mut reconcile = Reconcile {
            engine: self,
            job,
            control,
            worker,
            history,
            aliases: Aliases::default(),
            unanswered: None,
            spent_entry: None,
        };
        let result = reconcile.until_done().await;
        let has_written = reconcile.history.has_written();
        let history = std::mem::take(&mut reconcile.history);
        let finish = |failure| history.finish(job.name.clone(), &self.options.rules, failure);
        let mut reconciled = match result {
            Ok(Some(unplanned)) => *unplanned,
            Err(Failure::Interrupted) if !has_written => return None,
            Ok(None) | Err(Failure::Interrupted) => finish(None),
            Err(failure) => finish(Some((failure.to_string(), failure.requeue()))),
        };
        reconciled.outcome.selected_by = job.selected_by();
        reconcile.tell_judge(Event::Finished { reconciled: &reconciled, epoch: job.epoch }).await;
        if let Some(stored) = &mut reconcile.spent_entry {
            Box::pin(self.stop_tracking(stored)).await;
        } else if matches!(reconciled.outcome.state, State::Failed | State::Suspended)
            && !self.judge.verdicts(&job.name).is_blank()
        {
            // Neither outcome has stored an entry. A ledger that cannot be written shows in the report already.
            let _ = Box::pin(self.keep_track_of(&job.name)).await;
        }
        if !self.options.dry_run && job.reversal.is_none() {
            // Without notes, what is left counts as new next time, which errs towards waiting.
            let _ = Box::pin(self.survey(job, Need::Notes)).await;
        }
        Some(reconciled)
    }
}

impl Reconcile<'_> {
    /// Gives an outcome only where no plan was made. Any other is made from what was learned.
    async fn until_done(&mut self) -> Result<Option<Box<Reconciled>>, Failure> {
        let schedule = self.engine.options.retry;
        let (mut retry, mut failing_since, mut others_answer) = (Retry::new(schedule), None, false);
        let mut new_member_retry = Retry::new(Schedule { first: schedule.first * 20, ..schedule });
        loop {
            let wait = match self.attempt().await {
                Ok(Attempted::Replan) => continue,
                Ok(Attempted::Unplanned(reconciled)) => return Ok(Some(reconciled)),
                Ok(Attempted::Done) => match self.wait_for_new_members(&mut new_member_retry) {
                    Some(wait) => wait,
                    None if self.history.awaits_additions()
                        && Box::pin(self.await_additions(self.history.granted(), true)).await? =>
                    {
                        continue;
                    }
                    None => return Ok(None),
                },
                Err(Failure::Interrupted) => return Err(Failure::Interrupted),
                Err(failure) => {
                    let (since, wait) =
                        (failing_since.get_or_insert_with(Instant::now), failure.wait(&mut retry));
                    let why = match wait {
                        Some(wait) => Unreadable::Failing(since.elapsed() + wait),
                        None if others_answer || !failure.may_pass() => Unreadable::GivenUp,
                        None if self.is_alone_in_failing().await => {
                            // The outage may have ended just now, so the resource has one more try.
                            others_answer = true;
                            continue;
                        }
                        None => Unreadable::Outage,
                    };
                    Box::pin(self.report_unread(why)).await;
                    let Some(wait) = wait else { return Err(failure) };
                    tracing::debug!(resource = %self.job.name, ?wait, "retrying: {failure}");
                    wait
                }
            };
            Box::pin(self.wait_without_worker(tokio::time::sleep(wait))).await?;
        }
    }

    /// Whether a change still waits for this resource, while others of its service answer.
    async fn is_alone_in_failing(&mut self) -> bool {
        let Self { engine, job, .. } = *self;
        Box::pin(self.report_unread(Unreadable::Slow)).await;
        engine.judge.awaits(&job.name, job.epoch)
            && Box::pin(engine.probes.others_answer(&engine.client, job)).await
    }

    /// How long to wait before sending again a member that Google does not know, which may only be new.
    fn wait_for_new_members(&mut self, retry: &mut Retry) -> Option<Duration> {
        if self.engine.options.is_daemon || self.job.reversal.is_some() {
            return None;
        }
        let said = self.history.unknown_to_google()?;
        let (wait, resource) = (retry.next_wait(Duration::ZERO)?, self.job.name.short());
        tracing::warn!(%resource, "{said} It may be new: trying again in {}s", wait.as_secs().max(1));
        self.history.retry_unknown(retry.ends_within(wait));
        Some(wait)
    }
}
