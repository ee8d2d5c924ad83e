//! What a command prints, how it ends, and the signals that stop it.

pub mod exit;
pub mod logging;
pub mod output;
pub mod signals;
