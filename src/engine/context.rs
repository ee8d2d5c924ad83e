//! What a decision is made from, beside the policy and the resource's own ledger entry. A reconcile, an estimate, an
//! orphan and a comparison with a copy all gather it here.

use std::sync::Arc;

use jiff::Timestamp;

use super::aliases::Resolved;
use super::reconcile::failure::Failure;
use super::workload::Aliases;
use super::{EarlierLines, Engine, Job};
use crate::clock;
use crate::core::ledger::Entry;
use crate::core::plan::Rules;
use crate::core::planner::{Lineage, ResourceContext, Unresolved};
use crate::core::record::Pauses;
use crate::desired::{Desired, ListingGap};
use crate::policy::{Item, Member, Policy};
use crate::resource::ResourceName;
use crate::state::StoredEntry;

pub(super) struct Context<'a> {
    engine: &'a Engine,
    job: &'a Job,
    pub rules: &'a Rules,
    /// With the rules that reach an orphan.
    documents: Option<Arc<Desired>>,
    lineage: Lineage,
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
            documents: job.workload.desired.documents_for(&job.name),
            lineage: Lineage::default(),
            pauses,
            google_time: engine.client.date.now(),
            resolved,
            other_name,
            former,
        })
    }

    pub fn has_documents(&self) -> bool {
        self.documents.is_some()
    }

    /// Learns whose service agents are at home on the resource, if any in `policy` would be spared for that.
    pub async fn learn_lineage(&mut self, policy: &Policy, entry: &Entry) {
        let Self { engine, job, rules, .. } = *self;
        let is_at_stake = |item: &Item| {
            self.documents.as_ref().is_some_and(|desired| desired.owner(item).is_some())
                || entry.declared.binary_search(item).is_ok()
        };
        if !rules.manage_service_agents && policy.members().any(Member::is_service_agent) {
            let numbers = Lineage::numbers_in(policy.items().iter().filter(|item| is_at_stake(item)));
            let all = &job.workload.desired.resources;
            let overtaken = all.range(..&job.name).rev().take(engine.client.concurrency());
            let nearby = overtaken.chain(all.range(&job.name..)).map(|(name, _)| name);
            self.lineage = engine.options.lineages.of(&engine.client, &job.name, &numbers, nearby).await;
        }
    }

    /// Calls `judge` with the entry to decide from, and with the context as the judge now sees it.
    pub fn lend_to<T>(&self, stored: &Entry, judge: impl FnOnce(Entry, &ResourceContext<'_>) -> T) -> T {
        let Self { engine, job, rules, .. } = *self;
        let verdicts = &engine.judge.verdicts(&job.name);
        let (no_numbers, nothing) = (Unresolved::default(), Desired::default());
        let in_base = self.other_name.as_ref().and_then(|name| job.entry_in_base(name, rules));
        let former = self.former.as_ref().map(|former| &former.entry).or(in_base.as_ref());
        // No listing vouches for an orphan, so one that is not found has been deleted.
        let (files, listed) = (
            &job.workload.desired,
            ListingGap { is_missing: job.desired().is_none(), ..ListingGap::default() },
        );
        let gap = files.gaps.get(&job.name).unwrap_or(&listed);
        let context = ResourceContext {
            name: &job.name,
            desired: self.documents.as_ref(),
            other_name: self.other_name.as_ref(),
            former,
            unresolved: self.resolved.as_ref().map_or(&no_numbers, |resolved| &resolved.unresolved),
            gap,
            unlisted: if gap.unplaced.is_some() { &files.selecting } else { &files.unlisted },
            misspelt: &files.misspelt,
            revision: &files.revision,
            lineage: &self.lineage,
            rules,
            prune: engine.options.may_prune(&job.name),
            shown: job.shown.as_ref(),
            verdicts,
            pauses: &self.pauses,
            google_time: self.google_time,
            base: match &job.earlier_lines {
                EarlierLines::Base(base) => {
                    let mut names = std::iter::once(&job.name).chain(&self.other_name);
                    let desired = names
                        .find_map(|name| base.files.resources.get(name))
                        .map_or(&nothing, |desired| desired);
                    Some((desired, base.rules.as_ref().unwrap_or(rules)))
                }
                EarlierLines::Ledger | EarlierLines::SavedPlan(_) => None,
            },
        };
        judge(job.entry(stored, former, rules), &context)
    }
}
