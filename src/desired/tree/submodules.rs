//! Tells whether an empty directory is a Git submodule that was not checked out.
//!
//! It is one if the index of the checkout around it has a gitlink there, or if a `.gitmodules` above it names it. An
//! archive or an image of a repository has only the second.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt as _;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::text::{Invalid, clip, shell_word};

/// A Git hook sets these for its own repository, which need not be the one that is asked about.
const FOREIGN: [&str; 3] = ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"];

type Paths = Result<HashSet<PathBuf>, String>;

/// What Git said of each `.gitmodules` and each `.git`, so that one walk asks once about each.
#[derive(Default)]
pub struct Submodules(HashMap<PathBuf, Paths>);

impl Submodules {
    /// `empty` has every link resolved.
    pub fn check(&mut self, empty: &Path) -> Result<(), Invalid> {
        match self.superproject_of(empty) {
            Ok(None) => Ok(()),
            Ok(Some(top)) => Err(Invalid::new(
                "this is a submodule that is not checked out, so its files would count as deleted",
                format!(
                    "run `git -C {} submodule update --init --recursive`, or list it in `.iamsyncignore` if it holds no policies. \
                     `run --git` fetches no submodules: for that, commit the files in the repository itself",
                    shell_word(&top.to_string_lossy())
                ),
            )),
            Err(why) => Err(Invalid::new(
                format!(
                    "cannot tell whether this empty directory is a submodule that is not checked out: {why}"
                ),
                format!(
                    "if it is none, run `rmdir {}` or list it in `.iamsyncignore`",
                    shell_word(&empty.to_string_lossy())
                ),
            )),
        }
    }

    fn superproject_of<'p>(&mut self, empty: &'p Path) -> Result<Option<&'p Path>, String> {
        for above in empty.ancestors().skip(1) {
            if self.lists(above, ".gitmodules", named_in_gitmodules, empty)? {
                return Ok(Some(above));
            }
            if exists(&above.join(".git"))? {
                return Ok(self.lists(above, ".git", gitlinks, empty)?.then_some(above));
            }
        }
        Ok(None)
    }

    /// Whether `dir` has an entry `name`, and `read` finds `empty` in it.
    fn lists(
        &mut self,
        dir: &Path,
        name: &str,
        read: fn(&Path) -> Paths,
        empty: &Path,
    ) -> Result<bool, String> {
        let paths = self
            .0
            .entry(dir.join(name))
            .or_insert_with_key(|source| if exists(source)? { read(dir) } else { Ok(HashSet::new()) });
        paths.as_ref().map(|paths| paths.contains(empty)).map_err(Clone::clone)
    }
}

fn exists(path: &Path) -> Result<bool, String> {
    path.try_exists().map_err(|error| format!("cannot look for {}: {error}", path.display()))
}

/// Each entry is `submodule.NAME.KEY`, a line end, and the value.
fn named_in_gitmodules(dir: &Path) -> Paths {
    let listed = git(dir, &["config", "--file", ".gitmodules", "--list", "-z"])?;
    Ok(paths(dir, &listed, b'\n', |key| key.starts_with(b"submodule.") && key.ends_with(b".path")))
}

/// Each entry is `MODE OBJECT STAGE`, a tab, and the path.
fn gitlinks(dir: &Path) -> Paths {
    let listed = git(dir, &["-c", "core.fsmonitor=false", "ls-files", "--stage", "-z"])?;
    Ok(paths(dir, &listed, b'\t', |facts| facts.starts_with(b"160000 ")))
}

/// The path after the `separator` of each entry whose start `is_wanted`.
fn paths(dir: &Path, listed: &[u8], separator: u8, is_wanted: fn(&[u8]) -> bool) -> HashSet<PathBuf> {
    let mut paths = HashSet::new();
    for entry in listed.split(|byte| *byte == 0) {
        if let Some(at) = entry.iter().position(|byte| *byte == separator)
            && is_wanted(&entry[..at])
        {
            paths.insert(dir.join(OsStr::from_bytes(&entry[at + 1..])));
        }
    }
    paths
}

fn git(dir: &Path, arguments: &[&str]) -> Result<Vec<u8>, String> {
    let mut command = Command::new("git");
    command.args(arguments).current_dir(dir).stdin(Stdio::null());
    for variable in FOREIGN {
        command.env_remove(variable);
    }
    let output = command.output().map_err(|error| format!("cannot run git: {error}"))?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        return Err(clip(&said.split_whitespace().collect::<Vec<_>>().join(" "), 400).into_owned());
    }
    Ok(output.stdout)
}
