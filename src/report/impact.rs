//! `plan --impact` for a reviewer: a few lines for each member, and what repeats only once. Nothing here is escaped yet.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{Report, layout};
use crate::evaluator::{Doubt, Effect, Impact, Permissions, basic_role_behind};
use crate::policy::{Grant, Member};
use crate::resource::Level;
use crate::text::{count, first_of, grouped_digits};

/// How many members, resources, services, permissions or reasons a line names before it counts the rest.
const NAMED: usize = 3;
const SERVICES_NAMED: usize = 5;
const ESCALATIONS_NAMED: usize = 6;

pub const ONLY_ALLOW_POLICIES: &str = "This goes by allow policies alone. Deny policies are not looked at.";

/// The entries that say the same.
#[derive(Serialize)]
pub struct Block {
    /// Who, and on what.
    pub title: String,
    /// Each with `+` for a gain, `-` for a loss, `!` for more power, or `#`.
    pub lines: Vec<(char, String)>,
    pub escalates: bool,
}

/// All that a block says beside its title, but for what is unknown.
fn signature(impact: &Impact) -> impl Ord + '_ {
    let bindings = |grants: &[Grant]| -> Vec<_> {
        grants.iter().map(|grant| (grant.role.clone(), grant.condition.clone())).collect()
    };
    let Effect { gained, lost, gained_later, lost_later, may_keep, .. } = &impact.effect;
    (bindings(&impact.added), bindings(&impact.removed), [gained, lost, gained_later, lost_later], may_keep)
}

/// What gives more power comes first, then losses, and last what changes nothing.
pub fn blocks(report: &Report) -> Vec<Block> {
    let mut alike = BTreeMap::<_, Vec<_>>::new();
    for impact in report.impact.iter().flatten() {
        alike.entry(signature(impact)).or_default().push(impact);
    }
    let mut alike: Vec<_> = alike.into_values().collect();
    alike.sort_by_cached_key(|together| {
        let any = |is: fn(&Effect) -> bool| together.iter().flat_map(|impact| impact.effects()).any(is);
        let is_public = together.iter().any(|impact| impact.member.is_public() && impact.effect.gains());
        Reverse((
            any(|it| !it.escalation.is_empty()) || is_public,
            any(Effect::loses),
            any(Effect::gains),
            any(|it| !it.unknown.is_empty()),
        ))
    });
    alike.iter().map(|together| block(together)).collect()
}

pub fn block(together: &[&Impact]) -> Block {
    let (first, effect) = (together[0], &together[0].effect);
    let mut lines = vec![('#', roles(first))];
    let conditions: BTreeSet<_> = first.added.iter().filter_map(|grant| grant.condition.as_deref()).collect();
    lines.extend(conditions.into_iter().map(|it| ('#', format!("if {}", layout::condition(Some(it))))));
    let own = changes(&[effect], "");
    if own.is_empty() && effect.unknown.is_empty() {
        lines.push(('#', nothing_changes(first).into()));
    }
    lines.extend(own);
    lines.extend(through_basic_roles(together));

    let effects = || together.iter().flat_map(|impact| impact.effects());
    let mut seen = BTreeSet::new();
    let escalation = effects().flat_map(|effect| effect.escalation.iter()).filter(|it| seen.insert(*it));
    let escalation = first_of(escalation.map(ToString::to_string), ESCALATIONS_NAMED);
    let escalates = !escalation.is_empty();
    lines.extend(escalates.then(|| ('!', format!("leads to more power: {escalation}"))));
    lines.extend(unknown(&effects().flat_map(|effect| &effect.unknown).collect()).map(|why| ('#', why)));
    Block { title: title(together), lines, escalates }
}

fn unknown(doubts: &BTreeSet<&Doubt>) -> impl Iterator<Item = String> + use<> {
    let (mut reasons, mut groups) = (Vec::new(), Vec::new());
    for doubt in doubts {
        match doubt {
            Doubt::Because(why) => reasons.push(why.clone()),
            Doubt::GroupNotRead(group) => groups.push(group.to_string()),
        }
    }
    if reasons.len() > NAMED {
        let more = reasons.drain(NAMED - 1..).count();
        reasons.push(format!("{more} more things, which the JSON format lists"));
    }
    if !groups.is_empty() {
        reasons.push(format!(
            "whether the member is in {}; --groups reads that",
            first_of(groups.into_iter(), NAMED - 1)
        ));
    }
    reasons.into_iter().map(|why| format!("unknown: {why}"))
}

fn title(together: &[&Impact]) -> String {
    let members: BTreeMap<_, _> = together.iter().map(|impact| (&impact.member, *impact)).collect();
    let resources: BTreeMap<_, _> = together.iter().map(|impact| (&impact.resource, *impact)).collect();
    let how = if members.len() * resources.len() == together.len() { "on" } else { "each on some of" };
    let mut members: Vec<_> = members.into_values().collect();
    members.sort_by_key(|impact| (!impact.member.is_public(), impact.member.kind() != "domain"));
    let mut resources: Vec<_> = resources.into_values().collect();
    resources.sort_by_key(|impact| impact.resource.level().map_or(u8::MAX, |level| level as u8));
    let places = first_of(resources.iter().map(|impact| place(impact)), NAMED);
    format!("{} {how} {places}", first_of(members.iter().map(|impact| who(impact)), NAMED))
}

fn who(Impact { member, headcount, .. }: &Impact) -> String {
    let meaning = match (member.as_str(), member.kind(), headcount) {
        ("allUsers", ..) => "anyone on the internet".into(),
        ("allAuthenticatedUsers", ..) => "anyone with a Google account".into(),
        (_, "domain", _) => "everyone in the domain".into(),
        (_, _, Some(headcount)) => {
            let least = if headcount.may_be_more { "at least " } else { "" };
            let people = if headcount.people == 1 { "person" } else { "people" };
            let accounts = match headcount.service_accounts {
                0 => String::new(),
                accounts => format!(" and {}", count(accounts, "service account")),
            };
            format!("{least}{} {people}{accounts}", headcount.people)
        }
        _ => return member.to_string(),
    };
    format!("{member} ({meaning})")
}

fn place(Impact { resource, projects_below, .. }: &Impact) -> String {
    match (projects_below, resource.level()) {
        (Some(projects), _) => {
            format!("{} and the {} below it", resource.short(), count(*projects, "project"))
        }
        (None, Some(Level::Folder | Level::Organization)) => format!("{} and all below it", resource.short()),
        (None, _) => resource.short(),
    }
}

fn roles(impact: &Impact) -> String {
    let list =
        |grants: &[Grant]| first_of(grants.iter().map(|grant| grant.role.to_string()), ESCALATIONS_NAMED);
    match (list(&impact.added), list(&impact.removed)) {
        (added, removed) if removed.is_empty() => format!("is granted {added}"),
        (added, removed) if added.is_empty() => format!("no longer has {removed}"),
        (added, removed) if added == removed => format!("has {added} under another condition"),
        (added, removed) => format!("is granted {added} in place of {removed}"),
    }
}

fn nothing_changes(impact: &Impact) -> &'static str {
    match (impact.added.is_empty(), impact.removed.is_empty()) {
        (_, true) => "this adds nothing that the member lacks",
        (true, _) => "this takes away nothing that the member can do",
        _ => "the member can do the same before and after",
    }
}

/// Such as `storage` for `storage.objects.get`, and `iam` for `iam.googleapis.com/workforcePools.get`.
fn service_of(permission: &str) -> &str {
    let Some((host, _)) = permission.split_once('/') else {
        return permission.split('.').next().unwrap_or_default();
    };
    host.strip_suffix(".googleapis.com").unwrap_or(host)
}

/// A few permissions by name, and more by how many each service has.
fn summed_up(permissions: &Permissions) -> String {
    if permissions.len() <= NAMED {
        return first_of(permissions.iter().map(ToString::to_string), NAMED);
    }
    let mut by_service = BTreeMap::<_, usize>::new();
    for permission in permissions {
        *by_service.entry(service_of(permission)).or_default() += 1;
    }
    let mut by_service = Vec::from_iter(by_service);
    by_service.sort_by_key(|(_, permissions)| Reverse(*permissions));
    let all = format!("{} permissions", grouped_digits(permissions.len()));
    let services = by_service.iter().map(|(service, own)| format!("{service} ({})", grouped_digits(*own)));
    match by_service[..] {
        [(only, _)] => format!("{all} in {only}"),
        _ if by_service.len() <= SERVICES_NAMED + 1 => {
            format!("{all} in {}", first_of(services, SERVICES_NAMED))
        }
        _ => format!("{all} in {} services", first_of(services, SERVICES_NAMED)),
    }
}

/// What these effects gain and lose together. `place` opens each line.
fn changes(effects: &[&Effect], place: &str) -> Vec<(char, String)> {
    let all = |part: fn(&Effect) -> &Permissions| -> Permissions {
        effects.iter().flat_map(|effect| part(effect)).cloned().collect()
    };
    let loses = if effects.iter().any(|effect| effect.may_keep) { "may lose" } else { "loses" };
    let later = ", at other times than now";
    let parts = [
        ('+', "gains", all(|it| &it.gained), ""),
        ('+', "gains", all(|it| &it.gained_later), later),
        ('-', loses, all(|it| &it.lost), ""),
        ('-', loses, all(|it| &it.lost_later), later),
    ];
    let parts = parts.into_iter().filter(|(_, _, permissions, _)| !permissions.is_empty());
    parts.map(|(sign, verb, all, when)| (sign, format!("{place}{verb} {}{when}", summed_up(&all)))).collect()
}

fn through_basic_roles(together: &[&Impact]) -> Vec<(char, String)> {
    let first = together[0];
    if !first.changes_a_basic_role() {
        return Vec::new();
    }
    let changed = || first.added.iter().chain(&first.removed);
    let kinds = ["projectOwner:", "projectEditor:", "projectViewer:"].into_iter().filter(|kind| {
        changed().any(|grant| basic_role_behind(&Member::live(kind)) == Some(grant.role.as_str()))
    });
    let kinds = kinds.collect::<Vec<_>>().join(" and ");
    let consequences = || together.iter().flat_map(|impact| &impact.through_basic_roles);
    let resources: BTreeSet<_> = consequences().map(|it| &it.resource).collect();
    let resources = first_of(resources.into_iter().map(crate::resource::ResourceName::short), NAMED - 1);
    let effects: Vec<_> = consequences().map(|it| &it.effect).collect();
    let lines = changes(&effects, &format!("through {kinds} on {resources}, "));
    let is_quiet = lines.is_empty() && !first.removed.is_empty() && effects.is_empty();
    if is_quiet && together.iter().all(|impact| !impact.dependents_are_unknown) {
        return vec![(
            '#',
            format!("no bucket or dataset was found on which more goes with it, through {kinds}"),
        )];
    }
    lines
}

/// A sentence for the report's summary.
pub fn summary(report: &Report) -> Option<String> {
    let impacts = report.impact.as_ref().filter(|impacts| !impacts.is_empty())?;
    let members = |is: fn(&Effect) -> bool| {
        let picked = impacts.iter().filter(|impact| impact.effects().any(is));
        picked.map(|impact| &impact.member).collect::<BTreeSet<_>>().len()
    };
    let figures = [
        (members(|it| !it.escalation.is_empty()), "more power for"),
        (members(Effect::gains), "gains for"),
        (members(Effect::loses), "losses for"),
        (members(|it| !it.unknown.is_empty() && !it.gains() && !it.loses()), "unknown for"),
    ];
    let said = figures.into_iter().filter(|(members, _)| *members > 0);
    let said: Vec<_> = said.map(|(members, what)| format!("{what} {}", count(members, "member"))).collect();
    Some(if said.is_empty() {
        "Impact: nobody gains or loses.".into()
    } else {
        format!("Impact: {}.", said.join(", "))
    })
}
