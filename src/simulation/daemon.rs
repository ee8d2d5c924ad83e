//! The pure core and the change set, driven as a daemon drives them, over many policies in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::fake_policy::FakePolicy;
use crate::core::{
    Approval, AttemptHistory, Budget, Directories, Entry, Judge, LedgerUpdate, Pauses, Reply,
    ResourceContext, Rules, Unresolved, WINDOW, decide, estimate, settle,
};
use crate::desired::DesiredSet;
use crate::resource::ResourceName;

pub struct Daemon {
    pub dice: fastrand::Rng,
    pub now: Timestamp,
    pub google: BTreeMap<ResourceName, FakePolicy>,
    pub approvals: Vec<Approval>,
    pub changes: Judge,
    pub reconciles: u64,
    /// How often a read fails.
    pub failure_percent: u8,
    rules: Rules,
    files: Arc<DesiredSet>,
    due: BTreeSet<ResourceName>,
    awaiting_verdict: BTreeSet<ResourceName>,
    // The state, which is all that outlasts a restart.
    ledger: BTreeMap<ResourceName, Entry>,
    journal: Vec<(ResourceName, usize, Timestamp)>,
    stored_holds: String,
}

impl Daemon {
    pub fn new(seed: u64, rules: Rules, google: BTreeMap<ResourceName, FakePolicy>) -> Self {
        let changes = Judge::new(Budget::of(rules.mass_revoke), WINDOW);
        Self {
            dice: fastrand::Rng::with_seed(!seed),
            now: "2030-01-01T00:00:00Z".parse().unwrap(),
            google,
            approvals: Vec::new(),
            stored_holds: serde_json::to_string(&changes.holds).unwrap(),
            changes,
            reconciles: 0,
            failure_percent: 0,
            rules,
            files: Arc::default(),
            due: BTreeSet::new(),
            awaiting_verdict: BTreeSet::new(),
            ledger: BTreeMap::new(),
            journal: Vec::new(),
        }
    }

    /// The files' resources, and the ledger's.
    fn names(&self) -> BTreeSet<ResourceName> {
        self.files.resources.keys().chain(self.ledger.keys()).cloned().collect()
    }

    pub fn load(&mut self, files: DesiredSet) {
        let old = std::mem::replace(&mut self.files, Arc::new(files));
        let mut changed = self.names();
        // What failed for want of a listing is tried again.
        changed.retain(|name| !old.unlisted.is_empty() || !old.declares_the_same(&self.files, name));
        self.changes.open(&self.files, &changed, false);
        self.due.extend(changed);
    }

    pub fn restart(&mut self) {
        self.changes.reset();
        self.changes.holds = serde_json::from_str(&self.stored_holds).unwrap();
        for (name, counted, at) in &self.journal {
            self.changes.recall(name, *counted, *at);
        }
        (self.due, self.awaiting_verdict) = (self.names(), BTreeSet::new());
        self.changes.open(&self.files, &self.due, false);
    }

    /// Uses the approvals, stores the holds, and makes due whatever no longer has to wait.
    pub fn sync(&mut self) {
        let was_released: Vec<_> =
            self.changes.holds.all.iter().map(|hold| hold.is_released(self.now)).collect();
        self.changes.holds.release(&self.approvals, self.now);
        self.stored_holds = serde_json::to_string(&self.changes.holds).unwrap();
        let holds = self.changes.holds.all.iter().zip(was_released);
        let released = holds.filter(|(hold, was)| !was && hold.is_released(self.now));
        self.due.extend(released.flat_map(|(hold, _)| hold.resources.keys().cloned()));
        self.due.extend(self.awaiting_verdict.extract_if(.., |name| !self.changes.is_pending(name)));
    }

    /// Reconciles one of the resources that are due, and says whether there was one.
    pub fn step(&mut self) -> bool {
        let next = self.dice.choice(&self.due).cloned();
        next.inspect(|name| self.reconcile(name)).is_some()
    }

    fn with_context<T>(
        &self,
        name: &ResourceName,
        judge: impl FnOnce(Entry, &ResourceContext<'_>) -> T,
    ) -> T {
        let context = ResourceContext {
            name,
            desired: self.files.resources.get(name),
            former: None,
            unresolved: &Unresolved::default(),
            unlisted: &self.files.unlisted,
            directories: &Directories::default(),
            rules: &self.rules,
            prune: true,
            shown: None,
            verdicts: &self.changes.verdicts(name, self.now),
            pauses: &Pauses::default(),
            base: None,
        };
        judge(self.ledger.get(name).cloned().unwrap_or_default(), &context)
    }

    pub fn reconcile(&mut self, name: &ResourceName) {
        self.reconciles += 1;
        self.now += SignedDuration::from_millis(100);
        let (now, epoch) = (self.now, self.changes.epoch());
        self.due.insert(name.clone());
        if self.dice.u8(..100) < self.failure_percent {
            let submission = self.with_context(name, |entry, context| estimate(entry, context, now));
            if self.changes.expects(name) && self.changes.submit(name, epoch, submission, now) {
                self.sync();
            }
            return;
        }
        let read = self.google[name].read();
        let decision = self.with_context(name, |entry, context| {
            decide(entry, read, context, AttemptHistory::default(), now)
        });
        if self.changes.submit(name, epoch, decision.submission().unwrap(), now) {
            self.sync();
        }
        let decision = self.with_context(name, |entry, context| decision.reconsider(entry, context, now));
        let reply = decision.write(now).map_or(Reply::NoWrite, |write| {
            self.journal.push((name.clone(), write.counted, now));
            self.google.get_mut(name).unwrap().write(&write.policy, now)
        });
        let settlement = settle(decision, reply, now);
        match settlement.ledger {
            LedgerUpdate::Save(entry) | LedgerUpdate::Amend(entry) => {
                self.ledger.insert(name.clone(), *entry);
            }
            LedgerUpdate::Remove => drop(self.ledger.remove(name)),
            LedgerUpdate::Keep => {}
        }
        let outcome = settlement.history.into_outcome(name.clone(), &self.rules, None);
        self.changes.conclude(&outcome, now);
        self.awaiting_verdict.extend(outcome.awaits_verdict.then(|| name.clone()));
        self.due.remove(name);
    }
}
