//! The second half of an attempt: record, write, settle.

use super::failure::Failure;
use super::progress::{Attempted, Reconcile};
use crate::clock;
use crate::core::attempt::{Decision, JournalUpdate, LedgerUpdate, Next, Reply, Settlement, Write, settle};
use crate::core::plan::{Delta, PAUSE, Phase, WriteCause};
use crate::engine::{Signal, Trigger};
use crate::google::{self, Class, Priority};
use crate::policy::Policy;
use crate::state::{OpenRecord, Record, StoredEntry, Written};

/// A write that is on record, and what came back.
struct Sent {
    record: Option<Box<OpenRecord>>,
    result: Result<Policy, Failure>,
}

impl Reconcile<'_> {
    /// Records a decision, makes its write and settles it.
    pub async fn carry_out(
        &mut self,
        decision: Decision,
        mut stored: StoredEntry,
        former: Option<Box<StoredEntry>>,
    ) -> Result<Attempted, Failure> {
        if decision.confirms_unanswered_write {
            let record = self.unanswered.take();
            self.update_journal(record, JournalUpdate::Confirm).await;
        }
        let (record, reply, failure) = match decision.write(clock::now()) {
            None => (None, Reply::NoWrite, None),
            Some(write) => match self.record_and_write(write, &mut stored).await {
                Ok(Sent { record, result: Ok(policy) }) => (record, Reply::Stored(policy), None),
                Ok(Sent { record, result: Err(failure) }) => (record, failure.reply(), Some(failure)),
                Err(failure) => {
                    self.history = decision.history;
                    return Err(failure);
                }
            },
        };
        self.worker.take_if(|_| failure.is_none());
        let Settlement { ledger, journal, history, next } = settle(decision, reply, clock::now());
        self.history = history;
        let former = match (&ledger, former) {
            // Nothing moves to a new name while writes are stopped, so it is the former entry that must know of that.
            (LedgerUpdate::Amend(entry), Some(mut former)) => {
                let mut amended = former.entry.clone();
                amended.is_suspended |= entry.is_suspended;
                self.engine.records.ledger.save(&mut former, amended).await?;
                None
            }
            (ledger, former) => former.filter(|_| matches!(ledger, LedgerUpdate::Save(_))),
        };
        let mut saved = self.store(stored, ledger, record, journal).await;
        // A saved entry holds all that the entry under the former name did.
        if let (Ok(()), Some(mut former)) = (&saved, former) {
            saved = self.engine.records.ledger.remove(&mut former).await.map_err(Failure::from);
        }
        match next {
            Next::Done => saved.map(|()| Attempted::Done),
            // After a failed write, a failure to store leaves records that err on the safe side.
            Next::Replan => Ok(Attempted::Replan),
            Next::WriteFailed => Err(failure.unwrap_or(Failure::Interrupted)),
            Next::Conflict(said) => Err(Failure::Write(Box::new(google::Error::new(Class::Conflict, said)))),
            Next::GiveUp(why) => Err(Failure::Permanent(why)),
        }
    }

    /// Nothing is sent unless both the ledger and the journal have the write on record.
    async fn record_and_write(&self, write: Write<'_>, stored: &mut StoredEntry) -> Result<Sent, Failure> {
        let Self { engine, job, control, .. } = *self;
        let turn = engine.client.pace_write(&job.name, control.priority);
        control.unless_interrupted(turn).await.ok_or(Failure::Interrupted)?;
        let record = (!write.is_repeat).then(|| self.journal_record(&write));
        let save = async {
            // An entry that only an undo had made would be an orphan.
            if job.reversal.is_some() && !stored.exists() {
                return Ok(());
            }
            engine.records.ledger.save(stored, write.entry).await
        };
        let (recorded, record) = tokio::join!(save, async {
            let Some(record) = record else { return Ok(None) };
            engine.records.journal.begin(record).await.map(|open| Some(Box::new(open)))
        });
        let record = record?;
        let audit_changed = write.deltas.iter().any(|delta| delta.item.grant().is_none());
        let result = match recorded {
            Ok(()) => self.send(&write.policy, audit_changed).await,
            Err(error) => Err(error.into()),
        };
        Ok(Sent { record, result })
    }

    fn journal_record(&self, write: &Write<'_>) -> Record {
        let crate::engine::Job { name, workload, trigger, .. } = self.job;
        let written = |delta: &Delta| {
            let revision =
                delta.revision.as_ref().filter(|revision| ***revision != *workload.desired.revision);
            Written {
                revision: revision.map(ToString::to_string),
                found_by: write
                    .entry
                    .found_by
                    .of(&delta.item)
                    .filter(|_| delta.cause == WriteCause::DeletedLine)
                    .map(ToString::to_string),
                passed_long_ago: self.engine.judge.passed_long_ago(name, &delta.item),
                ..delta.into()
            }
        };
        let changes = write.deltas.iter().map(written).collect();
        let mut record = Record::new(
            name.clone(),
            trigger.name(),
            &workload.desired.revision,
            changes,
            write.before.clone(),
        );
        record.counted =
            write.deltas.iter().filter(|it| it.is_for_the_budget() && it.phase == Phase::Passed).count();
        if let Trigger::Undo(revision) = trigger {
            record.undoes = Some(revision.to_string());
        }
        for delta in &write.deltas {
            if let Phase::Released(hold, by) = &delta.phase {
                (record.hold, record.approved_by) = (Some(hold.clone()), Some(by.to_string()));
            }
        }
        if !write.deltas.iter().all(|delta| delta.revision.as_ref().is_some_and(|it| it.starts_with(PAUSE))) {
            record.commit.clone_from(&workload.desired.commit);
        }
        record.applied_by.clone_from(&self.engine.options.operator);
        record.changed_by = trigger.actor().map(String::from);
        record
    }

    async fn send(&self, policy: &Policy, audit_changed: bool) -> Result<Policy, Failure> {
        let client = &self.engine.client;
        // A write goes ahead of reads: the longer it waits, the likelier its etag goes stale.
        let _slot = client.slot(Priority::Urgent).await;
        let controls = self.engine.judge.controls().await.map_err(Failure::Controls)?;
        if controls.pauses_of(&self.names(), clock::now()).in_force.is_some() {
            return Err(Failure::Paused);
        }
        let is_fenced_off = match &self.engine.options.fence {
            Some(fence) => !fence.holds().await,
            None => false,
        };
        if is_fenced_off || self.control.signal() == Signal::Abandon {
            return Err(Failure::Interrupted);
        }
        let written = client.set_policy(&self.job.name, policy, audit_changed).await;
        written.map_err(|error| Failure::Write(Box::new(error)))
    }

    /// Carries out a settlement. `record` is the journal's record of the write, unless the write was a repeat.
    async fn store(
        &mut self,
        mut stored: StoredEntry,
        ledger: LedgerUpdate,
        record: Option<Box<OpenRecord>>,
        journal: JournalUpdate,
    ) -> Result<(), Failure> {
        let record = if journal == JournalUpdate::Keep {
            self.unanswered = record.or(self.unanswered.take());
            None
        } else {
            record.or_else(|| self.unanswered.take())
        };
        if ledger == LedgerUpdate::Remove {
            self.update_journal(record, journal).await;
            return Ok(self.remove_entry(stored).await?);
        }
        let update_ledger = async {
            match ledger {
                LedgerUpdate::Keep | LedgerUpdate::Remove => Ok(()),
                LedgerUpdate::Amend(_) if !stored.exists() => Ok(()),
                LedgerUpdate::Save(entry) | LedgerUpdate::Amend(entry) => {
                    self.engine.records.ledger.save(&mut stored, *entry).await
                }
            }
        };
        Ok(tokio::join!(update_ledger, self.update_journal(record, journal)).0?)
    }

    async fn update_journal(&self, record: Option<Box<OpenRecord>>, update: JournalUpdate) {
        let (Some(record), journal) = (record, &self.engine.records.journal) else { return };
        if update == JournalUpdate::Withdraw {
            let _ = journal.withdraw(&record).await;
        } else if let Err(error) = journal.confirm(*record).await {
            tracing::warn!("a write was made, but the journal still calls its outcome unknown: {error}");
        }
    }
}
