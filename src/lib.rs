//! iamsync keeps Google Cloud IAM allow policies equal to a directory of YAML.
//!
//! Its interface is its command line, its files and its JSON, which the README and `docs/` describe. The library
//! exports that command line as one function, [`run`], and nothing else.

// A module uses only those above it.
mod text;
mod whole_file;

mod packing;
mod policy;

mod resource;

mod desired;

mod core;

mod evaluator;

mod clock;
mod git;

mod google;

mod state;

mod inventory;

mod report;

mod engine;

mod explain;
mod import;

mod daemon;

mod doctor;

mod sandbox;

mod cli;

pub use cli::run;

#[cfg(test)]
mod simulation;
#[cfg(test)]
mod testing;
