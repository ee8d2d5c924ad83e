//! Compares the files with a policy that was read elsewhere. Nothing is written or recorded.

use std::sync::Arc;

use super::reconcile::reading::Context;
use super::{Engine, Job, Trigger, Workload};
use crate::clock;
use crate::core::{AttemptHistory, Entry, Reconciled, decide};
use crate::policy::Policy;
use crate::resource::ResourceName;
use crate::state;

impl Engine {
    /// What a plan would say if it read `policy`.
    pub async fn assess(
        &self,
        workload: &Arc<Workload>,
        name: &ResourceName,
        policy: Policy,
    ) -> Result<Reconciled, state::Error> {
        let job = Job::new(name.clone(), workload.clone(), Trigger::Command, 0);
        // What the ledger lists for an orphan was left in place, and is no drift.
        let entry = if job.desired().is_some() {
            self.records.ledger.open(name).await?.entry
        } else {
            Entry::default()
        };
        let is_settled = entry.unanswered_write_at.is_none();
        let context = Context::bare(self, &job);
        let decision = context.with_context(&entry, |entry, context| {
            decide(entry, policy, context, AttemptHistory::default(), clock::now())
        });
        let mut reconciled = decision.into_history().finish(name.clone(), context.rules, None);
        reconciled.outcome.selected_by = job.selected_by();
        reconciled.remaining.is_unrecorded |= !is_settled;
        Ok(reconciled)
    }
}
