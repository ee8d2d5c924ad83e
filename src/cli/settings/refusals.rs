//! What stops a command before it has read or written anything. Each refusal prints the command that goes on.

use std::ffi::OsString;

use super::discovery::Fitness;
use super::resolved::Settings;
use crate::cli::terminal::exit::Fatal;
use crate::desired::commit_of;
use crate::text::shell_word;

/// The command as it was typed. A URL can hold a password, so one that `run` takes is left out.
pub fn retyped(arguments: &[OsString]) -> String {
    let words = arguments.iter().skip(1).map(|argument| {
        let argument = argument.to_string_lossy();
        match argument.split_once("://") {
            Some((start, rest)) if !start.ends_with("gs") && !rest.contains('{') => format!("{start}://…"),
            _ => shell_word(&argument),
        }
    });
    std::iter::once("iamsync".into()).chain(words).collect::<Vec<_>>().join(" ")
}

impl Settings {
    /// For a command that loads the files. A daemon passes over what git-sync has fetched, or a commit could keep it
    /// from starting.
    pub fn refuse_a_forgotten_config(&self, is_daemon: bool) -> Result<(), Fatal> {
        let is_fetched =
            |path: &std::path::Path| path.canonicalize().is_ok_and(|path| commit_of(&path).is_some());
        let Some(config) = self.unread_configs.iter().find(|path| !(is_daemon && is_fetched(path))) else {
            return Ok(());
        };
        let (config, command) = (shell_word(&config.to_string_lossy()), &self.command);
        Err(format!("there is a config, {config}, whose bounds, rules and state would not apply. It is never read unasked, since a pull request could change it. Run `{command} --config {config}`, or set IAMSYNC_CONFIG; `--no-config` goes on without it.").into())
    }

    /// For a command that writes policies. `flag` is its `--dry-run`, or else the variable.
    pub fn refuse_under_dry_run(&self, flag: Option<bool>) -> Result<(), Fatal> {
        if flag.or(self.config.dry_run) != Some(true) {
            return Ok(());
        }
        let cause = if flag.is_some() {
            "IAMSYNC_DRY_RUN or --dry-run is set"
        } else {
            "the config has `dryRun: true`"
        };
        let command = self.command.replace(" --dry-run=true", "").replace(" --dry-run", "");
        Err(format!("nothing was written, because {cause}. `iamsync plan` only reports, and `{command} --dry-run=false` writes all the same.").into())
    }

    /// For a command that would make the default state.
    pub fn refuse_a_state_that_would_be_lost(&self, is_replicated: bool) -> Result<(), Fatal> {
        let why = match &self.default_state {
            Some(Fitness::Untrusted(why)) => format!("the default state cannot be used: {why}"),
            Some(Fitness::WouldBeLost(why)) => format!("there is no state yet, and {why}"),
            Some(Fitness::MayBeMade) if is_replicated && !self.is_sandbox() => {
                "there is no state yet, and one made here would not be shared with the other replicas".into()
            }
            None | Some(Fitness::Found | Fitness::MayBeMade) => return Ok(()),
        };
        Err(format!("nothing was written, because {why}. Without its state, iamsync cannot see that a line was deleted. Name one that lasts, a bucket or a directory: `{} --state gs://BUCKET/PREFIX`", self.command).into())
    }
}
