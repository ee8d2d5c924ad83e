//! Leader election on a Kubernetes Lease.
//!
//! Every update carries the `resourceVersion` that was read, so of two candidates only one wins. No clocks are
//! compared: a standby takes over when it has itself seen the Lease unchanged for its whole duration, and the
//! leader stops when it has not renewed for two thirds of that.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt as _;
use futures_util::future::BoxFuture;
use k8s_openapi::api::authorization::v1::{ResourceAttributes, SelfSubjectAccessReview};
use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{MicroTime, ObjectMeta};
use kube::api::{Api, PostParams};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::watch;
use tokio::time::{Instant, timeout, timeout_at};

use crate::daemon::Error;
use crate::engine::Fence;
use crate::text::{causes, clip};

/// A standby looks at least this often, because it counts the Lease's duration from when it sees a renewal.
const STANDBY_POLL: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct LeaseSettings {
    pub name: String,
    /// By default the pod's own, or the kubeconfig's.
    pub namespace: Option<String>,
    pub duration: Duration,
}

#[derive(Default)]
struct Seen {
    /// The Lease's content, and when it was first seen to be that.
    spec: Option<(LeaseSpec, Instant)>,
    leads_until: Option<Instant>,
    /// Why the last attempt to take or renew the Lease failed.
    error: Option<String>,
}

/// Where this replica stands in the election.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum Leadership {
    /// Another may have led between two terms, even if nothing was seen of that.
    Leader {
        term: u64,
    },
    Standby,
    /// Nobody holds the Lease.
    Vacant,
}

pub struct Elector {
    api: Api<Lease>,
    pub name: String,
    pub namespace: String,
    identity: String,
    duration: Duration,
    seen: Mutex<Seen>,
    leadership: watch::Sender<Leadership>,
    /// Why this replica must not lead, if it must not.
    unfit: watch::Sender<Option<String>>,
}

impl Elector {
    /// Reads `KUBECONFIG`, or the pod's own credentials. Nothing is contacted yet.
    pub async fn new(settings: LeaseSettings) -> Result<Arc<Self>, Error> {
        let config = kube::Config::infer().await.map_err(|error| Error::Kubernetes(causes(&error)))?;
        let namespace = settings.namespace.unwrap_or_else(|| config.default_namespace.clone());
        let client = kube::Client::try_from(config).map_err(|error| Error::Kubernetes(causes(&error)))?;
        let host = ["POD_NAME", "HOSTNAME"].iter().find_map(|variable| std::env::var(variable).ok());
        // The suffix keeps a restarted container from taking itself for the holder.
        let identity = format!("{}_{:08x}", host.as_deref().unwrap_or("iamsync"), fastrand::u32(..));
        Ok(Arc::new(Self {
            api: Api::namespaced(client, &namespace),
            name: settings.name,
            namespace,
            identity,
            duration: settings.duration,
            seen: Mutex::default(),
            leadership: watch::Sender::new(Leadership::Standby),
            unfit: watch::Sender::new(Some("no revision has loaded".into())),
        }))
    }

    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock()
    }

    pub(in crate::daemon) fn leadership(&self) -> watch::Receiver<Leadership> {
        self.leadership.subscribe()
    }

    /// With a reason, this replica does not take the Lease, and gives it up if it has it.
    pub(in crate::daemon) fn set_unfit(&self, why: Option<String>) {
        self.unfit.send_if_modified(|known| std::mem::replace(known, why) != *known);
    }

    pub(in crate::daemon) fn unfit(&self) -> Option<String> {
        self.unfit.borrow().clone()
    }

    pub(in crate::daemon) fn holder(&self) -> Option<String> {
        self.seen().spec.as_ref()?.0.holder_identity.clone().filter(|holder| !holder.is_empty())
    }

    /// Why this replica cannot take part in the election, in words for the status.
    pub(in crate::daemon) fn error(&self) -> Option<String> {
        let error = self.seen().error.clone()?;
        Some(format!(
            "this replica cannot lead, because it cannot use the Lease `{}`: {error}. Its Role needs `get`, `create` and `update` on that Lease.",
            self.name
        ))
    }

    /// The verbs that an election needs and that the API server would refuse. Asking leaves the Lease as it is.
    pub async fn refused_verbs(&self) -> Result<Vec<&'static str>, String> {
        let reviews = Api::<SelfSubjectAccessReview>::all(self.api.clone().into_client());
        let mut refused = Vec::new();
        for verb in ["get", "create", "update"] {
            let mut review = SelfSubjectAccessReview::default();
            review.spec.resource_attributes = Some(ResourceAttributes {
                group: Some("coordination.k8s.io".into()),
                resource: Some("leases".into()),
                namespace: Some(self.namespace.clone()),
                // A request to create is authorized before its name is known.
                name: (verb != "create").then(|| self.name.clone()),
                verb: Some(verb.into()),
                ..ResourceAttributes::default()
            });
            let answer = timeout(self.duration / 3, reviews.create(&PostParams::default(), &review)).await;
            let answer = answer.map_err(|_| "no answer")?.map_err(|error| describe(&error))?;
            refused.extend((!answer.status.is_some_and(|status| status.allowed)).then_some(verb));
        }
        Ok(refused)
    }

    fn is_ours(&self, lease: &Lease) -> bool {
        lease.spec.as_ref().and_then(|spec| spec.holder_identity.as_ref()) == Some(&self.identity)
    }

    fn leads_until(&self) -> Option<Instant> {
        self.seen().leads_until.filter(|until| *until > Instant::now())
    }

    /// Never ends.
    pub(in crate::daemon) async fn campaign(self: Arc<Self>) {
        let (period, mut term, mut unfit) = (self.duration * 2 / 15, 0, self.unfit.subscribe());
        loop {
            let is_fit = unfit.borrow_and_update().is_none();
            if !is_fit && self.seen().leads_until.take().is_some() {
                self.announce(term);
                self.release().await;
            }
            term += u64::from(self.leads_until().is_none());
            self.try_to_claim(is_fit).await;
            self.announce(term);

            let jitter = 0.8 + 0.4 * fastrand::f64();
            let (wait, deadline) = match self.leads_until() {
                Some(until) => (period, Some(until)),
                None => (period.min(STANDBY_POLL), self.expires_at().filter(|at| *at > Instant::now())),
            };
            let next = Instant::now() + wait.mul_f64(jitter);
            let _ = timeout_at(next.min(deadline.unwrap_or(next)), unfit.changed()).await;
        }
    }

    async fn try_to_claim(&self, is_fit: bool) {
        // The term counts from before the request, as a standby's count cannot have begun earlier.
        let started = Instant::now();
        let limit = (started + self.duration / 3).min(self.leads_until().unwrap_or(started + self.duration));
        let result = timeout_at(limit, self.claim(is_fit)).await.map_err(|_| "no answer".to_owned());
        let result = result.and_then(|claimed| claimed.map_err(|error| describe(&error)));
        let was_failing = std::mem::replace(&mut self.seen().error, result.clone().err()).is_some();
        match result {
            Ok(holds) => self.seen().leads_until = holds.then(|| started + self.duration * 2 / 3),
            Err(error) if !was_failing => {
                tracing::warn!(lease = self.name, "cannot reach the Lease: {error}");
            }
            Err(_) => {}
        }
    }

    fn announce(&self, term: u64) {
        let leadership = match self.leads_until() {
            Some(_) => Leadership::Leader { term },
            None if self.expires_at().is_none_or(|at| at <= Instant::now()) => Leadership::Vacant,
            None => Leadership::Standby,
        };
        self.leadership.send_if_modified(|known| {
            match (std::mem::replace(known, leadership), leadership) {
                (was, _) if was == leadership => return false,
                (_, Leadership::Leader { .. }) => tracing::info!(identity = self.identity, "took the lead"),
                (Leadership::Leader { .. }, _) => tracing::info!(identity = self.identity, "lost the lead"),
                _ => {}
            }
            true
        });
    }

    /// Takes or renews the Lease if it may, and says whether it holds it.
    async fn claim(&self, is_fit: bool) -> kube::Result<bool> {
        let existing = self.api.get_opt(&self.name).await?;
        let (is_new, is_ours) =
            (existing.is_none(), existing.as_ref().is_some_and(|lease| self.is_ours(lease)));
        let metadata = ObjectMeta { name: Some(self.name.clone()), ..ObjectMeta::default() };
        let mut lease = existing.unwrap_or(Lease { metadata, spec: None });
        if !self.observe(lease.spec.as_ref()) || !is_fit {
            return Ok(false);
        }
        #[expect(
            clippy::disallowed_methods,
            reason = "Kubernetes' types have a version of jiff of their own"
        )]
        let (spec, now) =
            (lease.spec.get_or_insert_default(), MicroTime(k8s_openapi::jiff::Timestamp::now()));
        if !is_ours {
            spec.holder_identity = Some(self.identity.clone());
            spec.acquire_time = Some(now.clone());
            spec.lease_transitions = Some(spec.lease_transitions.map_or(0, |count| count.saturating_add(1)));
        }
        spec.renew_time = Some(now);
        spec.lease_duration_seconds = i32::try_from(self.duration.as_millis().div_ceil(1000)).ok();
        let params = PostParams::default();
        let stored = if is_new {
            self.api.create(&params, &lease).await
        } else {
            self.api.replace(&self.name, &params, &lease).await
        };
        match stored {
            // Our own renewal can conflict with a resend of itself. The next round shows who holds it.
            Err(kube::Error::Api(status)) if status.code == 409 && !is_ours => Ok(false),
            stored => Ok(self.observe(stored?.spec.as_ref())),
        }
    }

    /// Notes the Lease's content, and says whether it is ours, free or expired. One that someone deleted is still
    /// its holder's until it would have expired.
    fn observe(&self, spec: Option<&LeaseSpec>) -> bool {
        let mut seen = self.seen();
        if let Some(spec) = spec.filter(|spec| seen.spec.as_ref().is_none_or(|(known, _)| known != *spec)) {
            seen.spec = Some((spec.clone(), Instant::now()));
        }
        drop(seen);
        self.expires_at().is_none_or(|at| at <= Instant::now())
    }

    /// When another replica's hold on the Lease ends, unless it renews.
    fn expires_at(&self) -> Option<Instant> {
        let seen = self.seen();
        let (spec, since) = seen.spec.as_ref()?;
        spec.holder_identity.as_ref().filter(|holder| !holder.is_empty() && **holder != self.identity)?;
        let seconds = spec.lease_duration_seconds.and_then(|seconds| u64::try_from(seconds).ok());
        Some(*since + seconds.map_or(self.duration, Duration::from_secs))
    }

    /// Hands the Lease back, so that a standby need not wait for it to expire.
    pub(in crate::daemon) async fn release(&self) {
        let release = async {
            let Some(mut lease) = self.api.get_opt(&self.name).await?.filter(|lease| self.is_ours(lease))
            else {
                return Ok(());
            };
            lease.spec.get_or_insert_default().holder_identity = None;
            self.api
                .replace(&self.name, &PostParams::default(), &lease)
                .await
                .map(|_| tracing::info!("released the Lease"))
        };
        if !matches!(timeout(Duration::from_secs(3), release).await, Ok(Ok(()))) {
            tracing::warn!("could not release the Lease; a standby takes over when it expires");
        }
    }
}

fn describe(error: &kube::Error) -> String {
    match error {
        kube::Error::Api(status) => format!("{} {}", status.code, clip(&status.message, 400)),
        other => causes(other),
    }
}

impl Fence for Elector {
    /// Asks the API server each time. If it does not answer, the Lease counts as lost.
    fn holds(&self) -> BoxFuture<'_, bool> {
        async {
            let Some(until) = self.leads_until() else { return false };
            let lease = timeout_at(until, self.api.get(&self.name)).await;
            matches!(lease, Ok(Ok(lease)) if self.is_ours(&lease)) && self.leads_until().is_some()
        }
        .boxed()
    }
}
