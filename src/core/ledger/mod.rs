//! What is remembered of one resource between reconciles. `entry` tells the life of a grant in it.

pub mod declaration;
pub mod dropped;
pub mod entry;
pub mod origins;
pub mod ownership;
pub mod substitution;
