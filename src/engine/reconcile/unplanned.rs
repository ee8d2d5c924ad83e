//! The resources for which no plan is made: orphans that are left alone, and those that have been deleted.

use super::failure::Failure;
use super::progress::{Attempted, Reconcile};
use crate::core::attempt::{Absence, Reconciled, decide_absent, decide_orphan, survey};
use crate::core::change::Event;
use crate::core::planner::{Note, NoteKind};
use crate::engine::EarlierLines;
use crate::engine::context::Context;
use crate::engine::workload::Aliases;
use crate::google::Class;
use crate::policy::Item;

impl Reconcile<'_> {
    /// The outcome for a resource that no document names, or `None` if it is to be read: for a prune, or for
    /// `revoke` rules.
    pub async fn leave_orphan(&mut self) -> Result<Option<Reconciled>, Failure> {
        let Self { engine, job, control, .. } = *self;

        // Even a resource that has no entry may have a part in a hold, which must be known before that part can end.
        engine.judge.prepare().await.map_err(Failure::Controls)?;
        let mut stored = engine.records.ledger.open(&job.name).await?;
        let has_lines_beside_the_ledger = matches!(&job.earlier_lines, EarlierLines::Base(_))
            || matches!(&job.earlier_lines, EarlierLines::SavedPlan(lines) if !lines.is_empty());
        if !stored.exists() && !has_lines_beside_the_ledger {
            return Ok(Some(Reconciled::gone(job.name.clone())));
        }
        // The number of a deleted project cannot be looked up. That matters only to pruning, which asks again.
        let aliases = match engine.follow_aliases(job, control.priority).await {
            Err(failure @ Failure::Lookup(_)) if !failure.may_pass() => Aliases::default(),
            aliases => aliases?,
        };
        let context = Context::gather(engine, job, aliases).await?;
        let decide = |live: Option<&[Item]>| {
            context.lend_to(&stored.entry, |entry, context| decide_orphan(entry, live, context))
        };
        let mut decided = decide(None);
        let Some(left) = &decided else { return Ok(None) };
        let is_renamed = left.1.follow_up.renamed_to.is_some();
        if left.0.is_some() && !is_renamed && context.has_documents() {
            // Only a read shows what the rules for every declared resource match.
            return Ok(None);
        }
        // What it keeps sets the exit status, so it matters whether that is still there.
        if !left.1.outcome.keeps.is_empty() {
            decided = decide(self.look_at_orphan().await.as_deref());
        }
        let Some((entry, outcome)) = decided else { return Ok(None) };
        let found =
            survey(&stored.entry, &job.name, &job.workload.desired, context.rules, crate::clock::now());
        self.tell_judge(Event::Surveyed { name: &job.name, epoch: job.epoch, found }).await;
        match entry {
            _ if !stored.exists() || engine.options.dry_run => {}
            Some(entry) => engine.records.ledger.save(&mut stored, entry).await?,
            None => self.remove_entry(stored).await?,
        }
        Ok(Some(outcome))
    }

    /// What an orphan's policy holds, if one read tells. Nothing depends on it but the report, so it cannot fail.
    async fn look_at_orphan(&self) -> Option<Vec<Item>> {
        let (client, name) = (&self.engine.client, &self.job.name);
        let _slot =
            self.control.unless_interrupted(client.admit(name.service(), self.control.priority)).await?;
        match client.get_policy(name).await {
            Ok(policy) => Some(policy.items()),
            Err(error) => error.is_absent().then(Vec::new),
        }
    }

    /// A read has failed. That is no failure if it shows that what a selector picked has been deleted, and an orphan under
    /// rules is recorded as one all the same.
    pub async fn go_on_unread(&mut self, failure: Failure) -> Result<Attempted, Failure> {
        let Self { engine, job, .. } = *self;
        let absence = match &failure {
            Failure::Read(error) if error.is_absent() => Some(Absence::NotFound),
            Failure::Read(error) if error.class == Class::Denied => Some(Absence::Denied),
            Failure::Read(_)
                if job
                    .workload
                    .desired
                    .documents_for(&job.name)
                    .is_some_and(|desired| desired.only_revokes) =>
            {
                None
            }
            _ => return Err(failure),
        };
        if job.reversal.is_some() {
            let mut gone = Reconciled::gone(job.name.clone());
            gone.outcome
                .notes
                .push(Note::new(NoteKind::Gone, "it has been deleted, so there is nothing to undo".into()));
            return if absence == Some(Absence::NotFound) {
                Ok(Attempted::Unplanned(Box::new(gone)))
            } else {
                Err(failure)
            };
        }
        let mut stored = engine.records.ledger.open(&job.name).await?;
        let context = Context::gather(engine, job, self.aliases.clone()).await?;
        let (entry, reconciled) = context.lend_to(&stored.entry, |mut entry, context| {
            let reconciled = decide_absent(&mut entry, context, absence);
            (entry, reconciled)
        });
        match &reconciled {
            _ if !stored.exists() || engine.options.dry_run => {}
            Some(reconciled) if reconciled.follow_up.is_forgotten => {
                self.remove_entry(stored).await?;
            }
            _ => engine.records.ledger.save(&mut stored, entry).await?,
        }
        Ok(Attempted::Unplanned(Box::new(reconciled.ok_or(failure)?)))
    }
}
