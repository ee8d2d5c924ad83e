//! What a report for people lists, and in which order. What repeats on many resources is listed once.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::{Change, Report, Resource};
use crate::core::{Action, Note, NoteKind, Reason, State, Status};
use crate::policy::Item;
use crate::text::count;

/// What stands on this many resources is listed once.
const MANY: usize = 3;

/// One resource, or what several have in common.
pub struct Section<'a> {
    /// The resource, without what is listed elsewhere. For several, it holds what they share.
    pub content: Cow<'a, Resource>,
    /// The several, each with its own line in the files unless they share that too. Empty for one resource.
    pub resources: Vec<String>,
    /// How many of the one resource's changes are listed elsewhere.
    pub changes_elsewhere: usize,
}

pub struct Sections<'a> {
    pub listed: Vec<Section<'a>>,
    /// The resources that have no section of their own.
    pub others: Vec<&'a Resource>,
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
    /// What stands before and after the number of a spared service agent's project, or else the whole note.
    Note(&'a str, &'a str),
}

impl<'a> Fact<'a> {
    fn of_change(change: &'a Change) -> Self {
        let Change { action, ref item, reason, status, preexisting, .. } = *change;
        Self::Change {
            action,
            item,
            reason,
            status,
            held_by: change.held_by.as_deref(),
            is_preexisting: preexisting,
        }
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

    /// A change of condition is two changes that are shown as one, so a resource that has one keeps its changes.
    fn all_of(resource: &'a Resource) -> impl Iterator<Item = Self> {
        let has_pairs = resource.changes.iter().any(|change| change.replaces.is_some());
        let changes = resource.all_changes().filter(move |_| !has_pairs).map(Self::of_change);
        changes
            .chain(resource.keeps.iter().map(|kept| Self::Keeps(&kept.item)))
            .chain(resource.message.as_deref().map(Self::Message))
            .chain(resource.notes.iter().map(Self::of_note))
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
        message: resource
            .message
            .as_deref()
            .filter(|message| keeps(Fact::Message(message)))
            .map(String::from),
        notes: resource
            .notes
            .iter()
            .filter(|note| keeps(Fact::of_note(note)))
            .cloned()
            .collect::<Vec<Note>>(),
        ..resource.clone()
    }
}

impl Section<'_> {
    pub fn title(&self) -> String {
        if self.resources.is_empty() {
            self.content.name.short()
        } else {
            count(self.resources.len(), "resource")
        }
    }

    /// Whether it has failed, is held, keeps a risky grant, or has a risky change that was not made.
    pub fn needs_a_person(&self) -> bool {
        let is_open_risk = |change: &Change| !change.risks.is_empty() && change.status != Status::Applied;
        matches!(self.content.state, State::Failed | State::Blocked)
            || self.content.all_changes().any(is_open_risk)
            || self.content.keeps_a_risky_grant()
    }

    fn shared<'a>(facts: &[Fact<'a>], resources: &[&'a Resource]) -> Self {
        let source = |resource: &'a Resource| {
            resource.all_changes().find(|change| facts.contains(&Fact::of_change(change)))?.source.as_deref()
        };
        let has_one_source = resources.iter().all(|resource| source(resource) == source(resources[0]));
        let mut content = narrowed(resources[0], |fact| facts.contains(&fact));
        for change in content.changes.iter_mut().chain(&mut content.audit_changes) {
            change.source.take_if(|_| !has_one_source);
        }
        (content.ignored, content.unmanaged) = (Vec::new(), 0);
        for note in &mut content.notes {
            let is_everywhere = resources.iter().all(|resource| resource.notes.contains(note));
            if let Fact::Note(before, after) = Fact::of_note(note)
                && !is_everywhere
                && !after.is_empty()
            {
                note.message = format!("{before}NUMBER{after}");
            }
        }
        content.notes.dedup_by(|a, b| a.message == b.message);
        content
            .changed_by
            .take_if(|actor| resources.iter().any(|resource| resource.changed_by.as_ref() != Some(actor)));
        content.checked_by.take_if(|_| resources.iter().any(|resource| resource.checked_by.is_none()));
        let is_common =
            |selector: &&String| resources.iter().all(|resource| resource.selected_by.contains(selector));
        content.selected_by = content.selected_by.iter().filter(is_common).cloned().collect();
        let name = |resource: &&'a Resource| match source(resource).filter(|_| !has_one_source) {
            Some(source) => format!("{} ({source})", resource.name.short()),
            None => resource.name.short(),
        };
        Self {
            content: Cow::Owned(content),
            resources: resources.iter().map(name).collect(),
            changes_elsewhere: 0,
        }
    }
}

/// Nearly every project has service agents, so spared grants alone do not make a resource worth listing. A risky one
/// has a note.
pub fn is_notable(resource: &Resource) -> bool {
    !matches!(resource.state, State::InSync | State::Pending) || !resource.notes.is_empty()
}

/// Those with a risky change come first, and then the worst state. Under `--base`, the author's changes lead. With
/// `verbose`, each resource has a section of its own.
pub fn sections(report: &Report, verbose: bool) -> Sections<'_> {
    let is_listed = |resource: &&Resource| verbose || report.member.is_some() || is_notable(resource);
    let (notable, mut others): (Vec<_>, Vec<_>) =
        report.resources.iter().map(|resource| &**resource).partition(is_listed);
    let mut holders = BTreeMap::<_, Vec<usize>>::new();
    for (index, resource) in notable.iter().enumerate().filter(|_| !verbose) {
        for fact in Fact::all_of(resource) {
            holders.entry((resource.state, fact)).or_default().push(index);
        }
    }
    holders.values_mut().for_each(Vec::dedup);
    holders.retain(|_, indices| indices.len() >= MANY);
    let mut by_holders = BTreeMap::<_, Vec<_>>::new();
    for ((_, fact), indices) in &holders {
        by_holders.entry(indices).or_default().push(*fact);
    }
    let shared = by_holders.into_iter().map(|(indices, facts)| {
        Section::shared(&facts, &indices.iter().map(|index| notable[*index]).collect::<Vec<_>>())
    });
    let mut listed: Vec<_> = shared.collect();

    for (index, resource) in notable.iter().copied().enumerate() {
        let is_shared = |fact| {
            holders.get(&(resource.state, fact)).is_some_and(|indices| indices.binary_search(&index).is_ok())
        };
        if !Fact::all_of(resource).any(is_shared) {
            listed.push(Section {
                content: Cow::Borrowed(resource),
                resources: Vec::new(),
                changes_elsewhere: 0,
            });
            continue;
        }
        let rest = narrowed(resource, |fact| !is_shared(fact));
        let changes_elsewhere = resource.all_changes().count() - rest.all_changes().count();
        if rest.all_changes().next().is_some()
            || rest.message.is_some()
            || !rest.notes.is_empty()
            || !rest.keeps.is_empty()
        {
            listed.push(Section { content: Cow::Owned(rest), resources: Vec::new(), changes_elsewhere });
        } else {
            others.push(resource);
        }
    }
    listed.sort_by_cached_key(|Section { content, .. }| {
        let is_preexisting = report.base.is_some() && content.all_changes().all(|change| change.preexisting);
        let is_risky =
            content.keeps_a_risky_grant() || content.all_changes().any(|change| !change.risks.is_empty());
        (is_preexisting, !is_risky, content.state)
    });
    Sections { listed, others }
}
