//! The state of one resource's reconcile, which the steps in `reading`, `attempt` and `writing` share.

use super::failure::Failure;
use crate::core::attempt::{AttemptHistory, Reconciled};
use crate::core::change::Event;
use crate::core::ledger::Entry;
use crate::engine::workload::Aliases;
use crate::engine::{Engine, Job, RunControl, Worker};
use crate::resource::ResourceName;
use crate::state::{self, OpenRecord, StoredEntry};

/// One resource's reconcile, across its attempts.
pub(in crate::engine) struct Reconcile<'a> {
    pub engine: &'a Engine,
    pub job: &'a Job,
    pub control: &'a RunControl,
    /// Given back as soon as an attempt has nothing more to ask of Google.
    pub worker: Option<Worker>,
    pub history: AttemptHistory,
    /// With the resource's other name, if it is known by two. A pause under either stops it.
    pub aliases: Aliases,
    /// The journal's record of the last write that had no answer.
    pub unanswered: Option<Box<OpenRecord>>,
    /// An entry that is to go once the judge has been told how the reconcile ended.
    pub spent_entry: Option<Box<StoredEntry>>,
}

/// How an attempt ended, short of a failure.
pub(in crate::engine) enum Attempted {
    Done,
    Replan,
    /// There was no policy to plan for.
    Unplanned(Box<Reconciled>),
}

impl Reconcile<'_> {
    /// Waits for something that is no work for Google, and holds no worker meanwhile.
    pub async fn wait_without_worker(&mut self, wait: impl Future<Output = ()>) -> Result<(), Failure> {
        self.worker = None;
        let back_to_work = async {
            wait.await;
            self.engine.worker((self.control.priority, self.job.name.service())).await
        };
        self.worker = Some(self.control.unless_interrupted(back_to_work).await.ok_or(Failure::Interrupted)?);
        Ok(())
    }

    /// An undo is no part of any change, and what it leaves undone must not end a hold.
    pub async fn tell_judge(&self, event: Event<'_>) {
        if self.job.reversal.is_none() {
            self.engine.judge.tell(event).await;
        }
    }

    pub async fn remove_entry(&mut self, mut stored: StoredEntry) -> Result<(), state::Error> {
        let verdicts = self.engine.judge.verdicts(&self.job.name);
        if self.job.reversal.is_some() && !verdicts.is_blank() {
            // An undo tells the judge nothing, so the next reconcile must find the resource, to end its part in a hold.
            return self.engine.records.ledger.save(&mut stored, Entry::default()).await;
        } else if !verdicts.holds.is_empty() {
            self.spent_entry = Some(Box::new(stored));
            return Ok(());
        }
        self.engine.records.ledger.remove(&mut stored).await
    }

    pub fn names(&self) -> Vec<&ResourceName> {
        self.aliases.other.iter().chain([&self.job.name]).collect()
    }
}
