//! `.iamsyncignore`: files under the policy directory that are no policies. It has the syntax of `.gitignore`.

use std::path::Path;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use super::{decode, file};
use crate::text::Invalid;

pub const FILE_NAME: &str = ".iamsyncignore";

/// The patterns of the directories that lead to a file, outermost first.
#[derive(Default)]
pub struct Excludes(Vec<Gitignore>);

impl Excludes {
    /// Adds the patterns of the directory at `real`, which is `relative` within the tree. A file that cannot be
    /// understood is an error, because it is not known which policies it would keep out.
    pub fn enter(&mut self, real: &Path, relative: &Path) -> Result<(), Invalid> {
        let patterns = read(real, relative);
        self.0.push(patterns.as_ref().map_or_else(|_| Gitignore::empty(), Clone::clone));
        patterns.map(drop)
    }

    pub fn leave(&mut self) {
        self.0.pop();
    }

    /// Whether an entry of the innermost directory is excluded. The nearest file that matches it decides.
    pub fn covers(&self, relative: &Path, is_directory: bool) -> bool {
        let mut judge = self.0.iter().rev().filter(|patterns| !patterns.is_empty());
        judge.find_map(|patterns| {
            let verdict = patterns.matched(Path::new("/").join(relative), is_directory);
            (!verdict.is_none()).then(|| verdict.is_ignore())
        }) == Some(true)
    }

    /// Whether a file under `root` is excluded, by itself or with a directory that holds it.
    pub fn cover_file(root: &Path, relative: &Path) -> bool {
        let mut excludes = Self::default();
        let steps: Vec<_> = relative.ancestors().collect();
        steps.windows(2).rev().any(|pair| {
            let _ = excludes.enter(&root.join(pair[1]), pair[1]);
            excludes.covers(pair[0], pair[0] != relative)
        })
    }
}

fn read(real: &Path, relative: &Path) -> Result<Gitignore, Invalid> {
    let path = real.join(FILE_NAME);
    if path.symlink_metadata().is_err() {
        return Ok(Gitignore::empty());
    }
    if !path.is_file() {
        return Err(Invalid::new("this is not a regular file", "mend or delete it"));
    }
    let malformed =
        |error: ignore::Error| Invalid::new(error.to_string(), "the syntax is that of `.gitignore`");
    let mut builder = GitignoreBuilder::new(Path::new("/").join(relative));
    for line in decode::text(&file::read(&path, file::MAX_FILE)?)?.lines() {
        builder.add_line(None, line).map_err(malformed)?;
    }
    builder.build().map_err(malformed)
}
