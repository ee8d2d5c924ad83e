//! The verdict on a change that has been read: what passes, what is held, and what is left for later.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::new_grants::Grants;
use super::open_change::{Known, OpenChange, Part};
use super::window::Window;
use crate::core::ledger::Origins;
use crate::core::plan::{Budget, HoldKind};
use crate::core::record::{ChangeId, HeldRemovals, Hold, Holds, LeftOut, PastChange};
use crate::desired::DesiredSet;
use crate::resource::ResourceName;
use crate::text::count;

type Parts = BTreeMap<ResourceName, Part>;

/// What a verdict goes by, and where it is recorded.
pub struct Verdict<'a> {
    pub budget: Budget,
    pub files: &'a DesiredSet,
    pub window: &'a mut Window,
    pub holds: &'a mut Holds,
    pub now: Timestamp,
}

impl Verdict<'_> {
    /// Passes a change's new grants, or holds them all. Says whether the holds must be stored before anything is written.
    pub fn on_grants(
        self,
        grants: BTreeMap<ResourceName, Grants>,
        objection: Option<String>,
        revision: &str,
    ) -> bool {
        let Some(reason) = objection else {
            for (name, grants) in grants {
                self.holds
                    .backlog
                    .edit(&name, |work| work.pass(grants.iter().map(|(item, _)| item), HoldKind::MassGrant));
            }
            return false;
        };
        let part = |(name, grants): (ResourceName, Grants)| {
            let file = |item| Some(self.files.resources.get(&name)?.find(item)?.file());
            let files = Origins::new(&grants.iter().map(|(item, _)| (item, file(item))));
            (
                name,
                HeldRemovals {
                    items: grants.into_iter().map(|(item, _)| item).collect(),
                    files,
                    ..HeldRemovals::default()
                },
            )
        };
        let held = grants.into_iter().map(part).collect();
        self.holds.add(Hold::new(HoldKind::MassGrant, held, reason, revision, self.now));
        true
    }

    /// The same for its removals.
    pub fn on_removals(mut self, change: OpenChange) -> bool {
        let OpenChange { revision, unread, mut parts, kept, .. } = change;
        let (mut held, of_leftovers) = self.split_off_leftovers_over_budget(&mut parts);
        let of_whole = self.objection_to(&parts);
        for (name, mut part) in parts.extract_if(.., |_, part| of_whole.is_some() || part.objection.is_some())
        {
            part.removals.extend(held.remove(&name).into_iter().flat_map(|earlier| earlier.removals));
            held.insert(name, part);
        }
        let hold_id = (!held.is_empty()).then(|| {
            let in_any_case = held
                .values()
                .flat_map(|part| part.removals.values())
                .find_map(|it| it.needs_approval.as_deref());
            let on_one_resource =
                || in_any_case.unwrap_or("that is more than a resource may lose at once").into();
            let reason = of_whole.clone().or(of_leftovers).unwrap_or_else(on_one_resource);
            let held = held.into_iter().map(|(name, part)| (name, part.into_held())).collect();
            self.holds.add(Hold::new(HoldKind::MassRevoke, held, reason, &revision, self.now))
        });
        let (spent, has_paid_for_leftovers) = self.pass(parts);

        let left_out: Vec<_> =
            unread.iter().filter(|(_, it)| matches!(it.known, Known::LinesOnly | Known::NoEntry)).collect();
        let must_store =
            hold_id.is_some() || has_paid_for_leftovers || !unread.is_empty() || !kept.is_empty();
        if kept.is_empty() && left_out.is_empty() {
            return must_store;
        }
        let backlog = &mut self.holds.backlog;
        // A daemon finds resource by resource what one `apply` finds at once, so what turns up under the same files is one change.
        let is_only_kept = spent.is_empty() && hold_id.is_none();
        let id = match backlog.latest_of(&revision) {
            Some(latest) if is_only_kept => latest,
            _ => {
                let change = PastChange {
                    revision,
                    spent,
                    hold: if of_whole.is_some() { hold_id } else { None },
                    held_because: None,
                };
                backlog.add_change(change, self.now)
            }
        };
        for (name, items) in kept {
            backlog.edit(&name, |work| work.keep(&items, id));
        }
        let unseen = "the rest of that change was held while this could not be read";
        let change = if of_whole.is_some() { backlog.add_held_change(unseen, self.now) } else { id };
        for (name, unread) in left_out {
            let left_out = LeftOut { change, was_estimated: unread.known == Known::LinesOnly };
            backlog.leave_out(name, left_out);
        }
        must_store
    }

    /// Judges what each earlier change left, on top of what that change has revoked. Gives what is held, and why.
    fn split_off_leftovers_over_budget(&self, parts: &mut Parts) -> (Parts, Option<String>) {
        let backlog = &self.holds.backlog;
        let mut by_change = BTreeMap::<ChangeId, BTreeMap<&ResourceName, usize>>::new();
        for (name, part) in parts.iter() {
            for change in part.removals.keys().filter_map(|item| backlog.of(name).change_of(item)) {
                *by_change.entry(change).or_default().entry(name).or_default() += 1;
            }
        }
        let objections =
            by_change.iter().filter_map(|(id, left)| Some((*id, self.objection_to_leftovers(*id, left)?)));
        let objections: BTreeMap<_, _> = objections.collect();
        let mut held = Parts::new();
        parts.retain(|name, part| {
            let over = part.split(|item, _| {
                backlog.of(name).change_of(item).is_some_and(|id| objections.contains_key(&id))
            });
            held.extend((!over.removals.is_empty()).then(|| (name.clone(), over)));
            !part.removals.is_empty()
        });
        (held, objections.into_values().next())
    }

    fn objection_to_leftovers(&self, id: ChangeId, left: &BTreeMap<&ResourceName, usize>) -> Option<String> {
        let past = self.holds.backlog.change(id)?;
        let is_its_hold = |hold: &&Hold| Some(&hold.id) == past.hold.as_ref() && !hold.is_released(self.now);
        if past.held_because.is_some() {
            return past.held_because.clone();
        } else if let Some(hold) = self.holds.all.iter().find(is_its_hold) {
            return Some(format!("the rest of that change is held, as {}", hold.id));
        }
        let (spent, grants) = (past.spent.values().sum::<usize>(), left.values().sum::<usize>());
        let resources: BTreeSet<_> = past.spent.keys().chain(left.keys().copied()).collect();
        let limit = self.budget.objection(spent + grants, resources.len(), self.files.grants())?;
        Some(counting(limit, spent, "that the same change has revoked already"))
    }

    fn objection_to(&mut self, parts: &Parts) -> Option<String> {
        let grants: usize = parts.values().map(|part| part.removals.len()).sum();
        let (earlier, resources) = self.window.beside(parts, self.now);
        let limit =
            self.budget.objection(grants + earlier, resources, self.files.grants()).filter(|_| grants > 0)?;
        Some(counting(limit, earlier, "revoked just before"))
    }

    /// Gives how many of the change's own removals pass on each resource, and whether any of an earlier change's do.
    fn pass(&mut self, parts: Parts) -> (BTreeMap<ResourceName, usize>, bool) {
        let (backlog, mut spent, mut has_leftovers) = (&mut self.holds.backlog, BTreeMap::new(), false);
        for (name, part) in parts {
            let items: Vec<_> = part.removals.into_keys().collect();
            for item in &items {
                if let Some(earlier) = backlog.of(&name).change_of(item) {
                    backlog.spend(earlier, &name);
                    has_leftovers = true;
                } else {
                    *spent.entry(name.clone()).or_default() += 1;
                }
            }
            backlog.edit(&name, |work| work.pass(&items, HoldKind::MassRevoke));
            self.window.add(&name, items, self.now);
        }
        (spent, has_leftovers)
    }
}

fn counting(limit: String, grants: usize, which: &str) -> String {
    if grants == 0 { limit } else { format!("{limit}, counting {} {which}", count(grants, "grant")) }
}
