//! A plan as a value: its deltas, what keeps one out of a write, and the operator's settings that bear on it.

mod budget;
mod cause;
mod delta;
mod obstacle;
pub mod risk;
mod rules;

pub use budget::HoldKind;
pub use cause::{PAUSE, Reason, WriteCause};
pub use delta::{Action, Delta, Phase, Plan};
pub use obstacle::{Converges, Fails, Obstacle, ShownAs, Status};
pub use risk::{Risk, of_item as risks_of_item};
pub use rules::{MassGrant, MassRevoke, Rules};
