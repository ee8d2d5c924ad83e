//! The runs of the simulation, and the tests that it can see a fault.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use strum::VariantArray as _;

use super::breach::Law;
use super::exceptions::Exception;
use super::failure::{self, KNOWN, MENDED, known_fault};
use super::laws::Trial;
use super::rig::READS;
use super::routes::{Controller, Route, Script, TROUBLES};
use super::story::{self, Story};
use super::tally::{self, Tally};

const SHORT_RUN: Range<u64> = 0..70;

fn setting(variable: &str) -> Option<u64> {
    std::env::var(variable)
        .ok()
        .map(|text| text.parse().unwrap_or_else(|_| panic!("{variable} must be a number")))
}

/// Plays one seed by every route, as far as the first breach, and tells of that unless it is known.
fn play(seed: u64, tells_of_known: bool) -> Option<String> {
    let story = Story::new(seed);
    let kinds = story.steps.iter().flat_map(|step| step.act.kinds());
    kinds.chain(story.opening.iter().flat_map(|edit| edit.kinds())).for_each(tally::count);
    let trial = Trial::new(Script::new(story.clone(), Controller::Real));
    for route in Route::VARIANTS.iter().copied() {
        let Err(breach) = trial.judge(route) else { continue };
        match known_fault(&breach) {
            Some(fault) if !tells_of_known => tally::count(fault),
            _ => {
                let (story, breach) = failure::shrink(story, route, &breach);
                return Some(failure::tell(&story, route, &breach));
            }
        }
        // The other routes are compared with this one.
        if route == Route::Apply {
            break;
        }
    }
    None
}

#[test]
fn every_story_keeps_the_laws_by_every_route() {
    let seeds = match (setting("IAMSYNC_SEED"), setting("IAMSYNC_STORIES")) {
        (None, None) => SHORT_RUN,
        (first, stories) => first.unwrap_or(0)..first.unwrap_or(0) + stories.unwrap_or(1),
    };
    let most_failures = usize::try_from(setting("IAMSYNC_FAILURES").unwrap_or(1)).unwrap();
    let tells_of_known = setting("IAMSYNC_TELL_KNOWN").is_some();
    let (next, failures, total) =
        (AtomicU64::new(seeds.start), Mutex::new(Vec::new()), Mutex::new(Tally::new()));
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                let next = || {
                    Some(next.fetch_add(1, Ordering::Relaxed))
                        .filter(|seed| seeds.contains(seed) && failures.lock().len() < most_failures)
                };
                for failure in std::iter::from_fn(next).filter_map(|seed| play(seed, tells_of_known)) {
                    failures.lock().push(failure);
                }
                for (what, times) in tally::take() {
                    *total.lock().entry(what).or_default() += times;
                }
            });
        }
    });
    let (failures, total) = (failures.into_inner(), total.into_inner());
    let times = |what: &str| total.get(what).copied().unwrap_or(0);
    let show = |heading: &str, all: &[&str]| {
        println!(
            "{heading}:{}",
            all.iter().map(|what| format!("\n{:>9} {what}", times(what))).collect::<Vec<_>>().concat()
        );
    };
    let kinds: Vec<_> = story::all_kinds().chain(TROUBLES).collect();
    show("Played", &[&kinds[..], &READS].concat());
    show("Exceptions", &Exception::VARIANTS.iter().map(Into::into).collect::<Vec<_>>());
    show("Known failures", &KNOWN.iter().map(|known| &*known.fault).collect::<Vec<_>>());
    assert!(failures.is_empty(), "up to seed {}:\n{}", next.into_inner(), failures.join("\n"));
    let missing: Vec<_> = kinds.into_iter().filter(|kind| times(kind) == 0).collect();
    assert!(seeds != SHORT_RUN || missing.is_empty(), "the short run never had {missing:?}");
}

#[test]
#[cfg_attr(not(tokio_unstable), ignore = "RUSTFLAGS has replaced those of .cargo/config.toml")]
fn each_known_failure_still_fails() {
    let passes = |known: &&failure::Known| {
        failure::breach_by(&known.story, known.route).is_none_or(|breach| !known.explains(&breach))
    };
    for known in KNOWN.iter().filter(|_| setting("IAMSYNC_TELL_KNOWN").is_some()) {
        let breach = failure::breach_by(&known.story, known.route);
        breach.inspect(|breach| println!("{}", failure::tell(&known.story, known.route, breach)));
    }
    let mended: Vec<_> = KNOWN.iter().filter(passes).map(|known| &known.fault).collect();
    assert!(mended.is_empty(), "move these to regressions.yaml: {mended:#?}");
}

#[test]
#[cfg_attr(not(tokio_unstable), ignore = "RUSTFLAGS has replaced those of .cargo/config.toml")]
fn no_fault_that_was_mended_comes_back() {
    let mut failures = Vec::new();
    for mended in MENDED.iter() {
        let trial = Trial::new(Script::new(mended.story.clone(), Controller::Real));
        let mut breaches =
            Route::VARIANTS.iter().filter_map(|route| Some((*route, trial.judge(*route).err()?)));
        let told = breaches.next().map(|(route, breach)| failure::tell(&mended.story, route, &breach));
        failures.extend(told.map(|told| format!("{}\n{told}", mended.fault)));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn a_controller_that_is_wrong_in_the_same_way_by_every_route_breaks_a_law() {
    for (controller, law) in [
        (Controller::NeverWrites, Law::ItGetsThere),
        (Controller::NeverRevokes, Law::ItGetsThere),
        (Controller::OwnsEverything, Law::OnlyWhatIsOwned),
    ] {
        let mut breaches = SHORT_RUN.filter_map(|seed| {
            Trial::new(Script::new(Story::new(seed), controller)).judge(Route::Apply).err()
        });
        assert!(
            breaches.any(|breach| breach.law == law && known_fault(&breach).is_none()),
            "{controller:?} passes"
        );
    }
}

#[test]
#[cfg_attr(not(tokio_unstable), ignore = "RUSTFLAGS has replaced those of .cargo/config.toml")]
fn a_seed_gives_the_same_trace_each_time() {
    let (first, times) = (setting("IAMSYNC_SEED").unwrap_or(0), setting("IAMSYNC_REPLAYS").unwrap_or(2));
    for seed in first..first + setting("IAMSYNC_STORIES").unwrap_or(3) {
        let mut trial = Trial::new(Script::new(Story::new(seed), Controller::Real));
        for route in Route::VARIANTS.iter().copied() {
            let trace = trial.traced(route).unwrap().trace;
            for _ in 1..times {
                // Another thread has other keys for its hash maps.
                let again = std::thread::scope(|scope| {
                    scope.spawn(|| trial.traced(route).unwrap().trace).join().unwrap()
                });
                let difference = trace.iter().zip(&again).find(|(ours, theirs)| ours != theirs);
                assert!(trace == again, "IAMSYNC_SEED={seed} differs by {route:?}: {difference:#?}");
            }
        }
    }
}

#[test]
fn the_model_shares_no_code_with_the_product() {
    let dir = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("src/simulation");
    let parts = ["model", "story"].into_iter().flat_map(|part| std::fs::read_dir(dir.join(part)).unwrap());
    for path in parts.map(|entry| entry.unwrap().path()).chain([dir.join("estate.rs")]) {
        let text = std::fs::read_to_string(&path).unwrap().replace("crate::simulation::", "");
        assert!(!text.contains("crate::") && !text.contains("rig::"), "{}", path.display());
    }
}
