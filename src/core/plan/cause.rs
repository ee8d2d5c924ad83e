//! Why a delta is wanted. It is worked out once, with the diff, and the journal records it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum WriteCause {
    /// An addition whose line had never taken effect.
    NewLine,
    /// It undoes what someone else granted or revoked.
    Drift,
    /// A removal of what was there before a mode or a rule owned it.
    Takeover,
    DeletedLine,
    Expired,
    /// `iamsync undo` reverses an earlier write.
    Undo,
    /// In the journal only: it is not on record.
    Unknown,
}

/// The same, as reports tell it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    Declared,
    /// The mode owns it, and no file is known to have declared it.
    Undeclared,
    /// The ledger remembers it from an earlier version of the files.
    NoLongerDeclared,
    Expired,
    /// It reverses a write of the revision that is being undone.
    Undo,
}

/// What others granted during a pause is revoked for no revision. In the place of one, it has this and the pause's time.
pub const PAUSE: &str = "pause:";
