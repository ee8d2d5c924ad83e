//! An orphan for which no plan is made.

use crate::core::attempt::{KeptGrant, Outcome, Reconciled, Requeue, State};
use crate::core::ledger::Entry;
use crate::core::plan::{Action, Rules, WriteCause, risk};
use crate::core::planner::{ResourceContext, Tenure};
use crate::core::record::Task;
use crate::policy::Item;
use crate::resource::ResourceName;

pub enum Orphan {
    /// Reconcile it against no declaration, which revokes what the ledger lists.
    Prune,
    /// Leave its policy as it is. Store the entry or, without one, remove it, and report the outcome.
    Leave(Box<(Option<Entry>, Reconciled)>),
}

/// `renamed_to` is the resource's other name, if the files now declare it under that.
/// `live` is the policy's meaning, if it was read.
pub fn decide_orphan(
    mut entry: Entry,
    live: Option<&[Item]>,
    context: &ResourceContext<'_>,
    renamed_to: Option<ResourceName>,
) -> Orphan {
    let orphaned = |message: String, requeue| {
        Reconciled::unplanned(Outcome::bare(context.name.clone(), State::Orphaned, Some(message)), requeue)
    };
    let reconciled = if let Some(name) = renamed_to {
        let message = format!("the files now call it {}, which takes over its ledger entry.", name.short());
        let mut reconciled = orphaned(message, Requeue::AfterLag);
        reconciled.follow_up.renamed_to = Some(name);
        reconciled
    } else if entry == Entry::default() {
        return Orphan::Leave(Box::new((None, Reconciled::gone(context.name.clone()))));
    } else if entry.is_selected && entry.has_granted_nothing() {
        // A `revoke` rule can cover a whole organization, and its end must not leave each resource an orphan for ever.
        let message = "no selector picks it any more. Nothing was declared or granted there, so nothing is left to track.";
        return Orphan::Leave(Box::new((None, orphaned(message.into(), Requeue::Never))));
    } else {
        let tenure = Tenure::establish(&mut entry, &ResourceContext { desired: None, ..*context });
        let Some(why) = tenure.left() else { return Orphan::Prune };
        let mut reconciled = orphaned(why.into(), Requeue::AtResync);
        reconciled.remaining.left.take_if(|_| tenure == Tenure::Unknown);
        reconciled.remaining.unplanned = tasks(&entry).map(|task| task.item).collect();
        reconciled.outcome.keeps = keeps(&entry, live, context.rules);
        reconciled
    };
    Orphan::Leave(Box::new((Some(entry), reconciled)))
}

/// What an orphan keeps is due from the moment at which its file is lost, since `--prune` can come at any time.
pub(super) fn tasks(entry: &Entry) -> impl Iterator<Item = Task> {
    entry
        .declared
        .iter()
        .filter(|item| !entry.is_unlanded(item))
        .map(|item| Task::new(item, WriteCause::DeletedLine))
}

/// The grants and audit exemptions that an orphan keeps. Without a read, they are all that its entry lists and that ever landed.
pub(super) fn keeps(entry: &Entry, live: Option<&[Item]>, rules: &Rules) -> Vec<KeptGrant> {
    let is_kept =
        |item: &&Item| live.map_or(!entry.is_unlanded(item), |live| live.binary_search(item).is_ok());
    let kept = |item: &Item| KeptGrant { item: item.clone(), risks: risk::of_item(item, Action::Add, rules) };
    entry
        .declared
        .iter()
        .filter(|item| item.grant().is_some() || item.is_exemption())
        .filter(is_kept)
        .map(kept)
        .collect()
}
