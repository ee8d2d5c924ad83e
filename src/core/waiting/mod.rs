//! A removal waits for its replacement. `rule` says which addition is one, for `apply`, the daemon and `undo`, and
//! `index` finds the additions that it applies to.

mod area;
mod index;
mod rule;

pub use area::{Area, Tier};
pub use index::{Addition, Index, Progress};
pub use rule::{Found, Position, Waiter};

#[cfg(test)]
mod tests;
