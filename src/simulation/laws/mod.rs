//! The laws, tested on stories. Each story is played by every route, on the real engine and the daemon's real loop.
//!
//! `IAMSYNC_STORIES` sets how many are played, and `IAMSYNC_FAULT_SEED` the first seed. A failure prints its seed, and
//! its story cut down to the steps that matter.

mod budgets;
mod estate;
mod exceptions;
mod observation;
mod rewriting;
mod routes;
mod sameness;
mod scene;
mod story;
mod wholeness;

use std::panic::{AssertUnwindSafe, catch_unwind};

use observation::Observation;
use routes::Route;
use scene::Scene;
use story::Story;

use crate::core::Action;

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
    let bearable = exceptions::bearable_trouble(story, &scenes, &by_apply);
    let comparable = &by_apply[..exceptions::comparable_steps(story, &scenes, &by_apply)];
    routes.iter().copied().find_map(|route| {
        let breaks = |law, result: Result<(), String>| result.err().map(|how| Breach { law, route, how });
        let of_one_run = |run: &[Observation]| {
            let budget = |action| {
                breaks("The budget holds", budgets::keeps_the_budget(action, &scenes, &by_apply, run))
            };
            budget(Action::Remove)
                .or_else(|| if story.brakes_grants { budget(Action::Add) } else { None })
                .or_else(|| breaks("Grant, then revoke", wholeness::grants_before_revoking(&scenes, run)))
        };
        // Every other route must end as this one does, so only its reports are checked.
        if route == Route::Apply {
            return of_one_run(&by_apply)
                .or_else(|| breaks("Nothing is silent", wholeness::is_never_silent(&scenes, &by_apply)))
                .or_else(|| {
                    breaks("A change can be taken back", wholeness::can_be_taken_back(&scenes, &by_apply))
                });
        }
        let law = if route == Route::BesideBystanders {
            "A bystander changes nothing, and bounds hold"
        } else {
            "Same story, same end"
        };
        let Ok(run) = catch_unwind(AssertUnwindSafe(|| routes::play(story, &scenes, route, &bearable)))
        else {
            return breaks(law, Err("it panicked; see above".into()));
        };
        of_one_run(&run).or_else(|| breaks(law, sameness::are_the_same(comparable, &run)))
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
    let (Story { prunes, brakes_grants, opening, steps, .. }, Breach { law, route, how }) =
        cut_down(story, breach);
    let steps: Vec<_> =
        steps.iter().enumerate().map(|(position, step)| format!("\n  {}. {step:?}", position + 1)).collect();
    panic!(
        "IAMSYNC_FAULT_SEED={seed} breaks \"{law}\" by {route:?}{}{}:\n  0. {opening:?}{}\n  {how}",
        if prunes { ", with --prune" } else { "" },
        if brakes_grants { ", with massGrant" } else { "" },
        steps.concat()
    );
}

#[test]
fn every_story_keeps_the_laws_by_every_route() {
    super::play_seeds("IAMSYNC_STORIES", 40, play);
}

/// A removal that has waited for a misspelt member since long ago shares a write with a new one, and the daemon crashes.
/// Which writes come before the crash differs from play to play, so it is played several times.
#[test]
fn a_crash_does_not_make_an_old_removal_count_against_a_new_change() {
    use estate::{FOLDER, Line, Subset};
    use story::{Edit, Step};

    let story = Story {
        seed: 5318,
        prunes: false,
        brakes_grants: true,
        opening: vec![Step::Selector(Some(crate::desired::Mode::Additive))],
        steps: vec![
            Step::Move { from: (Subset(1 << FOLDER), Line::Eng), to: (Subset(0b10), Line::Eng) },
            Step::Approve,
            Step::Edit(Subset(1), Edit::Replace(Line::Eng, Line::Typo)),
            Step::Selector(None),
        ],
    };
    for _ in 0..6 {
        assert_eq!(find_breach(&story, &[Route::TroubledDaemon]).map(|breach| breach.how), None);
    }
}
