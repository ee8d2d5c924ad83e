//! The organization that every story is about. It is small, and so are its thresholds, so that a few steps pass them.

use std::fmt;
use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::core::{MassGrant, MassRevoke, Rules};
use crate::desired::DesiredSet;
use crate::policy::{Item, Member};
use crate::resource::ResourceName;
use crate::simulation::backend::Grant;
use crate::simulation::rig::load_seed;

pub const BUDGET: usize = 4;
/// How many grants a change may add, in a story that brakes wide grants.
pub const GRANT_BUDGET: usize = 3;
pub const ORGANIZATION: &str = "organizations/1";
/// The resources that stories are about. The projects come first.
pub const NAMES: [&str; 6] =
    ["projects/p0", "projects/p1", "projects/p2", "gs://b3", "projects/p0/datasets/d4", "folders/5"];
pub const PROJECTS: usize = 3;
const DATASET: usize = 4;
/// It holds the projects.
pub const FOLDER: usize = 5;
/// One resource of each service, to which nothing happens. They answer while the others cannot.
pub const STEADY: [&str; 3] = ["folders/2", "gs://steady", "projects/steady/datasets/steady"];
/// What the second directory is for.
pub const OTHER_PROJECT: &str = "projects/other";
/// What the team with bounds of its own may affect. It lies in the folder.
pub const TEAM_PROJECT: &str = "projects/team";
const IDENTITY: &str = "serviceAccount:iamsync@ops.iam.gserviceaccount.com";
const CLOUD_BUILD: &str = "serviceAccount:1@cloudbuild.gserviceaccount.com";
/// Google does not know this member.
pub const TYPO: &str = "user:typo@x.com";

/// Some of [`NAMES`], one bit each.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Subset(pub u8);

impl Subset {
    pub const ALL: Self = Self((1 << NAMES.len()) - 1);

    pub fn has(self, index: usize) -> bool {
        self.0 >> index & 1 == 1
    }

    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..NAMES.len()).filter(move |index| self.has(*index))
    }

    pub fn names(self) -> Vec<ResourceName> {
        self.iter().map(name).collect()
    }
}

impl fmt::Debug for Subset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter().map(|index| NAMES[index].rsplit('/').next().unwrap())).finish()
    }
}

/// A grant that a line can declare. Those up to `Owner` are live from the start, except that the folder has only its owner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Line {
    Eng,
    Ops,
    Sre,
    Leaver,
    Owner,
    New,
    Typo,
}

impl Line {
    pub const ALL: [Self; 7] =
        [Self::Eng, Self::Ops, Self::Sre, Self::Leaver, Self::Owner, Self::New, Self::Typo];

    pub fn grant(self, index: usize) -> Grant {
        let (role, member) = match self {
            Self::Eng => ("roles/a", "user:eng@x.com"),
            Self::Ops => ("roles/a", "user:ops@x.com"),
            Self::Sre => ("roles/b", "user:sre@x.com"),
            Self::Leaver => ("roles/b", "user:leaver@x.com"),
            Self::Owner if index < PROJECTS => ("roles/owner", "user:boss@x.com"),
            Self::Owner if index == FOLDER => ("roles/resourcemanager.folderAdmin", "user:boss@x.com"),
            Self::Owner if index == DATASET => ("roles/bigquery.dataOwner", "user:boss@x.com"),
            Self::Owner => ("roles/storage.admin", "user:boss@x.com"),
            Self::New => ("roles/a", "user:new@x.com"),
            Self::Typo => ("roles/a", TYPO),
        };
        (role.into(), member.into())
    }
}

pub fn name(index: usize) -> ResourceName {
    NAMES[index].parse().unwrap()
}

/// The resource whose grants this one inherits.
pub fn parent(index: usize) -> Option<usize> {
    match index {
        FOLDER => None,
        0..PROJECTS => Some(FOLDER),
        _ => Some(0),
    }
}

pub fn number(project: usize) -> u128 {
    1000 + project as u128
}

/// Only a project has a number.
pub fn numbered_name(index: usize) -> ResourceName {
    if index < PROJECTS { format!("projects/{}", number(index)).parse().unwrap() } else { name(index) }
}

pub fn grant_of(item: &Item) -> Option<Grant> {
    item.grant().map(|grant| (grant.role.to_string(), grant.member.to_string()))
}

/// Which of [`NAMES`] a resource is, by either of its names.
pub fn index_of(resource: &ResourceName) -> Option<usize> {
    let short = resource.short();
    (0..NAMES.len()).find(|index| short == NAMES[*index] || short == format!("projects/{}", number(*index)))
}

pub fn bindings(grants: impl IntoIterator<Item = Grant>) -> Value {
    grants.into_iter().map(|(role, member)| json!({"role": role, "members": [member]})).collect()
}

pub fn rules(brakes_grants: bool) -> Rules {
    let mass_revoke =
        MassRevoke { grants: 3, percent: 50, estate_grants: Some(BUDGET), estate_percent: Some(100) };
    let mass_grant = if brakes_grants {
        MassGrant { grants: Some(GRANT_BUDGET), risky_resources: 2 }
    } else {
        MassGrant::default()
    };
    Rules { mass_revoke, mass_grant, identities: vec![Member::live(IDENTITY)], ..Rules::default() }
}

/// Beside its lines, each resource has a stranger. Each project has two grants that `service-agent` guards, and the
/// first two resources have one that `self-revoke` does.
pub static SEED: LazyLock<DesiredSet> = LazyLock::new(|| {
    let mut documents = vec![
        json!({"resource": ORGANIZATION, "bindings": []}),
        json!({"resource": "folders/2", "parent": ORGANIZATION, "bindings": []}),
        json!({"resource": "folders/3", "parent": ORGANIZATION, "bindings": []}),
        json!({"resource": OTHER_PROJECT, "parent": "folders/3", "bindings": []}),
        json!({"resource": TEAM_PROJECT, "parent": NAMES[FOLDER], "bindings": []}),
        json!({"resource": STEADY[1], "bindings": []}),
        json!({"resource": STEADY[2], "bindings": bindings([Line::Owner.grant(DATASET)])}),
    ];
    for (index, name) in NAMES.iter().enumerate() {
        let lines = if index == FOLDER { &[Line::Owner] } else { &Line::ALL[..5] };
        let mut grants: Vec<_> = lines.iter().map(|line| line.grant(index)).collect();
        grants.push(("roles/a".into(), "user:stranger@x.com".into()));
        grants.extend((index < 2).then(|| ("roles/b".into(), IDENTITY.into())));
        if index < PROJECTS {
            grants.extend(["roles/a", "roles/c"].map(|role| (role.into(), CLOUD_BUILD.into())));
        }
        let parent = parent(index).map_or("folders/2", |parent| NAMES[parent]);
        documents.push(json!({"resource": name, "parent": parent, "labels": {"env": "dev"}, "bindings": bindings(grants)}));
    }
    load_seed(&documents.iter().map(Value::to_string).collect::<Vec<_>>().join("\n---\n"))
});
