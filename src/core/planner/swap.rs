//! A swap stays whole: when Google refuses an addition, the removals that came with it wait.
//!
//! A file changes `objectViewer` to `objectUsr` for `group:eng`. That is one addition and one removal which share a
//! member, so the ledger records them as a swap before anything is sent. Google refuses the role, and the removal
//! waits, on this pass and every later one. The file is changed again, to `objectUzer`, which takes the first typo's
//! place in the swap. Once the role is right, the addition and the removal go into one write, and the swap ends.
//!
//! A write is made whole or not at all, so a swap needs no memory of refusals: sending both halves is always safe.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::objection::Objection;
use crate::core::plan::{Delta, Obstacle, Plan, Reason};
use crate::core::planner::Inputs;
use crate::policy::{Grant, Item, Role};
use crate::text::count;

/// Additions and removals that came in one change to the files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Swap {
    link: Link,
    /// Those that have not landed.
    additions: Vec<Item>,
    /// Those that have not been made. Sorted.
    removals: Vec<Item>,
    /// The most additions that Google has refused by name at one time.
    #[serde(default)]
    refused: usize,
}

/// What the two halves of a swap have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Link {
    Member,
    Role,
    /// Nothing but the change. Such a swap counts only while no addition at all can be made.
    Change,
}

impl Link {
    /// Items that have the same key are linked.
    fn key(self, item: &Item) -> Option<String> {
        match self {
            Self::Member => item.member().map(|member| member.as_str().to_ascii_lowercase()),
            Self::Role => item.grant().map(|grant| grant.role.to_string()),
            Self::Change => Some(String::new()),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Swaps(Vec<Swap>);

impl Swaps {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn absorb(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// Follows a change to the files, which brings these `additions` and `removals`.
    pub fn follow(&mut self, additions: &[Item], mut removals: Vec<Item>, is_wanted: impl Fn(&Item) -> bool) {
        self.0.retain_mut(|swap| swap.follow(additions, &is_wanted));
        // A `deleted:` member has no access to lose.
        removals.retain(|item| !item.member().is_some_and(crate::policy::Member::is_deleted));
        removals.retain(|item| self.0.iter().all(|swap| swap.removals.binary_search(item).is_err()));
        removals.sort();
        if additions.is_empty() || removals.is_empty() {
            return;
        }
        for link in [Link::Member, Link::Role, Link::Change] {
            let mut by_key = BTreeMap::new();
            for (key, item) in removals.iter().filter_map(|item| Some((link.key(item)?, item))) {
                let new = || Swap { link, additions: Vec::new(), removals: Vec::new(), refused: 0 };
                by_key.entry(key).or_insert_with(new).removals.push(item.clone());
            }
            for item in additions {
                if let Some(swap) = link.key(item).and_then(|key| by_key.get_mut(&key)) {
                    swap.additions.push(item.clone());
                }
            }
            self.0.extend(by_key.into_values().filter(|swap| !swap.additions.is_empty()));
        }
    }

    /// Notes how many of each swap's additions Google has refused by name.
    pub fn count_refusals(&mut self, plan: &Plan) {
        for swap in &mut self.0 {
            let refused =
                swap.additions.iter().filter(|item| plan.obstacle_to(item) == Some(Obstacle::Refused));
            swap.refused = swap.refused.max(refused.count());
        }
    }

    /// Forgets the additions that have landed and the removals that were made. `live` must not be a lagging read.
    pub fn forget_what_is_done(&mut self, live: &[Item]) {
        self.0.retain_mut(|swap| {
            swap.additions.retain(|item| live.binary_search(item).is_err());
            let gone = swap.removals.extract_if(.., |item| live.binary_search(item).is_err()).count();
            // An addition that has landed answers for a removal that is gone, and so for none of those that are left.
            swap.refused -= gone.min(swap.refused.saturating_sub(swap.additions.len()));
            swap.has_both_halves()
        });
    }
}

impl Swap {
    fn has_both_halves(&self) -> bool {
        !self.additions.is_empty() && !self.removals.is_empty()
    }

    /// Where the files dropped one of the swap's additions, what they added instead takes its place.
    fn follow(&mut self, new: &[Item], is_wanted: impl Fn(&Item) -> bool) -> bool {
        let key = self.removals.first().and_then(|item| self.link.key(item));
        self.removals.retain(|item| !is_wanted(item));
        let withdrawn = self.additions.extract_if(.., |item| !is_wanted(item)).count();
        if withdrawn > 0 {
            let is_linked = |item: &&Item| self.link.key(item) == key;
            let any_linked = new.iter().any(|item| is_linked(&item));
            let replacements: Vec<_> =
                new.iter().filter(|item| !any_linked || is_linked(item)).cloned().collect();
            self.refused = self.refused.saturating_sub(withdrawn.saturating_sub(replacements.len()));
            self.additions.extend(replacements);
            self.additions.sort();
            self.additions.dedup();
        }
        self.has_both_halves()
    }

    /// The additions for which this swap's removals wait.
    fn awaited<'a>(&'a self, inputs: &Inputs<'_>, plan: &Plan) -> Vec<&'a Item> {
        let held: Vec<_> = self.additions.iter().filter(|item| plan.obstacle_to(item).is_some()).collect();
        let waits = if inputs.refused.is_blanket || plan.has_obstacle(Obstacle::OverLimit) {
            true
        } else {
            // Each refused addition that lands answers for one removal. With two typos for two members, mending
            // one must not revoke both, as nothing tells which removal was whose.
            self.link != Link::Change && self.refused.saturating_sub(held.len()) < self.removals.len()
        };
        if waits { held } else { Vec::new() }
    }
}

/// Objects to the removals whose swap has an addition that stays out of the write.
pub fn waits_for_an_addition(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let swaps = inputs.entry.swaps.0.iter().map(|swap| (swap, swap.awaited(inputs, plan)));
    let waiting: Vec<_> = swaps.filter(|(_, awaited)| !awaited.is_empty()).collect();
    let mut awaited = waiting.iter().flat_map(|(_, awaited)| awaited).peekable();
    let example = *awaited.peek()?;
    let is_alone = awaited.all(|item| item == example);

    // `picks` says which of its swaps can make a removal wait.
    let waits_by = |delta: &Delta, picks: fn(Link) -> bool| {
        let is_its_swap = |swap: &Swap| picks(swap.link) && swap.removals.binary_search(&delta.item).is_ok();
        inputs.desired.revoke_rule(&delta.item).is_none() && waiting.iter().any(|(swap, _)| is_its_swap(swap))
    };
    let waits_in_any_case = |delta: &Delta| match delta.reason() {
        Reason::Undeclared | Reason::Undo => waits_by(delta, |link| link != Link::Role),
        _ => waits_by(delta, |_| true),
    };
    // A grant that no file ever declared waits for another member's addition only if its role would have no holder.
    let kept = plan.to_write().filter(|delta| waits_in_any_case(delta)).map(|delta| &delta.item);
    let has_access = |grant: &&Grant| !grant.member.is_deleted() && !grant.member.is_service_agent();
    let holders = plan.outcome(inputs.live).chain(kept).filter_map(Item::grant).filter(has_access);
    let still_held: Vec<&Role> = holders.map(|grant| &grant.role).collect();
    let waits = |delta: &Delta| {
        let keeps_a_holder = delta.item.grant().is_some_and(|grant| still_held.contains(&&grant.role));
        waits_in_any_case(delta) || (!keeps_a_holder && waits_by(delta, |_| true))
    };
    Some(Objection::to(plan, waits)?.because(|items| {
        format!(
            "{} kept, because {example}{} came in the same change and cannot be granted. The wait ends when that is granted, when its line is deleted, or when a `revoke` rule matches the grant.",
            count(items.len(), "grant"),
            if is_alone { "" } else { " and others" },
        )
    }))
}
