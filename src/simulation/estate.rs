//! Mistakes that span the estate, with crashes and failed reads in the middle of them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::sleep;

use super::backend::{Grant, Grants, Steps};
use super::rig::{Rig, load_seed, on_a_paused_clock};
use crate::core::{MassRevoke, Rules};
use crate::resource::ResourceName;
use crate::sandbox::Behavior;
use crate::testing::load;
use crate::text::{Period, digest};

const BUDGET: usize = 8;
const BUCKETS: usize = 24;
/// The last of them are in no mistake, and are authoritative.
const UNTOUCHED: usize = 4;
/// Long enough for any reconcile whose reads answer, and for none to wait for a verdict unnoticed.
const AT_ONCE: Duration = Duration::from_millis(1500);
/// Long enough for every read to get through.
const UNTIL_DONE: Duration = Duration::from_mins(2);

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

fn text_of(files: &Files) -> String {
    let document = |(number, (mode, grants)): (&usize, &(&str, Grants))| {
        let members: Value = grants.iter().map(|grant| &*grant.1).collect();
        json!({"resource": bucket(*number), "mode": mode, "bindings": [{"role": "roles/a", "members": members}]}).to_string()
    };
    files.iter().map(document).collect::<Vec<_>>().join("\n---\n")
}

struct Estate {
    rig: Rig,
    dice: fastrand::Rng,
    steps: Steps,
    files: Files,
    failure_rate: f64,
    /// What is live and that nobody means to revoke, unless they approve it.
    meant_to_stay: BTreeSet<(usize, Grant)>,
}

async fn play(seed: u64) {
    let mut estate = Estate::new(seed).await;
    let all = [
        Mistake::MemberDroppedEverywhere,
        Mistake::DirectoryLost,
        Mistake::ModesWidened,
        Mistake::TreeCopiedInPieces,
    ];
    let (mistake, good) = (estate.dice.choice(all).unwrap(), estate.files.clone());
    estate.make(mistake).await;
    estate.offboard(mistake).await;
    estate.run(UNTIL_DONE, true).await;
    assert!(!estate.rig.holds().await.is_empty(), "nothing is held");
    estate.repair().await;
    if estate.dice.bool() {
        estate.approve_everything().await;
    }
    estate.note("the files go back".into());
    estate.files = good;
    estate.load();
    estate.run(UNTIL_DONE, false).await;
    assert_eq!(estate.rig.holds().await, [], "a hold outlasted its cause");

    // An approval that was used releases nothing a second time.
    estate.rig.let_time_pass().await;
    estate.meant_to_stay = estate.live();
    estate.make(mistake).await;
    estate.run(UNTIL_DONE, true).await;
}

impl Estate {
    async fn new(seed: u64) -> Self {
        let declared = |number| ["eng", "ops", "leaver", &format!("own{number}")].map(grant).into();
        let mode = |number| if number < BUCKETS - UNTOUCHED { "additive" } else { "authoritative" };
        let files: Files = (0..BUCKETS).map(|number| (number, (mode(number), declared(number)))).collect();
        let mut live = files.clone();
        for (_, grants) in live.values_mut().filter(|(mode, _)| *mode == "additive") {
            grants.insert(grant("unmanaged"));
        }
        let mass_revoke = MassRevoke { estate_grants: Some(BUDGET), ..MassRevoke::default() };
        let mut rig = Rig::new(
            load_seed(&text_of(&live)),
            Behavior::default(),
            Rules { mass_revoke, ..Rules::default() },
        );
        rig.options.prune = true;
        let (dice, steps) = (fastrand::Rng::with_seed(!seed), Steps { seed, taken: Vec::new() });
        let mut estate = Self { rig, dice, steps, files, failure_rate: 0.0, meant_to_stay: BTreeSet::new() };
        estate.meant_to_stay = estate.live();
        estate.load();
        estate.run(AT_ONCE, false).await;
        estate.failure_rate = estate.dice.choice([0.0, 0.1, 0.4]).unwrap();
        estate.note(format!("a share of {} of the reads fails", estate.failure_rate));
        estate.let_reads_fail(estate.failure_rate);
        estate
    }

    fn note(&mut self, step: String) {
        self.steps.taken.push(step);
    }

    fn let_reads_fail(&self, rate: f64) {
        let faults =
            serde_json::from_value(json!([{"fault": "unavailable", "calls": "read", "rate": rate}])).unwrap();
        self.rig.sandbox.set_behavior(Behavior {
            faults,
            latency: Period(Duration::from_millis(10)),
            bucket_write_interval: Period::default(),
            ..Behavior::default()
        });
    }

    fn live(&self) -> BTreeSet<(usize, Grant)> {
        (0..BUCKETS)
            .flat_map(|n| self.rig.grants(&bucket(n)).into_iter().map(move |grant| (n, grant)))
            .collect()
    }

    fn load(&mut self) {
        let text = text_of(&self.files);
        let mut files = load(&text);
        files.revision = digest(text);
        self.rig.run(&files);
    }

    /// Lets the daemon work for this long, and checks the budget.
    async fn run(&mut self, length: Duration, may_crash: bool) {
        while may_crash && self.dice.u8(..4) == 0 {
            sleep(length.min(Duration::from_millis(self.dice.u64(..300)))).await;
            self.note("the daemon crashes".into());
            self.rig.kill().await;
            self.load();
        }
        sleep(length).await;
        let lost = &self.meant_to_stay - &self.live();
        self.note(format!("it has run, and revoked {lost:?}"));
        assert!(lost.len() <= BUDGET, "{} grants were revoked with no approval", lost.len());
    }

    async fn make(&mut self, mistake: Mistake) {
        self.note(format!("{mistake:?}"));
        for number in 0..BUCKETS - UNTOUCHED {
            match (mistake, self.files.get_mut(&number).unwrap()) {
                (Mistake::DirectoryLost, _) => drop(self.files.remove(&number)),
                (Mistake::ModesWidened, (mode, _)) => *mode = "authoritative",
                (_, (_, grants)) => drop(grants.remove(&grant("eng"))),
            }
            if mistake == Mistake::TreeCopiedInPieces {
                self.load();
                let length = Duration::from_millis(self.dice.u64(..60));
                self.run(length, true).await;
            }
        }
        self.load();
        let length = Duration::from_millis(self.dice.u64(1..300));
        self.run(length, false).await;
    }

    /// Someone leaves. That may not wait for the mistake, be it held or not yet.
    async fn offboard(&mut self, mistake: Mistake) {
        self.let_reads_fail(0.0);
        // A mistake that passed in part has used up the budget for ten minutes.
        if mistake == Mistake::TreeCopiedInPieces || !self.meant_to_stay.is_subset(&self.live()) {
            self.run(UNTIL_DONE, false).await;
            self.rig.let_time_pass().await;
        }
        let number = *self.dice.choice(self.files.keys()).unwrap();
        self.note(format!("someone leaves bucket {number}"));
        self.files.get_mut(&number).unwrap().1.remove(&grant("leaver"));
        self.meant_to_stay.remove(&(number, grant("leaver")));
        self.load();
        self.run(AT_ONCE, false).await;
        assert!(!self.live().contains(&(number, grant("leaver"))), "an offboarding waited");
        self.let_reads_fail(self.failure_rate);
    }

    /// Someone makes a rogue grant, which the next sweep revokes in spite of the hold.
    async fn repair(&mut self) {
        let (drifted, rogue) = (bucket(BUCKETS - 1), grant("rogue"));
        self.let_reads_fail(0.0);
        self.rig.meddle(&drifted, rogue.clone(), false);
        self.rig.let_an_interval_pass().await;
        self.run(AT_ONCE, false).await;
        assert!(!self.rig.grants(&drifted).contains(&rogue), "a repair waited");
        self.let_reads_fail(self.failure_rate);
    }

    async fn approve_everything(&mut self) {
        self.note("every hold is approved".into());
        self.rig.approve_all().await;
        self.meant_to_stay.clear();
        self.run(UNTIL_DONE, true).await;
        for (number, grant) in self.live() {
            let is_meant = |(mode, declared): &(&str, Grants)| {
                declared.contains(&grant) || (*mode == "additive" && grant.1.contains("unmanaged"))
            };
            let is_meant = self.files.get(&number).map_or(grant.1.contains("unmanaged"), is_meant);
            assert!(is_meant, "{grant:?} is still on bucket {number}");
        }
    }
}

#[test]
fn a_mistake_across_the_estate_stays_within_the_budget_and_holds_up_nothing_else() {
    super::play_seeds("IAMSYNC_STORIES", 8, |seed| {
        on_a_paused_clock(seed, play(seed));
        1
    });
}
