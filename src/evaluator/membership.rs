//! Whether a grant's member stands for someone: as a group, a domain, the public, or the holders of a basic role.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::Serialize;

use super::{Doubt, Facts, Policies, basic_role_behind};
use crate::policy::{Grant, Member};
use crate::resource::ResourceName;

/// Of two answers that must both hold, the lesser counts. Of two of which one will do, the greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Answer {
    #[default]
    No,
    Unknown,
    Conditional,
    Yes,
}

/// Whether a grant's member stands for the member who is asked about.
#[derive(Clone, Debug, Default)]
pub struct Membership {
    pub answer: Answer,
    /// The steps after the grant's own member. The last is the one who was asked about.
    pub through: Vec<Member>,
    /// Why the answer is not known.
    pub doubts: BTreeSet<Doubt>,
}

/// Someone whom a grant's member stands for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Included {
    pub member: Member,
    /// The groups between the two.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub through: Vec<Member>,
}

#[derive(Clone, Copy)]
pub struct Evaluator<'a> {
    pub facts: &'a Facts,
    pub policies: &'a Policies,
}

impl Membership {
    fn yes(through: Vec<Member>) -> Self {
        Self { answer: Answer::Yes, through, doubts: BTreeSet::new() }
    }

    fn unless_doubted(doubts: BTreeSet<Doubt>) -> Self {
        let answer = if doubts.is_empty() { Answer::No } else { Answer::Unknown };
        Self { answer, through: Vec::new(), doubts }
    }
}

/// Whether it comes from an identity pool, and so has no Google account.
fn is_federated(member: &Member) -> bool {
    member.kind().starts_with("principal") || is_of_kubernetes(member)
}

fn is_of_kubernetes(member: &Member) -> bool {
    member.kind() == "serviceAccount" && member.identifier().ends_with(']')
}

/// A Kubernetes account goes by its name or by its uid.
fn is_a_uid(member: &Member) -> bool {
    member.identifier().contains("/kubernetes.serviceaccount.uid/")
}

/// The groups within a group, itself first and then the nearest, each with the steps that lead to it.
struct Nesting<'a> {
    groups: Vec<(&'a super::Group, Vec<Member>)>,
    doubts: BTreeSet<Doubt>,
}

impl<'a> Evaluator<'a> {
    /// The grants that apply on a resource, each with the resource in whose policy it is.
    pub fn grants(self, name: &'a ResourceName) -> impl Iterator<Item = (&'a ResourceName, &'a Grant)> {
        self.facts.chain(name).flat_map(move |source| {
            let grants = self.policies.get(source).and_then(|read| read.as_deref().ok());
            grants.into_iter().flatten().map(move |grant| (source, grant))
        })
    }

    /// Why more grants than those may apply.
    pub fn unseen(self, name: &ResourceName) -> BTreeSet<Doubt> {
        let gap = match self.facts.lineages.get(name) {
            Some(lineage) => lineage.gap.clone(),
            None => Some(format!("what {} inherits was not read", name.short())),
        };
        let unread = self.facts.chain(name).filter_map(|source| match self.policies.get(source) {
            Some(read) => read.as_ref().err().cloned(),
            None => Some(format!("the policy of {} was not read", source.short())),
        });
        unread.chain(gap).map(Doubt::from).collect()
    }

    /// Whether a grant to `holder` is one to `member`.
    pub fn membership(self, holder: &Member, member: &Member) -> Membership {
        let yes = || Membership::yes(vec![member.clone()]);
        let unknown = |why: String| Membership::unless_doubted([why.into()].into());
        match (holder.kind(), member.kind()) {
            _ if member.is_deleted() || holder.is_deleted() => Membership::default(),
            _ if holder == member => Membership::yes(Vec::new()),
            _ if holder.as_str() == "allUsers" => yes(),
            _ if member.is_public() => Membership::default(),
            _ if holder.is_public() && is_federated(member) => Membership::default(),
            _ if holder.is_public() => yes(),
            ("group", _) => self.in_group(holder, member),
            ("projectOwner" | "projectEditor" | "projectViewer", _) => self.in_basic_role(holder, member),
            ("domain", "user") if same_domain(holder, member) => yes(),
            ("domain", "serviceAccount") => Membership::default(),
            ("domain", _) if is_federated(member) => Membership::default(),
            ("domain", _) => {
                unknown(format!("{holder} also has the people of its organization's other domains"))
            }
            ("serviceAccount", "principal") if is_of_kubernetes(holder) => another_name(holder),
            ("principal", _) if is_of_kubernetes(member) || holder.identifier().starts_with("//goog/") => {
                another_name(holder)
            }
            ("principal", "principal") if is_a_uid(holder) != is_a_uid(member) => another_name(holder),
            ("user" | "serviceAccount" | "principal", _) => Membership::default(),
            _ => unknown(format!("who is in {holder} cannot be read")),
        }
    }

    fn nesting(self, group: &Member) -> Nesting<'a> {
        let mut nesting = Nesting { groups: Vec::new(), doubts: BTreeSet::new() };
        let mut seen = BTreeSet::from([group]);
        let mut queue = VecDeque::from([(group, Vec::new())]);
        while let Some((name, steps)) = queue.pop_front() {
            let group = match self.facts.group(name) {
                Ok(group) => group,
                Err(why) => {
                    nesting.doubts.insert(why);
                    continue;
                }
            };
            if group.has_others {
                nesting
                    .doubts
                    .insert(format!("{name} has a member that is no person, account or group").into());
            }
            for inner in group.groups.iter().filter(|inner| seen.insert(inner)) {
                queue.push_back((inner, [&steps[..], std::slice::from_ref(inner)].concat()));
            }
            nesting.groups.push((group, steps));
        }
        nesting
    }

    fn in_group(self, group: &Member, member: &Member) -> Membership {
        let Nesting { groups, doubts } = self.nesting(group);
        let found =
            groups.into_iter().find(|(it, _)| it.accounts.contains(member) || it.groups.contains(member));
        match found {
            Some((_, steps)) => Membership::yes([steps, vec![member.clone()]].concat()),
            None => Membership::unless_doubted(doubts),
        }
    }

    /// The grants of the basic role that a `projectViewer:` or one of its kin stands for, and why there may be more.
    fn basic_grants(self, holder: &Member) -> (Vec<&'a Grant>, BTreeSet<Doubt>) {
        let Some(project) = self.facts.projects.get(holder) else {
            return (Vec::new(), [format!("the project of {holder} was not read").into()].into());
        };
        let is_it = |grant: &&Grant| {
            Some(grant.role.as_str()) == basic_role_behind(holder) && !grant.member.is_convenience()
        };
        (self.grants(project).map(|(_, grant)| grant).filter(is_it).collect(), self.unseen(project))
    }

    /// A basic role takes no condition.
    fn in_basic_role(self, holder: &Member, member: &Member) -> Membership {
        let (grants, mut doubts) = self.basic_grants(holder);
        for grant in grants {
            let mut inner = self.membership(&grant.member, member);
            if inner.answer == Answer::Yes {
                return Membership::yes([vec![grant.member.clone()], inner.through].concat());
            }
            doubts.append(&mut inner.doubts);
        }
        Membership::unless_doubted(doubts)
    }

    /// Whom a group, or a `projectViewer:` or one of its kin, stands for, and why there may be more. A group within it
    /// is listed itself if it was not read.
    pub fn included(self, holder: &Member) -> (Vec<Included>, BTreeSet<Doubt>) {
        let mut found = BTreeMap::new();
        let mut add = |member: &Member, through: Vec<Member>| {
            found.entry(member.clone()).or_insert(through);
        };
        let mut doubts = BTreeSet::new();
        if holder.kind() == "group" {
            let nesting = self.nesting(holder);
            doubts = nesting.doubts;
            for (group, steps) in nesting.groups {
                let unread = group.groups.iter().filter(|inner| self.facts.group(inner).is_err());
                group.accounts.iter().chain(unread).for_each(|member| add(member, steps.clone()));
            }
        } else if holder.is_convenience() {
            let grants;
            (grants, doubts) = self.basic_grants(holder);
            for Grant { member, .. } in grants.into_iter().filter(|grant| !grant.member.is_deleted()) {
                if self.facts.group(member).is_err() {
                    add(member, Vec::new());
                }
                let (inner, mut more) = self.included(member);
                doubts.append(&mut more);
                for included in inner {
                    add(&included.member, [vec![member.clone()], included.through].concat());
                }
            }
        }
        (found.into_iter().map(|(member, through)| Included { member, through }).collect(), doubts)
    }
}

fn same_domain(domain: &Member, user: &Member) -> bool {
    user.domain().is_some_and(|own| own.eq_ignore_ascii_case(domain.identifier()))
}

fn another_name(holder: &Member) -> Membership {
    Membership::unless_doubted([format!("{holder} may be another name of the member").into()].into())
}
