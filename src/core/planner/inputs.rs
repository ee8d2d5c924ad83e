//! Everything that a plan is computed from.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;

use crate::core::{
    Action, DroppedItems, Ownership, Rules, Substitution, Swaps, Unresolved, Upgrade, Verdicts,
};
use crate::desired::{Desired, SelectingDocument};
use crate::policy::Item;
use crate::resource::ResourceName;

/// The changes that a person saw in a plan, each with whether it may be made. One that was shown as held may not.
pub type ShownPlan = BTreeMap<(Action, Item), bool>;

/// The additions that Google has refused.
#[derive(Clone, Debug, Default)]
pub struct Refused {
    pub items: BTreeSet<Item>,
    /// Google refused a write without naming a cause, so no addition can be made.
    pub is_blanket: bool,
}

/// The lists of items are sorted.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub name: &'a ResourceName,
    pub desired: &'a Desired,
    pub live: &'a [Item],
    /// What the files have declared and is not known to be gone.
    pub remembered: &'a [Item],
    /// Those of the remembered items that the files no longer declare.
    pub dropped: &'a DroppedItems,
    pub swaps: &'a Swaps,
    pub upgrade: &'a Upgrade,
    /// Whether the resource has ever converged with no administrator of its own, and so has inherited ones.
    pub has_converged_without_admin: bool,
    /// Whether `--prune` is on.
    pub prune: bool,
    /// What the files own now and also owned when the resource last converged.
    pub ownership_at_last_sync: &'a Ownership,
    /// While `mass-revoke` objects, the number of grants of which it first took its share.
    pub grants_when_first_held: Option<usize>,
    /// The holds whose takeover is over, although some of their removals are left.
    pub converged_under: &'a [Arc<str>],
    /// The members that Google is known to store as other members.
    pub substitutions: &'a [Substitution],
    pub refused: &'a Refused,
    /// Where a person reviewed a plan, the only changes that may be made.
    pub shown: Option<&'a ShownPlan>,
    pub verdicts: &'a Verdicts,
    pub unresolved: &'a Unresolved,
    /// The documents whose selector's scope could not be listed.
    pub unlisted: &'a [Arc<SelectingDocument>],
    pub rules: &'a Rules,
    pub now: Timestamp,
}

impl Inputs<'_> {
    pub fn remembers(&self, item: &Item) -> bool {
        self.remembered.binary_search(item).is_ok()
    }
}
