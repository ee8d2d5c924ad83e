//! Loads one consistent snapshot of a directory, and parses again only the files that changed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::diagnostic::Diagnostic;
use super::document::Document;
use super::everywhere::RulesEverywhere;
use super::link::{MAX_LINES_IN_ALL, Sets};
use super::merge::Merged;
use super::parsed::Parsed;
use super::tree::{self, Listing, Stamp};
use super::{Definitions, DesiredSet, Diagnostics, Purpose, excludes, file};
use crate::text::{Invalid, digest};

/// How often a load starts over because the tree moved under it.
const ATTEMPTS: usize = 5;

/// Fewer files than this are not worth another thread.
const FILES_A_THREAD: usize = 256;
const MAX_THREADS: usize = 4;

/// A load that failed: the revision that was attempted, and what is wrong with it.
#[derive(Debug)]
pub struct Rejected {
    pub revision: String,
    pub diagnostics: Diagnostics,
}

#[derive(Debug, Default)]
struct File {
    /// `None` until it has been read.
    stamp: Option<Stamp>,
    /// Whether the stamp is too fresh to be trusted to change with the content.
    is_racy: bool,
    digest: [u8; 32],
    /// Its real path, if it is reached through a link. Its bounds go by that too.
    target: Option<Box<str>>,
    parsed: Parsed,
}

type Named<T> = (Arc<str>, T);
/// A file to read, its new stamp and, once it is read, the documents that it had if it changed.
type StaleFile<'a> = (&'a mut Named<File>, &'a Stamp, Option<Box<[Document]>>);

pub struct Loader {
    purpose: Purpose,
    /// In the order of the last listing.
    files: Vec<Named<File>>,
    merged: Merged,
    /// The root of the last load, if each of its files was there under one name alone and none was out of reach.
    plain_root: Option<PathBuf>,
}

impl Loader {
    pub fn new(purpose: Purpose) -> Self {
        Self { purpose, files: Vec::new(), merged: Merged::default(), plain_root: None }
    }

    pub fn purpose(&self) -> &Purpose {
        &self.purpose
    }

    /// Loads `dir`. Diagnostics name its files under `shown`.
    pub fn load(&mut self, dir: &Path, shown: &Path) -> Result<DesiredSet, Rejected> {
        self.plain_root = None;
        let mut listing = tree::list(dir);
        for _ in 0..ATTEMPTS {
            let after = self.refresh(&listing, shown).then(|| tree::list(dir));
            if let Some(after) = after.filter(|after| *after != listing) {
                listing = after;
                continue;
            }
            let Listing { root, mut problems, has_links, directory_links, .. } = listing;
            if let Purpose::Enforce(bounds) = &self.purpose {
                problems.extend(bounds.check_directories(&root, &directory_links));
            }
            self.plain_root = (problems.is_empty() && !has_links).then(|| root.clone());
            return self.assemble(&root, problems, shown);
        }
        let what =
            Invalid::new("the directory kept changing while it was read", "try again when it is at rest");
        Err(Rejected {
            revision: String::new(),
            diagnostics: Diagnostic::of_file(shown.display(), what).into(),
        })
    }

    /// Loads `dir` when nothing but the paths in `saved` can have changed since the last load. If those are files that
    /// it had then, the directory is not listed.
    pub fn reload(
        &mut self,
        dir: &Path,
        shown: &Path,
        saved: &BTreeSet<PathBuf>,
    ) -> Result<DesiredSet, Rejected> {
        let root = self.plain_root.clone().filter(|root| tree::resolve(dir).ok().as_ref() == Some(root));
        match root.filter(|root| saved.iter().all(|path| self.refresh_one(root, path, shown).is_some())) {
            Some(root) => self.assemble(&root, Vec::new(), shown),
            None => self.load(dir, shown),
        }
    }

    /// `None` if only a listing can tell what the change to `path` means.
    fn refresh_one(&mut self, root: &Path, path: &Path, shown: &Path) -> Option<()> {
        let name = path.strip_prefix(root).ok()?.to_str()?;
        let Ok(index) = self.files.binary_search_by(|(known, _)| (**known).cmp(name)) else {
            // An editor's draft may have come and gone.
            let folder = format!("{name}/");
            let next = self.files.get(self.files.partition_point(|(known, _)| **known < *folder));
            let was_folder = next.is_some_and(|(known, _)| known.starts_with(&folder));
            return (!was_folder && !path.ends_with(excludes::FILE_NAME) && path.symlink_metadata().is_err())
                .then_some(());
        };
        let (stamp, (name, file)) = (Stamp::of_plain_file(path)?, &mut self.files[index]);
        let replaced = file.read(root, name, stamp, shown, &self.purpose);
        replaced.iter().chain([&file.parsed.documents]).for_each(|documents| self.merged.touch(documents));
        (Stamp::of_plain_file(path) == Some(stamp)).then_some(())
    }

    /// Brings the parsed files up to date with `listing`, and says whether anything differed.
    fn refresh(&mut self, listing: &Listing, shown: &Path) -> bool {
        let mut gone = Vec::new();
        if !self.files.iter().map(|(name, _)| name).eq(listing.files.iter().map(|(name, _)| name)) {
            let mut old = std::mem::take(&mut self.files).into_iter().peekable();
            let carried = listing.files.iter().map(|(name, _)| {
                gone.extend(std::iter::from_fn(|| old.next_if(|(known, _)| known < name)));
                old.next_if(|(known, _)| known == name).unwrap_or_else(|| (name.clone(), File::default()))
            });
            self.files = carried.collect();
            gone.extend(old);
        }
        for (_, file) in &gone {
            self.merged.touch(&file.parsed.documents);
        }
        for (name, file) in
            self.files.iter_mut().filter(|(name, file)| file.target.as_ref() != listing.targets.get(name))
        {
            (file.target, file.stamp, file.digest) = (listing.targets.get(name).cloned(), None, [0; 32]);
        }

        let files = self.files.iter_mut().zip(&listing.files);
        let stale = files.filter(|((_, file), (_, stamp))| file.is_racy || file.stamp != Some(*stamp));
        let mut stale: Vec<_> = stale.map(|(file, (_, stamp))| (file, stamp, None)).collect();
        let purpose = &self.purpose;
        let read = |part: &mut [StaleFile<'_>]| {
            for ((name, file), stamp, replaced) in part {
                *replaced = file.read(&listing.root, name, **stamp, shown, purpose);
            }
        };
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_THREADS));
        let share = stale.len().div_ceil(threads).max(FILES_A_THREAD);
        std::thread::scope(|scope| {
            let mut parts = stale.chunks_mut(share);
            let own = parts.next();
            for part in parts {
                scope.spawn(|| read(part));
            }
            own.map(read)
        });
        for ((_, file), _, replaced) in &stale {
            if let Some(replaced) = replaced {
                self.merged.touch(replaced);
                self.merged.touch(&file.parsed.documents);
            }
        }
        !stale.is_empty() || !gone.is_empty() || !listing.problems.is_empty()
    }

    fn assemble(
        &mut self,
        root: &Path,
        mut problems: Vec<Diagnostic>,
        shown: &Path,
    ) -> Result<DesiredSet, Rejected> {
        let mut set = self.merge(&mut problems, shown);
        let mut digests = Vec::with_capacity(self.files.len() * 64);
        for (name, file) in &self.files {
            for part in [name.as_bytes(), b"\0", &file.digest] {
                digests.extend_from_slice(part);
            }
        }
        set.content = digest(digests);
        set.revision = commit_of(root).unwrap_or_else(|| format!("files:{}", &set.content[..12]));
        if !set.has_documents() && !problems.iter().any(Diagnostic::is_error) {
            let help = "add a `.yaml` file; an empty directory never means an empty policy";
            problems.push(Diagnostic::of_file(
                shown.display(),
                Invalid::new("the directory holds no policy document", help),
            ));
        }
        if let Purpose::Enforce(bounds) = &self.purpose {
            problems.extend(bounds.warnings());
            problems.extend(bounds.forgotten_directories(self.files.iter().map(|(name, _)| &**name)));
        }
        match Diagnostics::new(problems) {
            diagnostics if diagnostics.errors() > 0 => Err(Rejected { revision: set.revision, diagnostics }),
            warnings => Ok(DesiredSet { warnings, ..set }),
        }
    }

    fn link(&mut self, problems: &mut Vec<Diagnostic>, shown: &Path) {
        let (sets, mut room) =
            (Sets::new(self.files.iter().flat_map(|(_, file)| file.parsed.sets())), MAX_LINES_IN_ALL);
        for (_, file) in &mut self.files {
            file.parsed
                .link(&sets, &mut room, shown, |document| self.merged.touch(std::slice::from_ref(document)));
        }
        problems.extend(
            sets.problems.into_iter().map(|(source, what)| Diagnostic::of_line(shown, &source, what)),
        );
    }

    /// What the files of the last load would be with `bytes` in the file `name`, which may be new. Nothing is written.
    pub fn try_edit(&mut self, name: &str, bytes: &[u8]) -> Result<DesiredSet, Diagnostics> {
        let (shown, place) = (Path::new(""), self.files.binary_search_by(|(known, _)| (**known).cmp(name)));
        let index = place.unwrap_or_else(|index| {
            self.files.insert(index, (name.into(), File::default()));
            index
        });
        let bounds = self.purpose.bounds_of(name, self.files[index].1.target.as_deref());
        let earlier = self.replace(index, Parsed::new(bytes, name, shown, bounds.as_ref()));
        let outcome = self.merge_alone();
        self.replace(index, earlier);
        if place.is_err() {
            self.files.remove(index);
        }
        outcome
    }

    fn replace(&mut self, index: usize, parsed: Parsed) -> Parsed {
        self.merged.touch(&parsed.documents);
        let earlier = std::mem::replace(&mut self.files[index].1.parsed, parsed);
        self.merged.touch(&earlier.documents);
        earlier
    }

    /// The files as they are in memory, without a look at any directory.
    fn merge_alone(&mut self) -> Result<DesiredSet, Diagnostics> {
        let mut problems = Vec::new();
        let set = self.merge(&mut problems, Path::new(""));
        match Diagnostics::new(problems) {
            diagnostics if diagnostics.errors() > 0 => Err(diagnostics),
            warnings => Ok(DesiredSet { warnings, ..set }),
        }
    }

    fn merge(&mut self, problems: &mut Vec<Diagnostic>, shown: &Path) -> DesiredSet {
        self.link(problems, shown);
        let files = || self.files.iter().map(|(_, file)| file);
        self.merged.update(files().flat_map(|file| &file.parsed.documents), &self.purpose, shown);
        problems.extend(
            files()
                .flat_map(|file| file.parsed.diagnostics())
                .chain(self.merged.problems.values().flatten())
                .cloned(),
        );
        let (names, set) = (self.files.iter().map(|(name, _)| name), &mut self.merged.set);
        if !names.clone().map(Arc::as_ptr).eq(set.files.iter().map(Arc::as_ptr)) {
            set.files = names.cloned().collect();
        }
        let (mut selecting, mut placements) = (Vec::new(), BTreeMap::new());
        for document in files().flat_map(|file| &file.parsed.documents) {
            selecting.extend(document.selecting.clone());
            if let Some(placement) = &document.placement {
                placements
                    .extend(document.resources.iter().map(|name| (name.clone(), (**placement).clone())));
            }
        }
        let mut definitions = Definitions::default();
        files().flat_map(|file| &file.parsed.definitions).for_each(|more| definitions.absorb(more));
        DesiredSet {
            definitions: Arc::new(definitions),
            selectors: selecting.len(),
            selecting: super::SelectingDocument::joined(selecting),
            everywhere: RulesEverywhere::new(
                files()
                    .flat_map(|file| &file.parsed.documents)
                    .filter_map(|it| Some((it.everywhere.as_deref()?, &it.desired))),
            ),
            placements,
            sizes: files().map(|file| file.stamp.map_or(0, |stamp| stamp.size)).collect(),
            ..set.clone()
        }
    }
}

impl DesiredSet {
    /// Loads a directory once.
    pub fn load(dir: &Path, purpose: Purpose) -> Result<Self, Diagnostics> {
        Loader::new(purpose).load(dir, dir).map_err(|rejected| rejected.diagnostics)
    }

    /// Loads files that are already in memory, as pairs of name and content.
    pub fn from_files<'a>(
        files: impl IntoIterator<Item = (&'a str, &'a [u8])>,
        purpose: &Purpose,
    ) -> Result<Self, Diagnostics> {
        let parse = |(name, bytes): (&str, &[u8])| {
            let parsed = Parsed::new(bytes, name, Path::new(""), purpose.bounds_of(name, None).as_ref());
            (Arc::from(name), File { parsed, ..File::default() })
        };
        let files: BTreeMap<_, _> = files.into_iter().map(parse).collect();
        Loader { files: Vec::from_iter(files), ..Loader::new(purpose.clone()) }.merge_alone()
    }
}

impl File {
    /// Reads the file again. If its content has changed, gives the documents that it had.
    fn read(
        &mut self,
        root: &Path,
        name: &str,
        stamp: Stamp,
        shown: &Path,
        purpose: &Purpose,
    ) -> Option<Box<[Document]>> {
        let is_racy = stamp.is_racy(crate::clock::now());
        let bytes = match file::read(&root.join(name), file::MAX_FILE) {
            Ok(bytes) => bytes,
            Err(what) => {
                (self.stamp, self.digest) = (None, [0; 32]);
                return Some(
                    std::mem::replace(&mut self.parsed, Parsed::broken(shown, name, what)).documents,
                );
            }
        };
        let digest = digest(&bytes).into_bytes().try_into().unwrap_or_default();
        let new = (digest != self.digest).then(|| {
            Parsed::new(&bytes, name, shown, purpose.bounds_of(name, self.target.as_deref()).as_ref())
        });
        let replaced = new.map(|new| std::mem::replace(&mut self.parsed, new).documents);
        (self.stamp, self.is_racy, self.digest) = (Some(stamp), is_racy, digest);
        replaced
    }
}

/// git-sync names each worktree after its commit.
pub fn commit_of(root: &Path) -> Option<String> {
    let names = root.iter().rev().filter_map(|name| name.to_str());
    let mut commits =
        names.filter(|name| matches!(name.len(), 40 | 64) && name.bytes().all(|b| b.is_ascii_hexdigit()));
    commits.next().map(String::from)
}
