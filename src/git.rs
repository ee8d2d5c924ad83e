//! Runs the `git` program, with a time limit and no prompt.

use std::ffi::OsString;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};

use crate::desired::Commit;
use crate::text::clip;

/// Variables by which a surrounding repository would take over.
const FOREIGN: [&str; 5] =
    ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY", "GIT_NAMESPACE"];

pub struct Git<'a> {
    pub dir: &'a Path,
    pub timeout: Duration,
    pub environment: Vec<(&'static str, OsString)>,
}

/// Ends git's helpers too, such as an `ssh` that hangs, unless git ended by itself.
struct Group(Option<Pid>);

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(leader) = self.0 {
            let _ = kill_process_group(leader, Signal::KILL);
        }
    }
}

impl<'a> Git<'a> {
    /// For a repository at `dir` itself, whatever repository may surround it.
    pub fn in_clone(dir: &'a Path, timeout: Duration) -> Self {
        Self {
            dir,
            timeout,
            environment: vec![("GIT_CEILING_DIRECTORIES", dir.parent().unwrap_or(dir).into())],
        }
    }

    /// What git printed or, if its exit status is not 0, what it complained of.
    pub async fn run(&self, arguments: &[&str]) -> Result<String, String> {
        let mut command = tokio::process::Command::new("git");
        command
            .args(["-c", "core.hooksPath=/dev/null", "-c", "gc.auto=0", "-c", "maintenance.auto=false"])
            .args(arguments);
        command.current_dir(self.dir).env("GIT_TERMINAL_PROMPT", "0").process_group(0);
        for variable in FOREIGN {
            command.env_remove(variable);
        }
        command.envs(self.environment.iter().cloned());
        let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let child = child.map_err(|error| format!("cannot run git: {error}"))?;
        let mut group = Group(child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)));
        let output = tokio::time::timeout(self.timeout, child.wait_with_output()).await;
        let output = output
            .map_err(|_| format!("git timed out after {}", humantime::format_duration(self.timeout)))?;
        let output = output.map_err(|error| format!("cannot run git: {error}"))?;
        group.0 = None;
        if output.status.success() {
            Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
        } else {
            Err(String::from_utf8_lossy(&output.stderr).split_whitespace().collect::<Vec<_>>().join(" "))
        }
    }
}

/// Whether the text has the form of a commit's name, which may be abbreviated.
pub fn is_commit(text: &str) -> bool {
    text.len() >= 7 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The author and subject of a revision, if it is a commit of the repository that holds `dir`.
pub async fn describe(dir: &Path, revision: &str) -> Option<Commit> {
    if !is_commit(revision) {
        return None;
    }
    let git = Git { dir, timeout: Duration::from_secs(5), environment: Vec::new() };
    let text = git
        .run(&["log", "-1", "--no-show-signature", "--format=%an <%ae>%n%s", revision, "--"])
        .await
        .ok()?;
    let (author, subject) = text.split_once('\n').unwrap_or((&text, ""));
    Some(Commit { author: clip(author, 200).into(), subject: clip(subject, 200).into() })
}
