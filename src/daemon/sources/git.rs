//! Follows a repository through the `git` program, so that SSH keys and credential helpers work as they do for
//! the user. Only the wanted commit is fetched, so a force push is like any other.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

use super::signatures::Signatures;
use crate::git::{Git, is_commit};
use crate::text::clip;

/// The objects of old commits pile up, so the clone is made afresh after this many.
const COMMITS_A_CLONE: u32 = 200;

#[derive(Clone)]
pub struct Remote {
    pub url: String,
    /// A branch, tag or commit.
    pub reference: String,
    /// The policy directory, within the repository.
    pub path: PathBuf,
    pub interval: Duration,
    pub timeout: Duration,
}

impl Remote {
    /// git runs in the clone, and a local path was meant from where iamsync runs.
    fn fetch_url(&self) -> String {
        std::fs::canonicalize(&self.url)
            .map_or_else(|_| self.url.clone(), |path| path.to_string_lossy().into_owned())
    }

    /// The parts of the URL that may be credentials: a token can stand as the user name, or in the query.
    fn secrets(&self) -> Vec<&str> {
        let Some((scheme, rest)) = self.url.split_once("://") else { return Vec::new() };
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let login = rest.rsplit_once('@').map_or("", |(login, _)| login);
        let login = if scheme.contains("ssh") && !login.contains(':') { "" } else { login };
        let password = login.split_once(':').map_or("", |(_, password)| password);
        [login, password, query].into_iter().filter(|secret| !secret.is_empty()).collect()
    }

    fn redact(&self, text: &str) -> String {
        self.secrets().into_iter().fold(text.to_owned(), |text, secret| {
            text.replace(secret, "***")
                .replace(&*percent_encoding::percent_decode_str(secret).decode_utf8_lossy(), "***")
        })
    }
}

impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", self.redact(&self.url), self.reference)
    }
}

/// A private clone in the temporary directory.
#[derive(Default)]
pub struct Checkout {
    dir: Option<TempDir>,
    commit: String,
    commits: u32,
}

impl Checkout {
    /// Fetches and checks out. Gives the commit, and its policy directory or what is wrong with that.
    pub async fn update(
        &mut self,
        remote: &Remote,
        signatures: Option<&mut Signatures>,
    ) -> Result<(String, Result<PathBuf, String>), String> {
        let failed = |error: String| format!("cannot fetch {remote}: {}", clip(&remote.redact(&error), 800));
        // A git that failed or was killed can leave locks behind, so only a clone that worked is kept.
        let dir = if let Some(dir) = self.dir.take()
            && self.commits < COMMITS_A_CLONE
        {
            dir
        } else {
            *self = Self::default();
            tempfile::tempdir()
                .map_err(|error| failed(format!("cannot make a temporary directory: {error}")))?
        };
        let git = Git::in_clone(dir.path(), remote.timeout);
        let depth = if signatures.is_some() { "--depth=20" } else { "--depth=1" };
        self.fetch(&git, remote, depth).await.map_err(failed)?;
        // Nothing of a commit is written out before it is trusted.
        let trusted = match signatures {
            Some(signatures) => signatures.verify(&git, &remote.fetch_url(), &self.commit).await,
            None => Ok(()),
        };
        let policies = match trusted {
            Ok(()) => {
                self.check_out(&git).await.map_err(failed)?;
                policy_directory(dir.path(), &remote.path)
            }
            Err(why) => Err(format!("commit {} is refused: {why}", self.commit)),
        };
        self.dir = Some(dir);
        Ok((self.commit.clone(), policies))
    }

    async fn fetch(&mut self, git: &Git<'_>, remote: &Remote, depth: &str) -> Result<(), String> {
        let (url, reference) = (&*remote.fetch_url(), &remote.reference);
        let is_hash = is_commit(reference);
        if !(is_hash && self.commit.starts_with(reference)) {
            let advertised = advertised(git, url, reference, is_hash).await?;
            if self.commit.is_empty() {
                let is_sha256 = advertised.as_ref().map_or(reference, |(object, _)| object).len() == 64;
                let format = if is_sha256 { "--object-format=sha256" } else { "--object-format=sha1" };
                git.run(&["init", "--quiet", "--template=", format]).await?;
            }
            let reference = advertised.as_ref().map_or(reference, |(_, name)| name);
            let fetch = ["fetch", "--quiet", "--force", "--no-tags", "--no-recurse-submodules"];
            let wanted = match git.run(&[&fetch[..], &[depth, "--", url, reference]].concat()).await {
                Ok(_) => "FETCH_HEAD",
                // An abbreviated commit, or a server that serves none by name, takes the whole history.
                Err(_) if is_hash => {
                    git.run(
                        &[
                            &fetch[..],
                            &["--", url, "refs/heads/*:refs/all/heads/*", "refs/tags/*:refs/all/tags/*"],
                        ]
                        .concat(),
                    )
                    .await?;
                    reference
                }
                Err(error) => return Err(error),
            };
            let commit = git
                .run(&["rev-parse", "--verify", "--end-of-options", &format!("{wanted}^{{commit}}")])
                .await?;
            if commit != self.commit {
                (self.commit, self.commits) = (commit, self.commits + 1);
            }
        }
        Ok(())
    }

    /// A submodule becomes an empty directory, which the loader refuses unless it skips it.
    async fn check_out(&self, git: &Git<'_>) -> Result<(), String> {
        // Also when the commit is the same: a cleaner of old temporary files may have taken some away.
        git.run(&["checkout", "--quiet", "--force", "--detach", &self.commit]).await?;
        Ok(())
    }
}

fn policy_directory(clone: &Path, path: &Path) -> Result<PathBuf, String> {
    let missing = |error| {
        format!(
            "cannot open {} in the repository: {error}. Name the directory with --policies.",
            path.display()
        )
    };
    let (clone, dir) = (
        clone.canonicalize().map_err(missing)?,
        crate::desired::tree::resolve(&clone.join(path)).map_err(missing)?,
    );
    if !dir.starts_with(&clone) {
        return Err(format!("{} is a link that leaves the repository", path.display()));
    }
    Ok(dir)
}

/// The object and full name of the remote's one ref called `short`; `None` if it is a commit. Left to itself,
/// git prefers a tag, so that whoever may push tags could stand in for a protected branch.
async fn advertised(
    git: &Git<'_>,
    url: &str,
    short: &str,
    is_hash: bool,
) -> Result<Option<(String, String)>, String> {
    let names = if short == "HEAD" || short.starts_with("refs/") {
        vec![short.to_owned()]
    } else {
        vec![format!("refs/heads/{short}"), format!("refs/tags/{short}")]
    };
    let listed = git.run(&["ls-remote", "--", url, short]).await?;
    let refs = listed.lines().filter_map(|line| line.split_once('\t'));
    match refs.filter(|(_, name)| names.iter().any(|wanted| wanted == name)).collect::<Vec<_>>()[..] {
        [] if is_hash => Ok(None),
        [] => Err(format!("the repository has no branch or tag {short}")),
        [(_, name)] if is_hash => Err(format!(
            "{short} could be a commit or {name}; delete that ref, or follow it by its full name"
        )),
        [(object, name)] => Ok(Some((object.to_owned(), name.to_owned()))),
        _ => {
            Err(format!("{short} is both a branch and a tag; follow refs/heads/{short} or refs/tags/{short}"))
        }
    }
}
