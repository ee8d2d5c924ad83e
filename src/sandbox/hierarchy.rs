//! Where the sandbox's resources are: under which project, folders and organization, and with which labels.

use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;

use crate::desired::DesiredSet;
use crate::resource::{Level, ResourceName};
use crate::text::digest;

const MAX_DEPTH: usize = 14;

#[derive(Clone, Default)]
pub struct Node {
    pub parent: Option<ResourceName>,
    pub labels: BTreeMap<String, String>,
    pub is_being_deleted: bool,
}

/// A change to a resource's place, made by someone other than the caller of the API.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Move {
    pub resource: ResourceName,
    pub parent: Option<ResourceName>,
    pub labels: Option<BTreeMap<String, String>>,
    pub deleted: Option<bool>,
}

#[derive(Clone, Default)]
pub struct Hierarchy {
    nodes: BTreeMap<ResourceName, Node>,
    /// The folders and organizations of a seed that gives no parents. Each of them holds everything.
    flat: Vec<ResourceName>,
    /// The id of each project, under the number that the seed gives it, or that the sandbox makes up.
    ids: HashMap<String, String>,
    numbers: HashMap<String, String>,
}

fn made_up_number(id: &str) -> String {
    (100_000_000_000 + u64::from_str_radix(&digest(id)[..15], 16).unwrap_or_default() % 900_000_000_000)
        .to_string()
}

impl Hierarchy {
    pub fn of(seed: &DesiredSet) -> Self {
        let node = |placement: &crate::desired::Placement| Node {
            parent: placement.parent.clone(),
            labels: placement.labels.clone(),
            is_being_deleted: false,
        };
        let nodes: BTreeMap<_, _> =
            seed.placements.iter().map(|(name, placement)| (name.clone(), node(placement))).collect();
        let is_flat = nodes.values().all(|node| node.parent.is_none());
        let containers = seed
            .resources
            .keys()
            .filter(|name| is_flat && matches!(name.level(), Some(Level::Folder | Level::Organization)));
        let numbers = seed.placements.iter().filter_map(|(name, placement)| {
            Some((name.split_project()?.0.to_owned(), placement.number?.to_string()))
        });
        let numbers: HashMap<_, _> = numbers.collect();
        let ids = seed.resources.keys().filter_map(|name| name.split_project()).map(|(id, _)| id);
        let ids = ids
            .filter(|id| id.bytes().any(|byte| byte.is_ascii_lowercase()))
            .map(|id| (numbers.get(id).cloned().unwrap_or_else(|| made_up_number(id)), id.to_owned()));
        Self { nodes, flat: containers.cloned().collect(), ids: ids.collect(), numbers }
    }

    /// A project's number where the behavior gives none.
    pub fn number_of(&self, id: &str) -> String {
        self.numbers.get(id).cloned().unwrap_or_else(|| made_up_number(id))
    }

    pub fn id_of(&self, number: &str) -> Option<&str> {
        self.ids.get(number).map(String::as_str)
    }

    pub fn node(&self, name: &ResourceName) -> Node {
        self.nodes.get(name).cloned().unwrap_or_default()
    }

    pub fn apply(&mut self, Move { resource, parent, labels, deleted }: Move) {
        let node = self.nodes.entry(resource).or_default();
        node.parent = parent.or(node.parent.take());
        node.labels = labels.unwrap_or_else(|| node.labels.clone());
        node.is_being_deleted = deleted.unwrap_or(node.is_being_deleted);
    }

    fn parent(&self, name: &ResourceName) -> Option<ResourceName> {
        let own_project = || ResourceName::project(name.split_project()?.0).filter(|project| project != name);
        self.nodes
            .get(name)
            .and_then(|node| node.parent.clone())
            .or_else(|| name.holders().next())
            .or_else(own_project)
    }

    /// The project, folders and organization above a resource, nearest first.
    pub fn ancestors(&self, name: &ResourceName) -> Vec<ResourceName> {
        let chain = std::iter::successors(self.parent(name), |name| self.parent(name)).take(MAX_DEPTH);
        let mut chain: Vec<_> = chain.filter(|name| name.level().is_some()).collect();
        if chain.iter().all(|name| name.level() == Some(Level::Project))
            && name.level() != Some(Level::Organization)
        {
            let above = |container: &&ResourceName| {
                name.level() != Some(Level::Folder) || container.level() == Some(Level::Organization)
            };
            chain.extend(self.flat.iter().filter(above).cloned());
        }
        chain
    }

    /// Whether the resource is, or is in, a project that waits to be deleted.
    pub fn is_being_deleted(&self, name: &ResourceName) -> bool {
        let is_marked = |name: &ResourceName| self.nodes.get(name).is_some_and(|node| node.is_being_deleted);
        !self.nodes.is_empty()
            && (is_marked(name)
                || (name.level().is_none() && self.ancestors(name).first().is_some_and(is_marked)))
    }
}
