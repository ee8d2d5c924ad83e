//! A resource that the ledger knows and no document names.

use crate::core::{
    Dropped, Entry, Outcome, Ownership, Reconciled, Remaining, Requeue, ResourceContext, State,
};
use crate::resource::ResourceName;

pub enum Orphan {
    /// Reconcile it against no declaration, which revokes what the ledger lists.
    Prune,
    /// Leave its policy unread and unwritten. Store the entry or, without one, remove it, and report the outcome.
    Leave(Box<(Option<Entry>, Reconciled)>),
}

/// `renamed_to` is the resource's other name, if the files now declare it under that.
pub fn decide_orphan(
    mut entry: Entry,
    context: &ResourceContext<'_>,
    renamed_to: Option<ResourceName>,
) -> Orphan {
    let orphaned = |message: String, requeue| {
        Reconciled::unplanned(Outcome::bare(context.name.clone(), State::Orphaned, Some(message)), requeue)
    };
    let other_directory =
        entry.directory.as_ref().filter(|directory| context.directories.others.contains(*directory));
    let reconciled = if let Some(directory) = other_directory {
        let message = format!(
            "it belongs to {directory}, which uses the same state, so it is left alone and never pruned from here. Give each policy directory a state of its own, with --state."
        );
        // What is to be revoked there is the other directory's to judge.
        Reconciled {
            remaining: Remaining { removals: None, is_unrecorded: true },
            ..orphaned(message, Requeue::AtResync)
        }
    } else if let Some(name) = renamed_to {
        let message = format!("the files now call it {}, which takes over its ledger entry.", name.short());
        let mut reconciled = orphaned(message, Requeue::AfterLag);
        reconciled.follow_up.renamed_to = Some(name);
        reconciled
    } else if entry.is_selected && entry.declared.is_empty() {
        // A `revoke` rule can cover a whole organization, and its end must not leave each resource an orphan for ever.
        let message =
            "no selector picks it any more. Nothing was declared for it, so nothing is left to track.";
        return Orphan::Leave(Box::new((None, orphaned(message.into(), Requeue::Never))));
    } else if context.prune && !entry.is_suspended {
        return Orphan::Prune;
    } else {
        // If a document comes back, what others granted in the meantime is a takeover and not drift.
        entry.ownership_at_last_sync = Ownership::default();
        entry.drop_all(&Dropped::LeftInPlace);
        let message = if entry.is_suspended {
            "it was suspended when its last document was deleted, so its grants were left in place and `--prune` leaves them too. To revoke them, name it again without `suspend`; `iamsync forget` stops tracking it."
        } else if entry.is_selected {
            "no document selects or names it any more, and its grants were left in place. `--prune` revokes what the files declared; `iamsync forget` stops tracking it."
        } else {
            "no document names it any more, and its grants were left in place. `--prune` revokes what the files declared; `iamsync forget` stops tracking it."
        };
        orphaned(message.into(), Requeue::AtResync)
    };
    Orphan::Leave(Box::new((Some(entry), reconciled)))
}
