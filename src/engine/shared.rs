//! What all reconciles share: the client, the state, the options and the workers.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::{OnceCell, Semaphore};

use super::judge::SharedJudge;
use super::probe::Probes;
use crate::core::plan::Rules;
use crate::desired::Bounds;
use crate::google::{self, Client, Priority, Schedule};
use crate::inventory::Lineages;
use crate::resource::ResourceName;
use crate::state::Records;

/// A decision holds a whole policy and its ledger entry, some 30 kB. The other resources of a larger change are read again.
const KEPT_DECISIONS: usize = 128;

/// Asked before each write whether this process may still make one.
pub trait Fence: Send + Sync {
    fn holds(&self) -> BoxFuture<'_, bool>;
}

#[derive(Clone)]
pub struct Options {
    pub rules: Rules,
    pub bounds: Arc<Bounds>,
    pub lineages: Arc<Lineages>,
    pub retry: Schedule,
    /// Write neither to Google nor to the state.
    pub dry_run: bool,
    /// Revoke what the ledger lists for a resource that no document names.
    pub prune: bool,
    /// A daemon comes back to a resource, so its reconciles wait neither for a new member nor for a slow verdict.
    pub is_daemon: bool,
    pub fence: Option<Arc<dyn Fence>>,
    /// Who ran the command, for the journal.
    pub operator: Option<String>,
    /// What a reader must know about every plan.
    pub caveat: Option<String>,
}

impl Options {
    pub(super) fn may_prune(&self, name: &ResourceName) -> bool {
        self.prune && self.bounds.check_resource(name).is_ok()
    }
}

/// Resources of one service and priority. Each lane has its own workers, so one that waits for quota holds up
/// no other; the client bounds the requests of all of them together.
pub type Lane = (Priority, &'static str);

pub struct Engine {
    pub client: Arc<Client>,
    pub records: Records,
    pub judge: Arc<SharedJudge>,
    pub options: Options,
    pub(super) probes: Probes,
    /// Held during a survey, so that each resource is surveyed once.
    pub(super) surveying: tokio::sync::Mutex<()>,
    /// A permit for each decision that a daemon keeps until its change has a verdict.
    pub(super) kept_decisions: Semaphore,
    rules: OnceCell<Rules>,
    workers: Mutex<BTreeMap<Lane, Arc<Semaphore>>>,
}

impl Engine {
    pub fn new(client: Arc<Client>, records: Records, options: Options) -> Self {
        let judge =
            Arc::new(SharedJudge::new(records.clone(), &options.rules, options.dry_run, options.is_daemon));
        Self {
            client,
            records,
            judge,
            options,
            probes: Probes::default(),
            surveying: tokio::sync::Mutex::default(),
            kept_decisions: Semaphore::new(KEPT_DECISIONS),
            rules: OnceCell::new(),
            workers: Mutex::default(),
        }
    }

    /// The operator's rules, with the identity that the credentials tell. No plan is made before that is known.
    pub async fn rules(&self) -> Result<&Rules, google::Error> {
        let complete = || async {
            let mut rules = self.options.rules.clone();
            rules.identities.extend(self.client.identity().await?);
            Ok(rules)
        };
        self.rules.get_or_try_init(complete).await
    }

    /// The rules, without waiting for the identity if it is not known yet.
    pub(super) fn known_rules(&self) -> &Rules {
        self.rules.get().unwrap_or(&self.options.rules)
    }

    /// What a reader must know about every plan of this engine.
    pub fn caveats(&self) -> Vec<String> {
        let is_unknown = self.rules.get().is_some_and(|rules| rules.identities.is_empty());
        let unknown = "iamsync's own identity is unknown, so self-revoke cannot tell which grants are its own; name it with --identity";
        self.options.caveat.iter().cloned().chain(is_unknown.then(|| unknown.into())).collect()
    }

    /// Waits for one of a lane's workers.
    pub fn worker(&self, lane: Lane) -> impl Future<Output = Worker> + Send + use<> {
        let mut lanes = self.workers.lock();
        // There are more workers than requests in flight, so that no request slot is idle while a worker syncs a file.
        let workers = self.client.concurrency() * 2;
        let free = lanes.entry(lane).or_insert_with(|| Arc::new(Semaphore::new(workers))).clone();
        async move { Worker { _permit: free.acquire_owned().await.ok() } }
    }
}

/// The right to work on one resource, given back when dropped.
pub struct Worker {
    _permit: Option<tokio::sync::OwnedSemaphorePermit>,
}
