//! Loads the base of `plan --base`: a directory, or the policy directory as it is at a Git ref.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::cli::settings::resolved::Settings;
use crate::cli::terminal::exit::Fatal;
use crate::cli::terminal::output;
use crate::desired::{Bounds, DesiredSet, Loader, Purpose, tree};
use crate::engine::Base;
use crate::git::{Git, is_commit};
use crate::text::{clip, quoted, shell_word};

const GIT_TIMEOUT: Duration = Duration::from_mins(5);
const USE_A_DIRECTORY: &str = "check the base out with `git worktree add DIR REF && git -C DIR submodule update --init --recursive`, and give its policy directory to --base";

mod config;

pub async fn load(base: &str, settings: &Settings) -> Result<Base, Fatal> {
    let policies = &settings.policies(false);
    if Path::new(base).is_dir() {
        if let Some(reference) = as_a_ref(base, policies).await {
            return Err(format!(
                "--base {} is both a directory and a Git ref. Write `--base {}` for the directory, or `--base {}` for the ref.",
                quoted(base),
                shell_word(&format!("./{base}")),
                shell_word(&reference)
            )
            .into());
        }
        let without_files = config::beside(Path::new(base), settings);
        return Ok(Base {
            files: load_directory(Path::new(base), Path::new(base), &without_files.bounds)?,
            ..without_files
        });
    }
    let failed = |said: String| {
        format!(
            "--base {} is no directory, and git cannot read it as a ref: {}",
            quoted(base),
            clip(&said, 400)
        )
    };
    let git = git_in(policies);
    let prefix = git.run(&["rev-parse", "--show-prefix"]).await.map_err(failed)?;
    let top = git.run(&["rev-parse", "--show-toplevel"]).await.map_err(failed)?;
    let git = git_in(Path::new(&top));
    let superproject = superproject_of(&git).await.map_err(failed)?;
    let commit = match (superproject, commit_of(&git, base).await) {
        // What the base has gained since this branch left it is no part of the change. A shallow clone may not tell.
        (None, Ok(commit)) => git.run(&["merge-base", "HEAD", &commit]).await.unwrap_or(commit),
        (None, Err(said)) => return Err(failed(said).into()),
        // A submodule can be moved backwards, and a common ancestor would hide that.
        (Some(_), Ok(commit)) if is_commit(base) && commit.starts_with(base) => commit,
        (Some(superproject), _) => return Err(needs_a_commit(base, git.dir, &superproject).into()),
    };
    for above in Path::new(&prefix).ancestors().filter(|above| !above.as_os_str().is_empty()) {
        let above = above.to_string_lossy();
        let above = above.trim_end_matches('/');
        let entry = git.run(&["ls-tree", "-z", &commit, "--", above]).await.map_err(failed)?;
        if gitlinks(&entry).next().is_some() {
            return Err(format!("in {base}, the policies lie in the submodule {above}. To compare with them, {USE_A_DIRECTORY}.").into());
        }
    }
    let without_files = config::in_commit(&git, &commit, settings).await?;
    let pathspec = if prefix.is_empty() { "." } else { &prefix };
    if git.run(&["ls-tree", &commit, "--", pathspec]).await.map_err(failed)?.is_empty() {
        output::note(&format!("{base} has no {prefix}, so everything is new."));
        return Ok(without_files);
    }
    let scratch = tempfile::tempdir()?;
    let files = scratch.path().join("files");
    let policies = Tree { repository: top.into(), commit, prefix: prefix.clone(), place: PathBuf::new() };
    let missing = write_with_submodules(policies, &files).await.map_err(failed)?;
    // A submodule that the loader skips is no obstacle.
    if !missing.is_empty()
        && let Some(why) =
            tree::list(&files).empty_directories.iter().find_map(|dir| missing.get(Path::new(dir)))
    {
        return Err(why.clone().into());
    }
    Ok(Base {
        files: load_directory(&files, Path::new(&format!("{base}:{prefix}")), &without_files.bounds)?,
        ..without_files
    })
}

/// The revision under which a commit's files were applied if nobody named one. It is `None` unless that commit is in this
/// checkout's history and changed the files, so that no other commit's writes are taken for its own.
pub async fn revision_of_files_in(commit: &str, settings: &Settings) -> Option<String> {
    let policies = settings.policies(false);
    let (git, parent) = (git_in(&policies), format!("{commit}^"));
    is_commit(commit).then_some(())?;
    git.run(&["merge-base", "--is-ancestor", commit, "HEAD"]).await.ok()?;
    let has_no_change = git.run(&["diff", "--quiet", &parent, commit, "--", "."]).await.is_ok();
    let files = load(commit, settings).await.ok().filter(|_| !has_no_change)?.files;
    Some(format!("files:{}", files.content.get(..12)?))
}

fn git_in(dir: &Path) -> Git<'_> {
    Git { dir, timeout: GIT_TIMEOUT, environment: Vec::new() }
}

async fn commit_of(git: &Git<'_>, name: &str) -> Result<String, String> {
    git.run(&["rev-parse", "--verify", "--end-of-options", &format!("{name}^{{commit}}")]).await
}

async fn superproject_of(git: &Git<'_>) -> Result<Option<PathBuf>, String> {
    let top = git.run(&["rev-parse", "--show-superproject-working-tree"]).await?;
    Ok(if top.is_empty() { None } else { Some(top.into()) })
}

/// A longer spelling of `base`, if the policies' repository or its superproject has such a ref.
async fn as_a_ref(base: &str, policies: &Path) -> Option<String> {
    let superproject = superproject_of(&git_in(policies)).await.ok()?;
    for dir in std::iter::once(policies).chain(superproject.as_deref()) {
        let git = git_in(dir);
        let Ok(commit) = commit_of(&git, base).await else { continue };
        return match git
            .run(&["rev-parse", "--verify", "--symbolic-full-name", "--end-of-options", base])
            .await
        {
            Ok(name) if !name.is_empty() && name != base => Some(name),
            _ => Some(commit),
        };
    }
    None
}

/// A name such as `origin/main` is a ref of both repositories, and the submodule's own would hide that it was moved.
fn needs_a_commit(base: &str, submodule: &Path, superproject: &Path) -> String {
    let path = submodule.strip_prefix(superproject).unwrap_or(submodule).display();
    format!(
        "the policies lie in the submodule {path}, so --base takes a directory or a commit that the submodule has, and {} is neither. \
         For a ref of the repository around it, write `--base \"$(git -C {} rev-parse {})\"`. \
         For one of the submodule, write `--base \"$(git -C {} merge-base HEAD {})\"`.",
        quoted(base),
        shell_word(&superproject.to_string_lossy()),
        shell_word(&format!("{base}:{path}")),
        shell_word(&submodule.to_string_lossy()),
        shell_word(base),
    )
}

/// The commit and the path of each submodule in the output of `ls-tree -z`.
fn gitlinks(listed: &str) -> impl Iterator<Item = (&str, &str)> {
    listed.split('\0').filter_map(|entry| entry.strip_prefix("160000 commit ")?.split_once('\t'))
}

/// A directory of a commit.
struct Tree {
    /// The top of the checkout that has the commit.
    repository: PathBuf,
    commit: String,
    /// The directory within the commit. It is empty, or ends with a slash.
    prefix: String,
    /// Where it lies within the policy directory.
    place: PathBuf,
}

/// Writes the files of `policies` under `files`. A submodule that cannot be compared stays an empty directory, and the
/// result says why, under its place.
async fn write_with_submodules(policies: Tree, files: &Path) -> Result<BTreeMap<PathBuf, String>, String> {
    let mut missing = BTreeMap::new();
    let mut trees = vec![policies];
    while let Some(Tree { repository, commit, prefix, place }) = trees.pop() {
        // An index of its own leaves the user's as it is.
        let index = tempfile::tempdir().map_err(|error| error.to_string())?;
        let environment = vec![("GIT_INDEX_FILE", index.path().join("index").into())];
        let git = Git { environment, ..git_in(&repository) };
        let tree = format!("{commit}:{prefix}");
        git.run(&["read-tree", "--no-recurse-submodules", &tree]).await?;
        git.run(&["checkout-index", "--all", &format!("--prefix={}/", files.join(&place).display())]).await?;
        for (commit, path) in gitlinks(&git.run(&["ls-tree", "-r", "-z", &tree]).await?) {
            let place = place.join(path);
            match comparable_submodule(&repository, &format!("{prefix}{path}"), commit).await {
                Ok(repository) => {
                    trees.push(Tree { repository, commit: commit.into(), prefix: String::new(), place });
                }
                Err(why) => drop(missing.insert(place, why)),
            }
        }
    }
    Ok(missing)
}

/// The checkout of the submodule at `path`, if it has the base's commit and has followed this branch's move.
async fn comparable_submodule(superproject: &Path, path: &str, in_base: &str) -> Result<PathBuf, String> {
    let dir = superproject.join(path);
    let submodule = Git::in_clone(&dir, GIT_TIMEOUT);
    let Ok(checked_out) = commit_of(&submodule, "HEAD").await else {
        return Err(format!(
            "the base has the submodule {path}, and this checkout does not. To compare with it, {USE_A_DIRECTORY}."
        ));
    };
    if commit_of(&submodule, in_base).await.is_err() {
        return Err(format!(
            "the base has the submodule {path} at a commit that this checkout lacks. Run `git -C {} fetch origin {in_base}`.",
            shell_word(&dir.to_string_lossy())
        ));
    }
    if let Ok(recorded) = git_in(superproject).run(&["rev-parse", "--verify", &format!(":0:{path}")]).await
        && recorded != in_base
        && recorded != checked_out
    {
        return Err(format!(
            "this branch moves the submodule {path} to {recorded}, and another commit is checked out. Run `git -C {} submodule update --recursive`, or `git add` the submodule.",
            shell_word(&superproject.to_string_lossy())
        ));
    }
    Ok(dir)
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
