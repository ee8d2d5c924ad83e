//! A plan: the deltas that a policy needs. A delta is one item added or removed, and is either written or kept back.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::core::plan::{HoldKind, Obstacle, Reason, WriteCause};
use crate::desired::Source;
use crate::policy::limits::{self, Usage};
use crate::policy::{Item, Policy};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Add,
    Remove,
}

impl Action {
    /// Whether `mass-revoke` follows it among the removals. An exemption that comes removes logging.
    pub fn takes_away(self, item: &Item) -> bool {
        (self == Self::Remove) != item.is_exemption()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Delta {
    pub action: Action,
    pub item: Item,
    pub cause: WriteCause,
    /// The line that declares it or, for a removal, whose mode owns it.
    pub source: Option<Source>,
    /// The revision that asked for it, where the judge has that on record.
    pub revision: Option<Arc<str>>,
    /// Under `plan --base`, whether the base would have planned it too.
    pub is_preexisting: bool,
    pub phase: Phase,
    pub obstacle: Option<Obstacle>,
}

/// Where a delta stands with the budget of its change.
#[derive(Clone, Debug, PartialEq)]
pub enum Phase {
    /// No change to the files asks for it, or it takes no access and no logging away.
    Uncounted,
    Unjudged,
    Passed,
    /// In the hold with this id.
    Held(Arc<str>),
    /// In the hold with this id, which this person has approved.
    Released(Arc<str>, Arc<str>),
}

impl Phase {
    pub fn hold(&self) -> Option<&Arc<str>> {
        if let Self::Held(id) | Self::Released(id, _) = self { Some(id) } else { None }
    }
}

impl Delta {
    pub fn new(action: Action, item: &Item, cause: WriteCause, source: Option<Source>) -> Self {
        let (item, phase) = (item.clone(), Phase::Uncounted);
        Self { action, item, cause, source, revision: None, is_preexisting: false, phase, obstacle: None }
    }

    pub fn reason(&self) -> Reason {
        match self.cause {
            WriteCause::Undo => Reason::Undo,
            _ if self.action == Action::Add => Reason::Declared,
            WriteCause::DeletedLine => Reason::NoLongerDeclared,
            WriteCause::Expired => Reason::Expired,
            _ => Reason::Undeclared,
        }
    }

    /// Whether it grants again what someone has revoked by hand.
    pub fn is_repair(&self) -> bool {
        self.action == Action::Add && self.cause == WriteCause::Drift
    }

    pub fn is_for_the_budget(&self) -> bool {
        self.action.takes_away(&self.item)
    }

    /// The guard that would count it.
    pub fn budget(&self) -> Option<HoldKind> {
        let of_grants = self.item.grant().map(|_| HoldKind::MassGrant);
        if self.is_for_the_budget() { Some(HoldKind::MassRevoke) } else { of_grants }
    }

    /// The recorded hold that keeps it out of the write.
    pub fn held_in(&self) -> Option<&Arc<str>> {
        self.phase.hold().filter(|_| matches!(self.obstacle, Some(Obstacle::InHold | Obstacle::InGrantHold)))
    }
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
    /// The deltas that go into the write.
    pub fn to_write(&self) -> impl Iterator<Item = &Delta> {
        self.deltas.iter().filter(|delta| delta.obstacle.is_none())
    }

    pub fn items(&self, action: Action) -> Vec<&Item> {
        self.to_write().filter(|delta| delta.action == action).map(|delta| &delta.item).collect()
    }

    /// Takes the deltas that `objects` picks out of the write.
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

    pub fn delta_of(&self, item: &Item) -> Option<&Delta> {
        Some(&self.deltas[self.deltas.binary_search_by(|delta| delta.item.cmp(item)).ok()?])
    }

    pub fn has_obstacle(&self, obstacle: Obstacle) -> bool {
        self.deltas.iter().any(|delta| delta.obstacle == Some(obstacle))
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
