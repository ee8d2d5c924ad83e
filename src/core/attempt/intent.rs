//! What a change to the files means to do on one resource, as far as other resources and the journal must know. Repairs of
//! drift and expiries are no part of any change.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::core::ledger::Entry;
use crate::core::plan::{Action, Delta, Plan, Reason, Rules, WriteCause, risk};
use crate::core::planner::Inputs;

use crate::desired::{Desired, Guard};
use crate::policy::Item;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Intent {
    /// A new line that `mass-grant` has not let through.
    Grant,
    RiskyGrant,
    /// A new line that it has let through, or that it does not judge.
    PassedGrant,
    AuditAddition,
    /// A removal whose member gains nothing on the same resource.
    Revocation,
    RevocationBesideGain,
    /// A removal that waits for no addition: a `revoke` rule matches it, or nobody loses access by it.
    PlainRemoval,
}

pub type Intents = BTreeMap<Item, Intent>;

impl Intent {
    pub fn is_grant(self) -> bool {
        self.is_unjudged_grant() || self == Self::PassedGrant
    }

    pub fn is_unjudged_grant(self) -> bool {
        matches!(self, Self::Grant | Self::RiskyGrant)
    }

    pub fn may_wait(self) -> bool {
        matches!(self, Self::Revocation | Self::RevocationBesideGain)
    }

    pub fn action(self) -> Action {
        if self.is_grant() || self == Self::AuditAddition { Action::Add } else { Action::Remove }
    }

    fn of_new_line(item: &Item, desired: &Desired, rules: &Rules) -> Self {
        match item {
            Item::Audit(_) => Self::AuditAddition,
            Item::Grant(_)
                if desired.allow.contains_key(&Guard::MassGrant)
                    || rules.waived.contains(&Guard::MassGrant) =>
            {
                Self::PassedGrant
            }
            Item::Grant(_) if risk::is_more_than_reading(item, rules) => Self::RiskyGrant,
            Item::Grant(_) => Self::Grant,
        }
    }
}

/// The lines that have never taken effect, going by the ledger alone. A read may show that some are live.
pub fn new_lines(entry: &Entry, desired: &Desired, rules: &Rules, now: Timestamp) -> Intents {
    let is_new = |item: &&Item| entry.declared.binary_search(item).is_err() || entry.is_unlanded(item);
    let lines = desired.wanted(now).map(|line| &line.item).filter(is_new);
    lines.map(|item| (item.clone(), Intent::of_new_line(item, desired, rules))).collect()
}

pub(in crate::core) fn intents(inputs: &Inputs<'_>, plan: &Plan) -> Intents {
    let Inputs { entry, desired, context, .. } = *inputs;
    let gaining: BTreeSet<_> =
        entry.unlanded.iter().filter_map(Item::grant).map(|grant| &grant.member).collect();
    let intent = |delta: &Delta| match (delta.reason(), &delta.item) {
        (Reason::Declared, item) => {
            entry.is_unlanded(item).then(|| Intent::of_new_line(item, desired, context.rules))
        }
        (Reason::Expired, _) => None,
        _ if delta.cause == WriteCause::Drift => None,
        (_, Item::Grant(grant))
            if !grant.member.is_deleted() && desired.revoke_rule(&delta.item).is_none() =>
        {
            Some(if gaining.contains(&grant.member) {
                Intent::RevocationBesideGain
            } else {
                Intent::Revocation
            })
        }
        _ => Some(Intent::PlainRemoval),
    };
    plan.deltas.iter().filter_map(|delta| Some((delta.item.clone(), intent(delta)?))).collect()
}
