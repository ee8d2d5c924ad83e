//! What iamsync remembers: the ledger of what the files declared, the journal of what it wrote, and the holds,
//! approvals and pauses.
//!
//! All are JSON records in a [`Store`]. A record is replaced whole, and
//! only if it is still what was read, so readers need no lock and two writers cannot corrupt anything.

mod bucket;
mod daemons;
mod directory;
#[cfg(test)]
mod in_memory;
mod journal;
mod ledger;
pub mod migrate;
mod owner;
mod records;
mod revisions;
mod rule_lists;
mod singleton;
mod staged;
mod store;

pub use bucket::Bucket;
pub use daemons::{DaemonRecord, Daemons};
pub use directory::{Directory, keep_out_of_git};
#[cfg(test)]
pub use in_memory::InMemory;
pub use journal::{Gap, GapCause, Journal, OpenRecord, Record, Retention, Selection, WriteOutcome, Written};
pub use ledger::{Ledger, Scan, StoredEntry};
pub use owner::{FileSource, Owner, OwnerRecord};
pub use records::Records;
pub use revisions::{InForce, Revisions, is_revision};
pub use singleton::Singleton;
pub use staged::Staged;
pub use store::{Error, Format, Store, Stored};
