//! One simulation, on the real engine and the real daemon, with a paused clock. docs/testing.md has the laws and the commands.
//!
//! | Module | Job |
//! |---|---|
//! | `estate`, `story` | What there is, and what people do to it. A seed makes a story |
//! | `model` | What the manual says should come of that. Like the two above, it knows nothing of the product |
//! | `rig`, `routes` | The product in a world of its own, and the ways to play a story on it |
//! | `laws`, `exceptions` | What each run is held to |
//! | `failure` | Cuts a failing story down, tells it, and knows those of `known_failures.yaml` |

mod breach;
mod estate;
mod exceptions;
mod failure;
mod laws;
mod model;
mod observation;
mod rig;
mod routes;
mod story;
mod tally;
mod tests;

/// The long runs spend a quarter of their time in the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
