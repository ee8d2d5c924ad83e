//! The real engine, the real commands and the real daemon, on a paused clock, over a sandbox and a state in memory.

mod people;
mod process;
pub mod staging;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use process::{Log, World};
pub use process::{Process, READS};
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::estate::{DAWN, Grants, NAMES, live_at_first};
use super::model::Hold;
use crate::core::plan::Rules;
use crate::desired::DesiredSet;
use crate::engine::{Copies, Engine, Options, Pass, PassKind, PassRequest, Permitted, Undoing, find_writes};
use crate::google::Schedule;
use crate::report::Report;
use crate::resource::ResourceName;
use crate::sandbox::{Behavior, Sandbox};
use crate::state::{Records, Retention};
use crate::{clock, daemon};

/// Between two reconciles of a resource to which nothing happens.
const INTERVAL: Duration = Duration::from_mins(90);
/// Longer than the time for which a daemon adds changes up.
const APART: Duration = Duration::from_mins(11);

pub struct Rig {
    pub world: Arc<World>,
    pub options: Options,
    /// The scope of `--inventory`.
    pub inventory: Option<ResourceName>,
    files: watch::Sender<DesiredSet>,
    daemon: Option<(Arc<Process>, JoinSet<()>)>,
    /// Which of two directories the files are in.
    directory: usize,
    /// It ends a fault that passes.
    calming: JoinSet<()>,
}

/// What a `plan` or an `apply` is asked for, beside its files.
pub struct Flags {
    pub kind: PassKind,
    pub resources: Vec<ResourceName>,
    pub only_changed: bool,
    pub dry_run: bool,
}

impl Default for Flags {
    fn default() -> Self {
        Self { kind: PassKind::Ledger, resources: Vec::new(), only_changed: false, dry_run: false }
    }
}

/// Runs `work` on a paused clock, with all that is random drawn from `seed`. Only a daemon `listens`.
pub fn on_a_paused_clock<T>(seed: u64, listens: bool, work: impl Future<Output = T>) -> T {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    #[cfg(tokio_unstable)]
    builder.rng_seed(tokio::runtime::RngSeed::from_bytes(&seed.to_le_bytes()));
    if listens {
        builder.enable_io();
    }
    fastrand::seed(seed);
    builder.enable_time().start_paused(true).build().unwrap().block_on(async {
        clock::follow_tokio_from(DAWN.parse().unwrap());
        Box::pin(work).await
    })
}

impl Rig {
    pub fn new(seed: u64, rules: Rules, is_traced: bool) -> Self {
        let sandbox = Sandbox::new(staging::SEED.clone(), None, Behavior { seed, ..Behavior::default() });
        sandbox.unpack_seed();
        let log = Log {
            dice: fastrand::Rng::with_seed(seed),
            live: (0..NAMES.len()).map(live_at_first).collect(),
            writes: Vec::new(),
            has_faults: false,
            trace: is_traced.then(Vec::new),
        };
        let options = Options {
            rules,
            bounds: staging::BOUNDS.clone(),
            lineages: Arc::default(),
            retry: Schedule { first: Duration::from_millis(400), budget: Duration::from_secs(12) },
            dry_run: false,
            prune: false,
            is_daemon: false,
            fence: None,
            operator: None,
            caveat: None,
        };
        Self {
            world: Arc::new(World { sandbox, store: Mutex::default(), log: Mutex::new(log) }),
            options,
            inventory: None,
            files: watch::Sender::default(),
            daemon: None,
            directory: 0,
            calming: JoinSet::new(),
        }
    }

    /// The state, for people and for the laws.
    pub fn records(&self) -> Records {
        Records::new(self.world.store.lock().clone(), Retention::default())
    }

    /// No process inherits what another has looked up.
    fn fresh_options(&self) -> Options {
        Options { lineages: Arc::default(), ..self.options.clone() }
    }

    pub fn process(&self) -> Arc<Process> {
        Process::start(&self.world, false)
    }

    /// Begins a `plan` or an `apply`. It fails if it is asked for a resource that it does not know.
    pub async fn try_pass(
        &self,
        process: &Arc<Process>,
        files: &DesiredSet,
        flags: Flags,
    ) -> Result<Pass, String> {
        let Flags { kind, resources, only_changed, dry_run } = flags;
        let (client, options) = (process.client(), Options { dry_run, ..self.fresh_options() });
        let scope = self.inventory.as_ref().filter(|_| matches!(kind, PassKind::Ledger));
        let copies = scope.map(|scope| Copies::start(scope, client.clone(), options.retry));
        let request = PassRequest {
            claim: None,
            files: files.clone(),
            kind,
            resources,
            copies,
            only_changed,
            place: String::new(),
        };
        Box::pin(Pass::prepare(client, process.records(), options, request)).await
    }

    pub async fn pass(&self, files: &DesiredSet, flags: Flags) -> Pass {
        self.try_pass(&self.process(), files, flags).await.unwrap()
    }

    pub async fn apply(&self, files: &DesiredSet, flags: Flags) -> Report {
        self.pass(files, flags).await.apply(Permitted::Everything, None, &mut |_| {}).await
    }

    /// `None` if the state knows no such revision.
    pub async fn undo(&self, files: &DesiredSet, revision: &str) -> Option<Report> {
        let found = &find_writes(&self.records(), revision).await.ok()?;
        let kind = PassKind::Undo(found.undo.reversals.keys().cloned().collect());
        let pass = self
            .try_pass(&Process::start(&self.world, true), files, Flags { kind, ..Flags::default() })
            .await
            .unwrap();
        Some(pass.undo(Undoing { found, dry_run: false, shown: None, signal: None }, &mut |_| {}).await)
    }

    /// Gives the daemon these files. Says whether it had to be started for that.
    pub fn run(&mut self, files: &DesiredSet) -> bool {
        self.files.send_replace(files.clone());
        if let Some((_, task)) = &mut self.daemon {
            assert!(task.try_join_next().is_none(), "the daemon has ended");
            return false;
        }
        let (process, mut task) = (self.process(), JoinSet::new());
        let engine = Engine::new(
            process.client(),
            process.records(),
            Options { is_daemon: true, ..self.fresh_options() },
        );
        let options = daemon::Options {
            claim: None,
            source: daemon::Source::Given(self.files.subscribe()),
            config: None,
            listen: ([127, 0, 0, 1], 0).into(),
            interval: INTERVAL,
            inventory: self.inventory.clone(),
            status_token: None,
            webhook_secret: None,
            events: None,
            receivers: Vec::new(),
            elector: None,
        };
        task.spawn(async { daemon::run(Arc::new(engine), options, std::future::pending()).await.unwrap() });
        self.daemon = Some((process, task));
        true
    }

    pub fn daemon(&self) -> &Process {
        &self.daemon.as_ref().expect("it is running").0
    }

    /// Ends the daemon wherever it is, as a crash would.
    pub fn kill(&mut self) {
        if let Some((process, _task)) = self.daemon.take() {
            process.kill();
        }
    }

    /// Google behaves like this from now on, whatever was to come.
    pub fn behave(&mut self, behavior: Behavior) {
        self.calming.abort_all();
        self.world.sandbox.set_behavior(behavior);
    }

    pub fn end_trouble_after(&mut self, lasting: Duration, calm: Behavior) {
        let sandbox = self.world.sandbox.clone();
        self.calming.spawn(async move {
            tokio::time::sleep(lasting).await;
            sandbox.set_behavior(calm);
        });
    }

    /// Lets so much time pass at once that a daemon has every resource and its listing due.
    pub async fn let_an_interval_pass(&self) {
        tokio::time::advance(INTERVAL + APART).await;
    }

    /// Lets so much time pass at once that what comes next is another change.
    pub async fn let_time_pass(&self) {
        tokio::time::advance(APART).await;
    }

    pub fn grants(&self) -> Vec<Grants> {
        self.world.log.lock().live.clone()
    }

    pub async fn holds(&self) -> Vec<Hold> {
        self.records().holds.read().await.unwrap().all.iter().map(staging::hold_of).collect()
    }
}
