//! Which resource may lie above or below which. It goes by names alone, so that no wait depends on a look-up.

use std::sync::Arc;

use super::Position;
use crate::resource::{Level, ResourceName};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    Organization,
    Folder,
    Project,
    /// Anything within a project.
    Inside,
}

impl Tier {
    pub const ALL: [Self; 4] = [Self::Organization, Self::Folder, Self::Project, Self::Inside];

    pub fn of(name: &ResourceName) -> Self {
        Self::of_level(name.level())
    }

    pub fn of_level(level: Option<Level>) -> Self {
        match level {
            Some(Level::Organization) => Self::Organization,
            Some(Level::Folder) => Self::Folder,
            Some(Level::Project) => Self::Project,
            None => Self::Inside,
        }
    }

    /// The tiers whose resources may contain one of this tier, or lie within it.
    pub fn related(self) -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(move |other| *other != self || self == Self::Folder)
    }
}

/// Resources that all lie alike, as seen from any other. Additions are filed by these, so that no pair is compared.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Area {
    /// The removal's own resource.
    Here,
    /// Those of a tier whose name holds no project.
    Anywhere(Tier),
    /// Those whose name holds this project.
    Project(Tier, Arc<str>),
    /// Those whose name holds any project's number, or else any project's id.
    Spelling(Tier, bool),
    /// Those that a selector may pick, while it cannot be listed.
    Unlisted(Tier),
}

/// The project in a name, and whether that is a number.
fn project(name: &ResourceName) -> Option<(&str, bool)> {
    let (project, _) = name.split_project().filter(|(project, _)| !matches!(*project, "_" | "-"))?;
    Some((project, project.bytes().all(|byte| byte.is_ascii_digit())))
}

impl Area {
    pub fn of(name: &ResourceName) -> Vec<Self> {
        let tier = Tier::of(name);
        let Some((id, is_number)) = project(name) else { return vec![Self::Anywhere(tier)] };
        vec![Self::Project(tier, id.into()), Self::Spelling(tier, is_number)]
    }

    /// The areas that may lie above or below a resource. A number could stand for any id.
    pub fn around(name: &ResourceName) -> Vec<(Self, Position)> {
        let (own, mut areas) = (Tier::of(name), Vec::new());
        for tier in own.related() {
            let position =
                if tier <= own.min(Tier::Folder) { Position::FolderAbove } else { Position::AboveOrBelow };
            let in_projects = match project(name) {
                _ if tier < Tier::Project => Vec::new(),
                Some((id, numeric)) => vec![Self::Project(tier, id.into()), Self::Spelling(tier, !numeric)],
                None => vec![Self::Spelling(tier, false), Self::Spelling(tier, true)],
            };
            let all = [Self::Anywhere(tier), Self::Unlisted(tier)].into_iter().chain(in_projects);
            areas.extend(all.map(|area| (area, position)));
        }
        areas.extend((own != Tier::Folder).then_some((Self::Unlisted(own), Position::Here)));
        areas
    }
}
