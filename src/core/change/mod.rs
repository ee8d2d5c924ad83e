//! The life of a change across many resources, which `judge` tells.

mod event;
mod judge;
mod moves;
mod new_grants;
mod open_change;
mod verdict;
mod window;

pub use event::{Effects, Event, SLOW_READ, Unreadable, Wake};
pub use judge::Judge;
pub use moves::Awaited;
pub use window::WINDOW;

#[cfg(test)]
mod tests;
