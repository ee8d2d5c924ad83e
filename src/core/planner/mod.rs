//! Makes a plan. `diff` lists every difference that the files own, and `checks` then marks those that must stay out
//! of the write. The deltas that remain are the write.

pub mod agents;
pub mod checks;
pub mod context;
pub mod diff;
pub mod guards;
pub mod inputs;
pub mod live;
pub mod mass_grant;
pub mod mass_revoke;
pub mod moved;
pub mod notes;
pub mod objection;
pub mod reversal;
pub mod swap;
pub mod unlisted;
pub mod unresolved;

#[cfg(test)]
pub mod tests;
pub mod waivers;
