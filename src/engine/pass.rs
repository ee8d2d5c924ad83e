//! What `plan` and `apply` share: one pass over the resources, which is one change.

pub mod applying;
pub mod undoing;

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::StreamExt as _;
use tokio::sync::watch;

use super::daemons::daemon_on_other_files;
use super::{
    Base, Claim, ClaimError, Copies, EarlierLines, Engine, Job, Options, Rehearsal, Selectors, Signal,
    Standard, Trigger, Workload,
};
use crate::clock;
use crate::core::attempt::{Outcome, Reconciled, SavedResource};
use crate::core::change::Event;
use crate::desired::{DesiredSet, Glob};
use crate::google::{self, Client};
use crate::inventory::{Query, Resolution};
use crate::report::{Report, Resource};
use crate::resource::ResourceName;
use crate::state::{self, Records, Scan};
use crate::text::count;

pub struct PassRequest {
    pub files: DesiredSet,
    pub kind: PassKind,
    /// The resources to reconcile. None means all.
    pub resources: Vec<ResourceName>,
    /// Under `--inventory`, the copies that say what need not be read.
    pub copies: Option<Copies>,
    /// Under `--changed`, only what differs from the ledger or has work left is read.
    pub only_changed: bool,
    /// On the state. It is rehearsed at once, and made only by [`Pass::take_state`].
    pub claim: Option<Claim>,
    /// Where the files are, for messages.
    pub place: String,
}

/// Where a pass learns of the resources that no document names any more.
pub enum PassKind {
    Ledger,
    /// The ledger, and these resources of a saved plan.
    LedgerAnd(Vec<ResourceName>),
    /// The ledger, and these resources of an undo.
    Undo(Vec<ResourceName>),
    /// The base of `plan --base`. No state is read.
    Base(Box<Base>),
}

/// Told of each reconcile of a pass as it ends.
pub type Observer<'a> = &'a mut (dyn FnMut(&Reconciled) + Send);

pub struct Pass {
    client: Arc<Client>,
    records: Records,
    rehearsal: Option<Rehearsal>,
    /// With `dry_run` set if the pass will only plan.
    options: Options,
    selectors: Selectors,
    pub workload: Arc<Workload>,
    /// The resources to read live. Sorted.
    pub names: Vec<ResourceName>,
    /// The resources that need no live read, because Google's copy of the policy agrees with the files.
    by_copy: Vec<Arc<Resource>>,
    base: Option<Arc<Base>>,
    errors: Vec<String>,
    warnings: Vec<String>,
}

const FORGOTTEN: &str = "the state changes its owner, and forgets what the other files had declared. Those grants stay, orphans' and deleted lines' too. `iamsync access --scope SCOPE --unmanaged` lists them.";

/// A claim that fails stops a pass that would write. One that only plans gets a warning.
async fn heed_claim(
    result: Result<(), ClaimError>,
    rehearsal: &Rehearsal,
    files: &DesiredSet,
    is_dry_run: bool,
) -> Result<Option<String>, String> {
    match result {
        Err(ClaimError::Refused(why)) if is_dry_run => Ok(Some(format!(
            "this may show grants as deleted lines or as drift that are neither, and a write would be refused, because {why}"
        ))),
        Err(ClaimError::Refused(why)) => {
            let rival = daemon_on_other_files(rehearsal.real(), files).await.ok().flatten();
            let rival = rival.map(|daemon| format!("{daemon}, and ")).unwrap_or_default();
            Err(format!("nothing was written, because {rival}{why}"))
        }
        Err(error) if !is_dry_run => Err(format!("nothing was written, because {error}")),
        // Whatever else needs the state reports that it cannot be read.
        Err(ClaimError::State(_)) | Ok(()) => Ok(None),
    }
}

impl Pass {
    pub async fn prepare(
        client: Arc<Client>,
        mut records: Records,
        options: Options,
        request: PassRequest,
    ) -> Result<Self, String> {
        let PassRequest { files, kind, resources: mut names, copies, only_changed, claim, place } = request;
        let (mut rehearsal, mut refusal) = (None, None);
        let mut query = Query::of_selectors([&files]);
        if let PassKind::Base(base) = &kind {
            records = Records::none();
            query = Query::of_selectors([&files, &base.files]);
        } else if let Some(claim) = claim {
            let (rehearsed, result) = claim.rehearse(records).await;
            records = rehearsed.records.clone();

            refusal = heed_claim(result, &rehearsed, &files, options.dry_run).await?;
            rehearsal = Some(rehearsed);
        }
        if let Some(copies) = &copies {
            query.add(&copies.scope, Some(&[]));
        }
        let mut selectors = Selectors::new(client.clone(), &records, options.bounds.clone());
        let is_in_the_pass = |name: &ResourceName| names.is_empty() || names.contains(name);
        let resolution = selectors.list_and_resolve(&files, query, options.retry, is_in_the_pass).await;
        let Resolution { desired, mut errors, mut warnings, .. } = resolution;
        drop(files);
        options.lineages.note_listing(selectors.listing().clone());

        let mut base = None;
        let mut scan = if let PassKind::Base(unresolved) = &kind {
            let Base { files, rules, bounds } = &**unresolved;
            let resolved = selectors.resolve_apart(files, bounds);
            errors.extend(resolved.errors.into_iter().map(|error| format!("in the base, {error}")));
            let orphans = resolved.desired.resources.keys().cloned().collect();
            base = Some(Arc::new(Base {
                files: resolved.desired,
                rules: rules.clone(),
                bounds: bounds.clone(),
            }));
            Scan { orphans, ..Scan::default() }
        } else {
            records.ledger.scan(desired.resources.keys()).await
        };
        if let PassKind::LedgerAnd(names) | PassKind::Undo(names) = kind {
            scan.orphans.extend(names);
        }
        let workload = Arc::new(Workload::new(Arc::new(desired), scan.orphans));

        if let Some(unknown) = names.iter().find(|name| !workload.contains(name)) {
            let unnamed = format!("no document under {place} names {}", unknown.short());
            return Err(errors.into_iter().next().unwrap_or(unnamed));
        }
        if names.is_empty() {
            names = workload.names().cloned().collect();
        }
        if let Some(base) = base.as_ref().filter(|base| !base.may_spare_more_than(&options.rules)) {
            names.retain(|name| !base.files.declares_the_same(&workload.desired, name));
        }
        names.sort();
        names.dedup();
        let standard = match scan.warning {
            _ if !options.dry_run => Standard::Settled,
            None => Standard::Recorded,
            Some(_) => Standard::None,
        };
        if let Some(rehearsal) = rehearsal.as_ref().filter(|_| scan.warning.is_some())
            && matches!(rehearsal.real().ledger.is_empty().await, Ok(false))
        {
            scan.warning = Some(FORGOTTEN.into());
        }
        errors.extend(scan.errors);
        warnings.extend(refusal.into_iter().chain(scan.warning));
        let by_copy = Vec::new();
        let mut pass = Self {
            client,
            records,
            rehearsal,
            options,
            selectors,
            workload,
            names,
            by_copy,
            base,
            errors,
            warnings,
        };
        if only_changed {
            pass.leave_out_unchanged().await;
        }
        if let Some(mut copies) = copies {
            let failure =
                pass.clear_by_copies(&mut copies, standard).await.err().map(|error| error.to_string());
            let failure = pass.selectors.listing().failures.get(&copies.scope).cloned().or(failure);
            pass.errors.extend(failure.map(|why| {
                let scope = copies.scope.short();
                format!("cannot list {scope} with Cloud Asset Inventory, so what it did not show was read live: {why}")
            }));
        }
        Ok(pass)
    }

    /// Has each outcome list all its live grants.
    pub fn list_every_grant(&mut self) {
        self.options.rules.listed_members = vec![Glob::new("*")];
    }

    pub fn client(&self) -> Arc<Client> {
        self.client.clone()
    }

    /// A running daemon on this state that enforces other files, in words. It and this pass would undo each other's writes.
    pub async fn rival_daemon(&self) -> Result<Option<String>, state::Error> {
        let records = self.rehearsal.as_ref().map_or(&self.records, Rehearsal::real);
        daemon_on_other_files(records, &self.workload.desired).await
    }

    /// Claims the state, which must come before the first write.
    pub async fn take_state(&self) -> Result<(), String> {
        let Some(rehearsal) = &self.rehearsal else { return Ok(()) };
        rehearsal.take().await.map_err(|error| format!("nothing was written, because {error}"))
    }

    fn engine(&self, dry_run: bool) -> Arc<Engine> {
        let options = Options { dry_run, ..self.options.clone() };
        Arc::new(Engine::new(self.client.clone(), self.records.clone(), options))
    }

    async fn leave_out_unchanged(&mut self) {
        let (engine, workload) = (&self.engine(true), &self.workload);
        let all = std::mem::take(&mut self.names);
        let before = all.len();
        let look = |name| async move { (!engine.is_unchanged(workload, &name).await).then_some(name) };
        let looks = futures_util::stream::iter(all).map(look).buffered(self.client.concurrency());
        self.names = looks.filter_map(std::future::ready).collect().await;
        if let unread @ 1.. = before - self.names.len() {
            let unread = count(unread, "resource");
            self.warnings.push(format!("--changed left out {unread} that the files have not changed, so drift there was not looked for."));
        }
    }

    /// Takes the resources whose copy agrees with the files out of those to read.
    async fn clear_by_copies(
        &mut self,
        copies: &mut Copies,
        standard: Standard,
    ) -> Result<(), google::Error> {
        let engine = self.engine(true);
        // A hold ends only by a live read, and what a member keeps is told only from one.
        let _ = engine.judge.sync().await;
        let needs_read = |outcome: &Outcome| {
            !outcome.live_grants.is_empty() || !engine.judge.verdicts(&outcome.resource).holds.is_empty()
        };
        let mut is_cleared = vec![false; self.names.len()];
        let result = loop {
            let page = match copies.next_page(self.selectors.listing()).await {
                Ok(Some(page)) => page,
                end => break end.map(drop),
            };
            let agreeing = engine.compare_copies(&self.workload, page, standard).await.agreeing;
            for outcome in agreeing.into_iter().filter(|outcome| !needs_read(outcome)) {
                let position = self.names.binary_search(&outcome.resource);
                if position.is_ok_and(|at| !std::mem::replace(&mut is_cleared[at], true)) {
                    self.by_copy.push(Arc::new(Resource::from_copy(outcome)));
                }
            }
        };
        let mut is_cleared = is_cleared.into_iter();
        self.names.retain(|_| is_cleared.next() == Some(false));
        result
    }

    fn job(&self, name: &ResourceName) -> Job {
        let job = Job::new(name.clone(), self.workload.clone(), Trigger::Command, u64::MAX);
        Job { earlier_lines: self.base.clone().map_or(EarlierLines::Ledger, EarlierLines::Base), ..job }
    }

    fn jobs(&self) -> Vec<Job> {
        self.names.iter().map(|name| self.job(name)).collect()
    }

    pub async fn plan(&self, observe: Observer<'_>) -> Report {
        self.run(true, self.jobs(), Vec::new(), None, observe).await
    }

    /// What a saved plan keeps of a resource. One with nothing to change is saved too if the state has yet to learn
    /// anything of it.
    pub fn to_save(&self, Reconciled { outcome, remaining, .. }: &Reconciled) -> Option<SavedResource> {
        let desired = self.workload.desired.resources.get(&outcome.resource).map(|desired| &**desired);
        (!outcome.deltas.is_empty() || !remaining.is_settled).then(|| SavedResource::new(outcome, desired))
    }

    /// Reports on `jobs`, together with `resources`.
    async fn run(
        &self,
        dry_run: bool,
        jobs: Vec<Job>,
        mut resources: Vec<Arc<Resource>>,
        signal: Option<watch::Receiver<Signal>>,
        observe: Observer<'_>,
    ) -> Report {
        let engine = self.engine(dry_run);
        let names: Vec<_> = jobs.iter().map(|job| &job.name).collect();
        engine
            .judge
            .tell(Event::Began { files: &self.workload.desired, names: &names, is_incomplete: false })
            .await;
        if self.base.is_none() && names.len() + self.by_copy.len() < self.workload.names().count() {
            let read: BTreeSet<_> =
                names.iter().copied().chain(self.by_copy.iter().map(|resource| &resource.name)).collect();
            let aside: Vec<_> = self.workload.names().filter(|name| !read.contains(name)).collect();
            engine.judge.tell(Event::LeftAside(&aside)).await;
        }
        resources.extend(self.by_copy.iter().cloned());
        let expected = resources.len() + jobs.len();
        let collect = |reconciled: Reconciled| {
            observe(&reconciled);
            resources.push(Arc::new(Resource::from(reconciled.outcome)));
        };
        engine.reconcile_all(jobs, signal, collect).await;

        self.report(if dry_run { "plan" } else { "apply" }, resources, expected, &engine).await
    }

    async fn report(
        &self,
        command: &str,
        resources: Vec<Arc<Resource>>,
        expected: usize,
        engine: &Engine,
    ) -> Report {
        let mut report = Report::new(command, Some(self.workload.desired.revision.clone()), resources);
        report.errors.clone_from(&self.errors);
        if let left @ 1.. = expected - report.resources.len() {
            let left = count(left, "resource");
            let next = if command == "undo" { "run it again" } else { "`iamsync plan` shows what is left" };
            report.errors.push(format!("interrupted with {left} not done; {next}"));
        }
        report.warnings.extend(engine.caveats().into_iter().chain(self.warnings.iter().cloned()));
        report.warn_of_copies();
        add_holds_and_pauses(&mut report, engine).await;
        report
    }
}

async fn add_holds_and_pauses(report: &mut Report, engine: &Engine) {
    let judge = &engine.judge;
    if let Err(error) = judge.sync().await {
        report.errors.push(format!("the holds and pauses cannot be read or stored: {error}"));
    }
    let is_reported = |name: &ResourceName| report.resources.binary_search_by(|r| r.name.cmp(name)).is_ok();
    let controls = judge.controls().await.unwrap_or_default();
    let pauses =
        controls.in_force(clock::now()).filter(|pause| pause.resource.as_ref().is_none_or(is_reported));
    report.pauses = pauses.cloned().collect();
    report.approvals = judge.unused_approvals(&controls);
    report.holds = judge.summaries(is_reported);
    report.warnings.extend(judge.take_notices());
    report.errors.extend(judge.outage());
}
