//! What a decision is made from, beside the policy and the resource's own ledger entry. A reconcile, an estimate, an
//! orphan and a comparison with a copy all gather it here.

use std::sync::Arc;

use jiff::Timestamp;

use super::aliases::Resolved;
use super::reconcile::failure::Failure;
use super::workload::Aliases;
use super::{EarlierLines, Engine, Job};
use crate::clock;
use crate::core::{Entry, Pauses, ResourceContext, Rules, Unresolved, Verdicts};
use crate::desired::{Desired, ListingGap};
use crate::resource::ResourceName;
use crate::state::StoredEntry;

pub(super) struct Context<'a> {
    engine: &'a Engine,
    job: &'a Job,
    pub rules: &'a Rules,
    pauses: Pauses,
    google_time: Option<Timestamp>,
    resolved: Option<Arc<Resolved>>,
    other_name: Option<ResourceName>,
    /// The ledger's entry under the name that the resource had before.
    pub former: Option<Box<StoredEntry>>,
}

impl<'a> Context<'a> {
    pub async fn gather(engine: &'a Engine, job: &'a Job, aliases: Aliases) -> Result<Self, Failure> {
        let Aliases { other: other_name, resolved } = aliases;
        let controls = engine.judge.prepare().await.map_err(Failure::Controls)?;
        let mut former = None;
        if let Some(other) = &other_name {
            former =
                Some(Box::new(engine.records.ledger.open(other).await?)).filter(|former| former.exists());
        }
        let names: Vec<_> = other_name.iter().chain([&job.name]).collect();
        let pauses = controls.pauses_of(&names, clock::now());
        Ok(Self {
            engine,
            job,
            rules: engine.known_rules(),
            pauses,
            google_time: engine.client.date.now(),
            resolved,
            other_name,
            former,
        })
    }

    /// Calls `judge` with the entry to decide from, and with the context as the judge now sees it.
    pub fn lend_to<T>(&self, stored: &Entry, judge: impl FnOnce(Entry, &ResourceContext<'_>) -> T) -> T {
        self.lend_with(&self.engine.judge.verdicts(&self.job.name), stored, judge)
    }

    pub fn lend_with<T>(
        &self,
        verdicts: &Verdicts,
        stored: &Entry,
        judge: impl FnOnce(Entry, &ResourceContext<'_>) -> T,
    ) -> T {
        let Self { engine, job, rules, .. } = *self;
        let (no_numbers, nothing) = (Unresolved::default(), Desired::default());
        let in_base = self.other_name.as_ref().and_then(|name| job.entry_in_base(name, rules));
        let former = self.former.as_ref().map(|former| &former.entry).or(in_base.as_ref());
        let (files, listed) = (&job.workload.desired, ListingGap::default());
        let gap = files.gaps.get(&job.name).unwrap_or(&listed);
        let context = ResourceContext {
            name: &job.name,
            desired: job.desired(),
            former,
            unresolved: self.resolved.as_ref().map_or(&no_numbers, |resolved| &resolved.unresolved),
            gap,
            unlisted: if gap.unplaced.is_some() { &files.selecting } else { &files.unlisted },
            rules,
            prune: engine.options.may_prune(&job.name),
            shown: job.shown.as_ref(),
            verdicts,
            pauses: &self.pauses,
            google_time: self.google_time,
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
