//! What happens to a change, and what the engine must do about it.

use std::time::Duration;

use jiff::Timestamp;

use crate::core::attempt::{Reconciled, Submission};
use crate::core::record::Holds;
use crate::desired::DesiredSet;
use crate::policy::Item;
use crate::resource::ResourceName;

/// `epoch` is the judge's when the reconcile began. A reconcile answers for no change that began after it.
pub enum Event<'a> {
    /// A change to these resources begins. One that `is_incomplete` has no verdict before [`Self::Completed`].
    Began { files: &'a DesiredSet, names: &'a [&'a ResourceName], is_incomplete: bool },
    /// More resources join the latest incomplete change. If there is none, they are a change of their own.
    Joined { files: &'a DesiredSet, names: &'a [&'a ResourceName] },
    /// The latest change leaves these resources of the files alone. A removal may still have to wait for their new lines.
    LeftAside(&'a [&'a ResourceName]),
    /// This is what the files of this epoch ask of a resource, going by the ledger.
    Surveyed { name: &'a ResourceName, epoch: u64, found: Submission },
    /// Nothing more will be granted there. These items are live or, in a dry run, would have been sent.
    Tried { name: &'a ResourceName, items: &'a [Item], are_live: bool },
    /// No more resources will join any change.
    Completed,
    /// The files call a resource by its other name now.
    Renamed { from: &'a ResourceName, to: &'a ResourceName },
    /// Someone has run `forget`.
    Forgotten(&'a ResourceName),
    /// A policy was read and planned for.
    Read { name: &'a ResourceName, epoch: u64, submission: Submission },
    /// A policy cannot be read. Without an estimate, nor can the ledger's entry.
    Unread { name: &'a ResourceName, epoch: u64, estimate: Option<Submission>, why: Unreadable },
    /// Someone else has just made these grants. Removing them is judged alone, and so waits for no open change.
    GrantsMade { name: &'a ResourceName, items: &'a [Item] },
    /// A reconcile has ended.
    Finished { reconciled: &'a Reconciled, epoch: u64 },
    /// These are the holds as they are now stored, with those that approvals have released.
    Stored(Holds),
    /// The journal says that an earlier process revoked these grants that counted, or tried to.
    RevokedEarlier { name: &'a ResourceName, items: Vec<Item>, at: Timestamp },
    /// Everything is forgotten, so that a new leader starts from what is stored.
    Restarted,
}

impl<'a> Event<'a> {
    /// The resource of whose additions it may bring news.
    pub(super) fn subject(&self) -> Option<&'a ResourceName> {
        match self {
            Self::Surveyed { name, .. }
            | Self::Read { name, .. }
            | Self::Unread { name, .. }
            | Self::Tried { name, .. }
            | Self::Forgotten(name)
            | Self::Renamed { from: name, .. } => Some(name),
            Self::Finished { reconciled, .. } => Some(&reconciled.outcome.resource),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unreadable {
    /// The read has had no answer for [`SLOW_READ`].
    Slow,
    /// By the next try, reads will have failed for this long.
    Failing(Duration),
    /// There is no next try: the failure is permanent, or others of the service answer.
    GivenUp,
    /// The tries are used up, and nothing shows that the service answers at all.
    Outage,
}

/// A read that takes this long no longer holds up the verdict on its change, if the ledger tells all that counts.
pub const SLOW_READ: Duration = Duration::from_secs(5);

/// Why a resource should be reconciled now.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Wake {
    /// It left removals out for want of a verdict, or of an addition elsewhere, and has that now; or a verdict waits for it.
    Verdict,
    /// An approval has released its hold.
    Approval,
}

#[derive(Debug, Default)]
pub struct Effects {
    /// A change has ended or stalled, so those who wait for a verdict are to look again.
    pub has_verdict: bool,
    /// Before that, the holds are to be stored.
    pub must_store: bool,
    pub wake: Vec<(ResourceName, Wake)>,
}
