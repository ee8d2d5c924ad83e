//! One resource's part of the changes that are not finished: a task for each delta. It is stored, so that a delta is
//! judged once, and stays with its own change, however long it is kept back and whichever process makes it in the end.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::core::ledger::Entry;
use crate::core::plan::{Action, HoldKind, WriteCause};
use crate::core::waiting::{Found, Waiter};
use crate::packing::is_default;
use crate::policy::Item;
use crate::resource::ResourceName;

/// When a change had its verdict.
pub type ChangeId = Timestamp;

#[serde_with::apply(_ => #[serde(default, skip_serializing_if = "is_default")])]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Work {
    /// Sorted by item.
    pub tasks: Vec<Task>,
    /// Set while the files own more than they did, and no read has shown what that takes over.
    pub unseen: Option<UnseenTakeover>,
    /// Set if a change was judged without this resource, and a read may show more of that change.
    pub unread: Option<LeftOut>,
}

/// A new line, a deleted line or a takeover that has not been written. Repairs and expiries are no part of any change.
#[serde_with::apply(_ => #[serde(default, skip_serializing_if = "is_default")])]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(clippy::struct_excessive_bools, reason = "a stored format")]
pub struct Task {
    #[serde_with(skip_apply)]
    pub item: Item,
    #[serde_with(skip_apply)]
    pub cause: WriteCause,
    /// The revision that asked for it.
    pub revision: Option<Arc<str>>,
    pub standing: Standing,
    /// An `always` rule asks for it, so it is no part of an earlier change any more.
    pub is_always: bool,
    pub found: Found,
    /// For a removal: there was a moment at which no addition held it back.
    pub is_free: bool,
    /// For an addition: a dry run would have sent it.
    pub is_planned: bool,
    /// No plan has it: it is a line of a binding that is left out, or what an orphan keeps.
    pub is_dormant: bool,
    /// For a removal: the lines for which Google had stored this member.
    pub aliases: Box<[Item]>,
}

/// How far a task has come with the budget. While it is pending, its open change has it, and while it is held, its hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Standing {
    #[default]
    Unjudged,
    /// A guard, a pause or an outage kept it from being judged with this change.
    Kept(ChangeId),
    /// It has passed, or was approved.
    Passed,
}

#[serde_with::apply(Found => #[serde(default, skip_serializing_if = "is_default")])]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UnseenTakeover {
    /// What a read finds is due since then.
    pub found: Found,
    /// A digest of what the files own, and when they last changed that.
    pub ownership: Arc<str>,
    pub last_changed: Found,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct LeftOut {
    pub change: ChangeId,
    /// Whether its deleted lines were judged from the ledger, so that only a takeover can be left.
    pub was_estimated: bool,
}

impl Task {
    pub fn new(item: &Item, cause: WriteCause) -> Self {
        let (revision, standing, found, aliases) = Default::default();
        let ([is_always, is_free, is_planned, is_dormant], item) = ([false; 4], item.clone());
        Self { item, cause, revision, standing, is_always, found, is_free, is_planned, is_dormant, aliases }
    }

    pub fn on(entry: &Entry, item: &Item, cause: WriteCause) -> Self {
        Self { aliases: entry.aliases_of(item).cloned().collect(), ..Self::new(item, cause) }
    }

    pub fn dormant(self) -> Self {
        Self { is_dormant: true, ..self }
    }

    pub fn action(&self) -> Action {
        if self.cause == WriteCause::NewLine { Action::Add } else { Action::Remove }
    }

    pub fn is_for_the_budget(&self) -> bool {
        self.action().takes_away(&self.item)
    }

    pub fn as_waiter<'a>(&'a self, resource: &'a ResourceName) -> Waiter<'a> {
        let Self { found, is_free, ref aliases, .. } = *self;
        Waiter { aliases, found, is_free, ..Waiter::new(resource, &self.item, self.cause) }
    }
}

impl Work {
    fn position(&self, item: &Item) -> Option<usize> {
        self.tasks.binary_search_by(|task| task.item.cmp(item)).ok()
    }

    pub fn task(&self, item: &Item) -> Option<&Task> {
        Some(&self.tasks[self.position(item)?])
    }

    pub fn task_mut(&mut self, item: &Item) -> Option<&mut Task> {
        self.position(item).map(|position| &mut self.tasks[position])
    }

    pub fn all(&self, action: Action) -> impl Iterator<Item = &Task> {
        self.tasks.iter().filter(move |task| task.action() == action)
    }

    /// Of a removal, or of an exemption that comes.
    pub fn standing(&self, item: &Item) -> Standing {
        self.task(item).filter(|task| task.is_for_the_budget()).map(|task| task.standing).unwrap_or_default()
    }

    /// The change that left this removal unjudged.
    pub fn change_of(&self, item: &Item) -> Option<ChangeId> {
        if let Standing::Kept(change) = self.standing(item) { Some(change) } else { None }
    }

    /// The changes that it still has a part in.
    pub fn changes(&self) -> impl Iterator<Item = ChangeId> {
        self.tasks.iter().filter_map(|it| self.change_of(&it.item)).chain(self.unread.map(|it| it.change))
    }

    pub fn pass(&mut self, item: &Item, kind: HoldKind) {
        let task = self.task_mut(item).filter(|it| it.is_for_the_budget() == (kind == HoldKind::MassRevoke));
        if let Some(task) = task {
            task.standing = Standing::Passed;
        }
    }

    /// Leaves those of these removals to `change` that no other has.
    pub fn keep<'a>(&mut self, items: impl IntoIterator<Item = &'a Item>, change: ChangeId) {
        for item in items {
            let is_unjudged = |it: &&mut Task| it.is_for_the_budget() && it.standing == Standing::Unjudged;
            if let Some(task) = self.task_mut(item).filter(is_unjudged) {
                task.standing = Standing::Kept(change);
            }
        }
    }

    /// When the files last changed what they own here, if no read has shown what that takes over.
    pub fn last_owned_more(&self) -> Found {
        self.unseen.as_ref().map_or(Found::NEW, |unseen| unseen.last_changed)
    }

    /// Whether anything has been found since notes were last taken, or a removal may have become free.
    pub fn needs_notes(&self) -> bool {
        self.tasks.iter().any(|it| it.found == Found::NEW || (it.action() == Action::Remove && !it.is_free))
            || self.unseen.as_ref().is_some_and(|it| it.last_changed == Found::NEW)
    }

    pub fn note_news(&mut self, now: Found) {
        let of_unseen = self.unseen.iter_mut().flat_map(|it| [&mut it.found, &mut it.last_changed]);
        self.tasks.iter_mut().map(|task| &mut task.found).chain(of_unseen).for_each(|it| *it = now.min(*it));
    }

    /// Adds tasks. Of two for one item, the one that was there stays.
    pub fn add(&mut self, tasks: impl IntoIterator<Item = Task>) {
        self.tasks.extend(tasks);
        self.tasks.sort_by(|a, b| a.item.cmp(&b.item));
        self.tasks.dedup_by(|later, earlier| later.item == earlier.item);
        self.tasks.shrink_to_fit();
    }

    /// Where another process has taken notes of the same tasks, those count that make a removal wait.
    pub fn heed_notes_of(&mut self, other: &Self) {
        for task in &mut self.tasks {
            let theirs = other.task(&task.item).filter(|it| it.action() == task.action());
            if let Some(theirs) = theirs.filter(|it| it.found != Found::NEW) {
                let heeded = if task.action() == Action::Add { Found::max } else { Found::min };
                task.found = heeded(task.found, theirs.found);
            }
        }
    }
}
