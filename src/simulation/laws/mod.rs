//! Plays a story, and holds each run against the laws.

mod budgets;
mod sameness;
pub mod showing;
mod wholeness;

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::breach::{Breach, Law};
use super::model::Model;
use super::observation::Observation;
use super::routes::{Route, Run, Script, Terms};
use super::story::{Act, Scene};
use crate::core::plan::Action;

/// A story as `apply` has played it. Other routes are compared with that.
pub struct Trial {
    pub script: Script,
    by_apply: Result<Run, Breach>,
    terms: Terms,
    comparable_steps: usize,
}

fn play(script: &Script, route: Route, terms: &Terms) -> Result<Run, Breach> {
    catch_unwind(AssertUnwindSafe(|| script.play(route, terms)))
        .map_err(|_| Breach::new(Law::Panic, "see above".into()))
}

/// The laws that the model judges.
fn keeps_to_the_model(scenes: &[Scene], route: Route, run: &[Observation]) -> Result<(), Breach> {
    let mut model = Model::new();
    for (step, (scene, seen)) in scenes.iter().zip(run).enumerate() {
        model.begin(scene, &seen.before, step > 0 && run[step - 1].is_cut_short, seen.has_started);
        if scene.is(&Act::Withdraw) {
            model.withdraw(&seen.approved);
        } else {
            model.approve(&seen.approved);
        }
        for write in &seen.writes {
            model
                .judge_write(scene, write, route != Route::ApplyInParts)
                .map_err(|breach| breach.at(step))?;
            model.follow(write);
        }
        if !seen.is_cut_short {
            model.end(scene);
            model
                .judge_end(scene, &seen.holds, step + 1 == scenes.len())
                .map_err(|breach| breach.at(step))?;
        }
    }
    Ok(())
}

impl Trial {
    pub fn new(script: Script) -> Self {
        let by_apply = play(&script, Route::Apply, &Terms::default());
        let steps = by_apply.as_ref().map_or(&[][..], |run| &run.steps);
        let (terms, comparable_steps) =
            (sameness::terms(&script, steps), sameness::comparable_steps(&script, steps));
        Self { script, by_apply, terms, comparable_steps }
    }

    /// Plays it again, with a trace.
    pub fn traced(&mut self, route: Route) -> Result<Run, Breach> {
        self.terms.is_traced = true;
        play(&self.script, route, &self.terms)
    }

    /// The earliest breach by the route. Its facts include the law, the route, and all that had happened until then.
    pub fn judge(&self, route: Route) -> Result<(), Breach> {
        let by_apply = self.by_apply.as_ref().map_err(Breach::clone)?;
        let own = if route == Route::Apply { None } else { Some(play(&self.script, route, &self.terms)?) };
        let run = &own.as_ref().unwrap_or(by_apply).steps;
        let Some(mut breach) =
            self.breaches(route, &by_apply.steps, run).into_iter().min_by_key(|breach| breach.step)
        else {
            return Ok(());
        };
        let acts = self.script.scenes[..=breach.step].iter().filter_map(|scene| scene.act.as_ref());
        breach.facts.extend(
            acts.flat_map(Act::kinds).chain(self.script.story.opening.iter().flat_map(|edit| edit.kinds())),
        );
        breach
            .facts
            .extend(run[..=breach.step].iter().flat_map(|seen| &seen.troubles).map(|(kind, _)| *kind));
        let (story, by) = (&self.script.story, if route.is_a_daemon() { "by a daemon" } else { "by apply" });
        let facts = [breach.law.into(), route.into(), by].map(|fact| (fact, true));
        Err(breach.with_all(facts).with("massGrant", story.brakes_grants).with("Prune", story.prunes))
    }

    fn breaches(&self, route: Route, by_apply: &[Observation], run: &[Observation]) -> Vec<Breach> {
        let scenes = &self.script.scenes;
        let mut results =
            vec![keeps_to_the_model(scenes, route, run), wholeness::grants_before_revoking(scenes, run)];
        results.extend(
            run.iter().enumerate().filter_map(|(step, seen)| Some(Err(seen.breach.clone()?.at(step)))),
        );
        if !route.is_stormy() {
            results.push(budgets::keeps_the_budget(Action::Remove, scenes, by_apply, run));
            results.extend(
                self.script
                    .story
                    .brakes_grants
                    .then(|| budgets::keeps_the_budget(Action::Add, scenes, by_apply, run)),
            );
        }
        match route {
            // Every other route must end as this one does, so only its reports are checked.
            Route::Apply => results
                .extend([wholeness::is_never_silent(scenes, run), wholeness::can_be_taken_back(scenes, run)]),
            Route::ApplyInParts | Route::HurriedDaemon => {}
            _ => {
                let law = if route == Route::BesideBystanders {
                    Law::BystandersAndBounds
                } else {
                    Law::SameStorySameEnd
                };
                results.push(sameness::are_the_same(law, &by_apply[..self.comparable_steps], run));
            }
        }
        results.into_iter().filter_map(Result::err).collect()
    }
}
