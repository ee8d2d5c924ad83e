//! The routes by which a story can be played. Each leaves a record of what an observer of Google and of the holds sees.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::json;
use tokio::time::sleep;

use super::estate::{self, NAMES, ORGANIZATION, Subset};
use super::exceptions::{self, Trouble};
use super::observation::Observation;
use super::rewriting;
use super::scene::{self, Scene};
use super::story::{Step, Story};
use crate::clock;
use crate::core::{Hold, NoteKind, Pause, SavedPlan};
use crate::desired::{DesiredSet, Guard};
use crate::engine::{self, Claim, Options, PassKind, Permitted};
use crate::report::Report;
use crate::resource::ResourceName;
use crate::sandbox::Sandbox;
use crate::simulation::backend::Grants;
use crate::simulation::rig::{Rig, live_grants, on_a_paused_clock};
use crate::state::{FileSource, Owner};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    Apply,
    /// By turns: `plan --out` and `apply --plan`, an `apply` that asks first, and `apply --changed` after an edit.
    ReviewedPlans,
    /// With `--inventory`, and faults that pass.
    TroubledApply,
    Daemon,
    /// With `--inventory`, crashes, and faults that pass.
    TroubledDaemon,
    /// `apply` beside a document that revokes a member whom nobody has, a declined `apply`, a second directory,
    /// and a team with bounds of its own. Its files are written with sets and variables.
    BesideBystanders,
}

/// How long a fault that passes lasts.
const FAULT_LASTS: Duration = Duration::from_secs(6);

/// How long everything can be down, which is longer than any retries last.
const OUTAGE_LASTS: Duration = Duration::from_secs(20);

/// Two directories that exist and hold a document, which is how iamsync tells a second directory from one that moved.
static CLAIMS: LazyLock<[Claim; 2]> = LazyLock::new(|| {
    ["config/policies", "config/seed"].map(|directory| {
        let directory = Some(Path::new(env!("CARGO_MANIFEST_DIR")).join(directory));
        let source = FileSource { directory, ..FileSource::default() };
        Claim { owner: Owner { source, ..Owner::default() }, ..Claim::default() }
    })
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
    teams_documents: Vec<(String, serde_json::Value)>,
    /// The revision of each edit of the files so far.
    revisions: Vec<String>,
    meanwhile: Arc<Mutex<Vec<Vec<Grants>>>>,
    has_stored_unasked: bool,
}

/// `bearable` says, for each scene, how much may fail.
pub fn play(story: &Story, scenes: &[Scene], route: Route, bearable: &[Trouble]) -> Vec<Observation> {
    on_a_paused_clock(story.seed, async {
        let mut rig = Rig::new(
            estate::SEED.clone(),
            scenes[0].behavior(Vec::new()),
            estate::rules(story.brakes_grants),
        );
        let meanwhile = Arc::<Mutex<Vec<_>>>::default();
        let (sandbox, seen) = (rig.sandbox.clone(), meanwhile.clone());
        rig.after_a_write = Arc::new(move || seen.lock().push(all_grants(&sandbox)));
        rig.options.prune = story.prunes;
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
            teams_documents: if story.seed % 2 == 1 {
                rewriting::of_a_bounded_team(&mut fastrand::Rng::with_seed(story.seed))
            } else {
                Vec::new()
            },
            has_stored_unasked: false,
            revisions: Vec::new(),
            meanwhile,
        };
        let mut observations = Vec::<Observation>::new();
        for (position, scene) in scenes.iter().enumerate() {
            // Every story ends with an approval, which needs something to approve.
            if position + 1 == scenes.len() && observations.last().is_some_and(|seen| seen.holds.is_empty()) {
                break;
            }
            let bearable = bearable.get(position).copied().unwrap_or(Trouble::Blip);
            observations.push(Box::pin(player.play(scene, bearable, observations.last())).await);
        }
        observations
    })
}

fn all_grants(sandbox: &Sandbox) -> Vec<Grants> {
    static ALL: LazyLock<Vec<ResourceName>> = LazyLock::new(|| Subset::ALL.names());
    ALL.iter().map(|name| live_grants(sandbox, name)).collect()
}

impl Player {
    fn grants(&self) -> Vec<Grants> {
        all_grants(&self.rig.sandbox)
    }

    /// The scene's files, as this route has them.
    fn files(&self, scene: &Scene) -> DesiredSet {
        if self.route != Route::BesideBystanders || !self.has_bystanding_document {
            return scene.files().clone();
        }
        let bystander =
            scene::revoking_document(self.bystanders_scope, "user:nobody@x.com", false, &Guard::ALL);
        let own = rewriting::with_sets_and_variables(scene.documents());
        scene::load(
            own.into_iter().chain([("bystander".into(), bystander)]).chain(self.teams_documents.clone()),
        )
    }

    async fn listed(&self) -> Vec<Grants> {
        let mut all = vec![Grants::new(); NAMES.len()];
        for (index, listed) in all.iter_mut().enumerate().filter(|_| self.route == Route::Apply) {
            for name in [estate::name(index), estate::numbered_name(index)] {
                let entry = self.rig.records.ledger.open(&name).await.unwrap().entry;
                listed.extend(entry.declared.iter().filter_map(estate::grant_of));
            }
        }
        all
    }

    async fn play(&mut self, scene: &Scene, bearable: Trouble, last: Option<&Observation>) -> Observation {
        let waived =
            BTreeSet::from_iter(if let Some(Step::Waive(guard)) = scene.step { Some(guard) } else { None });
        let was_down = self.route == Route::TroubledDaemon && self.dice.u8(..4) == 0;
        if was_down || waived != self.rig.options.rules.waived {
            self.rig.kill().await;
        }
        self.rig.options.rules.waived = waived;
        self.rig.sandbox.set_behavior(scene.behavior(Vec::new()));
        let approved = self.act(scene).await;
        let files = self.files(scene);
        if self.revisions.last() != Some(&files.revision) {
            self.revisions.push(files.revision.clone());
        }
        let undo = match (scene.step, &self.revisions[..]) {
            (Some(Step::Undo), [.., replaced, _]) => Some(self.rig.undo(&files, replaced).await),
            _ => None,
        };
        self.meanwhile.lock().clear();
        let is_by_hand =
            matches!(scene.step, None | Some(Step::Drift(..) | Step::RevokeByHand(..) | Step::Undo));
        let before =
            if is_by_hand { self.grants() } else { last.map(|seen| seen.after.clone()).unwrap_or_default() };
        let has_faults =
            matches!(self.route, Route::TroubledApply | Route::TroubledDaemon) && self.dice.u8(..3) == 0;
        if has_faults {
            self.begin_faults(scene, bearable);
        }
        let report = if matches!(self.route, Route::Daemon | Route::TroubledDaemon) {
            self.let_the_daemon_work(scene, has_faults).await;
            None
        } else {
            Some(Box::pin(self.apply(scene, &files, has_faults)).await)
        };
        let meanwhile = std::mem::take(&mut *self.meanwhile.lock());
        let observation = Observation {
            meanwhile,
            listed: self.listed().await,
            undo,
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
            if scene.files[index].is_by_number { estate::numbered_name(index) } else { estate::name(index) }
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

    fn begin_faults(&mut self, scene: &Scene, bearable: Trouble) {
        let mut lasting = if bearable == Trouble::Blip { Duration::from_millis(150) } else { FAULT_LASTS };
        let down = if self.dice.bool() { Subset::ALL } else { Subset(self.dice.u8(..Subset::ALL.0)) };
        let mut outage: Vec<_> =
            down.iter().map(|index| json!({"fault": "unavailable", "resource": NAMES[index]})).collect();
        if bearable == Trouble::Outage && self.dice.u8(..4) == 0 {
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

    async fn apply(&mut self, scene: &Scene, files: &DesiredSet, has_faults: bool) -> Report {
        let report = match self.route {
            Route::ReviewedPlans if scene.step.is_some_and(Step::edits_files) && self.dice.u8(..3) == 0 => {
                self.rig.apply_changed(files).await
            }
            Route::ReviewedPlans if self.dice.bool() => Box::pin(self.save_and_apply(files)).await,
            Route::ReviewedPlans => {
                let mut pass = self.rig.pass(files, PassKind::Ledger, self.rig.options.clone()).await;
                let shown = pass.plan(&mut |_| {}).await;
                pass.apply(Permitted::Shown(&shown), None, &mut |_| {}).await
            }
            Route::BesideBystanders => Box::pin(self.apply_beside_bystanders(files)).await,
            _ => self.rig.apply(files).await,
        };
        // People do as a report tells them.
        let mut notes = report.resources.iter().flat_map(|resource| &resource.notes);
        if has_faults || notes.any(|note| note.kind == NoteKind::RecentWrite) {
            sleep(Duration::from_secs(61)).await;
            self.rig.apply(files).await;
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

    async fn apply_beside_bystanders(&mut self, files: &DesiredSet) -> Report {
        let rig = &self.rig;
        let lot = self.dice.u8(..5);
        if lot == 0 {
            let other_files = scene::load([scene::steady_document(1)]);
            let stored = rig.store.contents();
            rig.pass(&other_files, PassKind::Ledger, rig.options.clone()).await.plan(&mut |_| {}).await;
            self.has_stored_unasked |= stored != rig.store.contents();
        } else if lot == 1 {
            CLAIMS[0].take(&rig.records).await.unwrap();
            if CLAIMS[1].take(&rig.records).await.is_ok() {
                let mut pass = rig.pass(&SECOND_DIRECTORY, PassKind::Ledger, rig.options.clone()).await;
                pass.apply(Permitted::Everything, None, &mut |_| {}).await;
            }
        }
        rig.apply(files).await
    }
}
