//! A step by `apply`.

use std::time::Duration;

use serde_json::json;
use tokio::time::sleep;

use super::{Controller, Player, Route};
use crate::core::attempt::SavedPlan;
use crate::core::planner::NoteKind;
use crate::desired::DesiredSet;
use crate::engine::{ClaimKind, PassKind, Permitted};
use crate::report::Report;
use crate::simulation::breach::{Breach, Law};
use crate::simulation::estate::Subset;
use crate::simulation::exceptions::Exception;
use crate::simulation::laws::showing;
use crate::simulation::rig::{Flags, staging};
use crate::simulation::story::Act;

/// A plan as people have read it, and as it was saved.
pub(super) struct Reviewed(Report, SavedPlan);

impl Player<'_> {
    pub(super) async fn apply(&mut self, files: &DesiredSet, early_plan: Option<Reviewed>) -> Report {
        let (scene, has_faults) = (self.scene(), !self.seen.troubles.is_empty());
        if let Some(plan) = early_plan {
            Box::pin(self.apply_saved(files, plan)).await;
        }
        if scene.is(&Act::ApplyUnlabelled) {
            let mut unlabelled = files.clone();
            unlabelled.revision.insert_str(0, "files:");
            self.rig.apply(&unlabelled, Flags::default()).await;
        }
        let only_changed = scene.is_an_edit() && self.meets(4);
        let is_saved = self.dice.bool();
        let report = match self.route {
            _ if self.script.controller == Controller::NeverWrites => self.review(files).await.0,
            Route::ReviewedPlans if only_changed => {
                self.rig.apply(files, Flags { only_changed, ..Flags::default() }).await
            }
            Route::ReviewedPlans if is_saved => {
                let plan = Box::pin(self.review(files)).await;
                Box::pin(self.apply_saved(files, plan)).await
            }
            Route::ReviewedPlans => Box::pin(self.ask_and_apply(files)).await,
            Route::BesideBystanders => Box::pin(self.apply_beside_bystanders(files)).await,
            Route::ApplyInParts => Box::pin(self.apply_in_parts(files)).await,
            _ => self.rig.apply(files, Flags::default()).await,
        };
        // People do as a report tells them.
        let mut notes = report.resources.iter().flat_map(|resource| &resource.notes);
        let asks_for_a_plan =
            report.resources.iter().flat_map(|it| &it.message).any(|it| it.contains("Plan again."));
        if has_faults
            || asks_for_a_plan
            || Exception::ARecentWriteNeedsAnotherPass
                .fires(notes.any(|note| note.kind == NoteKind::RecentWrite))
        {
            sleep(Duration::from_secs(61)).await;
            self.rig.apply(files, Flags::default()).await;
        }
        report
    }

    fn object(&mut self, result: Result<(), Breach>) {
        self.seen.breach = self.seen.breach.take().or(result.err());
    }

    /// A plan that is made before people change the policies by hand, and applied after that.
    pub(super) async fn plan_before_the_drift(&mut self, files: &DesiredSet) -> Option<Reviewed> {
        let is_by_hand = self.scene().act.as_ref().is_some_and(Act::is_by_hand);
        if self.route == Route::ReviewedPlans && is_by_hand {
            Some(Box::pin(self.review(files)).await)
        } else {
            None
        }
    }

    /// Plans twice, with the replies in two orders.
    async fn review(&mut self, files: &DesiredSet) -> Reviewed {
        let planning = || Flags { dry_run: true, ..Flags::default() };
        let (pass, mut resources) = (self.rig.pass(files, planning()).await, Vec::new());
        let report = pass.plan(&mut |reconciled| resources.extend(pass.to_save(reconciled))).await;
        if self.scene().is_an_edit() {
            let again = self.rig.pass(files, planning()).await.plan(&mut |_| {}).await;
            self.object(
                showing::shows_every_change(&report)
                    .and_then(|()| showing::are_the_same_bytes(&report, again)),
            );
        }
        let plan = SavedPlan {
            target: String::new(),
            revision: files.revision.clone(),
            prune: self.rig.options.prune,
            resources,
        };
        Reviewed(report, SavedPlan::decode(&plan.encode()).unwrap())
    }

    fn compare_with_writes(&mut self, shown: &Report, since: usize) {
        let result = showing::writes_only_what_was_shown(shown, &self.rig.world.log.lock().writes[since..]);
        self.object(result);
    }

    async fn apply_saved(&mut self, files: &DesiredSet, Reviewed(shown, plan): Reviewed) -> Report {
        let since = self.rig.world.log.lock().writes.len();
        let kind = PassKind::LedgerAnd(plan.resources.iter().map(|saved| saved.resource.clone()).collect());
        let mut pass = self.rig.pass(files, Flags { kind, ..Flags::default() }).await;
        let report = pass.apply(Permitted::Saved(&plan), None, &mut |_| {}).await;
        self.compare_with_writes(&shown, since);
        report
    }

    async fn ask_and_apply(&mut self, files: &DesiredSet) -> Report {
        let since = self.rig.world.log.lock().writes.len();
        let mut pass = self.rig.pass(files, Flags::default()).await;
        let shown = pass.plan(&mut |_| {}).await;
        let report = pass.apply(Permitted::Shown(&shown), None, &mut |_| {}).await;
        self.compare_with_writes(&shown, since);
        self.object(showing::shows_every_change(&shown).and_then(|()| showing::shows_every_change(&report)));
        report
    }

    async fn apply_beside_bystanders(&mut self, files: &DesiredSet) -> Report {
        let contents = |player: &Self| player.rig.world.store.lock().contents();
        match self.dice.u8(..5) {
            0 => {
                let (stored, other_files) = (contents(self), staging::load([staging::steady_document(1)]));
                self.rig.pass(&other_files, Flags::default()).await.plan(&mut |_| {}).await;
                if stored != contents(self) {
                    self.object(Err(Breach::new(
                        Law::BystandersAndBounds,
                        "a declined `apply` changed the state".into(),
                    )));
                }
            }
            1 => {
                self.rig.claim(false, ClaimKind::Plain).await.unwrap();
                if self.rig.claim(true, ClaimKind::Plain).await.is_ok() {
                    let other = json!({"resource": "projects/other", "mode": "additive", "bindings": []});
                    self.rig.apply(&staging::load([("other".into(), other)]), Flags::default()).await;
                }
            }
            _ => {}
        }
        self.rig.apply(files, Flags::default()).await
    }

    async fn apply_in_parts(&mut self, files: &DesiredSet) -> Report {
        let (scene, process) = (self.scene(), self.rig.process());
        let (part, crash) = (Subset(self.dice.u8(1..Subset::ALL.0)), self.crash(3));
        let part: Subset =
            part.iter().filter(|index| crash.is_none() && scene.files.all[*index].exists).collect();
        if crash.is_some() || (!part.is_empty() && self.meets(2)) {
            let flags = Flags {
                resources: part.iter().map(|index| staging::name_in_files(scene, index)).collect(),
                ..Flags::default()
            };
            let work = async {
                self.rig
                    .try_pass(&process, files, flags)
                    .await
                    .unwrap()
                    .apply(Permitted::Everything, None, &mut |_| {})
                    .await
            };
            let has_crashed = tokio::select! {
                biased;
                () = process.crash_after(crash.unwrap_or(u32::MAX)) => true,
                _ = Box::pin(work) => false,
            };
            match crash {
                Some(effects) if has_crashed => self.note_crash(effects),
                Some(_) => {}
                None => {
                    self.note("an apply in parts", format!("`apply` is run for {part}, and then for all"));
                }
            }
        }
        self.rig.apply(files, Flags::default()).await
    }
}
