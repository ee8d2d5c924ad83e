//! Makes a plan. `diff` lists every difference that the files own, and `checks` then marks those that must stay out
//! of the write. The deltas that remain are the write.

mod agents;
mod checks;
mod context;
mod diff;
mod doubt;
mod guards;
mod inputs;
mod live;
mod notes;
mod phase;
mod reversal;
mod tenure;
mod waits;
mod waivers;

pub use agents::{AgentGrant, Lineage};
pub use checks::{Explanation, Objection, Objections, find_obstacles};
pub use context::ResourceContext;
pub use diff::diff;
pub use doubt::Unresolved;
pub use guards::is_admin;
pub use inputs::{Inputs, Refused, ShownPlan};
pub use live::{Coverage, LiveGrant, live_grants};
pub use notes::{Note, NoteKind, notes};
pub use phase::grants_at_stake;
pub use reversal::plan_reversal;
pub use tenure::Tenure;
pub use waits::may_wait;
pub use waivers::waiver;

#[cfg(test)]
mod tests;
#[cfg(test)]
pub use tests::Blank;
