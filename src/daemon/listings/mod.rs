//! When the daemon asks Cloud Asset Inventory: for what the selectors pick, and for Google's copies of the policies.

pub mod copies;
pub mod selectors;
pub mod timetable;
