//! Loads the base of `plan --base`: a directory, or the policy directory as it is at a Git ref.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crate::cli::terminal::exit::Fatal;
use crate::cli::terminal::output;
use crate::desired::{Bounds, DesiredSet, Loader, Purpose, tree};
use crate::git::Git;
use crate::text::{clip, quoted};

const GIT_TIMEOUT: Duration = Duration::from_mins(5);

pub async fn load(base: &str, policies: &Path, bounds: &Bounds) -> Result<DesiredSet, Fatal> {
    if Path::new(base).is_dir() {
        return load_directory(Path::new(base), Path::new(base), bounds);
    }
    let failed = |said: String| {
        format!(
            "--base {} is no directory, and git cannot read it as a ref: {}",
            quoted(base),
            clip(&said, 400)
        )
    };
    let scratch = tempfile::tempdir()?;
    // An index of its own leaves the user's as it is.
    let environment = vec![("GIT_INDEX_FILE", scratch.path().join("index").into())];
    let git = Git { dir: policies, timeout: GIT_TIMEOUT, environment };
    let commit = git
        .run(&["rev-parse", "--verify", "--end-of-options", &format!("{base}^{{commit}}")])
        .await
        .map_err(failed)?;
    // What the base has gained since this branch left it is no part of the change. A shallow clone may not tell.
    let commit = git.run(&["merge-base", "HEAD", &commit]).await.unwrap_or(commit);
    let prefix = git.run(&["rev-parse", "--show-prefix"]).await.map_err(failed)?;
    let top = git.run(&["rev-parse", "--show-toplevel"]).await.map_err(failed)?;
    let git = Git { dir: Path::new(&top), ..git };
    let pathspec = if prefix.is_empty() { "." } else { &prefix };
    if git.run(&["ls-tree", &commit, "--", pathspec]).await.map_err(failed)?.is_empty() {
        output::note(&format!("{base} has no {prefix}, so everything is new."));
        return Ok(DesiredSet::default());
    }
    let files = scratch.path().join("files");
    git.run(&["read-tree", &format!("{commit}:{prefix}")]).await.map_err(failed)?;
    git.run(&["checkout-index", "--all", &format!("--prefix={}/", files.display())]).await.map_err(failed)?;
    load_directory(&files, Path::new(&format!("{base}:{prefix}")), bounds)
}

/// The bounds refuse nothing here: a change may be there to bring the files within them.
fn load_directory(dir: &Path, shown: &Path, bounds: &Bounds) -> Result<DesiredSet, Fatal> {
    let listing = tree::list(dir);
    if listing.files.is_empty() && listing.problems.is_empty() {
        output::note(&format!("{} has no policy file, so everything is new.", shown.display()));
        return Ok(DesiredSet::default());
    }
    Loader::new(Purpose::Enforce(Arc::new(bounds.only_confining()))).load(dir, shown).map_err(|rejected| {
        output::error("the base does not load, so there is nothing to compare with. Plan without --base.");
        rejected.diagnostics.into()
    })
}
