//! The routes by which a story can be played. Each leaves a record of what an observer of Google and of the holds sees.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use serde_json::json;
use tokio::time::sleep;

use super::estate::{self, NAMES, ORGANIZATION, Subset};
use super::exceptions;
use super::scene::{self, Scene};
use super::story::{Step, Story};
use crate::clock;
use crate::core::{Hold, NoteKind, Pause, SavedPlan};
use crate::desired::{DesiredSet, Guard};
use crate::engine::{self, Options, OwnDirectory, PassKind, Permitted};
use crate::report::Report;
use crate::simulation::backend::Grants;
use crate::simulation::rig::{Rig, on_a_paused_clock};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    Apply,
    /// By turns: `plan --out` and `apply --plan`, and an `apply` that asks first.
    ReviewedPlans,
    /// With `--inventory`, and faults that pass.
    TroubledApply,
    Daemon,
    /// With `--inventory`, crashes, and faults that pass.
    TroubledDaemon,
    /// `apply` beside a document that revokes a member whom nobody has, a declined `apply`, and a second directory.
    BesideBystanders,
}

/// What there is to see once a step has taken effect.
pub struct Observation {
    /// Each resource's grants after people's part of the step, and after iamsync's.
    pub before: Vec<Grants>,
    pub after: Vec<Grants>,
    pub holds: Vec<Hold>,
    pub approved: Vec<Hold>,
    /// A daemon gives none.
    pub report: Option<Report>,
    /// Whether an `apply` that was declined has changed the state.
    pub has_stored_unasked: bool,
}

/// How long a fault that passes lasts.
const FAULT_LASTS: Duration = Duration::from_secs(6);

/// How long everything can be down, which is longer than any retries last.
const OUTAGE_LASTS: Duration = Duration::from_secs(20);

/// Two directories that exist and hold a document, which is how iamsync tells a second directory from one that moved.
static DIRECTORIES: LazyLock<[Arc<OwnDirectory>; 2]> = LazyLock::new(|| {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    ["config/policies", "config/seed"].map(|directory| Arc::new(OwnDirectory::new(&root.join(directory))))
});

static SECOND_DIRECTORY: LazyLock<DesiredSet> = LazyLock::new(|| {
    let select = json!({"under": "folders/3", "types": ["project"]});
    let bindings = json!([{"role": "roles/a", "members": ["user:other@x.com"]}]);
    scene::load([("other".into(), json!({"select": select, "mode": "additive", "bindings": bindings}))])
});

struct Player {
    rig: Rig,
    route: Route,
    dice: fastrand::Rng,
    has_bystanding_document: bool,
    /// The organization also holds the second directory's project.
    bystanders_scope: &'static str,
    has_stored_unasked: bool,
}

/// `may_be_estimated` says, for each scene, whether reads may fail for so long that the ledger stands in for them.
pub fn play(story: &Story, scenes: &[Scene], route: Route, may_be_estimated: &[bool]) -> Vec<Observation> {
    on_a_paused_clock(story.seed, async {
        let mut rig = Rig::new(estate::SEED.clone(), scenes[0].behavior(Vec::new()), estate::rules());
        rig.options.prune = story.prunes;
        rig.options.directory = DIRECTORIES[0].clone();
        if matches!(route, Route::TroubledApply | Route::TroubledDaemon) {
            rig.inventory = ORGANIZATION.parse().ok();
        }
        let mut player = Player {
            rig,
            route,
            dice: fastrand::Rng::with_seed(!story.seed),
            has_bystanding_document: !exceptions::selects_what_is_unlisted(scenes)
                && !exceptions::prunes_a_number(story, scenes),
            bystanders_scope: if story.seed.is_multiple_of(4) { ORGANIZATION } else { "folders/2" },
            has_stored_unasked: false,
        };
        let mut observations = Vec::<Observation>::new();
        for (position, scene) in scenes.iter().enumerate() {
            // Every story ends with an approval, which needs something to approve.
            if position + 1 == scenes.len() && observations.last().is_some_and(|seen| seen.holds.is_empty()) {
                break;
            }
            observations.push(
                player.play(scene, may_be_estimated.get(position) == Some(&true), observations.last()).await,
            );
        }
        observations
    })
}

impl Player {
    fn grants(&self) -> Vec<Grants> {
        Subset::ALL.names().iter().map(|name| self.rig.grants(name)).collect()
    }

    async fn play(
        &mut self,
        scene: &Scene,
        may_be_estimated: bool,
        last: Option<&Observation>,
    ) -> Observation {
        let waived =
            BTreeSet::from_iter(if let Some(Step::Waive(guard)) = scene.step { Some(guard) } else { None });
        let was_down = self.route == Route::TroubledDaemon && self.dice.u8(..4) == 0;
        if was_down || waived != self.rig.options.rules.waived {
            self.rig.kill().await;
        }
        self.rig.options.rules.waived = waived;
        self.rig.sandbox.set_behavior(scene.behavior(Vec::new()));
        let approved = self.act(scene).await;
        let is_by_hand = matches!(scene.step, None | Some(Step::Drift(..) | Step::RevokeByHand(..)));
        let before =
            if is_by_hand { self.grants() } else { last.map(|seen| seen.after.clone()).unwrap_or_default() };
        let has_faults =
            matches!(self.route, Route::TroubledApply | Route::TroubledDaemon) && self.dice.u8(..3) == 0;
        if has_faults {
            self.begin_faults(scene, if may_be_estimated { FAULT_LASTS } else { Duration::from_millis(150) });
        }
        let report = if matches!(self.route, Route::Daemon | Route::TroubledDaemon) {
            self.let_the_daemon_work(scene, has_faults).await;
            None
        } else {
            Some(self.apply(scene, has_faults).await)
        };
        let observation = Observation {
            before,
            after: self.grants(),
            holds: self.rig.holds().await,
            approved,
            report,
            has_stored_unasked: self.has_stored_unasked,
        };
        if observation.report.is_some() {
            self.rig.let_time_pass().await;
        }
        observation
    }

    /// Does what the step does outside the files, and returns the holds that it approved.
    async fn act(&self, scene: &Scene) -> Vec<Hold> {
        let rig = &self.rig;
        // People call a resource what the files call it.
        let name_in_files = |index: usize| {
            let number = format!("projects/{}", estate::number(index)).parse().unwrap();
            if scene.files[index].is_by_number && index < estate::PROJECTS {
                number
            } else {
                estate::name(index)
            }
        };
        match scene.step {
            Some(Step::Drift(subset, grants)) => {
                for (name, number) in
                    subset.names().iter().flat_map(|name| (0..grants).map(move |n| (name, n)))
                {
                    rig.meddle(name, ("roles/a".into(), format!("user:rogue{number}@x.com")), false);
                }
            }
            Some(Step::RevokeByHand(subset, line)) => {
                subset.iter().for_each(|index| rig.meddle(&estate::name(index), line.grant(index), true));
            }
            Some(Step::Relabel(subset, is_dev)) => {
                let labels = BTreeMap::from([("env", if is_dev { "dev" } else { "prod" })]);
                for index in subset.iter() {
                    rig.sandbox.relocate(
                        serde_json::from_value(json!({"resource": NAMES[index], "labels": labels})).unwrap(),
                    );
                }
            }
            Some(Step::Pause(index)) => {
                let resource = index.map(name_in_files);
                let pause = Pause {
                    resource,
                    by: "someone".into(),
                    at: clock::now(),
                    until: None,
                    reason: None,
                    resumed_by: None,
                };
                rig.control(|controls| controls.pause(pause.clone())).await;
            }
            Some(Step::Resume) => {
                rig.control(|controls| drop(controls.resume(&[], true, "someone", clock::now()))).await;
            }
            Some(Step::Forget(index)) => {
                engine::forget(&rig.records, &name_in_files(index)).await.unwrap();
            }
            Some(Step::Approve) => return rig.approve_all().await,
            _ => {}
        }
        Vec::new()
    }

    fn begin_faults(&mut self, scene: &Scene, mut lasting: Duration) {
        let down = if self.dice.bool() { Subset::ALL } else { Subset(self.dice.u8(..Subset::ALL.0)) };
        let mut outage: Vec<_> =
            down.iter().map(|index| json!({"fault": "unavailable", "resource": NAMES[index]})).collect();
        if lasting == FAULT_LASTS && self.dice.u8(..4) == 0 && !exceptions::needs_a_new_listing(scene) {
            (outage, lasting) = (vec![json!({"fault": "unavailable"})], OUTAGE_LASTS);
        }
        let others = ["lost-reply", "internal", "reset"].map(|fault| json!({"fault": fault, "rate": 0.1}));
        let mut behavior = scene.behavior(outage.into_iter().chain(others).collect());
        behavior.failing_page = (self.dice.u8(..4) == 0).then_some(1);
        self.rig.sandbox.set_behavior(behavior);
        let (sandbox, calm) = (self.rig.sandbox.clone(), scene.behavior(Vec::new()));
        tokio::spawn(async move {
            sleep(lasting).await;
            sandbox.set_behavior(calm);
        });
    }

    async fn let_the_daemon_work(&mut self, scene: &Scene, has_faults: bool) {
        self.rig.run(scene.files());
        // Only an edit, a control record or a start sets a daemon to work at once. It finds the rest at its next sweep.
        let is_noticed = scene.step.is_none_or(|step| {
            step.edits_files()
                || matches!(step, Step::Pause(_) | Step::Resume | Step::Approve | Step::Waive(_))
        });
        if matches!(scene.step, Some(Step::Forget(_))) {
            sleep(Duration::from_secs(3)).await;
        }
        if !is_noticed {
            self.rig.let_an_interval_pass().await;
        }
        if self.route == Route::TroubledDaemon && self.dice.u8(..4) == 0 {
            sleep(Duration::from_millis(self.dice.u64(..80))).await;
            self.rig.kill().await;
            self.rig.run(scene.files());
        }
        let is_slow = has_faults || scene.unavailable != Subset::default();
        let work = Duration::from_secs(if is_slow { 50 } else { 4 });
        sleep(work).await;
        // A sweep must change nothing, so some steps have one and some do not.
        if self.dice.u8(..5) == 0 {
            self.rig.let_an_interval_pass().await;
        } else {
            self.rig.let_time_pass().await;
        }
        sleep(if scene.unavailable == Subset::default() { Duration::from_secs(2) } else { work }).await;
    }

    async fn apply(&mut self, scene: &Scene, has_faults: bool) -> Report {
        let report = match self.route {
            Route::ReviewedPlans if self.dice.bool() => self.save_and_apply(scene.files()).await,
            Route::ReviewedPlans => {
                let mut pass = self.rig.pass(scene.files(), PassKind::Ledger, self.rig.options.clone()).await;
                let shown = pass.plan(&mut |_| {}).await;
                pass.apply(Permitted::Shown(&shown), None, &mut |_| {}).await
            }
            Route::BesideBystanders => self.apply_beside_bystanders(scene).await,
            _ => self.rig.apply(scene.files()).await,
        };
        // People do as a report tells them.
        let mut notes = report.resources.iter().flat_map(|resource| &resource.notes);
        if has_faults || notes.any(|note| note.kind == NoteKind::RecentWrite) {
            sleep(Duration::from_secs(61)).await;
            self.rig.apply(scene.files()).await;
        }
        report
    }

    async fn save_and_apply(&self, files: &DesiredSet) -> Report {
        let rig = &self.rig;
        let pass = rig.pass(files, PassKind::Ledger, Options { dry_run: true, ..rig.options.clone() }).await;
        let mut resources = Vec::new();
        pass.plan(&mut |reconciled| resources.extend(pass.to_save(reconciled))).await;
        let plan = SavedPlan {
            target: String::new(),
            revision: files.revision.clone(),
            prune: rig.options.prune,
            resources,
        };
        let plan = SavedPlan::decode(&plan.encode()).unwrap();
        let names = plan.resources.iter().map(|saved| saved.resource.clone()).collect();
        let mut pass = rig.pass(files, PassKind::LedgerAnd(names), rig.options.clone()).await;
        pass.apply(Permitted::Saved(&plan), None, &mut |_| {}).await
    }

    async fn apply_beside_bystanders(&mut self, scene: &Scene) -> Report {
        let rig = &self.rig;
        let lot = self.dice.u8(..5);
        if lot == 0 {
            let other_files = scene::load([scene::steady_document(1)]);
            let stored = rig.store.contents();
            rig.pass(&other_files, PassKind::Ledger, rig.options.clone()).await.plan(&mut |_| {}).await;
            self.has_stored_unasked |= stored != rig.store.contents();
        } else if lot == 1 {
            let options = Options { directory: DIRECTORIES[1].clone(), ..rig.options.clone() };
            let mut pass = rig.pass(&SECOND_DIRECTORY, PassKind::Ledger, options).await;
            pass.apply(Permitted::Everything, None, &mut |_| {}).await;
        }
        let bystander = (
            "bystander".into(),
            scene::revoking_document(self.bystanders_scope, "user:nobody@x.com", &Guard::ALL),
        );
        rig.apply(&scene::load(
            scene.documents().into_iter().chain(self.has_bystanding_document.then_some(bystander)),
        ))
        .await
    }
}
