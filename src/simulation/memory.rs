//! The pure core against a policy, a ledger and holds in memory, on a clock of its own.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::backend::{Backend, Grant, Grants, RIVALS_ROLE};
use super::fake_policy::FakePolicy;
use crate::core::{
    Approval, AttemptHistory, Budget, Controls, Decision, Entry, Event, HoldId, Holds, Judge, LedgerUpdate,
    Next, Outcome, Reply, Requeue, ResourceContext, Rules, Unresolved, WINDOW, decide, settle,
};
use crate::desired::DesiredSet;
use crate::policy::Policy;
use crate::resource::ResourceName;

pub struct Memory {
    name: ResourceName,
    dice: fastrand::Rng,
    now: Timestamp,
    google: FakePolicy,
    rivals: usize,
    /// As JSON, so that whatever an entry fails to store is lost here too.
    ledger: Option<String>,
    holds: Holds,
    controls: Controls,
    has_faults: bool,
}

impl Memory {
    fn strikes(&mut self, percent: u8) -> bool {
        self.has_faults && self.dice.u8(..100) < percent
    }

    /// `None` is a crash.
    fn survive(&mut self) -> Option<()> {
        (!self.strikes(6)).then_some(())
    }

    fn entry(&self) -> Entry {
        let Some(text) = &self.ledger else { return Entry::default() };
        let mut record: serde_json::Value = serde_json::from_str(text).unwrap();
        if let Some(version) = record["version"].as_u64() {
            (crate::state::migrate::LEDGER.migrate)(version, &mut record);
        }
        serde_json::from_value(record).unwrap()
    }

    fn save(&mut self, entry: &Entry) -> Option<()> {
        self.survive()?;
        self.ledger = Some(serde_json::to_string(entry).unwrap());
        self.survive()
    }

    /// Uses the approvals, and stores the holds.
    fn sync(&mut self, judge: &mut Judge) -> Option<()> {
        let mut merged = judge.holds().clone();
        merged.absorb(self.holds.clone());
        merged.release(&self.controls.approvals, self.now);
        if merged.differs_from(&self.holds) {
            self.survive()?;
            self.holds = serde_json::from_str(&serde_json::to_string(&merged).unwrap()).unwrap();
        }
        judge.handle(Event::Stored(merged), self.now);
        Some(())
    }

    /// Decides, and decides again if the judge had to give a verdict.
    fn decide(
        &mut self,
        read: Policy,
        context: &ResourceContext<'_>,
        history: AttemptHistory,
        judge: &mut Judge,
    ) -> Option<Decision> {
        let (name, now) = (context.name, self.now);
        let decision = decide(
            self.entry(),
            read,
            &ResourceContext { verdicts: &judge.verdicts(name, now), ..*context },
            history,
            now,
        );
        let Some(submission) = decision.submission() else {
            return Some(decision);
        };
        judge.handle(Event::Read { name, epoch: 0, submission }, now);
        self.sync(judge)?;
        Some(decision.reconsider(
            self.entry(),
            &ResourceContext { verdicts: &judge.verdicts(name, now), ..*context },
            now,
        ))
    }

    fn record_and_write(&mut self, decision: &Decision) -> Option<Reply> {
        let Some(write) = decision.write(self.now) else { return Some(Reply::NoWrite) };
        self.save(&write.entry)?;
        if self.strikes(15) {
            self.rivals += 1;
            self.google.meddle(
                &(RIVALS_ROLE.into(), format!("user:rival{}@x.com", self.rivals)),
                false,
                self.now,
            );
        }
        if self.strikes(10) {
            return Some(if self.dice.bool() { Reply::NotMade } else { Reply::Unanswered });
        }
        let reply = self.google.write(&write.policy, self.now);
        Some(if self.strikes(15) { Reply::Unanswered } else { reply })
    }
}

impl Backend for Memory {
    fn new(seed: u64, name: &ResourceName, live: &Grants, ledger: Option<String>) -> Self {
        Self {
            name: name.clone(),
            dice: fastrand::Rng::with_seed(!seed),
            now: "2030-01-01T00:00:00Z".parse().unwrap(),
            google: FakePolicy::new(live.clone()),
            rivals: 0,
            ledger,
            holds: Holds::default(),
            controls: Controls::default(),
            has_faults: false,
        }
    }

    fn live(&self) -> Grants {
        let others: Grants =
            self.google.grants.iter().filter(|(role, _)| role != RIVALS_ROLE).cloned().collect();
        assert_eq!(self.google.grants.len() - others.len(), self.rivals, "a rival's update was lost");
        others
    }

    fn meddle(&mut self, grant: &Grant, revoke: bool) {
        self.google.meddle(grant, revoke, self.now);
    }

    fn add_missing(&mut self, name: &str) {
        self.google.missing.insert(name.into());
    }

    fn approve(&mut self, hold: HoldId) {
        // No two approvals are made at the same instant.
        self.now += SignedDuration::from_secs(1);
        self.controls.approve(Approval { hold, by: "someone".into(), at: self.now });
    }

    fn stored_writes(&self) -> u64 {
        self.google.stored_writes
    }

    fn reconcile(&mut self, files: &Arc<DesiredSet>, rules: &Rules, has_faults: bool) -> Option<Outcome> {
        let pause = if self.dice.u8(..5) == 0 { 90 } else { 5 };
        self.now += SignedDuration::from_secs(self.dice.i64(0..pause));
        self.has_faults = has_faults;
        let context = ResourceContext {
            name: &self.name.clone(),
            desired: files.resources.values().next(),
            former: None,
            unresolved: &Unresolved::default(),
            gap: &crate::desired::ListingGap::default(),
            unlisted: &[],
            misspelt: &[],
            revision: "",
            lineage: &crate::core::Lineage::default(),
            rules,
            prune: false,
            shown: None,
            verdicts: &crate::core::Verdicts::default(),
            pauses: &crate::core::Pauses::default(),
            base: None,
            google_time: None,
        };
        let mut judge = Judge::new(Budget::of(rules.mass_revoke), rules.mass_grant, WINDOW);
        judge.handle(Event::Began { files, names: &[], is_incomplete: false }, self.now);
        self.sync(&mut judge)?;
        let mut history = AttemptHistory::default();
        for _ in 0..200 {
            let read = if self.strikes(30) {
                self.google.lagging_read(self.now, &mut self.dice)
            } else {
                self.google.read()
            };
            let decision = self.decide(read, &context, history, &mut judge)?;
            let reply = self.record_and_write(&decision)?;
            let settlement = settle(decision, reply, self.now);
            match settlement.ledger {
                LedgerUpdate::Amend(_) if self.ledger.is_none() => {}
                LedgerUpdate::Save(entry) | LedgerUpdate::Amend(entry) => self.save(&entry)?,
                LedgerUpdate::Remove => self.ledger = None,
                LedgerUpdate::Keep => {}
            }
            history = settlement.history;
            let failure = match settlement.next {
                Next::Done => None,
                Next::Replan => continue,
                Next::Conflict(_) | Next::WriteFailed if !self.strikes(25) => continue,
                Next::Conflict(_) | Next::WriteFailed | Next::GiveUp(_) => {
                    Some(("it gave up".into(), Requeue::Soon))
                }
            };
            let reconciled = history.finish(self.name.clone(), rules, failure);
            judge.handle(Event::Finished { reconciled: &reconciled, epoch: 0 }, self.now);
            self.sync(&mut judge)?;
            return Some(reconciled.outcome);
        }
        panic!("the attempts never end");
    }
}
