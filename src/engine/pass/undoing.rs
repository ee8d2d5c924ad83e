//! An undo, as a pass over the resources that a revision wrote to.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tokio::sync::watch;

use super::{Observer, Pass};
use crate::clock;
use crate::core::attempt::{Outcome, State};
use crate::core::plan::{Action, Obstacle, Status};
use crate::core::undo::{Reversal, Undo};
use crate::engine::{Engine, Found, Job, Signal, Trigger};
use crate::google::Priority;
use crate::policy::Item;
use crate::report::{Report, Resource};
use crate::resource::ResourceName;
use crate::text::count;

/// How an undo is run.
pub struct Undoing<'a> {
    pub found: &'a Found,
    pub dry_run: bool,
    /// Where a person reviewed it, the only changes that may be made.
    pub shown: Option<&'a Report>,
    pub signal: Option<watch::Receiver<Signal>>,
}

type Outcomes = BTreeMap<ResourceName, Outcome>;

impl Pass {
    /// A removal for which a restoration may stand in is made in a second round, and only if that has landed.
    pub async fn undo(&self, undoing: Undoing<'_>, observe: Observer<'_>) -> Report {
        let mut undo = self.as_of_today(&undoing.found.undo).await;
        let listing = self.selectors.listing();
        undo.keep_within(&self.options.bounds, &self.workload.desired, |name| {
            listing.assets.contains_key(&listing.by_id(name))
        });
        let (engine, files) = (self.engine(undoing.dry_run), &self.workload.desired);
        let may_wait = undo.waits(files, |_| true);

        let mut first = undo.reversals.clone();
        for ((name, item), _) in &may_wait {
            first.entry((*name).clone()).or_default().remove(item);
        }
        first.retain(|_, reversal| !reversal.is_empty());
        let mut outcomes = self.reverse(&engine, first, &undoing, observe).await;

        let names: BTreeSet<_> = may_wait.iter().map(|((name, _), _)| *name).collect();
        let mut second: BTreeMap<_, _> =
            names.into_iter().map(|name| (name.clone(), undo.reversals[name].clone())).collect();
        for ((name, item), awaited) in
            undo.waits(files, |(name, item)| is_stuck(name, item, &outcomes, undoing.dry_run))
        {
            if let Some(step) = second.get_mut(name).and_then(|reversal| reversal.get_mut(item)) {
                let (restored, other) = (awaited.item, awaited.resource.short());
                let why = format!(
                    "this stays until {restored} has been granted again on {other}. Then run the undo again"
                );
                step.obstacle = Some((Obstacle::SwapElsewhere, why));
            }
        }
        for (name, mut outcome) in self.reverse(&engine, second, &undoing, observe).await {
            let earlier = outcomes.remove(&name).into_iter().flat_map(|earlier| earlier.deltas);
            outcome.deltas.extend(earlier.filter(|reported| reported.status == Status::Applied));
            if outcome.state == State::InSync && !outcome.deltas.is_empty() {
                outcome.state = State::Applied;
            }
            outcomes.insert(name, outcome);
        }

        let resources = outcomes.into_values().map(|outcome| Arc::new(Resource::from(outcome))).collect();
        let mut report = self.report("undo", resources, undo.reversals.len(), &engine).await;
        report.revision = Some(undoing.found.revision.clone());
        report.errors.extend(undoing.found.errors.iter().cloned());
        report.warnings.extend(what_is_not_restored(undoing.found));
        report
    }

    /// The undo under today's names. Of the deleted lines it keeps those that are back in the files, and have not landed.
    async fn as_of_today(&self, undo: &Undo) -> Undo {
        let mut today = Undo::default();
        for (name, reversal) in &undo.reversals {
            today.reversals.entry(self.todays_name(name).await).or_default().extend(reversal.clone());
        }
        for lines in undo.deleted_lines.chunk_by(|(one, _), (other, _)| one == other) {
            let name = self.todays_name(&lines[0].0).await;
            let Some(desired) = self.workload.desired.resources.get(&name) else { continue };
            // An entry that cannot be read shows nothing to have landed.
            let entry = self.records.ledger.open(&name).await.map(|it| it.entry).unwrap_or_default();
            let is_awaited = |item: &&Item| {
                desired.wants(item, clock::now()).is_some() && (!entry.lists(item) || entry.is_unlanded(item))
            };
            let awaited = lines.iter().map(|(_, item)| item).filter(is_awaited);
            today.deleted_lines.extend(awaited.map(|item| (name.clone(), item.clone())));
        }
        today
    }

    /// The journal has the name that the files used then, and they may call a project by its other one now.
    async fn todays_name(&self, name: &ResourceName) -> ResourceName {
        let aliases = self.workload.aliases(name, &self.client, Priority::Sweep).await;
        let other = aliases.ok().and_then(|aliases| aliases.other);
        other.filter(|it| self.workload.desired.resources.contains_key(it)).unwrap_or_else(|| name.clone())
    }

    async fn reverse(
        &self,
        engine: &Arc<Engine>,
        reversals: BTreeMap<ResourceName, Reversal>,
        undoing: &Undoing<'_>,
        observe: Observer<'_>,
    ) -> Outcomes {
        let jobs = reversals.into_iter().map(|(name, reversal)| {
            let shown = undoing.shown.map(|report| {
                let position = report.resources.binary_search_by(|resource| resource.name.cmp(&name));
                position.map(|position| report.resources[position].shown_plan()).unwrap_or_default()
            });
            let trigger = Trigger::Undo(undoing.found.revision.as_str().into());
            Job { reversal: Some(reversal), shown, trigger, ..self.job(&name) }
        });
        let mut outcomes = Outcomes::new();
        let collect = |reconciled| {
            observe(&reconciled);
            outcomes.insert(reconciled.outcome.resource.clone(), reconciled.outcome);
        };
        engine.reconcile_all(jobs, undoing.signal.clone(), collect).await;
        outcomes
    }
}

/// What today's files would revoke again is not meant to be there, so nothing waits for it.
fn is_stuck(name: &ResourceName, item: &Item, outcomes: &Outcomes, dry_run: bool) -> bool {
    let Some(outcome) = outcomes.get(name) else { return true };
    match outcome.deltas.iter().find(|it| it.delta.action == Action::Add && it.delta.item == *item) {
        Some(it) if it.status == Status::Planned => !dry_run || outcome.state == State::Suspended,
        Some(it) => it.status != Status::Applied && it.delta.obstacle != Some(Obstacle::AgainstFiles),
        None => outcome.state == State::Failed && outcome.deltas.is_empty(),
    }
}

fn what_is_not_restored(Found { revision, undo, .. }: &Found) -> Vec<String> {
    let mut warnings = Vec::new();
    if !undo.deleted_lines.is_empty() {
        let grants = count(undo.deleted_lines.len(), "grant");
        warnings.push(format!("the revision also revoked {grants} whose line it deleted or overruled. A revert grants those again, and an undo does not."));
    }
    if undo.drift > 0 {
        let grants = count(undo.drift, "grant");
        warnings.push(format!("it also revoked {grants} that others made while it was in force. An undo never restores drift; `iamsync history --revision {revision}` lists it."));
    }
    warnings
}
