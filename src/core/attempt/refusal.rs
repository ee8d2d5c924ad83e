//! What it means when Google refuses a write: which additions it blames, and what to tell a person.

use std::collections::{BTreeSet, HashSet};

use crate::desired::Desired;
use crate::policy::{Item, Member, Policy};

/// Google's answer to a write that it will not make as it was sent.
#[derive(Clone, Debug, PartialEq)]
pub struct Rejection {
    pub cause: Cause,
    /// For a person.
    pub message: String,
    /// Google's words uncut, in which to look for names.
    pub evidence: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// A member or role does not exist, or is too new to be known.
    DoesNotExist,
    /// A 412: a conflict if the etag has moved, and otherwise a constraint that will not go away.
    Precondition,
    Invalid,
}

/// The additions that a rejection is blamed on. The next plan leaves them out.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub items: Vec<Item>,
    /// Whether Google named no addition, so that all of them are blamed.
    pub is_blanket: bool,
    pub rejection: Rejection,
    /// For the report: the lines that declare the items, and Google's words.
    pub message: String,
}

impl Refusal {
    /// Finds the cause of `rejection` among the additions of a write that was planned from `live`.
    pub fn blame(rejection: Rejection, added: &[&Item], live: &Policy, desired: &Desired) -> Self {
        let named = rejection.culprits(added);
        let (items, is_blanket, message) = if rejection.blames_a_deleted_member() {
            (&[][..], true, blocked_by_deleted(&rejection.message, live))
        } else if named.is_empty() {
            (added, true, format!("Google refused the write: {}", rejection.message))
        } else {
            (&named[..], false, format!("Google refused it: {}", rejection.message))
        };
        let items: Vec<_> = items.iter().copied().cloned().collect();
        Self { message: desired.with_sources(&items, &message), items, is_blanket, rejection }
    }

    /// Whether the member or role may only be too new for Google to know.
    pub fn may_be_too_new(&self) -> bool {
        self.rejection.cause == Cause::DoesNotExist && !self.is_blanket
    }
}

impl Rejection {
    /// Whether it is a 412 that names no known constraint, and so may be about a stale etag.
    pub fn reads_as_a_conflict(&self) -> bool {
        const CONSTRAINTS: [&str; 4] =
            ["public access prevention", "uniform bucket-level", "permitted customer", "org policy"];
        let evidence = self.evidence.to_ascii_lowercase();
        self.cause == Cause::Precondition && !CONSTRAINTS.iter().any(|phrase| evidence.contains(phrase))
    }

    /// Whether the cause is a `deleted:` member that the policy already holds.
    fn blames_a_deleted_member(&self) -> bool {
        ["of deleted member", "member deleted:"].iter().any(|phrase| self.evidence.contains(phrase))
    }

    /// Those of `items` that Google names as the cause: by member, by role, or by both where it names both.
    fn culprits<'a>(&self, items: &[&'a Item]) -> Vec<&'a Item> {
        let evidence = self.evidence.to_ascii_lowercase().replace("%40", "@");
        let words = evidence.split(|c: char| c.is_whitespace() || "\"(),;=?`".contains(c));
        let words: HashSet<_> =
            words.map(|word| word.trim_matches(['.', '\'', ':']).trim_start_matches('[')).collect();
        let is_named = |text: &str| {
            let text = text.to_ascii_lowercase();
            words.contains(&*text) || words.contains(&*format!("{text}]"))
        };
        let is_about_a_pool =
            ["identity pool", "identity namespace"].iter().any(|phrase| evidence.contains(phrase));
        let names_member = |item: &Item| {
            item.member().is_some_and(|m| {
                is_named(m.as_str())
                    || (!m.is_convenience() && is_named(m.identifier()))
                    || (is_about_a_pool && pool_names(m).any(is_named))
            })
        };
        let names_role = |item: &Item| item.grant().is_some_and(|grant| is_named(grant.role.as_str()));
        let by_role = items.iter().any(|item| names_role(item));
        let by_member =
            items.iter().any(|item| names_member(item)) || words.iter().any(|word| word.contains('@'));
        let fits = |item: &&Item| {
            (by_role || by_member) && (!by_role || names_role(item)) && (!by_member || names_member(item))
        };
        items.iter().copied().filter(fits).collect()
    }
}

/// The names that Google may give the identity pool of a member: its id, and its full name.
fn pool_names(member: &Member) -> impl Iterator<Item = &str> {
    let of_kubernetes = member.identifier().split_once('[').map(|(pool, _)| pool);
    let path = member.identifier().strip_prefix("//iam.googleapis.com/").unwrap_or_default();
    let federated = path.split_once("Pools/").map(|(parent, rest)| {
        let id = rest.split('/').next().unwrap_or_default();
        [id, &path[..parent.len() + "Pools/".len() + id.len()]]
    });
    of_kubernetes.into_iter().chain(federated.into_iter().flatten())
}

fn blocked_by_deleted(said: &str, live: &Policy) -> String {
    let items = live.items();
    let deleted: BTreeSet<_> = items.iter().filter_map(Item::member).filter(|m| m.is_deleted()).collect();
    let is_named = |member: &Member| {
        member.as_str().rsplit_once("?uid=").is_some_and(|(_, uid)| {
            said.contains(&format!("'{uid}'")) || said.contains(&format!("?uid={uid} "))
        })
    };
    let any_named = deleted.iter().any(|member| is_named(member));
    let blamed: Vec<_> =
        deleted.into_iter().filter(|member| !any_named || is_named(member)).map(Member::as_str).collect();
    format!(
        "{} blocks every write to this policy. Add `revoke: [{{member: \"deleted:*\"}}]` to its document, or remove it by hand. Google said: {said}",
        blamed.join(" or ")
    )
}
