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

pub mod assessment;
pub mod decide;
pub mod history;
pub mod intent;
pub mod orphan;
pub mod outcome;
pub mod refusal;
pub mod refusals;
pub mod settle;
pub mod submission;
pub mod unchanged;
pub mod undoing;

pub mod absent;
#[cfg(test)]
pub mod tests;
