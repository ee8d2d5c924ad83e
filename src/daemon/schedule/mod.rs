//! What is reconciled when. The `dispatcher` is the main loop, and `controls` and `upkeep` tell it what the state holds.

pub mod controls;
pub mod dispatcher;
pub mod queue;
pub mod scheduler;
pub mod upkeep;
