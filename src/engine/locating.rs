//! Says where a command's files are, and whether they are those that a state has on record.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use crate::desired::tree;
use crate::git::Git;
use crate::state::FileSource;

const GIT_TIMEOUT: Duration = Duration::from_secs(10);

/// The config that may be left behind in a directory whose policy files have moved.
pub const USUAL_CONFIG: &str = "iamsync.yaml";

/// What the files on record are to a command's own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Same,
    /// They are gone from where they were.
    Moved,
    Other,
}

/// The absolute path without `.` and `..`. No link is resolved.
pub fn absolute(path: &Path) -> PathBuf {
    plain(&std::path::absolute(path).unwrap_or_else(|_| path.to_owned()))
}

fn plain(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir => drop(plain.pop()),
            part => plain.push(part),
        }
    }
    plain
}

/// The top of the checkout that holds `dir`, if one does.
pub fn checkout_of(dir: &Path) -> Option<PathBuf> {
    dir.canonicalize().ok()?.ancestors().find(|step| step.join(".git").exists()).map(Path::to_owned)
}

pub fn git_in(dir: &Path) -> Git<'_> {
    Git { dir, timeout: GIT_TIMEOUT, environment: Vec::new() }
}

/// A repository's host and path, which are the same by HTTPS and by SSH. One on this machine goes by its real path,
/// which may be relative to `base`.
fn repository(url: &str, base: &Path) -> String {
    let remote = |host: &str, path: &str| {
        format!("{host}/{}", path.trim_matches('/').trim_end_matches(".git")).to_lowercase()
    };
    let local = |path: &Path| {
        let path = path.canonicalize().unwrap_or_else(|_| absolute(path));
        path.to_string_lossy().trim_end_matches("/.git").to_owned()
    };
    match (url::Url::parse(url), url.split_once(':')) {
        (Ok(parsed), _) if parsed.scheme() == "file" => local(Path::new(parsed.path())),
        (Ok(parsed), _) if parsed.has_host() => remote(parsed.host_str().unwrap_or_default(), parsed.path()),
        (_, Some((login, path))) if !login.contains('/') => {
            remote(login.rsplit('@').next().unwrap_or(login), path)
        }
        _ => local(&base.join(url)),
    }
}

impl FileSource {
    pub async fn of_directory(dir: &Path) -> Self {
        let directory = Some(absolute(dir));
        let Some((top, real)) = checkout_of(dir).zip(dir.canonicalize().ok()) else {
            return Self { directory, ..Self::default() };
        };
        let remotes = git_in(&top).run(&["remote", "--verbose"]).await.unwrap_or_default();
        let urls = remotes.lines().filter_map(|line| line.split_once('\t')?.1.split_once(" (fetch)"));
        let repositories = urls.map(|(url, _)| repository(url, &top)).collect();
        Self {
            directory,
            repositories,
            path: real.strip_prefix(&top).map(Path::to_owned).unwrap_or_default(),
            lease: None,
        }
    }

    pub fn of_repository(url: &str, path: &Path) -> Self {
        let (repository, path) = (repository(url, Path::new("")), plain(path));
        let directory = Path::new(&repository).is_absolute().then(|| Path::new(&repository).join(&path));
        Self { directory, repositories: [repository].into(), path, lease: None }
    }

    /// Where its files can be on this machine.
    fn directories(&self) -> BTreeSet<PathBuf> {
        let local = self.repositories.iter().map(Path::new).filter(|repository| repository.is_absolute());
        local.map(|repository| repository.join(&self.path)).chain(self.directory.clone()).collect()
    }

    /// What `former` is to these files. `top` is a checkout of their commit, if there is one at hand.
    pub async fn relation_to(&self, former: &Self, top: Option<&Path>) -> Relation {
        let is_there = if !self.repositories.is_disjoint(&former.repositories) {
            if self.path == former.path {
                return Relation::Same;
            }
            match top {
                Some(top) => is_in_the_commit(top, &former.path, &self.path).await,
                None => true,
            }
        } else if !self.repositories.is_empty()
            && former.repositories.iter().any(|it| !Path::new(it).is_absolute())
        {
            // Two repositories are two sources, even if a pipeline checks each out into the same directory.
            true
        } else if !self.directories().is_disjoint(&former.directories())
            || (self.lease.is_some() && self.lease == former.lease)
        {
            return Relation::Same;
        } else {
            former.directory.as_ref().is_none_or(|dir| has_other_files(dir, self.directory.as_deref()))
        };
        if is_there { Relation::Other } else { Relation::Moved }
    }
}

/// A sparse checkout lacks files that its commit has. Git marks those with `S`.
async fn is_in_the_commit(top: &Path, path: &Path, own: &Path) -> bool {
    let pathspec = Path::new(".").join(path);
    has_other_files(&top.join(path), Some(&top.join(own)))
        || git_in(top)
            .run(&["ls-files", "-t", "--", &pathspec.to_string_lossy()])
            .await
            .map_or(true, |files| files.lines().any(|line| line.starts_with('S')))
}

/// Whether `dir` holds a policy file that is not under `own`. One may lie inside the other. A file that does not load
/// counts, and so does a directory that cannot be looked into.
fn has_other_files(dir: &Path, own: Option<&Path>) -> bool {
    if matches!(dir.try_exists(), Ok(false)) {
        return false;
    }
    let (own, listing) = (own.and_then(|own| tree::resolve(own).ok()), tree::list(dir));
    let is_own = |path: &Path| own.as_ref().is_some_and(|own| path.starts_with(own));
    let mut files = listing.files.iter().map(|(name, _)| listing.root.join(&**name));
    !is_own(&listing.root)
        && (!listing.problems.is_empty() || files.any(|file| !is_own(&file) && !file.ends_with(USUAL_CONFIG)))
}

#[test]
fn a_repository_is_the_same_however_it_is_reached() {
    for url in [
        "https://git.example.com/acme/iam",
        "https://token:secret@Git.Example.com:8443/Acme/iam.git/",
        "ssh://git@git.example.com:22/acme/iam.git",
        "git@git.example.com:acme/iam.git",
        "git.example.com:/acme/iam",
    ] {
        assert_eq!(repository(url, Path::new("/")), "git.example.com/acme/iam", "{url}");
    }
    for url in ["/no/such/iam", "file:///no/such/iam/.git", "../such/iam/"] {
        assert_eq!(repository(url, Path::new("/no/other")), "/no/such/iam", "{url}");
    }
}
