//! What is remembered of one resource between reconciles. `entry` tells the life of a grant in it.

mod declaration;

mod entry;
mod origins;
mod ownership;
mod substitution;

pub use entry::{Dropped, Entry, OWN_WRITE_LAG, RIVAL_WRITE_LAG};
pub use origins::Origins;
pub use ownership::Ownership;
pub use substitution::Substitution;
