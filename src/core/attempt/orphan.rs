//! A resource that the ledger knows and no document names. Documents that only revoke do not count: under them it is
//! an orphan all the same, although it is read, and their rules act on it.

use crate::core::attempt::{KeptGrant, Outcome, Reconciled, Requeue, State};
use crate::core::ledger::{Entry, Ownership};
use crate::core::plan::risk;
use crate::core::plan::{Action, Rules};
use crate::core::planner::ResourceContext;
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
    } else if context.prune && !entry.is_suspended {
        return Orphan::Prune;
    } else {
        // If a document comes back, what others granted in the meantime is a takeover and not drift.
        entry.ownership_at_last_sync = Ownership::default();
        entry.leave_in_place();
        let mut reconciled = orphaned(left_in_place(&entry).into(), Requeue::AtResync);
        reconciled.outcome.keeps = keeps(&entry, live, context.rules);
        reconciled
    };
    Orphan::Leave(Box::new((Some(entry), reconciled)))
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

fn left_in_place(entry: &Entry) -> &'static str {
    if entry.is_suspended {
        "`suspend` had paused it when its last document was deleted, so its grants were left in place and `--prune` leaves them too. To revoke them, name it again without `suspend`; `iamsync forget` stops tracking it."
    } else if entry.is_selected {
        "no document selects or names it any more, and its grants were left in place. `--prune` revokes what the files declared, and `iamsync undo REVISION` what one revision granted; `iamsync forget` stops tracking it."
    } else {
        "no document names it any more, and its grants were left in place. `--prune` revokes what the files declared; `iamsync forget` stops tracking it."
    }
}

/// For a resource whose documents only revoke: why what its entry lists is left in place, if it is.
pub(super) fn under_rules(entry: &Entry, context: &ResourceContext<'_>) -> Option<String> {
    if entry.declared.is_empty() || !context.desired.is_some_and(|desired| desired.only_revokes) {
        return None;
    }
    let is_pruned = context.prune && !entry.is_suspended;
    (!is_pruned).then(|| left_in_place(entry).into())
}

/// Records that an orphan under `revoke` rules keeps what its entry lists. As for any orphan, that holds from the moment
/// at which its file is lost, even if its policy cannot be read or written then.
pub fn leave_under_rules(entry: &mut Entry, context: &ResourceContext<'_>) {
    let is_left = under_rules(entry, context).is_some();
    if let Some(desired) = context.desired
        && is_left
    {
        let ownership = Ownership::of(desired, context.rules);
        entry.ownership_at_last_sync = entry.ownership_at_last_sync.intersection(&ownership);
        entry.leave_in_place();
    }
}
