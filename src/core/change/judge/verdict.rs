//! The verdict on a change: what passes, what is held, and what is left for later.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Judge, Parts};
use crate::core::attempt::{Counted, Stage};
use crate::core::change::open_change::{Known, OpenChange};
use crate::core::ledger::Origins;
use crate::core::plan::HoldKind;
use crate::core::record::{ChangeId, HeldRemovals, Hold, HoldId, LeftOut, PastChange, Standing};
use crate::resource::ResourceName;
use crate::text::count;

/// Moves the deltas that `picks` picks from one set of parts to another.
fn split(from: &mut Parts, to: &mut Parts, picks: impl Fn(&ResourceName, &Counted) -> bool) {
    from.retain(|name, deltas| {
        for delta in deltas.extract_if(.., |delta| picks(name, delta)) {
            to.entry(name.clone()).or_default().push(delta);
        }
        !deltas.is_empty()
    });
}

fn size(parts: &Parts) -> usize {
    parts.values().map(Vec::len).sum()
}

fn counting(limit: String, grants: usize, which: &str) -> String {
    if grants == 0 { limit } else { format!("{limit}, counting {} {which}", count(grants, "grant")) }
}

impl Judge {
    /// `subject` is the resource that has just been heard of, and so is not waiting yet.
    pub(super) fn give_verdicts(&mut self, subject: Option<&ResourceName>) {
        for mut change in std::mem::take(&mut self.open) {
            let is_counted = self.surveys.are_new_grants_known() && !change.is_incomplete;
            let is_ready = change.has_all_it_can_get() || (is_counted && !change.may_grant_too_much);
            if is_ready && !change.granting.is_empty() {
                self.judge_grants(&mut change, subject);
            }
            if change.is_read() {
                self.judge_removals(&mut change);
                self.effects.has_verdict = true;
            } else {
                self.open.push(change);
            }
        }
    }

    /// Takes those of the resources' pending deltas that `picks` picks.
    fn take(&mut self, names: &BTreeSet<ResourceName>, picks: impl Fn(&Counted) -> bool) -> Parts {
        let mut all: Parts = names.iter().filter_map(|name| self.pending.remove_entry(name)).collect();
        let mut picked = Parts::new();
        split(&mut all, &mut picked, |_, delta| picks(delta));
        for (name, rest) in all {
            self.set_pending(&name, rest);
        }
        picked
    }

    fn judge_grants(&mut self, change: &mut OpenChange, subject: Option<&ResourceName>) {
        let is_own = |it: &Counted| it.change == Some(change.id) && it.kind == HoldKind::MassGrant;
        let own = |name| self.pending.get(name).into_iter().flatten().filter(|it| is_own(it));
        let grants = change.granted.0 + change.granting.iter().flat_map(own).count();
        let risky =
            change.granted.1 + change.granting.iter().filter(|name| own(name).any(|it| it.is_risky)).count();
        let objection = self.rules.mass_grant.objection(grants, risky);
        change.may_grant_too_much = objection.is_some();
        if objection.is_some() && !change.has_all_it_can_get() {
            return;
        }
        let parts = self.take(&std::mem::take(&mut change.granting), is_own);
        self.effects.has_verdict |=
            parts.keys().any(|it| Some(it) != subject && !change.unread.contains_key(it));
        change.granted = (grants, risky);
        match objection.filter(|_| !parts.is_empty()) {
            Some(reason) => drop(self.hold(HoldKind::MassGrant, parts, reason, change)),
            None => self.pass(&parts),
        }
    }

    fn judge_removals(&mut self, change: &mut OpenChange) {
        let is_own = |it: &Counted| it.change == Some(change.id) || it.stage == Stage::Passed;
        let mut parts = self.take(&change.revoking, is_own);
        let (mut kept, mut passed, mut held) = (Parts::new(), Parts::new(), Parts::new());
        split(&mut parts, &mut kept, |_, delta| delta.stage == Stage::Kept);
        split(&mut parts, &mut passed, |_, delta| delta.stage == Stage::Passed);
        let in_any_case = parts.values().flatten().find_map(|it| it.objection.clone());
        // A resource that would lose too much is held whole.
        for (name, own) in &mut parts {
            // An earlier process may have taken the notes of this change.
            let tasks = own.iter().filter_map(|it| self.holds.backlog.of(name).task(&it.item));
            let unjudged = tasks.filter(|task| task.standing == Standing::Unjudged);
            change.found = unjudged.fold(change.found, |first, task| first.min(task.found));
            let objection = self.objection_on(name, own, passed.get(name).map_or(0, Vec::len));
            own.extend(objection.as_ref().and_then(|_| passed.remove(name)).into_iter().flatten());
            for delta in own {
                delta.objection.clone_from(&objection);
            }
        }
        split(&mut parts, &mut kept, |_, delta| delta.stage == Stage::LastAdmin && delta.objection.is_none());
        self.warn_of_waivers(change, &parts);

        let of_leftovers = self.objections_to_leftovers(&parts);
        let earlier_change =
            |name: &ResourceName, it: &Counted| self.holds.backlog.of(name).change_of(&it.item);
        split(&mut parts, &mut held, |name, it| {
            earlier_change(name, it).is_some_and(|id| of_leftovers.contains_key(&id))
        });
        let (earlier, resources) = self.window.beside(&parts, self.now);
        let limit = self.objection(size(&parts) + earlier, resources).filter(|_| !parts.is_empty());
        let of_whole = limit.map(|limit| counting(limit, earlier, "revoked just before"));
        split(&mut parts, &mut held, |_, delta| of_whole.is_some() || delta.objection.is_some());
        let reason =
            in_any_case.as_deref().unwrap_or("that is more than a resource may lose at once").to_owned();
        let reason = of_whole.clone().or(of_leftovers.into_values().next()).unwrap_or(reason);
        let id = (!held.is_empty()).then(|| self.hold(HoldKind::MassRevoke, held, reason, change));

        let mut past = PastChange { revision: change.revision.to_string(), ..PastChange::default() };
        for (name, deltas) in &parts {
            for delta in deltas {
                let earlier = self.holds.backlog.of(name).change_of(&delta.item);
                self.effects.must_store |= earlier.is_some();
                let change =
                    earlier.and_then(|id| self.holds.backlog.changes.get_mut(&id)).unwrap_or(&mut past);
                *change.spent.entry(name.clone()).or_default() += 1;
            }
            self.window.add(name, deltas.iter().map(|it| it.item.clone()).collect(), self.now);
        }
        self.pass(&parts);
        let is_only_kept = past.spent.is_empty() && id.is_none();
        self.leave_for_later(change, &kept, PastChange { hold: of_whole.and(id), ..past }, is_only_kept);
    }

    /// Records what the change could not judge, so that it is judged on top of `past`.
    fn leave_for_later(&mut self, change: &OpenChange, kept: &Parts, past: PastChange, is_only_kept: bool) {
        self.effects.must_store |= !change.unread.is_empty() || !kept.is_empty();
        if kept.is_empty() && change.left_out().next().is_none() {
            return;
        }
        let (backlog, is_held) = (&mut self.holds.backlog, past.hold.is_some());
        // A daemon finds resource by resource what one `apply` finds at once, so what turns up under the same files is one change.
        let same = backlog.latest_of(&past.revision).filter(|_| is_only_kept);
        let id = same.unwrap_or_else(|| backlog.add_change(past, self.now));
        for (name, deltas) in kept {
            backlog.edit(name, |work| work.keep(deltas.iter().map(|it| &it.item), id));
        }
        let unseen = "the rest of that change was held while this could not be read";
        let id = if is_held { backlog.add_held_change(unseen, self.now) } else { id };
        for (name, unread) in change.left_out() {
            // What an earlier change has left out stays with that, unless this one owns more there.
            let left_out = LeftOut { change: id, was_estimated: unread.known == Known::LinesOnly };
            if backlog.of(name).unread.is_none() || backlog.of(name).last_owned_more() >= change.found {
                backlog.leave_out(name, left_out);
            }
        }
    }

    fn objection(&self, grants: usize, resources: usize) -> Option<String> {
        self.rules.mass_revoke.objection(grants, resources, self.files.grants())
    }

    /// Judges one resource's removals alone, on top of what has `passed` there, and what the same changes have revoked.
    fn objection_on(&self, name: &ResourceName, own: &[Counted], passed: usize) -> Option<Arc<str>> {
        let (backlog, budget) = (&self.holds.backlog, self.rules.mass_revoke);
        let ids: BTreeSet<_> = own.iter().filter_map(|it| backlog.of(name).change_of(&it.item)).collect();
        let spent: usize = ids.iter().filter_map(|id| backlog.changes.get(id)?.spent.get(name)).sum();
        // What has passed and is still to be made is among both.
        let (made, at_stake) = (spent.saturating_sub(passed), own.iter().map(|it| it.at_stake).min()?);
        let too_much = || budget.objection_on_one_resource(own.len() + passed + made, at_stake + made);
        own.iter().find_map(|it| it.objection.clone()).or_else(|| Some(too_much()?.into()))
    }

    /// Judges what each earlier change left, on top of what that change has revoked.
    fn objections_to_leftovers(&self, parts: &Parts) -> BTreeMap<ChangeId, String> {
        let mut by_change = BTreeMap::<_, Vec<_>>::new();
        for (name, deltas) in parts {
            for id in deltas.iter().filter_map(|it| self.holds.backlog.of(name).change_of(&it.item)) {
                by_change.entry(id).or_default().push(name);
            }
        }
        let objection = |id, left: Vec<&ResourceName>| {
            let past = self.holds.backlog.changes.get(&id)?;
            let is_its_hold =
                |hold: &&Hold| Some(&hold.id) == past.hold.as_ref() && !hold.is_released(self.now);
            let hold = self.holds.all.iter().find(is_its_hold);
            let of_hold = hold.map(|it| format!("the rest of that change is held, as {}", it.id));
            let (spent, grants) = (past.spent.values().sum::<usize>(), left.len());
            let limit =
                self.objection(spent + grants, past.spent.keys().chain(left).collect::<BTreeSet<_>>().len());
            let of_budget = limit.map(|it| counting(it, spent, "that the same change has revoked already"));
            past.held_because.clone().or(of_hold).or(of_budget)
        };
        by_change.into_iter().filter_map(|(id, left)| Some((id, objection(id, left)?))).collect()
    }

    fn pass(&mut self, parts: &Parts) {
        for (name, deltas) in parts {
            self.holds.backlog.edit(name, |work| deltas.iter().for_each(|it| work.pass(&it.item, it.kind)));
        }
    }

    fn hold(&mut self, kind: HoldKind, parts: Parts, reason: String, change: &OpenChange) -> HoldId {
        let part = |(name, mut deltas): (ResourceName, Vec<Counted>)| {
            deltas.sort_by(|a, b| a.item.cmp(&b.item));
            let held = HeldRemovals {
                takeover: deltas.iter().find_map(|it| it.takeover.clone()),
                files: Origins::new(&deltas.iter().map(|it| (&it.item, it.file.as_ref()))),
                objection: deltas.iter().find_map(|it| it.objection.as_deref()).map(String::from),
                items: deltas.iter().map(|it| it.item.clone()).collect(),
                withdrawn: BTreeSet::new(),
            };
            (name, Arc::new(held))
        };
        let resources: BTreeMap<_, _> = parts.into_iter().map(part).collect();
        let items = resources.iter().flat_map(|(name, it)| it.items.iter().map(move |it| (name, it)));
        let (id, revision) = (HoldId::of(kind, items), change.revision.to_string());
        let (recorded_at, approval) = (self.now, None);
        let hold = Hold { id: id.clone(), kind, recorded_at, revision, reason, resources, approval };
        self.holds.add(hold);
        self.effects.must_store = true;
        id
    }

    fn warn_of_waivers(&mut self, OpenChange { waived, .. }: &OpenChange, parts: &Parts) {
        let Some((_, example)) = waived.values().next() else { return };
        let grants: usize = waived.values().map(|(grants, _)| grants).sum();
        if let Some(limit) = self.objection(grants + size(parts), waived.len() + parts.len()) {
            let others =
                if waived.values().all(|(_, it)| it == example) { "" } else { ", as other lines do" };
            let (grants, resources) = (count(grants, "removal"), count(waived.len(), "resource"));
            self.notices.push(format!("{example}{others}, for {grants} on {resources}, although {limit}"));
        }
    }
}
