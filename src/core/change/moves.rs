//! Grant, then revoke: a removal waits for the additions on other resources that were to take its place.
//!
//! One commit moves `group:eng`'s role from ten projects to their folder. Each project's removal waits until a read or a
//! reply shows the folder's addition. A removal waits for these, on a resource that may contain its own or lie within it:
//!
//! - an addition of the same member and role that has never landed, from whichever change;
//! - the same change's additions for its member, unless that member gains something on its own resource;
//! - with the same exception, the same change's additions of its role on a folder or an organization above it.

use std::collections::{BTreeMap, BTreeSet};

use crate::core::attempt::Intent;
use crate::core::record::{Backlog, Task, Unfinished};
use crate::core::waiting::{Tier, may_contain, may_nest};
use crate::desired::DesiredSet;
use crate::policy::{Item, Member, Role};
use crate::resource::ResourceName;

/// An addition that a removal waits for.
#[derive(Clone, Debug, PartialEq)]
pub struct Awaited {
    pub resource: ResourceName,
    pub item: Item,
    /// Whether its write is still to be tried. Otherwise something keeps it back.
    pub is_coming: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Member(Member, Tier),
    /// On a folder or an organization.
    RoleAbove(Role),
}

/// An index of the backlog's additions, and who waits for them.
#[derive(Default)]
pub struct Moves {
    additions: BTreeMap<Key, BTreeSet<ResourceName>>,
    /// The resources that wait, under a resource that they wait for.
    waiting: BTreeMap<ResourceName, BTreeSet<ResourceName>>,
}

fn keys<'a>(name: &ResourceName, unfinished: &'a Unfinished) -> impl Iterator<Item = Key> + use<'a> {
    let tier = Tier::of(name);
    unfinished.grants().filter_map(|task| task.item.grant()).flat_map(move |grant| {
        let above = (tier < Tier::Project).then(|| Key::RoleAbove(grant.role.clone()));
        above.into_iter().chain([Key::Member(grant.member.clone(), tier)])
    })
}

fn waits_for((name, removal): (&ResourceName, &Task), (other, addition): (&ResourceName, &Task)) -> bool {
    let Some((lost, gained)) = removal.item.grant().zip(addition.item.grant()) else { return false };
    let is_together =
        removal.intent == Intent::Revocation && removal.provenance.is_the_same_change(&addition.provenance);
    if lost.member == gained.member {
        is_together || lost.role == gained.role
    } else {
        is_together && lost.role == gained.role && Tier::of(other) < Tier::Project && may_contain(other, name)
    }
}

impl Moves {
    pub fn index(&mut self, name: &ResourceName, unfinished: &Unfinished) {
        for key in keys(name, unfinished) {
            self.additions.entry(key).or_default().insert(name.clone());
        }
    }

    pub fn unindex(&mut self, name: &ResourceName, unfinished: &Unfinished) {
        for key in keys(name, unfinished) {
            if self.additions.get_mut(&key).is_some_and(|names| names.remove(name) && names.is_empty()) {
                self.additions.remove(&key);
            }
        }
    }

    pub fn reindex(&mut self, backlog: &Backlog) {
        self.additions.clear();
        backlog.all().for_each(|(name, left)| self.index(name, &left.unfinished));
    }

    /// For each of the resource's removals that must wait, an addition that it waits for: one that is coming, if any is.
    pub fn awaited_by(
        &self,
        name: &ResourceName,
        backlog: &Backlog,
        files: &DesiredSet,
        is_coming: impl Fn(&ResourceName) -> bool,
    ) -> BTreeMap<Item, Awaited> {
        let awaited = |removal: &Task| {
            let grant = removal.item.grant()?;
            let by_member = Tier::of(name).related().map(|tier| Key::Member(grant.member.clone(), tier));
            let keys = by_member.chain([Key::RoleAbove(grant.role.clone())]);
            let mut found = None;
            for other in keys
                .filter_map(|key| self.additions.get(&key))
                .flatten()
                .filter(|other| may_nest(name, other))
            {
                let is_declared = |task: &Task| {
                    files
                        .resources
                        .get(other)
                        .is_some_and(|it| it.find(&task.item).is_some_and(|line| it.line_reaches(line, name)))
                };
                let mut additions = backlog.of(other).into_iter().flat_map(|left| left.unfinished.grants());
                let Some(addition) =
                    additions.find(|it| waits_for((name, removal), (other, it)) && is_declared(it))
                else {
                    continue;
                };
                let awaited = Awaited {
                    resource: other.clone(),
                    item: addition.item.clone(),
                    is_coming: is_coming(other),
                };
                if awaited.is_coming {
                    return Some(awaited);
                }
                found.get_or_insert(awaited);
            }
            found
        };
        let removals = backlog.of(name).into_iter().flat_map(|left| left.unfinished.tasks());
        let removals = removals.filter(|task| task.intent.may_wait() && !self.additions.is_empty());
        removals.filter_map(|task| Some((task.item.clone(), awaited(task)?))).collect()
    }

    pub fn wait<'a>(&mut self, name: &ResourceName, awaited: impl Iterator<Item = &'a Awaited>) {
        for Awaited { resource, .. } in awaited {
            self.waiting.entry(resource.clone()).or_default().insert(name.clone());
        }
    }

    pub fn take_waiting_for(&mut self, name: &ResourceName) -> BTreeSet<ResourceName> {
        self.waiting.remove(name).unwrap_or_default()
    }
}
