//! From the arguments to the command that they name.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::FromArgMatches as _;
use clap::parser::ValueSource;

use super::commands::{
    access, adopt, apply, controls, doctor, forget, history, import, init, offboard, plan, run, sandbox,
    schema, status, undo, validate,
};
use super::settings::args::{Cli, Command};
use super::settings::resolved::Settings;
use super::settings::{help, refusals};
use super::terminal::exit::{Exit, Fatal};
use super::terminal::{logging, output};
use crate::desired::Glob;

/// Threads for disk work. More of them let more `fsync`s share one commit of the file system's journal.
const DISK_THREADS: usize = 64;

/// Runs the `iamsync` command line, program name first.
///
/// The status is 0 when all is in sync or was applied, 2 when drift remains, and 1 on any error. It starts a
/// runtime of its own, so call it from outside of one.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let arguments = Vec::from_iter(arguments);
    let parsed = help::command()
        .try_get_matches_from(&arguments)
        .and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches)));
    let exit = match parsed {
        Ok((cli, matches)) => dispatch(cli, &matches, refusals::retyped(&arguments)),
        // clap's own status for a usage error is 2, which here means drift.
        Err(usage) => {
            let _ = usage.print();
            Ok(usage.use_stderr().into())
        }
    };
    ExitCode::from(exit.unwrap_or_else(|error| {
        output::fatal(&error);
        1
    }))
}

fn dispatch(Cli { common, command }: Cli, matches: &clap::ArgMatches, typed: String) -> Exit {
    match command {
        Command::Schema(args) => return schema::schema(&args),
        Command::Completions(args) => return schema::completions(&args),
        Command::Init(args) => return init::run(&args),
        _ => {}
    }
    let mut settings = Settings::resolve(common, matches, typed)?;
    settings.rules.listed_members = match &command {
        Command::Plan(args) => {
            Vec::from_iter(args.member.as_deref().map(|pattern| Glob::new(pattern.trim())))
        }
        Command::Access(args) => args.listed_members(),
        Command::Adopt(args) => vec![args.filter.members()],
        _ => Vec::new(),
    };
    let is_daemon = matches!(command, Command::Run(_));
    logging::start(settings.log_format, settings.log_level, is_daemon);
    let command = async {
        look_around(&mut settings, &command).await?;
        match command {
            Command::Run(args) => run::run(&settings, *args).await,
            _ if settings.check_only => output::print("The settings are valid.\n").map(|()| 0),
            Command::Doctor(args) => doctor::run(&settings, *args).await,
            Command::Validate(args) => validate::run(&settings, &args),
            Command::Offboard(args) => offboard::run(&settings, &args),
            Command::Plan(args) => Box::pin(plan::run(&settings, args)).await,
            Command::Apply(args) => Box::pin(apply::run(&settings, args)).await,
            Command::Access(args) => access::run(&settings, args).await,
            Command::Adopt(args) => adopt::run(&settings, args).await,
            Command::Approve(args) => controls::approve(&settings, args).await,
            Command::Undo(args) => {
                let source = matches.subcommand().and_then(|(_, own)| own.value_source("dry_run"));
                Box::pin(undo::run(&settings, args, source == Some(ValueSource::CommandLine))).await
            }
            Command::Pause(args) => controls::pause(&settings, args).await,
            Command::Resume(args) => controls::resume(&settings, args).await,
            Command::Status(args) => status::run(&settings, args).await,
            Command::History(args) => history::run(&settings, args).await,
            Command::Forget(args) => forget::run(&settings, args).await,
            Command::Import(args) => import::run(&settings, args).await,
            Command::Sandbox(args) => sandbox::run(&settings, args).await,
            Command::Schema(_) | Command::Completions(_) | Command::Init(_) => {
                unreachable!("these need no settings")
            }
        }
    };
    // The work is waiting for Google. One thread does that for the least CPU and memory.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(DISK_THREADS)
        .build()?;
    let exit = runtime.block_on(command);
    runtime.shutdown_background();
    exit
}

/// Finds the default state, and stops a command that would load the files without the config beside them.
async fn look_around(settings: &mut Settings, command: &Command) -> Result<(), Fatal> {
    let is_daemon = matches!(command, Command::Run(_));
    let daemon = match command {
        Command::Run(args) => Some(&**args),
        Command::Doctor(args) => Some(&args.daemon),
        _ => None,
    };
    let policies = match command {
        _ if daemon.is_some_and(|args| args.git.is_some() || settings.config.git.is_some()) => None,
        Command::Import(args) => Some(args.out.clone()),
        _ => Some(settings.policies(false)),
    };
    let mut warnings = settings.look_around(policies.as_deref()).await;
    let loads_files = match command {
        Command::Import(args) => args.missing,
        Command::Approve(_)
        | Command::Pause(_)
        | Command::Resume(_)
        | Command::Forget(_)
        | Command::History(_)
        | Command::Status(_)
        | Command::Sandbox(_) => false,
        _ => true,
    };
    if loads_files {
        settings.refuse_a_forgotten_config(is_daemon)?;
    } else if let Some(config) = settings.unread_configs.first() {
        warnings
            .push(format!("{} is not read. Name it with --config, or set IAMSYNC_CONFIG.", config.display()));
    }
    for warning in warnings {
        if is_daemon { tracing::warn!("{warning}") } else { output::warning(&warning) }
    }
    Ok(())
}
