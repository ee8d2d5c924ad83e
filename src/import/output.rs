//! Puts documents on disk.

use std::io;
use std::path::{Path, PathBuf};

use super::Import;
use crate::desired::excludes::Excludes;
use crate::desired::{schema, tree};
use crate::report;
use crate::resource::ResourceName;
use crate::text::{digest, some_of};
use crate::whole_file::{self, IfExists, Readers};

/// Hidden, so that the loader does not take it for a policy.
const SCHEMA: &str = ".iamsync-schema.json";

/// Writes a file for each resource, and returns the paths of those that now hold their document.
pub fn write(import: &mut Import, dir: &Path, overwrite: bool) -> Vec<PathBuf> {
    let (written, failures) =
        write_all(import.texts().map(|(name, text)| (file_of(name), text)), dir, overwrite);
    import.failures.extend(failures);
    written
}

/// Writes the compact files. They depend on each other, so it writes none if one is in the way.
pub fn write_compact(import: &mut Import, dir: &Path, overwrite: bool) -> Vec<PathBuf> {
    let files = match import.compact() {
        Ok(files) => files,
        Err(why) => {
            import.fail("--compact", format_args!("{why}; import without it"));
            return Vec::new();
        }
    };
    let is_there = |file: &str, text: &str| {
        std::fs::read(dir.join(file)).is_ok_and(|old| old == with_header(file, text).as_bytes())
    };
    let old = tree::list(dir).files.into_iter().map(|(file, _)| file);
    let in_the_way: Vec<_> = old
        .filter(|file| files.get(&**file).is_none_or(|text| !overwrite && !is_there(file, text)))
        .collect();
    if let Some(names) = some_of(in_the_way.iter().map(ToString::to_string)) {
        import.fail(dir.display(), format_args!("nothing was written, because it holds other policy files: {names}. --compact needs a directory of its own"));
        return Vec::new();
    }
    let (written, failures) = write_all(files.into_iter(), dir, overwrite);
    import.failures.extend(failures);
    written
}

fn with_header(file: &str, text: &str) -> String {
    format!("# yaml-language-server: $schema={}{SCHEMA}\n{text}", "../".repeat(file.matches('/').count()))
}

/// Gives the paths that it wrote, and its failures.
fn write_all(
    files: impl Iterator<Item = (String, String)>,
    dir: &Path,
    overwrite: bool,
) -> (Vec<PathBuf>, Vec<String>) {
    let (mut written, mut failures) = (Vec::new(), Vec::new());
    for (file, text) in files {
        let path = dir.join(&file);
        match put(&path, with_header(&file, &text).as_bytes(), overwrite) {
            Ok(()) => written.push(path),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                failures
                    .push(format!("{}: the file exists and was kept; --force overwrites it", path.display()));
            }
            Err(error) => failures.push(format!("{}: {error}", path.display())),
        }
    }
    if !written.is_empty() {
        // An editor's aid only: one that is there already will do.
        let _ = put(&dir.join(SCHEMA), report::json(&schema::policy()).as_bytes(), overwrite);
    }
    (written, failures)
}

/// A running daemon may be watching the directory, so a file appears whole or not at all.
pub fn put(path: &Path, bytes: &[u8], overwrite: bool) -> io::Result<()> {
    if std::fs::read(path).is_ok_and(|old| old == bytes) {
        return Ok(());
    }
    let dir = path.parent().unwrap_or(path);
    std::fs::create_dir_all(dir).map_err(io::Error::other)?;
    let if_exists = if overwrite { IfExists::Replace } else { IfExists::Fail };
    whole_file::write(path, bytes, Readers::Usual, if_exists)
}

/// `usual`, or that with a number, if it is taken or would not be loaded.
pub fn unused_file(dir: &Path, usual: &str) -> Result<String, String> {
    let numbered = (2..100).map(|number| format!("{}-{number}.yaml", usual.trim_end_matches(".yaml")));
    let is_free = |file: &String| {
        dir.join(file).symlink_metadata().is_err() && !Excludes::cover_file(dir, Path::new(file))
    };
    std::iter::once(usual.to_owned())
        .chain(numbered)
        .find(is_free)
        .ok_or_else(|| format!("`.iamsyncignore` excludes {usual}"))
}

/// Such as `projects/p.yaml`, `buckets/b.yaml` or `pubsub/projects/p/topics/t.yaml`.
pub(super) fn file_of(name: &ResourceName) -> String {
    let path = match name.service() {
        "cloudresourcemanager" | "cloudbilling" => name.relative().to_owned(),
        "storage" => name.relative().replacen("projects/_/", "", 1),
        service => format!("{service}/{}", name.relative()),
    };
    file_at(&path)
}

/// A path that is safe to write and will be loaded, with its extension.
pub fn file_at(path: &str) -> String {
    let segments = path.split('/').map(|segment| {
        let kept = segment
            .chars()
            .take(100)
            .map(|c| if c.is_ascii_alphanumeric() || "@._-".contains(c) { c } else { '_' });
        let kept: String = kept.collect();
        // A leading dot would hide the file, and a policy's extension could make a directory clash with a file.
        let is_safe = kept == segment && !kept.starts_with('.') && !tree::is_policy_file(&kept);
        if is_safe { kept } else { format!("{}~{}", kept.trim_start_matches('.'), &digest(segment)[..8]) }
    });
    segments.collect::<Vec<_>>().join("/") + ".yaml"
}
