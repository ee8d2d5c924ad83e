//! Drives the core: it reads, records, writes and waits, and makes no judgement of its own. `plan`, `apply`, `undo` and `run`
//! all come through [`Engine::reconcile`], and differ only in what tells them to.

mod aliases;
mod assess;
mod batch;
mod claim;
mod context;
mod copies;
mod daemons;
mod forget;
mod job;
mod judge;
pub mod locating;
mod pass;
mod probe;
mod reconcile;
mod renames;
mod selectors;
mod shared;
mod surveys;
mod tracking;
mod undo;
mod workload;

pub use claim::{Claim, ClaimError, ClaimKind, Rehearsal};
pub use copies::{Copies, CopyComparison, Standard};
pub use daemons::{await_daemons, note_stopped};
pub use forget::{Forgotten, forget};
pub use job::{Base, EarlierLines, Job, RunControl, Signal, Trigger};
pub use judge::CONTROLS_LAST;
pub use pass::applying::Permitted;
pub use pass::undoing::Undoing;
pub use pass::{Pass, PassKind, PassRequest};
pub use selectors::Selectors;
pub use shared::{Engine, Fence, Lane, Options, Worker};
pub use undo::{Found, find_writes, note_in_force};
pub use workload::Workload;
