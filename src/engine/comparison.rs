//! Compares the files with a policy that was read elsewhere, such as Google's copy. Nothing is written or recorded.

use std::sync::Arc;

use futures_util::StreamExt as _;
use jiff::Timestamp;

use super::reconcile::reading::Context;
use super::{Engine, Job, Trigger, Workload};
use crate::core::{AttemptHistory, Entry, Outcome, State, decide};
use crate::inventory::CopiedPolicy;
use crate::policy::Policy;
use crate::resource::ResourceName;
use crate::state;

/// What one page of copies shows.
#[derive(Default)]
pub struct CopyComparison {
    /// The resources whose copy is as the files want it, and whose files are as the ledger has them.
    pub agreeing: Vec<Outcome>,
    /// Those whose copy differs from the files. A copy only says what to read, and is never reported as drift.
    pub differing: Vec<ResourceName>,
}

impl Engine {
    /// What a plan would say if it read `policy`.
    pub async fn assess(
        &self,
        workload: &Arc<Workload>,
        name: &ResourceName,
        policy: Policy,
    ) -> Result<Outcome, state::Error> {
        let job = Job::new(name.clone(), workload.clone(), Trigger::Command, 0);
        // What the ledger lists for an orphan was left in place, and is no drift.
        let entry =
            if job.desired().is_some() { self.ledger.open(name).await?.entry } else { Entry::default() };
        let is_settled = entry.unanswered_write_at.is_none();
        let context = Context::bare(self, &job);
        let decision = context.with_context(&entry, |entry, subject| {
            decide(entry, policy, subject, AttemptHistory::default(), Timestamp::now())
        });
        let outcome = decision.into_history().into_outcome(name.clone(), context.rules, None);
        Ok(Outcome {
            selected_by: job.selected_by(),
            is_on_record: outcome.is_on_record && is_settled,
            ..outcome
        })
    }

    /// Without `has_ledger`, it cannot be told what the files changed, and each copy is taken at its word.
    pub async fn survey(
        &self,
        workload: &Arc<Workload>,
        copies: Vec<CopiedPolicy>,
        has_ledger: bool,
    ) -> CopyComparison {
        let compare = |CopiedPolicy { listed_as, name, policy }| async move {
            let is_declared = |name: &ResourceName| workload.desired.resources.contains_key(name);
            // A resource that is declared under both names fails, which only a reconcile finds out.
            let name = match (is_declared(&name), name != listed_as && is_declared(&listed_as)) {
                (true, false) => name,
                (false, true) => listed_as,
                _ => return None,
            };
            self.assess(workload, &name, policy?).await.ok()
        };
        let mut outcomes =
            futures_util::stream::iter(copies).map(compare).buffer_unordered(self.client.concurrency());
        let mut survey = CopyComparison::default();
        while let Some(outcome) = outcomes.next().await {
            match outcome {
                Some(outcome) if !outcome.deltas.is_empty() => survey.differing.push(outcome.resource),
                Some(outcome) if outcome.state == State::InSync && (outcome.is_on_record || !has_ledger) => {
                    survey.agreeing.push(outcome);
                }
                _ => {}
            }
            tokio::task::coop::consume_budget().await;
        }
        survey
    }
}
