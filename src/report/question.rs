//! What `access --permission` adds to a list of grants: the answer, and the reasons for it.

use serde::Serialize;

use super::GrantRow;
use super::csv::word;
use super::layout::Line;
use crate::evaluator::{Answer, Doubt, Included};
use crate::policy::Member;
use crate::resource::ResourceName;
use crate::text::{count, shell_word};

/// How many of those whom one member stands for are listed for people.
const INCLUDED_SHOWN: usize = 10;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Question {
    pub resource: ResourceName,
    pub permission: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub member: Option<Member>,
    /// Set if a member was asked about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub answer: Option<Answer>,
    /// Why there may be more grants.
    pub unknown: Vec<String>,
    /// The member's other grants, which do not give the permission.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_grants: Vec<GrantRow>,
    /// The command that looks at deny policies too.
    pub troubleshooter: String,
    /// A permission of which the one that was asked about looks like a misspelling.
    #[serde(skip)]
    pub likely_meant: Option<String>,
}

/// How one grant bears on the question.
#[derive(Clone, Debug, Serialize)]
pub struct Bearing {
    pub answer: Answer,
    /// The steps from the grant's member to the one who was asked about.
    pub through: Vec<Member>,
    /// If no member was asked about: whom the grant's member stands for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub includes: Vec<Included>,
    /// Why the answer is `unknown` or `no`, or why `includes` may be short.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reasons: Vec<Doubt>,
}

pub fn path(steps: &[Member]) -> String {
    steps.iter().map(Member::as_str).collect::<Vec<_>>().join(" > ")
}

impl Bearing {
    /// What stands beside the grant, unless it plainly gives the permission.
    pub(super) fn mark(&self) -> Option<String> {
        match self.answer {
            Answer::Yes => None,
            Answer::No => self.reasons.first().map(ToString::to_string),
            Answer::Unknown | Answer::Conditional => Some(word(&self.answer)),
        }
    }

    /// The lines under the grant's own.
    pub(super) fn lines(&self) -> Vec<Line> {
        let through = (!self.through.is_empty()).then(|| format!("> {}", path(&self.through)));
        let included = self.includes.iter().take(INCLUDED_SHOWN).map(|Included { member, through }| {
            format!("> {}", path(&[&through[..], std::slice::from_ref(member)].concat()))
        });
        let more = self.includes.len().checked_sub(INCLUDED_SHOWN).filter(|more| *more > 0);
        let more = more.map(|more| format!("> and {more} more; the JSON and CSV formats list them"));
        let reasons =
            self.reasons.iter().filter(|why| self.answer != Answer::No && matches!(why, Doubt::Because(_)));
        let all =
            through.into_iter().chain(included).chain(more).chain(reasons.map(|why| format!("({why})")));
        all.map(|text| Line::plain(' ', format!("  {text}"), String::new())).collect()
    }
}

impl Question {
    /// Google's Policy Troubleshooter takes only a person or a service account.
    pub fn troubleshooter(resource: &ResourceName, permission: &str, member: Option<&Member>) -> String {
        let account = member.filter(|it| matches!(it.kind(), "user" | "serviceAccount"));
        let [resource, account, permission] =
            [resource.as_str(), account.map_or("ADDRESS", Member::identifier), permission].map(shell_word);
        format!(
            "gcloud policy-intelligence troubleshoot-policy iam {resource} --principal-email={account} --permission={permission}"
        )
    }

    pub(super) fn summary(&self, grants: &[GrantRow]) -> String {
        let hint = self.likely_meant.as_ref().map(|meant| format!("Did you mean `{meant}`? "));
        hint.unwrap_or_default() + &self.answer_in_words(grants)
    }

    fn answer_in_words(&self, grants: &[GrantRow]) -> String {
        let what = format!("{} on {}", self.permission, self.resource.short());
        let (Some(member), Some(answer)) = (&self.member, self.answer) else {
            return self.who_can(grants, &what);
        };
        match answer {
            Answer::Yes => format!("Yes: allow policies give {member} {what}."),
            Answer::Conditional => {
                format!("Conditional: allow policies give {member} {what} if a condition holds.")
            }
            Answer::Unknown => {
                format!("Unknown: nothing that was read gives {member} {what}, but not all was read.")
            }
            Answer::No => {
                format!("No: no allow policy gives {member} {what}. Without --member, this lists who has it.")
            }
        }
    }

    fn who_can(&self, grants: &[GrantRow], what: &str) -> String {
        let with = |answer| {
            let has_it = |row: &&GrantRow| row.bearing.as_ref().is_some_and(|it| it.answer == answer);
            grants.iter().filter(has_it).count()
        };
        let mut sentences = vec![match with(Answer::Yes) {
            0 => format!("No grant is known to give {what}."),
            1 => format!("1 grant gives {what}."),
            n => format!("{n} grants give {what}."),
        }];
        for (answer, words) in [(Answer::Conditional, "Under a condition"), (Answer::Unknown, "Unknown")] {
            sentences
                .extend((with(answer) > 0).then(|| format!("{words}: {}.", count(with(answer), "grant"))));
        }
        sentences
            .extend((!self.unknown.is_empty()).then(|| "There may be more, since not all was read.".into()));
        sentences.join(" ")
    }
}
