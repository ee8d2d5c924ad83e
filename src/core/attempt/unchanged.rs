//! What `--changed` leaves out.

use jiff::Timestamp;

use crate::core::ledger::{Entry, Ownership};
use crate::core::planner::ResourceContext;

/// Whether the ledger has just what the files declare and own, and no earlier change has left anything to do. Only
/// drift could then be found by a read.
pub fn is_unchanged(entry: &Entry, context: &ResourceContext<'_>, now: Timestamp) -> bool {
    let Some(desired) = context.desired else { return false };
    let is_on_record = desired.wanted(context.expiry_time(now)).map(|line| &line.item).eq(&entry.declared)
        && entry.ownership_at_last_sync == Ownership::of(desired, context.rules)
        && entry.is_suspended == desired.suspend.is_some()
        && context.gap.left_out.is_empty()
        && context.former.is_none();
    let is_finished = entry.dropped.is_empty()
        && entry.unlanded.is_empty()
        && entry.takeovers.is_empty()
        && entry.substitutions.is_empty()
        && entry.unanswered_write_at.is_none()
        && context.verdicts.is_blank();
    is_on_record && is_finished
}
