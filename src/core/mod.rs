//! Every judgement that iamsync makes. Values go in and values come out: there is no I/O, no clock and no lock here.
//! Each layer uses only those above it in this list. A test checks both.
//!
//! For one resource, start at [`attempt::decide`]. For a change to many, start at [`change::Judge`].

pub mod plan;

pub mod ledger;

pub mod waiting;

pub mod undo;

pub mod record;

pub mod planner;

pub mod attempt;

pub mod change;

#[cfg(test)]
mod tests;
