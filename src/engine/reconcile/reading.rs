//! Gathers what a decision is made from.

use super::failure::Failure;
use super::progress::Reconcile;
use crate::clock;
use crate::core::attempt::estimate;
use crate::core::change::{Event, SLOW_READ, Unreadable};
use crate::engine::context::Context;
use crate::policy::Policy;
use crate::state::StoredEntry;

impl<'a> Reconcile<'a> {
    /// Reads the policy, the ledger's entry, and all else that bears on them.
    pub async fn read(&mut self) -> Result<(Policy, StoredEntry, Context<'a>), Failure> {
        let Self { engine, job, control, .. } = *self;
        engine.rules().await.map_err(|error| Failure::Credentials(Box::new(error)))?;
        let aliases = Box::pin(engine.follow_aliases(job, control.priority));
        self.aliases = control.unless_interrupted(aliases).await.ok_or(Failure::Interrupted)??;
        let (live, stored) = self.read_policy_and_entry().await?;
        let mut context = Context::gather(engine, job, self.aliases.clone()).await?;
        Box::pin(context.learn_lineage(&live, &stored.entry)).await;
        Ok((live, stored, context))
    }

    async fn read_policy_and_entry(&mut self) -> Result<(Policy, StoredEntry), Failure> {
        let client = &self.engine.client;
        let ledger = &self.engine.records.ledger;
        let name = &self.job.name;
        let admitted = client.admit(name.service(), self.control.priority);
        let slot = self.control.unless_interrupted(admitted).await.ok_or(Failure::Interrupted)?;
        let read = async {
            let (_slot, mut read) = (slot, std::pin::pin!(client.get_policy(name)));
            match tokio::time::timeout(SLOW_READ, &mut read).await {
                Ok(read) => read,
                Err(_) => tokio::join!(read, Box::pin(self.report_unread(Unreadable::Slow))).0,
            }
        };
        // Replies come in waves. Yielding lets the whole next wave of requests out before the work on this reply.
        let (read, stored) = tokio::join!(read, async {
            tokio::task::yield_now().await;
            ledger.open(name).await
        });
        if self.engine.options.dry_run {
            self.worker = None;
            tokio::task::yield_now().await;
        }
        let stored = stored?;
        self.engine.probes.note_read(name, read.is_ok());
        Ok((read.map_err(|error| Failure::Read(Box::new(error)))?, stored))
    }

    /// Tells the judge that the resource cannot be read, and what the ledger says of it.
    pub async fn report_unread(&self, why: Unreadable) {
        let Self { engine, job, .. } = *self;
        let is_last = matches!(why, Unreadable::GivenUp | Unreadable::Outage);
        if !is_last && !engine.judge.awaits(&job.name, job.epoch) {
            return;
        }
        let (context, stored) = tokio::join!(
            Context::gather(engine, job, self.aliases.clone()),
            engine.records.ledger.open(&job.name)
        );
        let estimate = context.ok().zip(stored.ok()).map(|(context, stored)| {
            context.lend_to(&stored.entry, |entry, context| estimate(entry, context, clock::now()))
        });
        self.tell_judge(Event::Unread { name: &job.name, epoch: job.epoch, estimate, why }).await;
    }
}
