//! The daemon's main loop. It starts what the scheduler has due as workers come free, and hands each outcome on.
//! It waits for nothing but its own inputs, so no slow call can stall it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::scheduler::Scheduler;
use crate::core::attempt::Reconciled;
use crate::core::change::{Event, Wake};
use crate::daemon::input::{Input, Workloads};
use crate::daemon::status::board::Board;
use crate::daemon::status::log;
use crate::daemon::status::results::Results;
use crate::desired::DesiredSet;
use crate::engine::{Engine, Job, Lane, RunControl, Signal, Trigger, Worker, Workload};
use crate::google::Priority;
use crate::resource::ResourceName;

const HEARTBEAT: Duration = Duration::from_secs(10);
/// The queue's depth takes a walk to count, so the board's figure may be this old.
const DEPTH_EVERY: Duration = Duration::from_millis(250);

/// Why the workload is replaced.
#[derive(Clone, Copy, PartialEq)]
enum Cause {
    Start,
    Edit,
    /// A scan of the state found orphans.
    Scan,
}

struct Finished {
    job: Job,
    priority: Priority,
    reconciled: Option<Reconciled>,
    took: Duration,
}

pub struct Dispatcher {
    engine: Arc<Engine>,
    board: Arc<Board>,
    results: Results,
    workload: Arc<Workload>,
    published: watch::Sender<Option<Arc<Workload>>>,
    leading: bool,
    /// Whether a scan of the state has yet to find the orphans. Nothing starts before that, because any of them may be a
    /// resource's former name.
    awaits_scan: bool,
    scan_wanted: Arc<Notify>,
    awaits_listing: bool,
    scheduler: Scheduler,
    /// Lanes that have work and wait for a worker.
    awaiting_worker: BTreeSet<Lane>,
    free_workers: JoinSet<(Lane, Worker)>,
    running: BTreeMap<ResourceName, (Priority, watch::Sender<Signal>)>,
    reconciles: JoinSet<Finished>,
}

impl Dispatcher {
    pub fn new(engine: Arc<Engine>, board: Arc<Board>, interval: Duration) -> Self {
        Self {
            scheduler: Scheduler::new(interval, engine.client.concurrency().max(8)),
            results: Results::new(board.clone(), interval),
            engine,
            board,
            workload: Arc::default(),
            published: watch::Sender::new(None),
            leading: false,
            awaits_scan: false,
            scan_wanted: Arc::default(),
            awaits_listing: false,
            awaiting_worker: BTreeSet::new(),
            free_workers: JoinSet::new(),
            running: BTreeMap::new(),
            reconciles: JoinSet::new(),
        }
    }

    pub fn workloads(&self) -> Workloads {
        self.published.subscribe()
    }

    pub fn scan_wanted(&self) -> Arc<Notify> {
        self.scan_wanted.clone()
    }

    pub async fn run(
        mut self,
        mut inputs: mpsc::Receiver<Input>,
        leading: bool,
        stop: impl Future<Output = ()>,
    ) {
        let mut stop = std::pin::pin!(stop);
        let mut count_at = Instant::now();
        let mut judge = self.engine.judge.announcements();
        self.lead(leading);
        loop {
            let now = Instant::now();
            let mut wake_at = self.request_workers(now).unwrap_or(now + HEARTBEAT).min(now + HEARTBEAT);
            if now >= count_at {
                let mut facts = self.board.facts();
                (facts.heartbeat, facts.controller.queue_depth) = (now, self.scheduler.depth(now));
                count_at = now + DEPTH_EVERY;
            } else {
                wake_at = wake_at.min(count_at);
            }
            tokio::select! {
                biased;
                () = &mut stop => break,
                Some(Ok(finished)) = self.reconciles.join_next() => self.finish(finished),
                Some(Ok((lane, worker))) = self.free_workers.join_next() => self.start(lane, worker),
                Ok(()) = judge.changed() => self.wake(),
                Some(input) = inputs.recv() => self.receive(input),
                () = tokio::time::sleep_until(wake_at) => {}
            }
        }
        tracing::info!(in_flight = self.running.len(), "stopping");
        self.board.facts().controller.ready = false;
        self.published.send_replace(None);
        self.signal_all(Signal::Hurry);
        for finished in std::mem::take(&mut self.reconciles).join_all().await {
            self.finish(finished);
        }
    }

    /// Asks for a worker for each lane that has work due, and returns when the next other lane will have some.
    fn request_workers(&mut self, now: Instant) -> Option<Instant> {
        if self.awaits_scan {
            return None;
        }
        let mut next = None::<Instant>;
        for (lane, due) in self.scheduler.deadlines() {
            if due > now {
                next = Some(next.map_or(due, |next| next.min(due)));
            } else if self.awaiting_worker.insert(lane) {
                let worker = self.engine.worker(lane);
                self.free_workers.spawn(async move { (lane, worker.await) });
            }
        }
        next
    }

    fn start(&mut self, lane: Lane, worker: Worker) {
        self.awaiting_worker.remove(&lane);
        let Some((name, trigger)) = self.scheduler.start(lane, Instant::now()) else { return };
        let (priority, (sender, signal)) = (lane.0, watch::channel(Signal::Go));
        self.running.insert(name.clone(), (priority, sender));
        let epoch = self.engine.judge.epoch();
        let job = Job {
            refusals: self.scheduler.refusals(&name),
            ..Job::new(name, self.workload.clone(), trigger, epoch)
        };
        let engine = self.engine.clone();
        self.reconciles.spawn(async move {
            let started = Instant::now();
            let reconciled =
                engine.reconcile(&job, &RunControl { priority, signal: Some(signal) }, worker).await;
            Finished { job, priority, reconciled, took: started.elapsed() }
        });
    }

    fn signal_all(&self, signal: Signal) {
        self.running.values().for_each(|(_, sender)| raise(sender, signal));
    }

    fn lead(&mut self, leading: bool) {
        self.leading = leading;
        self.signal_all(Signal::Abandon);
        self.scheduler.clear();
        self.engine.judge.restart();
        self.results.clear();
        let mut facts = self.board.facts();
        facts.controller.leader = leading;
        facts.state_errors.clear();
        drop(facts);
        self.replace_workload(&self.workload.desired.clone(), Vec::new(), Cause::Start);
    }

    fn receive(&mut self, input: Input) {
        match input {
            Input::Lead(leading) => self.lead(leading),
            Input::AwaitsListing(awaits) => {
                self.awaits_listing = awaits;
                self.complete_changes();
            }
            Input::Loaded(desired) => {
                let desired = *desired;
                let cause = if self.workload.desired.files.is_empty() { Cause::Start } else { Cause::Edit };
                let revision = desired.revision.clone();
                self.replace_workload(&Arc::new(desired), Vec::new(), cause);
                let controller = &mut self.board.facts().controller;
                if controller.applied_revision.as_ref() != Some(&revision) {
                    controller.applied_since = Some(crate::clock::now());
                }
                (controller.ready, controller.applied_revision) = (true, Some(revision));
            }
            Input::StateScanned { orphans, errors } if self.leading => {
                self.board.facts().state_errors = errors;
                if orphans.iter().any(|name| !self.scheduler.knows(name)) {
                    self.replace_workload(&self.workload.desired.clone(), orphans, Cause::Scan);
                }
                self.awaits_scan = false;
                self.complete_changes();
            }
            Input::Hint { name, actor, added, own } if self.leading => {
                self.engine.judge.tell_in_background(Event::GrantsMade { name: &name, items: &added });
                self.hint(&name, actor, own);
            }
            Input::Resumed(pauses) => {
                let is_resumed = |name: &&ResourceName| pauses.iter().any(|pause| pause.covers(name));
                let names: Vec<_> = self.scheduler.names().filter(is_resumed).cloned().collect();
                // What piled up during the pause is one change.
                self.begin_change(&Vec::from_iter(&names), false);
                self.scheduler.bring_forward(&names, &Trigger::Resume, Instant::now());
            }
            Input::Recovered => {
                // One that is running may be about to fail for the same cause.
                let running = self.running.keys().filter(|name| self.scheduler.knows(name));
                let failed =
                    Vec::from_iter(self.scheduler.failed().chain(running).cloned().collect::<BTreeSet<_>>());
                self.join_change(&Vec::from_iter(&failed));
                self.scheduler.bring_forward(&failed, &Trigger::Retry, Instant::now());
            }
            Input::CopiesCompared(comparison) if self.leading => {
                self.scheduler.bring_forward(&comparison.differing, &Trigger::Inventory, Instant::now());
                self.results.show_copies(comparison.agreeing);
            }
            Input::CopiesCompared(_) | Input::StateScanned { .. } | Input::Hint { .. } => {}
        }
    }

    /// Makes `desired` the workload, and queues what is new or has changed. Whatever was known before and is not
    /// in it is an orphan until the ledger says otherwise.
    fn replace_workload(&mut self, desired: &Arc<DesiredSet>, mut orphans: Vec<ResourceName>, cause: Cause) {
        let old = self.workload.clone();
        let differences = desired.differences(&old.desired);
        let is_new_revision = desired.identity() != old.desired.identity();
        orphans.extend(
            differences
                .iter()
                .copied()
                .chain(&old.orphans)
                .filter(|name| self.scheduler.knows(name))
                .cloned(),
        );
        let workload = Arc::new(Workload::new(desired.clone(), orphans));
        self.workload = workload.clone();
        let has_work = self.leading && !workload.desired.files.is_empty();
        self.published.send_replace(has_work.then(|| workload.clone()));
        let changed: Vec<_> = if cause == Cause::Edit && has_work {
            let under_new_rules =
                if desired.has_the_same_rules_as(&old.desired) { None } else { Some(&workload.orphans) };
            let all = differences.into_iter().chain(under_new_rules.into_iter().flatten());
            Vec::from_iter(all.filter(|name| workload.contains(name)).collect::<BTreeSet<_>>())
        } else {
            workload.names().filter(|name| !self.scheduler.knows(name)).collect()
        };
        if !has_work {
            self.results.clear();
            return self.results.mark_pending(&changed);
        }
        self.results.mark_pending(&changed);
        for (_, sender) in changed.iter().filter_map(|name| self.running.get(name)) {
            raise(sender, Signal::Abandon);
        }
        self.scheduler.add(&changed, cause == Cause::Edit, Instant::now());
        if cause == Cause::Start {
            self.awaits_scan = true;
            self.scan_wanted.notify_one();
        }
        if cause == Cause::Start || is_new_revision {
            self.begin_change(&changed, cause == Cause::Start || self.awaits_listing);
        } else {
            self.join_change(&changed);
        }
    }

    fn begin_change(&self, names: &[&ResourceName], is_incomplete: bool) {
        self.engine.judge.tell_in_background(Event::Began {
            files: &self.workload.desired,
            names,
            is_incomplete,
        });
    }

    fn join_change(&self, names: &[&ResourceName]) {
        self.engine.judge.tell_in_background(Event::Joined { files: &self.workload.desired, names });
    }

    fn complete_changes(&self) {
        if !self.awaits_scan && !self.awaits_listing {
            self.engine.judge.tell_in_background(Event::Completed);
        }
    }

    /// Makes due the resources that the judge asks for.
    fn wake(&mut self) {
        let woken = self.engine.judge.take_woken();
        for (why, trigger) in [(Wake::Verdict, Trigger::Edit), (Wake::Approval, Trigger::Approval)] {
            let names: Vec<_> =
                woken.iter().filter(|(_, own)| *own == why).map(|(name, _)| name.clone()).collect();
            if why == Wake::Approval && !names.is_empty() {
                // What waited beside the hold, and is not covered by its approval, is one change.
                let known: Vec<_> = names.iter().filter(|name| self.scheduler.knows(name)).collect();
                self.begin_change(&known, false);
            }
            self.scheduler.bring_forward(&names, &trigger, Instant::now());
        }
    }

    fn hint(&mut self, name: &ResourceName, actor: Option<String>, own: bool) {
        if own {
            return self.scheduler.changed_by_iamsync(name, actor, Instant::now());
        }
        if let Some((Priority::Bulk | Priority::Sweep, sender)) = self.running.get(name) {
            raise(sender, Signal::Hurry);
        }
        self.scheduler.changed_by_others(name, actor, Instant::now());
    }

    fn finish(&mut self, Finished { job, priority, reconciled, took }: Finished) {
        let is_outdated =
            self.running.remove(&job.name).is_some_and(|(_, signal)| *signal.borrow() == Signal::Abandon);
        match &reconciled {
            Some(Reconciled { outcome, follow_up, .. }) if !is_outdated => {
                if let Some(sweep) = self.scheduler.finish(outcome, follow_up, Instant::now()) {
                    self.board.facts().note_sweep(sweep.has_failures);
                }
            }
            _ => self.scheduler.call_off(&job.name, priority, job.trigger.clone(), Instant::now()),
        }
        match reconciled {
            Some(Reconciled { outcome, follow_up, .. }) if self.leading => {
                self.board.metrics.reconciled(&outcome, &job.trigger, took);
                self.results.publish(&job, outcome, &follow_up, is_outdated);
            }
            Some(reconciled) => log::outcome(&reconciled.outcome, &job, None),
            None => {}
        }
    }
}

fn raise(sender: &watch::Sender<Signal>, signal: Signal) {
    sender.send_modify(|current| *current = signal.max(*current));
}
