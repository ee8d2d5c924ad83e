//! The life of a change across many resources, which `judge` tells, and the records that it leaves: holds, approvals,
//! pauses and saved plans.

pub mod backlog;
pub mod budget;
pub mod containment;
pub mod controls;
pub mod event;
pub mod hold;
pub mod hold_id;
pub mod judge;
pub mod moves;
pub mod new_grants;
pub mod open_change;
pub mod saved_plan;
pub mod unfinished;
pub mod verdict;
pub mod verdicts;
pub mod window;

#[cfg(test)]
pub mod tests;
