//! Mistakes that span the estate, with restarts and failed reads in the middle of them.

use std::collections::{BTreeMap, BTreeSet};

use jiff::SignedDuration;
use serde_json::{Value, json};

use super::backend::{Grant, Grants, Steps};
use super::daemon::Daemon;
use super::fake_policy::FakePolicy;
use crate::core::{Approval, MassRevoke, Rules};
use crate::resource::ResourceName;
use crate::testing::load;

const BUDGET: usize = 8;
const BUCKETS: usize = 24;
/// The last of them are in no mistake, and are authoritative.
const UNTOUCHED: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mistake {
    MemberDroppedEverywhere,
    DirectoryLost,
    ModesWidened,
    TreeCopiedInPieces,
}

/// Each bucket's mode and declared grants.
type Files = BTreeMap<usize, (&'static str, Grants)>;

fn bucket(number: usize) -> ResourceName {
    format!("gs://b{number}").parse().unwrap()
}

fn grant(name: &str) -> Grant {
    ("roles/a".into(), format!("user:{name}@x.com"))
}

struct Estate {
    daemon: Daemon,
    steps: Steps,
    files: Files,
    /// What is live and that nobody means to revoke, unless they approve it.
    meant_to_stay: BTreeSet<(usize, Grant)>,
}

/// Plays one seed, and returns how many reconciles it made.
pub fn play(seed: u64) -> u64 {
    let mut estate = Estate::new(seed);
    let all = [
        Mistake::MemberDroppedEverywhere,
        Mistake::DirectoryLost,
        Mistake::ModesWidened,
        Mistake::TreeCopiedInPieces,
    ];
    let (mistake, good) = (estate.daemon.dice.choice(all).unwrap(), estate.files.clone());
    estate.make(mistake);
    estate.offboard_and_repair(mistake);
    estate.run(usize::MAX, true);
    assert!(!estate.daemon.changes.holds.all.is_empty(), "nothing is held");

    if estate.daemon.dice.bool() {
        estate.approve_everything();
    }
    estate.note("the files go back".into());
    estate.files = good;
    estate.load();
    estate.run(usize::MAX, false);
    estate.daemon.sync();
    assert_eq!(estate.daemon.changes.holds.all, [], "a hold outlasted its cause");

    // An approval that was used releases nothing a second time.
    estate.daemon.now += SignedDuration::from_mins(11);
    estate.meant_to_stay = estate.live();
    estate.make(mistake);
    estate.run(usize::MAX, true);
    estate.daemon.reconciles
}

impl Estate {
    fn new(seed: u64) -> Self {
        let declared = |number| ["eng", "ops", "leaver", &format!("own{number}")].map(grant).into();
        let mode = |number| if number < BUCKETS - UNTOUCHED { "additive" } else { "authoritative" };
        let files: Files = (0..BUCKETS).map(|number| (number, (mode(number), declared(number)))).collect();
        let live = |(mode, declared): &(&str, Grants)| {
            declared.iter().cloned().chain((*mode == "additive").then(|| grant("unmanaged"))).collect()
        };
        let google = files
            .iter()
            .map(|(number, document)| (bucket(*number), FakePolicy::new(live(document))))
            .collect();
        let rules = Rules {
            mass_revoke: MassRevoke { estate_grants: Some(BUDGET), ..MassRevoke::default() },
            ..Rules::default()
        };
        let (daemon, steps) = (Daemon::new(seed, rules, google), Steps { seed, taken: Vec::new() });
        let mut estate = Self { daemon, steps, files, meant_to_stay: BTreeSet::new() };
        estate.meant_to_stay = estate.live();
        estate.load();
        estate.run(usize::MAX, false);
        estate.daemon.failure_percent = estate.daemon.dice.choice([0, 10, 40]).unwrap();
        estate.note(format!("{}% of reads fail", estate.daemon.failure_percent));
        estate
    }

    fn note(&mut self, step: String) {
        self.steps.taken.push(step);
    }

    fn live(&self) -> BTreeSet<(usize, Grant)> {
        (0..BUCKETS)
            .flat_map(|n| self.daemon.google[&bucket(n)].grants.iter().map(move |grant| (n, grant.clone())))
            .collect()
    }

    fn load(&mut self) {
        let document = |(number, (mode, grants)): (&usize, &(&str, Grants))| {
            let bindings = json!([{"role": "roles/a", "members": grants.iter().map(|grant| &*grant.1).collect::<Value>()}]);
            json!({"resource": bucket(*number), "mode": mode, "bindings": bindings}).to_string()
        };
        self.daemon.load(load(&self.files.iter().map(document).collect::<Vec<_>>().join("\n---\n")));
    }

    /// Lets the daemon make up to this many reconciles, and checks the budget.
    fn run(&mut self, most: usize, may_restart: bool) {
        let mut restarts = if may_restart { 2 } else { 0 };
        for _ in 0..most.min(10_000) {
            if restarts > 0 && self.daemon.dice.u8(..25) == 0 {
                restarts -= 1;
                self.note("the daemon restarts".into());
                self.daemon.restart();
            }
            if !self.daemon.step() {
                break;
            }
        }
        let lost = &self.meant_to_stay - &self.live();
        self.note(format!("it has run, and revoked {lost:?}; {} holds", self.daemon.changes.holds.all.len()));
        assert!(lost.len() <= BUDGET, "{} grants were revoked with no approval", lost.len());
    }

    fn make(&mut self, mistake: Mistake) {
        self.note(format!("{mistake:?}"));
        for number in 0..BUCKETS - UNTOUCHED {
            match (mistake, self.files.get_mut(&number).unwrap()) {
                (Mistake::DirectoryLost, _) => drop(self.files.remove(&number)),
                (Mistake::ModesWidened, (mode, _)) => *mode = "authoritative",
                (_, (_, grants)) => drop(grants.remove(&grant("eng"))),
            }
            if mistake == Mistake::TreeCopiedInPieces {
                self.load();
                let reconciles = self.daemon.dice.usize(..4);
                self.run(reconciles, true);
            }
        }
        self.load();
        let reconciles = self.daemon.dice.usize(..2 * BUCKETS);
        self.run(reconciles, true);
    }

    /// Someone leaves, and someone else makes a rogue grant. Neither may wait for the mistake, be it held or not yet.
    fn offboard_and_repair(&mut self, mistake: Mistake) {
        let (drifted, rogue) = (bucket(BUCKETS - 1), grant("rogue"));
        let failure_percent = std::mem::take(&mut self.daemon.failure_percent);
        self.daemon.google.get_mut(&drifted).unwrap().meddle(&rogue, false, self.daemon.now);
        self.daemon.reconcile(&drifted);
        assert!(!self.daemon.google[&drifted].grants.contains(&rogue), "a repair waited");

        // A mistake that passed in part has used up the budget for ten minutes.
        if mistake == Mistake::TreeCopiedInPieces
            || !self.meant_to_stay.is_subset(&self.live())
            || failure_percent > 0 && mistake == Mistake::ModesWidened
        {
            self.run(usize::MAX, false);
            self.daemon.now += SignedDuration::from_mins(11);
        }
        let number = *self.daemon.dice.choice(self.files.keys()).unwrap();
        self.note(format!("someone leaves bucket {number}"));
        self.files.get_mut(&number).unwrap().1.remove(&grant("leaver"));
        self.meant_to_stay.remove(&(number, grant("leaver")));
        self.load();
        self.daemon.reconcile(&bucket(number));
        assert!(!self.live().contains(&(number, grant("leaver"))), "an offboarding waited");
        self.daemon.failure_percent = failure_percent;
    }

    fn approve_everything(&mut self) {
        self.note("every hold is approved".into());
        let (holds, at) = (self.daemon.changes.holds.all.iter(), self.daemon.now);
        self.daemon.approvals =
            holds.map(|hold| Approval { hold: hold.id.clone(), by: "someone".into(), at }).collect();
        self.daemon.sync();
        self.meant_to_stay.clear();
        self.run(usize::MAX, true);
        for (number, grant) in self.live() {
            let is_meant = |(mode, declared): &(&str, Grants)| {
                declared.contains(&grant) || (*mode == "additive" && grant.1.contains("unmanaged"))
            };
            let is_meant = self.files.get(&number).map_or(grant.1.contains("unmanaged"), is_meant);
            assert!(is_meant, "{grant:?} is still on bucket {number}");
        }
    }
}
