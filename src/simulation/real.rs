//! The real reconciler, client and state, against the sandbox.

use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};
use std::time::Duration;

use futures_util::FutureExt as _;
use futures_util::future::BoxFuture;
use serde_json::{Value, json};
use tokio::runtime::Runtime;
use tokio::sync::Notify;

use super::backend::{Backend, Grant, Grants, RIVALS_ROLE};
use crate::core::{Approval, Controls, HoldId, Outcome, Rules};
use crate::desired::{DesiredSet, Purpose};
use crate::engine::{Engine, Job, Options, RunControl, Trigger, Workload};
use crate::google::{self, Client, Credentials, Schedule};
use crate::resource::ResourceName;
use crate::sandbox::{Edit, Sandbox};
use crate::state::{Directory, Error, Records, Retention, Store, Stored};
use crate::text::digest;

const FAULTS: [(&str, f64); 9] = [
    ("rival", 0.2),
    ("lost-reply", 0.15),
    ("stale-read", 0.3),
    ("quota", 0.005),
    ("internal", 0.03),
    ("unavailable", 0.03),
    ("bad-gateway", 0.02),
    ("reset", 0.02),
    ("no-etag", 0.02),
];

/// A store whose process dies just before, or just after, one of its writes.
struct CrashingStore {
    disk: Directory,
    lives: AtomicI32,
    died: Notify,
}

impl CrashingStore {
    async fn around<T>(&self, write: impl Future<Output = T>) -> T {
        let risk = || async {
            if self.lives.fetch_sub(1, Ordering::SeqCst) <= 0 {
                self.died.notify_one();
                std::future::pending::<()>().await;
            }
        };
        risk().await;
        let result = write.await;
        risk().await;
        result
    }
}

impl Store for CrashingStore {
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Stored>, Error>> {
        self.disk.get(key)
    }

    fn put<'a>(
        &'a self,
        key: &'a str,
        bytes: Vec<u8>,
        expected: Option<&'a Stored>,
    ) -> BoxFuture<'a, Result<Stored, Error>> {
        self.around(self.disk.put(key, bytes, expected)).boxed()
    }

    fn delete<'a>(&'a self, key: &'a str, expected: Option<&'a Stored>) -> BoxFuture<'a, Result<(), Error>> {
        self.around(self.disk.delete(key, expected)).boxed()
    }

    fn list<'a>(&'a self, folder: &'a str) -> BoxFuture<'a, Result<Vec<String>, Error>> {
        self.disk.list(folder)
    }

    fn place(&self, key: &str) -> String {
        self.disk.place(key)
    }
}

pub struct Real {
    /// Its end closes the sandbox.
    runtime: Runtime,
    dice: fastrand::Rng,
    name: ResourceName,
    sandbox: Arc<Sandbox>,
    endpoint: String,
    state: tempfile::TempDir,
    missing: Vec<String>,
    stored_writes: u64,
}

impl Real {
    fn engine(&mut self, store: &Arc<CrashingStore>, rules: &Rules, has_faults: bool) -> Engine {
        let client = Client::new(google::Options {
            endpoint: self.endpoint.parse().unwrap(),
            credentials: Credentials::anonymous(),
            rate_limit: Some(0),
            concurrency: 1,
            timeout: Duration::from_secs(30),
        });
        // Without a budget, the first fault ends the reconcile, and whatever it left open stays open.
        let budget =
            if has_faults && self.dice.u8(..3) == 0 { Duration::ZERO } else { Duration::from_secs(30) };
        let options = Options {
            rules: rules.clone(),
            bounds: Arc::default(),
            lineages: Arc::default(),
            retry: Schedule { first: Duration::from_micros(200), budget },
            dry_run: false,
            prune: false,
            is_daemon: true,
            fence: None,
            operator: None,
            caveat: None,
        };
        Engine::new(
            Arc::new(client.unwrap().without_write_limit()),
            Records::new(store.clone(), Retention::default()),
            options,
        )
    }
}

impl Backend for Real {
    fn new(seed: u64, name: &ResourceName, live: &Grants, ledger: Option<String>) -> Self {
        let bindings: Value =
            live.iter().map(|(role, member)| json!({"role": role, "members": [member]})).collect();
        let text = json!({"resource": name, "bindings": bindings}).to_string();
        let seed_files = DesiredSet::from_files([("seed.yaml", text.as_bytes())], &Purpose::Seed).unwrap();
        let sandbox = Sandbox::new(seed_files, None, serde_json::from_value(json!({"seed": seed})).unwrap());
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let address = runtime.block_on(sandbox.serve(([127, 0, 0, 1], 0).into())).unwrap();
        let state = tempfile::tempdir().unwrap();
        if let Some(record) = ledger {
            std::fs::create_dir(state.path().join("ledger")).unwrap();
            std::fs::write(state.path().join(format!("ledger/{}.json", digest(name.as_str()))), record)
                .unwrap();
        }
        let (dice, endpoint) = (fastrand::Rng::with_seed(!seed), format!("http://{address}/{{service}}"));
        Self {
            runtime,
            dice,
            name: name.clone(),
            sandbox,
            endpoint,
            state,
            missing: Vec::new(),
            stored_writes: 0,
        }
    }

    fn live(&self) -> Grants {
        let (policy, stats) = (self.sandbox.policy(&self.name).unwrap(), self.sandbox.stats());
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let bindings = policy["bindings"].as_array().into_iter().flatten();
        let all = bindings
            .flat_map(|b| b["members"].as_array().unwrap().iter().map(move |m| (text(&b["role"]), text(m))));
        let (rivals, others): (Grants, Grants) = all.partition(|(role, _)| role == RIVALS_ROLE);
        assert_eq!(stats["rivalWrites"], rivals.len(), "a rival's update was lost");
        assert_eq!(stats["writesWithoutEtag"], 0);
        others
    }

    fn meddle(&mut self, grant: &Grant, revoke: bool) {
        let (role, member) = grant.clone();
        self.sandbox.edit(Edit { resource: self.name.clone(), role, member, revoke, actor: None }).unwrap();
    }

    fn add_missing(&mut self, name: &str) {
        self.missing.push(name.into());
    }

    fn approve(&mut self, hold: HoldId) {
        let records = Records::new(Arc::new(Directory::new(self.state.path().into())), Retention::default());
        let approval = Approval { hold, by: "someone".into(), at: jiff::Timestamp::now() };
        let approve = |controls: &mut Controls| {
            controls.approve(approval.clone());
            true
        };
        self.runtime.block_on(records.controls.update(approve)).unwrap();
    }

    fn stored_writes(&self) -> u64 {
        self.stored_writes
    }

    fn reconcile(&mut self, files: &Arc<DesiredSet>, rules: &Rules, has_faults: bool) -> Option<Outcome> {
        let faults =
            FAULTS.iter().filter(|_| has_faults).map(|(fault, rate)| json!({"fault": fault, "rate": rate}));
        let behavior = json!({"faults": faults.collect::<Value>(), "missing": self.missing, "bucketWriteInterval": "0s", "datasetUpdateWindow": "0s"});
        self.sandbox.set_behavior(serde_json::from_value(behavior).unwrap());
        let lives = if has_faults && self.dice.u8(..3) == 0 { self.dice.i32(0..8) } else { i32::MAX };
        let disk = Directory::new(self.state.path().into());
        let store = Arc::new(CrashingStore { disk, lives: lives.into(), died: Notify::new() });
        let engine = self.engine(&store, rules, has_faults);
        let job =
            Job::new(self.name.clone(), Arc::new(Workload::new(files.clone(), [])), Trigger::Command, 0);
        let control = RunControl { priority: google::Priority::Sweep, signal: None };

        let etag = || self.sandbox.policy(&self.name).unwrap()["etag"].clone();
        let before = etag();
        let outcome = self.runtime.block_on(async {
            let worker = engine.worker((control.priority, self.name.service())).await;
            let reconcile = async {
                let outcome = engine.reconcile(&job, &control, worker).await;
                engine.judge.sync().await.unwrap();
                outcome.map(|reconciled| reconciled.outcome)
            };
            tokio::select! {
                outcome = reconcile => outcome,
                () = store.died.notified() => None,
            }
        });
        self.stored_writes += u64::from(etag() != before);
        outcome
    }
}
