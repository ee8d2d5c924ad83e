//! Which resource may lie within which.

mod containment;

pub use containment::{Tier, may_contain, may_nest};
