//! The three ways to apply: everything, what a person was shown, and what a saved plan holds.

use std::collections::BTreeSet;
use std::sync::Arc;

use tokio::sync::watch;

use super::{Observer, Pass};
use crate::clock;
use crate::core::attempt::{Outcome, Reconciled, SavedPlan, State};
use crate::engine::{EarlierLines, Job, Signal, note_in_force};
use crate::report::{Report, Resource};

/// What an `apply` may do.
#[derive(Clone, Copy)]
pub enum Permitted<'a> {
    Everything,
    Shown(&'a Report),
    Saved(&'a SavedPlan),
}

impl Pass {
    /// At a `signal`, the writes in flight are finished and reported.
    pub async fn apply(
        &mut self,
        permitted: Permitted<'_>,
        signal: Option<watch::Receiver<Signal>>,
        observe: Observer<'_>,
    ) -> Report {
        let (jobs, skipped) = match permitted {
            Permitted::Everything => (self.jobs(), Vec::new()),
            Permitted::Shown(shown) => (self.jobs_as_shown(shown), Vec::new()),
            Permitted::Saved(saved) => {
                self.options.prune = saved.prune;
                self.jobs_as_saved(saved)
            }
        };
        let stored = self.selectors.store().await;
        let noted = note_in_force(&self.records, &self.workload.desired).await;
        let mut deleted = BTreeSet::new();
        let observe = &mut |reconciled: &Reconciled| {
            deleted.extend(reconciled.follow_up.is_forgotten.then(|| reconciled.outcome.resource.clone()));
            observe(reconciled);
        };
        let mut report = self.run(false, jobs, skipped, signal, observe).await;
        report.errors.extend(stored.err());
        report.warnings.extend(noted.err());
        if let Err(error) = self.selectors.forget(&deleted).await {
            report
                .warnings
                .push(format!("what has been deleted is forgotten only at the next pass: {error}"));
        }
        if let Err(error) = self.records.journal.trim(clock::now()).await {
            report.warnings.push(format!("the journal was not trimmed: {error}"));
        }
        report
    }

    /// Those with nothing to do are visited too, so that the ledger learns what the files declare for them. So are
    /// those that could not be read, whose deleted lines count in the change.
    fn jobs_as_shown(&self, shown: &Report) -> Vec<Job> {
        let read = shown.resources.iter().filter(|resource| resource.checked_by.is_none());
        read.map(|resource| Job { shown: Some(resource.shown_plan()), ..self.job(&resource.name) }).collect()
    }

    /// Also returns the resources that are skipped.
    fn jobs_as_saved(&self, plan: &SavedPlan) -> (Vec<Job>, Vec<Arc<Resource>>) {
        let mut jobs = Vec::new();
        let mut skipped = Vec::new();
        for saved in &plan.resources {
            let name = &saved.resource;
            if saved.was_made_from(self.workload.desired.resources.get(name).map(|desired| &**desired)) {
                let earlier_lines = EarlierLines::SavedPlan(saved.deleted_lines());
                jobs.push(Job { shown: Some(saved.shown()), earlier_lines, ..self.job(name) });
            } else {
                let message =
                    "skipped, because its declaration has changed since the plan was saved. Plan again.";
                skipped
                    .push(Arc::new(Outcome::bare(name.clone(), State::Drifted, Some(message.into())).into()));
            }
        }
        (jobs, skipped)
    }
}
