//! From flags, variables and the config file to one value for each setting, and to the API and state that they name.

pub mod address;
pub mod args;
pub mod config;
pub mod daemon;
pub mod discovery;
pub mod help;
pub mod refusals;
pub mod resolved;
pub mod session;
