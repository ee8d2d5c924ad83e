//! `iamsync schema` and `iamsync completions`: what editors and shells need.

use clap::CommandFactory as _;

use crate::cli::settings::args::{Cli, CompletionsArgs, SchemaArgs, SchemaKind};
use crate::cli::settings::config::Config;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::desired::schema::{describe, policy};
use crate::report;

pub fn schema(args: &SchemaArgs) -> Exit {
    output::print(&report::json(&match args.kind {
        SchemaKind::Policy => policy(),
        SchemaKind::Config => describe::<Config>(),
    }))?;
    Ok(0)
}

pub fn completions(args: &CompletionsArgs) -> Exit {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "iamsync", &mut script);
    output::print(&String::from_utf8(script)?)?;
    Ok(0)
}
