//! Which replica reconciles.

pub mod candidacy;
pub mod lease;
