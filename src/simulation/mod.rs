//! Seeded tests in which people edit files and make mistakes, while rivals write, calls fail, reads lag and the process
//! crashes. A failure prints its seed and its steps, and `IAMSYNC_FAULT_SEED` sets the first seed.
//!
//! | Module | Checks | Runs on | Length |
//! |---|---|---|---|
//! | `scenario` | One resource, against a model that shares nothing with the planner | `memory`, which is the pure core, and `real`, which adds the client, the sandbox and a state on disk | `IAMSYNC_FAULT_RECONCILES` |
//! | `laws` | Stories of everything that users do, by every route | `rig`: the real engine and daemon on a paused clock | `IAMSYNC_STORIES` |
//! | `estate` | Large mistakes, with edits and crashes in their middle | `rig` | `IAMSYNC_STORIES` |
//! | `selectors` | Listings that cannot be trusted | `rig` | `IAMSYNC_STORIES` |

mod backend;
mod estate;
mod fake_policy;
mod laws;
mod memory;
mod real;
mod rig;
mod scenario;
mod selectors;

use std::sync::atomic::{AtomicU64, Ordering};

/// The long runs spend a quarter of their time in the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Plays one seed after another, on every core, until what `play` counts has reached the variable `length`.
fn play_seeds(length: &str, default_length: u64, play: impl Fn(u64) -> u64 + Sync) {
    let setting =
        |variable, default| std::env::var(variable).map_or(default, |text: String| text.parse().unwrap());
    let wanted = setting(length, default_length);
    let (seed, made) = (AtomicU64::new(setting("IAMSYNC_FAULT_SEED", 0)), AtomicU64::new(0));
    let failed = std::sync::atomic::AtomicBool::new(false);
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while made.load(Ordering::Relaxed) < wanted && !failed.load(Ordering::Relaxed) {
                    let play = std::panic::AssertUnwindSafe(|| play(seed.fetch_add(1, Ordering::Relaxed)));
                    match std::panic::catch_unwind(play) {
                        Ok(count) => drop(made.fetch_add(count, Ordering::Relaxed)),
                        Err(_) => failed.store(true, Ordering::Relaxed),
                    }
                }
            });
        }
    });
    assert!(!failed.into_inner(), "a seed failed; its steps are above");
    println!("{length}={}, up to seed {}", made.into_inner(), seed.into_inner() - 1);
}

#[test]
fn the_core_keeps_what_people_meant_and_revokes_the_rest() {
    play_seeds("IAMSYNC_FAULT_RECONCILES", 10_000, scenario::play::<memory::Memory>);
}

#[test]
fn so_does_the_real_client_with_a_state_on_disk() {
    play_seeds("IAMSYNC_FAULT_RECONCILES", 200, scenario::play::<real::Real>);
}
