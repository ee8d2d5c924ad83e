//! What the state has on record beside the ledger: holds, what changes have left to do, approvals and pauses.

mod backlog;
mod controls;
mod hold;
mod hold_id;
mod verdicts;
mod work;

pub use backlog::{Backlog, PastChange};
pub use controls::{APPROVAL_LASTS, Approval, Controls, Forgetting, Pause, Pauses};
pub use hold::{Hold, Holds};
pub use hold_id::HoldId;
pub use verdicts::{HeldRemovals, RecordedHold, Verdicts};
pub use work::{ChangeId, LeftOut, Standing, Task, UnseenTakeover, Work};
