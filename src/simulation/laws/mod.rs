//! The laws, tested on stories. Each story is played by every route, on the real engine and the daemon's real loop.
//!
//! `IAMSYNC_STORIES` sets how many are played, and `IAMSYNC_FAULT_SEED` the first seed. A failure prints its seed, and
//! its story cut down to the steps that matter.

mod checks;
mod estate;
mod exceptions;
mod routes;
mod scene;
mod story;

use std::panic::{AssertUnwindSafe, catch_unwind};

use routes::Route;
use scene::Scene;
use story::Story;

const ROUTES: [Route; 6] = [
    Route::Apply,
    Route::ReviewedPlans,
    Route::TroubledApply,
    Route::Daemon,
    Route::TroubledDaemon,
    Route::BesideBystanders,
];

struct Breach {
    law: &'static str,
    route: Route,
    how: String,
}

/// Plays the story by `apply`, and then by each of `routes` until one breaks a law.
fn find_breach(story: &Story, routes: &[Route]) -> Option<Breach> {
    let scenes = Scene::all_of(story);
    let by_apply = routes::play(story, &scenes, Route::Apply, &[]);
    let are_exact = exceptions::where_estimates_are_exact(&scenes, &by_apply);
    routes.iter().copied().find_map(|route| {
        let breach = |law, how| Breach { law, route, how };
        if route == Route::Apply {
            return checks::keeps_the_budget(&scenes, &by_apply, &by_apply)
                .err()
                .map(|how| breach("The budget holds", how));
        }
        let law = if route == Route::BesideBystanders {
            "A bystander changes nothing"
        } else {
            "Same story, same end"
        };
        let Ok(run) = catch_unwind(AssertUnwindSafe(|| routes::play(story, &scenes, route, &are_exact)))
        else {
            return Some(breach(law, "it panicked; see above".into()));
        };
        let budget = checks::keeps_the_budget(&scenes, &by_apply, &run)
            .err()
            .map(|how| breach("The budget holds", how));
        budget.or_else(|| checks::are_the_same(&by_apply, &run).err().map(|how| breach(law, how)))
    })
}

/// The smallest story that still breaks the same law by the same route.
fn cut_down(mut story: Story, mut breach: Breach) -> (Story, Breach) {
    while let Some(smaller) = story.smaller().into_iter().find_map(|story| {
        let found = find_breach(&story, &[breach.route]).filter(|found| found.law == breach.law)?;
        Some((story, found))
    }) {
        (story, breach) = smaller;
    }
    (story, breach)
}

fn play(seed: u64) -> u64 {
    let story = Story::new(seed);
    let Some(breach) = find_breach(&story, &ROUTES) else { return 1 };
    let (Story { prunes, opening, steps, .. }, Breach { law, route, how }) = cut_down(story, breach);
    let steps: Vec<_> =
        steps.iter().enumerate().map(|(position, step)| format!("\n  {}. {step:?}", position + 1)).collect();
    panic!(
        "IAMSYNC_FAULT_SEED={seed} breaks \"{law}\" by {route:?}{}:\n  0. {opening:?}{}\n  {how}",
        if prunes { ", with --prune" } else { "" },
        steps.concat()
    );
}

#[test]
fn every_story_keeps_the_laws_by_every_route() {
    super::play_seeds("IAMSYNC_STORIES", 40, play);
}
