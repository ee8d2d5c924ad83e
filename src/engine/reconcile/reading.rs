//! Gathers what a decision is made from.

use std::sync::Arc;

use super::failure::Failure;
use super::progress::Reconcile;
use crate::clock;
use crate::core::{
    Entry, Event, Pauses, ResourceContext, Rules, SLOW_READ, Unreadable, Unresolved, estimate,
};
use crate::desired::Desired;
use crate::engine::aliases::Resolved;
use crate::engine::{EarlierLines, Engine, Job};
use crate::policy::Policy;
use crate::resource::ResourceName;
use crate::state::StoredEntry;

/// What a decision is made from, beside the policy and the resource's own ledger entry.
pub(in crate::engine) struct Context<'a> {
    pub engine: &'a Engine,
    pub job: &'a Job,
    pub rules: &'a Rules,
    pub pauses: Pauses,
    pub resolved: Option<Arc<Resolved>>,
    pub other_name: Option<ResourceName>,
    /// The ledger's entry under the name that the resource had before.
    pub former: Option<Box<StoredEntry>>,
}

impl<'a> Context<'a> {
    /// The context of a resource that has no other name and no pause.
    pub fn bare(engine: &'a Engine, job: &'a Job) -> Self {
        let (rules, pauses) = (engine.known_rules(), Pauses::default());
        Self { engine, job, rules, pauses, resolved: None, other_name: None, former: None }
    }

    /// Calls `judge` with the entry to decide from, and with the context as the judge now sees it.
    pub fn with_context<T>(&self, stored: &Entry, judge: impl FnOnce(Entry, &ResourceContext<'_>) -> T) -> T {
        let Self { engine, job, rules, .. } = *self;
        let (no_numbers, nothing) = (Unresolved::default(), Desired::default());
        let in_base = self.other_name.as_ref().and_then(|name| job.entry_in_base(name, rules));
        let former = self.former.as_ref().map(|former| &former.entry).or(in_base.as_ref());
        let verdicts = engine.judge.verdicts(&job.name);
        let context = ResourceContext {
            name: &job.name,
            desired: job.desired(),
            former,
            unresolved: self.resolved.as_ref().map_or(&no_numbers, |resolved| &resolved.unresolved),
            unlisted: &job.workload.desired.unlisted,
            directories: &engine.options.directory.among(former.into_iter().chain([stored])),
            rules,
            prune: engine.options.may_prune(&job.name),
            shown: job.shown.as_ref(),
            verdicts: &verdicts,
            pauses: &self.pauses,
            base: match &job.earlier_lines {
                EarlierLines::Base(base) => {
                    let mut names = std::iter::once(&job.name).chain(&self.other_name);
                    Some(names.find_map(|name| base.resources.get(name)).map_or(&nothing, |desired| desired))
                }
                EarlierLines::Ledger | EarlierLines::SavedPlan(_) => None,
            },
        };
        judge(job.entry(stored, rules), &context)
    }
}

impl<'a> Reconcile<'a> {
    pub fn bare_context(&self) -> Context<'a> {
        Context::bare(self.engine, self.job)
    }

    /// Reads the policy, the ledger's entry, and all else that bears on them.
    pub async fn read(&mut self) -> Result<(Policy, StoredEntry, Context<'a>), Failure> {
        let Self { engine, job, control, .. } = *self;
        let rules = engine.rules().await.map_err(|error| Failure::Credentials(Box::new(error)))?;
        let aliases = Box::pin(job.workload.aliases(&job.name, &engine.client, control.priority));
        let aliases = control.unless_interrupted(aliases).await.ok_or(Failure::Interrupted)??;
        self.other_name = aliases.other;
        let (live, stored) = self.read_policy_and_entry().await?;
        let controls = engine.judge.prepare().await.map_err(Failure::Controls)?;
        let former = match &self.other_name {
            Some(name) => {
                Some(Box::new(engine.records.ledger.open(name).await?)).filter(|former| former.exists())
            }
            None => None,
        };
        let pauses = controls.pauses_of(&self.names(), clock::now());
        Ok((
            live,
            stored,
            Context {
                engine,
                job,
                rules,
                pauses,
                resolved: aliases.resolved,
                other_name: self.other_name.clone(),
                former,
            },
        ))
    }

    async fn read_policy_and_entry(&mut self) -> Result<(Policy, StoredEntry), Failure> {
        let (client, ledger, name) = (&self.engine.client, &self.engine.records.ledger, &self.job.name);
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
        Ok((read.map_err(|error| Failure::Read(Box::new(error)))?, stored))
    }

    /// Tells the judge that the resource cannot be read, and what the ledger says of it.
    pub async fn report_unread(&self, why: Unreadable) {
        let Self { engine, job, .. } = *self;
        if !engine.judge.awaits(&job.name) {
            return;
        }
        let estimate = match (engine.judge.prepare().await, engine.records.ledger.open(&job.name).await) {
            (Ok(controls), Ok(stored)) => {
                let now = clock::now();
                let context =
                    Context { pauses: controls.pauses_of(&self.names(), now), ..self.bare_context() };
                Some(context.with_context(&stored.entry, |entry, context| estimate(entry, context, now)))
            }
            _ => None,
        };
        engine.judge.tell(Event::Unread { name: &job.name, epoch: job.epoch, estimate, why }).await;
    }
}
