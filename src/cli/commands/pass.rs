//! What `plan` and `apply` share: one pass over the resources, which is one change.

use std::sync::Arc;

use jiff::Timestamp;
use tokio::sync::watch;

use crate::cli::settings::args::PassArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::Fatal;
use crate::cli::terminal::{output, signals};
use crate::core::Outcome;
use crate::desired::{DesiredSet, Guard};
use crate::engine::{EarlierLines, Engine, Job, Signal, Trigger, Workload};
use crate::google;
use crate::inventory::{self, Assets, Copies, Listing, Query, Resolution};
use crate::report::{HoldSummary, Report, Resource};
use crate::resource::ResourceName;
use crate::state::{Records, Scan};
use crate::text::count;

pub struct Pass<'a> {
    settings: &'a Settings,
    session: Session,
    pub workload: Arc<Workload>,
    /// Sorted.
    pub names: Vec<ResourceName>,
    /// The resources that need no live read, because Google's copy of the policy agrees with the files.
    by_copy: Vec<Arc<Resource>>,
    pub prune: bool,
    base: Option<Arc<DesiredSet>>,
    waived: Vec<Guard>,
    errors: Vec<String>,
    warnings: Vec<String>,
}

/// Where a pass learns of the resources that no document names any more.
pub enum PassKind {
    Ledger,
    /// The ledger, and these resources of a saved plan.
    SavedPlan(Vec<ResourceName>),
    /// The base of `plan --base`. No state is read.
    Base(Arc<DesiredSet>),
}

impl<'a> Pass<'a> {
    pub async fn prepare(
        settings: &'a Settings,
        pass: PassArgs,
        earlier: PassKind,
        will_apply: bool,
    ) -> Result<Self, Fatal> {
        let mut desired = settings.load_policies()?;
        output::tell(&desired.warnings.render());
        desired.revision = pass.revision.unwrap_or(desired.revision);
        let mut session = Session::open(settings).await?;
        session.check_credentials(settings).await?;
        // A base and a saved plan already say what to read.
        let scope = settings.inventory(pass.inventory)?.filter(|_| matches!(earlier, PassKind::Ledger));
        let mut query = Query::of_selectors([&desired]);
        if let PassKind::Base(base) = &earlier {
            (session.records, query) = (Records::none(), Query::of_selectors([&desired, &**base]));
        }
        if let Some(scope) = &scope {
            query.add(scope, Some(&[]));
        }
        let (listing, resolution) = session.resolve(settings, &desired, query, will_apply).await;
        let Resolution { desired, mut errors, mut warnings, .. } = resolution;

        let (mut scan, mut base) = (Scan::default(), None);
        if let PassKind::Base(files) = &earlier {
            let resolved = inventory::resolve(files, &listing, Some(&Assets::new()), &settings.bounds);
            errors.extend(resolved.errors.into_iter().map(|error| format!("in the base, {error}")));
            scan.orphans = resolved.desired.resources.keys().cloned().collect();
            base = Some(Arc::new(resolved.desired));
        } else {
            scan = session.records.ledger.scan(desired.resources.keys()).await;
        }
        if let PassKind::SavedPlan(names) = earlier {
            scan.orphans.extend(names);
        }
        let workload = Arc::new(Workload::new(Arc::new(desired), scan.orphans));

        let mut names = pass.resources;
        if let Some(unknown) = names.iter().find(|name| !workload.contains(name)) {
            let policies = settings.policies(false);
            let unnamed = format!("no document under {} names {}", policies.display(), unknown.short());
            return Err(errors.into_iter().next().unwrap_or(unnamed).into());
        }
        if names.is_empty() {
            names = workload.names().cloned().collect();
        }
        names
            .retain(|name| base.as_ref().is_none_or(|base| !base.declares_the_same(&workload.desired, name)));
        names.sort();
        names.dedup();
        let has_ledger = will_apply || scan.warning.is_none();
        errors.extend(scan.errors);
        warnings.extend(scan.warning);
        let (prune, waived, by_copy) = (settings.prune, pass.allow, Vec::new());
        let mut pass =
            Self { settings, session, workload, names, by_copy, prune, base, waived, errors, warnings };
        if let Some(scope) = scope {
            let surveyed =
                pass.survey(&scope, &listing, has_ledger).await.err().map(|error| error.to_string());
            pass.errors.extend(listing.failures.get(&scope).cloned().or(surveyed).map(|why| {
                format!(
                    "cannot list {} with Cloud Asset Inventory, so what it did not show was read live: {why}",
                    scope.short()
                )
            }));
        }
        Ok(pass)
    }

    /// Takes the resources whose copy agrees with the files out of those to read.
    async fn survey(
        &mut self,
        scope: &ResourceName,
        listing: &Listing,
        has_ledger: bool,
    ) -> Result<(), google::Error> {
        let engine = self.session.engine(self.settings.engine_options(true));
        let mut copies = Copies::under(scope, &engine.client, listing, self.settings.retry);
        // A hold ends only by a live read, and what a member keeps is told only from one.
        let _ = engine.judge.sync().await;
        let needs_read = |outcome: &Outcome| {
            !outcome.live_grants.is_empty()
                || !engine.judge.changes().holds.on(&outcome.resource, Timestamp::now()).is_empty()
        };
        let mut is_cleared = vec![false; self.names.len()];
        let mut page = copies.next_page().await;
        while let Ok(Some(current)) = page {
            let survey;
            (page, survey) =
                tokio::join!(copies.next_page(), engine.survey(&self.workload, current, has_ledger));
            for outcome in survey.agreeing.into_iter().filter(|outcome| !needs_read(outcome)) {
                if self
                    .names
                    .binary_search(&outcome.resource)
                    .is_ok_and(|at| !std::mem::replace(&mut is_cleared[at], true))
                {
                    self.by_copy.push(Arc::new(Resource::from_copy(outcome)));
                }
            }
        }
        let mut is_cleared = is_cleared.into_iter();
        self.names.retain(|_| is_cleared.next() == Some(false));
        page.map(drop)
    }

    pub fn job(&self, name: &ResourceName) -> Job {
        let job = Job::new(name.clone(), self.workload.clone(), Trigger::Command, u64::MAX);
        Job { earlier_lines: self.base.clone().map_or(EarlierLines::Ledger, EarlierLines::Base), ..job }
    }

    pub fn jobs(&self) -> Vec<Job> {
        self.names.iter().map(|name| self.job(name)).collect()
    }

    /// Shows each outcome to `observe` as it comes.
    pub async fn plan(&self, observe: impl FnMut(&Outcome)) -> Report {
        self.run(true, self.jobs(), Vec::new(), observe).await
    }

    /// Reports on `jobs`, together with `left_out`.
    pub async fn apply(&self, jobs: Vec<Job>, left_out: Vec<Arc<Resource>>) -> Report {
        let mut report = self.run(false, jobs, left_out, |_| {}).await;
        if let Err(error) = self.session.records.journal.trim(Timestamp::now()).await {
            report.warnings.push(format!("the journal was not trimmed: {error}"));
        }
        report
    }

    async fn run(
        &self,
        dry_run: bool,
        jobs: Vec<Job>,
        mut resources: Vec<Arc<Resource>>,
        mut observe: impl FnMut(&Outcome),
    ) -> Report {
        let mut options = self.settings.engine_options(dry_run);
        options.rules.waived.extend(&self.waived);
        options.prune = self.prune;
        let engine = self.session.engine(options);
        engine.judge.changes().open(&self.workload.desired, jobs.iter().map(|job| &job.name), false);
        let bar = output::progress(if dry_run { "Planning" } else { "Applying" }, jobs.len());
        resources.extend(self.by_copy.iter().cloned());
        let expected = resources.len() + jobs.len();
        let collect = |outcome| {
            observe(&outcome);
            resources.push(Arc::new(Resource::from(outcome)));
            bar.inc(1);
        };
        engine.pass(jobs, if dry_run { None } else { interruption() }, collect).await;
        drop(bar);

        let revision = Some(self.workload.desired.revision.clone());
        let mut report = Report::new(if dry_run { "plan" } else { "apply" }, revision, resources);
        report.errors.clone_from(&self.errors);
        if let left @ 1.. = expected - report.resources.len() {
            let left = count(left, "resource");
            report
                .errors
                .push(format!("interrupted with {left} not done; `iamsync plan` shows what is left"));
        }
        report.warnings.extend(engine.caveats().into_iter().chain(self.warnings.iter().cloned()));
        report.warn_of_copies();
        add_holds_and_pauses(&mut report, &engine).await;
        report
    }
}

async fn add_holds_and_pauses(report: &mut Report, engine: &Engine) {
    let (judge, now) = (&engine.judge, Timestamp::now());
    if let Err(error) = judge.sync().await {
        report.errors.push(format!("the holds and pauses cannot be read or stored: {error}"));
    }
    let is_reported = |name: &ResourceName| report.resources.binary_search_by(|r| r.name.cmp(name)).is_ok();
    let controls = judge.controls().await.unwrap_or_default();
    let pauses = controls
        .in_force(now)
        .filter(|pause| pause.resource.as_ref().is_none_or(is_reported))
        .cloned()
        .collect();
    let mut changes = judge.changes();
    (report.holds, report.pauses) = (HoldSummary::of_all(&changes.holds, is_reported, now), pauses);
    report.warnings.append(&mut changes.notices);
}

/// At a signal, the writes in flight are finished and reported.
fn interruption() -> Option<watch::Receiver<Signal>> {
    let (stop, (sender, signal)) = (signals::stop().ok()?, watch::channel(Signal::Go));
    tokio::spawn(async move {
        stop.await;
        sender.send_replace(Signal::Hurry);
    });
    Some(signal)
}
