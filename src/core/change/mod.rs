//! The life of a change across many resources, which `judge` tells.

mod event;
mod judge;
mod surveys;

mod open_change;

mod window;

pub use event::{Effects, Event, SLOW_READ, Unreadable, Wake};
pub use judge::Judge;
pub use surveys::Need;
pub use window::WINDOW;

#[cfg(test)]
mod tests;
