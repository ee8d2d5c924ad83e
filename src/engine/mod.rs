//! Drives the core: it reads, records, writes and waits, and makes no judgement of its own. `plan`, `apply` and `run`
//! all come through [`Engine::reconcile`], and differ only in what tells them to.

mod aliases;
mod comparison;
mod directories;
mod job;
mod judge;
mod pass;
mod reconcile;
mod shared;
mod workload;

pub use comparison::CopyComparison;
pub use directories::OwnDirectory;
pub use job::{EarlierLines, Job, RunControl, Signal, Trigger};
pub use judge::CONTROLS_LAST;
pub use shared::{Engine, Fence, Lane, Options, Worker};
pub use workload::Workload;
