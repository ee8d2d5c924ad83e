//! Counts a change's new lines from the ledger, for `mass-grant` and for swaps across resources. It is done once for each
//! resource, and only when a decision depends on it.

use futures_util::StreamExt as _;

use super::{EarlierLines, Engine, Job};
use crate::clock;
use crate::core::attempt::{Intents, new_lines};
use crate::core::change::Event;
use crate::core::ledger::Entry;
use crate::state::Error;

impl Engine {
    /// Tells the judge of the new lines that it must know of before `job` can act on its `intents`.
    pub(super) async fn count_new_lines(&self, job: &Job, intents: &Intents) -> Result<(), Error> {
        let _turn = self.counting.lock().await;
        let rules = self.known_rules();
        let count = |(name, desired): (_, Option<std::sync::Arc<_>>)| async move {
            let Some(desired) = desired else { return Ok((name, Intents::new())) };
            let entry = if matches!(job.earlier_lines, EarlierLines::Base(_)) {
                job.entry_in_base(&name, rules).unwrap_or_default()
            } else {
                match self.records.ledger.open(&name).await {
                    Ok(stored) if stored.exists() => stored.entry,
                    // A saved plan may be applied on an empty state, and has every resource that had work to do.
                    Ok(_)
                        if matches!(job.earlier_lines, EarlierLines::SavedPlan(_))
                            && !self.judge.awaits(&name, job.epoch) =>
                    {
                        Entry::converged_on(&desired, rules)
                    }
                    // A damaged entry fails its own resource, on which nothing then lands.
                    Ok(_) | Err(Error::Corrupt { .. } | Error::Newer { .. }) => Entry::default(),
                    Err(error) => return Err(error),
                }
            };
            Ok((name, new_lines(&entry, &desired, rules, clock::now())))
        };
        let to_count = self.judge.to_count(&job.name, intents);
        let mut counts =
            futures_util::stream::iter(to_count).map(count).buffer_unordered(self.client.concurrency());
        while let Some(counted) = counts.next().await {
            let (name, lines) = counted?;
            self.judge.tell(Event::Counted { name: &name, lines }).await;
        }
        Ok(())
    }
}
