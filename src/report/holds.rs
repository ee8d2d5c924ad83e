//! Holds and pauses as reports show them: at the top, with what a person needs in order to decide.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::core::plan::HoldKind;
use crate::core::record::{APPROVAL_LASTS, Approval, Hold, HoldId, Holds, Pause};
use crate::policy::{Item, Member};
use crate::resource::ResourceName;
use crate::text::count;

/// How many members, roles and files a report lists for one hold: in JSON, and for people.
const LISTED: usize = 100;
const SHOWN: usize = 5;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HoldSummary {
    pub id: HoldId,
    pub held_by: HoldKind,
    /// What remains of the hold.
    pub grants: usize,
    pub resources: usize,
    pub reason: String,
    pub revision: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub approved_by: Option<String>,
    /// Each list has the most affected first.
    pub members: Vec<Tally>,
    pub roles: Vec<Tally>,
    pub files: Vec<Tally>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub name: String,
    pub grants: usize,
}

/// A headline in iamsync's own words, and the facts under it as pairs of label and value.
#[derive(Serialize)]
pub struct Banner {
    pub headline: String,
    pub facts: Vec<(&'static str, String)>,
}

fn tally<'a>(counts: impl Iterator<Item = (&'a str, usize)>) -> Vec<Tally> {
    let mut by_name = BTreeMap::<_, usize>::new();
    for (name, grants) in counts {
        *by_name.entry(name).or_default() += grants;
    }
    let mut all = Vec::from_iter(by_name);
    all.sort_by_key(|(_, grants)| Reverse(*grants));
    all.into_iter().take(LISTED).map(|(name, grants)| Tally { name: name.to_owned(), grants }).collect()
}

impl HoldSummary {
    /// The holds that have a part on any resource which `is_reported` picks, largest first. Each is summed up whole,
    /// because an approval releases the whole.
    pub fn of_all(holds: &Holds, is_reported: impl Fn(&ResourceName) -> bool, now: Timestamp) -> Vec<Self> {
        let relevant = holds.all.iter().filter(|hold| hold.resources.keys().any(&is_reported));
        let mut all: Vec<_> = relevant.map(|hold| Self::of(hold, now)).collect();
        all.sort_by_key(|hold| (hold.approved_by.is_some(), Reverse(hold.grants), hold.id.clone()));
        all
    }

    fn of<'a>(hold: &'a Hold, now: Timestamp) -> Self {
        let items = || hold.resources.values().flat_map(|held| &held.items);
        let role = |item: &'a Item| item.grant().map_or("audit logs", |grant| grant.role.as_str());
        let member = |item: &'a Item| item.member().map_or("everyone's audit logs", Member::as_str);
        let files = hold.resources.values().flat_map(|held| {
            held.items.iter().map(|item| (held.files.of(item).map_or("deleted documents", |file| file), 1))
        });
        Self {
            id: hold.id.clone(),
            held_by: hold.kind,
            grants: items().count(),
            resources: hold.resources.len(),
            reason: hold.reason.clone(),
            revision: hold.revision.clone(),
            approved_by: hold
                .approval
                .as_ref()
                .filter(|_| hold.is_released(now))
                .map(|approval| approval.by.clone()),
            members: tally(items().map(|item| (member(item), 1))),
            roles: tally(items().map(|item| (role(item), 1))),
            files: tally(files),
        }
    }

    pub fn banner(&self) -> Banner {
        let list = |tallies: &[Tally]| {
            let shown = &tallies[..tallies.len().min(SHOWN)];
            let rest = self.grants.saturating_sub(shown.iter().map(|tally| tally.grants).sum());
            let named = shown.iter().map(|tally| format!("{} ({})", tally.name, tally.grants));
            named.chain((rest > 0).then(|| format!("and others ({rest})"))).collect::<Vec<_>>().join(", ")
        };
        let what = format!("{} on {}", count(self.grants, "grant"), count(self.resources, "resource"));
        let mut facts = vec![
            ("Members", list(&self.members)),
            ("Roles", list(&self.roles)),
            ("Files", list(&self.files)),
            ("Revision", self.revision.clone()),
        ];
        let (guard, verb, doing, [to_release, to_drop], revert) = match self.held_by {
            HoldKind::MassRevoke => (
                "mass-revoke",
                "revoke",
                "revoking",
                ["To revoke", "To keep"],
                "put the lines back, or undo the change of mode",
            ),
            HoldKind::MassGrant => (
                "mass-grant",
                "add",
                "adding",
                ["To grant", "To drop"],
                "take the lines out, or correct the selector",
            ),
        };
        let headline = if let Some(by) = &self.approved_by {
            facts.push(("Hold", format!("{}, approved by {by}", self.id)));
            format!("Approved: {doing} {what}.")
        } else {
            facts.push((to_release, format!("iamsync approve {}", self.id)));
            facts.push((to_drop, revert.into()));
            format!("Held by {guard}: this would {verb} {what}, and {}.", self.reason)
        };
        facts.push((
            "To undo",
            format!("revert, and run `iamsync undo {}` for what was written", self.revision),
        ));
        Banner { headline, facts }
    }
}

pub fn pause_banner(pause: &Pause) -> Banner {
    let resume = pause
        .resource
        .as_ref()
        .map_or("iamsync resume".into(), |name| format!("iamsync resume {}", name.short()));
    Banner {
        headline: "Writes are paused.".into(),
        facts: vec![("On", pause.scope()), ("Why", pause.describe()), ("To resume", resume)],
    }
}

pub fn approval_banner(Approval { hold, by, at }: &Approval) -> Banner {
    Banner {
        headline: format!(
            "An approval is unused. It releases its hold if that comes before {:.0}.",
            *at + APPROVAL_LASTS
        ),
        facts: vec![
            ("Hold", format!("{hold}, approved by {by}")),
            ("To cancel", format!("iamsync approve --withdraw {hold}")),
        ],
    }
}
