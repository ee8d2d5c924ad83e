//! One resource's reconcile. `attempt` is one read and at most one write, and `retries` repeats attempts until one
//! ends the reconcile.

pub mod attempt;
pub mod failure;
pub mod progress;
pub mod reading;
pub mod retries;
mod unplanned;
pub mod writing;
