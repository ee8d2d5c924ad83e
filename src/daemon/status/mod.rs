//! What the daemon shows: its status, metrics and log. Nothing is scheduled by it.

pub mod board;
pub mod facts;
pub mod fight;
pub mod http;
pub mod impediments;
pub mod log;
pub mod metrics;
mod peer;
pub mod results;
mod table;
pub mod write_access;
