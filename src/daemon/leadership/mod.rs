//! Which replica reconciles.

pub mod handover;
pub mod lease;
