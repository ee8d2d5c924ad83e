//! What a report for people lists, and in which order. Resources to which the same happens share a section, and no
//! resource is in two.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use super::urgency::{Urgency, is_open_risk};
use super::{Change, Report, Resource};
use crate::core::attempt::State;
use crate::core::plan::{Action, Reason, Status};
use crate::core::planner::{Note, NoteKind};
use crate::policy::Item;

/// What stands on this many resources is listed once.
const MANY: usize = 3;

/// One resource, or what several have in common.
pub struct Section<'a> {
    /// For several, it holds what they share.
    pub content: Cow<'a, Resource>,
    /// The several, those with something of their own first. It is empty for one resource.
    pub resources: Vec<Listed>,
    /// The notes that many of the several have and some lack, each with how many have it.
    pub frequent_notes: Vec<(String, usize)>,
    pub urgency: Urgency,
}

/// One of several resources in a section.
pub struct Listed {
    /// With its own line in the files, unless they share that too.
    pub name: String,
    /// What holds for it alone.
    pub own: Option<Box<Resource>>,
    /// What it ignores, which only a search shows.
    pub ignored: Vec<String>,
}

pub struct Sections<'a> {
    pub listed: Vec<Section<'a>>,
    /// The resources of which there is nothing to say.
    pub quiet: Vec<&'a Resource>,
}

/// Something that can be said of many resources in the same words.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fact<'a> {
    Change {
        action: Action,
        item: &'a Item,
        reason: Reason,
        status: Status,
        held_by: Option<&'a str>,
        is_preexisting: bool,
    },
    Keeps(&'a Item),
    Message(&'a str),
    /// What stands before and after the number of an ignored service agent's project, or else the whole note.
    Note(&'a str, &'a str),
}

impl<'a> Fact<'a> {
    fn of_change(change: &'a Change) -> Self {
        let Change { action, ref item, reason, status, preexisting, .. } = *change;
        let held_by = change.held_by.as_deref();
        Self::Change { action, item, reason, status, held_by, is_preexisting: preexisting }
    }

    fn of_note(note: &'a Note) -> Self {
        let agent = note
            .member
            .as_ref()
            .filter(|member| note.kind == NoteKind::RiskSpared && member.is_service_agent());
        let number = agent.and_then(|agent| {
            agent.as_str().split(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty())
        });
        let (before, after) =
            number.and_then(|number| note.message.split_once(number)).unwrap_or((&note.message, ""));
        Self::Note(before, after)
    }

    fn all_of(resource: &'a Resource) -> BTreeSet<Self> {
        let changes = resource.all_changes().map(Self::of_change);
        let kept = resource.keeps.iter().map(|kept| Self::Keeps(&kept.item));
        let message = resource.message.as_deref().map(Self::Message);
        changes.chain(kept).chain(message).chain(resource.notes.iter().map(Self::of_note)).collect()
    }

    fn is_note(&self) -> bool {
        matches!(self, Self::Note(..))
    }
}

/// A copy of `resource` with only the facts that `keeps` picks.
fn narrowed<'a>(resource: &'a Resource, keeps: impl Fn(Fact<'a>) -> bool) -> Resource {
    let changes =
        |all: &'a [Change]| all.iter().filter(|change| keeps(Fact::of_change(change))).cloned().collect();
    Resource {
        changes: changes(&resource.changes),
        audit_changes: changes(&resource.audit_changes),
        keeps: resource.keeps.iter().filter(|kept| keeps(Fact::Keeps(&kept.item))).cloned().collect(),
        message: resource.message.as_deref().filter(|it| keeps(Fact::Message(it))).map(String::from),
        notes: resource.notes.iter().filter(|note| keeps(Fact::of_note(note))).cloned().collect(),
        ignored: Vec::new(),
        unmanaged: 0,
        ..resource.clone()
    }
}

/// How many of the resources have each note that is worth saying once, and its words with `NUMBER` where they differ.
fn common_notes<'a>(resources: &[&'a Resource]) -> BTreeMap<Fact<'a>, (String, usize)> {
    let mut notes = BTreeMap::<_, (String, usize)>::new();
    for resource in resources {
        let own: BTreeMap<_, _> = resource.notes.iter().map(|note| (Fact::of_note(note), note)).collect();
        for (fact, note) in own {
            let (words, holders) = notes.entry(fact).or_insert_with(|| (note.message.clone(), 0));
            *holders += 1;
            if let Fact::Note(before, after) = fact
                && *words != note.message
            {
                *words = format!("{before}NUMBER{after}");
            }
        }
    }
    notes.retain(|_, (_, holders)| *holders >= MANY.min(resources.len()));
    notes
}

impl<'a> Section<'a> {
    pub fn single(resource: &'a Resource, report: &Report) -> Self {
        let urgency = Urgency::of(resource, report.generated_at);
        Self { content: Cow::Borrowed(resource), resources: Vec::new(), frequent_notes: Vec::new(), urgency }
    }

    fn shared(facts: &BTreeSet<Fact<'a>>, resources: &[&'a Resource], report: &Report) -> Self {
        let source = |resource: &'a Resource| {
            resource.all_changes().find(|change| facts.contains(&Fact::of_change(change)))?.source.as_deref()
        };
        let has_one_source = resources.iter().all(|resource| source(resource) == source(resources[0]));
        let mut content = narrowed(resources[0], |fact| facts.contains(&fact));
        for change in content.changes.iter_mut().chain(&mut content.audit_changes) {
            change.source.take_if(|_| !has_one_source);
        }
        content.changed_by.take_if(|actor| resources.iter().any(|it| it.changed_by.as_ref() != Some(actor)));
        content.checked_by.take_if(|_| resources.iter().any(|resource| resource.checked_by.is_none()));
        let is_common =
            |selector: &&String| resources.iter().all(|resource| resource.selected_by.contains(selector));
        content.selected_by = content.selected_by.iter().filter(is_common).cloned().collect();

        let notes = common_notes(resources);
        let is_own = |fact: Fact<'a>| !facts.contains(&fact) && !notes.contains_key(&fact);
        let listed = |resource: &&'a Resource| Listed {
            name: match source(resource).filter(|_| !has_one_source) {
                Some(source) => format!("{} ({source})", resource.name.short()),
                None => resource.name.short(),
            },
            own: Fact::all_of(resource).into_iter().any(is_own).then(|| narrowed(resource, is_own).into()),
            ignored: super::layout::ignored(resource).collect(),
        };
        let mut listed: Vec<_> = resources.iter().map(listed).collect();
        listed.sort_by_key(|listed| listed.own.is_none());
        Self {
            urgency: Urgency::of(&content, report.generated_at),
            content: Cow::Owned(content),
            resources: listed,
            frequent_notes: notes.into_values().collect(),
        }
    }

    /// The shared changes, and those of single resources.
    pub fn all_changes(&self) -> impl Iterator<Item = &Change> {
        let own = self.resources.iter().filter_map(|listed| listed.own.as_deref());
        std::iter::once(&*self.content).chain(own).flat_map(Resource::all_changes)
    }
}

/// Nearly every project has service agents, so ignored grants alone do not make a resource worth listing. A risky one
/// has a note.
fn is_notable(resource: &Resource) -> bool {
    !matches!(resource.state, State::InSync | State::Pending)
        || !resource.notes.is_empty()
        || resource.all_changes().next().is_some()
}

/// What the resource shares with many others, or `None` if it needs a section of its own. A risk must not be lost in a
/// list of names, and a change of condition is two changes that are shown as one.
fn shared_facts<'a>(
    resource: &'a Resource,
    is_frequent: impl Fn(Fact<'a>) -> bool,
) -> Option<BTreeSet<Fact<'a>>> {
    let (mut frequent, own): (BTreeSet<_>, BTreeSet<_>) =
        Fact::all_of(resource).into_iter().partition(|fact| is_frequent(*fact));
    frequent.retain(|fact| !fact.is_note());
    let is_own = |change: &&Change| own.contains(&Fact::of_change(change));
    let has_own_risk = resource.all_changes().filter(is_own).any(is_open_risk)
        || resource.keeps.iter().any(|kept| !kept.risks.is_empty() && own.contains(&Fact::Keeps(&kept.item)));
    let has_pair = resource.changes.iter().any(|change| change.replaces.is_some());
    (!has_own_risk && !has_pair && (own.is_empty() || !frequent.is_empty())).then_some(frequent)
}

/// The worst comes first. Under `--base`, the author's changes lead. With `verbose`, each resource has a section of its
/// own.
pub fn sections(report: &Report, verbose: bool) -> Sections<'_> {
    let is_listed = |resource: &&Resource| verbose || report.member.is_some() || is_notable(resource);
    let (notable, quiet): (Vec<_>, Vec<_>) =
        report.resources.iter().map(|resource| &**resource).partition(is_listed);
    let mut frequencies = BTreeMap::<_, usize>::new();
    for resource in notable.iter().filter(|_| !verbose) {
        for fact in Fact::all_of(resource) {
            *frequencies.entry((resource.state, fact)).or_default() += 1;
        }
    }
    let (mut alike, mut listed) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for resource in notable {
        let is_frequent = |fact| frequencies.get(&(resource.state, fact)).is_some_and(|n| *n >= MANY);
        match shared_facts(resource, is_frequent).filter(|_| !verbose) {
            Some(facts) => alike.entry((resource.state, facts)).or_default().push(resource),
            None => listed.push(Section::single(resource, report)),
        }
    }
    for ((_, facts), resources) in alike {
        listed.push(match resources[..] {
            [only] => Section::single(only, report),
            _ => Section::shared(&facts, &resources, report),
        });
    }
    listed.sort_by_cached_key(|section| {
        let content = &section.content;
        let is_preexisting = report.base.is_some() && section.all_changes().all(|change| change.preexisting);
        let is_risky = section.all_changes().any(|change| !change.risks.is_empty());
        let size = std::cmp::Reverse(section.resources.len());
        (is_preexisting, section.urgency, !is_risky, content.state, size, content.name.clone())
    });
    Sections { listed, quiet }
}
