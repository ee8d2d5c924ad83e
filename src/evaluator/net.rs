//! What some grants give beyond others that the member has. A gain is what the added grants give beyond those from
//! before the change, and a loss is what the removed ones gave beyond those that are left.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arcstr::ArcStr;

use super::{Facts, Permissions, Validity, escalation};
use crate::policy::{Condition, Grant, Role};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Net {
    /// What differs at this moment.
    pub now: Arc<Permissions>,
    /// What differs only at other times, as when a grant without an end takes the place of one that expires.
    pub later: Arc<Permissions>,
    /// Those of both that lead to more power.
    pub escalation: Arc<[ArcStr]>,
}

type Bindings = BTreeSet<(Role, Option<Arc<Condition>>)>;

/// Remembers each result. A role can have 13,000 permissions, and a change is often the same on hundreds of resources.
pub struct Netting<'a> {
    facts: &'a Facts,
    known: BTreeMap<[Bindings; 2], Net>,
}

impl<'a> Netting<'a> {
    pub fn new(facts: &'a Facts) -> Self {
        Self { facts, known: BTreeMap::new() }
    }

    /// What `changed` give beyond `others`. A role that could not be read adds nothing to either.
    pub fn net(&mut self, changed: &[&Grant], others: &[&Grant]) -> Net {
        if changed.is_empty() {
            return Net::default();
        }
        let binding = |grant: &&Grant| (grant.role.clone(), grant.condition.clone());
        let key = [changed, others].map(|grants| grants.iter().map(binding).collect());
        self.known.entry(key).or_insert_with(|| net(self.facts, changed, others)).clone()
    }
}

fn net(facts: &Facts, changed: &[&Grant], others: &[&Grant]) -> Net {
    let roles = |picks: &dyn Fn(&Grant) -> bool| -> Vec<&Permissions> {
        let picked = others.iter().filter(|other| picks(other));
        picked.filter_map(|other| facts.permissions(&other.role).ok()).collect()
    };
    let is_in = |roles: &[&Permissions], permission: &ArcStr| roles.iter().any(|it| it.contains(permission));
    let at_present = roles(&|other| other.condition.is_some() && facts.validity(other) == Validity::Now);
    let (mut now, mut later) = (Vec::new(), Vec::new());
    for grant in changed.iter().filter(|grant| facts.validity(grant) != Validity::Over) {
        let at_all_times = roles(&|other| other.condition.is_none() || other.condition == grant.condition);
        let is_dormant = facts.validity(grant) == Validity::NotNow;
        let all = facts.permissions(&grant.role).into_iter().flatten();
        for permission in all.filter(|permission| !is_in(&at_all_times, permission)) {
            let side = if is_dormant || is_in(&at_present, permission) { &mut later } else { &mut now };
            side.push(permission.clone());
        }
    }
    let now = Permissions::from_iter(now);
    let later: Permissions = later.into_iter().filter(|permission| !now.contains(permission)).collect();
    let escalation = escalation::among(now.iter().chain(&later)).into();
    Net { now: now.into(), later: later.into(), escalation }
}
