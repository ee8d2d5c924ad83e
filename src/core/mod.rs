//! Every judgement that iamsync makes. Values go in and values come out: there is no I/O, no clock and no lock here,
//! which a test checks.
//!
//! For one resource, start at [`decide`]. For a change to many, start at [`Judge`].

mod plan;

mod ledger;

mod planner;

mod attempt;

mod change;

mod undo;

pub use attempt::absent::{Absence, decide_absent};
pub use attempt::assessment::Assessment;
pub use attempt::decide::{Decision, Write, decide, estimate};
pub use attempt::history::{AttemptHistory, Next};
pub use attempt::intent::{Intent, Intents, new_lines};
pub use attempt::orphan::{Orphan, decide_orphan, leave_under_rules};
pub use attempt::outcome::{
    FollowUp, KeptGrant, Outcome, Reconciled, Remaining, ReportedDelta, Requeue, State,
};
pub use attempt::refusal::{Cause, Refusal, Rejection};
pub use attempt::refusals::Refusals;
pub use attempt::settle::{JournalUpdate, LedgerUpdate, Reply, Settlement, settle};
pub use attempt::submission::{Estimate, Removal, Stage, Submission};
pub use attempt::unchanged::is_unchanged;
pub use attempt::undoing::decide_undo;
pub use change::backlog::Backlog;
pub use change::budget::Budget;
pub use change::containment::Tier;
pub use change::controls::{APPROVAL_LASTS, Approval, Controls, Forgetting, Pause};
pub use change::event::{Effects, Event, SLOW_READ, Unreadable, Wake};
pub use change::hold::{Hold, HoldKind, Holds};
pub use change::hold_id::HoldId;
pub use change::judge::Judge;
pub use change::moves::Awaited;
pub use change::new_grants::MassGrant;
pub use change::saved_plan::{SavedPlan, SavedResource};
pub use change::unfinished::Unfinished;
pub use change::verdicts::{HeldRemovals, RecordedHold, Verdicts};
pub use change::window::WINDOW;
pub use ledger::dropped::{Dropped, DroppedItems};
pub use ledger::entry::{Entry, OWN_WRITE_LAG};
pub use ledger::origins::Origins;
pub use ledger::ownership::Ownership;
pub use ledger::substitution::Substitution;
pub use plan::cause::WriteCause;
pub use plan::delta::{Action, Delta, Plan, Reason};
pub use plan::obstacle::{Obstacle, Status};
pub use plan::risk::{Risk, of_item as risks_of_item, risks};
pub use plan::rules::{MassRevoke, Rules};
pub use planner::agents::{AgentGrant, Lineage};
pub use planner::checks::{Objections, find_obstacles};
pub use planner::context::{Pauses, ResourceContext};
pub use planner::diff::diff;
pub use planner::guards::is_admin;
pub use planner::inputs::{Inputs, Refused, ShownPlan};
pub use planner::live::{Coverage, LiveGrant, live_grants};
pub use planner::mass_revoke::{RemovalStatus, RemovalStatuses, grants_at_stake};
pub use planner::notes::{Note, NoteKind, notes};
pub use planner::swap::Swaps;
#[cfg(test)]
pub use planner::tests::Blank;
pub use planner::unresolved::Unresolved;
pub use planner::waivers::waiver;
pub use undo::{Link, PastWrite, Reversal, Undo};

#[cfg(test)]
mod purity;
