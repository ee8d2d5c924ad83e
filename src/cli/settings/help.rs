//! The layout of `--help`: commands by what they are for, and first the options that matter to the command at hand.

use std::fmt::Write as _;

use clap::{Arg, ArgAction, Command, CommandFactory as _};

use super::args::Cli;

/// Each group's commands, and for each command the common options that matter to it.
const GROUPS: [(&str, &[(&str, &str)]); 5] = [
    (
        "Make the policies equal to the files",
        &[
            ("validate", "policies format"),
            ("plan", "policies state format verbose prune"),
            ("apply", "policies state prune identity"),
            ("run", "policies state prune identity log_format"),
        ],
    ),
    (
        "See what is there",
        &[("access", "policies format"), ("status", "format verbose"), ("history", "state format")],
    ),
    ("Write policy files", &[("import", "quota_project"), ("adopt", "policies"), ("offboard", "policies")]),
    (
        "Step in",
        &[
            ("approve", "state"),
            ("undo", "policies state"),
            ("pause", "state"),
            ("resume", "state"),
            ("forget", "state"),
        ],
    ),
    (
        "Try it, and set it up",
        &[
            ("init", ""),
            ("doctor", "policies state quota_project format"),
            ("sandbox", "sandbox"),
            ("schema", ""),
            ("completions", ""),
        ],
    ),
];

/// The command line as people see it.
pub fn command() -> Command {
    // The long form of the help gives each option four lines.
    let help =
        Arg::new("help").short('h').long("help").global(true).action(ArgAction::HelpShort).help("Print help");
    let mut root = Cli::command().disable_help_flag(true).arg(help);
    let (heading, literal) = (*root.get_styles().get_header(), *root.get_styles().get_literal());
    let mut listing = String::new();
    for (purpose, commands) in GROUPS {
        let _ = writeln!(listing, "{heading}{purpose}:{heading:#}");
        for (name, options) in commands {
            let about = root.find_subcommand(name).and_then(Command::get_about).map(ToString::to_string);
            let _ = writeln!(listing, "  {literal}{name:<12}{literal:#} {}", about.unwrap_or_default());
            let wanted = options.split_whitespace().chain((!options.is_empty()).then_some("config"));
            let own = wanted.filter_map(|id| root.get_arguments().find(|argument| argument.get_id() == id));
            let own: Vec<_> = (100..)
                .zip(own)
                .map(|(order, argument)| argument.clone().help_heading(None).display_order(order))
                .collect();
            root = root.mut_subcommand(name, |command| command.args(own));
        }
        listing.push('\n');
    }
    let examples = root.get_after_help().map(ToString::to_string).unwrap_or_default();
    root.help_template(format!("{{about}}\n\n{{usage-heading}} {{usage}}\n\n{listing}{heading}Options of every command:{heading:#}\n{{options}}\n\n{examples}\n"))
}

#[test]
fn every_command_is_in_a_group_and_leads_with_options_that_exist() {
    command().debug_assert();
    let mut grouped: Vec<_> =
        GROUPS.iter().flat_map(|(_, commands)| commands.iter().map(|(name, _)| *name)).collect();
    let plain = Cli::command();
    let mut all: Vec<_> = plain.get_subcommands().map(Command::get_name).collect();
    grouped.sort_unstable();
    all.sort_unstable();
    assert_eq!(grouped, all);
    for id in
        GROUPS.iter().flat_map(|(_, commands)| *commands).flat_map(|(_, options)| options.split_whitespace())
    {
        assert!(plain.get_arguments().any(|argument| argument.get_id() == id), "{id}");
    }
    let help = command().try_get_matches_from(["iamsync", "approve", "--help"]).unwrap_err().to_string();
    assert!(help.find("--state <").unwrap() < help.find("Other options").unwrap(), "{help}");
}
