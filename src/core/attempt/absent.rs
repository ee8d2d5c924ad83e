//! A resource that no document names, and whose policy Google says is not there. Resources come and go all day
//! under a selector, and a listing lags behind both.

use crate::core::attempt::{Outcome, Reconciled, Requeue, State};
use crate::core::ledger::Entry;
use crate::core::planner::{Note, NoteKind, ResourceContext, Tenure};

#[derive(Clone, Copy, PartialEq)]
pub enum Absence {
    NotFound,
    /// Most services answer so for what is missing, and all do for what iamsync may not read.
    Denied,
}

/// The outcome, if the resource counts as deleted. Otherwise its read has failed.
pub fn decide_absent(
    entry: &Entry,
    tenure: Tenure,
    context: &ResourceContext<'_>,
    absence: Absence,
) -> Option<Reconciled> {
    let desired = context.documents();
    if desired.is_named {
        return None;
    }
    let (is_unlisted, has_nothing_declared) = (
        context.gap.is_missing || (context.desired.is_none() && absence == Absence::NotFound),
        desired.declared.is_empty() && entry.declared.is_empty(),
    );
    // Without the rules it would be an orphan, which is never read and so never fails.
    let orphaned = tenure.left().filter(|_| context.desired.is_some()).map(String::from);
    let is_deleted = absence == Absence::NotFound || (is_unlisted && has_nothing_declared);
    let mut outcome = match orphaned {
        _ if is_deleted => Outcome::bare(context.name.clone(), State::InSync, None),
        Some(message) if is_unlisted => Outcome::bare(context.name.clone(), State::Orphaned, Some(message)),
        _ => return None,
    };
    let is_forgotten = is_deleted && is_unlisted;
    if is_deleted {
        let fate = if is_unlisted {
            "is no longer listed, so it is forgotten"
        } else {
            "is forgotten once Google no longer lists it"
        };
        outcome.notes.push(Note::new(NoteKind::Gone, format!("it has been deleted, and {fate}")));
    }
    let mut reconciled = Reconciled::unplanned(outcome, Requeue::AtResync);
    if !is_deleted {
        reconciled.remaining.unplanned = super::orphan::tasks(entry).map(|task| task.item).collect();
    }
    reconciled.follow_up.is_forgotten = is_forgotten;
    Some(reconciled)
}
