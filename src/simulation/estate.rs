//! The organization that every story is about. It is small, and so are its limits, so that a few steps pass them.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

/// A role and a member. A member may end in ` until DATE`. The role [`AUDIT`] stands for an audit setting.
pub type Grant = (String, String);
pub type Grants = BTreeSet<Grant>;
/// A grant on one of [`NAMES`].
pub type Placed = (usize, Grant);

/// How many grants a change may revoke.
pub const BUDGET: usize = 4;
/// How many it may add, in a story that brakes wide grants.
pub const GRANT_BUDGET: usize = 3;

/// The resources that stories are about. The folder holds the projects.
pub const NAMES: [&str; 7] = [
    "projects/p0",
    "projects/p1",
    "projects/p2",
    "gs://b3",
    "projects/p0/datasets/d4",
    "folders/5",
    "projects/p1/topics/t6",
];
pub const PROJECTS: usize = 3;
pub const BUCKET: usize = 3;
pub const DATASET: usize = 4;
pub const FOLDER: usize = 5;
/// It is alone of its service, so its outage is the service's.
pub const TOPIC: usize = 6;
/// Among the files, the one after the resources' own has a selector.
pub const SELECTOR: usize = 7;

pub const AUDIT: &str = "audit";
pub const LOG: &str = "log";
pub const EXEMPT: &str = "user:exempt@x.com";
pub const BOSS: &str = "user:boss@x.com";
pub const STRANGER: &str = "user:stranger@x.com";
pub const IDENTITY: &str = "serviceAccount:iamsync@ops.iam.gserviceaccount.com";
pub const CLOUD_BUILD: &str = "serviceAccount:1@cloudbuild.gserviceaccount.com";
pub const AGENT: &str = "serviceAccount:service-1000@gcp-sa-pubsub.iam.gserviceaccount.com";
pub const AGENTS_OWN_ROLE: &str = "roles/pubsub.serviceAgent";
/// Google stores the first as the second.
pub const ALIAS: (&str, &str) = ("user:alias@x.com", "user:leaver@x.com");
/// The account that a story may delete, and what Google then calls it.
pub const DEPARTING: (&str, &str) = ("user:sre@x.com", "deleted:user:sre@x.com?uid=1");
/// What rival writers grant. The config ignores it.
pub const RIVALS_ROLE: &str = "roles/browser";
/// Google knows none of these.
pub const TYPOS: [&str; 3] = ["user:typo@x.com", "user:typo2@x.com", "roles/typo"];
/// Every story begins at this time.
pub const DAWN: &str = "2100-01-01T00:00:00Z";

pub fn grant(role: &str, member: &str) -> Grant {
    (role.into(), member.into())
}

/// The member, without an expiry.
pub fn who(grant: &Grant) -> &str {
    grant.1.split_once(" until ").map_or(&grant.1, |(member, _)| member)
}

pub fn project_of(index: usize) -> Option<usize> {
    match index {
        0..PROJECTS => Some(index),
        BUCKET | DATASET => Some(0),
        TOPIC => Some(1),
        _ => None,
    }
}

pub fn short_name(index: usize) -> &'static str {
    NAMES.get(index).map_or("selector", |name| name.rsplit('/').next().unwrap())
}

/// Some of the resources, or of the files, one bit each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<String>", into = "Vec<String>")]
pub struct Subset(pub u8);

impl Subset {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self((1 << NAMES.len()) - 1);
    pub const PROJECTS: Self = Self((1 << PROJECTS) - 1);

    pub fn only(index: usize) -> Self {
        Self(1 << index)
    }

    pub fn has(self, index: usize) -> bool {
        self.0 >> index & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..=SELECTOR).filter(move |index| self.has(*index))
    }

    pub fn set(&mut self, some: Self, is_in: bool) {
        self.0 = if is_in { self.0 | some.0 } else { self.0 & !some.0 };
    }
}

impl FromIterator<usize> for Subset {
    fn from_iter<T: IntoIterator<Item = usize>>(indexes: T) -> Self {
        Self(indexes.into_iter().fold(0, |bits, index| bits | 1 << index))
    }
}

impl From<Vec<String>> for Subset {
    fn from(names: Vec<String>) -> Self {
        names.iter().map(|name| (0..=SELECTOR).find(|index| short_name(*index) == name).unwrap()).collect()
    }
}

impl From<Subset> for Vec<String> {
    fn from(subset: Subset) -> Self {
        subset.iter().map(|index| short_name(index).into()).collect()
    }
}

impl fmt::Display for Subset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}]", Vec::from(*self).join(", "))
    }
}

/// What a line can declare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::VariantArray)]
pub enum Line {
    Eng,
    Ops,
    Sre,
    Leaver,
    Owner,
    Stranger,
    New,
    Dev,
    EngInAnotherRole,
    Typo,
    OtherTypo,
    EngInAMisspeltRole,
    Alias,
    Agent,
    Log,
    /// It expires within the first week.
    Brief,
    Long,
    Longer,
}

impl Line {
    /// As Google stores it.
    pub fn grant(self, index: usize) -> Grant {
        let (role, member) = match self {
            Self::Eng => ("roles/a", "user:eng@x.com"),
            Self::Ops => ("roles/a", "user:ops@x.com"),
            Self::Sre => ("roles/b", DEPARTING.0),
            Self::Leaver => ("roles/b", ALIAS.1),
            Self::Owner => match index {
                0..PROJECTS => ("roles/owner", BOSS),
                FOLDER => ("roles/resourcemanager.folderAdmin", BOSS),
                DATASET => ("roles/bigquery.dataOwner", BOSS),
                BUCKET => ("roles/storage.admin", BOSS),
                _ => ("roles/pubsub.admin", BOSS),
            },
            Self::Stranger => ("roles/a", STRANGER),
            Self::New => ("roles/a", "user:new@x.com"),
            Self::Dev => ("roles/b", "user:dev@x.com"),
            Self::EngInAnotherRole => ("roles/c", "user:eng@x.com"),
            Self::Typo => ("roles/a", TYPOS[0]),
            Self::OtherTypo => ("roles/a", TYPOS[1]),
            Self::EngInAMisspeltRole => (TYPOS[2], "user:eng@x.com"),
            Self::Alias => ("roles/c", ALIAS.1),
            Self::Agent => ("roles/b", AGENT),
            Self::Log => (AUDIT, LOG),
            Self::Brief => ("roles/d", "user:temp@x.com until 2100-01-05"),
            Self::Long => ("roles/d", "user:temp@x.com until 2101-01-01"),
            Self::Longer => ("roles/d", "user:temp@x.com until 2102-01-01"),
        };
        grant(role, member)
    }

    /// Whether the file can have it.
    pub fn fits(self, file: usize) -> bool {
        match self {
            Self::Log => file < PROJECTS || file == FOLDER,
            Self::Brief | Self::Long | Self::Longer => file != TOPIC && file != SELECTOR,
            Self::Owner | Self::Alias | Self::Agent => file != SELECTOR,
            _ => true,
        }
    }

    /// What is special about it, if anything is.
    pub fn kind(self) -> Option<&'static str> {
        match self {
            Self::Typo | Self::OtherTypo | Self::EngInAMisspeltRole => Some("RefusedLine"),
            Self::Brief | Self::Long | Self::Longer => Some("ExpiringLine"),
            Self::Alias => Some("AliasLine"),
            Self::Agent => Some("AgentsLine"),
            Self::Log => Some("AuditLine"),
            _ => None,
        }
    }
}

/// The grants that a resource has before a story. Some are for each guard to object to.
pub fn live_at_first(index: usize) -> Grants {
    let mut lines = vec![Line::Owner, Line::Stranger];
    if index != FOLDER {
        lines.extend([Line::Eng, Line::Ops, Line::Sre, Line::Leaver]);
    }
    let mut grants: Grants = lines.into_iter().map(|line| line.grant(index)).collect();
    grants.extend((index < 2).then(|| grant("roles/b", IDENTITY)));
    if index < PROJECTS {
        grants.extend(["roles/a", "roles/c"].map(|role| grant(role, CLOUD_BUILD)));
    }
    if index == 0 {
        grants.extend([grant(AGENTS_OWN_ROLE, AGENT), Line::Agent.grant(index)]);
    }
    grants
}
