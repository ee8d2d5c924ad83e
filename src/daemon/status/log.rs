//! The log lines of a reconcile.

use crate::core::attempt::{Outcome, ReportedDelta, State};
use crate::core::plan::Status;
use crate::engine::Job;
use crate::report::{Resource, sign};
use crate::text::printable;

const LOGGED_CHANGES: usize = 20;

fn is_applied_or_in_a_hold(reported: &ReportedDelta) -> bool {
    reported.status == Status::Applied || reported.delta.held_in().is_some()
}

/// Logs every write, and whatever else is news since `before`.
pub fn outcome(outcome: &Outcome, job: &Job, before: Option<&Resource>) {
    let resource = outcome.resource.as_str();
    let state = outcome.state.name();
    let trigger = job.trigger.name();
    let changed_by = job.trigger.actor().map(|actor| printable(actor).into_owned());
    let listed = |applied: bool| {
        let changes =
            outcome.deltas.iter().filter(|reported| (reported.status == Status::Applied) == applied);
        let mut lines: Vec<_> = changes
            .map(|reported| format!("{} {}", sign(reported.delta.action), reported.delta.item))
            .collect();
        if let Some(more) = lines.len().checked_sub(LOGGED_CHANGES).filter(|more| *more > 0) {
            lines.splice(LOGGED_CHANGES.., [format!("and {more} more")]);
        }
        printable(&lines.join(", ")).into_owned()
    };
    if outcome.applied().next().is_some() {
        let revision = &job.workload.desired.revision;
        tracing::info!(resource, trigger, revision, changed_by, "applied: {}", listed(true));
    }
    for note in outcome.notes.iter().filter(|note| before.is_none_or(|before| !before.notes.contains(note))) {
        tracing::warn!(resource, "{}", printable(&note.message));
    }
    let is_news = before.is_none_or(|before| {
        let is_same_drift = before
            .all_changes()
            .map(|c| &c.item)
            .eq(outcome.deltas.iter().map(|reported| &reported.delta.item));
        before.state != outcome.state || before.message != outcome.message || !is_same_drift
    });
    let message =
        || printable(&outcome.message.as_deref().unwrap_or_default().replace('\n', " ")).into_owned();
    match outcome.state {
        State::Failed if is_news => tracing::error!(resource, trigger, "{state}: {}", message()),
        // The hold has a warning of its own, however many resources it is on.
        State::Blocked if is_news && outcome.deltas.iter().all(is_applied_or_in_a_hold) => {
            tracing::info!(resource, trigger, "{state}: {}", listed(false));
        }
        State::Blocked | State::Orphaned if is_news => {
            tracing::warn!(resource, trigger, "{state}: {}", message());
        }
        State::Drifted | State::Suspended if is_news => {
            tracing::warn!(resource, trigger, changed_by, "{state}: {}", listed(false));
        }
        State::InSync if before.is_some_and(|before| before.state < State::Applied) => {
            tracing::info!(resource, trigger, "in sync again");
        }
        _ => tracing::debug!(resource, trigger, "{state}"),
    }
}
