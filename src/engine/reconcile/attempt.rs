//! One attempt at one resource: read, decide, await the verdict, and then record, write and settle.

use std::time::{Duration, Instant};

use super::failure::Failure;
use super::progress::{Attempted, Reconcile};
use crate::clock;
use crate::core::attempt::Decision;
use crate::core::change::{Event, Need};
use crate::engine::Trigger;
use crate::policy::Item;

/// How long a daemon keeps a decision for the verdict on its change. After that it writes all but the removals that
/// count, and comes back for those.
const DAEMON_WAITS: Duration = Duration::from_secs(2);

impl Reconcile<'_> {
    pub async fn attempt(&mut self) -> Result<Attempted, Failure> {
        if self.job.desired().is_none()
            && self.job.reversal.is_none()
            && let Some(left) = Box::pin(self.leave_orphan()).await?
        {
            return Ok(Attempted::Unplanned(Box::new(left)));
        }
        let (live, stored, context) = match self.read().await {
            Err(failure) => return Box::pin(self.go_on_unread(failure)).await,
            Ok(read) => read,
        };

        let history = std::mem::take(&mut self.history);
        let now = clock::now();
        let started = Instant::now();
        let mut decision = context.lend_to(&stored.entry, |entry, context| match &self.job.reversal {
            Some(reversal) => history.take_in(entry, live, context, now).into_undo(reversal, context),
            None => history.decide(entry, live, context, now),
        });
        let ((members, changes), micros) = (decision.size(), started.elapsed().as_secs_f64() * 1e6);
        tracing::debug!(resource = %self.job.name, members, changes, micros, "planned");

        let reconsider = |decision: Decision| {
            context.lend_to(&stored.entry, |entry, context| decision.reconsider(entry, context, now))
        };
        match self.submit(&decision).await {
            Ok(false) => {}
            Ok(true) => decision = reconsider(decision),
            Err(failure) => {
                self.history = decision.history;
                return Err(failure);
            }
        }
        if self.engine.options.dry_run {
            let has_to_wait = decision.history.awaits_additions();
            if Box::pin(self.await_additions(decision.would_grant(), has_to_wait)).await? {
                decision = reconsider(decision);
            }
            self.history = decision.into_plan(&stored.entry);
            return Ok(Attempted::Done);
        }
        Box::pin(self.carry_out(decision, stored, context.former)).await
    }

    /// Tells the judge what the decision would do, waits for the verdict, and says whether that bears on the decision.
    async fn submit(&mut self, decision: &Decision) -> Result<bool, Failure> {
        let Self { engine, job, .. } = *self;
        let Some(submission) = decision.submission() else { return Ok(false) };
        let (needs_verdict, may_wait) = (submission.needs_verdict(), submission.may_wait);
        for (need, has_it) in [(Need::NewGrants, submission.has_new_grants()), (Need::Replacements, may_wait)]
        {
            if has_it {
                Box::pin(engine.survey(job, need)).await?;
            }
        }
        self.tell_judge(Event::Read { name: &job.name, epoch: job.epoch, submission }).await;
        if may_wait {
            Box::pin(engine.look_at_awaited(job)).await;
        }
        if needs_verdict {
            Box::pin(self.await_verdict()).await?;
        }
        Ok(needs_verdict || may_wait)
    }

    /// Tells the judge that this resource has `granted` all that it can. If it `awaits` additions elsewhere, a command then
    /// waits for them, and the result says so. A daemon comes back instead.
    pub async fn await_additions(&mut self, granted: Vec<Item>, awaits: bool) -> Result<bool, Failure> {
        let Self { engine, job, .. } = *self;
        if awaits || !granted.is_empty() {
            self.tell_judge(Event::Tried {
                name: &job.name,
                items: &granted,
                are_live: !engine.options.dry_run,
            })
            .await;
        }
        let waits = awaits && !engine.options.is_daemon;
        if waits {
            self.wait_without_worker(engine.judge.wait_for_additions(&job.name)).await?;
        }
        Ok(waits)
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
                let Ok(_kept) = engine.kept_decisions.try_acquire() else { return Ok(()) };
                self.wait_without_worker(async { drop(tokio::time::timeout(DAEMON_WAITS, verdict).await) })
                    .await
            }
            (true, true) => Ok(()),
        }
    }
}
