//! When the files rename a resource between its id and its number, what the judge has on record follows it.

use super::reconcile::failure::Failure;
use super::workload::Aliases;
use super::{Engine, Job};
use crate::core::change::Event;
use crate::google::Priority;

impl Engine {
    /// Finds the other name of the job's resource, and moves its holds to the one that the files use.
    pub(super) async fn follow_aliases(&self, job: &Job, priority: Priority) -> Result<Aliases, Failure> {
        // What the last listing tells of numbers needs no look-up, which may be refused.
        job.workload.numbers_explained.get_or_init(|| {
            let listing = self.options.lineages.listing();
            listing.explain_numbers(job.workload.numbered.all(), |number, id| {
                self.client.note_project(number, id);
            });
        });
        let aliases = job.workload.aliases(&job.name, &self.client, priority).await?;
        let Some(other) = &aliases.other else { return Ok(aliases) };
        let (from, to) = if job.desired().is_some() { (other, &job.name) } else { (&job.name, other) };
        self.judge.prepare().await.map_err(Failure::Controls)?;
        if !self.judge.verdicts(from).is_blank() {
            self.keep_track_of(to).await?;
            self.judge.tell(Event::Renamed { from, to }).await;
        }
        // The former entry is the only link between the two names, and must not go before the move is stored.
        self.judge.sync().await.map_err(Failure::Controls)?;
        Ok(aliases)
    }
}
