//! What is known of resources apart from their policies. No I/O.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::desired::{DesiredSet, Selector, Values};
use crate::resource::{Level, ResourceName, ResourceType};

const HIERARCHY: [&str; 2] =
    ["cloudresourcemanager.googleapis.com/Folder", "cloudresourcemanager.googleapis.com/Project"];

/// What many resources have in common, and so share.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place {
    /// Its organization, its folders, and its project both by id and by number.
    pub ancestors: BTreeSet<ResourceName>,
    /// Only those whose key a selector asks about.
    pub labels: BTreeMap<String, String>,
    /// Whether it, or its project, waits to be deleted.
    #[serde(skip)]
    pub is_being_deleted: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Asset {
    pub place: Arc<Place>,
    /// A project's own number.
    pub number: Option<u64>,
}

pub type Assets = BTreeMap<ResourceName, Asset>;

/// What to list. Every scope is listed for the same types, so that one listing can serve the scopes within it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Query {
    pub scopes: BTreeSet<ResourceName>,
    asset_patterns: BTreeSet<String>,
    has_every_type: bool,
    pub label_keys: BTreeSet<String>,
}

#[derive(Default)]
pub struct Listing {
    pub query: Query,
    /// From the scopes that were listed to their end.
    pub assets: Assets,
    /// Each project's name by id, under its number.
    pub projects: BTreeMap<u64, ResourceName>,
    /// Why each of the other scopes was not.
    pub failures: BTreeMap<ResourceName, String>,
    /// How many resources there are of each type that iamsync cannot manage.
    pub unmanageable: BTreeMap<String, usize>,
    /// What a live look showed of projects and folders that the listing lacks.
    pub looked_up: BTreeMap<ResourceName, LookedUpPlace>,
}

#[derive(Clone)]
pub struct LookedUpPlace {
    pub labels: BTreeMap<String, String>,
    pub is_being_deleted: bool,
    /// `None` unless all of them could be seen.
    pub ancestors: Option<BTreeSet<ResourceName>>,
}

impl Asset {
    pub fn is_under(&self, name: &ResourceName, scope: &ResourceName) -> bool {
        let is_its_number = || {
            scope.level() == Some(Level::Project)
                && self.number.is_some()
                && scope.number().and_then(|n| n.parse().ok()) == self.number
        };
        name == scope || self.place.ancestors.contains(scope) || is_its_number()
    }

    pub fn is_selected_by(&self, name: &ResourceName, selector: &Selector) -> bool {
        !self.place.is_being_deleted
            && self.is_under(name, &selector.under)
            && !selector.except_under.iter().any(|scope| self.is_under(name, scope))
            && selector.labels.iter().all(|(key, value)| self.place.labels.get(key) == Some(value))
            && selector.fits(name, self.number)
    }

    /// Whether the selector may or may not pick it: its project is known only by its number, and so may be one that
    /// `exceptUnder` names by its id.
    pub fn may_be_excepted(&self, name: &ResourceName, selector: &Selector) -> bool {
        let is_by_id =
            |scope: &ResourceName| scope.level() == Some(Level::Project) && scope.number().is_none();
        name.level().is_none()
            && selector.except_under.iter().any(is_by_id)
            && !self.place.ancestors.iter().any(is_by_id)
    }

    /// What a selector's variables stand for. `number` is a project's own, as text.
    pub fn values<'a>(&'a self, name: &'a ResourceName, number: Option<&'a str>) -> Values<'a> {
        let names = || std::iter::once(name).chain(&self.place.ancestors).map(Values::of);
        Values {
            project: names().find_map(|values| values.project),
            project_number: number.or_else(|| names().find_map(|values| values.project_number)),
            given: &[],
        }
    }

    /// The project or folder whose fate tells this resource's: itself, or else its project, by id if that is known.
    pub fn container<'a>(&'a self, name: &'a ResourceName) -> Option<&'a ResourceName> {
        let projects =
            self.place.ancestors.iter().filter(|ancestor| ancestor.level() == Some(Level::Project));
        name.level().map(|_| name).or_else(|| projects.min_by_key(|project| project.number().is_some()))
    }
}

impl Query {
    pub fn of_selectors<'a>(sets: impl IntoIterator<Item = &'a DesiredSet>) -> Self {
        let mut query = Self::default();
        for selector in sets.into_iter().flat_map(|set| &set.selecting).map(|document| &document.selector) {
            query.add(&selector.under, Some(&selector.types[..]).filter(|types| !types.is_empty()));
            query.label_keys.extend(selector.labels.keys().cloned());
        }
        query
    }

    /// Asks for these types under `scope`, or for all. Projects and folders always come too: they tell which number
    /// is which project, and which scope lies within which.
    pub fn add(&mut self, scope: &ResourceName, types: Option<&[&ResourceType]>) {
        self.scopes.insert(scope.clone());
        self.has_every_type |= types.is_none();
        self.asset_patterns.extend(HIERARCHY.map(String::from));
        self.asset_patterns.extend(types.into_iter().flatten().flat_map(|kind| kind.asset_patterns()));
    }

    /// `None` stands for every type.
    pub fn asset_patterns(&self) -> Option<&BTreeSet<String>> {
        (!self.has_every_type).then_some(&self.asset_patterns)
    }

    /// Whether its answer holds all that a selector needs.
    pub fn serves(&self, selector: &Selector) -> bool {
        let mut patterns = selector.types.iter().flat_map(|kind| kind.asset_patterns());
        self.scopes.contains(&selector.under)
            && selector.labels.keys().all(|key| self.label_keys.contains(key))
            && (self.has_every_type
                || (!selector.types.is_empty()
                    && patterns.all(|pattern| self.asset_patterns.contains(&pattern))))
    }
}

impl Listing {
    /// Whether the selector's scope was listed to its end, for all that the selector needs.
    pub fn covers(&self, selector: &Selector) -> bool {
        self.query.serves(selector) && !self.failures.contains_key(&selector.under)
    }

    /// Whether the resource, or its project, waits to be deleted.
    pub fn is_being_deleted(&self, name: &ResourceName) -> bool {
        let name = self.by_id(name);
        let project = || self.assets.get(&ResourceName::project(name.split_project()?.0)?);
        self.assets.get(&name).or_else(project).is_some_and(|asset| asset.place.is_being_deleted)
    }

    /// The name with its project's id if the listing tells that, and otherwise as it is.
    pub fn by_id(&self, name: &ResourceName) -> ResourceName {
        self.with_project_id(name).unwrap_or_else(|| name.clone())
    }

    /// The names by number under which `files` know resources, each under its name by id.
    pub fn numbered_names(&self, files: &DesiredSet) -> BTreeMap<ResourceName, ResourceName> {
        files.resources.keys().filter_map(|name| Some((self.with_project_id(name)?, name.clone()))).collect()
    }

    /// The same resource with its project's id in the place of the number, if the listing has that project.
    fn with_project_id(&self, name: &ResourceName) -> Option<ResourceName> {
        let (number, rest) = name.split_project()?;
        let project = self.projects.get(&number.parse().ok()?)?;
        if name.level().is_some() {
            return Some(project.clone());
        }
        format!("//{}.googleapis.com/{}{rest}", name.service(), project.relative()).parse().ok()
    }

    /// Calls `explain` with the id of each project that `names` have by number.
    pub fn explain_numbers<'a>(
        &self,
        names: impl Iterator<Item = &'a ResourceName>,
        mut explain: impl FnMut(u64, &str),
    ) {
        for number in names.filter_map(|name| name.split_project()?.0.parse().ok()) {
            if let Some((id, _)) = self.projects.get(&number).and_then(ResourceName::split_project) {
                explain(number, id);
            }
        }
    }

    /// What is now known of a resource, given what was known before. Other files may ask about other labels.
    pub fn update(&self, name: &ResourceName, known: &Asset) -> Asset {
        let is_unasked = |(key, _): &(&String, &String)| !self.query.label_keys.contains(*key);
        let unasked =
            || known.place.labels.iter().filter(is_unasked).map(|(key, value)| (key.clone(), value.clone()));
        if let Some(mut asset) = self.assets.get(name).cloned() {
            for (key, value) in unasked() {
                Arc::make_mut(&mut asset.place).labels.insert(key, value);
            }
            // A listing that lacks its project has that by its number alone.
            let by_number =
                asset.container(name).filter(|it| name.level().is_none() && it.number().is_some());
            if by_number.is_some_and(|project| known.place.ancestors.contains(project))
                && let Some(by_id) = known.container(name).filter(|it| it.number().is_none())
            {
                Arc::make_mut(&mut asset.place).ancestors.insert(by_id.clone());
            }

            return asset;
        }
        let Some(container) = known.container(name) else { return known.clone() };
        let listed = self.assets.get(container).map(|project| LookedUpPlace {
            labels: BTreeMap::new(),
            is_being_deleted: project.place.is_being_deleted,
            ancestors: Some(project.place.ancestors.clone()),
        });
        let Some(looked_up) = listed.as_ref().or(self.looked_up.get(container)) else { return known.clone() };
        let mut place = Place { is_being_deleted: looked_up.is_being_deleted, ..(*known.place).clone() };
        if container == name {
            place.labels = looked_up.labels.clone();
            place
                .labels
                .retain(|key, _| self.query.label_keys.contains(key) || known.place.labels.contains_key(key));
        }
        if let Some(ancestors) = &looked_up.ancestors {
            place.ancestors.retain(|ancestor| ancestor.level() == Some(Level::Project));
            place.ancestors.extend(ancestors.iter().cloned());
        }
        Asset { place: Arc::new(place), number: known.number }
    }
}
