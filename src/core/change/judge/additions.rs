//! The judge's part in additions: it counts and judges a change's new lines, and tells removals what they wait for.
//!
//! A change's new lines are counted from the ledger first, which needs no call to Google. If even that count is within the
//! limits they pass at once. Otherwise they wait for the reads, which may show that many are live already.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

use super::Judge;
use crate::core::attempt::{Intent, Intents, Remaining};
use crate::core::change::open_change::{Known, OpenChange};
use crate::core::change::{Awaited, Effects, Wake};
use crate::core::ledger::Origins;
use crate::core::plan::{HoldKind, Obstacle};
use crate::core::record::{HeldRemovals, Hold, Provenance, Task, Unfinished};
use crate::core::waiting::Tier;
use crate::desired::Desired;
use crate::policy::Item;
use crate::resource::ResourceName;

impl Judge {
    /// The resources whose new lines must be counted from the ledger before this one can act on its `intents`.
    pub fn to_count(
        &self,
        name: &ResourceName,
        intents: &Intents,
    ) -> Vec<(ResourceName, Option<Arc<Desired>>)> {
        let has_any = |picks: fn(Intent) -> bool| intents.values().copied().any(picks);
        let tiers: Vec<_> = match (has_any(Intent::is_unjudged_grant), has_any(Intent::may_wait)) {
            (true, _) => Tier::ALL.into(),
            (false, true) => Tier::of(name).related().collect(),
            (false, false) => return Vec::new(),
        };
        let is_wanted = |tier: &Tier, is_aside: bool| {
            tiers.contains(tier)
                && (!is_aside
                    || (has_any(Intent::may_wait) && Tier::of(name).related().any(|it| it == *tier)))
        };
        let lists = self.open.iter().flat_map(|change| {
            let own = change.uncounted.iter().filter(|(tier, _)| is_wanted(tier, false));
            own.chain(change.aside.iter().filter(|(tier, _)| is_wanted(tier, true)))
        });
        let names = lists.flat_map(|(_, names)| names).filter(|other| *other != name);
        names.map(|name| (name.clone(), self.files.resources.get(name).cloned())).collect()
    }

    pub(super) fn awaited_by(&self, name: &ResourceName) -> BTreeMap<Item, Awaited> {
        let is_coming = |other: &ResourceName| {
            self.writing.contains(other)
                || self.open.iter().any(|change| change.known_of(other, u64::MAX) == Some(Known::Nothing))
        };
        self.moves.awaited_by(name, &self.holds.backlog, &self.files, is_coming)
    }

    /// Whether a removal here waits for an addition whose write is still to be tried.
    pub fn has_addition_coming(&self, name: &ResourceName) -> bool {
        self.awaited_by(name).values().any(|awaited| awaited.is_coming)
    }

    /// Whether a removal here waits for any addition.
    pub fn has_awaited_addition(&self, name: &ResourceName) -> bool {
        !self.awaited_by(name).is_empty()
    }

    pub(super) fn note_counted(&mut self, name: &ResourceName, lines: &Intents, now: Timestamp) {
        if self.open.iter().any(|change| change.is_uncounted(name)) {
            self.note_intents(name, u64::MAX, lines, false, now);
        }
    }

    /// Records what is to do on a resource, and hands its unjudged new lines to their change.
    pub(super) fn note_intents(
        &mut self,
        name: &ResourceName,
        epoch: u64,
        intents: &Intents,
        is_read: bool,
        now: Timestamp,
    ) {
        let is_its_change = |change: &OpenChange| {
            change.known_of(name, epoch) == Some(Known::Nothing) || change.has_aside(name)
        };
        if !intents.is_empty() || self.holds.backlog.of(name).is_some() {
            let mut began =
                self.open.iter().filter(|change| is_its_change(change)).map(|change| change.began_at);
            let first = began.next().unwrap_or(now);
            let change = Provenance {
                revision: self.files.revision.as_str().into(),
                first,
                last: began.next_back().unwrap_or(first),
            };
            self.edit_unfinished(name, |unfinished| unfinished.follow(intents, &change, is_read));
        }
        let unjudged = self.unjudged_grants(name);
        let (grants, is_risky) =
            (unjudged.len(), unjudged.iter().any(|task| task.intent == Intent::RiskyGrant));
        let own = self.open.iter().position(|change| change.new_grants.has(name));
        match own.or_else(|| self.open.iter().rposition(|change| change.known_of(name, epoch).is_some())) {
            Some(position) => self.open[position].new_grants.set(name, grants, is_risky),
            None if is_read && grants > 0 => {
                let mut change = OpenChange::new(&self.files.revision, now);
                change.new_grants.set(name, grants, is_risky);
                self.open.push(change);
            }
            None => {}
        }
        self.open.iter_mut().for_each(|change| change.note_counted(name, epoch));
    }

    /// For a resource that cannot be read: drops the removals that the ledger does not ask for, and that are no takeover.
    pub(super) fn drop_withdrawn_removals(&mut self, name: &ResourceName, estimated: &Intents) {
        let desired = self.files.resources.get(name).cloned().unwrap_or_default();
        let is_owned = |item: &Item| desired.find(item).is_none() && desired.owner(item).is_some();
        self.edit_unfinished(name, |unfinished| {
            unfinished.retain(|task| estimated.contains_key(&task.item) || is_owned(&task.item));
        });
    }

    /// A hold of new grants keeps only those that are still to be made.
    fn edit_unfinished(&mut self, name: &ResourceName, change: impl FnOnce(&mut Unfinished)) {
        let mut grants = Vec::new();
        self.holds.backlog.edit(name, |left| {
            self.moves.unindex(name, &left.unfinished);
            change(&mut left.unfinished);
            self.moves.index(name, &left.unfinished);
            grants.extend(left.unfinished.grants().map(|task| task.item.clone()));
        });
        let has_shrunk =
            self.holds.retain(HoldKind::MassGrant, name, |item| grants.binary_search(item).is_ok());
        if has_shrunk {
            self.version += 1;
            self.end_empty_holds();
        }
    }

    /// The resource's new lines that have neither passed nor been held.
    fn unjudged_grants(&self, name: &ResourceName) -> Vec<&Task> {
        let is_held = |item: &Item| {
            let holds = self.holds.all.iter().filter(|hold| hold.kind == HoldKind::MassGrant);
            holds.filter_map(|hold| hold.resources.get(name)).any(|held| held.items.contains(item))
        };
        let grants = self.holds.backlog.of(name).into_iter().flat_map(|left| left.unfinished.grants());
        grants.filter(|task| task.intent.is_unjudged_grant() && !is_held(&task.item)).collect()
    }

    /// Passes the new lines of each change that cannot exceed a limit, and holds those of a change that has been read and
    /// does. `reader` is the resource that has just been read, and is not waiting yet.
    pub(super) fn judge_new_grants(
        &mut self,
        reader: Option<&ResourceName>,
        now: Timestamp,
        effects: &mut Effects,
    ) {
        for position in 0..self.open.len() {
            let change = &mut self.open[position];
            let objection = change.new_grants.objection(self.mass_grant);
            let is_known = change.is_read() || (objection.is_none() && change.is_counted());
            if change.new_grants.is_empty() || !is_known {
                continue;
            }
            let names: Vec<_> = change.new_grants.take().collect();
            effects.has_verdict |=
                names.iter().any(|name| Some(name) != reader && !change.unread.contains_key(name));
            let revision = change.revision.clone();
            let items = |name: &ResourceName| {
                self.unjudged_grants(name).into_iter().map(|task| task.item.clone()).collect()
            };
            let parts = names
                .into_iter()
                .map(|name| (HeldRemovals { items: items(&name), ..HeldRemovals::default() }, name));
            let parts: Vec<_> = parts.filter(|(part, _)| !part.items.is_empty()).collect();
            match objection {
                Some(reason) if !parts.is_empty() => {
                    let parts = parts
                        .into_iter()
                        .map(|(part, name)| (name.clone(), self.with_files(&name, part)))
                        .collect();
                    self.holds.add(Hold::new(HoldKind::MassGrant, parts, reason, &revision, now));
                    self.version += 1;
                }
                _ => {
                    for (part, name) in parts {
                        self.holds
                            .backlog
                            .edit(&name, |left| left.unfinished.pass(|item| part.items.contains(item)));
                    }
                }
            }
        }
    }

    fn with_files(&self, name: &ResourceName, part: HeldRemovals) -> HeldRemovals {
        let desired = self.files.resources.get(name);
        let file = |item| desired.and_then(|desired| desired.find(item)).map(crate::desired::Declared::file);
        HeldRemovals { files: Origins::new(&part.items.iter().map(|item| (item, file(item)))), ..part }
    }

    pub(super) fn note_tried(&mut self, name: &ResourceName, granted: &[Item]) {
        self.writing.remove(name);
        self.edit_unfinished(name, |unfinished| unfinished.retain(|task| !granted.contains(&task.item)));
        let awaited = self.awaited_by(name);
        self.moves.wait(name, awaited.values().filter(|awaited| awaited.is_coming));
    }

    /// Drops what a reconcile has done, and has the resource woken when what it waits for has changed.
    pub(super) fn finish_intents(
        &mut self,
        name: &ResourceName,
        remaining: &Remaining,
        effects: &mut Effects,
    ) {
        if !remaining.awaits_verdict_on_grants() {
            self.writing.remove(name);
        }
        let Some(removals) = remaining.removals.as_ref().filter(|_| self.holds.backlog.of(name).is_some())
        else {
            return;
        };
        let is_to_do =
            |task: &Task| removals.contains_key(&task.item) || remaining.others.contains_key(&task.item);
        self.edit_unfinished(name, |unfinished| unfinished.retain(is_to_do));
        let awaited = self.awaited_by(name);
        let kept_by =
            |obstacle| removals.iter().filter(move |(_, own)| **own == Some(obstacle)).map(|(item, _)| item);
        let is_coming = awaited.values().any(|awaited| awaited.is_coming);
        let is_outdated = (kept_by(Obstacle::AwaitingAddition).next().is_some() && !is_coming)
            || kept_by(Obstacle::SwapElsewhere).any(|item| !awaited.contains_key(item));
        if is_outdated {
            effects.wake.push((name.clone(), Wake::Verdict));
        } else {
            let waiting = kept_by(Obstacle::AwaitingAddition).chain(kept_by(Obstacle::SwapElsewhere));
            self.moves.wait(name, waiting.filter_map(|item| awaited.get(item)));
        }
    }

    /// Something has become known of this resource's additions. Those who wait for them look again, unless more are coming.
    pub(super) fn wake_those_waiting_for(&mut self, name: &ResourceName, effects: &mut Effects) {
        for waiting in self.moves.take_waiting_for(name) {
            match self.awaited_by(&waiting).values().find(|awaited| awaited.is_coming) {
                Some(coming) => self.moves.wait(&waiting, std::iter::once(coming)),
                None => effects.wake.push((waiting, Wake::Verdict)),
            }
        }
    }
}
