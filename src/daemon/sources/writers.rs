//! Finds the files that are open for writing, for when no event has told of them.
//!
//! `/proc` shows the processes of this PID and user namespace, and to anyone but root only those of the same account.
//! Where there is no `/proc`, nothing is found.

use std::fs::{self, DirEntry};
use std::os::unix::fs::MetadataExt as _;
use std::path::{Path, PathBuf};

const OWNER_WRITES: u32 = 0o200;

/// A file that a process has opened for writing.
pub struct Writer {
    pub file: PathBuf,
    /// Such as `/proc/7/fd/3`.
    descriptor: PathBuf,
}

impl Writer {
    pub fn is_open(&self) -> bool {
        // The link's own mode says how the file was opened.
        let is_writable = |link: fs::Metadata| link.mode() & OWNER_WRITES != 0;
        // In another mount namespace, the same path may be another file.
        let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
        self.descriptor.symlink_metadata().is_ok_and(is_writable)
            && identity(&self.file).is_some_and(|file| identity(&self.descriptor) == Some(file))
    }
}

/// This reads a link for every descriptor of every process, so it is too slow for each save.
pub fn find(is_wanted: impl Fn(&Path) -> bool) -> Vec<Writer> {
    let is_process = |entry: &DirEntry| entry.file_name().as_encoded_bytes().iter().all(u8::is_ascii_digit);
    let mut writers = Vec::new();
    for process in entries(Path::new("/proc")).filter(is_process) {
        for descriptor in entries(&process.path().join("fd")).map(|entry| entry.path()) {
            let Ok(file) = fs::read_link(&descriptor) else { continue };
            let writer = Writer { file, descriptor };
            if is_wanted(&writer.file) && writer.is_open() {
                writers.push(writer);
            }
        }
    }
    writers
}

/// A process that has ended, or that may not be looked at, has none.
fn entries(directory: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    fs::read_dir(directory).into_iter().flatten().flatten()
}
