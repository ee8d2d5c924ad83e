//! A plan: the changes that a policy needs, each of which is either written or held.

use serde::{Deserialize, Serialize};

use crate::desired::{Guard, Source};
use crate::policy::limits::{self, Usage};
use crate::policy::{Item, Policy};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Add,
    Remove,
}

/// Why a change is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    Declared,
    /// The mode owns it, and no file is known to have declared it.
    Undeclared,
    /// The ledger remembers it from an earlier version of the files.
    NoLongerDeclared,
    Expired,
}

/// Why a change is left out of the write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    Guard(Guard),
    /// A removal in a hold that `mass-revoke` has recorded.
    Recorded,
    /// A removal whose change has not been judged whole yet.
    AwaitingVerdict,
    /// Google refused it by name, or stores something else in its place.
    Refused,
    /// An addition in a write that Google refused without naming a cause.
    RefusedUnnamed,
    /// A removal of what another policy directory declared in the same state.
    SharedState,
    /// A removal of what was left in place when the resource was an orphan.
    LeftInPlace,
    /// An addition that would take the policy past one of Google's limits.
    OverLimit,
    /// A removal that waits for the addition which was to take its place.
    Swap,
    /// A removal of what a document declares that may be for this resource: under a number that cannot be looked up,
    /// or with a selector whose scope cannot be listed.
    Unresolved,
    /// It was not in the plan that a person reviewed.
    NotShown,
}

impl Obstacle {
    pub fn guard(self) -> Option<Guard> {
        match self {
            Self::Guard(guard) => Some(guard),
            Self::Recorded | Self::AwaitingVerdict => Some(Guard::MassRevoke),
            _ => None,
        }
    }

    /// What reports call a hold that keeps a grant which the files would revoke.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Guard(guard) => Some(guard.name()),
            Self::Recorded => Some(Guard::MassRevoke.name()),
            Self::Swap => Some("swap"),
            Self::SharedState => Some("shared-state"),
            Self::LeftInPlace => Some("left-in-place"),
            Self::AwaitingVerdict
            | Self::Refused
            | Self::RefusedUnnamed
            | Self::OverLimit
            | Self::Unresolved
            | Self::NotShown => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Delta {
    pub action: Action,
    pub item: Item,
    pub reason: Reason,
    /// The line that declares it or, for a removal, whose mode owns it.
    pub source: Option<Source>,
    pub obstacle: Option<Obstacle>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    /// Sorted by item.
    pub deltas: Vec<Delta>,
    /// What would have been revoked, each with the rule that spares it.
    pub ignored: Vec<(Item, String)>,
    /// Live grants that the files neither declare nor own.
    pub unmanaged: usize,
}

impl Plan {
    /// The changes that go into the write.
    pub fn to_write(&self) -> impl Iterator<Item = &Delta> {
        self.deltas.iter().filter(|delta| delta.obstacle.is_none())
    }

    pub fn items(&self, action: Action) -> Vec<&Item> {
        self.to_write().filter(|delta| delta.action == action).map(|delta| &delta.item).collect()
    }

    /// Holds those of the changes to write that `objects` picks.
    pub fn keep_back(&mut self, obstacle: Obstacle, objects: impl Fn(&Delta) -> bool) {
        let picked = self.deltas.iter_mut().filter(|delta| delta.obstacle.is_none() && objects(delta));
        picked.for_each(|delta| delta.obstacle = Some(obstacle));
        // An exemption lives inside its log config: it cannot come without it, nor stay when that goes.
        let same_log = |a: &Delta, b: &Delta| a.item.grant().is_none() && a.item.shares_binding_with(&b.item);
        for together in self.deltas.chunk_by_mut(same_log).filter(|deltas| deltas[0].item.member().is_none())
        {
            let Some((log, exemptions)) = together.split_first_mut() else { continue };
            for exemption in exemptions {
                match log.action {
                    Action::Add => exemption.obstacle = exemption.obstacle.or(log.obstacle),
                    Action::Remove => log.obstacle = log.obstacle.or(exemption.obstacle),
                }
            }
        }
    }

    /// The hold on the change to `item`, if there is such a change and it is held.
    pub fn obstacle_to(&self, item: &Item) -> Option<Obstacle> {
        self.deltas[self.deltas.binary_search_by(|delta| delta.item.cmp(item)).ok()?].obstacle
    }

    pub fn items_kept_by(&self, obstacle: Obstacle) -> impl Iterator<Item = &Item> {
        self.deltas.iter().filter(move |delta| delta.obstacle == Some(obstacle)).map(|delta| &delta.item)
    }

    pub fn has_obstacle(&self, obstacle: Obstacle) -> bool {
        self.items_kept_by(obstacle).next().is_some()
    }

    /// The policy to write, which carries the etag of `live`.
    pub fn applied_to(&self, live: &Policy) -> Policy {
        live.edited(&self.items(Action::Add), &self.items(Action::Remove))
    }

    /// What `live` holds after the write, in no particular order.
    pub fn outcome<'a>(&'a self, live: &'a [Item]) -> impl Iterator<Item = &'a Item> {
        let mut removed = self.items(Action::Remove).into_iter().peekable();
        live.iter().filter(move |item| removed.next_if_eq(item).is_none()).chain(self.items(Action::Add))
    }

    /// A limit of Google's that the write would pass. One that the live policy is past already does not stand
    /// in the way of a write that adds nothing to it.
    pub fn passed_limit(&self, live: &[Item]) -> Option<Usage> {
        self.to_write().next()?;
        let mut usages = limits::usage(self.outcome(live)).into_iter().enumerate();
        let passed = usages.find(|(i, after)| after.is_over() && after.used > limits::usage(live)[*i].used);
        passed.map(|(_, usage)| usage)
    }
}
