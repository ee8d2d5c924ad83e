//! The shell around the change set: it reads the controls, stores the holds, and wakes whoever waits for a verdict.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tokio::sync::watch;
use tokio::time::Instant;

use super::Trigger;
use crate::core::{Approval, Budget, Controls, Holds, Judge, Submission, WINDOW};
use crate::lock::lock;
use crate::resource::ResourceName;
use crate::state::{Error, Records};

/// One read of the controls serves every reconcile for this long, which is also how late a pause can take effect.
pub const CONTROLS_LAST: Duration = Duration::from_secs(1);

pub type ControlsRead = Result<Arc<Controls>, Arc<Error>>;

pub struct SharedJudge {
    changes: Mutex<Judge>,
    records: Records,
    is_dry_run: bool,
    is_daemon: bool,
    controls: tokio::sync::Mutex<Option<(ControlsRead, Instant)>>,
    /// What the stored holds were last brought up to date with. It is `None` until they have been read.
    synced: Mutex<Option<(u64, Vec<Approval>)>>,
    syncing: tokio::sync::Mutex<()>,
    given: watch::Sender<()>,
}

impl SharedJudge {
    pub(super) fn new(records: Records, budget: Option<Budget>, is_dry_run: bool, is_daemon: bool) -> Self {
        // One `apply` is one change, however long it takes.
        let window = if is_daemon { WINDOW } else { SignedDuration::MAX };
        Self {
            changes: Mutex::new(Judge::new(budget, window)),
            records,
            is_dry_run,
            is_daemon,
            controls: tokio::sync::Mutex::default(),
            synced: Mutex::default(),
            syncing: tokio::sync::Mutex::default(),
            given: watch::Sender::new(()),
        }
    }

    pub fn changes(&self) -> MutexGuard<'_, Judge> {
        lock(&self.changes)
    }

    /// Forgets everything, so that a new leader starts from what is stored.
    pub fn reset(&self) {
        self.changes().reset();
        *lock(&self.synced) = None;
        self.announce();
    }

    /// Fires after each verdict.
    pub fn given(&self) -> watch::Receiver<()> {
        self.given.subscribe()
    }

    pub fn announce(&self) {
        self.given.send_replace(());
    }

    /// The approvals and pauses, as they were within the last second.
    pub async fn controls(&self) -> ControlsRead {
        let mut cached = self.controls.lock().await;
        match &*cached {
            Some((read, at)) if at.elapsed() < CONTROLS_LAST => read.clone(),
            _ => {
                let read = Box::pin(self.records.controls.read()).await.map(Arc::new).map_err(Arc::new);
                cached.insert((read, Instant::now())).0.clone()
            }
        }
    }

    /// The controls, once the holds have been read. Nothing is decided before that.
    pub(super) async fn prepare(&self) -> ControlsRead {
        if lock(&self.synced).is_none() {
            Box::pin(self.sync()).await?;
        }
        self.controls().await
    }

    /// Stores the holds if they have changed, and releases those that are approved. A hold counts as released only
    /// once that is stored, so no crash can let one approval be used twice.
    pub async fn sync(&self) -> Result<(), Arc<Error>> {
        let _turn = self.syncing.lock().await;
        let approvals = self.controls().await?.approvals.clone();
        let (synced, version) = (lock(&self.synced).clone(), self.changes().holds_version);
        if synced.as_ref().is_some_and(|(known, used)| *known == version && *used == approvals) {
            return Ok(());
        }
        let (ours, now) = (self.changes().holds.clone(), Timestamp::now());
        let merge = |stored: &mut Holds| {
            let mut merged = ours.clone();
            // A dry run stores nothing, so the record would bring back the holds that have ended here.
            if synced.is_none() || !self.is_dry_run {
                merged.absorb(stored.clone());
            }
            merged.release(&approvals, now);
            std::mem::replace(stored, merged).differs_from(stored) && !self.is_dry_run
        };
        let stored = self.records.holds.update(merge).await?;
        let needs_window = synced.is_none() && self.is_daemon;
        let earlier_writes =
            if needs_window { self.records.journal.since(now - WINDOW).await? } else { Vec::new() };

        let mut changes = self.changes();
        for record in
            earlier_writes.iter().flatten().filter(|record| record.trigger != Trigger::Command.name())
        {
            changes.recall(&record.resource, record.counted, record.time);
        }
        changes.holds.note_stored(stored);
        // If the holds changed meanwhile, their version is past this one, and the next call stores them.
        changes.holds_version += 1;
        *lock(&self.synced) = Some((version + 1, approvals));
        Ok(())
    }

    /// Hands a resource's removals to the change set. If that ends a change, its verdict is stored and announced.
    pub(super) async fn submit(&self, name: &ResourceName, epoch: u64, submission: Submission) {
        if self.changes().submit(name, epoch, submission, Timestamp::now()) {
            Box::pin(self.publish()).await;
        }
    }

    /// Stores what the last verdict held, and wakes those who wait for it. A hold that cannot be stored holds all the
    /// same, and whoever syncs next reports the error.
    pub async fn publish(&self) {
        let _ = self.sync().await;
        self.announce();
    }

    /// Waits until none of this resource's removals lacks a verdict.
    pub(super) async fn wait_for(&self, name: &ResourceName) {
        let _ = self.given().wait_for(|()| !self.changes().is_pending(name)).await;
        // The verdict may be in the middle of being stored, with the approval that releases it.
        drop(self.syncing.lock().await);
    }
}
