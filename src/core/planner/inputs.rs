//! Everything that a plan is computed from.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use crate::core::ledger::{Entry, Ownership};
use crate::core::plan::Action;
use crate::core::planner::{ResourceContext, Tenure};
use crate::desired::{Desired, LeftOut, MatchRule};
use crate::policy::Item;

/// The changes that a person saw in a plan, each with whether it may be made. One that was shown as held may not.
pub type ShownPlan = BTreeMap<(Action, Item), bool>;

/// The additions that Google has refused.
#[derive(Clone, Debug, Default)]
pub struct Refused {
    pub items: BTreeSet<Item>,
    /// Google refused a write without naming a cause, so no addition can be made.
    pub is_blanket: bool,
}

#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub context: &'a ResourceContext<'a>,
    /// It has on record what the files now declare.
    pub entry: &'a Entry,
    /// For an orphan, it declares nothing.
    pub desired: &'a Desired,
    /// Sorted.
    pub live: &'a [Item],
    pub refused: &'a Refused,
    /// What `desired` owns.
    pub ownership: &'a Ownership,
    pub tenure: Tenure,
    /// What has expired by this moment is no longer wanted.
    pub now: Timestamp,
}

impl Inputs<'_> {
    /// Whether writes are stopped. What will not be written needs no verdict, and waits for nothing.
    pub fn is_stopped(&self) -> bool {
        self.context.pauses.in_force.is_some() || self.desired.suspend.is_some()
    }

    /// The `revoke` rules that match the item, or a line for which Google stored it.
    pub fn rules_against<'a>(&'a self, item: &'a Item) -> impl Iterator<Item = &'a MatchRule> {
        [item].into_iter().chain(self.entry.aliases_of(item)).flat_map(|it| self.desired.revoke.matching(it))
    }

    /// The lines of the bindings that are left out here, as far as they need no variable and have never taken effect.
    pub fn lines_left_out(&self) -> impl Iterator<Item = Item> {
        let lines = self.context.gap.left_out.iter().flat_map(LeftOut::lines);
        lines.filter(|item| self.live.binary_search(item).is_err() && self.desired.find(item).is_none())
    }
}
