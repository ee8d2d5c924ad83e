//! A plan as a value: its deltas, what keeps one out of a write, and the operator's settings that bear on it.

pub mod cause;
pub mod delta;
pub mod obstacle;
pub mod risk;
pub mod rules;
