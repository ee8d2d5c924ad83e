//! Drives Google's copies of the policies under a scope, for `--inventory` and for `access`. They can be 36 hours old.

use std::sync::Arc;

use futures_util::StreamExt as _;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::{Engine, Workload};
use crate::core::attempt::{Outcome, Reconciled, Remaining, State};
use crate::google::{Client, Error, PolicyCopy, Schedule};
use crate::inventory::Listing;
use crate::policy::Policy;
use crate::resource::ResourceName;

/// How many pages are fetched before they are asked for. The quota's first minute then begins while the files load.
const PAGES_AHEAD: usize = 6;

/// A listing of copies that is under way.
pub struct Copies {
    pub scope: ResourceName,
    pages: mpsc::Receiver<Result<Vec<PolicyCopy>, Error>>,
    /// Dropping it ends the listing.
    _fetching: JoinSet<()>,
    /// How many were of a type that iamsync cannot manage.
    pub unmanageable: usize,
}

/// A policy as Google last copied it.
pub struct CopiedPolicy {
    /// As Google spells it, which may be with a number.
    pub listed_as: ResourceName,
    /// With its project's id, if the listing tells that.
    pub name: ResourceName,
    /// `None` if the copy is not whole.
    pub policy: Option<Policy>,
    /// Whether it, or its project, waits to be deleted.
    pub is_being_deleted: bool,
}

impl Copies {
    pub fn start(scope: &ResourceName, client: Arc<Client>, retry: Schedule) -> Self {
        let (sender, pages) = mpsc::channel(PAGES_AHEAD);
        let listed = scope.clone();
        let mut fetching = JoinSet::new();
        fetching.spawn(async move {
            let mut pages = client.list_policy_copies(&listed, retry);
            while let Ok(room) = sender.reserve().await
                && let Some(page) = pages.next().await.transpose()
            {
                room.send(page);
            }
        });
        Self { scope: scope.clone(), pages, _fetching: fetching, unmanageable: 0 }
    }

    /// `listing` tells which number is which project.
    pub async fn next_page(&mut self, listing: &Listing) -> Result<Option<Vec<CopiedPolicy>>, Error> {
        let Some(page) = self.pages.recv().await.transpose()? else { return Ok(None) };
        let copy = |copy: PolicyCopy| {
            let listed_as: ResourceName = copy.name.parse().inspect_err(|_| self.unmanageable += 1).ok()?;
            let policy =
                copy.iam_policy.filter(|policy| copy.asset_exceptions.is_empty() && !policy.is_masked());
            let container = copy.ancestors.first().and_then(|name| name.parse().ok());
            let is_being_deleted = container.is_some_and(|name| listing.is_being_deleted(&name));
            Some(CopiedPolicy { name: listing.by_id(&listed_as), listed_as, policy, is_being_deleted })
        };
        Ok(Some(page.into_iter().filter_map(copy).collect()))
    }
}

/// What, beside agreeing with the files, a copy needs in order to stand for a live read.
#[derive(Clone, Copy)]
pub enum Standard {
    /// Nothing, because there is no ledger to tell what the files have changed.
    None,
    /// The ledger has what the files declare and own. This is enough for a report.
    Recorded,
    /// An `apply` would have nothing to store. Only a live read may end a pause's takeover or a hold.
    Settled,
}

impl Standard {
    fn is_met_by(self, remaining: &Remaining) -> bool {
        match self {
            Self::None => true,
            Self::Recorded => !remaining.is_unrecorded,
            Self::Settled => remaining.is_settled,
        }
    }
}

/// What one page of copies shows.
#[derive(Default)]
pub struct CopyComparison {
    /// The resources whose copy is as the files want it, and whose files are as the ledger has them.
    pub agreeing: Vec<Outcome>,
    /// Those whose copy differs from the files. A copy only says what to read, and is never reported as drift.
    pub differing: Vec<ResourceName>,
}

impl Engine {
    pub async fn compare_copies(
        &self,
        workload: &Arc<Workload>,
        copies: Vec<CopiedPolicy>,
        standard: Standard,
    ) -> CopyComparison {
        let compare = |CopiedPolicy { listed_as, name, policy, .. }| async move {
            let is_declared = |name: &ResourceName| workload.desired.resources.contains_key(name);
            // A resource that is declared under both names fails, which only a reconcile finds out.
            let name = match (is_declared(&name), name != listed_as && is_declared(&listed_as)) {
                (true, false) => name,
                (false, true) => listed_as,
                _ => return None,
            };
            self.assess(workload, &name, policy?).await.ok()
        };
        let mut outcomes =
            futures_util::stream::iter(copies).map(compare).buffer_unordered(self.client.concurrency());
        let mut comparison = CopyComparison::default();
        while let Some(outcome) = outcomes.next().await {
            let Some(Reconciled { outcome, remaining, .. }) = outcome else { continue };
            if !outcome.deltas.is_empty() {
                comparison.differing.push(outcome.resource);
            } else if outcome.state == State::InSync && standard.is_met_by(&remaining) {
                comparison.agreeing.push(outcome);
            }
            tokio::task::coop::consume_budget().await;
        }
        comparison
    }
}
