//! The bounds that hold one file: those for all, and those of each directory that it lies in.

use std::sync::Arc;

use super::{Bounds, Directory};
use crate::policy::{Member, Role};
use crate::resource::ResourceName;
use crate::text::Invalid;

#[derive(Clone, Debug, Default)]
pub struct FileBounds {
    for_all: Arc<Bounds>,
    directories: Vec<Directory>,
}

impl FileBounds {
    /// For a file that goes by each of `paths`: its own and, behind a link, its target's.
    pub fn new<'a>(bounds: &Arc<Bounds>, paths: &(impl Iterator<Item = &'a str> + Clone)) -> Self {
        let holding = bounds.directories.iter().filter(|it| paths.clone().any(|path| it.holds(path)));
        Self { for_all: bounds.clone(), directories: holding.cloned().collect() }
    }

    /// Whether the file lies in a directory that has bounds of its own.
    pub fn is_confined(&self) -> bool {
        !self.directories.is_empty()
    }

    /// Whether the file's directories let it have any effect on the resource.
    pub fn reach(&self, name: &ResourceName) -> bool {
        self.directories.iter().all(|directory| directory.0.check_resource(name).is_ok())
    }

    /// A bounded directory that holds this file and not the `other`.
    pub fn directory_without(&self, other: &Self) -> Option<&str> {
        let mut paths = self.directories.iter().map(Directory::path);
        paths.find(|path| other.directories.iter().all(|directory| directory.path() != *path))
    }

    fn each(&self) -> impl Iterator<Item = &Bounds> {
        let directories = self.directories.iter().filter(|_| !self.for_all.only_confine);
        std::iter::once(&*self.for_all).chain(directories.map(|directory| &*directory.0))
    }

    pub fn check_resource(&self, name: &ResourceName) -> Result<(), Invalid> {
        self.each().try_for_each(|bounds| bounds.check_resource(name))
    }

    pub fn check_member(&self, member: &Member) -> Result<(), Invalid> {
        self.each().try_for_each(|bounds| bounds.check_member(member))
    }

    pub fn check_role(&self, role: &Role) -> Result<(), Invalid> {
        self.each().try_for_each(|bounds| bounds.check_role(role))
    }

    pub fn denied_keys(&self) -> impl Iterator<Item = (&'static str, Invalid)> {
        self.each().flat_map(Bounds::denied_keys)
    }

    pub fn refusal_of_always(&self) -> Option<Invalid> {
        self.each().find_map(Bounds::refusal_of_always)
    }
}
