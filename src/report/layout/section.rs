//! What is said of a resource, or of several that are shown as one, beside the changes.

use crate::core::attempt::State;
use crate::core::plan::{Action, Status};
use crate::report::sections::Section;
use crate::report::{Change, Resource};
use crate::text::{count, first_of};

/// Each offboarded person adds a selector, so there can be hundreds.
const SELECTORS_NAMED: usize = 3;

pub fn state_label(state: State) -> &'static str {
    match state {
        State::InSync => "in sync",
        State::Suspended => "paused",
        _ => state.name(),
    }
}

/// A resource's name or, for several, what is happening to them. The words for several are all iamsync's own.
pub fn section_title(Section { content, resources, .. }: &Section<'_>) -> String {
    if resources.is_empty() {
        return content.name.short();
    }
    let is_done = content.all_changes().all(|change| change.status == Status::Applied);
    let part = |action, would: &str, did: &str| {
        let figure = |all: &[Change], noun| {
            Some(all.iter().filter(|it| it.action == action).count())
                .filter(|n| *n > 0)
                .map(|n| count(n, noun))
        };
        let figures = [figure(&content.changes, "grant"), figure(&content.audit_changes, "audit setting")];
        let figures: Vec<_> = figures.into_iter().flatten().collect();
        (!figures.is_empty())
            .then(|| format!("{} {}", if is_done { did } else { would }, figures.join(" and ")))
    };
    let parts = [part(Action::Add, "gain", "gained"), part(Action::Remove, "lose", "lost")];
    let parts = parts.into_iter().flatten().collect::<Vec<_>>().join(" and ");
    let happening = match content.state {
        _ if !parts.is_empty() && is_done => format!("each {parts}"),
        _ if !parts.is_empty() => format!("would each {parts}"),
        State::Failed => "fail for one reason".into(),
        State::Orphaned => "have no file any more".into(),
        State::InSync | State::Pending => "have notes".into(),
        State::Blocked | State::Suspended => "wait for one reason".into(),
        State::Drifted | State::Applied => "have changes of their own".into(),
    };
    format!("{} {happening}", count(resources.len(), "resource"))
}

pub fn notes(resource: &Resource) -> impl Iterator<Item = String> {
    resource.notes.iter().map(|note| format!("note: {}", note.message))
}

/// What is said of a resource beside its changes and what was ignored.
pub fn remarks(Section { content: resource, resources, frequent_notes, .. }: &Section<'_>) -> Vec<String> {
    let frequent = frequent_notes.iter().map(|(words, holders)| {
        if *holders == resources.len() {
            format!("note: {words}")
        } else {
            format!("note, on {holders} of them: {words}")
        }
    });
    let actor = resource.changed_by.iter().map(|actor| format!("last changed by {actor}"));
    let unmanaged = (resource.unmanaged > 0)
        .then(|| format!("{} left alone", count(resource.unmanaged, "unmanaged grant")));
    let selectors = (!resource.selected_by.is_empty())
        .then(|| format!("selected by {}", first_of(resource.selected_by.iter().cloned(), SELECTORS_NAMED)));
    let copy = resource.checked_by.map(|_| "checked by the inventory's copy, not live".to_owned());
    notes(resource).chain(frequent).chain(actor).chain(selectors).chain(copy).chain(unmanaged).collect()
}

pub fn ignored(resource: &Resource) -> impl ExactSizeIterator<Item = String> {
    resource.ignored.iter().map(|ignored| format!("ignored: {} [{}]", ignored.item, ignored.rule))
}
