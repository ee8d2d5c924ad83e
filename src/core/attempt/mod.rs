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

mod assessment;
mod decide;
mod history;
mod orphan;
mod outcome;
mod refusal;
mod refusals;
mod saved_plan;
mod settle;
mod submission;
mod survey;

pub use assessment::Assessment;
pub use decide::{Decision, Write};
pub use history::{AttemptHistory, Next};
pub use orphan::{Absence, decide_absent, decide_orphan};
pub use outcome::{FollowUp, KeptGrant, Outcome, Reconciled, Remaining, ReportedDelta, Requeue, State};
pub use refusal::{Cause, Refusal, Rejection};
pub use refusals::Refusals;
pub use saved_plan::{SavedPlan, SavedResource};
pub use settle::{JournalUpdate, LedgerUpdate, Reply, Settlement, settle};
pub use submission::{Counted, Stage, Submission};
pub use survey::{estimate, is_unchanged, survey};

#[cfg(test)]
mod tests;
