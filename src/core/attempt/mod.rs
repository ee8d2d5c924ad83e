//! One attempt at one resource.
//!
//! ```text
//! read ─▶ decide(entry, live, context, history, now) ─▶ Decision ─▶ record ─▶ write
//!  ▲                                                                            │
//!  └──────────── Next ◀─ Settlement ◀─ settle(decision, reply, now) ◀───────────┘
//! ```
//!
//! A decision borrows nothing, so a caller can keep it and write it later. The history is what one attempt hands to
//! the next, and becomes the outcome after the last.

mod absent;
mod assessment;
mod decide;
mod history;
mod survey;

mod orphan;
mod outcome;
mod refusal;
mod refusals;
mod saved_plan;
mod settle;
mod submission;
mod unchanged;
mod undoing;

pub use absent::{Absence, decide_absent};
pub use assessment::Assessment;
pub use decide::{Decision, Write, decide, estimate};
pub use history::{AttemptHistory, Next};
pub use orphan::{Orphan, decide_orphan};
pub use outcome::{FollowUp, KeptGrant, Outcome, Reconciled, Remaining, ReportedDelta, Requeue, State};
pub use refusal::{Cause, Refusal, Rejection};
pub use refusals::Refusals;
pub use saved_plan::{SavedPlan, SavedResource};
pub use settle::{JournalUpdate, LedgerUpdate, Reply, Settlement, settle};
pub use submission::{Counted, Stage, Submission};
pub use survey::survey;
pub use unchanged::is_unchanged;
pub use undoing::decide_undo;

#[cfg(test)]
mod tests;
