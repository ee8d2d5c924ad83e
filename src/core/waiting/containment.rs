//! Which resource may lie within which. It goes by names alone, so that no wait depends on a look-up.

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

pub fn may_contain(outer: &ResourceName, inner: &ResourceName) -> bool {
    match (Tier::of(outer), Tier::of(inner)) {
        (Tier::Folder, Tier::Folder) => outer != inner,
        (Tier::Project, Tier::Inside) => project(outer).zip(project(inner)).is_none_or(may_be_the_same),
        (outer, inner) => outer < inner,
    }
}

pub fn may_nest(one: &ResourceName, other: &ResourceName) -> bool {
    may_contain(one, other) || may_contain(other, one)
}

fn project(name: &ResourceName) -> Option<&str> {
    name.split_project().map(|(project, _)| project).filter(|project| !matches!(*project, "_" | "-"))
}

/// A number could stand for any id.
fn may_be_the_same((one, other): (&str, &str)) -> bool {
    let is_number = |project: &str| project.bytes().all(|byte| byte.is_ascii_digit());
    one == other || is_number(one) != is_number(other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn containment_goes_by_names() {
        for (outer, inner, expected) in [
            ("organizations/1", "folders/2", true),
            ("organizations/1", "organizations/2", false),
            ("folders/1", "folders/2", true),
            ("folders/1", "folders/1", false),
            ("folders/1", "gs://bucket", true),
            ("projects/a", "folders/1", false),
            ("projects/a", "projects/b", false),
            ("projects/a", "gs://bucket", true),
            ("projects/a", "projects/a/datasets/d", true),
            ("projects/a", "projects/b/datasets/d", false),
            ("projects/12", "projects/b/datasets/d", true),
            ("projects/12", "projects/13/datasets/d", false),
            ("gs://bucket", "projects/a/datasets/d", false),
        ] {
            assert_eq!(
                may_contain(&outer.parse().unwrap(), &inner.parse().unwrap()),
                expected,
                "{outer} {inner}"
            );
        }
    }
}
