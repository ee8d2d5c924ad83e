//! Records as files. A record is written beside its place, synced, and renamed into it under a short lock.

use std::collections::HashMap;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Read as _, Write as _};
use std::os::unix::fs::{DirBuilderExt as _, MetadataExt as _};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use futures_util::FutureExt as _;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tempfile::NamedTempFile;

use super::{Error, Store, Stored};

/// A draft this old was left by a process that died.
const ABANDONED: Duration = Duration::from_hours(1);

pub struct Directory {
    root: PathBuf,
    folders: Mutex<HashMap<PathBuf, Arc<Folder>>>,
}

#[derive(Default)]
struct Folder {
    path: PathBuf,
    renames: AtomicU64,
    /// How many of the renames are on disk.
    synced: Mutex<u64>,
}

impl Directory {
    /// Nothing is created until something is stored.
    pub fn new(root: PathBuf) -> Self {
        Self { root, folders: Mutex::default() }
    }

    fn folder_of(&self, key: &str) -> Arc<Folder> {
        let path = self.root.join(key.split_once('/').map_or("", |(folder, _)| folder));
        let mut folders = self.folders.lock();
        folders.entry(path.clone()).or_insert_with(|| Arc::new(Folder { path, ..Folder::default() })).clone()
    }

    async fn on_disk<T: Send + 'static>(
        &self,
        action: &'static str,
        key: &str,
        work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    ) -> Result<T, Error> {
        let path = self.root.join(key);
        let result = tokio::task::spawn_blocking(move || work(&path))
            .await
            .unwrap_or_else(|e| Err(io::Error::other(e)));
        result.map_err(|source| Error::Disk { action, place: self.place(key), source })
    }
}

impl Store for Directory {
    /// A cached record is read in less time than handing it to another thread takes.
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Stored>, Error>> {
        async move {
            let found = read(&self.root.join(key)).map_err(|source| Error::Disk {
                action: "read",
                place: self.place(key),
                source,
            })?;
            Ok(found.map(|(_, bytes)| Stored { bytes: bytes.into(), generation: String::new() }))
        }
        .boxed()
    }

    fn put<'a>(
        &'a self,
        key: &'a str,
        bytes: Vec<u8>,
        expected: Option<&'a Stored>,
    ) -> BoxFuture<'a, Result<Stored, Error>> {
        let (folder, expected) = (self.folder_of(key), expected.map(|stored| stored.bytes.clone()));
        let work = move |path: &Path| Ok(folder.replace(path, &bytes, expected.as_deref())?.then_some(bytes));
        async move {
            let bytes =
                self.on_disk("write", key, work).await?.ok_or_else(|| Error::Changed(self.place(key)))?;
            Ok(Stored { bytes: bytes.into(), generation: String::new() })
        }
        .boxed()
    }

    fn delete<'a>(&'a self, key: &'a str, expected: Option<&'a Stored>) -> BoxFuture<'a, Result<(), Error>> {
        let (folder, expected) = (self.folder_of(key), expected.map(|stored| stored.bytes.clone()));
        let work = move |path: &Path| {
            let is_expected = |found: Option<&Vec<u8>>| expected.is_none() || found == expected.as_deref();
            folder.change_if(path, is_expected, || absent_as_none(fs::remove_file(path)).map(drop))
        };
        async move {
            self.on_disk("delete", key, work)
                .await?
                .then_some(())
                .ok_or_else(|| Error::Changed(self.place(key)))
        }
        .boxed()
    }

    fn list<'a>(&'a self, folder: &'a str) -> BoxFuture<'a, Result<Vec<String>, Error>> {
        let prefix = folder.to_owned();
        let work = move |path: &Path| {
            let entries = absent_as_none(fs::read_dir(path))?.into_iter().flatten();
            let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
            let names = names.collect::<io::Result<Vec<_>>>()?;
            Ok(names
                .into_iter()
                .filter(|name| !name.starts_with('.'))
                .map(|name| format!("{prefix}/{name}"))
                .collect())
        };
        self.on_disk("list", folder, work).boxed()
    }

    fn place(&self, key: &str) -> String {
        self.root.join(key).display().to_string()
    }
}

impl Folder {
    /// Returns whether the file was still `expected`, and so was replaced.
    fn replace(&self, path: &Path, bytes: &[u8], expected: Option<&Vec<u8>>) -> io::Result<bool> {
        let drafts = self.path.join(".drafts");
        let mut draft = match absent_as_none(NamedTempFile::new_in(&drafts))? {
            Some(draft) => draft,
            None => create_durably(&drafts).and_then(|()| NamedTempFile::new_in(&drafts))?,
        };
        if rustix::process::geteuid().is_root() {
            // Otherwise `sudo iamsync pause` would leave a record that the daemon's own account cannot read.
            let folder = self.path.metadata()?;
            std::os::unix::fs::fchown(draft.as_file(), Some(folder.uid()), None)?;
        }
        draft.write_all(bytes)?;
        draft.as_file().sync_data()?;
        let draft = draft.into_temp_path();
        if !self.change_if(path, |found| found == expected, || Ok(draft.persist(path)?))? {
            return Ok(false);
        }
        if self.sync()? == 1 {
            keep_out_of_git(self.path.parent().unwrap_or(&self.path))?;
            sweep(&drafts);
        }
        Ok(true)
    }

    /// Compares and changes under a lock that the system releases when the process dies.
    fn change_if(
        &self,
        path: &Path,
        is_expected: impl FnOnce(Option<&Vec<u8>>) -> bool,
        change: impl FnOnce() -> io::Result<()>,
    ) -> io::Result<bool> {
        let lock = File::options().create(true).append(true).open(self.path.join(".lock"))?;
        lock.lock()?;
        let found = read(path)?;
        let may_change = is_expected(found.as_ref().map(|(_, bytes)| bytes));
        if may_change {
            change()?;
        }
        // Before the old file is closed: that frees its blocks, which can take longer than all the rest.
        lock.unlock()?;
        Ok(may_change)
    }

    /// Puts a rename on disk, with one `fsync` for all who wait together. Returns its number.
    fn sync(&self) -> io::Result<u64> {
        let own = self.renames.fetch_add(1, Ordering::SeqCst) + 1;
        let mut synced = self.synced.lock();
        if *synced < own {
            let all = self.renames.load(Ordering::SeqCst);
            File::open(&self.path)?.sync_all()?;
            *synced = all;
        }
        Ok(own)
    }
}

/// A state holds policies, and `git add -A` must not stage them. It names iamsync's own folders alone, because a state
/// may lie in a directory that has other files too. One that is there already is left as it is.
pub fn keep_out_of_git(state: &Path) -> io::Result<()> {
    match File::create_new(state.join(".gitignore")) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        file => file?.write_all(b"/.gitignore\n/control/\n/journal/\n/ledger/\n/rules/\n/sandbox/\n"),
    }
}

fn absent_as_none<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

fn read(path: &Path) -> io::Result<Option<(File, Vec<u8>)>> {
    let Some(file) = absent_as_none(File::open(path))? else { return Ok(None) };
    // Through `take`, which spares the two system calls that ask for the size.
    let mut bytes = Vec::with_capacity(4096);
    (&file).take(u64::MAX).read_to_end(&mut bytes)?;
    Ok(Some((file, bytes)))
}

/// Policies are sensitive, so the directories are their owner's alone.
fn create_durably(dir: &Path) -> io::Result<()> {
    let missing = dir.ancestors().take_while(|dir| !dir.as_os_str().is_empty() && !dir.exists()).count();
    DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
    let mut parents = dir.ancestors().skip(1).take(missing);
    parents.try_for_each(|parent| File::open(Path::new(".").join(parent))?.sync_all())
}

fn sweep(drafts: &Path) {
    for draft in fs::read_dir(drafts).into_iter().flatten().flatten() {
        let age =
            draft.metadata().and_then(|metadata| metadata.modified()).ok().and_then(|at| at.elapsed().ok());
        if age.is_some_and(|age| age > ABANDONED) {
            let _ = fs::remove_file(draft.path());
        }
    }
}
