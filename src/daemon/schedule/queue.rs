//! The work queue: one entry a resource, the earliest deadline and highest priority win, and a resource is never
//! handed out while it runs.

use std::collections::{BTreeMap, BTreeSet};

use tokio::time::Instant;

use crate::engine::{Lane, Trigger};
use crate::google::Priority;
use crate::packing::pack_after;
use crate::resource::ResourceName;

struct Entry {
    due: Instant,
    priority: Priority,
    trigger: Trigger,
}

#[derive(Default)]
pub struct Queue {
    entries: BTreeMap<ResourceName, Entry>,
    /// The entries of resources that are not running, in the order in which they fall due.
    lanes: BTreeMap<Lane, BTreeSet<(Instant, ResourceName)>>,
    running: BTreeSet<ResourceName>,
}

impl Queue {
    pub fn add(&mut self, name: &ResourceName, due: Instant, priority: Priority, trigger: Trigger) {
        let entry = match self.take_entry(name) {
            None => Entry { due, priority, trigger },
            Some(old) => {
                let trigger = if (priority, due) < (old.priority, old.due) { trigger } else { old.trigger };
                Entry { due: due.min(old.due), priority: priority.min(old.priority), trigger }
            }
        };
        if !self.running.contains(name) {
            self.lanes.entry((entry.priority, name.service())).or_default().insert((entry.due, name.clone()));
        }
        self.entries.insert(name.clone(), entry);
    }

    pub fn pack_after(&mut self, insertions: usize) {
        pack_after(insertions, &mut self.entries);
        self.lanes.values_mut().for_each(|lane| pack_after(insertions, lane));
    }

    pub fn remove(&mut self, name: &ResourceName) {
        self.take_entry(name);
    }

    fn take_entry(&mut self, name: &ResourceName) -> Option<Entry> {
        let entry = self.entries.remove(name)?;
        if let Some(lane) = self.lanes.get_mut(&(entry.priority, name.service())) {
            lane.remove(&(entry.due, name.clone()));
        }
        Some(entry)
    }

    /// Hands out the lane's longest-due resource, which then counts as running.
    pub fn take(&mut self, lane: Lane, now: Instant) -> Option<(ResourceName, Trigger)> {
        let (_, name) = self.lanes.get(&lane)?.first().filter(|(due, _)| *due <= now)?.clone();
        let entry = self.take_entry(&name)?;
        self.running.insert(name.clone());
        Some((name, entry.trigger))
    }

    /// Ends a run. What was added meanwhile can now be handed out.
    pub fn finish(&mut self, name: &ResourceName) {
        self.running.remove(name);
        if let Some(Entry { due, priority, trigger }) = self.take_entry(name) {
            self.add(name, due, priority, trigger);
        }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.lanes.clear();
    }

    /// Each lane's next deadline.
    pub fn deadlines(&self) -> impl Iterator<Item = (Lane, Instant)> {
        self.lanes.iter().filter_map(|(lane, entries)| Some((*lane, entries.first()?.0)))
    }

    /// How many resources are due and not yet running.
    pub fn depth(&self, now: Instant) -> usize {
        self.lanes.values().map(|lane| lane.iter().take_while(|(due, _)| *due <= now).count()).sum()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const SWEEP: Lane = (Priority::Sweep, "cloudresourcemanager");
    const URGENT: Lane = (Priority::Urgent, "cloudresourcemanager");

    fn project(id: &str) -> ResourceName {
        format!("projects/{id}").parse().unwrap()
    }

    #[tokio::test(start_paused = true)]
    async fn a_resource_has_one_entry_and_the_earliest_deadline_wins() {
        let (mut queue, name) = (Queue::default(), project("a"));
        for seconds in [30, 10, 20] {
            queue.add(&name, Instant::now() + Duration::from_secs(seconds), Priority::Sweep, Trigger::Resync);
        }
        assert_eq!((queue.take(SWEEP, Instant::now()), queue.depth(Instant::now())), (None, 0));
        tokio::time::advance(Duration::from_secs(10)).await;
        assert_eq!(queue.depth(Instant::now()), 1);
        assert_eq!(queue.take(SWEEP, Instant::now()), Some((name.clone(), Trigger::Resync)));
        queue.finish(&name);
        assert_eq!(queue.deadlines().count(), 0);
    }

    #[tokio::test(start_paused = true)]
    async fn an_edit_leaves_the_sweep_and_keeps_its_reason() {
        let (mut queue, now) = (Queue::default(), Instant::now());
        for id in ["a", "b", "c"] {
            queue.add(&project(id), now, Priority::Sweep, Trigger::Start);
        }
        queue.add(&project("c"), now, Priority::Urgent, Trigger::Edit);
        queue.add(&project("c"), now, Priority::Sweep, Trigger::Resync);
        assert_eq!(queue.take(URGENT, now), Some((project("c"), Trigger::Edit)));
        assert_eq!(std::iter::from_fn(|| queue.take(SWEEP, now)).count(), 2);
    }

    #[tokio::test(start_paused = true)]
    async fn what_arrives_during_a_run_waits_for_its_end_and_is_not_lost() {
        let (mut queue, name, now) = (Queue::default(), project("a"), Instant::now());
        queue.add(&name, now, Priority::Sweep, Trigger::Start);
        queue.take(SWEEP, now).unwrap();
        queue.add(&name, now, Priority::Urgent, Trigger::Edit);
        assert_eq!((queue.take(URGENT, now), queue.deadlines().count()), (None, 0));
        queue.finish(&name);
        assert_eq!(queue.take(URGENT, now), Some((name, Trigger::Edit)));
    }
}
