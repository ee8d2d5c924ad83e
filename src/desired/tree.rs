//! Lists and reads the policy directory. Whatever could hide a file is an error: a missing file revokes.

mod submodules;

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, Metadata};
use std::io::{self};
use std::os::unix::fs::MetadataExt as _;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::submodules::Submodules;
use super::diagnostic::Diagnostic;
use super::excludes::{self, Excludes};
use crate::text::Invalid;

const EXTENSIONS: [&str; 3] = ["yaml", "yml", "json"];

/// What changes when a file does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    inode: u64,
    pub size: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl Stamp {
    fn of(metadata: &Metadata) -> Self {
        Self {
            inode: metadata.ino(),
            size: metadata.size(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
            changed: (metadata.ctime(), metadata.ctime_nsec()),
        }
    }

    /// `None` unless `path` is a regular file, and its only name.
    pub fn of_plain_file(path: &Path) -> Option<Self> {
        path.symlink_metadata()
            .ok()
            .filter(|metadata| metadata.is_file() && metadata.nlink() == 1)
            .as_ref()
            .map(Self::of)
    }

    /// Whether the file is so fresh that a coarse clock could give its next version this same stamp.
    pub fn is_racy(&self, now: jiff::Timestamp) -> bool {
        (now.as_second() - self.changed.0).abs() <= 2
    }
}

#[derive(Debug, PartialEq)]
pub struct Listing {
    /// The directory with every link resolved, so that a swap of a link cannot mix two revisions.
    pub root: PathBuf,
    /// Paths within the root, sorted.
    pub files: Vec<(Arc<str>, Stamp)>,
    pub problems: Vec<Diagnostic>,
    /// Whether a symbolic link was followed, so that a change to one file may be a change to two.
    pub has_links: bool,
    /// The real path of each file that was reached through a link.
    pub targets: BTreeMap<Arc<str>, Box<str>>,
    /// Each link to a directory, with its target.
    pub directory_links: Vec<(String, String)>,
    /// The real path within the root of each directory that the walk entered and found empty.
    pub empty_directories: Vec<String>,
}

/// Where the files really are. A ConfigMap volume swaps `..data` first and mends the links beside it later.
pub fn resolve(dir: &Path) -> io::Result<PathBuf> {
    let data = dir.join("..data");
    fs::canonicalize(if data.is_symlink() { &data } else { dir })
}

/// Lists the policy files under `dir`.
pub fn list(dir: &Path) -> Listing {
    list_with(dir, &EXTENSIONS)
}

/// Lists the files under `dir` that have one of `extensions`, but none that is hidden or excluded.
pub fn list_with(dir: &Path, extensions: &[&str]) -> Listing {
    let listing = Listing {
        root: dir.to_owned(),
        files: Vec::new(),
        problems: Vec::new(),
        has_links: false,
        targets: BTreeMap::new(),
        directory_links: Vec::new(),
        empty_directories: Vec::new(),
    };
    let mut walk = Walk {
        dir,
        extensions,
        listing,
        linked: HashSet::new(),
        open: Vec::new(),
        excludes: Excludes::default(),
        submodules: Submodules::default(),
    };
    match resolve(dir) {
        Ok(root) => {
            walk.listing.root.clone_from(&root);
            walk.directory(&root, "");
        }
        Err(error) => walk.problem(
            "",
            format!("cannot open the policy directory: {error}"),
            "name it with --policies, or make one with `iamsync import` or `iamsync init DIR`",
        ),
    }
    walk.listing.files.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    walk.listing
}

/// Google's action for GitHub leaves such a file at the top of the checkout.
fn is_ci_credentials(name: &str) -> bool {
    name.starts_with("gha-creds-") && has_extension(name, &["json"])
}

pub fn is_policy_file(name: &str) -> bool {
    has_extension(name, &EXTENSIONS)
}

fn has_extension(name: &str, extensions: &[&str]) -> bool {
    name.rsplit_once('.')
        .is_some_and(|(_, end)| extensions.iter().any(|known| known.eq_ignore_ascii_case(end)))
}

struct Walk<'w> {
    dir: &'w Path,
    extensions: &'w [&'w str],
    listing: Listing,
    /// Directories already entered through a link.
    linked: HashSet<PathBuf>,
    /// The directories being listed, outermost first.
    open: Vec<PathBuf>,
    excludes: Excludes,
    submodules: Submodules,
}

impl Walk<'_> {
    fn problem(&mut self, relative: &str, message: impl Into<String>, help: &str) {
        let path = if relative.is_empty() { self.dir.to_owned() } else { self.dir.join(relative) };
        self.listing.problems.push(Diagnostic::of_file(path.display(), Invalid::new(message, help)));
    }

    fn directory(&mut self, real: &Path, relative: &str) {
        let entries = fs::read_dir(real).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let mut entries = match entries {
            Ok(entries) => entries,
            Err(error) => {
                return self.problem(
                    relative,
                    format!("cannot list the directory: {error}"),
                    "check that it is a readable directory",
                );
            }
        };
        // A `git submodule update` that failed half way leaves a `.git` and no files.
        if entries.iter().all(|entry| entry.file_name() == ".git") {
            self.empty_directory(real, relative);
        }
        // Of several links to one directory, the same one must be followed every time.
        entries.sort_by_cached_key(|entry| {
            entry.file_type().is_ok_and(|kind| !kind.is_file()).then(|| entry.file_name())
        });
        self.open.push(real.to_owned());
        if let Err(what) = self.excludes.enter(real, Path::new(relative)) {
            let path = self.dir.join(relative).join(excludes::FILE_NAME);
            self.listing.problems.push(Diagnostic::of_file(path.display(), what));
        }
        for entry in entries {
            let name = entry.file_name();
            let name = name.to_string_lossy();
            if name.starts_with('.') || is_ci_credentials(&name) {
                continue;
            }
            let relative = if relative.is_empty() { name.into_owned() } else { [relative, &name].join("/") };
            let is_directory =
                |kind: fs::FileType| kind.is_dir() || (kind.is_symlink() && entry.path().is_dir());
            let outcome = match entry.file_type() {
                Ok(kind) if self.excludes.covers(Path::new(&relative), is_directory(kind)) => Ok(()),
                Ok(kind) if kind.is_symlink() => self.link(&entry.path(), &relative),
                Ok(kind) if kind.is_dir() => {
                    self.directory(&entry.path(), &relative);
                    Ok(())
                }
                Ok(_) if !self.is_wanted(&relative) => Ok(()),
                _ => entry.metadata().map(|metadata| self.file(&relative, &metadata, || entry.path())),
            };
            if let Err(error) = outcome {
                self.problem(
                    &relative,
                    format!("cannot follow this entry: {error}"),
                    "mend or delete the link",
                );
            }
        }
        self.open.pop();
        self.excludes.leave();
    }

    fn empty_directory(&mut self, real: &Path, relative: &str) {
        self.listing.empty_directories.push(self.within_root(real));
        if let Err(what) = self.submodules.check(real) {
            self.problem(relative, what.message, &what.help);
        }
    }

    fn link(&mut self, path: &Path, relative: &str) -> io::Result<()> {
        self.listing.has_links = true;
        let target = fs::canonicalize(path)?;
        let metadata = fs::metadata(&target)?;
        if !metadata.is_dir() && !self.is_wanted(relative) {
            return Ok(());
        }
        if !target.starts_with(&self.listing.root) {
            self.problem(relative, "this link leaves the policy directory", "move what it points to inside");
        } else if !metadata.is_dir() {
            self.file(relative, &metadata, || target);
        } else if self.open.iter().any(|open| open.starts_with(&target)) {
            self.problem(relative, "this link makes a loop", "delete it");
        } else {
            self.listing.directory_links.push((relative.into(), self.within_root(&target)));
            if self.linked.insert(target.clone()) {
                self.directory(&target, relative);
            }
        }
        Ok(())
    }

    fn is_wanted(&self, name: &str) -> bool {
        has_extension(name, self.extensions)
    }

    fn within_root(&self, real: &Path) -> String {
        real.strip_prefix(&self.listing.root).unwrap_or(real).to_string_lossy().into()
    }

    fn file(&mut self, relative: &str, metadata: &Metadata, real: impl FnOnce() -> PathBuf) {
        if !metadata.is_file() {
            return self.problem(
                relative,
                "this is a FIFO, socket or device, not a regular file",
                "delete or rename it",
            );
        }
        let target =
            self.listing.has_links.then(|| self.within_root(&real())).filter(|target| target != relative);
        self.listing.targets.extend(target.map(|target| (relative.into(), target.into())));
        self.listing.files.push((relative.into(), Stamp::of(metadata)));
    }
}
