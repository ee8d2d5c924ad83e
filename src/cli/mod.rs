//! The command line. `dispatch` resolves the `settings` and calls one of the `commands`, which print to the `terminal`.

mod commands;
mod dispatch;
mod settings;
mod terminal;

pub use dispatch::run;

#[cfg(test)]
mod tests;
