//! Makes a plan. `diff` lists every difference that the files own, and `checks` then marks those that must stay out
//! of the write. The deltas that remain are the write.

mod agents;
mod checks;
mod context;
mod diff;
mod guards;
mod inputs;
mod live;
pub mod mass_grant;
mod mass_revoke;
mod moved;
mod notes;
mod objection;
mod reversal;
mod swap;
mod unlisted;
mod unresolved;
mod waivers;

pub use agents::{AgentGrant, Lineage};
pub use checks::{Objections, find_obstacles};
pub use context::ResourceContext;
pub use diff::diff;
pub use guards::is_admin;
pub use inputs::{Inputs, Refused, ShownPlan};
pub use live::{Coverage, LiveGrant, live_grants};
pub use mass_revoke::{RemovalStatus, RemovalStatuses, grants_at_stake};
pub use notes::{Note, NoteKind, notes};
pub use reversal::plan_reversal;
pub use swap::Swaps;
pub use unresolved::Unresolved;
pub use waivers::waiver;

#[cfg(test)]
mod tests;
#[cfg(test)]
pub use tests::Blank;
