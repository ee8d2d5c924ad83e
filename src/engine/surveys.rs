//! Tells the judge what the files ask of the resources that have not been read, going by the ledger. It is done once for
//! each resource, and only when a decision depends on it.

use futures_util::StreamExt as _;

use super::{EarlierLines, Engine, Job};
use crate::clock;
use crate::core::attempt::survey;
use crate::core::change::{Event, Need};
use crate::core::ledger::Entry;
use crate::google::Priority;
use crate::resource::ResourceName;
use crate::state::Error;

impl Engine {
    /// Surveys the resources that `job` needs to know of.
    pub(super) async fn survey(&self, job: &Job, need: Need) -> Result<(), Error> {
        if self.judge.to_survey(&job.name, need, 1).is_none() {
            return Ok(());
        }
        let _turn = self.surveying.lock().await;
        while let Some((files, epoch, names)) = self.judge.to_survey(&job.name, need, usize::MAX) {
            let open = |name| async { (self.entry_to_survey(job, &name).await, name) };
            let mut entries =
                futures_util::stream::iter(names).map(open).buffer_unordered(self.client.concurrency());
            while let Some((entry, name)) = entries.next().await {
                let found = survey(&entry?, &name, &files, self.known_rules(), clock::now());
                self.judge.tell(Event::Surveyed { name: &name, epoch, found }).await;
            }
        }
        Ok(())
    }

    async fn entry_to_survey(&self, job: &Job, name: &ResourceName) -> Result<Entry, Error> {
        let rules = self.known_rules();
        if matches!(job.earlier_lines, EarlierLines::Base(_)) {
            return Ok(job.entry_in_base(name, rules).unwrap_or_default());
        }
        match self.records.ledger.open(name).await {
            Ok(stored) if stored.exists() => Ok(stored.entry),
            // A saved plan may be applied on an empty state, and has every resource that had work to do.
            Ok(_) if matches!(job.earlier_lines, EarlierLines::SavedPlan(_)) && self.judge.is_aside(name) => {
                let desired = job.workload.desired.resources.get(name);
                Ok(desired.map(|desired| Entry::converged_on(desired, rules)).unwrap_or_default())
            }
            // A damaged entry fails its own resource, on which nothing then lands.
            Ok(_) | Err(Error::Corrupt { .. } | Error::Newer { .. }) => Ok(Entry::default()),
            Err(error) => Err(error),
        }
    }

    /// Reads each policy that the run leaves aside, and that a removal of `job` would wait for: its line may be live already.
    pub(super) async fn look_at_awaited(&self, job: &Job) {
        if self.judge.awaited_aside(&job.name).is_none() {
            return;
        }
        let _turn = self.surveying.lock().await;
        while let Some(name) = self.judge.awaited_aside(&job.name) {
            let _slot = self.client.admit(name.service(), Priority::Urgent).await;
            let live = self.client.get_policy(&name).await.map(|policy| policy.items()).unwrap_or_default();
            self.judge.tell(Event::Tried { name: &name, items: &live, are_live: true }).await;
        }
    }
}
