//! The resources for which no plan is made: orphans that are left alone, and those that have been deleted.

use crate::core::attempt::{KeptGrant, Outcome, Reconciled, Requeue, State};
use crate::core::ledger::Entry;
use crate::core::plan::{Action, Rules, WriteCause, risk};
use crate::core::planner::{Note, NoteKind, ResourceContext, Tenure};
use crate::core::record::Task;
use crate::policy::Item;

/// What becomes of an orphan whose policy is left as it is: the entry to store, or none if it is to be removed, and the
/// outcome. There is no such thing for one that is to be pruned.
pub type Left = (Option<Entry>, Reconciled);

#[derive(Clone, Copy, PartialEq)]
pub enum Absence {
    NotFound,
    /// Most services answer so for what is missing, and all do for what iamsync may not read.
    Denied,
}

fn orphaned(context: &ResourceContext<'_>, message: &str, requeue: Requeue) -> Reconciled {
    Reconciled::unplanned(Outcome::bare(context.name.clone(), State::Orphaned, Some(message.into())), requeue)
}

/// `live` is the policy's meaning, if it was read.
pub fn decide_orphan(mut entry: Entry, live: Option<&[Item]>, context: &ResourceContext<'_>) -> Option<Left> {
    if let Some(name) = context.other_name {
        let message = format!("the files now call it {}, which takes over its ledger entry.", name.short());
        let mut reconciled = orphaned(context, &message, Requeue::AfterLag);
        reconciled.follow_up.renamed_to = Some(name.clone());
        return Some((Some(entry), reconciled));
    } else if entry == Entry::default() {
        return Some((None, Reconciled::gone(context.name.clone())));
    } else if entry.is_selected && entry.has_granted_nothing() {
        // A `revoke` rule can cover a whole organization, and its end must not leave each resource an orphan for ever.
        let message = "no selector picks it any more. Nothing was declared or granted there, so nothing is left to track.";
        return Some((None, orphaned(context, message, Requeue::Never)));
    }
    let tenure = Tenure::establish(&mut entry, &ResourceContext { desired: None, ..*context });
    let mut reconciled = orphaned(context, tenure.left()?, Requeue::AtResync);
    reconciled.remaining.left.take_if(|_| tenure == Tenure::Unknown);
    reconciled.remaining.unplanned = entry.landed().cloned().collect();
    reconciled.outcome.keeps = keeps(&entry, live, context.rules);
    Some((Some(entry), reconciled))
}

/// What an orphan keeps is due from the moment at which its file is lost, since `--prune` can come at any time.
pub(super) fn tasks(entry: &Entry) -> impl Iterator<Item = Task> {
    entry.landed().map(|item| Task::on(entry, item, WriteCause::DeletedLine).dormant())
}

/// The grants and audit exemptions that an orphan keeps. Without a read, they are all that its entry lists and that ever landed.
pub(super) fn keeps(entry: &Entry, live: Option<&[Item]>, rules: &Rules) -> Vec<KeptGrant> {
    let is_kept = |item: &&Item| live.map_or(!entry.is_unlanded(item), |it| it.binary_search(item).is_ok());
    let kept = |item: &Item| KeptGrant { item: item.clone(), risks: risk::of_item(item, Action::Add, rules) };
    entry.declared.iter().filter(|item| item.member().is_some()).filter(is_kept).map(kept).collect()
}

/// For a resource whose policy Google says is not there: the outcome, if no document names it and it counts as deleted.
/// Otherwise its read has failed. Resources come and go all day under a selector, and a listing lags behind both.
pub fn decide_absent(
    entry: &mut Entry,
    context: &ResourceContext<'_>,
    absence: Option<Absence>,
) -> Option<Reconciled> {
    let (tenure, desired) = (Tenure::establish(entry, context), context.documents());
    let is_not_found = absence.filter(|_| !desired.is_named)? == Absence::NotFound;
    let is_unlisted = context.gap.is_missing || (context.desired.is_none() && is_not_found);
    if !(is_not_found || (is_unlisted && desired.declared.is_empty() && entry.declared.is_empty())) {
        // Without the rules it would be an orphan, which is never read and so never fails.
        let why = tenure.left().filter(|_| is_unlisted && context.desired.is_some())?;
        let mut reconciled = orphaned(context, why, Requeue::AtResync);
        reconciled.remaining.unplanned = entry.landed().cloned().collect();
        return Some(reconciled);
    }
    let when = if is_unlisted {
        "no longer listed, so it is forgotten"
    } else {
        "forgotten once Google no longer lists it"
    };
    let mut gone = Reconciled::gone(context.name.clone());
    gone.outcome.notes.push(Note::new(NoteKind::Gone, format!("it has been deleted, and is {when}")));
    (gone.follow_up.requeue, gone.follow_up.is_forgotten) = (Requeue::AtResync, is_unlisted);
    Some(gone)
}
