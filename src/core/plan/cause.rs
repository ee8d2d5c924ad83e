//! Why a delta was written, as the journal tells it.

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
    /// `iamsync undo` reversed an earlier write.
    Undo,
    /// It is not on record.
    Unknown,
}
