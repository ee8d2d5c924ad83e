//! Who has a permission on a resource, or whether one member has.

use std::collections::BTreeSet;

use super::membership::Membership;
use super::{Answer, Doubt, Evaluator, Included, Validity, includes};
use crate::policy::{Grant, Member};
use crate::resource::ResourceName;

/// One grant that bears on the question.
#[derive(Debug)]
pub struct Finding<'a> {
    /// The resource in whose policy it is.
    pub source: &'a ResourceName,
    pub grant: &'a Grant,
    pub answer: Answer,
    /// The steps from the grant's member to the one who was asked about.
    pub through: Vec<Member>,
    /// If no member was asked about: whom the grant's member stands for.
    pub includes: Vec<Included>,
    /// Why the answer is `unknown` or `no`, or why `includes` may be short.
    pub reasons: Vec<Doubt>,
}

#[derive(Debug)]
pub struct Verdict<'a> {
    /// The best of the grants' answers. It is `no` only if all that could give the permission was read.
    pub answer: Answer,
    /// The grants that give the permission, or may. The nearest come first.
    pub grants: Vec<Finding<'a>>,
    /// The member's other grants, which do not give it.
    pub lacking: Vec<Finding<'a>>,
    /// Why there may be more grants.
    pub unseen: BTreeSet<Doubt>,
}

impl<'a> Evaluator<'a> {
    pub fn verdict(self, name: &'a ResourceName, permission: &str, member: Option<&Member>) -> Verdict<'a> {
        let unseen = self.unseen(name);
        let answer = if unseen.is_empty() { Answer::No } else { Answer::Unknown };
        let mut verdict = Verdict { answer, grants: Vec::new(), lacking: Vec::new(), unseen };
        for (source, grant) in self.grants(name) {
            let Membership { answer: is_theirs, through, doubts } =
                self.membership(&grant.member, member.unwrap_or(&grant.member));
            let (gives, reason) = self.gives(grant, permission);
            let answer = gives.min(is_theirs);
            let reasons = reason.into_iter().chain(doubts).collect();
            let mut finding = Finding { source, grant, answer, through, includes: Vec::new(), reasons };
            if answer == Answer::No {
                verdict.lacking.extend((member.is_some() && is_theirs == Answer::Yes).then_some(finding));
                continue;
            }
            if member.is_none() {
                let (included, doubts) = self.included(&grant.member);
                finding.includes = included;
                finding.reasons.extend(doubts);
            }
            verdict.answer = verdict.answer.max(answer);
            verdict.grants.push(finding);
        }
        verdict
    }

    /// Whether the grant gives its own member the permission, and the reason for `no` or `unknown`.
    fn gives(self, grant: &Grant, permission: &str) -> (Answer, Option<Doubt>) {
        let no = |why: &str| (Answer::No, Some(why.to_owned().into()));
        match (self.facts.permissions(&grant.role), self.facts.validity(grant)) {
            (Ok(all), _) if all.is_empty() => no("the role is disabled, deleted or empty"),
            (Ok(all), _) if !includes(all, permission) => no("the role lacks the permission"),
            (_, Validity::Over) => no("its condition has expired"),
            (_, Validity::NotNow) => no("its condition does not hold at this time"),
            (Ok(_), validity) => (validity.answer(), None),
            (Err(why), _) => (Answer::Unknown, Some(why)),
        }
    }
}
