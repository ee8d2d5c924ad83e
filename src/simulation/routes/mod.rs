//! The routes by which a story can be played. Each leaves a record of what an observer of Google and of the holds sees.

mod applying;
mod rewriting;
mod running;
mod trouble;

use serde::{Deserialize, Serialize};
use serde_json::json;
use strum::{IntoStaticStr, VariantArray};
pub use trouble::{Bearable, TROUBLES};

use super::estate::{Grants, NAMES};
use super::observation::Observation;
use super::rig::staging::{self, Documents, ORGANIZATION};
use super::rig::{Rig, on_a_paused_clock};
use super::story::{Act, Fault, Scene, Story};
use super::tally;
use crate::desired::DesiredSet;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, IntoStaticStr, VariantArray)]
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
    /// An `apply` of some resources or one that crashes, and then one of all, in storms: rivals write, and reads are old.
    ApplyInParts,
    /// In storms, with crashes, and with each edit on the heels of the last.
    HurriedDaemon,
}

impl Route {
    pub fn is_a_daemon(self) -> bool {
        matches!(self, Self::Daemon | Self::TroubledDaemon | Self::HurriedDaemon)
    }

    /// Such a route divides a story into other changes than `apply` does, so only the model can judge it.
    pub fn is_stormy(self) -> bool {
        matches!(self, Self::ApplyInParts | Self::HurriedDaemon)
    }
}

/// The product, or one that has been spoilt in a way that is the same by every route.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Controller {
    #[default]
    Real,
    NeverWrites,
    NeverRevokes,
    OwnsEverything,
}

/// A story, made ready to be played.
pub struct Script {
    pub story: Story,
    pub scenes: Vec<Scene>,
    pub controller: Controller,
    /// Of each scene.
    documents: Vec<Documents>,
    files: Vec<DesiredSet>,
}

/// What the laws ask of a route, so that it may be compared with `apply`.
#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "independent switches")]
pub struct Terms {
    /// For each scene, how much may fail.
    pub bearable: Vec<Bearable>,
    pub has_bystanding_document: bool,
    pub has_inventory: bool,
    pub may_lose_replies: bool,
    pub is_traced: bool,
}

pub struct Run {
    pub steps: Vec<Observation>,
    pub trace: Vec<String>,
}

struct Player<'a> {
    rig: Rig,
    route: Route,
    script: &'a Script,
    terms: &'a Terms,
    /// They are thrown anew for each step, so that a story that is cut down meets the same troubles.
    dice: fastrand::Rng,
    /// The step that is being played, and what has been seen of it.
    position: usize,
    seen: Observation,
    files: DesiredSet,
    /// The revision of each edit of the files so far.
    revisions: Vec<String>,
}

impl Script {
    pub fn new(story: Story, controller: Controller) -> Self {
        let scenes = Scene::all_of(&story);
        let has_outages = scenes.iter().any(|scene| scene.has(Fault::Outage));
        let (mut documents, mut files) = (Vec::<Documents>::new(), Vec::<DesiredSet>::new());
        for scene in &scenes {
            if scene.is_an_edit() {
                let mut own = staging::documents(scene, has_outages);
                let granting = own.iter_mut().filter(|(_, document)| document.get("bindings").is_some());
                for (_, document) in granting.filter(|_| controller == Controller::OwnsEverything) {
                    document["mode"] = json!("authoritative");
                }
                files.push(staging::load(own.clone()));
                documents.push(own);
            } else {
                files.extend_from_within(files.len() - 1..);
                documents.extend_from_within(documents.len() - 1..);
            }
        }
        Self { story, scenes, controller, documents, files }
    }

    pub fn play(&self, route: Route, terms: &Terms) -> Run {
        on_a_paused_clock(self.story.seed, route.is_a_daemon(), async {
            let mut rig = Rig::new(self.story.seed, staging::rules(&self.story), terms.is_traced);
            if self.controller == Controller::NeverRevokes {
                rig.options.rules.ignore.push(serde_json::from_value(json!({"member": "*"})).unwrap());
            }
            if matches!(route, Route::TroubledApply | Route::TroubledDaemon) && terms.has_inventory {
                rig.inventory = ORGANIZATION.parse().ok();
            }
            let (dice, seen) = (fastrand::Rng::with_seed(0), Observation::default());
            let mut player = Player {
                rig,
                route,
                script: self,
                terms,
                dice,
                position: 0,
                seen,
                files: DesiredSet::default(),
                revisions: Vec::new(),
            };
            let mut steps = Vec::<Observation>::new();
            for (position, scene) in self.scenes.iter().enumerate() {
                // An approval needs something to approve.
                if scene.is_an_afterword && steps.last().is_some_and(|seen| seen.holds.is_empty()) {
                    break;
                }
                player.position = position;
                Box::pin(player.play()).await;
                steps.push(std::mem::take(&mut player.seen));
            }
            Run { steps, trace: player.rig.world.log.lock().trace.take().unwrap_or_default() }
        })
    }
}

impl<'a> Player<'a> {
    fn scene(&self) -> &'a Scene {
        &self.script.scenes[self.position]
    }

    /// Whether this step meets something that happens once in so many `times`.
    fn meets(&mut self, times: u8) -> bool {
        self.dice.u8(..times) == 0 && (self.scene().luck != 0)
    }

    fn note(&mut self, kind: &'static str, words: String) {
        tally::count(kind);
        self.seen.troubles.push((kind, words));
    }

    /// The flags of a single run, for which a daemon has to be started again.
    fn set_flags(&mut self) {
        let scene = self.scene();
        let waived = match scene.act {
            Some(Act::Waive(guard)) => serde_json::from_value(json!([guard])).unwrap(),
            _ => std::collections::BTreeSet::new(),
        };
        if (&waived, scene.prunes()) != (&self.rig.options.rules.waived, self.rig.options.prune) {
            self.rig.kill();
        }
        (self.rig.options.rules.waived, self.rig.options.prune) = (waived, scene.prunes());
    }

    async fn play(&mut self) {
        let scene = self.scene();
        self.dice = fastrand::Rng::with_seed(
            self.script.story.seed ^ u64::from(scene.luck) << 32 ^ (self.route as u64) << 56,
        );
        self.rig.world.log.lock().dice = self.dice.fork();
        self.set_flags();
        if scene.is_an_edit() {
            self.files = self.load_files();
        }
        let files = self.files.clone();
        let early_plan = self.plan_before_the_drift(&files).await;
        self.begin_trouble();
        self.rig.world.log.lock().has_faults = scene.has_faults() || !self.seen.troubles.is_empty();
        self.rig.act_at_google(scene);
        self.seen.before = self.rig.grants();
        self.seen.approved = self.rig.act_on_the_state(scene).await;
        if self.revisions.last() != Some(&files.revision) {
            self.revisions.push(files.revision.clone());
        }
        if let (Some(Act::Undo), [.., replaced, _]) = (&scene.act, &self.revisions[..]) {
            self.seen.undo = Box::pin(self.rig.undo(&files, replaced)).await;
        }
        if self.route.is_a_daemon() {
            self.let_the_daemon_work(&files).await;
        } else {
            self.seen.report = Some(Box::pin(self.apply(&files, early_plan)).await);
            self.rig.let_time_pass().await;
        }
        (self.seen.listed, self.seen.holds) = (self.listed().await, self.rig.holds().await);
        self.seen.writes = std::mem::take(&mut self.rig.world.log.lock().writes);
        self.seen.after = self.rig.grants();
    }

    /// The scene's files, as this route has them.
    fn load_files(&self) -> DesiredSet {
        if self.route == Route::BesideBystanders && self.terms.has_bystanding_document {
            rewriting::beside_bystanders(self.script.documents[self.position].clone(), self.script.story.seed)
        } else {
            self.script.files[self.position].clone()
        }
    }

    async fn listed(&self) -> Vec<Grants> {
        let (mut all, ledger) = (vec![Grants::new(); NAMES.len()], self.rig.records().ledger);
        for (index, listed) in all.iter_mut().enumerate().filter(|_| self.route == Route::Apply) {
            for name in [staging::name(index), &staging::numbered_name(index)] {
                listed.extend(ledger.open(name).await.unwrap().entry.declared.iter().map(staging::grant_of));
            }
        }
        all
    }
}
