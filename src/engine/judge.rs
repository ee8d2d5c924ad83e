//! The shell around the judge. It alone takes the lock: it hands events in, carries the effects out, reads the
//! controls and stores the holds.

use std::sync::Arc;
use std::time::Duration;

use jiff::SignedDuration;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::Instant;

use super::Trigger;
use crate::clock;
use crate::core::change::{Effects, Event, Judge, Need, WINDOW, Wake};
use crate::core::plan::Rules;
use crate::core::record::{Approval, Controls, Holds, Verdicts};
use crate::core::waiting::Progress;
use crate::desired::DesiredSet;
use crate::policy::Item;
use crate::report::HoldSummary;
use crate::resource::ResourceName;
use crate::state::{Error, Records};
use crate::text::some_of;

/// One read of the controls serves every reconcile for this long, which is also how late a pause can take effect.
pub const CONTROLS_LAST: Duration = Duration::from_secs(1);

pub type ControlsRead = Result<Arc<Controls>, Arc<Error>>;

pub struct SharedJudge {
    judge: Mutex<Judge>,
    /// The resources to reconcile now, until a daemon takes them.
    woken: Mutex<Vec<(ResourceName, Wake)>>,
    records: Records,
    is_dry_run: bool,
    is_daemon: bool,
    controls: tokio::sync::Mutex<Option<(ControlsRead, Instant)>>,
    /// What the stored holds were last brought up to date with. It is `None` until they have been read.
    synced: Mutex<Option<(u64, Arc<Controls>)>>,
    syncing: tokio::sync::Mutex<()>,
    announcer: watch::Sender<()>,
}

impl SharedJudge {
    pub(super) fn new(records: Records, rules: &Rules, is_dry_run: bool, is_daemon: bool) -> Self {
        // One `apply` is one change, however long it takes.
        let window = if is_daemon { WINDOW } else { SignedDuration::MAX };
        Self {
            judge: Mutex::new(Judge::new(rules, window)),
            woken: Mutex::default(),
            records,
            is_dry_run,
            is_daemon,
            controls: tokio::sync::Mutex::default(),
            synced: Mutex::default(),
            syncing: tokio::sync::Mutex::default(),
            announcer: watch::Sender::new(()),
        }
    }

    fn handle(&self, event: Event<'_>) -> bool {
        let Effects { has_verdict, must_store, wake } = self.judge.lock().handle(event, clock::now());
        let has_news = has_verdict || !wake.is_empty();
        if self.is_daemon {
            self.woken.lock().extend(wake);
        }
        if has_news && !must_store {
            self.announce();
        }
        must_store
    }

    /// Tells the judge what has happened. A verdict that must be stored is announced after that.
    pub async fn tell(&self, event: Event<'_>) {
        if self.handle(event) {
            Box::pin(self.publish()).await;
        }
    }

    /// As [`Self::tell`], for a caller that must not wait for the state.
    pub fn tell_in_background(self: &Arc<Self>, event: Event<'_>) {
        if self.handle(event) {
            let judge = self.clone();
            tokio::spawn(async move { judge.publish().await });
        }
    }

    /// Forgets everything, so that a new leader starts from what is stored.
    pub fn restart(&self) {
        self.handle(Event::Restarted);
        *self.synced.lock() = None;
        self.announce();
    }

    pub fn epoch(&self) -> u64 {
        self.judge.lock().epoch()
    }

    pub(super) fn verdicts(&self, name: &ResourceName) -> Verdicts {
        self.judge.lock().verdicts(name, clock::now())
    }

    pub(super) fn awaits(&self, name: &ResourceName, epoch: u64) -> bool {
        self.judge.lock().awaits(name, epoch)
    }

    pub(super) fn passed_long_ago(&self, name: &ResourceName, item: &Item) -> bool {
        self.judge.lock().passed_long_ago(name, item, clock::now())
    }

    pub(super) fn has_verdict_coming(&self, name: &ResourceName) -> bool {
        self.judge.lock().has_verdict_coming(name)
    }

    /// The files, their epoch, and some resources that must be surveyed before this one can go on, if there are any.
    pub(super) fn to_survey(
        &self,
        name: &ResourceName,
        need: Need,
        at_most: usize,
    ) -> Option<(Arc<DesiredSet>, u64, Vec<ResourceName>)> {
        let judge = self.judge.lock();
        let is_needed = !matches!(need, Need::Notes) || judge.holds().backlog.of(name).needs_notes();
        let names: Vec<_> = judge
            .surveys()
            .needed_by(name, need)
            .take(if is_needed { at_most } else { 0 })
            .cloned()
            .collect();
        (!names.is_empty()).then(|| (judge.files(), judge.epoch(), names))
    }

    pub(super) fn is_aside(&self, name: &ResourceName) -> bool {
        self.judge.lock().surveys().unseen_aside.contains(name)
    }

    /// A resource that a removal here waits for, and whose policy the run has left aside.
    pub(super) fn awaited_aside(&self, name: &ResourceName) -> Option<ResourceName> {
        let mut judge = self.judge.lock();
        let awaited = judge.awaited_by(name).into_values().filter(|it| it.selector.is_none());
        awaited.map(|addition| addition.resource).find(|other| judge.surveys().unseen_aside.contains(other))
    }

    /// Waits until each addition that a removal here waits for has landed, or is stuck.
    pub(super) async fn wait_for_additions(&self, name: &ResourceName) {
        let is_over =
            || self.judge.lock().awaited_by(name).values().all(|it| it.progress != Progress::Coming);
        let _ = self.announcements().wait_for(|()| is_over()).await;
    }

    /// Says so if a change waits for a service that does not answer.
    pub fn outage(&self) -> Option<String> {
        let judge = self.judge.lock();
        let names = some_of(judge.holding_up().into_iter().map(ResourceName::short))?;
        Some(format!(
            "this change revokes nothing but drift until it is known how much it would revoke. These may have grants that it newly owns, and nothing of their service answers: {names}"
        ))
    }

    /// A number that rises whenever the holds change.
    pub fn version(&self) -> u64 {
        self.judge.lock().holds().version()
    }

    /// The holds that have a part on any resource which `is_reported` picks.
    pub fn summaries(&self, is_reported: impl Fn(&ResourceName) -> bool) -> Vec<HoldSummary> {
        HoldSummary::of_all(self.judge.lock().holds(), is_reported, clock::now())
    }

    /// The approvals that would still release a hold.
    pub fn unused_approvals(&self, controls: &Controls) -> Vec<Approval> {
        let judge = self.judge.lock();
        controls
            .approvals
            .iter()
            .filter(|it| it.is_valid(clock::now()) && !judge.holds().has_used(it))
            .cloned()
            .collect()
    }

    pub fn take_notices(&self) -> Vec<String> {
        self.judge.lock().take_notices()
    }

    pub fn take_woken(&self) -> Vec<(ResourceName, Wake)> {
        std::mem::take(&mut self.woken.lock())
    }

    /// Fires after each verdict, and when there are resources to wake.
    pub fn announcements(&self) -> watch::Receiver<()> {
        self.announcer.subscribe()
    }

    fn announce(&self) {
        self.announcer.send_replace(());
    }

    /// The approvals and pauses, as they were within the last second.
    pub async fn controls(&self) -> ControlsRead {
        self.read_controls(CONTROLS_LAST).await
    }

    async fn read_controls(&self, oldest: Duration) -> ControlsRead {
        let mut cached = self.controls.lock().await;
        match &*cached {
            Some((read, at)) if at.elapsed() < oldest => read.clone(),
            _ => {
                let read = Box::pin(self.records.controls.read()).await.map(Arc::new).map_err(Arc::new);
                cached.insert((read, Instant::now())).0.clone()
            }
        }
    }

    /// The controls, once the holds have been read. Nothing is decided before that.
    pub(super) async fn prepare(&self) -> ControlsRead {
        if self.synced.lock().is_none() {
            Box::pin(self.sync()).await?;
        }
        self.controls().await
    }

    /// Stores the holds if they have changed, and releases those that are approved. A hold counts as released only
    /// once that is stored, so no crash can let one approval be used twice.
    pub async fn sync(&self) -> Result<(), Arc<Error>> {
        let _turn = self.syncing.lock().await;
        let (controls, synced) = (self.controls().await?, self.synced.lock().clone());
        if let Some((_, known)) = &synced {
            for forgotten in controls.forgotten.iter().filter(|it| !known.forgotten.contains(it)) {
                self.handle(Event::Forgotten(&forgotten.resource));
            }
        }
        let version = self.version();
        if synced.as_ref().is_some_and(|(known, used)| *known == version && *used == controls) {
            return Ok(());
        }
        // An approval may have been withdrawn since the controls were last read.
        let controls = if self.unused_approvals(&controls).is_empty() {
            controls
        } else {
            self.read_controls(Duration::ZERO).await?
        };
        let (ours, now) = (self.judge.lock().holds().clone(), clock::now());
        let merge = |stored: &mut Holds| {
            let mut merged = ours.clone();
            // A dry run stores nothing, so the record would bring back the holds that have ended here.
            if synced.is_none() || !self.is_dry_run {
                merged.absorb(stored.clone());
            }
            merged.release(&controls.approvals, now);
            std::mem::replace(stored, merged).differs_from(stored) && !self.is_dry_run
        };
        let stored = self.records.holds.update(merge).await?;
        let needs_window = synced.is_none() && self.is_daemon;
        let earlier_writes =
            if needs_window { self.records.journal.since(now - WINDOW).await? } else { Vec::new() };

        for record in
            earlier_writes.iter().flatten().filter(|record| record.trigger != Trigger::Command.name())
        {
            self.handle(Event::RevokedEarlier {
                name: &record.resource,
                items: record.counted_removals(),
                at: record.time,
            });
        }
        self.handle(Event::Stored(stored));
        // If the holds changed meanwhile, their version is past this one, and the next call stores them.
        *self.synced.lock() = Some((version + 1, controls));
        Ok(())
    }

    /// Stores what the last verdict held, and wakes those who wait for it. A hold that cannot be stored holds all the
    /// same, and whoever syncs next reports the error.
    async fn publish(&self) {
        let _ = self.sync().await;
        self.announce();
    }

    /// Waits until each of this resource's removals has a verdict, or can have none before an outage ends.
    pub(super) async fn wait_for(&self, name: &ResourceName) {
        let _ = self.announcements().wait_for(|()| !self.has_verdict_coming(name)).await;
        // The verdict may be in the middle of being stored, with the approval that releases it.
        drop(self.syncing.lock().await);
    }
}
