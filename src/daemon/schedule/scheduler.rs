//! Owns what is due: when each resource is reconciled next, at what priority, and why.
//!
//! It is told the time and never waits. The status board shows results, and is not this module's memory.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;

use super::queue::Queue;
use crate::core::attempt::{FollowUp, Outcome, Refusals, Requeue, State};
use crate::core::ledger::OWN_WRITE_LAG;
use crate::engine::{Lane, Trigger};
use crate::google::{Backoff, Priority};
use crate::packing::pack_after;
use crate::resource::ResourceName;

/// A read can lag the change that an event tells of by 15 seconds. If the read shows nothing, it is made again this
/// long after the event.
const RECHECKS: [Duration; 2] = [Duration::from_secs(4), Duration::from_secs(20)];
/// How long a reconcile that was called off waits before it starts again.
const AFTER_INTERRUPTION: Duration = Duration::from_secs(1);

pub struct Scheduler {
    interval: Duration,
    /// An edit of more resources than this is bulk work, which a smaller edit or an event overtakes.
    urgent_edit_size: usize,
    queue: Queue,
    resources: BTreeMap<ResourceName, Tracked>,
    /// How many resources the current sweep has yet to see.
    unswept: usize,
}

#[derive(Default)]
struct Tracked {
    has_failed: bool,
    is_swept: bool,
    /// Boxed because few resources have one.
    left_open: Option<Box<LeftOpen>>,
}

/// What a resource's last run left open.
#[derive(Default)]
struct LeftOpen {
    failures: Option<Backoff>,
    /// When an event came whose change no read has shown yet, and who made that change.
    unseen_event: Option<(Instant, Option<String>)>,
    refusals: Refusals,
}

/// A sweep has ended: every resource was reconciled at least once since the last one.
#[derive(Debug, PartialEq)]
pub struct Sweep {
    pub has_failures: bool,
}

impl Scheduler {
    pub fn new(interval: Duration, urgent_edit_size: usize) -> Self {
        Self { interval, urgent_edit_size, queue: Queue::default(), resources: BTreeMap::new(), unswept: 0 }
    }

    pub fn knows(&self, name: &ResourceName) -> bool {
        self.resources.contains_key(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &ResourceName> {
        self.resources.keys()
    }

    /// Forgets every resource. Those that are running still count as running until they end.
    pub fn clear(&mut self) {
        self.queue.clear();
        self.resources.clear();
        self.unswept = 0;
    }

    /// Makes resources due now because they are new or, with `is_edit`, because their files changed.
    pub fn add(&mut self, names: &[&ResourceName], is_edit: bool, now: Instant) {
        let (priority, trigger) = if is_edit {
            (self.priority_of(names.len()), Trigger::Edit)
        } else {
            (Priority::Sweep, Trigger::Start)
        };
        for name in names {
            // An edit starts the backoff afresh. It does not change what Google refuses.
            let refusals = self.refusals(name);
            let left_open =
                (!refusals.is_empty()).then(|| Box::new(LeftOpen { refusals, ..LeftOpen::default() }));
            let earlier = self.resources.insert((*name).clone(), Tracked { left_open, ..Tracked::default() });
            self.unswept += usize::from(earlier.is_none_or(|earlier| earlier.is_swept));
            self.queue.add(name, now, priority, trigger.clone());
        }
        pack_after(names.len(), &mut self.resources);
        self.queue.pack_after(names.len());
    }

    fn priority_of(&self, resources: usize) -> Priority {
        if resources <= self.urgent_edit_size { Priority::Urgent } else { Priority::Bulk }
    }

    /// Makes resources due now, because something that stood in their way is gone.
    pub fn bring_forward(&mut self, names: &[ResourceName], trigger: &Trigger, now: Instant) {
        let priority = self.priority_of(names.len());
        for name in names.iter().filter(|name| self.resources.contains_key(name)) {
            self.queue.add(name, now, priority, trigger.clone());
        }
    }

    pub fn failed(&self) -> impl Iterator<Item = &ResourceName> {
        self.resources.iter().filter(|(_, tracked)| tracked.has_failed).map(|(name, _)| name)
    }

    /// An event says that someone else changed the policy.
    pub fn changed_by_others(&mut self, name: &ResourceName, actor: Option<String>, now: Instant) {
        let Some(tracked) = self.resources.get_mut(name) else { return };
        tracked.left_open.get_or_insert_default().unseen_event = Some((now, actor.clone()));
        self.queue.add(name, now, Priority::Urgent, Trigger::Event(actor.map(Into::into)));
    }

    /// An event names iamsync itself. Someone else may hold its credentials, so the policy is read all the same,
    /// unless the resource has failed: one that fails after each of its writes must not be kept going by them.
    pub fn changed_by_iamsync(&mut self, name: &ResourceName, actor: Option<String>, now: Instant) {
        if self.resources.get(name).is_some_and(|tracked| !tracked.has_failed) {
            self.queue.add(name, now, Priority::Sweep, Trigger::Event(actor.map(Into::into)));
        }
    }

    /// What Google refused in the resource's last run.
    pub fn refusals(&self, name: &ResourceName) -> Refusals {
        let left_open = self.resources.get(name).and_then(|tracked| tracked.left_open.as_ref());
        left_open.map(|left_open| left_open.refusals.clone()).unwrap_or_default()
    }

    /// Each lane's next deadline.
    pub fn deadlines(&self) -> impl Iterator<Item = (Lane, Instant)> {
        self.queue.deadlines()
    }

    /// How many resources are due and not yet running.
    pub fn depth(&self, now: Instant) -> usize {
        self.queue.depth(now)
    }

    /// Hands out the lane's longest-due resource, which then counts as running.
    pub fn start(&mut self, lane: Lane, now: Instant) -> Option<(ResourceName, Trigger)> {
        self.queue.take(lane, now)
    }

    /// Ends a run that has no outcome, or whose outcome is for files that have changed since.
    pub fn call_off(&mut self, name: &ResourceName, priority: Priority, trigger: Trigger, now: Instant) {
        self.queue.finish(name);
        if self.knows(name) {
            self.queue.add(name, now + AFTER_INTERRUPTION, priority, trigger);
        }
    }

    /// Ends a run and schedules the next, or forgets the resource if its outcome says that it is gone.
    pub fn finish(&mut self, outcome: &Outcome, follow_up: &FollowUp, now: Instant) -> Option<Sweep> {
        let name = &outcome.resource;
        self.queue.finish(name);
        let tracked = self.resources.get_mut(name)?;
        let was_swept = std::mem::replace(&mut tracked.is_swept, true);
        if follow_up.requeue == Requeue::Never {
            self.resources.remove(name);
            self.queue.remove(name);
        } else {
            let mut left_open = tracked.left_open.take().unwrap_or_default();
            let (due, priority, trigger) = left_open.next(outcome, follow_up, self.interval, now);
            tracked.has_failed = outcome.state == State::Failed;
            tracked.left_open = Some(left_open).filter(|left_open| !left_open.is_empty());
            self.queue.add(name, due, priority, trigger);
        }
        if let Some(successor) = follow_up.renamed_to.as_ref().filter(|successor| self.knows(successor)) {
            self.queue.add(successor, now, Priority::Sweep, Trigger::Edit);
        }
        self.unswept -= usize::from(!was_swept);
        (!was_swept && self.unswept == 0).then(|| self.end_sweep())
    }

    fn end_sweep(&mut self) -> Sweep {
        self.resources.values_mut().for_each(|tracked| tracked.is_swept = false);
        self.unswept = self.resources.len();
        Sweep { has_failures: self.resources.values().any(|tracked| tracked.has_failed) }
    }
}

impl LeftOpen {
    fn next(
        &mut self,
        outcome: &Outcome,
        follow_up: &FollowUp,
        interval: Duration,
        now: Instant,
    ) -> (Instant, Priority, Trigger) {
        let resync = interval.mul_f64(0.9 + 0.2 * fastrand::f64());
        let (wait, trigger) = match follow_up.requeue {
            Requeue::Soon => {
                let new = || Backoff::new(Duration::from_secs(2), Duration::from_mins(5));
                (self.failures.get_or_insert_with(new).next_wait().min(resync), Trigger::Retry)
            }
            Requeue::AfterLag => (OWN_WRITE_LAG.unsigned_abs().min(resync), Trigger::Retry),
            Requeue::AtResync | Requeue::Never => (resync, Trigger::Resync),
        };
        self.refusals = follow_up.refusals.clone();
        self.failures.take_if(|_| follow_up.requeue != Requeue::Soon);
        // A write that went through was made on the newest etag, so its read had seen the event's change.
        let event = self.unseen_event.take().filter(|_| outcome.applied().next().is_none());
        let recheck = event
            .as_ref()
            .and_then(|(at, _)| RECHECKS.iter().map(|after| *at + *after).find(|due| *due > now));
        self.unseen_event = event.filter(|_| recheck.is_some());
        match (recheck, &self.unseen_event) {
            (Some(due), Some((_, actor))) if due < now + wait => {
                (due, Priority::Bulk, Trigger::Event(actor.as_ref().map(Into::into)))
            }
            _ => (now + wait, Priority::Sweep, trigger),
        }
    }

    fn is_empty(&self) -> bool {
        self.failures.is_none() && self.unseen_event.is_none() && self.refusals.is_empty()
    }
}

#[cfg(test)]
mod tests;
