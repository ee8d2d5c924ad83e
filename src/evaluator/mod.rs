//! What grants permit: who has a permission, and what a change gives and takes. It is pure, and no write depends on it.
//!
//! It goes by allow policies alone. Whatever [`Facts`] lacks is unknown, and is never taken for empty: so `no` and
//! "loses" are said only where all that could say otherwise was read.

mod condition;
mod escalation;
mod facts;
mod impact;
mod membership;
mod net;
mod permission;

pub use condition::Validity;
pub use facts::{Doubt, Facts, Group, Lineage, Permissions, Policies, basic_role_behind, includes};
pub use impact::{Effect, Impact, ProposedChange, impact_of};
pub use membership::{Answer, Evaluator, Included};
pub use permission::Finding;

#[cfg(test)]
mod tests;
