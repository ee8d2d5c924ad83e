//! Google can accept a write and store another member than was sent: an alias becomes the primary address.
//! Unnoticed, that is a write on every pass for ever.

use std::fmt;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::core::plan::{Action, Plan};
use crate::desired::Desired;
use crate::policy::{Item, Member};

/// Where Google stored no new member, no read can show that the alias has ended, so it is sent again after this long.
const RETRY_AFTER: SignedDuration = SignedDuration::from_hours(24);

/// Within one binding: what was sent and not stored, and what was stored and not sent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Substitution {
    pub sent: Vec<Item>,
    pub stored: Vec<Item>,
    /// Where nothing new was stored: the binding's undeclared members, one of which may be the primary address.
    #[serde(default, rename = "beside", skip_serializing_if = "Vec::is_empty")]
    candidates: Vec<Member>,
    at: Timestamp,
}

impl Substitution {
    /// Compares a write with its reply.
    pub fn find(plan: &Plan, desired: &Desired, sent: &[Item], reply: &[Item], now: Timestamp) -> Vec<Self> {
        let lacking: Vec<_> =
            plan.items(Action::Add).into_iter().filter(|item| reply.binary_search(item).is_err()).collect();
        let groups = lacking.chunk_by(|a, b| a.shares_binding_with(b)).map(|together| {
            let binding = reply.iter().filter(|item| item.shares_binding_with(together[0]));
            let stored: Vec<_> =
                binding.clone().filter(|item| sent.binary_search(item).is_err()).cloned().collect();
            let undeclared = binding.filter(|item| stored.is_empty() && desired.find(item).is_none());
            let candidates = undeclared.filter_map(Item::member).take(20).cloned().collect();
            Self { sent: together.iter().copied().cloned().collect(), stored, candidates, at: now }
        });
        groups.collect()
    }

    pub fn is_wanted(&self, desired: &Desired, now: Timestamp) -> bool {
        self.sent.iter().all(|item| desired.wants(item, now).is_some())
    }

    /// Whether sending the same again would only have the same result. That outlasts the line, which may come back
    /// before the stored member has been revoked.
    pub fn is_in_force(&self, desired: &Desired, live: &[Item], now: Timestamp) -> bool {
        let (is_wanted, is_live) =
            (self.is_wanted(desired, now), |item: &Item| live.binary_search(item).is_ok());
        let is_forbidden = |item: &Item| is_wanted && desired.always_rule(item).is_some();
        let was_lately_sent = is_wanted && now.duration_since(self.at) < RETRY_AFTER;
        !self.sent.iter().any(is_live)
            && self.stored.iter().all(|item| is_live(item) || is_forbidden(item))
            && (!self.stored.is_empty() || was_lately_sent)
    }
}

impl fmt::Display for Substitution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |items: &[Item]| items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ");
        if self.stored.is_empty() {
            let candidates: Vec<_> = self.candidates.iter().map(Member::as_str).collect();
            let primary =
                if candidates.is_empty() { "a declared member".into() } else { candidates.join(" or ") };
            write!(
                f,
                "Google accepted {} but did not store it; it may be an alias of {primary}",
                list(&self.sent)
            )?;
        } else {
            write!(f, "Google stored {} in the place of {}", list(&self.stored), list(&self.sent))?;
        }
        write!(
            f,
            ". Check whose address that is, then write the primary address in the file or take the member out."
        )
    }
}
