//! Whether the files manage a resource. One that the ledger knows and no document is for is an orphan. Documents that
//! only revoke do not count: under them it is an orphan all the same, although it is read, and their rules act on it.

use crate::core::ledger::Entry;
use crate::core::planner::ResourceContext;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Tenure {
    #[default]
    Managed,
    /// An orphan under `--prune`. What its entry lists is revoked, as deleted lines are.
    Pruned,
    /// An orphan that keeps what its entry lists, with the words for the report.
    Left(&'static str),
    /// A selector that cannot be listed may pick it. It keeps what its entry lists, and nothing of that is recorded.
    Unknown,
}

impl Tenure {
    /// Also records that an orphan keeps its grants. That holds from the moment at which its file is lost, even if its
    /// policy cannot be read or written then, unless a selector may have taken the file's place.
    pub fn establish(entry: &mut Entry, context: &ResourceContext<'_>) -> Self {
        if context.desired.is_some_and(|desired| !desired.only_revokes || entry.declared.is_empty()) {
            return Self::Managed;
        } else if context.prune && !entry.is_suspended {
            return Self::Pruned;
        } else if context.doubtful_selectors().any(|document| !document.desired.only_revokes) {
            return Self::Unknown;
        }
        // If a document comes back, what others granted in the meantime is a takeover and not drift.
        let still_owned =
            context.desired.map(|_| entry.ownership_at_last_sync.intersection(&context.ownership()));
        entry.ownership_at_last_sync = still_owned.unwrap_or_default();
        entry.leave_in_place();
        Self::Left(if entry.is_suspended {
            "`suspend` had paused it when its last document was deleted, so its grants were left in place and `--prune` leaves them too. To revoke them, name it again without `suspend`; `iamsync forget` stops tracking it."
        } else if entry.is_selected {
            "no document selects or names it any more, and its grants were left in place. `--prune` revokes what the files declared, and `iamsync undo REVISION` what one revision granted; `iamsync forget` stops tracking it."
        } else {
            "no document names it any more, and its grants were left in place. `--prune` revokes what the files declared; `iamsync forget` stops tracking it."
        })
    }

    /// Why it keeps its grants, if it does.
    pub fn left(self) -> Option<&'static str> {
        match self {
            Self::Managed | Self::Pruned => None,
            Self::Left(why) => Some(why),
            Self::Unknown => Some(
                "no document names it, and it is not known yet whether a selector picks it. Its grants stay until that is known.",
            ),
        }
    }
}
