//! Compares the files with the ledger, or with a policy that was read elsewhere. Nothing is written or recorded.

use std::sync::Arc;

use super::context::Context;
use super::reconcile::failure::Failure;
use super::{Engine, Job, Trigger, Workload};
use crate::clock;
use crate::core::attempt::{AttemptHistory, Reconciled, is_unchanged};
use crate::core::ledger::Entry;
use crate::google::Priority;
use crate::policy::Policy;
use crate::resource::ResourceName;

impl Engine {
    /// What a plan would say if it read `policy`.
    pub async fn assess(
        &self,
        workload: &Arc<Workload>,
        name: &ResourceName,
        policy: Policy,
    ) -> Result<Reconciled, String> {
        let job = Job::new(name.clone(), workload.clone(), Trigger::Command, 0);
        let (stored, mut context) = self.gather(&job).await.map_err(|failure| failure.to_string())?;
        context.learn_lineage(&policy, &stored).await;
        let decision = context.lend_to(&stored, |entry, context| {
            AttemptHistory::default().decide(entry, policy, context, clock::now())
        });
        let mut reconciled = decision.into_plan(&stored).finish(name.clone(), context.rules, None);
        reconciled.outcome.selected_by = job.selected_by();
        reconciled.remaining.is_unrecorded |= stored.unanswered_write_at.is_some();
        Ok(reconciled)
    }

    /// Whether `--changed` may leave the resource out. What cannot be told is for a reconcile to report.
    pub(super) async fn is_unchanged(&self, workload: &Arc<Workload>, name: &ResourceName) -> bool {
        let job = Job::new(name.clone(), workload.clone(), Trigger::Command, 0);
        self.gather(&job).await.is_ok_and(|(stored, context)| {
            context.lend_to(&stored, |entry, context| is_unchanged(&entry, context, clock::now()))
        })
    }

    async fn gather<'a>(&'a self, job: &'a Job) -> Result<(Entry, Context<'a>), Failure> {
        // What the ledger lists for an orphan was left in place, and is no drift.
        let stored = if job.desired().is_some() {
            self.records.ledger.open(&job.name).await?.entry
        } else {
            Entry::default()
        };
        let aliases = self.follow_aliases(job, Priority::Bulk).await?;
        Ok((stored, Context::gather(self, job, aliases).await?))
    }
}
