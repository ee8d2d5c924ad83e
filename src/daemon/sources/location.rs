//! Which paths belong to the policy directory.

use std::os::unix::fs::MetadataExt as _;
use std::path::{Path, PathBuf};

use crate::desired::excludes::{self, Excludes};
use crate::desired::tree;

/// Where the files are, and the links and directories whose replacement would move them.
#[derive(Clone, Default, PartialEq)]
pub struct Location {
    /// With its inode.
    root: Option<(PathBuf, u64)>,
    pub links: Vec<PathBuf>,
}

impl Location {
    pub fn of(dir: &Path) -> Self {
        let root = tree::resolve(dir).ok().and_then(|root| Some((root.metadata().ok()?.ino(), root)));
        let dir = std::path::absolute(dir).unwrap_or_else(|_| dir.to_owned());
        let data = dir.join("..data");
        let is_link = |step: &&Path| step.is_symlink() || *step == dir || !step.exists();
        let mut links = Vec::new();
        for step in data.ancestors().filter(is_link) {
            let Some((parent, name)) =
                step.parent().and_then(|parent| parent.canonicalize().ok()).zip(step.file_name())
            else {
                continue;
            };
            // In a ConfigMap volume a folder is itself a link into `..data`.
            links.extend([parent.join(name), parent.join("..data")]);
        }
        Self { root: root.map(|(inode, root)| (root, inode)), links }
    }

    pub fn root(&self) -> Option<&Path> {
        self.root.as_ref().map(|(root, _)| root.as_path())
    }

    /// Whether a load reads a file of this name, unless it is excluded.
    pub fn holds_input(&self, path: &Path) -> bool {
        self.holds(path)
            && (tree::is_policy_file(&path.to_string_lossy()) || path.ends_with(excludes::FILE_NAME))
    }

    /// Whether a load looks into this directory.
    pub fn enters(&self, directory: &Path) -> bool {
        self.holds(directory) && !self.excludes(&directory.join("any.yaml"))
    }

    pub fn holds(&self, path: &Path) -> bool {
        let within = self.root.as_ref().and_then(|(root, _)| path.strip_prefix(root).ok());
        within.is_some_and(|within| {
            within
                .iter()
                .all(|name| name == excludes::FILE_NAME || !name.as_encoded_bytes().starts_with(b"."))
        })
    }

    pub fn excludes(&self, path: &Path) -> bool {
        self.root.as_ref().is_some_and(|(root, _)| {
            !path.ends_with(excludes::FILE_NAME)
                && path.strip_prefix(root).is_ok_and(|within| Excludes::cover_file(root, within))
        })
    }
}
