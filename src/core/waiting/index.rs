//! The additions that have not landed, filed by what each can share with a removal and by where it lies. So a removal
//! finds what it waits for in a few look-ups, however many additions there are.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::rule::Shared;
use super::{Area, Found, Position, Waiter};
use crate::policy::Item;
use crate::resource::ResourceName;

/// The most pressing comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Progress {
    /// Its write is still to be tried.
    Coming,
    /// It was refused, has failed, is held or paused, or is left out of the run.
    Stuck,
    /// A dry run would have sent it.
    Planned,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Addition {
    pub found: Found,
    /// For the line of a selector that cannot be listed, this is its scope.
    pub resource: ResourceName,
    pub item: Item,
    /// That selector's place among those that cannot be listed.
    pub selector: Option<usize>,
    pub progress: Progress,
}

type Key = (Progress, Area, Shared);

#[derive(Default)]
pub struct Index {
    additions: BTreeMap<Key, BTreeSet<Arc<Addition>>>,
    by_resource: BTreeMap<ResourceName, Vec<(Arc<Addition>, Area)>>,
}

fn keys(addition: &Addition, area: &Area) -> impl Iterator<Item = Key> {
    let shared =
        Shared::all_of(&addition.item).into_iter().chain((*area == Area::Here).then_some(Shared::Nothing));
    shared.map(|shared| (addition.progress, area.clone(), shared))
}

impl Addition {
    pub fn stuck(resource: &ResourceName, item: &Item, found: Found) -> Self {
        let (resource, item) = (resource.clone(), item.clone());
        Self { found, resource, item, selector: None, progress: Progress::Stuck }
    }
}

impl Index {
    pub fn add(&mut self, addition: Addition, areas: &[Area]) {
        let addition = Arc::new(addition);
        for area in areas {
            for key in keys(&addition, area) {
                self.additions.entry(key).or_default().insert(addition.clone());
            }
            if addition.selector.is_none() {
                let on_its_resource = self.by_resource.entry(addition.resource.clone()).or_default();
                on_its_resource.push((addition.clone(), area.clone()));
            }
        }
    }

    pub fn remove_all_on(&mut self, name: &ResourceName) {
        for (addition, area) in self.by_resource.remove(name).into_iter().flatten() {
            for key in keys(&addition, &area) {
                if self.additions.get_mut(&key).is_some_and(|all| all.remove(&addition) && all.is_empty()) {
                    self.additions.remove(&key);
                }
            }
        }
    }

    /// In an index of one resource's additions, one that a removal there waits for.
    pub fn awaited_here<'a>(&'a self, waiter: Waiter<'a>) -> Option<&'a Addition> {
        self.awaited_by(waiter, &[(Area::Here, Position::Here)], |_, _| true).first().copied()
    }

    /// Additions that the removal waits for, the most pressing first. Of those that are filed together it gives one: the
    /// latest, and then the last resource's, which is likely to be written last. `reaches` says whether one may have an effect there.
    pub fn awaited_by<'a>(
        &'a self,
        waiter: Waiter<'a>,
        areas: &[(Area, Position)],
        reaches: impl Fn(&Addition, Position) -> bool,
    ) -> Vec<&'a Addition> {
        let mut awaited = Vec::new();
        for shared in if self.additions.is_empty() { Vec::new() } else { waiter.all_that_it_can_share() } {
            for (area, position) in
                areas.iter().filter(|(_, position)| waiter.may_be_replaced_by(&shared, *position))
            {
                for progress in [Progress::Coming, Progress::Stuck, Progress::Planned] {
                    let all = self.additions.get(&(progress, area.clone(), shared.clone()));
                    let latest_first = all.into_iter().flatten().rev();
                    let mut in_time =
                        latest_first.take_while(|addition| waiter.waits_for(&shared, addition.found));
                    let is_there = |it: &Addition| {
                        *area == Area::Here || it.selector.is_some() || it.resource != *waiter.resource
                    };
                    awaited.extend(in_time.find(|it| is_there(it) && reaches(it, *position)).map(|it| &**it));
                }
            }
        }
        awaited.sort_by_key(|addition| addition.progress);
        awaited
    }
}
