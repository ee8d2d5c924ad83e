//! One life of iamsync. All that it does to the world passes through here, so that a crash ends all of it at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::FutureExt as _;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::sleep;

use super::staging;
use crate::google::{self, Client, Credentials};
use crate::sandbox::Sandbox;
use crate::simulation::estate::{Grants, NAMES, PROJECTS, RIVALS_ROLE};
use crate::simulation::model::Write;
use crate::simulation::tally;
use crate::state::{Error, InMemory, Records, Retention, Store, Stored};

/// The longest that a request, or its reply, is on its way.
const SLOWEST_MILLIS: u64 = 12;

/// Each attempt to reconcile a resource begins with a read.
pub const READS: [&str; 2] = ["policies read in calm", "policies read in a step with a fault"];

/// What outlasts every process.
pub struct World {
    pub sandbox: Arc<Sandbox>,
    pub store: Mutex<Arc<InMemory>>,
    pub log: Mutex<Log>,
}

pub struct Log {
    /// For how long each call takes.
    pub dice: fastrand::Rng,
    /// Each resource's grants, as of the last write or change by hand.
    pub live: Vec<Grants>,
    /// iamsync's writes that Google has accepted, since these were last taken.
    pub writes: Vec<Write>,
    pub has_faults: bool,
    /// Every call and every change of the state, if that is wanted.
    pub trace: Option<Vec<String>>,
}

pub struct Process {
    world: Arc<World>,
    store: Arc<InMemory>,
    is_undo: bool,
    is_dead: AtomicBool,
    /// How many more calls, replies and changes of the state it will live to see.
    crashes_after: Mutex<Option<u32>>,
    crashed: Notify,
}

impl World {
    /// The live grants, whatever a read would show.
    pub fn grants(&self, index: usize) -> Grants {
        staging::grants_in(&self.sandbox.policy(staging::name(index)).unwrap())
    }

    fn trace(&self, line: impl FnOnce() -> String) {
        if let Some(trace) = &mut self.log.lock().trace {
            trace.push(format!("{} {}", crate::clock::now(), line()));
        }
    }

    async fn travel(&self) {
        let millis = self.log.lock().dice.u64(1..=SLOWEST_MILLIS);
        sleep(Duration::from_millis(millis)).await;
    }
}

/// The resource of the story whose policy the request writes.
fn written_by(request: &http::Request<Vec<u8>>) -> Option<usize> {
    let path = request.uri().path();
    let resource = path.strip_suffix(":setIamPolicy").or_else(|| {
        [http::Method::PUT, http::Method::PATCH]
            .contains(request.method())
            .then(|| path.trim_end_matches("/iam"))
    })?;
    let last = resource.rsplit('/').next()?;
    (0..NAMES.len()).find(|index| {
        NAMES[*index].rsplit('/').next() == Some(last)
            || (*index < PROJECTS && staging::numbered_name(*index).number() == Some(last))
    })
}

impl Process {
    pub fn start(world: &Arc<World>, is_undo: bool) -> Arc<Self> {
        Arc::new(Self {
            world: world.clone(),
            store: world.store.lock().clone(),
            is_undo,
            is_dead: false.into(),
            crashes_after: Mutex::default(),
            crashed: Notify::new(),
        })
    }

    pub fn kill(&self) {
        self.is_dead.store(true, Ordering::Relaxed);
    }

    /// Ends when it has crashed, just before so many more of its effects. If that is dropped first, it lives on.
    pub async fn crash_after(&self, effects: u32) {
        struct Reprieve<'a>(&'a Process);
        impl Drop for Reprieve<'_> {
            fn drop(&mut self) {
                *self.0.crashes_after.lock() = None;
            }
        }
        let _reprieve = Reprieve(self);
        *self.crashes_after.lock() = Some(effects);
        self.crashed.notified().await;
    }

    /// Tasks that a dead process has left behind stop here for good.
    async fn survive(&self) {
        let left =
            self.crashes_after.lock().as_mut().map(|left| std::mem::replace(left, left.saturating_sub(1)));
        if left == Some(0) {
            self.kill();
            self.crashed.notify_one();
        }
        if self.is_dead.load(Ordering::Relaxed) {
            std::future::pending::<()>().await;
        }
    }

    pub fn records(self: &Arc<Self>) -> Records {
        Records::new(self.clone(), Retention::default())
    }

    pub fn client(self: &Arc<Self>) -> Arc<Client> {
        let client = Client::new(google::Options {
            endpoint: "http://127.0.0.1:1/{service}".parse().unwrap(),
            credentials: Credentials::anonymous(),
            rate_limit: Some(0),
            concurrency: 2,
            timeout: Duration::from_secs(30),
        });
        let process = self.clone();
        Arc::new(client.unwrap().answered_by(Arc::new(move |request| process.clone().call(request).boxed())))
    }

    async fn call(self: Arc<Self>, request: reqwest::Request) -> reqwest::Response {
        let body = request.body().and_then(reqwest::Body::as_bytes).unwrap_or_default().to_vec();
        let mut sent =
            http::Request::builder().method(request.method()).uri(request.url().as_str()).body(body).unwrap();
        sent.headers_mut().clone_from(request.headers());
        self.world.travel().await;
        self.survive().await;
        let written = written_by(&sent);
        let path = request.url().path();
        if written.is_none()
            && (path.ends_with(":getIamPolicy") || path.ends_with("/iam") || path.contains("/datasets/"))
        {
            tally::count(READS[usize::from(self.world.log.lock().has_faults)]);
        }
        let (mut parts, body) = self.world.sandbox.clone().answer(sent).await.into_parts();
        // A connection that breaks is, to the client, like a gateway that has lost it.
        let body = axum::body::to_bytes(body, usize::MAX).await.unwrap_or_else(|_| {
            parts.status = http::StatusCode::BAD_GATEWAY;
            "".into()
        });
        if let Some(index) = written {
            self.note_write(index, parts.status.is_success() && body != "{}");
        }
        self.world.trace(|| format!("{} {} {}", request.method(), request.url(), parts.status));
        self.world.travel().await;
        self.survive().await;
        http::Response::from_parts(parts, body).into()
    }

    fn note_write(&self, index: usize, is_accepted: bool) {
        let after = self.world.grants(index);
        let before = &std::mem::replace(&mut self.world.log.lock().live[index], after.clone());
        let mut write =
            Write { index, added: &after - before, removed: before - &after, is_undo: self.is_undo };
        // A rival strikes within the call.
        if write.added.extract_if(.., |(role, _)| role == RIVALS_ROLE).count() > 0 {
            tally::count("a rival's write");
        }
        let has_changed = !write.added.is_empty() || !write.removed.is_empty();
        if has_changed && !is_accepted {
            tally::count("a lost reply");
        }
        if has_changed || is_accepted {
            self.world.log.lock().writes.push(write);
        }
    }
}

impl Store for Process {
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Stored>, Error>> {
        self.store.get(key)
    }

    fn put<'a>(
        &'a self,
        key: &'a str,
        bytes: Vec<u8>,
        expected: Option<&'a Stored>,
    ) -> BoxFuture<'a, Result<Stored, Error>> {
        async move {
            // A real store takes time, in which other tasks run.
            tokio::task::yield_now().await;
            self.survive().await;
            self.world.trace(|| format!("store {key} {}", String::from_utf8_lossy(&bytes)));
            self.store.put(key, bytes, expected).await
        }
        .boxed()
    }

    fn delete<'a>(&'a self, key: &'a str, expected: Option<&'a Stored>) -> BoxFuture<'a, Result<(), Error>> {
        async move {
            self.survive().await;
            self.world.trace(|| format!("delete {key}"));
            self.store.delete(key, expected).await
        }
        .boxed()
    }

    fn list<'a>(&'a self, folder: &'a str) -> BoxFuture<'a, Result<Vec<String>, Error>> {
        self.store.list(folder)
    }

    fn place(&self, key: &str) -> String {
        self.store.place(key)
    }
}
