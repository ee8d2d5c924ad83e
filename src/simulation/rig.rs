//! The real engine, the real commands and the real daemon, on a paused clock, over a sandbox and a state in memory.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt as _;
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::backend::{Grant, Grants};
use crate::core::{Approval, Controls, Hold, Rules};
use crate::desired::{DesiredSet, Purpose};
use crate::engine::{Copies, Engine, Options, Pass, PassKind, PassRequest, Permitted, Undoing, find_writes};
use crate::google::{self, Client, Credentials, Schedule};
use crate::report::Report;
use crate::resource::ResourceName;
use crate::sandbox::{Behavior, Edit, Sandbox};
use crate::state::{InMemory, Records, Retention};
use crate::{clock, daemon};

/// Between two reconciles of a resource to which nothing happens.
const INTERVAL: Duration = Duration::from_mins(90);
/// Longer than the time for which a daemon adds changes up.
const APART: Duration = Duration::from_mins(11);

pub struct Rig {
    pub sandbox: Arc<Sandbox>,
    pub store: Arc<InMemory>,
    pub records: Records,
    pub options: Options,
    /// The scope of `--inventory`.
    pub inventory: Option<ResourceName>,
    /// Called whenever Google has answered a write.
    pub after_a_write: Arc<dyn Fn() + Send + Sync>,
    files: watch::Sender<DesiredSet>,
    daemon: JoinSet<()>,
}

/// Runs `work` on a paused clock, with all that is random drawn from `seed`.
pub fn on_a_paused_clock<T>(seed: u64, work: impl Future<Output = T>) -> T {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().start_paused(true).build().unwrap();
    fastrand::seed(seed);
    runtime.block_on(async {
        clock::follow_tokio_from("2030-01-01T00:00:00Z".parse().unwrap());
        Box::pin(work).await
    })
}

pub fn load_seed(text: &str) -> DesiredSet {
    DesiredSet::from_files([("seed.yaml", text.as_bytes())], &Purpose::Seed).unwrap()
}

async fn answer(sandbox: Arc<Sandbox>, request: reqwest::Request) -> reqwest::Response {
    let body = request.body().and_then(reqwest::Body::as_bytes).unwrap_or_default().to_vec();
    let mut sent =
        http::Request::builder().method(request.method()).uri(request.url().as_str()).body(body).unwrap();
    sent.headers_mut().clone_from(request.headers());
    let (mut parts, body) = sandbox.answer(sent).await.into_parts();
    // A connection that breaks is, to the client, like a gateway that has lost it.
    let body = axum::body::to_bytes(body, usize::MAX).await.unwrap_or_else(|_| {
        parts.status = http::StatusCode::BAD_GATEWAY;
        "".into()
    });
    http::Response::from_parts(parts, body).into()
}

pub fn live_grants(sandbox: &Sandbox, name: &ResourceName) -> Grants {
    let policy = sandbox.policy(name).unwrap();
    let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    let mut grants = BTreeSet::new();
    for binding in policy["bindings"].as_array().into_iter().flatten() {
        grants.extend(
            binding["members"]
                .as_array()
                .unwrap()
                .iter()
                .map(|member| (text(&binding["role"]), text(member))),
        );
    }
    grants
}

impl Rig {
    pub fn new(seed: DesiredSet, behavior: Behavior, rules: Rules) -> Self {
        let sandbox = Sandbox::new(seed, None, behavior);
        sandbox.unpack_seed();
        Self::on(sandbox, rules)
    }

    /// With an empty state.
    pub fn on(sandbox: Arc<Sandbox>, rules: Rules) -> Self {
        let store = Arc::new(InMemory::default());
        let options = Options {
            rules,
            bounds: Arc::default(),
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
            sandbox,
            records: Records::new(store.clone(), Retention::default()),
            store,
            options,
            inventory: None,
            after_a_write: Arc::new(|| ()),
            files: watch::Sender::default(),
            daemon: JoinSet::new(),
        }
    }

    /// Each process has a client of its own.
    fn client(&self) -> Arc<Client> {
        let client = Client::new(google::Options {
            endpoint: "http://127.0.0.1:1/{service}".parse().unwrap(),
            credentials: Credentials::anonymous(),
            rate_limit: Some(0),
            concurrency: 2,
            timeout: Duration::from_secs(30),
        });
        let (sandbox, after_a_write) = (self.sandbox.clone(), self.after_a_write.clone());
        let answer = move |request: reqwest::Request| {
            let is_write = request.url().path().ends_with(":setIamPolicy")
                || [http::Method::PUT, http::Method::PATCH].contains(request.method());
            let after_a_write = is_write.then(|| after_a_write.clone());
            answer(sandbox.clone(), request)
                .inspect(|_| after_a_write.into_iter().for_each(|observe| observe()))
                .boxed()
        };
        Arc::new(client.unwrap().answered_by(Arc::new(answer)))
    }

    /// Begins a `plan` or an `apply`.
    pub async fn pass(&self, files: &DesiredSet, kind: PassKind, options: Options) -> Pass {
        self.prepare(files, kind, options, false).await
    }

    async fn prepare(
        &self,
        files: &DesiredSet,
        kind: PassKind,
        options: Options,
        only_changed: bool,
    ) -> Pass {
        let client = self.client();
        let scope = if matches!(kind, PassKind::Ledger) { self.inventory.as_ref() } else { None };
        let copies = scope.map(|scope| Copies::start(scope, client.clone(), options.retry));
        let request = PassRequest {
            claim: None,
            files: files.clone(),
            kind,
            resources: Vec::new(),
            copies,
            only_changed,
            place: String::new(),
        };
        Pass::prepare(client, self.records.clone(), options, request).await.unwrap()
    }

    pub async fn apply(&self, files: &DesiredSet) -> Report {
        let mut pass = self.pass(files, PassKind::Ledger, self.options.clone()).await;
        pass.apply(Permitted::Everything, None, &mut |_| {}).await
    }

    pub async fn apply_changed(&self, files: &DesiredSet) -> Report {
        let mut pass = self.prepare(files, PassKind::Ledger, self.options.clone(), true).await;
        pass.apply(Permitted::Everything, None, &mut |_| {}).await
    }

    pub async fn undo(&self, files: &DesiredSet, revision: &str) -> Report {
        let found = &find_writes(&self.records, revision).await.unwrap();
        let kind = PassKind::Undo(found.undo.reversals.keys().cloned().collect());
        let pass = self.pass(files, kind, self.options.clone()).await;
        pass.undo(Undoing { found, dry_run: false, shown: None, signal: None }, &mut |_| {}).await
    }

    /// Gives the daemon these files, and starts it if it is not running.
    pub fn run(&mut self, files: &DesiredSet) {
        self.files.send_replace(files.clone());
        if !self.daemon.is_empty() {
            return assert!(self.daemon.try_join_next().is_none(), "the daemon has ended");
        }
        let engine = Engine::new(
            self.client(),
            self.records.clone(),
            Options { is_daemon: true, ..self.options.clone() },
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
        self.daemon
            .spawn(async { daemon::run(Arc::new(engine), options, std::future::pending()).await.unwrap() });
    }

    /// Ends the daemon wherever it is, as a crash would.
    pub async fn kill(&mut self) {
        self.daemon.shutdown().await;
    }

    /// Lets so much time pass at once that a daemon has every resource and its listing due.
    pub async fn let_an_interval_pass(&self) {
        tokio::time::advance(INTERVAL + APART).await;
    }

    /// Lets so much time pass at once that what comes next is another change.
    pub async fn let_time_pass(&self) {
        tokio::time::advance(APART).await;
    }

    /// The live grants, whatever a read would show.
    pub fn grants(&self, name: &ResourceName) -> Grants {
        live_grants(&self.sandbox, name)
    }

    /// Someone else grants or revokes.
    pub fn meddle(&self, name: &ResourceName, (role, member): Grant, revoke: bool) {
        self.sandbox.edit(Edit { resource: name.clone(), role, member, revoke, actor: None }).unwrap();
    }

    pub async fn holds(&self) -> Vec<Hold> {
        self.records.holds.read().await.unwrap().all
    }

    pub async fn control(&self, change: impl Fn(&mut Controls)) {
        let update = |controls: &mut Controls| {
            change(controls);
            true
        };
        self.records.controls.update(update).await.unwrap();
    }

    /// Approves every hold, and returns them.
    pub async fn approve_all(&self) -> Vec<Hold> {
        let holds = self.holds().await;
        for hold in &holds {
            let approval = Approval { hold: hold.id.clone(), by: "someone".into(), at: clock::now() };
            self.control(|controls| controls.approve(approval.clone())).await;
        }
        holds
    }
}
