//! What a change gives to each member that it touches, and takes away. Its JSON is a contract.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arcstr::ArcStr;
use serde::Serialize;

use super::membership::Membership;
use super::net::Netting;
use super::{Answer, Doubt, Evaluator, Facts, Permissions, Policies, Validity, basic_role_behind};
use crate::core::plan::Action;
use crate::policy::{Grant, Member};
use crate::resource::ResourceName;

/// The grants that a plan adds and removes on each resource.
pub type ProposedChange = BTreeMap<ResourceName, Vec<(Action, Grant)>>;

/// What changes for one member on one resource, and so on all below it.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Impact {
    pub resource: ResourceName,
    pub member: Member,
    pub added: Vec<Grant>,
    pub removed: Vec<Grant>,
    #[serde(flatten)]
    pub effect: Effect,
    /// Where a basic role comes or goes: what that changes through `projectEditor:` and its kin.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub through_basic_roles: Vec<Consequence>,
    /// Whether the buckets and datasets could not be listed.
    #[serde(skip)]
    pub dependents_are_unknown: bool,
    /// For a folder or an organization.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub projects_below: Option<usize>,
    /// For a group that was read.
    #[serde(flatten)]
    pub headcount: Option<Headcount>,
}

#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Effect {
    pub gained: Arc<Permissions>,
    pub lost: Arc<Permissions>,
    /// What is gained or lost only at other times than now, because of a condition on time.
    #[serde(skip_serializing_if = "Permissions::is_empty")]
    pub gained_later: Arc<Permissions>,
    #[serde(skip_serializing_if = "Permissions::is_empty")]
    pub lost_later: Arc<Permissions>,
    /// The gains that lead to more power, the gravest first.
    pub escalation: Arc<[ArcStr]>,
    /// Whether something unseen, or a condition, could still give the member some of what is lost.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub may_keep: bool,
    /// What could make the gains or the losses other than they are listed.
    pub unknown: BTreeSet<Doubt>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Consequence {
    /// A bucket or a dataset.
    pub resource: ResourceName,
    #[serde(flatten)]
    pub effect: Effect,
}

/// Those in a group and in the groups within it.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Headcount {
    pub people: usize,
    pub service_accounts: usize,
    /// Whether a part of the group could not be read.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub may_be_more: bool,
}

impl Effect {
    pub fn gains(&self) -> bool {
        !self.gained.is_empty() || !self.gained_later.is_empty()
    }

    pub fn loses(&self) -> bool {
        !self.lost.is_empty() || !self.lost_later.is_empty()
    }
}

impl Impact {
    /// Its own effect, and those through basic roles.
    pub fn effects(&self) -> impl Iterator<Item = &Effect> {
        std::iter::once(&self.effect).chain(self.through_basic_roles.iter().map(|it| &it.effect))
    }

    pub fn changes_a_basic_role(&self) -> bool {
        let mut grants = self.added.iter().chain(&self.removed);
        self.resource.level().is_some()
            && !self.member.is_deleted()
            && grants.any(|grant| grant.role.is_legacy_basic())
    }
}

fn with_change(policies: &Policies, change: &ProposedChange) -> Policies {
    let mut after = policies.clone();
    for (name, deltas) in change {
        let Some(Ok(grants)) = after.get_mut(name) else { continue };
        let mut edited: BTreeSet<_> = grants.iter().collect();
        for (action, grant) in deltas {
            match action {
                Action::Add => edited.insert(grant),
                Action::Remove => edited.remove(grant),
            };
        }
        *grants = edited.into_iter().cloned().collect();
    }
    after
}

/// One entry for each resource and member of `change`. `drift` is what would be made without it, and is taken as made.
pub fn impact_of(
    facts: &Facts,
    live: &Policies,
    drift: &ProposedChange,
    change: &ProposedChange,
) -> Vec<Impact> {
    let before = with_change(live, drift);
    let after = with_change(&before, change);
    let mut comparison = Comparison {
        before: Evaluator { facts, policies: &before },
        after: Evaluator { facts, policies: &after },
        netting: Netting::new(facts),
        dependents: dependents(facts, &before),
    };
    let mut impacts = Vec::new();
    for (name, deltas) in change {
        let members: BTreeSet<_> = deltas.iter().map(|(_, grant)| &grant.member).collect();
        impacts.extend(members.into_iter().map(|member| comparison.impact(name, member, deltas)));
    }
    impacts
}

/// Under each project, folder and organization: the resources that grant to the holders of a basic role on it.
type Dependents<'a> = BTreeMap<&'a ResourceName, BTreeSet<&'a ResourceName>>;

fn dependents<'a>(facts: &'a Facts, policies: &'a Policies) -> Dependents<'a> {
    let mut all = Dependents::new();
    for (name, grants) in policies {
        let grants = grants.as_deref().unwrap_or_default();
        for project in grants.iter().filter_map(|grant| facts.projects.get(&grant.member)) {
            for container in facts.chain(project) {
                all.entry(container).or_default().insert(name);
            }
        }
    }
    all
}

struct Comparison<'a> {
    before: Evaluator<'a>,
    after: Evaluator<'a>,
    netting: Netting<'a>,
    dependents: Dependents<'a>,
}

/// The grants on a resource that are a member's, or may be.
struct Holdings<'a>(Vec<(&'a Grant, Membership)>);

impl<'a> Holdings<'a> {
    fn of(evaluator: Evaluator<'a>, name: &'a ResourceName, member: &Member) -> Self {
        let all = evaluator.grants(name).map(|(_, it)| (it, evaluator.membership(&it.member, member)));
        Self(all.filter(|(_, membership)| membership.answer != Answer::No).collect())
    }

    fn certain(&self) -> Vec<&'a Grant> {
        self.0.iter().filter(|(_, it)| it.answer == Answer::Yes).map(|(grant, _)| *grant).collect()
    }

    /// Why these may give some of `permissions`, although that is not certain.
    fn may_give(&self, facts: &Facts, permissions: &Permissions) -> BTreeSet<Doubt> {
        let mut reasons = BTreeSet::new();
        for (grant, membership) in self.0.iter().filter(|(it, _)| facts.validity(it).answer() != Answer::No) {
            let is_conditional = facts.validity(grant) == Validity::Depends;
            match facts.permissions(&grant.role) {
                Ok(_) if membership.answer == Answer::Yes && !is_conditional => continue,
                Ok(own) if own.is_disjoint(permissions) => continue,
                Ok(_) => {}
                Err(why) => drop(reasons.insert(why)),
            }
            reasons.extend(membership.doubts.iter().cloned());
            if let Some(condition) = grant.condition.as_ref()
                && is_conditional
            {
                reasons.insert(
                    format!("{} may still give it, where \"{}\" holds", grant.role, condition.title).into(),
                );
            }
        }
        reasons
    }
}

impl<'a> Comparison<'a> {
    fn impact(&mut self, name: &'a ResourceName, member: &Member, deltas: &[(Action, Grant)]) -> Impact {
        let own = |wanted: Action| -> Vec<_> {
            let picked = deltas.iter().filter(|(action, grant)| *action == wanted && grant.member == *member);
            picked.map(|(_, grant)| grant).collect()
        };
        let (added, removed) = (own(Action::Add), own(Action::Remove));
        let mut impact = Impact {
            resource: name.clone(),
            member: member.clone(),
            effect: self.effect(name, member, &added, &removed),
            added: added.into_iter().cloned().collect(),
            removed: removed.into_iter().cloned().collect(),
            through_basic_roles: Vec::new(),
            dependents_are_unknown: false,
            projects_below: None,
            headcount: self.headcount(member),
        };
        if impact.changes_a_basic_role() {
            let dependents = self.dependents.get(name).cloned().unwrap_or_default();
            let consequences = dependents.into_iter().filter_map(|it| self.consequence(it, &impact));
            impact.through_basic_roles = consequences.collect();
        }
        impact
    }

    fn effect(
        &mut self,
        name: &'a ResourceName,
        member: &Member,
        added: &[&Grant],
        removed: &[&Grant],
    ) -> Effect {
        // An account that was deleted can do nothing either way.
        if member.is_deleted() {
            return Effect::default();
        }
        let facts = self.before.facts;
        let had = Holdings::of(self.before, name, member).certain();
        let keeps = Holdings::of(self.after, name, member);
        let gains = self.netting.net(added, &had);
        let losses = self.netting.net(removed, &keeps.certain());

        let unread = |grant: &&Grant| facts.permissions(&grant.role).err();
        let mut unknown: BTreeSet<_> = added.iter().chain(removed).filter_map(unread).collect();
        if !gains.now.is_empty() {
            unknown.extend(self.before.unseen(name).into_iter().chain(had.iter().filter_map(unread)));
        }
        let mut may_keep = false;
        for lost in [&losses.now, &losses.later].into_iter().filter(|lost| !lost.is_empty()) {
            for reason in keeps.may_give(facts, lost).into_iter().chain(self.after.unseen(name)) {
                may_keep = true;
                unknown.insert(reason);
            }
        }
        Effect {
            gained: gains.now,
            lost: losses.now,
            gained_later: gains.later,
            lost_later: losses.later,
            escalation: gains.escalation,
            may_keep,
            unknown,
        }
    }

    /// What the member of `impact` gains and loses on a resource that grants to `projectEditor:` or its kin.
    fn consequence(&mut self, name: &'a ResourceName, impact: &Impact) -> Option<Consequence> {
        let facts = self.before.facts;
        let following = |evaluator: Evaluator<'a>, basic: &[Grant]| -> Vec<&'a Grant> {
            let follows = |grant: &&Grant| {
                basic.iter().any(|it| Some(it.role.as_str()) == basic_role_behind(&grant.member))
                    && (facts.projects.get(&grant.member))
                        .is_some_and(|project| facts.chain(project).any(|it| *it == impact.resource))
            };
            let own = evaluator.grants(name).filter(|(source, _)| *source == name);
            own.map(|(_, grant)| grant).filter(follows).collect()
        };
        let added = following(self.after, &impact.added);
        let removed = following(self.before, &impact.removed);
        if added.is_empty() && removed.is_empty() {
            return None;
        }
        let effect = self.effect(name, &impact.member, &added, &removed);
        let says_something = effect.gains() || effect.loses() || !effect.unknown.is_empty();
        says_something.then(|| Consequence { resource: name.clone(), effect })
    }

    fn headcount(&self, member: &Member) -> Option<Headcount> {
        self.after.facts.group(member).ok()?;
        let (included, doubts) = self.after.included(member);
        let count = |kind: &str| included.iter().filter(|it| it.member.kind() == kind).count();
        Some(Headcount {
            people: count("user"),
            service_accounts: count("serviceAccount"),
            may_be_more: !doubts.is_empty(),
        })
    }
}
