//! How new a directory is that something else keeps up to date. git-sync and the kubelet each swap a link, and say nothing
//! while there is no change, so a directory that stands still may be current or cut off.

use std::fs;
use std::path::{Path, PathBuf};

use jiff::{SignedDuration, Timestamp};

use crate::desired::{file, tree};
use crate::text::clip;

/// The kubelet's sync period and the life of its cache, which are a minute each by default.
const CONFIG_MAP_LAG: SignedDuration = SignedDuration::from_mins(2);
/// A git-sync that has not even tried to fetch for this long has hung or died.
const LONGEST_SILENCE: SignedDuration = SignedDuration::from_mins(15);
const MAX_FILE: u64 = 1 << 20;

fn modified(path: &Path) -> Option<Timestamp> {
    path.symlink_metadata().ok()?.modified().ok()?.try_into().ok()
}

/// git-sync keeps its clone beside its worktrees, and git writes this file at every fetch.
fn fetch_head(dir: &Path) -> Option<PathBuf> {
    let root = tree::resolve(dir).ok()?;
    let worktrees = root.ancestors().find(|step| step.ends_with(".worktrees"))?;
    Some(worktrees.with_file_name(".git/FETCH_HEAD"))
}

/// The last moment at which `revision`, whose load from `dir` began at `loaded_at`, is known to have been the newest.
pub fn current_at(dir: &Path, revision: &str, loaded_at: Timestamp) -> Option<Timestamp> {
    let data = dir.join("..data");
    let swapped_at = data.ancestors().filter(|step| step.is_symlink()).filter_map(modified).max();
    // A later swap has brought another revision.
    let swapped_at = swapped_at.filter(|at| *at <= loaded_at);
    if !revision.starts_with("files:") {
        // The line of an annotated tag has the tag's own object, and not its commit.
        let names_it = |text: String| text.starts_with(revision) || text.contains("\ttag '");
        let fetched =
            |path: PathBuf| modified(&path).filter(|_| fs::read_to_string(&path).is_ok_and(names_it));
        swapped_at.max(fetch_head(dir).and_then(fetched))
    } else if tree::resolve(dir).is_ok_and(|root| root.iter().any(is_config_map_revision)) {
        swapped_at.max(Some(loaded_at - CONFIG_MAP_LAG))
    } else {
        Some(loaded_at)
    }
}

/// The kubelet keeps the files in a directory like `..2030_01_01_00_00_00.123`.
fn is_config_map_revision(name: &std::ffi::OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b"..")
}

/// Why whatever fills `dir` is failing, going by the file that it keeps for as long as it does.
pub fn failure(dir: &Path, error_file: &Path) -> Option<String> {
    if !error_file.exists() {
        let tried_at = modified(&fetch_head(dir)?)?;
        let is_silent = crate::clock::now().duration_since(tried_at) > LONGEST_SILENCE;
        return is_silent.then(|| format!("git-sync has not tried to fetch since {tried_at:.0}"));
    }
    let content = file::read(error_file, MAX_FILE).unwrap_or_default();
    let json: serde_json::Value = serde_json::from_slice(&content).unwrap_or_default();
    let said = json["Err"].as_str().map_or_else(|| String::from_utf8_lossy(&content), Into::into);
    // git-sync repeats its command line, and a repository's URL can hold a token.
    let without_login = |word: &str| match word.split_once("://").zip(word.rsplit_once('@')) {
        Some(((scheme, _), (_, host))) => format!("{scheme}://***@{host}"),
        None => word.to_owned(),
    };
    let said = said.split_whitespace().map(without_login).collect::<Vec<_>>().join(" ");
    Some(format!("the files are not being fetched. {} says: {}", error_file.display(), clip(&said, 800)))
}
