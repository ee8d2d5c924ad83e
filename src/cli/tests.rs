//! What is generated from the code, or copied into it, must not go stale. `IAMSYNC_UPDATE=1 cargo test` rewrites it.

use std::fmt::Write as _;
use std::path::Path;

use clap::CommandFactory as _;

use super::settings::args::Cli;
use super::settings::config::Config;
use crate::desired::schema::{describe, policy};
use crate::desired::tree;
use crate::report;

fn assert_current(file: &str, text: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
    if std::env::var_os("IAMSYNC_UPDATE").is_some() {
        std::fs::write(&path, text).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).is_ok_and(|old| old == text),
        "{file} is stale: run `IAMSYNC_UPDATE=1 cargo test --lib`"
    );
}

fn flags(out: &mut String, command: &clap::Command) {
    let is_as_for_run = |argument: &&clap::Arg| argument.get_help_heading() == Some("As for `run`");
    if command.get_arguments().any(|argument| is_as_for_run(&argument)) {
        out.push_str("\nIt also takes the arguments of `run`.\n");
    }
    let mut arguments = command.get_arguments().filter(|argument| !is_as_for_run(argument)).peekable();
    if arguments.peek().is_some() {
        out.push_str("\n| Argument | Variable | Meaning |\n|---|---|---|\n");
    }
    for argument in arguments {
        let short = argument.get_short().map(|short| format!("-{short}, ")).unwrap_or_default();
        let value = argument
            .get_value_names()
            .map_or(argument.get_id().as_str().to_uppercase(), |names| names[0].to_string());
        let name = match argument.get_long() {
            None => value,
            Some(long) if argument.is_require_equals_set() => format!("--{long}[={value}]"),
            Some(long) if argument.get_action().takes_values() => format!("{short}--{long} {value}"),
            Some(long) => format!("{short}--{long}"),
        };
        let mut help = argument.get_help().unwrap().to_string();
        if argument.get_action().takes_values() && !argument.is_hide_possible_values_set() {
            let values: Vec<_> = argument
                .get_possible_values()
                .iter()
                .map(|value| format!("`{}`", value.get_name()))
                .collect();
            if !values.is_empty() {
                write!(help, ". One of {}", values.join(", ")).unwrap();
            }
            if let [default] = argument.get_default_values() {
                write!(help, " [default: {}]", default.display()).unwrap();
            }
        }
        let variable =
            argument.get_env().map(|variable| format!("`{}`", variable.display())).unwrap_or_default();
        writeln!(out, "| `{name}` | {variable} | {help} |").unwrap();
    }
}

fn commands(out: &mut String, path: &str, parent: &clap::Command) {
    for command in parent.get_subcommands() {
        let path = format!("{path} {}", command.get_name());
        writeln!(out, "\n### `{path}`\n\n{}.", command.get_about().unwrap()).unwrap();
        flags(out, command);
        commands(out, &path, command);
    }
}

fn keys(out: &mut String, prefix: &str, schema: &serde_json::Value, root: &serde_json::Value) {
    for (key, property) in schema["properties"].as_object().into_iter().flatten() {
        writeln!(
            out,
            "| `{prefix}{key}` | {} |",
            property["description"].as_str().unwrap_or_default().replace('\n', " ")
        )
        .unwrap();
        let (reference, list) =
            property.get("items").map_or((&property["allOf"][0], ""), |items| (items, "[]"));
        if let Some(nested) = reference["$ref"].as_str().and_then(|reference| root.pointer(&reference[1..])) {
            keys(out, &format!("{prefix}{key}{list}."), nested, root);
        }
    }
}

#[test]
fn the_reference_is_current() {
    Cli::command().debug_assert();
    let mut out = String::from(
        "# Reference\n\nGenerated from the code by `IAMSYNC_UPDATE=1 cargo test --lib`.\n\n\
         A flag wins over its variable, which wins over the config file. Exit status: 0 when all is in sync or was applied, \
         2 when drift remains, and 1 on any error.\n\n## Options of every command\n",
    );
    flags(&mut out, &Cli::command());
    out.push_str("\n## Commands\n");
    commands(&mut out, "iamsync", &Cli::command());
    out.push_str("\n## Config keys\n\n| Key | Meaning |\n|---|---|\n");
    let config = describe::<Config>().to_value();
    let mut rows = String::new();
    keys(&mut rows, "", &config, &config);
    let (of_the_sandbox, others): (Vec<_>, Vec<_>) =
        rows.split_inclusive('\n').partition(|row| row.starts_with("| `sandboxBehavior."));
    out += &others.concat();
    out.push_str("\n## Metrics\n\n| Name | Type | Meaning |\n|---|---|---|\n");
    for (name, kind, help) in crate::daemon::described_metrics() {
        writeln!(out, "| `{name}{}` | {kind} | {help} |", if kind == "counter" { "_total" } else { "" })
            .unwrap();
    }
    out.push_str("\n## Sandbox keys\n\nThese go under `sandboxBehavior`.\n\n| Key | Meaning |\n|---|---|\n");
    out += &of_the_sandbox.concat().replace("| `sandboxBehavior.", "| `");
    assert_current("docs/reference.md", &out);
}

#[test]
fn the_schemas_are_current() {
    assert_current("docs/schema/policy.json", &report::json(&policy()));
    assert_current("docs/schema/config.json", &report::json(&describe::<Config>()));
}

#[test]
fn init_carries_every_example_file() {
    let listing = tree::list(&Path::new(env!("CARGO_MANIFEST_DIR")).join("config"));
    let mut carried = super::commands::init::FILES.map(|(name, _)| name);
    carried.sort_unstable();
    assert_eq!(listing.files.iter().map(|(name, _)| &**name).collect::<Vec<_>>(), carried);
}

#[test]
fn every_commented_line_of_the_production_config_works_when_switched_on() {
    let is_setting = |line: &str| {
        line.trim_start_matches(['#', ' ', '-'])
            .split_once(':')
            .is_some_and(|(key, _)| key.chars().all(|c| c == '{' || c.is_alphabetic()))
    };
    let lines = include_str!("../../config/production.yaml")
        .lines()
        .filter(|line| *line != "state: /var/lib/iamsync");
    let text: Vec<_> = lines
        .map(|line| if is_setting(line) { line.replacen("# ", "", 1) } else { line.to_owned() })
        .collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text.join("\n")).unwrap();
    let config = Config::load(file.path()).unwrap();
    assert!(config.git.is_some() && config.notifications.len() == 1 && config.ignore.len() == 1);
}
