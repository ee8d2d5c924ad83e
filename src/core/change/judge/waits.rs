//! The judge keeps the tasks of every resource, takes notes of when each was found, and so tells each removal what it
//! waits for on other resources. The rule itself is in `waiting`.

use std::collections::{BTreeMap, BTreeSet};

use super::Judge;
use crate::core::change::open_change::{Known, OpenChange};
use crate::core::plan::Action;
use crate::core::record::{Task, Work};
use crate::core::waiting::{Addition, Area, Found, Index, Position, Progress, Tier};
use crate::policy::Item;
use crate::resource::ResourceName;

#[derive(Default)]
pub struct Waits {
    /// The backlog's additions, of the tiers that a removal has asked about.
    index: Index,
    indexed: BTreeSet<Tier>,
    /// The resources of a change whose additions are being tried.
    pub writing: BTreeSet<ResourceName>,
    /// The resources with tasks that are new, or with removals that may have become free.
    pub unnoted: BTreeSet<ResourceName>,
    /// Whether an addition has landed or gone since the removals were last looked through.
    pub has_lost_an_addition: bool,
    /// The digests of the selectors that cannot be listed.
    unlisted: Vec<String>,
    /// The resources that wait, under a resource that they wait for.
    waiting: BTreeMap<ResourceName, BTreeSet<ResourceName>>,
}

impl Judge {
    /// For each of the resource's removals that waits for an addition elsewhere, the most pressing one.
    pub fn awaited_by(&mut self, name: &ResourceName) -> BTreeMap<Item, Addition> {
        let all = self.all_awaited_by(name).into_iter();
        all.filter_map(|(task, awaited)| Some((task.item.clone(), (*awaited.first()?).clone()))).collect()
    }

    fn all_awaited_by<'a>(&'a mut self, name: &'a ResourceName) -> Vec<(&'a Task, Vec<&'a Addition>)> {
        if self.holds.backlog.of(name).all(Action::Remove).next().is_none() {
            return Vec::new();
        }
        self.fill_index_around(name);
        let (files, areas) = (&self.files, Area::around(name));
        let reaches =
            |addition: &Addition, position| match addition.selector.map(|it| &files.unlisted[it].selector) {
                Some(selector) if position == Position::Here => selector.could_select(name),
                Some(selector) => selector.bounds.reach(name),
                None => files.line_reaches(&addition.resource, &addition.item, name),
            };
        let removals = self.holds.backlog.of(name).all(Action::Remove);
        removals.map(|it| (it, self.waits.index.awaited_by(it.as_waiter(name), &areas, reaches))).collect()
    }

    fn fill_index_around(&mut self, name: &ResourceName) {
        let unlisted = self.files.unlisted.iter().take_while(|_| self.waits.indexed.is_empty());
        for (position, document) in unlisted.enumerate() {
            let (under, found) =
                (&document.selector.under, self.holds.backlog.found_unlisted(&document.digest()));
            let is_picked = |tier: &Tier| {
                *tier >= Tier::of(under)
                    && (document.selector.types.is_empty()
                        || document.selector.types.iter().any(|kind| Tier::of_level(kind.level()) == *tier))
            };
            let areas: Vec<_> = Tier::ALL.into_iter().filter(is_picked).map(Area::Unlisted).collect();
            for line in document.fixed_lines().iter() {
                let addition = Addition::stuck(under, &line.item, found);
                self.waits.index.add(Addition { selector: Some(position), ..addition }, &areas);
            }
        }
        for tier in Tier::of(name).related() {
            if self.waits.indexed.insert(tier) {
                let names =
                    self.holds.backlog.all().map(|(name, _)| name).filter(|name| Tier::of(name) == tier);
                names.cloned().collect::<Vec<_>>().iter().for_each(|name| self.reindex(name));
            }
        }
    }

    pub(super) fn reindex(&mut self, name: &ResourceName) {
        if !self.waits.indexed.contains(&Tier::of(name)) {
            return;
        }
        self.waits.index.remove_all_on(name);
        let is_unread = |change: &OpenChange| change.known_of(name, u64::MAX) == Some(Known::Nothing);
        let is_coming = self.waits.writing.contains(name) || self.open.iter().any(is_unread);
        for task in self.holds.backlog.of(name).all(Action::Add) {
            let tried = if task.is_planned { Progress::Planned } else { Progress::Stuck };
            let progress = if is_coming { Progress::Coming } else { tried };
            let addition = Addition { progress, ..Addition::stuck(name, &task.item, task.found) };
            self.waits.index.add(addition, &Area::of(name));
        }
    }

    pub(super) fn tidy_unlisted(&mut self) {
        self.waits.unlisted = self.files.unlisted.iter().map(|document| document.digest()).collect();
        self.holds.backlog.set_unlisted(&self.waits.unlisted, Found::NEW);
        self.waits.has_lost_an_addition = true;
        self.drop_index();
    }

    pub(super) fn drop_index(&mut self) {
        (self.waits.index, self.waits.indexed) = Default::default();
    }

    /// Once all that the files ask is known: numbers what is new, and frees the removals that nothing holds back.
    pub(super) fn take_notes(&mut self) {
        if !self.surveys.is_done() || self.open.iter().any(|change| change.is_incomplete) {
            return;
        }
        let mut names = std::mem::take(&mut self.waits.unnoted);
        let is_new = |digest: &String| self.holds.backlog.found_unlisted(digest) == Found::NEW;
        let has_new_selector = self.waits.unlisted.iter().any(is_new);
        if has_new_selector || !names.is_empty() {
            let now = self.holds.backlog.next_note();
            self.holds.backlog.set_unlisted(&self.waits.unlisted, now);
            self.open.iter_mut().for_each(|change| change.found = change.found.min(now));
            if has_new_selector {
                self.drop_index();
            }
            for name in &names {
                self.holds.backlog.edit(name, |work| work.note_news(now));
                self.reindex(name);
            }
        }
        let is_calm = self.waits.writing.is_empty() && self.open.iter().all(OpenChange::is_stalled);
        if is_calm && std::mem::take(&mut self.waits.has_lost_an_addition) {
            let has_waited = |(_, work): &(_, &Work)| work.all(Action::Remove).any(|task| !task.is_free);
            names.extend(self.holds.backlog.all().filter(has_waited).map(|(name, _)| name.clone()));
        }
        for name in &names {
            self.set_free(name);
        }
    }

    /// Any addition on a removal's own resource may hold it back, since the whole write can be refused.
    fn set_free(&mut self, name: &ResourceName) {
        let here = self.holds.backlog.of(name).all(Action::Add).map(|task| task.found).max();
        let is_free = |(task, awaited): &(&Task, Vec<&Addition>)| {
            !awaited.iter().map(|it| it.found).chain(here).any(|found| task.as_waiter(name).was_due_at(found))
        };
        let free: BTreeSet<_> =
            self.all_awaited_by(name).into_iter().filter(is_free).map(|it| it.0.item.clone()).collect();
        let set_free = |task: &mut Task| task.is_free |= free.contains(&task.item);
        self.holds.backlog.edit(name, |work| work.tasks.iter_mut().for_each(set_free));
    }

    /// Has the resource woken when there is news of these additions.
    pub(super) fn wait<'a>(&mut self, name: &ResourceName, awaited: impl Iterator<Item = &'a Addition>) {
        for addition in awaited {
            self.waits.waiting.entry(addition.resource.clone()).or_default().insert(name.clone());
        }
    }

    /// Something has become known of this resource's additions. Those who wait for them look again, unless more are coming.
    pub(super) fn wake_those_waiting_for(&mut self, name: &ResourceName) {
        for waiting in self.waits.waiting.remove(name).unwrap_or_default() {
            match self.awaited_by(&waiting).values().find(|awaited| awaited.progress == Progress::Coming) {
                Some(coming) => self.wait(&waiting, std::iter::once(coming)),
                None => self.wake(&waiting),
            }
        }
    }
}
